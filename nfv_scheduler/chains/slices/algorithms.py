"""The slice algorithms. Each is a plug-in: called with a run's usage and budget, it returns a ``Placer``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from nfv_scheduler.chains.slices.causes import first_obstacle
from nfv_scheduler.chains.slices.network_usage import NetworkUsage
from nfv_scheduler.chains.slices.p2c import TwoChoicesPlacer
from nfv_scheduler.chains.slices.partial_slice import PartialSlice
from nfv_scheduler.chains.slices.priced import PricedPlacer
from nfv_scheduler.model.chains.slices import Rejection, RejectionCause, SliceAlgorithm
from nfv_scheduler.scheduling.policy import plugin_guard, plugins
from nfv_scheduler.search.budget import Budget

ALGORITHMS = "nfv_scheduler.slice_algorithms"
PAPER_ALGORITHMS = [algorithm for algorithm in SliceAlgorithm if algorithm != SliceAlgorithm.AUTO]


class Placer(Protocol):
    def place(self, partial: PartialSlice) -> Rejection | None:
        """Complete the slice, or say why not. The caller frees what a rejected slice holds."""


def make_placer(algorithm: str, usage: NetworkUsage, budget: Budget) -> Placer:
    """Make the placer of this name for one run. Another package's comes in a guard."""
    make = plugins.load(ALGORITHMS, algorithm)
    if algorithm in list(SliceAlgorithm):
        return make(usage, budget)
    return _GuardedPlacer(algorithm, make, usage, budget)


def auto(usage: NetworkUsage, _budget: Budget) -> Placer:
    return PricedPlacer(usage)


def p2c_1(usage: NetworkUsage, budget: Budget) -> Placer:
    return TwoChoicesPlacer(usage, budget.seed, prefer_central=False)


def p2c_2(usage: NetworkUsage, budget: Budget) -> Placer:
    return TwoChoicesPlacer(usage, budget.seed, prefer_central=True)


def ilp1(_usage: NetworkUsage, budget: Budget) -> Placer:
    return _integer_program(budget, least_bandwidth=True)


def ilp2(_usage: NetworkUsage, budget: Budget) -> Placer:
    return _integer_program(budget, least_bandwidth=False)


def _integer_program(budget: Budget, least_bandwidth: bool) -> Placer:
    # Only these algorithms pay for loading the solver.
    from nfv_scheduler.chains.slices.ilp import IntegerProgramPlacer

    return IntegerProgramPlacer(budget, least_bandwidth)


class _GuardedPlacer:
    """Blames a plug-in for its errors and for overbooking, and finds the cause for a slice that it leaves."""

    def __init__(
        self, name: str, make: Callable[[NetworkUsage, Budget], Placer], usage: NetworkUsage, budget: Budget
    ) -> None:
        self._name = name
        with plugin_guard.blamed(name):
            self._placer = make(usage, budget)

    def place(self, partial: PartialSlice) -> Rejection | None:
        with plugin_guard.blamed(self._name):
            rejection = self._placer.place(partial)
            if not rejection and partial.is_complete:
                _require_sound(partial)
                return None
        if isinstance(rejection, Rejection):
            return rejection
        position = min(partial.position, partial.chain.leg_count - 1)
        declined = Rejection(RejectionCause.CAPACITY, position, f"{self._name} found no place for it")
        return first_obstacle(partial, partial.chain.leg_count) or declined


def _require_sound(partial: PartialSlice) -> None:
    """Raise ValueError if a complete slice overbooks or is late. ``extend`` has checked its hosts."""
    usage, chain = partial.usage, partial.chain
    if min(usage.link_free.min(initial=0), usage.nic_free.min(initial=0)) < 0:
        raise ValueError(f"slice {chain.id} overloads a link or a NIC")
    limits = [chain.leg_limit_us(leg) for leg in range(chain.leg_count)]
    if partial.slack_us < 0 or any(
        limit is not None and step.path.delay_us > limit for step, limit in zip(partial.steps, limits)
    ):
        raise ValueError(f"slice {chain.id} breaks a delay limit")
