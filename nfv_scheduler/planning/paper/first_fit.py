"""ORDERED-VECTOR and ORDERED-VECTOR-SWAP."""

from __future__ import annotations

import random
from collections.abc import Iterable

from nfv_scheduler.model.results.plan import Tuning
from nfv_scheduler.planning.paper.order import sorted_items
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.search.budget import Budget

_SWAP_TRIES = 30


def ordered_vector(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    first_fit(packing, sorted_items(packing.problem, tuning.sorting_rule), budget)


def first_fit(packing: Packing, items: Iterable[int], budget: Budget, own: Bools | None = None) -> None:
    """Each on the first host in use that fits, or else the first empty one. ``own`` narrows the hosts in use."""
    used = packing.is_used
    own = used if own is None else own
    for item in items:
        if budget.interrupted:
            return
        hosts = packing.hosts_for(item)
        for choice in (hosts & own, hosts & ~used, hosts):
            if choice[host := int(choice.argmax())]:
                packing.put(item, host)
                own[host] = used[host] = True
                break


def ordered_vector_swap(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    """Then try to empty the hosts with the fewest replicas, for as long as that succeeds."""
    ordered_vector(packing, budget, tuning)
    draw, emptied = random.Random(budget.seed), True
    while emptied and not budget.expired:
        counts = {
            host: len(items) for host, items in packing.contents.items() if not packing.problem.is_paid[host]
        }
        fewest = min(counts.values(), default=0)
        lightest = [host for host, count in counts.items() if count == fewest]
        emptied = sum(_empty(packing, host, draw) for host in lightest if not budget.expired) > 0


def _empty(packing: Packing, host: int, draw: random.Random) -> bool:
    before, others = list(packing.seats), packing.is_used
    others[host] = False
    waiting = sorted(packing.contents[host])
    for item in waiting:
        packing.remove(item)
    if all(_swap_in(packing, item, others, draw) for item in waiting):
        return True
    packing.restore(before)
    return False


def _swap_in(packing: Packing, item: int, others: Bools, draw: random.Random) -> bool:
    """Swap with random replicas, each of which then looks for a place in its turn."""
    hosts = [host for host in packing.contents if others[host]]
    for _ in range(_SWAP_TRIES):
        if (free := packing.hosts_for(item) & others).any():
            packing.put(item, int(free.argmax()))
            return True
        for host in draw.sample(hosts, min(len(hosts), _SWAP_TRIES)):
            victim = draw.choice(sorted(packing.contents[host]))
            seat = packing.remove(victim)
            if packing.admits(item, host) and packing.seat_on(packing.problem.part_of[item].kind, host):
                packing.put(item, host)
                item = victim
                break
            packing.place(victim, seat)
    return False
