"""One chain's cheapest route through the layered graph, link by link.

Slower than ``layers``, but it steers round full links and keeps the whole route's delay limit.
"""

from __future__ import annotations

import collections
import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from nfv_scheduler.chains.pareto.placing.problem import FASTEST, Option, Space

# Bounds the work for one chain.
_LABELS = 20_000

#: What it costs to run a chain's first functions in these pools; infinite if they cannot take it.
PoolCost = Callable[[tuple[int, ...]], float]


class _Label(NamedTuple):
    estimate: float
    delay_us: int
    leg_us: int
    link_cost: float
    pool_cost: float
    pools: tuple[int, ...]
    legs: tuple[tuple[int, ...], ...]
    links: tuple[int, ...]


def cheapest_option(
    space: Space,
    chain: int,
    blend: int,
    free_kbps: Sequence[int],
    pool_cost: PoolCost,
    labels: int | None = _LABELS,
) -> Option | None:
    """The search gives up after ``labels`` steps, unless that is None."""
    search = _Search(space, chain, blend, free_kbps, pool_cost)
    option = search.run(labels, thorough=False)
    return search.run(labels, thorough=True) if option is None and search.blocked_itself else option


class _Search:
    """A*, keeping each label that is faster than all the cheaper ones at its node and layer."""

    def __init__(
        self, space: Space, chain: int, blend: int, free_kbps: Sequence[int], pool_cost: PoolCost
    ) -> None:
        self._space, self._chain, self._free, self._pool_cost = space, chain, free_kbps, pool_cost
        self._steps, self._kbps, self._sink = space.steps[chain], space.kbps[chain], space.sink.item(chain)
        self._hop_us = space.blend(blend).hop_us
        self._cost_to_go = space.blend(blend).cost[self._sink].tolist()
        self._delay_to_go = space.blend(FASTEST).delay_us[self._sink].tolist()
        self._leg_limits = space.leg_limit_us[:, chain].tolist()
        self._site_at = {node: site for site, node in enumerate(space.site_node.tolist())}
        # Whether a step failed only for what the route itself had taken before.
        self.blocked_itself = False

    def run(self, labels: int | None, thorough: bool) -> Option | None:
        """A thorough search lets a label prune only those that took the same pools and scarce links."""
        space = self._space
        queue = [_Label(0.0, 0, 0, 0.0, 0.0, (), ((space.source.item(self._chain),),), ())]
        kept: dict[tuple, list[tuple[int, int]]] = collections.defaultdict(list)
        scarce = self._kbps * (len(self._steps) + 1)
        for _ in itertools.islice(itertools.count(), labels):
            if not queue:
                break
            label = heapq.heappop(queue)
            node, layer = label.legs[-1][-1], len(label.pools)
            if layer == len(self._steps) and self._sink in (node, space.nowhere):
                if option := self._finish(label):
                    return option
                continue
            key: tuple = (node, layer, len(label.legs[-1]) == 1)
            if thorough:
                key += (label.pools, *sorted(link for link in label.links if self._free[link] < scarce))
            leg_us = label.leg_us if space.has_leg_limits else 0
            if any(delay <= label.delay_us and leg <= leg_us for delay, leg in kept[key]):
                continue
            kept[key].append((label.delay_us, leg_us))
            for each in (*self._run_function(label, node), *self._cross_links(label, node)):
                heapq.heappush(queue, each)
        return None

    def _has_room(self, link: int, taken: tuple[int, ...], crossings: int = 1) -> bool:
        if self._free[link] >= self._kbps * (taken.count(link) + crossings):
            return True
        self.blocked_itself |= link in taken
        return False

    def _run_function(self, label: _Label, node: int) -> list[_Label]:
        space, site, layer = self._space, self._site_at.get(node), len(label.pools)
        if site is None or layer == len(self._steps) or not space.in_reach[site, self._chain]:
            return []
        pools, links = (*label.pools, site * space.width + self._steps[layer]), label.links
        earlier = [pool // space.width for pool in label.pools]
        if (spoke := space.spokes[site]) is not None and earlier[-1:] != [site]:
            crossings = 1 if self._sink == space.nowhere else 2
            if not self._has_room(spoke, links, crossings):
                return []
            links += (spoke,) * crossings
        cost = self._pool_cost(pools)
        if cost == math.inf:
            self.blocked_itself |= site in earlier or self._steps[layer] in self._steps[:layer]
            return []
        estimate = label.link_cost + cost + self._cost_to_go[node]
        legs = (*label.legs, (node,))
        return [_Label(estimate, label.delay_us, 0, label.link_cost, cost, pools, legs, links)]

    def _cross_links(self, label: _Label, node: int) -> list[_Label]:
        graph, onward = self._space.graph, []
        for neighbour, link in graph.neighbours[node].items():
            delay = graph.link_delay_us[link]
            delay_us, leg_us = label.delay_us + delay, label.leg_us + delay
            if (
                neighbour not in label.legs[-1]
                and delay_us + self._delay_to_go[neighbour] <= self._space.allowance_us[self._chain]
                and leg_us <= self._leg_limits[len(label.pools)]
                and self._has_room(link, label.links)
            ):
                cost = label.link_cost + delay + self._hop_us
                estimate = cost + label.pool_cost + self._cost_to_go[neighbour]
                legs, links = (*label.legs[:-1], (*label.legs[-1], neighbour)), (*label.links, link)
                onward.append(
                    _Label(estimate, delay_us, leg_us, cost, label.pool_cost, label.pools, legs, links)
                )
        return onward

    def _finish(self, label: _Label) -> Option | None:
        space = self._space
        legs = label.legs[:-1] if self._sink == space.nowhere else label.legs
        sites = [pool // space.width for pool in label.pools]
        option = space.option_over(self._chain, sites, [space.graph.walk(leg) for leg in legs])
        if has_bandwidth(option, self._kbps, self._free) and not option.late:
            return option
        self.blocked_itself = True
        return None


def has_bandwidth(option: Option, kbps: int, free_kbps: Sequence[int]) -> bool:
    links = option.links
    if not links or min(map(free_kbps.__getitem__, links)) >= kbps * len(links):
        return True
    return all(free_kbps[link] >= kbps * links.count(link) for link in links)
