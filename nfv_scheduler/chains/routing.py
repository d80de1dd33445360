"""Paths between the nodes of a network: the one router of every solver.

Nodes and links are numbered as the network lists them.
"""

from __future__ import annotations

import functools
import heapq
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.chains.network import Network
from nfv_scheduler.model.chains.placement import Leg
from nfv_scheduler.search.budget import Budget, in_time

# The delay and the hops between nodes that no path joins.
UNREACHABLE = 10**15
# The limit of a chain or leg that has none. Every real path keeps it, and an unreachable node does not.
NO_DELAY_LIMIT = UNREACHABLE - 1

#: Where a search starts: a cost so far, a delay so far, and a node.
Origin = tuple[float, int, int]


def hosts_crossed(start: int | None, end: int | None) -> tuple[int, ...]:
    """List the hosts whose NICs a leg loads. None stands for a chain's source or sink."""
    if start == end:
        return ()
    return tuple([host for host in (start, end) if host is not None])


class Path(NamedTuple):
    """A walk: its nodes, both ends included, and the links between them."""

    nodes: tuple[int, ...]
    links: tuple[int, ...]
    delay_us: int


class Graph:
    """A network as arrays and adjacency lists."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.index = {name: node for node, name in enumerate(network.nodes)}
        self.link_ends = [(self.index[link.a], self.index[link.b]) for link in network.links]
        self.link_kbps = np.array([link.kbps for link in network.links], dtype=np.int64)
        self.link_delay_us = [link.delay_us for link in network.links]
        # For each node, the link to each of its neighbours.
        self.neighbours: list[dict[int, int]] = [{} for _ in network.nodes]
        for link, (a, b) in enumerate(self.link_ends):
            self.neighbours[a][b] = self.neighbours[b][a] = link

    @functools.cached_property
    def fastest(self) -> PathTable:
        """The paths of least delay. Ties go to fewer hops."""
        # A microsecond outweighs the hops of any path, which count 1 each.
        beyond_any_hops = len(self.index)
        return PathTable(self, [delay * beyond_any_hops + 1 for delay in self.link_delay_us])

    @functools.cached_property
    def shortest(self) -> PathTable:
        """The paths of fewest hops. Ties go to less delay."""
        return self.shortest_within(Budget())

    def shortest_within(self, deadline: Budget) -> PathTable:
        """Work out ``shortest``, or raise OutOfTimeError."""
        # A hop outweighs the delay of any path.
        beyond_any_delay = sum(self.link_delay_us) + 1
        return PathTable(self, [beyond_any_delay + delay for delay in self.link_delay_us], deadline)

    def walk(self, nodes: Sequence[int]) -> Path:
        """Return the path over these nodes, of which each must be a neighbour of the last."""
        links = tuple(self.neighbours[a][b] for a, b in itertools.pairwise(nodes))
        return Path(tuple(nodes), links, sum(self.link_delay_us[link] for link in links))

    def leg(self, path: Path) -> Leg:
        """Name a path's nodes, as a placement does."""
        return tuple(self.network.nodes[node] for node in path.nodes)

    def path_of(self, leg: Leg) -> Path:
        """Number the nodes of a placement's leg."""
        return self.walk([self.index[name] for name in leg])

    def path_over(self, start: int, end: int, link_cost: Mapping[int, float]) -> Path:
        """Find the cheapest path that keeps to the given links. It drops the loops of a solver's flow."""
        costs = [link_cost.get(link, math.inf) for link in range(len(self.link_ends))]
        _, path = self.cheapest_paths(start, costs)[end]
        return path

    def alternatives(self, start: int, end: int, count: int) -> list[Path]:
        """List up to ``count`` paths: the fastest, then the shortest that pass a neighbour of either end."""
        shortest = self.shortest
        most_nodes = shortest.hops[start, end] + 3
        neighbours = {*self.neighbours[start], *self.neighbours[end]}
        vias = sorted(
            neighbours, key=lambda via: shortest.hops.item(start, via) + shortest.hops.item(via, end)
        )
        found = {self.fastest.path(start, end): None}
        for via in vias[: 3 * count]:
            nodes = shortest.path(start, via).nodes + shortest.path(via, end).nodes[1:]
            has_loop = len(set(nodes)) < len(nodes)
            if not has_loop and len(nodes) <= most_nodes and len(found) < count:
                found[self.walk(nodes)] = None
        return list(found)

    def least_costs(
        self, origins: Iterable[Origin], link_cost: Sequence[float], max_delay_us: int
    ) -> list[float]:
        """Find each node's least cost from any origin within a delay; infinite where there is no way.

        This is ``cheapest_paths`` for many starts at once. It is quicker, since it builds no paths.
        """
        limited = max_delay_us < NO_DELAY_LIMIT
        link_delay, neighbours = self.link_delay_us, self.neighbours
        best = [math.inf] * len(neighbours)
        # A later, dearer visit to a node is of use only if it is faster than this.
        too_slow = [max_delay_us + 1] * len(neighbours)
        queue = [origin for origin in origins if origin[0] != math.inf and origin[1] <= max_delay_us]
        heapq.heapify(queue)
        while queue:
            cost, delay, node = heapq.heappop(queue)
            if delay >= too_slow[node]:
                continue
            too_slow[node] = delay if limited else 0
            if cost < best[node]:
                best[node] = cost
            for neighbour, link in neighbours[node].items():
                later = delay + link_delay[link]
                if later < too_slow[neighbour] and link_cost[link] != math.inf:
                    heapq.heappush(queue, (cost + link_cost[link], later, neighbour))
        return best

    def cheapest_paths(
        self, start: int, link_cost: Sequence[float], max_delay_us: int = NO_DELAY_LIMIT
    ) -> dict[int, tuple[float, Path]]:
        """Find the cost and the cheapest path to each node in reach of a delay, cheapest first.

        A link of infinite cost is closed. The search is exact: it extends a dearer path to a
        node whenever that path is faster than all the cheaper ones.
        """
        limited = max_delay_us < NO_DELAY_LIMIT
        found: dict[int, tuple[float, Path]] = {}
        least_delay: dict[int, int] = {}
        queue: list[tuple[float, int, tuple[int, ...], tuple[int, ...]]] = [(0.0, 0, (start,), ())]
        while queue:
            cost, delay, nodes, links = heapq.heappop(queue)
            node = nodes[-1]
            if delay >= least_delay.get(node, UNREACHABLE):
                continue
            # With no limit to keep, the first visit to a node closes it.
            least_delay[node] = delay if limited else 0
            if node not in found:
                found[node] = (cost, Path(nodes, links, delay))
            for neighbour, link in self.neighbours[node].items():
                later = delay + self.link_delay_us[link]
                if (
                    later <= max_delay_us
                    and later < least_delay.get(neighbour, UNREACHABLE)
                    and link_cost[link] != math.inf
                ):
                    step = (cost + link_cost[link], later, (*nodes, neighbour), (*links, link))
                    heapq.heappush(queue, step)
        return found


