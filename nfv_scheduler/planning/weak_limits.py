"""Limits that do not protect what they are meant to."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.model.host import domain_word
from nfv_scheduler.model.units import counted
from nfv_scheduler.model.workload import Component, Workload

_MOST_SHOWN = 10


def weak_limit_warnings(workload: Workload) -> list[str]:
    weak = [message for each in workload.components for message in _against_redundancy(each)]
    warnings = weak[:_MOST_SHOWN]
    if len(weak) > _MOST_SHOWN:
        warnings.append(f"{len(weak) - _MOST_SHOWN:,} more limits do not give their component's redundancy")
    idle = [
        each.name
        for each in workload.components
        if not each.redundancy
        and each.group.name == each.name
        and min(_limits(each), default=0) >= each.replicas > 1
    ]
    if idle:
        warnings.append(
            f"the limit of {counted(len(idle), 'component')}, such as {idle[0]}, lets one host hold every replica"
        )
    return warnings


def _limits(component: Component) -> list[int]:
    limits = component.request(0).limits
    return [limit for limit in (limits.per_host, *dict(limits.per_domain).values()) if limit]


def _against_redundancy(component: Component) -> Iterator[str]:
    redundancy, replicas = component.redundancy, component.replicas
    if not redundancy or not redundancy.backup:
        return
    spare = redundancy.may_lose(replicas)
    for key, limit in (
        ("host", min([replicas, *_limits(component)])),
        *component.request(0).limits.per_domain,
    ):
        if (together := min(limit, replicas)) > spare and (spare or key == "host"):
            word = domain_word(key)
            yield (
                f"{component.name}: one {word} may hold {together} of its {counted(replicas, 'replica')}, but with"
                f" {redundancy} it can lose only {spare}; {f'allow {spare} per {word}' if spare else 'add replicas'}"
            )
