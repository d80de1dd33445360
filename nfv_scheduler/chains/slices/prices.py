"""Congestion prices.

A site or link at utilisation u stands at exp(STEEPNESS * u), and a booking costs the rise that it
causes. So the same traffic costs more on a small link than on a large one, and far more on a
nearly full one, whatever the units and the size of the network. Where the chain file has prices of its own, a
booking costs those too, scaled so that they decide until a site or link is nearly full.
"""

from __future__ import annotations

import math

import numpy as np

from nfv_scheduler.chains.slices.network_usage import NetworkUsage
from nfv_scheduler.chains.slices.partial_slice import PartialSlice
from nfv_scheduler.model.chains.network import cores
from nfv_scheduler.scheduling.fleet import Floats

STEEPNESS = 4.0
# Among paths that cost nothing, as those of unlimited links do, the shortest wins.
_HOP_COST = 1e-9
# What a typical booking costs at the chain file's prices. It is about the rise for a tenth of a site that is 80% full.
_TYPICAL_BOOKING = 10.0


class Prices:
    """Prices on one network. They follow its present load alone, and never see a lifetime."""

    def __init__(self, usage: NetworkUsage) -> None:
        self._usage = usage
        self._per_kbps = STEEPNESS / np.maximum(usage.graph.link_kbps, 1)
        self._per_unit = STEEPNESS / np.maximum(usage.site_capacity, 1)
        problem = usage.problem
        self._kbps_price = np.array([link.mbps_price / 1000 for link in problem.network.links])
        core_price = np.array([site.core_price for site in usage.indexed.sites], dtype=float)
        #: By site and resource class.
        self._unit_price = np.outer(
            core_price, [cores({name: 1}) for name in usage.capacity.resource_classes]
        )
        if problem.has_prices:
            self._kbps_price *= _TYPICAL_BOOKING / problem.typical_price
            self._unit_price *= _TYPICAL_BOOKING / problem.typical_price

    def links(self, kbps: int) -> list[float]:
        """Return the cost of crossing each link; infinite where it is too full."""
        usage = self._usage
        # With s the steepness, going from u to u + d raises the price by exp(s * u) * (exp(s * d) - 1).
        level = np.exp((usage.graph.link_kbps - usage.link_free) * self._per_kbps)
        rise = np.expm1(np.minimum(kbps * self._per_kbps, STEEPNESS))
        return usage.open_link_costs(level * rise + (_HOP_COST + kbps * self._kbps_price), kbps)

    def stays(self, partial: PartialSlice) -> Floats:
        """Return, at [first, last, site], the cost of running those functions and all between there.

        It is the cost of the scarcest resource, and infinite where the site cannot hold them.
        """
        usage, chain = self._usage, partial.chain
        count = len(chain.functions)
        # Row i + 1 is for function i: what it needs at each site, and whether the site is closed to it.
        needs = np.zeros((count + 1, *usage.site_capacity.shape))
        closed = np.zeros((count + 1, len(usage.site_capacity)))
        uses = list(zip(chain.functions, partial.leg_kbps))
        for function, kbps in set(uses):
            rows = [position + 1 for position, use in enumerate(uses) if use == (function, kbps)]
            closed[rows] = ~usage.sites_with(partial.candidates(rows[-1] - 1))
            # A function that is shared takes nothing more if an instance is there to be joined.
            booting = rows[:1] if usage.uses_per_instance(function, kbps) > 1 else rows
            needs[booting] = usage.capacity.need(function)
            for host in usage.spare_uses(function, kbps):
                needs[rows, usage.indexed.site_of[host]] = 0
        # With running totals, a stay's needs are the difference of two rows.
        needs, closed = needs.cumsum(axis=0), closed.cumsum(axis=0)
        taken = np.maximum(needs[None, 1:] - needs[:-1, None], 0)
        # The same rise as for a link, for each resource of each site.
        level = np.exp(usage.site_used * self._per_unit)
        rise = np.expm1(np.minimum(taken * self._per_unit, STEEPNESS))
        costs = (level * rise).max(axis=3, initial=0)
        if usage.problem.has_prices:
            costs += (taken * self._unit_price).sum(axis=3)
        too_much = (taken > usage.site_capacity - usage.site_used).any(axis=3)
        costs[too_much | (closed[None, 1:] > closed[:-1, None])] = math.inf
        return costs
