"""Lower bounds on the hosts used, in whole numbers. One above the inventory's size means that nothing fits."""

from __future__ import annotations

import bisect
import collections
import itertools
import math
from collections.abc import Sequence

import numpy as np
from typing_extensions import assert_never

from nfv_scheduler.model.groups.group_rules import AtMost, GroupRule, Together
from nfv_scheduler.model.host import HOST
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.planning.problem.replicas import PlannedGroup, ReplicaType
from nfv_scheduler.scheduling.fleet import Bools, Ints

# These keep the quick bound quick on a workload of thousands of components.
_MOST_MASKS = 32
_MOST_GROUPS = _MOST_TYPES = 200


def quick_bound(problem: Problem) -> int:
    """Bound by volume, and by the groups and types that are likeliest to need many hosts."""

    def hardest_first(group: PlannedGroup) -> tuple[bool, float]:
        return not group.shares_one_host, -group.replica_count / group.most_per_host

    bounds = [volume_bound(problem)]
    for group in sorted(problem.groups.values(), key=hardest_first)[:_MOST_GROUPS]:
        for room in group_rooms(problem, group, group.rules, fitting_members(problem, group)):
            bounds.append(hosts_to_cover(problem, room, group.replica_count))
    bulkiest_first = np.argsort(-problem.counts * problem.sizes, kind="stable")
    for index in bulkiest_first[:_MOST_TYPES]:
        replica_type = problem.types[index]
        bounds.append(hosts_to_cover(problem, most_on_each_host(problem, replica_type), replica_type.count))
    return max(bounds)


def paper_bound(problem: Problem) -> int:
    """Return the packing paper's Eq. 9, with the roomiest hosts first where they differ."""
    bounds = [
        hosts_to_cover(problem, free, int(need)) for free, need in zip(problem.total_free, problem.demand)
    ]
    for group in problem.groups.values():
        for rule in group.rules:
            if isinstance(rule, AtMost) and rule.key == HOST:
                bounds.append(math.ceil(group.replica_count / rule.count))
    return max(bounds, default=0)


def hosts_to_cover(problem: Problem, values: Ints, wanted: int) -> int:
    """Return the fewest hosts whose values add up to ``wanted``, counting all that are always used."""
    always_used = problem.always_used
    # Sums are Python's integers, which cannot overflow.
    missing = wanted - sum(values[always_used].tolist())
    if missing <= 0:
        return int(always_used.sum())
    best_first = np.sort(values[~always_used])[::-1]
    reached = list(itertools.accumulate(best_first.tolist()))
    return int(always_used.sum()) + bisect.bisect_left(reached, missing) + 1


def volume_bound(problem: Problem) -> int:
    """Bound by each dimension, for the whole workload and for each part of it that only some hosts or cells take."""
    # Any replica needs one host, even if it needs nothing that can run out.
    bounds = [hosts_to_cover(problem, problem.is_usable.astype(np.int64), min(1, problem.replica_count))]
    host_sets = [problem.is_usable, *(np.logical_or.reduce(mask) for mask in problem.masks[:_MOST_MASKS])]
    for hosts in {hosts.tobytes(): hosts for hosts in host_sets}.values():
        for free, need in zip(problem.total_free, _demand_confined_to(problem, hosts)):
            bounds.append(hosts_to_cover(problem, free * hosts, int(need)))
    is_cell = np.arange(problem.most_cells)[:, None] < problem.cloud.cell_count
    for cells in problem.masks[:_MOST_MASKS]:
        if (cells != (is_cell & cells.any(axis=0))).any():
            for free, need in zip(problem.cell_free, _demand_confined_to(problem, cells)):
                bounds.append(hosts_to_cover(problem, (free * cells).sum(axis=0), int(need)))
    return max(bounds)


def _demand_confined_to(problem: Problem, places: Bools) -> Ints:
    """Add up, by dimension, the needs of the replicas that may use only these hosts, or only these cells."""
    is_confined = np.array([not (mask & ~places).any() for mask in problem.masks], dtype=bool)
    mask_of_type = np.array([replica_type.mask_number for replica_type in problem.types], dtype=np.int64)
    return np.where(is_confined[mask_of_type], problem.counts, 0) @ problem.total_needs


def most_on_each_host(problem: Problem, replica_type: ReplicaType) -> Ints:
    """Return how many replicas of one type each host could hold, at the most."""
    width = replica_type.width
    by_cell = np.where(replica_type.allowed, replica_type.count, 0)
    if width:
        for free, amount in zip(problem.cell_free, replica_type.cell_needs.min(axis=0)):
            if amount:
                by_cell = np.minimum(by_cell, free // amount)
    most = by_cell.sum(axis=0)
    if width > 1:
        # A guest of k cells has at most one in each of the i roomiest cells, and so k - i in the others.
        # Cells with room for 9, 1 and 1 hold two guests of two cells: for i = 1, (1 + 1) // (2 - 1).
        without_roomiest = np.sort(by_cell, axis=0).cumsum(axis=0)[::-1]
        most = np.min([room // (width - i) for i, room in enumerate(without_roomiest[:width])], axis=0)
    for free, amount in zip(problem.total_free, problem.total_needs[replica_type.index]):
        if amount:
            most = np.minimum(most, free // amount)
    return np.minimum(most, replica_type.count)


def fitting_members(problem: Problem, group: PlannedGroup) -> Ints:
    """Return how many of the group's replicas each host could hold at the most, whatever the rules."""
    counts: collections.Counter[ReplicaType] = collections.Counter()
    for component in group.components:
        counts[component.type] += len(component.replicas)
    by_type = [np.minimum(most_on_each_host(problem, own), count) for own, count in counts.items()]
    return np.sum(by_type, axis=0)


def group_rooms(
    problem: Problem, group: PlannedGroup, rules: Sequence[GroupRule], fitting: Ints
) -> list[Ints]:
    """Return, for each rule, the members that each host could add, at best. ``fitting`` is what it has room for."""
    members = problem.running_members(group)
    allowed = {rule: problem.domains.room(rule, members) for rule in rules}
    on_host = np.minimum.reduce([fitting, *allowed.values()])
    rooms = []
    for rule in rules:
        match rule:
            case AtMost(key=key) if key != HOST:
                rooms.append(_shared_out(problem, on_host, problem.domains.of_hosts[key], allowed[rule]))
            case Together() if rule.key == HOST and not members.total:
                rooms.append(np.where(on_host >= group.replica_count, on_host, 0))
            case AtMost() | Together():
                rooms.append(on_host)
            case _:
                assert_never(rule)
    return rooms


def _shared_out(problem: Problem, on_host: Ints, domain_of: Ints, domain_room: Ints) -> Ints:
    """Give each domain's room to its hosts, first those that are always used and then the roomiest.

    Hosts with room for 3, 2 and 2, in a rack that allows 4, get 3, 1 and 0.
    """
    order = np.lexsort((-on_host, ~problem.always_used, domain_of))
    room, domain = on_host[order], domain_of[order]
    given_before = room.cumsum() - room
    first_of_domain = np.searchsorted(domain, domain)
    given_in_domain = given_before - given_before[first_of_domain]
    shares = np.empty_like(on_host)
    shares[order] = np.clip(domain_room[order] - given_in_domain, 0, room)
    return shares
