"""LEAST-LOAD, its sliding form, and the paper's three models of Nova."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable

import numpy as np

from nfv_scheduler.model.ordering import resources_of
from nfv_scheduler.model.results.plan import Tuning
from nfv_scheduler.planning.paper.order import Loads, sorted_replicas
from nfv_scheduler.planning.problem.bounds import paper_bound
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.scheduling.fleet import Floats, Ints
from nfv_scheduler.search.budget import Budget

#: Chooses among the positions of the open hosts that fit.
Pick = Callable[[Loads, Ints], int]


def least_load(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    """Take the host with the most free of the sorting rule's first resource."""
    first, _ = _resource_rows(tuning)
    replicas = sorted_replicas(packing.problem, tuning.sorting_rule)
    _spread(packing, replicas, lambda loads, hosts: hosts[loads.by_host[first, hosts].argmax()], budget)


def sliding_least_load(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    """Start again with one host more whenever a replica fits nowhere. Out of time, open one and go on."""
    first, second = _resource_rows(tuning)

    def roomiest_cell(loads: Loads, hosts: Ints) -> int:
        largest = loads.by_cell[:, :, hosts].max(axis=1)
        # The second resource is scaled to below 1, so that it only breaks ties.
        tie_break = largest[second] / (loads.largest_cell[second] + 1)
        return hosts[(largest[first] + tie_break).argmax()]

    problem = packing.problem
    replicas, count = sorted_replicas(problem, tuning.sorting_rule), paper_bound(problem)
    while count < problem.host_count and not budget.expired:
        budget.report(f"trying {count:,} hosts")
        if _spread(packing, replicas, roomiest_cell, budget, count, may_open=False):
            return
        packing.restore([None] * problem.replica_count)
        count += 1
    _spread(packing, replicas, roomiest_cell, budget, count)


def os_nova(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    """Take the freest host for each replica, in the workload's order."""
    _spread(packing, range(packing.replicas), _freest, budget)


def ordered_os_nova(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    """Take the freest host for each replica, in the sorting rule's order."""
    _spread(packing, sorted_replicas(packing.problem, tuning.sorting_rule), _freest, budget)


def heuristic_random(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    """Draw each replica's host from the freest share, gamma, of those that fit."""
    draw = random.Random(budget.seed)

    def among_freest(loads: Loads, hosts: Ints) -> int:
        # Rounding first keeps 0.1 x 30 from becoming 4.
        top = max(1, math.ceil(round(tuning.gamma * len(hosts), 9)))
        return hosts[np.argsort(-_mean_free(loads, hosts), kind="stable")[draw.randrange(top)]]

    _spread(packing, sorted_replicas(packing.problem, tuning.sorting_rule), among_freest, budget)


def _resource_rows(tuning: Tuning) -> list[int]:
    """Return the rows of ``Loads`` in the order in which the sorting rule names their resources."""
    return [("cpu", "ram").index(name) for name in resources_of(tuning.sorting_rule)]


def _mean_free(loads: Loads, hosts: Ints) -> Floats:
    """Score hosts by their free CPUs and memory, each as a share of the largest host's."""
    return (loads.by_host[:, hosts] / loads.largest_host[:, None]).sum(axis=0)


def _freest(loads: Loads, hosts: Ints) -> int:
    return hosts[_mean_free(loads, hosts).argmax()]


def _spread(
    packing: Packing,
    replicas: Iterable[int],
    pick: Pick,
    budget: Budget,
    count: int | None = None,
    may_open: bool = True,
) -> bool:
    """Spread the replicas over ``count`` hosts, by default Eq. 9's, and open another when one fits nowhere.

    Return False if that happens and ``may_open`` is false.
    """
    problem, loads = packing.problem, Loads(packing.problem)
    is_open = problem.always_used.copy()
    more = (paper_bound(problem) if count is None else count) - int(is_open.sum())
    is_open[(problem.is_usable & ~is_open).nonzero()[0][: max(0, more)]] = True
    for replica in replicas:
        if budget.interrupted:
            break
        fitting = packing.hosts_for(replica)
        if len(hosts := (fitting & is_open).nonzero()[0]):
            host = int(pick(loads, hosts))
        elif not fitting.any():
            continue
        elif may_open:
            host = int(fitting.argmax())
        else:
            return False
        is_open[host] = True
        shape = problem.type_of[replica].request.shape
        loads.by_host[:, host] -= shape.vcpus, shape.ram_mib
        for position, cell in zip(packing.put(replica, host).cells, shape.guest.cells):
            loads.by_cell[:, position, host] -= cell.dedicated_cpus + cell.shared_vcpus, cell.memory_mib
    return True
