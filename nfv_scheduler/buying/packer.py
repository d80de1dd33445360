"""Place the workload on the cloud and the hosts of an order."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.buying.catalogue import Basket, Catalogue
from nfv_scheduler.model.results.plan import Plan
from nfv_scheduler.planning import ilp, planner, spreading
from nfv_scheduler.planning.auto import auto
from nfv_scheduler.planning.boot.order import Boot
from nfv_scheduler.planning.boot.rehearsal import boots_of
from nfv_scheduler.planning.problem import bounds
from nfv_scheduler.planning.problem.filters import PolicyFilters
from nfv_scheduler.planning.problem.packing import Packing, Seat
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.planning.rack_loss import peers_of
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import pipeline_for
from nfv_scheduler.scheduling.policy.settings import cell_strategy_of
from nfv_scheduler.search.budget import Budget

_MOST_EXACT_VARIABLES = 20_000


class Attempt(NamedTuple):
    """A packing on the cloud and a basket. The seats and the boots count hosts as ``with_hosts`` lists them."""

    basket: Basket
    seats: list[Seat | None]
    boots: list[Boot]
    left_over: int
    #: Whether it is proven that the hosts tried cannot hold the workload.
    is_impossible: bool


class Packer:
    def __init__(self, request: planner.PlanRequest, catalogue: Catalogue) -> None:
        self._request, self._catalogue = request, catalogue
        self._filters = PolicyFilters(pipeline_for(request.workload, request.policy))
        self._present = len(request.inventory.hosts)

    def problem(self, basket: Basket, paid_for: int | None = None) -> Problem:
        """Return the problem on the cloud and a basket.

        Given ``paid_for``, only the hosts after so many of the basket count, and the problem may be narrowed.
        """
        inventory = self._catalogue.with_hosts(basket)
        cloud = Cloud(inventory, cell_strategy_of(self._request.policy, inventory))
        if paid_for is None:
            return Problem(cloud, self._request.workload, self._filters)
        is_free, narrow = np.arange(cloud.size) < self._present + paid_for, bool(self._filters.unmodelled)
        return Problem(cloud, self._request.workload, self._filters, always_used=is_free, narrow=narrow)

    def attempt(
        self, basket: Basket, budget: Budget, optional: Basket = (), start: Sequence[Seat | None] = ()
    ) -> Attempt:
        """Pack on the basket and on the fewest of the ``optional`` hosts, which then join the basket."""
        problem = self.problem(basket + optional, len(basket))
        packing, bound = Packing(problem), 0
        packing.restore(start)
        if problem.replica_count:
            bound = auto(packing, budget, self._request.tuning)
        boots = boots_of(packing, budget)
        first_optional = self._present + len(basket)
        taken = sorted({boot.host for boot in boots if boot.host >= first_optional})
        position = dict(zip([*range(first_optional), *taken], range(problem.host_count)))
        return Attempt(
            basket + tuple(optional[host - first_optional] for host in taken),
            _renumbered(packing.seats, position),
            [boot._replace(host=position[boot.host]) for boot in boots],
            problem.replica_count - len(boots),
            bound > problem.host_count and not problem.is_narrowed,
        )

    def without_idle_hosts(self, attempt: Attempt) -> Attempt:
        """Take the hosts that got no replica out of the basket."""
        taken = sorted({boot.host for boot in attempt.boots if boot.host >= self._present})
        position = {host: turn for turn, host in enumerate([*range(self._present), *taken])}
        return attempt._replace(
            basket=tuple(attempt.basket[host - self._present] for host in taken),
            seats=_renumbered(attempt.seats, position),
            boots=[boot._replace(host=position[boot.host]) for boot in attempt.boots],
        )

    def cheapest(self, at_least: int, below: int, budget: Budget) -> tuple[Attempt | None, int]:
        """Look for an order in this range of prices with the exact model, if that is small. Return its bound too."""
        workload, prices = self._request.workload, self._catalogue.prices
        copies = [min(workload.replicas, (below - 1) // price) for price in prices]
        if 2 * len(workload.components) * (self._present + sum(copies)) > _MOST_EXACT_VARIABLES:
            return None, at_least
        pool = tuple(kind for kind, count in enumerate(copies) for _ in range(count))
        equal_hosts = [[host] for host in range(self._present)]
        equal_hosts += [
            [self._present + turn for turn, own in enumerate(pool) if own == kind] for kind in set(pool)
        ]
        price_of = {self._present + turn: prices[kind] for turn, kind in enumerate(pool)}
        seats, bound = ilp.cheapest(
            self.problem(pool), equal_hosts, price_of, range(at_least, below), budget.share(0.8)
        )
        if seats is None:
            return None, bound
        taken = sorted({seat.host for seat in seats if seat and seat.host >= self._present})
        position = {host: turn for turn, host in enumerate([*range(self._present), *taken])}
        basket = tuple(pool[host - self._present] for host in taken)
        return self.attempt(basket, budget, start=_renumbered(seats, position)), bound

    def plan(self, attempt: Attempt, budget: Budget) -> Plan:
        """Turn an attempt that placed everything into a plan, with its groups spread over the racks."""
        request = dataclasses.replace(self._request, inventory=self._catalogue.with_hosts(attempt.basket))
        problem, boots = self.problem(attempt.basket), attempt.boots
        if peers := peers_of(request.inventory, request.workload):
            packing = Packing(problem)
            packing.restore(attempt.seats)
            spread = spreading.spread_boots(packing, peers, budget, budget, keeps_loads=False)
            boots = spread if len(spread) == len(boots) else boots
        return planner.plan_of(request, "auto", problem, boots, bounds.quick_bound(problem), budget)


def _renumbered(seats: Sequence[Seat | None], position: dict[int, int]) -> list[Seat | None]:
    return [
        Seat(position[seat.host], seat.cells) if seat and seat.host in position else None for seat in seats
    ]
