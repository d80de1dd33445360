"""Limits that do not protect what they are meant to."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.model.host import HOST, domain_word
from nfv_scheduler.model.units import counted
from nfv_scheduler.model.workload import Component, Workload

_MOST_SHOWN = 10


def weak_limit_warnings(workload: Workload) -> list[str]:
    """Warn of limits that fall short of a stated redundancy, and of those that limit nothing."""
    weak = [message for component in workload.components for message in _against_redundancy(component)]
    warnings = weak[:_MOST_SHOWN]
    if len(weak) > _MOST_SHOWN:
        warnings.append(f"{len(weak) - _MOST_SHOWN:,} more limits do not give their component's redundancy")
    idle = [component.name for component in workload.components if _has_idle_limit(component)]
    if idle:
        warnings.append(
            f"the limit of {counted(len(idle), 'component')}, such as {idle[0]}, lets one host hold every replica"
        )
    return warnings


def _has_idle_limit(component: Component) -> bool:
    has_own_group = component.group.name == component.name
    if component.redundancy or not has_own_group or component.replicas <= 1:
        return False
    limits = component.request(0).limits.rules
    return bool(limits) and all(limit.count >= component.replicas for limit in limits)


def _against_redundancy(component: Component) -> Iterator[str]:
    redundancy, replicas = component.redundancy, component.replicas
    if not redundancy or not redundancy.backup:
        return
    limits = component.request(0).limits.rules
    may_lose = redundancy.may_lose(replicas)
    # A limit on a domain holds for each of its hosts too.
    most_together = {HOST: min([replicas, *(limit.count for limit in limits)])}
    if may_lose:
        most_together.update({limit.key: min(limit.count, replicas) for limit in limits if limit.key != HOST})
    for key, most in most_together.items():
        if most > may_lose:
            word = domain_word(key)
            fix = f"allow {may_lose} per {word}" if may_lose else "add replicas"
            yield (
                f"{component.name}: one {word} may hold {most} of its {counted(replicas, 'replica')}, but with"
                f" {redundancy} it can lose only {may_lose}; {fix}"
            )
