"""Shortest paths between the nodes of a network, for solvers.

Nodes and links are numbered as the network lists them.
"""

from __future__ import annotations

import functools
import heapq
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.chains.network import Network
from nfv_scheduler.model.chains.placement import Leg

# The delay and the hops between nodes that no path joins.
UNREACHABLE = 10**15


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
        """Least delay; ties go to fewer hops."""
        beyond_any_hops = len(self.index)
        return PathTable(self, [delay * beyond_any_hops + 1 for delay in self.link_delay_us])

    @functools.cached_property
    def shortest(self) -> PathTable:
        """Fewest hops; ties go to less delay."""
        beyond_any_delay = sum(self.link_delay_us) + 1
        return PathTable(self, [beyond_any_delay + delay for delay in self.link_delay_us])

    def walk(self, nodes: Sequence[int]) -> Path:
        links = tuple(self.neighbours[a][b] for a, b in itertools.pairwise(nodes))
        return Path(tuple(nodes), links, sum(self.link_delay_us[link] for link in links))

    def leg(self, path: Path) -> Leg:
        """The path as a placement names it."""
        return tuple(self.network.nodes[node] for node in path.nodes)

    def cheapest_paths(
        self, start: int, link_cost: Sequence[float], max_delay_us: int = UNREACHABLE
    ) -> dict[int, tuple[float, Path]]:
        """The cost and the cheapest path to each node that can be reached within a delay.

        A link of infinite cost is closed. The search is exact: it extends a dearer path to a
        node whenever that path is faster than all the cheaper ones.
        """
        limited = max_delay_us < UNREACHABLE
        found: dict[int, tuple[float, Path]] = {}
        least_delay: dict[int, int] = {}
        queue: list[tuple[float, int, tuple[int, ...], tuple[int, ...]]] = [(0.0, 0, (start,), ())]
        while queue:
            cost, delay, nodes, links = heapq.heappop(queue)
            node = nodes[-1]
            if delay >= least_delay.get(node, UNREACHABLE):
                continue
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

    def __init__(self, graph: Graph, link_cost: Sequence[float]) -> None:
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
        for via in range(size):
            self._allow(via)

    def _allow(self, via: int) -> None:
        """One round of Floyd and Warshall's algorithm."""
        starts, ends = np.nonzero(self.cost[:, via, None] + self.cost[via] < self.cost)
        for matrix in (self.cost, self.delay_us, self.hops):
            matrix[starts, ends] = matrix[starts, via] + matrix[via, ends]
        self._next[starts, ends] = self._next[starts, via]

    def path(self, start: int, end: int) -> Path:
        """Raises ValueError if no path joins the two nodes."""
        if (start, end) not in self._paths:
            if self.hops[start, end] == UNREACHABLE:
                raise ValueError(f"no path joins nodes {start} and {end}")
            nodes = [int(start)]
            while nodes[-1] != end:
                nodes.append(int(self._next[nodes[-1], end]))
            self._paths[start, end] = self._graph.walk(nodes)
        return self._paths[start, end]
