"""Congestion prices.

A site or link at utilisation u stands at exp(STEEPNESS * u), and a booking costs the rise that it
causes. So the same traffic costs more on a small link than on a large one, and far more on a
nearly full one, whatever the units and the size of the network.
"""

from __future__ import annotations

import math

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.slices.partial_slice import Holding
from nfv_scheduler.chains.usage import Books

Costs = npt.NDArray[np.float64]

STEEPNESS = 4.0
# Among paths that cost nothing, as those of unlimited links do, the shortest wins.
_HOP_COST = 1e-9


class Prices:
    """Prices on one network. They follow its present load alone, and never see a lifetime."""

    def __init__(self, books: Books) -> None:
        self._books = books
        self._per_kbps = STEEPNESS / np.maximum(books.graph.link_kbps, 1)
        self._per_unit = STEEPNESS / np.maximum(books.site_capacity, 1)

    def links(self, kbps: int) -> list[float]:
        """The cost of crossing each link; infinite where it is too full."""
        books = self._books
        level = np.exp((books.graph.link_kbps - books.link_free) * self._per_kbps)
        rise = np.expm1(np.minimum(kbps * self._per_kbps, STEEPNESS))
        return books.where_open(level * rise + _HOP_COST, kbps)

    def stays(self, holding: Holding) -> Costs:
        """At [first, last, site], the cost of running those functions and all between there.

        It is the cost of the scarcest resource, and infinite where the site cannot hold them.
        """
        books, chain = self._books, holding.chain
        count = len(chain.functions)
        needs = np.zeros((count + 1, *books.site_capacity.shape))
        closed = np.zeros((count + 1, len(books.site_capacity)))
        for function in set(chain.functions):
            places = [n + 1 for n, name in enumerate(chain.functions) if name == function]
            closed[places] = ~books.sites_with(holding.candidates(places[0] - 1))
            # A function that is shared takes nothing more if an instance is there to be joined.
            booting = places[:1] if books.uses_per_instance(function, chain.kbps) > 1 else places
            needs[booting] = books.room.need(function)
            for server in books.spare_uses(function, chain.kbps):
                needs[places, books.room.site_of[server]] = 0
        needs, closed = needs.cumsum(axis=0), closed.cumsum(axis=0)
        taken = np.maximum(needs[None, 1:] - needs[:-1, None], 0)
        level = np.exp(books.site_used * self._per_unit)
        rise = np.expm1(np.minimum(taken * self._per_unit, STEEPNESS))
        costs = (level * rise).max(axis=3, initial=0)
        too_much = (taken > books.site_capacity - books.site_used).any(axis=3)
        costs[too_much | (closed[None, 1:] > closed[:-1, None])] = math.inf
        return costs
