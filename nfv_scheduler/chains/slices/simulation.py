"""A trace of slices through one algorithm."""

from __future__ import annotations

import collections
import heapq
import time
from collections.abc import Callable

from nfv_scheduler.chains.slices.algorithms import make_placer
from nfv_scheduler.chains.slices.meter import UsageMeter
from nfv_scheduler.chains.slices.network_usage import NetworkUsage
from nfv_scheduler.chains.slices.partial_slice import PartialSlice
from nfv_scheduler.model.chains.placement import ChainPlacement, Route
from nfv_scheduler.model.chains.problem import Chain, ChainProblem
from nfv_scheduler.model.chains.slices import UNLABELLED, Rejection, SliceDecision, SliceRun
from nfv_scheduler.search.budget import Budget, OutOfTimeError


class Simulation:
    """A network on which slices come and go. Those that end at a moment leave before others arrive.

    Kept chains are there from the start, and leave at the end of their lifetime like any other.
    """

    def __init__(self, problem: ChainProblem, algorithm: str, budget: Budget) -> None:
        self.usage = NetworkUsage(problem)
        self.placer = make_placer(algorithm, self.usage, budget)
        self._kept = kept = problem.kept or ChainPlacement((), {})
        self._chains = sorted(problem.chains, key=lambda chain: chain.arrival)
        # What had ended by the time of a kept snapshot is history.
        self.arrivals = [
            chain
            for chain in self._chains
            if chain.id not in kept.chains and (kept.at is None or chain.departure > kept.at)
        ]
        times = [chain.arrival for chain in self.arrivals] or [0.0]
        self.meter = UsageMeter(self.usage, times[0], times[-1])
        self.live: dict[str, PartialSlice] = {}
        self.rejections: dict[str, Rejection] = {}
        self.cpu_seconds = 0.0
        self._departures: list[tuple[float, str]] = []
        for chain_id, route in kept.chains.items():
            self.live[chain_id] = PartialSlice(self.usage, problem.chain_by_id[chain_id])
            self.live[chain_id].adopt(route)
            heapq.heappush(self._departures, (problem.chain_by_id[chain_id].departure, chain_id))

    def advance(self, now: float) -> None:
        """Move the clock on, and free the slices that end on the way."""
        while self._departures and self._departures[0][0] <= now:
            departure, chain_id = heapq.heappop(self._departures)
            self.meter.advance(departure)
            self.live.pop(chain_id).release()
            self.usage.release_protection(chain_id)
        self.meter.advance(now)

    def offer(self, chain: Chain) -> Rejection | None:
        """Place a slice at its time of arrival, or return why it was rejected."""
        self.advance(chain.arrival)
        started = time.thread_time()
        partial = PartialSlice(self.usage, chain)
        try:
            rejection = self.placer.place(partial)
        except OutOfTimeError:
            partial.release()
            raise
        if rejection:
            partial.release()
            self.rejections[chain.id] = rejection
        else:
            self.live[chain.id] = partial
            heapq.heappush(self._departures, (chain.departure, chain.id))
        self.cpu_seconds += time.thread_time() - started
        return rejection

    def decision(self, chain: Chain) -> SliceDecision:
        """Say what became of the slice that was just offered."""
        if chain.id not in self.live:
            return SliceDecision(chain.id, chain.arrival, rejection=self.rejections[chain.id])
        steps = self.live[chain.id].steps
        instances = tuple(self.usage.instance(step.running) for step in steps if step.running)
        legs = tuple(self.usage.graph.leg(step.path) for step in steps)
        return SliceDecision(chain.id, chain.arrival, instances, legs)

    def snapshot(self, now: float) -> ChainPlacement:
        """Return the slices that are alive, and as rejected those that would be had they been placed."""
        instances = tuple(self.usage.instance(running) for running in self.usage.running)
        routes, rejected = {}, {}
        for chain in self._chains:
            if chain.id in self.live and chain.id in self._kept.chains:
                routes[chain.id] = self._kept.chains[chain.id]
            elif chain.id in self.live:
                decision = self.decision(chain)
                routes[chain.id] = Route(tuple(instance.id for instance in decision.instances), decision.legs)
            elif chain.is_alive(now):
                rejection = self.rejections.get(chain.id)
                rejected[chain.id] = rejection.detail if rejection else "the run stopped before its turn"
        covers_all = len(routes) + len(rejected) == len(self._chains)
        return ChainPlacement(instances, routes, rejected, None if covers_all else now, self._kept.model)


def kept_since(problem: ChainProblem) -> float:
    """Return the time by which all that is kept has arrived."""
    if problem.kept is None:
        return 0.0
    return max([problem.kept.at or 0.0, *(problem.chain_by_id[name].arrival for name in problem.kept.chains)])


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
    arrivals = [chain for chain in simulation.arrivals if until is None or chain.arrival <= until]
    offered, decisions, accepted_kbps, now = 0, [], 0, 0.0
    for chain in arrivals:
        if budget.expired:
            break
        now = chain.arrival
        try:
            if not simulation.offer(chain):
                accepted_kbps += simulation.live[chain.id].kbps
        except OutOfTimeError:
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
    if now < kept_since(problem):
        now = kept_since(problem)
        simulation.advance(now)

    rejections = simulation.rejections
    classes = {chain.id: chain.slice_class or UNLABELLED for chain in arrivals[:offered]}
    return SliceRun(
        arrived_by_class=collections.Counter(classes.values()),
        rejected_by_class=collections.Counter(classes[chain_id] for chain_id in rejections),
        rejected_by_position=collections.Counter(rejection.position for rejection in rejections.values()),
        rejected_by_cause=collections.Counter(rejection.cause for rejection in rejections.values()),
        accepted_kbps=accepted_kbps,
        cpu_seconds=simulation.cpu_seconds,
        mean_use=simulation.meter.mean(),
        timeline=tuple(simulation.meter.timeline),
        complete=complete,
        decisions=tuple(decisions),
        placement=simulation.snapshot(now),
    )
