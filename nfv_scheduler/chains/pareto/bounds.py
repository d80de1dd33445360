"""Lower bounds on each objective, and the paper's weighted sum, which measures against such ideals."""

from __future__ import annotations

import collections
import statistics
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.chains.pareto.cover import cheapest_cover
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.problem import ParetoProblem
from nfv_scheduler.chains.pareto.placing.site_choice import fastest_routes
from nfv_scheduler.chains.sharing import size_of
from nfv_scheduler.model.chains.pareto import Objectives
from nfv_scheduler.model.chains.placement import ChainPlacement, ChainVerdict
from nfv_scheduler.scheduling.fleet import Floats
from nfv_scheduler.search.budget import Budget


def fewest_instances(indexed: ParetoProblem, budget: Budget) -> list[int]:
    """Bound each function's instances, by its traffic, its largest uses and its chains' reach."""
    fewest = []
    for function, (needs, throughput) in enumerate(zip(indexed.uses.needs_of, indexed.throughput)):
        if indexed.is_kept(function):
            fewest.append(indexed.instances_for_traffic(function))
            continue
        # No two uses that each need more than half an instance can share one.
        too_large_to_share = sum(2 * need > throughput for need in needs)
        count = max(indexed.instances_for_traffic(function), too_large_to_share)
        # For each chain that uses the function, the sites at which it could. Unless one site suits all, cover
        # them.
        reach = (
            indexed.in_reach[:, indexed.uses.is_used_by[function]] & indexed.can_run[:, function, None]
        ).T
        if count < len(needs) and not reach.all(axis=0).any():
            demands = ((frozenset([0]), frozenset(np.flatnonzero(row).tolist())) for row in reach)
            share = budget.share(1 / (indexed.function_count - function))
            count = max(count, cheapest_cover(demands, [1], share).least_cost)
        fewest.append(count)
    return fewest


def _least_hops(indexed: ParetoProblem) -> Floats:
    """Bound each chain's hops: it must pass some site that can run each of its functions."""
    hops = np.pad(indexed.graph.shortest_within(indexed.deadline).hops, (0, 1)).astype(float)
    least, via_site = hops[indexed.source, indexed.sink], indexed.via_site(hops)
    for function, users in enumerate(indexed.uses.is_used_by):
        nearest = via_site[indexed.can_run[:, function]].min(axis=0, initial=np.inf)
        least[users] = np.maximum(least, nearest)[users]
    return least


class Ideal:
    """What each chain would get if it were alone. Every chain must have a route."""

    def __init__(self, indexed: ParetoProblem) -> None:
        self._indexed = indexed
        self.routes = fastest_routes(indexed)
        delays = [route.delay_us for route in self.routes if route]
        self.delay_us, self.hops = np.array(delays, dtype=float), _least_hops(indexed)
        self._cpu = self.bounds_in_cores(
            list(map(indexed.instances_for_traffic, range(indexed.function_count)))
        ).cpu

    def bounds(self, instances: Sequence[int]) -> Objectives:
        """Return the lower bound on each objective, given the fewest instances of each function."""
        cpu = sum(count * cpu for count, cpu in zip(instances, self._indexed.cpu))
        fixed = self._indexed.fixed
        return Objectives(
            fixed.delay_us + int(self.delay_us.sum()),
            fixed.hops + int(self.hops.sum()),
            fixed.instances + sum(instances),
            fixed.cpu + round(cpu),
        )

    def bounds_in_cores(self, instances: Sequence[int]) -> Objectives:
        """Return ``bounds``, with ``cpu`` in cores even where the search weighs prices."""
        cpu = sum(count * function.cpu for count, function in zip(instances, self._indexed.functions))
        return self.bounds(instances)._replace(cpu=self._indexed.kept.cpu + cpu)

    def layout_sum(self, layout: Layout) -> float:
        """Return the paper's weighted sum of a layout."""
        indexed = self._indexed
        fills = [
            (indexed.throughput[pool % indexed.function_count], layout.load_of(uses))
            for pool in layout.open_pools()
            for uses in layout.instances_in[pool]
        ]
        cpu = self.bounds_in_cores(layout.instances_by_function()).cpu
        return self._weighted_sum(layout.delay_us, layout.hops, fills, cpu)

    def placement_sum(self, placement: ChainPlacement, verdict: ChainVerdict) -> float:
        """Return the paper's weighted sum of a checked placement."""
        problem, chains = self._indexed.problem, self._indexed.chains
        delays = [verdict.chain_delay_us[chain.id] - problem.processing_us(chain) for chain in chains]
        hops = [sum(len(leg) - 1 for leg in placement.chains[chain.id].legs) for chain in chains]
        load: collections.Counter[str] = collections.Counter()
        for chain, needs in zip(chains, self._indexed.uses.needs):
            for instance_id, need in zip(placement.chains[chain.id].instances, needs):
                load[instance_id] += need
        fills = [
            (size_of(problem.functions[instance.function]), load[instance.id])
            for instance in placement.instances
        ]
        return self._weighted_sum(np.array(delays), np.array(hops), fills, verdict.metrics.cpu)

    def _weighted_sum(self, delay_us: Floats, hops: Floats, fills: list[tuple[int, int]], cpu: int) -> float:
        """Average four indices that are 1 at the ideal: delay, hops, load and CPU (Equations 20 to 24).

        ``fills`` has each instance's throughput and load. Whatever would divide by zero is left out of its index.
        """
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
