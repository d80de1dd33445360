"""Search for the cheapest order.

The relaxation proposes an order and bounds the price. If the workload does not fit on it, the planner adds the
fewest hosts that do. The exact model, and then the relaxation's next orders, close the gap while there is time.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

from nfv_scheduler.buying.catalogue import Basket, Catalogue
from nfv_scheduler.buying.packer import Attempt, Packer
from nfv_scheduler.buying.relaxation import Relaxation
from nfv_scheduler.buying.spares import Cover, Spares
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.host import HOST
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.results.plan import Plan
from nfv_scheduler.model.workload import Component, Workload
from nfv_scheduler.planning.planner import PlanRequest
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.search.budget import Budget, OutOfTimeError

#: No order is larger.
MOST_HOSTS = 10_000
#: The most hosts that the planner is given to choose from, unless one for each kind is more.
_MOST_OPTIONAL = 3000
#: The bound counts so many failures of the cloud's own hosts or racks, and of bought hosts.
_MOST_FAILURES = 16
_SECONDS_TO_SPREAD = _SECONDS_FOR_TOTALS = 0.5
_NEAR_THE_BOUND = 1.05


class Found(NamedTuple):
    """An order that fits. If it must survive failures, ``cover`` has the whole order with its spares."""

    basket: Basket
    plan: Plan
    cover: Cover | None


class OrderSearch:
    """``survive`` is the kind of failure domain whose loss must strand nobody. Prices are in an offer's steps."""

    def __init__(self, request: PlanRequest, catalogue: Catalogue, survive: str | None) -> None:
        self._request, self.catalogue, self._survive = request, catalogue, survive
        self._packer = Packer(request, catalogue)
        self._spares = Spares(catalogue, build_pipeline(request.policy), survive) if survive else None
        #: The problem on the cloud and one host of each kind.
        self.samples = self._packer.problem(catalogue.one_of_each)
        self._relaxation = Relaxation(catalogue.prices, MOST_HOSTS)
        self.best: Found | None = None
        #: No order that will do costs less. It is infinite if none will.
        self.bound: float = 0
        self._first: Basket = ()

    def may_fit(self, budget: Budget) -> bool:
        """Count the workload in, and say whether some order may hold it."""
        self._relaxation.require_totals(self.samples)
        by_totals, self.bound = self._relaxation.solve(budget.stage(_SECONDS_FOR_TOTALS))
        if self.bound == math.inf:
            return False
        with contextlib.suppress(OutOfTimeError):
            self._relaxation.require(self.samples, budget.share(0.5))
        basket, self.bound = self._relaxation.solve(budget, self.bound, evenly=True)
        # A solution that the time limit cut short may be far too dear.
        if basket is not None and self.catalogue.price_of(basket) <= self.bound * _NEAR_THE_BOUND:
            self._first = basket
        else:
            self._first = by_totals or ()
        return self.bound < math.inf

    def may_survive(self, budget: Budget) -> bool:
        """Say whether some order may hold the workload's own replicas, whichever domain is lost."""
        relaxation = Relaxation([0] * len(self.catalogue.kinds), MOST_HOSTS)
        with contextlib.suppress(OutOfTimeError):
            for lost in list(self.samples.cloud.hosts_by_domain(str(self._survive)).values())[
                :_MOST_FAILURES
            ]:
                relaxation.require(self.samples, budget, set(lost.tolist()))
        return relaxation.solve(budget).bound < math.inf

    def run(self, budget: Budget) -> None:
        """Search, after ``may_fit`` has said yes."""
        self._find_first(budget)
        if self._survive:
            self._count_failures(budget.share(0.4))
        elif self.best and not self._is_done(budget):
            attempt, self.bound = self._packer.cheapest(int(self.bound), int(self._price), budget.share(0.6))
            if attempt:
                self._consider(attempt, budget)
        self._try_in_order_of_price(budget)

    @property
    def _price(self) -> float:
        return self.catalogue.price_of(self.best.basket) if self.best else math.inf

    def _is_done(self, budget: Budget) -> bool:
        return budget.expired or self._price <= self.bound

    def _find_first(self, budget: Budget) -> None:
        packing = budget.share(0.25 if self._survive else 0.6)
        first = self._packer.attempt(self._first, packing.share(0.3))
        if first.is_impossible:
            self._relaxation.exclude(self._first)
        attempts = [first]
        choices = list(self._optional_hosts(first.left_over)) if first.left_over else []
        for turn, optional in enumerate(choices):
            if packing.expired and not attempts[-1].left_over:
                break
            attempts.append(
                self._packer.attempt(self._first, packing.share(1 / (len(choices) - turn)), optional)
            )
            if turn == 0 and packing.expired:
                break
        whole = [self._packer.without_idle_hosts(attempt) for attempt in attempts if not attempt.left_over]
        if whole:
            self._consider(min(whole, key=lambda attempt: self.catalogue.price_of(attempt.basket)), budget)

    def _optional_hosts(self, left_over: int) -> Iterator[Basket]:
        """Yield hosts to add from: those of all offers, and then of each alone, since the planner knows no price."""
        kinds = self.catalogue.kinds
        choices = [list(self.catalogue.one_of_each)]
        offers = dict.fromkeys(kind.offer.name for kind in kinds)
        if len(offers) > 1:
            choices += [
                [turn for turn, kind in enumerate(kinds) if kind.offer.name == name] for name in offers
            ]
        for choice in choices:
            copies = min(left_over, max(1, _MOST_OPTIONAL // len(choice)))
            yield tuple(sorted(choice, key=self.catalogue.prices.__getitem__)) * copies

    def _consider(self, attempt: Attempt, budget: Budget) -> None:
        """Keep the attempt if it places everything and, with any spares that it needs, is the cheapest so far."""
        if not self._spares:
            attempt = self._packer.without_idle_hosts(attempt)
        if attempt.left_over or self.catalogue.price_of(attempt.basket) >= self._price:
            return
        plan = self._packer.plan(attempt, budget.stage(min(_SECONDS_TO_SPREAD, budget.remaining / 10)))
        if not self._spares:
            self.best = Found(attempt.basket, plan, None)
            return
        cover = self._spares.cover(plan, attempt.basket, self._price, budget)
        earlier = self.best and self.best.cover
        if cover and (not earlier or (cover.is_complete and _unsaved(cover) <= _unsaved(earlier))):
            self.best = Found(cover.basket, plan, cover)

    def _count_failures(self, budget: Budget) -> None:
        """Raise the bound: after a failure, the other hosts hold the workload and the servers that were lost."""
        if not (self.best and self.best.cover and self.best.cover.is_complete and self._spares):
            return
        unsaved = {id(restart.server) for lost in self.best.cover.beyond_help.values() for restart in lost}
        if any(id(server) in unsaved for server in self.best.plan.servers):
            return
        cloud, servers, trouble = self.samples.cloud, self._request.inventory.servers, self._spares.trouble
        domains = dict(cloud.hosts_by_domain(str(self._survive)))
        if self._survive == HOST:
            domains = {host.name: domains[host.name] for host in self._request.inventory.hosts}
        worst = [domains[name].tolist() for name in sorted(domains, key=lambda name: -trouble[name])]
        with contextlib.suppress(OutOfTimeError):
            # The workload alone makes a far smaller model, whose bound is in hand if the larger one takes too long.
            if self._survive == HOST:
                for kind in self.catalogue.one_of_each[:_MOST_FAILURES]:
                    self._relaxation.require(self.samples, budget, short_kind=kind)
            else:
                for lost in worst[:_MOST_FAILURES]:
                    self._relaxation.require(self.samples, budget, set(lost))
            self.bound = self._relaxation.solve(budget.share(0.7), self.bound).bound
            for lost in worst[:_MOST_FAILURES]:
                if self._is_done(budget):
                    return
                names = set(cloud.names[lost])
                displaced = [
                    server for server in servers if server.host in names and id(server) not in unsaved
                ]
                problem = Problem(cloud, self._with_restarts(displaced), self.samples.filters)
                self._relaxation.require(problem, budget, set(lost))

    def _with_restarts(self, servers: list[Server]) -> Workload:
        """Add the servers to the workload, each free of its group and its hints."""
        added = []
        for turn, server in enumerate(servers):
            own, name = server.request, f"<restart {turn}>"
            added.append(
                Component(
                    name, own.flavor, 1, Group(name), None, own.zone, own.project, own.image, ports=own.ports
                )
            )
        return Workload((*self._request.workload.components, *added))

    def _try_in_order_of_price(self, budget: Budget) -> None:
        """The bound rises for as long as every order that is ruled out is proven not to do."""
        is_proven, floor = True, self.bound
        while not self._is_done(budget):
            basket, floor = self._relaxation.solve(budget.share(0.5), floor)
            if is_proven:
                self.bound = min(floor, self._price)
            if basket is None or floor >= self._price:
                return
            budget.report(f"trying an order of {len(basket):,} hosts")
            if self.catalogue.price_of(basket) >= self._price:
                return
            attempt = self._packer.attempt(basket, budget.share(0.25))
            self._consider(attempt, budget)
            is_proven &= attempt.is_impossible
            self._relaxation.exclude(basket)


def _unsaved(cover: Cover) -> int:
    return sum(map(len, cover.beyond_help.values()))
