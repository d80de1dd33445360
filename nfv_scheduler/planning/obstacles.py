"""Why replicas are left over, and the smallest change that would place them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from nfv_scheduler.model.groups.group_rules import AtMost, GroupRule, Together
from nfv_scheduler.model.host import HOST, domain_word
from nfv_scheduler.model.results.plan import Obstacle, Replica, Survival, SurvivalStatus
from nfv_scheduler.model.units import counted
from nfv_scheduler.planning.problem import bounds
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.planning.problem.replicas import PlannedComponent, PlannedGroup
from nfv_scheduler.scheduling import diagnosis
from nfv_scheduler.scheduling.fleet import Ints

_MOST_EXAMINED = 200
_MOST_FILTER_OBSTACLES = 10


def rule_obstacles(problem: Problem, waiting: Sequence[PlannedComponent]) -> list[Obstacle]:
    """Find what more hosts like the present ones need not mend: a replica's size, or its group's rules."""
    found, empty = [], Packing(problem)
    for component in waiting[:_MOST_EXAMINED]:
        if broken := list(_broken_by_running_members(component)):
            found += broken
        elif not empty.roomy_hosts(component.type).any():
            found.append(_fits_nowhere(problem, component))
        elif component.group:
            found += _group_obstacles(problem, component.group)
    return list(dict.fromkeys(found))


def shortage(problem: Problem) -> str | None:
    """Name a resource of which the workload needs more than all hosts have."""
    if not problem.is_usable.any():
        # Then it is not room that is missing.
        return None
    dimensions = (*problem.cell_dimensions, *problem.host_dimensions)
    for dimension, demand, free in zip(dimensions, problem.demand, problem.total_free.sum(axis=1)):
        if demand > free:
            resource = dimension.resource
            needed, usable = (resource.text(int(amount) * dimension.unit) for amount in (demand, free))
            return (
                f"{resource.label}: the workload needs {needed}, and the hosts have {usable} that it can use"
            )
    return None


def filter_obstacles(
    problem: Problem, waiting: Sequence[PlannedComponent], unplaced: Sequence[Replica]
) -> list[Obstacle]:
    """Find where only an unmodelled filter stands in the way, with the partial plan booked on the cloud."""
    first_left_over = {replica.component: replica.replica for replica in reversed(unplaced)}
    cloud, filters, found = problem.cloud, problem.filters, []
    for component in waiting[:_MOST_FILTER_OBSTACLES]:
        request = component.stated.request(first_left_over[component.stated.name])
        for host in filters.refused_by_unmodelled(cloud, request).nonzero()[0][:1].tolist():
            why = "; ".join(reason.text for reason in filters.pipeline.reasons(cloud, request, host))
            cause = (
                f"{request.name} has room on {cloud.names[host]}, but"
                f" {' or '.join(filters.unmodelled_names)} refuses it ({why})"
            )
            fix = "add hosts that the filter accepts, or take it out of the policy"
            found.append(Obstacle("plan.filter", cause, fix, proven=False))
    return found


def survival_obstacles(survival: Survival) -> list[Obstacle]:
    if survival.status is not SurvivalStatus.FAILED:
        return []
    failed = survival.failed_hosts
    cause = f"after losing {', '.join(failed)}, no way was found to restart every replica"
    fix = f"add {counted(len(failed), 'host')} like {' and '.join(failed)}, in the same failure domains"
    return [Obstacle("plan.spare_hosts", cause, fix, proven=False)]


def _broken_by_running_members(component: PlannedComponent) -> Iterator[Obstacle]:
    stated, group = component.stated, component.group
    for rule in stated.request(0).rules:
        if group and rule in group.newly_broken:
            cause = f"{stated.name} would bind group {group.name} to a rule that its servers break ({rule})"
            yield Obstacle(rule.code, cause, "move those servers first, or loosen the rule")


def _fits_nowhere(problem: Problem, component: PlannedComponent) -> Obstacle:
    cloud, name = problem.cloud, component.stated.name
    checks = list(problem.filters.pipeline.checks(cloud, component.stated.request(0)))
    nearest = int(diagnosis.distances(checks, cloud.size).argmin())
    reasons = diagnosis.reasons_of(checks, nearest)
    why = "; ".join(reason.text for reason in reasons)
    codes = [reason.code for reason in reasons]
    if not reasons:
        # The scheduler would take it, so it is one of the rules that only plans keep.
        if any(problem.domains.topology.domain(nearest, rule.key) is None for rule in _rules_of(component)):
            why, codes = "it is in no failure domain that its group's limit can count", ["group.no_domain"]
        else:
            why = "its memory would be overfilled"
    if codes == ["host.disabled"]:
        fix = f"enable {cloud.names[nearest]}"
    elif codes == ["group.no_domain"]:
        fix = "put the hosts in failure domains, or drop that limit"
    else:
        fix = "add a host that can hold it, or change its flavor"
    return Obstacle(
        "plan.no_host", f"{name} fits on no host; the nearest is {cloud.names[nearest]} ({why})", fix
    )


def _rules_of(component: PlannedComponent) -> Sequence[GroupRule]:
    return component.group.rules if component.group else ()


def _group_obstacles(problem: Problem, group: PlannedGroup) -> Iterator[Obstacle]:
    fitting = bounds.fitting_members(problem, group)
    if group.shares_one_host:
        yield from _affinity_obstacles(problem, group, fitting)
    if fitting.sum() < group.replica_count:
        # Room is short too, which has an obstacle of its own.
        fitting = np.where(fitting > 0, group.replica_count, 0)
    limits = [rule for rule in group.rules if isinstance(rule, AtMost)]
    for limit in sorted(limits, key=lambda limit: limit.key == HOST):
        if _members_held(problem, group, fitting, limit) < group.replica_count:
            yield _limit_obstacle(problem, group, fitting, limit)


def _affinity_obstacles(problem: Problem, group: PlannedGroup, fitting: Ints) -> Iterator[Obstacle]:
    rule = Together(HOST)
    held = _members_held(problem, group, fitting, rule)
    if held < group.replica_count:
        most = held if group.running_on else int(fitting.max())
        cause = (
            f"group {group.name} has affinity, and one host holds at most {most}"
            f" of its {group.replica_count} replicas"
        )
        yield Obstacle(rule.code, cause, "add a larger host, or use soft-affinity")


def _limit_obstacle(problem: Problem, group: PlannedGroup, fitting: Ints, limit: AtMost) -> Obstacle:
    """Word it like: 3 racks at 3 each hold 9 of 10 replicas: add a rack or allow 4."""
    replicas, word = group.replica_count, domain_word(limit.key)
    held = _members_held(problem, group, fitting, limit)
    domains = len(
        {problem.domains.topology.domain(host, limit.key) for host in fitting.nonzero()[0].tolist()}
    )
    verb = "holds" if domains == 1 else "hold"
    cause = f"group {group.name}: {counted(domains, word)} at {limit.count} each {verb} {held} of {replicas} replicas"
    enough = next(
        count
        for count in itertools.count(limit.count + 1)
        if _members_held(problem, group, fitting, AtMost(limit.key, count)) >= replicas
    )
    more = math.ceil((replicas - held) / limit.count)
    addition = f"a {word}" if more == 1 else counted(more, word)
    return Obstacle(limit.code, cause, f"add {addition} or allow {enough}")


def _members_held(problem: Problem, group: PlannedGroup, fitting: Ints, rule: GroupRule) -> int:
    """Count the most of the group's replicas that fit under this one rule."""
    (room,) = bounds.group_rooms(problem, group, [rule], fitting)
    return int(room.sum())
