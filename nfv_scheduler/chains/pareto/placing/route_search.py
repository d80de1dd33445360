"""One chain's cheapest route through the layered graph, link by link.

Slower than ``site_choice``, but it steers round full links and keeps the whole route's delay limit.
"""

from __future__ import annotations

import collections
import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from nfv_scheduler.chains.pareto.placing.preferences import Preference
from nfv_scheduler.chains.pareto.placing.problem import IndexedRoute, ParetoProblem
from nfv_scheduler.chains.pareto.placing.routes import has_bandwidth, route_over
from nfv_scheduler.search.budget import in_time

# Bounds the work for one chain.
_LABELS = 20_000

#: What it costs to run a chain's first functions in these pools; infinite if they cannot take it.
PoolCost = Callable[[tuple[int, ...]], float]


class _Label(NamedTuple):
    """A partial route. ``estimate`` is its cost so far, plus the least that the rest could cost."""

    estimate: float
    delay_us: int
    leg_us: int
    link_cost: float
    pool_cost: float
    pools: tuple[int, ...]
    legs: tuple[tuple[int, ...], ...]
    #: Each crossing of a link, with its traffic.
    links: tuple[tuple[int, int], ...]


def cheapest_route(
    indexed: ParetoProblem,
    chain: int,
    preference: Preference,
    free_kbps: Sequence[int],
    pool_cost: PoolCost,
    labels: int | None = _LABELS,
) -> IndexedRoute | None:
    """Find a chain's cheapest route within every limit. Give up after ``labels`` steps, unless that is None."""
    search = _Search(indexed, chain, preference, free_kbps, pool_cost)
    route = search.run(labels, thorough=False)
    if route is None and search.blocked_itself:
        return search.run(labels, thorough=True)
    return route


class _Search:
    """A*, keeping each label that is faster than all the cheaper ones at its node and layer."""

    def __init__(
        self,
        indexed: ParetoProblem,
        chain: int,
        preference: Preference,
        free_kbps: Sequence[int],
        pool_cost: PoolCost,
    ) -> None:
        self._indexed, self._chain, self._free, self._pool_cost = indexed, chain, free_kbps, pool_cost
        self._functions, self._leg_kbps, self._sink = (
            indexed.functions_of[chain],
            indexed.leg_kbps[chain],
            indexed.sink.item(chain),
        )
        self._hop_us = indexed.paths(preference).hop_us
        self._cost_to_go = indexed.paths(preference).cost[self._sink].tolist()
        self._delay_to_go = indexed.paths(Preference.FASTEST).delay_us[self._sink].tolist()
        self._leg_limits = indexed.leg_limit_us[:, chain].tolist()
        # Whether a step failed only for what the route itself had taken before.
        self.blocked_itself = False

    def run(self, labels: int | None, thorough: bool) -> IndexedRoute | None:
        """Search. If ``thorough``, a label prunes only those that took the same pools and scarce links."""
        indexed = self._indexed
        queue = [_Label(0.0, 0, 0, 0.0, 0.0, (), ((indexed.source.item(self._chain),),), ())]
        kept: dict[tuple, list[tuple[int, int]]] = collections.defaultdict(list)
        # A link is scarce if it could not carry every leg of the chain.
        scarce = max(self._leg_kbps) * (len(self._functions) + 1)
        for _ in in_time(itertools.islice(itertools.count(), labels), indexed.deadline):
            if not queue:
                break
            label = heapq.heappop(queue)
            node, layer = label.legs[-1][-1], len(label.pools)
            if layer == len(self._functions) and self._sink in (node, indexed.no_sink):
                if route := self._finish(label):
                    return route
                continue
            key: tuple = (node, layer, len(label.legs[-1]) == 1)
            if thorough:
                key += (label.pools, *sorted(taken for taken in label.links if self._free[taken[0]] < scarce))
            leg_us = label.leg_us if indexed.has_leg_limits else 0
            if any(delay <= label.delay_us and leg <= leg_us for delay, leg in kept[key]):
                continue
            kept[key].append((label.delay_us, leg_us))
            for successor in (*self._run_function(label, node), *self._cross_links(label, node)):
                heapq.heappush(queue, successor)
        return None

    def _has_room(self, link: int, taken: tuple[tuple[int, int], ...], kbps: int) -> bool:
        before = [load for crossed, load in taken if crossed == link]
        if self._free[link] >= kbps + sum(before):
            return True
        self.blocked_itself |= bool(before)
        return False

    def _run_function(self, label: _Label, node: int) -> list[_Label]:
        """Extend a label by running the chain's next function at this node, if that can be done."""
        indexed, site, layer = self._indexed, self._indexed.site_at_node.get(node), len(label.pools)
        if site is None or layer == len(self._functions) or not indexed.in_reach[site, self._chain]:
            return []
        pools, links = (*label.pools, indexed.pool(site, self._functions[layer])), label.links
        earlier = [pool // indexed.function_count for pool in label.pools]
        # On arrival at a site, its NICs are booked for the way in and, with a sink, for the way out.
        if (nic := indexed.nic_channel[site]) is not None and earlier[-1:] != [site]:
            # Which leg leaves is not known yet, so the narrowest stands for it.
            kbps = self._leg_kbps[layer] + (
                0 if self._sink == indexed.no_sink else min(self._leg_kbps[layer + 1 :])
            )
            if not self._has_room(nic, links, kbps):
                return []
            links += ((nic, kbps),)
        cost = self._pool_cost(pools)
        if cost == math.inf:
            self.blocked_itself |= site in earlier or self._functions[layer] in self._functions[:layer]
            return []
        estimate = label.link_cost + cost + self._cost_to_go[node]
        legs = (*label.legs, (node,))
        return [_Label(estimate, label.delay_us, 0, label.link_cost, cost, pools, legs, links)]

    def _cross_links(self, label: _Label, node: int) -> list[_Label]:
        """Extend a label over each link that keeps the limits and does not loop within the leg."""
        graph, onward, kbps = self._indexed.graph, [], self._leg_kbps[len(label.pools)]
        for neighbour, link in graph.neighbours[node].items():
            delay = graph.link_delay_us[link]
            delay_us, leg_us = label.delay_us + delay, label.leg_us + delay
            if (
                neighbour not in label.legs[-1]
                and delay_us + self._delay_to_go[neighbour] <= self._indexed.slack_us[self._chain]
                and leg_us <= self._leg_limits[len(label.pools)]
                and self._has_room(link, label.links, kbps)
            ):
                cost = label.link_cost + delay + self._hop_us
                estimate = cost + label.pool_cost + self._cost_to_go[neighbour]
                legs, links = (*label.legs[:-1], (*label.legs[-1], neighbour)), (*label.links, (link, kbps))
                onward.append(
                    _Label(estimate, delay_us, leg_us, cost, label.pool_cost, label.pools, legs, links)
                )
        return onward

    def _finish(self, label: _Label) -> IndexedRoute | None:
        indexed = self._indexed
        legs = label.legs[:-1] if self._sink == indexed.no_sink else label.legs
        sites = [pool // indexed.function_count for pool in label.pools]
        route = route_over(indexed, self._chain, sites, [indexed.graph.walk(leg) for leg in legs])
        if has_bandwidth(route, self._free) and not route.late:
            return route
        self.blocked_itself = True
        return None
