"""Add hosts to a plan until the loss of any one host or rack strands no server, old or new."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from nfv_scheduler.analysis.what_if import Outages
from nfv_scheduler.buying.catalogue import Basket, Catalogue
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.model.results.analysis import Outage, Restart
from nfv_scheduler.model.results.plan import Plan
from nfv_scheduler.moves import scheduler_view
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.service import hosts_out_of_service
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.search.budget import Budget


class Cover(NamedTuple):
    """A basket with its spares, and what is known of the failures."""

    basket: Basket
    cases: int
    #: Whether every failure was tried on this very basket.
    is_complete: bool
    #: By the host or rack that is lost, the servers that no host on offer would save.
    beyond_help: dict[str, tuple[Restart, ...]]


class Spares:
    """Failures are judged as ``what-if`` does, in the best order that it finds. ``key`` is the kind of domain lost."""

    def __init__(self, catalogue: Catalogue, pipeline: Pipeline, key: str) -> None:
        self._catalogue, self._pipeline, self._key = catalogue, pipeline, key
        #: How often each domain's loss has needed a spare. The worst are tried first.
        self.trouble: collections.Counter[str] = collections.Counter()

    def cover(self, plan: Plan, basket: Basket, below: float, budget: Budget) -> Cover | None:
        """Add spares to the plan's basket. Return None once the price is no longer ``below`` this."""
        passed: dict[str, tuple[Restart, ...]] = {}
        # A new host changes where the scheduler sends servers, so it takes a round without one to be sure.
        is_settled = False
        while not is_settled:
            is_settled, passed = True, {}
            cloud, outages = self._opened(plan, basket, budget)
            for name in sorted(cloud.hosts_by_domain(self._key), key=lambda name: -self.trouble[name]):
                while True:
                    if budget.expired:
                        return Cover(basket, len(passed), False, _not_empty(passed))
                    budget.report(f"{len(basket):,} hosts; losing {name}")
                    lost = cloud.hosts_by_domain(self._key)[name].tolist()
                    outage = outages.by_counting(name, lost)
                    if outage is None or outage.stranded:
                        outage = outages.of(name, lost, thorough=False)
                    stranded = tuple(restart for restart in outage.best_order if not restart.destination)
                    added = self._rescuers(plan, basket, outage) if stranded else ()
                    if not added:
                        passed[name] = stranded
                        break
                    self.trouble[name] += 1
                    basket, is_settled = basket + added, False
                    if self._catalogue.price_of(basket) >= below:
                        return None
                    cloud, outages = self._opened(plan, basket, budget)
        return Cover(basket, len(passed), True, _not_empty(passed))

    def _inventory(self, plan: Plan, basket: Basket) -> Inventory:
        return dataclasses.replace(plan.inventory, hosts=self._catalogue.with_hosts(basket).hosts)

    def _opened(self, plan: Plan, basket: Basket, budget: Budget) -> tuple[Cloud, Outages]:
        inventory = self._inventory(plan, basket)
        cloud = Cloud(inventory, plan.cell_strategy)
        return cloud, Outages(inventory, cloud, self._pipeline, budget.seed)

    def _rescuers(self, plan: Plan, basket: Basket, outage: Outage) -> Basket:
        """Choose hosts for the stranded, at most one of each kind, by the most vCPUs saved for the price."""
        catalogue = self._catalogue
        inventory = self._inventory(plan, basket + catalogue.one_of_each)
        cloud = Cloud(inventory, plan.cell_strategy)
        state = Relocation(inventory, cloud, self._pipeline, predicts_nova=True)
        lost = cloud.hosts_by_domain(self._key)[outage.name].tolist()
        first = cloud.size - len(catalogue.kinds)
        kinds = [kind for kind in catalogue.one_of_each if first + kind not in lost]
        kinds.sort(key=basket.count)
        waiting, chosen = _restarted_but_for_the_stranded(state, outage), []

        def merit(kind: int) -> float:
            moves = len(state.migrations)
            saved = _fill(state, waiting, first + kind)
            state.undo_to(moves)
            return sum(inventory.servers[server].flavor.vcpus for server in saved) / catalogue.prices[kind]

        with hosts_out_of_service(cloud.up, lost):
            while waiting and kinds:
                best = max(kinds, key=merit)
                saved = _fill(state, waiting, first + best)
                if not saved:
                    break
                chosen.append(best)
                waiting = [server for server in waiting if server not in saved]
                # Another of the same kind may be the best buy again, and the next round will offer it.
                kinds = [
                    kind
                    for kind in kinds
                    if kind != best and catalogue.kinds[kind].offer is catalogue.kinds[best].offer
                ]
        return tuple(chosen)


def _restarted_but_for_the_stranded(state: Relocation, outage: Outage) -> list[int]:
    """Make the outage's restarts. Return the stranded servers that Nova could evacuate, the largest first."""
    servers: Sequence[Server] = state.inventory.servers
    index_of = {id(server): index for index, server in enumerate(servers)}
    stranded = []
    for restart in outage.best_order:
        index = index_of[id(restart.server)]
        if restart.destination:
            state.enter(index, state.cloud.position[restart.destination], (Method.EVACUATE,))
        elif not (restart.cause or "").startswith("move."):
            stranded.append(index)
    return sorted(stranded, key=lambda index: -servers[index].flavor.vcpus)


def _fill(state: Relocation, waiting: Sequence[int], host: int) -> list[int]:
    """Restart on one host all of these servers that it takes, and return them."""
    saved = []
    for server in waiting:
        booking = state.bookings[server]
        with scheduler_view.without_server(state.cloud, booking):
            is_taken = host in scheduler_view.destinations(state.cloud, state.pipeline, booking)
        if is_taken and state.enter(server, host, (Method.EVACUATE,)):
            saved.append(server)
    return saved


def _not_empty(stranded: dict[str, tuple[Restart, ...]]) -> dict[str, tuple[Restart, ...]]:
    return {name: restarts for name, restarts in stranded.items() if restarts}
