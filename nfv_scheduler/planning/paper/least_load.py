"""LEAST-LOAD, its sliding form, and the paper's three models of Nova."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable

import numpy as np

from nfv_scheduler.model.ordering import resources_of
from nfv_scheduler.model.results.plan import Tuning
from nfv_scheduler.planning.paper.order import Loads, sorted_items
from nfv_scheduler.planning.problem.bounds import paper_bound
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.scheduling.fleet import Floats, Ints
from nfv_scheduler.search.budget import Budget

#: Chooses among the positions of the open hosts that fit.
Pick = Callable[[Loads, Ints], int]


def least_load(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    first, _ = _rows(tuning)
    items = sorted_items(packing.problem, tuning.sorting_rule)
    _spread(packing, items, lambda loads, hosts: hosts[loads.by_host[first, hosts].argmax()], budget)


def sliding_least_load(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    """Starts again with one host more whenever a replica fits nowhere. Out of time, it opens one and goes on."""
    first, second = _rows(tuning)

    def roomiest_cell(loads: Loads, hosts: Ints) -> int:
        largest = loads.by_cell[:, :, hosts].max(axis=1)
        return hosts[(largest[first] + largest[second] / (loads.largest_cell[second] + 1)).argmax()]

    problem = packing.problem
    items, count = sorted_items(problem, tuning.sorting_rule), paper_bound(problem)
    while count < problem.hosts and not budget.expired:
        budget.report(f"trying {count:,} hosts")
        if _spread(packing, items, roomiest_cell, budget, count, may_open=False):
            return
        packing.restore([None] * problem.items)
        count += 1
    _spread(packing, items, roomiest_cell, budget, count)


def os_nova(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    _spread(packing, range(packing.replicas), _freest, budget)


def ordered_os_nova(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    _spread(packing, sorted_items(packing.problem, tuning.sorting_rule), _freest, budget)


def heuristic_random(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    draw = random.Random(budget.seed)

    def among_freest(loads: Loads, hosts: Ints) -> int:
        top = max(1, math.ceil(round(tuning.gamma * len(hosts), 9)))
        return hosts[np.argsort(-_mean_free(loads, hosts), kind="stable")[draw.randrange(top)]]

    _spread(packing, sorted_items(packing.problem, tuning.sorting_rule), among_freest, budget)


def _rows(tuning: Tuning) -> list[int]:
    return [("cpu", "ram").index(name) for name in resources_of(tuning.sorting_rule)]


def _mean_free(loads: Loads, hosts: Ints) -> Floats:
    return (loads.by_host[:, hosts] / loads.largest_host[:, None]).sum(axis=0)


def _freest(loads: Loads, hosts: Ints) -> int:
    return hosts[_mean_free(loads, hosts).argmax()]


def _spread(
    packing: Packing,
    items: Iterable[int],
    pick: Pick,
    budget: Budget,
    count: int | None = None,
    may_open: bool = True,
) -> bool:
    """Start with ``count`` hosts, by default Eq. 9's. False if a replica needs another and may not open it."""
    problem, loads = packing.problem, Loads(packing.problem)
    is_open = problem.is_paid.copy()
    more = (paper_bound(problem) if count is None else count) - int(is_open.sum())
    is_open[(problem.is_usable & ~is_open).nonzero()[0][: max(0, more)]] = True
    for item in items:
        if budget.interrupted:
            break
        fitting = packing.hosts_for(item)
        if len(hosts := (fitting & is_open).nonzero()[0]):
            host = int(pick(loads, hosts))
        elif not fitting.any():
            continue
        elif may_open:
            host = int(fitting.argmax())
        else:
            return False
        is_open[host] = True
        flavor = problem.part_of[item].component.flavor
        loads.by_host[:, host] -= flavor.vcpus, flavor.ram_mib
        for position, cell in zip(packing.put(item, host).cells, flavor.guest.cells):
            loads.by_cell[:, position, host] -= cell.dedicated_cpus + cell.shared_vcpus, cell.memory_mib
    return True
