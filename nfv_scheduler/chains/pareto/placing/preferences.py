"""The ways to weigh hops against delay, and the best paths under each."""

from __future__ import annotations

import enum
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.chains.routing import Graph, PathTable
from nfv_scheduler.scheduling.fleet import Floats, Ints
from nfv_scheduler.search.budget import Budget


class Preference(enum.IntEnum):
    """How a route weighs hops against delay."""

    FASTEST = 0
    MOSTLY_FAST = 1
    BALANCED = 2
    MOSTLY_SHORT = 3
    FEWEST_HOPS = 4
    #: Only for a problem with prices, which then outweigh both.
    CHEAPEST = 5

    def hop_us(self, mean_link_us: float) -> float:
        """Return the delay that one hop is worth."""
        return _TIE_US if self == Preference.FASTEST else mean_link_us * _HOP_WEIGHTS[self]


# What a hop costs, in mean link delays.
_HOP_WEIGHTS = {
    Preference.MOSTLY_FAST: 0.2,
    Preference.BALANCED: 1.0,
    Preference.MOSTLY_SHORT: 4.0,
    Preference.FEWEST_HOPS: 1000.0,
    Preference.CHEAPEST: 1.0,
}
# Among the fastest routes, a hop only breaks ties.
_TIE_US = 1e-3


class WeightedPaths:
    """The best paths between all nodes when a hop costs as much as ``hop_us`` of delay, plus its link's toll.

    The matrices have one node more, free to reach from anywhere: the end of a chain with no sink.
    """

    def __init__(self, graph: Graph, hop_us: float, tolls_us: Sequence[float], deadline: Budget) -> None:
        self.hop_us = hop_us
        self.table = PathTable(
            graph, [delay + hop_us + toll for delay, toll in zip(graph.link_delay_us, tolls_us)], deadline
        )
        self.cost: Floats = np.pad(self.table.cost, (0, 1))
        self.delay_us: Ints = np.pad(self.table.delay_us, (0, 1))
