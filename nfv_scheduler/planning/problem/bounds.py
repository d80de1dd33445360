"""Lower bounds on the hosts used, in whole numbers. One above the inventory's size means that nothing fits."""

from __future__ import annotations

import bisect
import collections
import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.planning.problem.problem import NO_LIMIT, Kind, Problem, Rule
from nfv_scheduler.scheduling.fleet import Ints

_MAX_MASKS = 32


def hosts_to_cover(problem: Problem, values: Ints, wanted: int) -> int:
    """The fewest hosts whose values reach ``wanted``, counting all that are paid for."""
    paid = problem.is_paid
    missing = wanted - sum(values[paid].tolist())
    if missing <= 0:
        return int(paid.sum())
    reached = list(itertools.accumulate(np.sort(values[~paid])[::-1].tolist()))
    return int(paid.sum()) + bisect.bisect_left(reached, missing) + 1


def volume_bound(problem: Problem) -> int:
    """By each resource, for the whole workload and for each part of it that only some hosts may take."""
    bounds = [hosts_to_cover(problem, problem.is_usable.astype(np.int64), min(1, problem.items))]
    masks = [problem.is_usable, *(mask.any(axis=0) for mask in problem.masks[:_MAX_MASKS])]
    number_of = np.array([kind.eligibility for kind in problem.kinds], dtype=np.int64)
    for hosts in {each.tobytes(): each for each in masks}.values():
        is_inside = np.array([not (mask & ~hosts).any() for mask in problem.masks], dtype=bool)[number_of]
        demand = (problem.counts * is_inside) @ problem.total_needs
        bounds += [
            hosts_to_cover(problem, free * hosts, int(each)) for free, each in zip(problem.total_free, demand)
        ]
    return max(bounds)


def most_on_each_host(problem: Problem, kind: Kind) -> Ints:
    """How many of one kind each host could hold, at the most."""
    by_cell = np.where(kind.allowed, NO_LIMIT, 0)
    for free, amount in zip(problem.cell_free, kind.cell_needs.min(axis=0) if kind.width else ()):
        if amount:
            by_cell = np.minimum(by_cell, free // amount)
    most = by_cell.sum(axis=0)
    if kind.width > 1:
        # A guest of k cells has at most one in each of the i roomiest, and so k - i in the others.
        others = np.sort(by_cell, axis=0).cumsum(axis=0)[::-1]
        most = np.min([each // (kind.width - i) for i, each in enumerate(others[: kind.width])], axis=0)
    for free, amount in zip(problem.total_free, problem.total_needs[kind.index]):
        if amount:
            most = np.minimum(most, free // amount)
    return np.minimum(most, kind.count)


@dataclasses.dataclass(frozen=True)
class GroupRoom:
    """The members that each host could add, counting the best hosts of a domain until its limit is reached."""

    by_host: Ints
    #: The kind of domain whose limit was applied, if any.
    key: str | None = None


def group_rooms(problem: Problem, rule: Rule, fitting: Ints) -> list[GroupRoom]:
    """``fitting`` is the most members that each host has room for."""
    present = np.zeros(problem.hosts, dtype=np.int64)
    present[list(rule.members)] = list(rule.members.values())
    room = np.clip(rule.per_host - present, 0, fitting)
    if rule.has_affinity:
        return [GroupRoom(room * (present > 0) if rule.members else room * (room >= rule.replicas))]
    rooms = [GroupRoom(room)]
    for key, limit in rule.limits.per_domain:
        domain_of = np.array(problem.domains[key])
        left = np.maximum(limit - np.bincount(domain_of, present).astype(np.int64), 0)
        order = np.lexsort((-room, ~problem.is_paid, domain_of))
        before = room[order].cumsum() - room[order]
        before -= before[np.searchsorted(domain_of[order], domain_of[order])]
        capped = np.empty_like(room)
        capped[order] = np.clip(left[domain_of[order]] - before, 0, room[order])
        rooms.append(GroupRoom(capped, key))
    return rooms


def fitting_members(problem: Problem, rule: Rule) -> Ints:
    counts: collections.Counter[Kind] = collections.Counter()
    for part in rule.parts:
        counts[part.kind] += len(part.items)
    return np.sum(
        [np.minimum(most_on_each_host(problem, kind), count) for kind, count in counts.items()], axis=0
    )


def group_bound(problem: Problem, rules: Sequence[Rule]) -> int:
    return max(
        (
            hosts_to_cover(problem, room.by_host, rule.replicas)
            for rule in rules
            for room in group_rooms(problem, rule, fitting_members(problem, rule))
        ),
        default=0,
    )


def quick_bound(problem: Problem, most: int = 200) -> int:
    """By volume, and by the ``most`` groups and kinds that are likeliest to need many hosts."""
    rules = sorted(
        problem.rules, key=lambda rule: -rule.replicas / rule.most_together - rule.has_affinity * NO_LIMIT
    )
    kinds = sorted(problem.kinds, key=lambda kind: -kind.count * problem.sizes[kind.index])
    alone = (hosts_to_cover(problem, most_on_each_host(problem, kind), kind.count) for kind in kinds[:most])
    return max(volume_bound(problem), group_bound(problem, rules[:most]), *alone)


def paper_bound(problem: Problem) -> int:
    """The packing paper's Eq. 9, with the roomiest hosts first where they differ."""
    by_volume = (
        hosts_to_cover(problem, free, int(each)) for free, each in zip(problem.total_free, problem.demand)
    )
    return max([0, *by_volume, *(-(-rule.replicas // rule.per_host) for rule in problem.rules)])
