"""Congestion prices.

A site or link at utilisation u stands at exp(STEEPNESS * u), and a booking costs the rise that it
causes. So the same traffic costs more on a small link than on a large one, and far more on a
nearly full one, whatever the units and the size of the network.
"""

from __future__ import annotations

import math

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.network_usage import NetworkUsage
from nfv_scheduler.chains.slices.partial_slice import PartialSlice

Costs = npt.NDArray[np.float64]

STEEPNESS = 4.0
# Among paths that cost nothing, as those of unlimited links do, the shortest wins.
_HOP_COST = 1e-9


class Prices:
    """Prices on one network. They follow its present load alone, and never see a lifetime."""

    def __init__(self, usage: NetworkUsage) -> None:
        self._usage = usage
        self._per_kbps = STEEPNESS / np.maximum(usage.graph.link_kbps, 1)
        self._per_unit = STEEPNESS / np.maximum(usage.site_capacity, 1)

    def links(self, kbps: int) -> list[float]:
        """Return the cost of crossing each link; infinite where it is too full."""
        usage = self._usage
        # With s the steepness, going from u to u + d raises the price by exp(s * u) * (exp(s * d) - 1).
        level = np.exp((usage.graph.link_kbps - usage.link_free) * self._per_kbps)
        rise = np.expm1(np.minimum(kbps * self._per_kbps, STEEPNESS))
        return usage.open_link_costs(level * rise + _HOP_COST, kbps)

    def stays(self, partial: PartialSlice) -> Costs:
        """Return, at [first, last, site], the cost of running those functions and all between there.

        It is the cost of the scarcest resource, and infinite where the site cannot hold them.
        """
        usage, chain = self._usage, partial.chain
        count = len(chain.functions)
        # Row i + 1 is for function i: what it needs at each site, and whether the site is closed to it.
        needs = np.zeros((count + 1, *usage.site_capacity.shape))
        closed = np.zeros((count + 1, len(usage.site_capacity)))
        for function in set(chain.functions):
            rows = [position + 1 for position, name in enumerate(chain.functions) if name == function]
            closed[rows] = ~usage.sites_with(partial.candidates(rows[0] - 1))
            # A function that is shared takes nothing more if an instance is there to be joined.
            booting = rows[:1] if usage.uses_per_instance(function, chain.kbps) > 1 else rows
            needs[booting] = usage.capacity.need(function)
            for host in usage.spare_uses(function, chain.kbps):
                needs[rows, usage.indexed.site_of[host]] = 0
        # With running totals, a stay's needs are the difference of two rows.
        needs, closed = needs.cumsum(axis=0), closed.cumsum(axis=0)
        taken = np.maximum(needs[None, 1:] - needs[:-1, None], 0)
        # The same rise as for a link, for each resource of each site.
        level = np.exp(usage.site_used * self._per_unit)
        rise = np.expm1(np.minimum(taken * self._per_unit, STEEPNESS))
        costs = (level * rise).max(axis=3, initial=0)
        too_much = (taken > usage.site_capacity - usage.site_used).any(axis=3)
        costs[too_much | (closed[None, 1:] > closed[:-1, None])] = math.inf
        return costs
