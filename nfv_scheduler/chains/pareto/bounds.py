"""Lower bounds on each objective, and the paper's weighted sum, which measures against such ideals."""

from __future__ import annotations

import collections
import statistics
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.chains.pareto.cover import cheapest_cover
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.problem import FASTEST, Floats, Space
from nfv_scheduler.chains.pareto.placing.site_choice import least_costs
from nfv_scheduler.model.chains.pareto import Objectives
from nfv_scheduler.model.chains.placement import ChainPlacement, ChainVerdict


def fewest_instances(space: Space, seconds: float) -> list[int]:
    """By function: enough for its traffic, for the chains too large to share, and to be in reach of all."""
    fewest = []
    for function, (needs, throughput) in enumerate(zip(space.needs_of, space.throughput)):
        count = max(-(-sum(needs) // throughput), sum(2 * need > throughput for need in needs), 1)
        reach = (space.in_reach[:, space.runs[function]] & space.hostable[:, function, None]).T
        if count < len(needs) and not reach.all(axis=0).any():
            wishes = [(frozenset([0]), frozenset(np.flatnonzero(row).tolist())) for row in reach]
            count = max(count, cheapest_cover(wishes, [1], seconds / space.width).least_cost)
        fewest.append(count)
    return fewest


def _least_hops(space: Space) -> Floats:
    hops = np.pad(space.graph.shortest.hops, (0, 1)).astype(float)
    least, through = hops[space.source, space.sink], space.through(hops)
    for function, runs in enumerate(space.runs):
        nearest = through[space.hostable[:, function]].min(axis=0, initial=np.inf)
        least[runs] = np.maximum(least, nearest)[runs]
    return least


class Ideal:
    """What each chain would get if it were alone. Every chain must have a route."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.sites = [sites for _, sites in least_costs(space, FASTEST)]
        delays = [space.option(chain, FASTEST, sites).delay_us for chain, sites in enumerate(self.sites)]
        self.delay_us, self.hops = np.array(delays, dtype=float), _least_hops(space)
        sizes = zip(space.traffic, space.throughput, space.cpu)
        self._cpu = sum(max(1, -(-traffic // throughput)) * cpu for traffic, throughput, cpu in sizes)

    def bounds(self, instances: Sequence[int]) -> Objectives:
        cpu = sum(count * cpu for count, cpu in zip(instances, self._space.cpu))
        delay_us = int(self.delay_us.sum()) + self._space.processing_us
        return Objectives(delay_us, int(self.hops.sum()), sum(instances), cpu)

    def layout_sum(self, layout: Layout) -> float:
        space = self._space
        fills = [
            (space.throughput[pool % space.width], layout.bin_load(uses))
            for pool in layout.open_pools()
            for uses in layout.bins[pool]
        ]
        return self._weighted_sum(layout.delay_us, layout.hops, fills, layout.objectives().cpu)

    def placement_sum(self, placement: ChainPlacement, verdict: ChainVerdict) -> float:
        problem = self._space.problem
        delays = [verdict.chain_delay_us[each.id] - problem.processing_us(each) for each in problem.chains]
        hops = [sum(len(leg) - 1 for leg in placement.chains[each.id].legs) for each in problem.chains]
        load: collections.Counter[str] = collections.Counter()
        for chain, needs in zip(problem.chains, self._space.needs):
            for instance, need in zip(placement.chains[chain.id].instances, needs):
                load[instance] += need
        fills = [
            (problem.functions[each.function].throughput_kbps or 1, load[each.id])
            for each in placement.instances
        ]
        return self._weighted_sum(np.array(delays), np.array(hops), fills, verdict.metrics.cpu)

    def _weighted_sum(self, delay_us: Floats, hops: Floats, fills: list[tuple[int, int]], cpu: int) -> float:
        """Equations 20 to 24. Whatever would divide by zero is left out of its index."""
        inverse_loads = [throughput / load for throughput, load in fills if load]
        indices = (
            _mean_ratio(delay_us, self.delay_us),
            _mean_ratio(hops, self.hops),
            statistics.median_low(inverse_loads or [1.0]),
            cpu / self._cpu if self._cpu else 1.0,
        )
        return sum(indices) / len(indices)


def _mean_ratio(actual: Floats, least: Floats) -> float:
    counted = least > 0
    return float((actual[counted] / least[counted]).mean()) if counted.any() else 1.0
