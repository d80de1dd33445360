"""Best fit, hardest replicas first."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.planning.problem.replicas import PlannedGroup, ReplicaType
from nfv_scheduler.scheduling.fleet import Bools


def complete(packing: Packing, usable: Bools | None = None) -> None:
    """Place what is left: on hosts in use where it can, and otherwise on the roomiest of the ``usable`` ones."""
    problem = packing.problem
    if usable is None:
        usable = problem.is_usable
    on_one_host = [group for group in problem.groups.values() if group.shares_one_host]
    for group in sorted(on_one_host, key=lambda group: -group.replica_count):
        _place_on_one_host(packing, group, usable)

    waiting = collections.defaultdict(list)
    for replica in packing.unplaced:
        waiting[problem.type_of[replica]].append(replica)
    hosts_allowed = [int(mask.any(axis=0).sum()) for mask in problem.masks]

    def hardest_first(replica_type: ReplicaType) -> tuple[int, float]:
        return hosts_allowed[replica_type.mask_number], -problem.sizes[replica_type.index]

    for replica_type in sorted(waiting, key=hardest_first):
        _place_type(packing, replica_type, waiting[replica_type], usable)


def _ranked_hosts(packing: Packing, replica_type: ReplicaType, usable: Bools) -> list[int]:
    """Return the hosts with room: those in use, the tightest fit first, and then empty ones."""
    problem, is_used = packing.problem, packing.is_used
    roomy = packing.roomy_hosts(replica_type) & usable
    in_use = (roomy & is_used).nonzero()[0]
    if replica_type.width == 1:
        # A guest of one cell goes by the fullest cell that holds it.
        unit_share = problem.unit_share[: len(packing.cell_free)]
        free_by_cell = np.tensordot(unit_share, packing.cell_free[:, :, in_use], 1)
        fits = packing.fitting_cells(replica_type, replica_type.cell_needs_list[0])[:, in_use]
        free = np.where(fits, free_by_cell, np.inf).min(axis=0)
    else:
        free = problem.unit_share @ packing.total_free(in_use)
    empty = problem.in_opening_order(roomy & ~is_used)
    if not problem.domains.keys:
        # No rule refuses an empty host, so one for each replica is enough.
        empty = empty[: replica_type.count]
    return in_use[free.argsort(kind="stable")].tolist() + empty.tolist()


def _place_type(packing: Packing, replica_type: ReplicaType, replicas: Sequence[int], usable: Bools) -> None:
    """Rank the hosts once for the whole type: the host being filled stays the best fit."""
    hosts = collections.deque(_ranked_hosts(packing, replica_type, usable))
    component_of = packing.problem.component_of
    waiting = {
        component: list(own) for component, own in itertools.groupby(replicas, component_of.__getitem__)
    }
    # The components that need the most hosts go first.
    for component in sorted(
        waiting, key=lambda component: -len(waiting[component]) / component.most_per_host
    ):
        stack, refused_by_group = waiting[component][::-1], []
        while stack and hosts:
            if not packing.admits(stack[-1], hosts[0]):
                refused_by_group.append(hosts.popleft())
            elif seat := packing.seat_on(replica_type, hosts[0]):
                packing.place(stack.pop(), seat)
            else:
                hosts.popleft()
        hosts.extendleft(reversed(refused_by_group))


def _place_on_one_host(packing: Packing, group: PlannedGroup, usable: Bools) -> None:
    """Place all of the group's waiting replicas on one host, or none of them."""
    problem = packing.problem
    members = (replica for component in group.components for replica in component.replicas)
    waiting = [replica for replica in members if packing.seats[replica] is None]
    if not waiting:
        return
    waiting.sort(key=problem.size_of, reverse=True)
    need = sum(problem.total_needs[problem.type_of[replica].index] for replica in waiting)
    holds_all = (need <= packing.total_free(slice(None)).T).all(axis=1)
    possible = usable & packing.admitting_hosts(group) & holds_all
    for host in _ranked_hosts(packing, problem.type_of[waiting[0]], possible):
        placed = []
        for replica in waiting:
            seat = packing.seat_on(problem.type_of[replica], host)
            if seat and packing.admits(replica, host):
                packing.place(replica, seat)
                placed.append(replica)
        if len(placed) == len(waiting):
            return
        for replica in placed:
            packing.remove(replica)
