"""Change a packing until every host has a boot order, on the same hosts if that can be done."""

from __future__ import annotations

import random

from nfv_scheduler.planning.boot.order import host_boots
from nfv_scheduler.planning.heuristics.local_search import LocalSearch
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.search.budget import Budget

_STEPS = 300
#: After so many tries without progress, or this share of the time left, one more host is allowed.
_PATIENT_TRIES, _PATIENT_SHARE = 400, 1 / 3

#: For each host that lacks a whole boot order, the replicas that are left out of it.
_Astray = dict[int, list[int]]


def make_bootable(packing: Packing, budget: Budget) -> None:
    """Move one replica at a time off a host that has no order, and keep each change that does no harm."""
    draw = random.Random(budget.seed)
    search, hosts = LocalSearch(packing, draw), packing.is_used
    astray = _astray_on(packing, set(packing.contents))
    tries, patience = 0, budget.share(_PATIENT_SHARE)
    while astray and not budget.expired:
        budget.report(f"{len(astray):,} hosts have no boot order yet")
        host, before = draw.choice(sorted(astray)), list(packing.seats)
        # The replica in the way may be the one that is left out, or any other on the host.
        evicted = draw.choice(astray[host] if draw.random() < 0.5 else sorted(packing.contents[host]))
        packing.remove(evicted)
        tries += 1
        after = None
        if search.settle([evicted], hosts, _STEPS, budget, shunned=host):
            moves = [(now, then) for now, then in zip(packing.seats, before) if now != then]
            changed = {seat.host for move in moves for seat in move if seat}
            after = {host: replicas for host, replicas in astray.items() if host not in changed}
            after.update(_astray_on(packing, changed))
        if after is None or len(after) > len(astray):
            packing.restore(before)
        else:
            if len(after) < len(astray):
                tries, patience = 0, budget.share(_PATIENT_SHARE)
            astray = after
        if tries == _PATIENT_TRIES or patience.expired:
            _allow_one_more_host(packing, hosts, evicted)
            tries, patience = 0, budget.share(_PATIENT_SHARE)


def _allow_one_more_host(packing: Packing, hosts: Bools, replica: int) -> None:
    """Add to ``hosts`` one with room for the replica, if possible one that its group admits."""
    problem = packing.problem
    ranked = problem.in_opening_order(packing.roomy_hosts(problem.type_of[replica]) & ~hosts).tolist()
    if ranked:
        hosts[next((host for host in ranked if packing.admits(replica, host)), ranked[0])] = True


def _astray_on(packing: Packing, hosts: set[int]) -> _Astray:
    astray = {}
    for host in hosts & packing.contents.keys():
        if left_out := packing.contents[host] - {boot.replica for boot in host_boots(packing, host)}:
            astray[host] = sorted(left_out)
    return astray
