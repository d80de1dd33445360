"""ORDERED-VECTOR and ORDERED-VECTOR-SWAP."""

from __future__ import annotations

import random
from collections.abc import Iterable

from nfv_scheduler.model.results.plan import Tuning
from nfv_scheduler.planning.paper.order import sorted_replicas
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.search.budget import Budget

_SWAP_TRIES = 30


def ordered_vector(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    """Sort the replicas by the rule, and pack them by first fit."""
    first_fit(packing, sorted_replicas(packing.problem, tuning.sorting_rule), budget)


def first_fit(
    packing: Packing, replicas: Iterable[int], budget: Budget, preferred: Bools | None = None
) -> None:
    """Put each replica on the first ``preferred`` host that fits, or else the first empty one, or else any.

    By default the hosts in use are preferred. A host that takes a replica is preferred from then on.
    """
    used = packing.is_used
    if preferred is None:
        preferred = used
    for replica in replicas:
        if budget.interrupted:
            return
        hosts = packing.hosts_for(replica)
        for choice in (hosts & preferred, hosts & ~used, hosts):
            host = int(choice.argmax())
            if choice[host]:
                packing.put(replica, host)
                preferred[host] = used[host] = True
                break


def ordered_vector_swap(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    """Pack as ``ordered_vector``, then try to empty the hosts with the fewest replicas, while that succeeds."""
    ordered_vector(packing, budget, tuning)
    draw, emptied = random.Random(budget.seed), True
    while emptied and not budget.expired:
        counts = {
            host: len(replicas)
            for host, replicas in packing.contents.items()
            if not packing.problem.always_used[host]
        }
        fewest = min(counts.values(), default=0)
        lightest = [host for host, count in counts.items() if count == fewest]
        emptied = False
        for host in lightest:
            if not budget.expired and _empty(packing, host, draw):
                emptied = True


def _empty(packing: Packing, host: int, draw: random.Random) -> bool:
    """Move all of a host's replicas to the other hosts in use, or leave the packing as it was."""
    before, others = list(packing.seats), packing.is_used
    others[host] = False
    waiting = sorted(packing.contents[host])
    for replica in waiting:
        packing.remove(replica)
    if all(_swap_in(packing, replica, others, draw) for replica in waiting):
        return True
    packing.restore(before)
    return False


def _swap_in(packing: Packing, replica: int, others: Bools, draw: random.Random) -> bool:
    """Swap with random replicas, each of which then looks for a place in its turn."""
    hosts = [host for host in packing.contents if others[host]]
    for _ in range(_SWAP_TRIES):
        if (free := packing.hosts_for(replica) & others).any():
            packing.put(replica, int(free.argmax()))
            return True
        for host in draw.sample(hosts, min(len(hosts), _SWAP_TRIES)):
            victim = draw.choice(sorted(packing.contents[host]))
            seat = packing.remove(victim)
            if packing.admits(replica, host) and packing.seat_on(packing.problem.type_of[replica], host):
                packing.put(replica, host)
                replica = victim
                break
            packing.place(victim, seat)
    return False