class PathTable:
    """The cheapest path between every two nodes under positive link costs, ignoring load.

    ``cost``, ``delay_us`` and ``hops`` are matrices over nodes. Between nodes that no path joins,
    the cost is infinite and the others are ``UNREACHABLE``.
    """

    def __init__(self, graph: Graph, link_cost: Sequence[float], deadline: Budget | None = None) -> None:
        size = len(graph.index)
        self._graph = graph
        self._paths: dict[tuple[int, int], Path] = {}
        self.cost = np.full((size, size), np.inf)
        self.delay_us = np.full((size, size), UNREACHABLE, dtype=np.int64)
        self.hops = np.full((size, size), UNREACHABLE, dtype=np.int64)
        self._next = np.tile(np.arange(size), (size, 1))
        for matrix in (self.cost, self.delay_us, self.hops):
            np.fill_diagonal(matrix, 0)
        for link, (a, b) in enumerate(graph.link_ends):
            if link_cost[link] != math.inf:
                self.cost[a, b] = self.cost[b, a] = link_cost[link]
                self.delay_us[a, b] = self.delay_us[b, a] = graph.link_delay_us[link]
                self.hops[a, b] = self.hops[b, a] = 1
        for via in in_time(range(size), deadline or Budget()):
            self._allow(via)

    def _allow(self, via: int) -> None:
        """Let every path pass ``via`` where that is cheaper: one round of Floyd and Warshall's algorithm."""
        starts, ends = np.nonzero(self.cost[:, via, None] + self.cost[via] < self.cost)
        for matrix in (self.cost, self.delay_us, self.hops):
            matrix[starts, ends] = matrix[starts, via] + matrix[via, ends]
        self._next[starts, ends] = self._next[starts, via]

    def path(self, start: int, end: int) -> Path:
        """Return the cheapest path. Raises ValueError if none joins the two nodes."""
        if (start, end) not in self._paths:
            if self.hops[start, end] == UNREACHABLE:
                raise ValueError(f"no path joins nodes {start} and {end}")
            nodes = [int(start)]
            while nodes[-1] != end:
                nodes.append(int(self._next[nodes[-1], end]))
            self._paths[start, end] = self._graph.walk(nodes)
        return self._paths[start, end]
