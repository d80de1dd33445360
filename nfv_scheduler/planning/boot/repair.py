"""Change a packing until every host has a boot order, on the same hosts if that can be done."""

from __future__ import annotations

import random

from nfv_scheduler.planning.boot.order import host_boots
from nfv_scheduler.planning.heuristics.local_search import OverloadSearch
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.search.budget import Budget

_STEPS = 300
#: After so many tries without progress, or a third of the time left, one more host is allowed.
_PATIENCE = 400


def make_bootable(packing: Packing, budget: Budget) -> None:
    problem, draw = packing.problem, random.Random(budget.seed)
    search, hosts = OverloadSearch(packing, draw), packing.is_used
    astray = _astray(packing, set(packing.contents))
    failures, patience = 0, budget.share(1 / 3)
    while astray and not budget.expired:
        budget.report(f"{len(astray):,} hosts have no boot order yet")
        host, before = draw.choice(sorted(astray)), list(packing.seats)
        evicted = draw.choice(astray[host] if draw.random() < 0.5 else sorted(packing.contents[host]))
        packing.remove(evicted)
        after = None
        if search.settle([evicted], hosts, _STEPS, budget, shunned=host):
            moves = ((now, then) for now, then in zip(packing.seats, before) if now != then)
            changed = {seat.host for move in moves for seat in move if seat}
            after = {each: own for each, own in astray.items() if each not in changed} | _astray(
                packing, changed
            )
        failures += 1
        if after is not None and len(after) < len(astray):
            failures, patience = 0, budget.share(1 / 3)
        if after is not None and len(after) <= len(astray):
            astray = after
        else:
            packing.restore(before)
        if failures == _PATIENCE or patience.expired:
            unused = packing.roomy_hosts(problem.part_of[evicted].kind) & ~hosts
            ranked = problem.in_opening_order(unused).tolist()
            if ranked:
                hosts[next((each for each in ranked if packing.admits(evicted, each)), ranked[0])] = True
            failures, patience = 0, budget.share(1 / 3)


def _astray(packing: Packing, hosts: set[int]) -> dict[int, list[int]]:
    """For each of these hosts, the replicas that no order was found for."""
    left = {
        host: sorted(packing.contents[host] - {item for item, _, _ in host_boots(packing, host)})
        for host in hosts & packing.contents.keys()
    }
    return {host: items for host, items in left.items() if items}
