"""Why replicas are left over, and the smallest change that would place them."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from nfv_scheduler.model.group import Limits
from nfv_scheduler.model.host import domain_word
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.results.plan import Obstacle
from nfv_scheduler.model.units import counted
from nfv_scheduler.planning.problem import bounds
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.planning.problem.problem import Part, Problem, Rule
from nfv_scheduler.scheduling import diagnosis
from nfv_scheduler.scheduling.fleet import Ints
from nfv_scheduler.scheduling.policy.build import build_pipeline

_MOST_EXAMINED = 200


def rule_obstacles(problem: Problem, waiting: list[Part]) -> list[Obstacle]:
    """Those that no further host like the present ones need remove: a size, or a group's limit."""
    found, empty = [], Packing(problem)
    for part in waiting[:_MOST_EXAMINED]:
        if not empty.roomy_hosts(part.kind).any():
            found.append(_fits_nowhere(problem, part))
        elif part.rule:
            found += _group_obstacles(problem, part.rule)
    return list(dict.fromkeys(found))


def shortage(problem: Problem) -> str | None:
    """A resource of which the workload needs more than all hosts have."""
    dimensions = (*problem.cell_dimensions, *problem.host_dimensions)
    for dimension, demand, free in zip(
        dimensions, problem.demand.tolist(), problem.total_free.sum(axis=1).tolist()
    ):
        if demand > free:
            needed, usable = (dimension.text(each * dimension.unit) for each in (demand, free))
            return (
                f"{dimension.name}: the workload needs {needed}, and the hosts have {usable} that it can use"
            )
    return None


def _fits_nowhere(problem: Problem, part: Part) -> Obstacle:
    cloud, component = problem.cloud, part.component
    request = Request(component.name, component.flavor, component.group, component.zone)
    checks = list(build_pipeline().checks(cloud, request))
    nearest = int(diagnosis.distances(checks, cloud.size).argmin())
    reasons = diagnosis.reasons_of(checks, nearest)
    texts = "; ".join(reason.text for reason in reasons) or "its cells would be overcommitted"
    fixes = {
        "host.disabled": f"enable {cloud.names[nearest]}",
        "group.no_domain": "put the hosts in failure domains, or drop that limit",
    }
    fix = fixes.get(
        reasons[0].code if len(reasons) == 1 else "", "add a host that can hold it, or change its flavor"
    )
    cause = f"{component.name} fits on no host; the nearest is {cloud.names[nearest]} ({texts})"
    return Obstacle("plan.no_host", cause, fix)


def _group_obstacles(problem: Problem, rule: Rule) -> Iterator[Obstacle]:
    fitting, name, replicas = bounds.fitting_members(problem, rule), rule.group.name, rule.replicas
    if rule.has_affinity:
        if (held := int(bounds.group_rooms(problem, rule, fitting)[0].by_host.sum())) < replicas:
            held = held if rule.members else int(fitting.max())
            cause = f"group {name} has affinity, and one host holds at most {held} of its {replicas} replicas"
            yield Obstacle("group.affinity", cause, "add a larger host, or use soft-affinity")
        return
    if fitting.sum() < replicas:
        # Room is short too, which has an obstacle of its own.
        fitting = (fitting > 0) * replicas
    for key, limit in (*rule.limits.per_domain, (None, rule.limits.per_host)):
        held = _held(problem, rule, fitting, key, limit) if limit else replicas
        if limit and held < replicas:
            word = domain_word(key) if key else "host"
            places = (
                len(set(np.array(problem.domains[key])[fitting > 0].tolist()))
                if key
                else int((fitting > 0).sum())
            )
            enough = next(
                each
                for each in itertools.count(limit + 1)
                if _held(problem, rule, fitting, key, each) >= replicas
            )
            more = -(-(replicas - held) // limit)
            yield Obstacle(
                "group.max_per_domain" if key else "group.max_per_host",
                f"group {name}: {counted(places, word)} at {limit} each {'holds' if places == 1 else 'hold'}"
                f" {held} of {replicas} replicas",
                f"add {f'a {word}' if more == 1 else counted(more, word)} or allow {enough}",
            )


def _held(problem: Problem, rule: Rule, fitting: Ints, key: str | None, limit: int) -> int:
    """How many members fit under this one limit."""
    alone = dataclasses.replace(rule, limits=Limits(None, ((key, limit),)) if key else Limits(limit))
    return int(bounds.group_rooms(problem, alone, fitting)[-1].by_host.sum())
