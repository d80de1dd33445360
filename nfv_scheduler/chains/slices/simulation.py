"""A trace of slices through one algorithm."""

from __future__ import annotations

import collections
import heapq
import math
import time
from collections.abc import Callable
from typing import Protocol

from nfv_scheduler.chains.slices.meter import UsageMeter
from nfv_scheduler.chains.slices.p2c import TwoChoices
from nfv_scheduler.chains.slices.partial_slice import Holding
from nfv_scheduler.chains.slices.priced import Priced
from nfv_scheduler.chains.usage import Books
from nfv_scheduler.model.chains.placement import ChainPlacement, Route
from nfv_scheduler.model.chains.problem import Chain, ChainProblem
from nfv_scheduler.model.chains.slices import UNLABELLED, Rejection, SliceDecision, SliceRun
from nfv_scheduler.search.budget import Budget


class Placer(Protocol):
    def place(self, holding: Holding) -> Rejection | None:
        """Complete the holding, or say why not. The caller frees what a rejected slice holds."""


def make_placer(algorithm: str, books: Books, budget: Budget) -> Placer:
    if algorithm in ("ilp1", "ilp2"):
        from nfv_scheduler.chains.slices.ilp import IntegerProgram

        return IntegerProgram(budget, budget.seed, least_bandwidth=algorithm == "ilp1")
    if algorithm in ("p2c-1", "p2c-2"):
        return TwoChoices(books, budget.seed, prefer_central=algorithm == "p2c-2")
    return Priced(books)


class Simulation:
    """A network on which slices come and go. Those that end at a moment leave before others arrive."""

    def __init__(self, problem: ChainProblem, algorithm: str, budget: Budget) -> None:
        self.books = Books(problem)
        self.placer = make_placer(algorithm, self.books, budget)
        self.arrivals = sorted(problem.chains, key=lambda chain: chain.arrival)
        times = [chain.arrival for chain in self.arrivals] or [0.0]
        self.meter = UsageMeter(self.books, times[0], times[-1])
        self.live: dict[str, Holding] = {}
        self.rejections: dict[str, Rejection] = {}
        self.cpu_seconds = 0.0
        self._departures: list[tuple[float, str]] = []

    def advance(self, now: float) -> None:
        while self._departures and self._departures[0][0] <= now:
            departure, chain_id = heapq.heappop(self._departures)
            self.meter.advance(departure)
            self.live.pop(chain_id).release()
        self.meter.advance(now)

    def offer(self, chain: Chain) -> Rejection | None:
        self.advance(chain.arrival)
        started = time.thread_time()
        holding = Holding(self.books, chain)
        if rejection := self.placer.place(holding):
            holding.release()
            self.rejections[chain.id] = rejection
        else:
            self.live[chain.id] = holding
            heapq.heappush(self._departures, (chain.departure, chain.id))
        self.cpu_seconds += time.thread_time() - started
        return rejection

    def decision(self, chain: Chain) -> SliceDecision:
        """What became of the slice that was just offered."""
        if chain.id not in self.live:
            return SliceDecision(chain.id, chain.arrival, rejection=self.rejections[chain.id])
        steps = self.live[chain.id].steps
        instances = tuple(self.books.instance(step.running) for step in steps if step.running)
        legs = tuple(self.books.graph.leg(step.path) for step in steps)
        return SliceDecision(chain.id, chain.arrival, instances, legs)

    def snapshot(self, now: float) -> ChainPlacement:
        """The slices that are alive, and those that would be had they been accepted or offered."""
        instances = tuple(self.books.instance(running) for running in self.books.running)
        routes, rejected = {}, {}
        for chain in self.arrivals:
            if chain.id in self.live:
                decision = self.decision(chain)
                routes[chain.id] = Route(tuple(each.id for each in decision.instances), decision.legs)
            elif chain.is_alive(now):
                rejection = self.rejections.get(chain.id)
                rejected[chain.id] = rejection.detail if rejection else "the run stopped before its turn"
        covers_all = len(routes) + len(rejected) == len(self.arrivals)
        return ChainPlacement(instances, routes, rejected, None if covers_all else now)


def simulate(
    problem: ChainProblem,
    algorithm: str,
    budget: Budget,
    until: float | None = None,
    keep_decisions: bool = False,
    on_progress: Callable[[float], None] | None = None,
) -> SliceRun:
    """Run to ``until``, by default the last arrival, or until the budget ends."""
    simulation = Simulation(problem, algorithm, budget)
    arrivals = [
        each for each in simulation.arrivals if each.arrival <= (math.inf if until is None else until)
    ]
    offered, decisions, accepted_kbps, now = 0, [], 0, 0.0
    for chain in arrivals:
        if budget.expired:
            break
        now = chain.arrival
        try:
            if not simulation.offer(chain):
                accepted_kbps += simulation.live[chain.id].kbps
        except TimeoutError:
            break
        offered += 1
        if keep_decisions:
            decisions.append(simulation.decision(chain))
        if on_progress:
            on_progress(offered / len(arrivals))
    complete = offered == len(arrivals)
    if complete and until is not None:
        now = until
        simulation.advance(now)

    rejections = simulation.rejections
    classes = {chain.id: chain.slice_class or UNLABELLED for chain in arrivals[:offered]}
    return SliceRun(
        arrived_by_class=collections.Counter(classes.values()),
        rejected_by_class=collections.Counter(classes[chain_id] for chain_id in rejections),
        rejected_by_position=collections.Counter(each.position for each in rejections.values()),
        rejected_by_cause=collections.Counter(each.cause for each in rejections.values()),
        accepted_kbps=accepted_kbps,
        cpu_seconds=simulation.cpu_seconds,
        mean_use=simulation.meter.mean(),
        timeline=tuple(simulation.meter.timeline),
        complete=complete,
        decisions=tuple(decisions),
        placement=simulation.snapshot(now),
    )
