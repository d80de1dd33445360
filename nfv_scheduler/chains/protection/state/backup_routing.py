"""Routes and detours for assigned chains, and the bandwidth that they take.

A channel is a link, or after the links a server's NIC. On each, a standby reserves the most that
one of its users needs, so a detour is free where another has gone before it.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
import random
from collections.abc import Sequence
from typing import NamedTuple

from nfv_scheduler.chains.protection.state.assignment import Assignment
from nfv_scheduler.chains.protection.state.standby import Standby
from nfv_scheduler.chains.routing import Path
from nfv_scheduler.model.chains.network import UNLIMITED

_PATHS_KEPT = 6
# Breaks ties between paths towards emptier links, as a share of one hop.
_CONGESTION = 0.2


class Wire(NamedTuple):
    """A chain's route (no standby) or one detour, with its traffic by channel."""

    standby: Standby | None
    position: int
    paths: tuple[Path, ...]
    kbps: dict[int, int]


# The route, then the detours.
Wires = tuple[Wire, ...]


class Wiring:
    def __init__(self, assignment: Assignment, rng: random.Random) -> None:
        self._assignment, self._rng = assignment, rng
        self._ground = ground = assignment.ground
        self._links = len(ground.graph.link_ends)
        self._capacity = ground.channel_kbps
        self._free = list(self._capacity)
        self._has_nics = any(each < UNLIMITED for each in self._capacity[self._links :])
        self._claims: dict[tuple[Standby, int], list[int]] = collections.defaultdict(list)
        self._reserved: dict[Standby | None, dict[int, int]] = collections.defaultdict(dict)
        self._paths = functools.lru_cache(maxsize=50_000)(self._find_paths)
        self.wires: list[Wires] = [()] * len(ground.demands)
        self.link_kbps = 0

    def set(self, chain: int, wires: Wires) -> None:
        for wire in self.wires[chain]:
            self._book(wire, -1)
        self.wires[chain] = wires
        for wire in wires:
            self._book(wire, 1)

    def lay(self, chain: int, wires: Sequence[Wire]) -> None:
        """Book paths that were chosen elsewhere, whose wires do not yet list their traffic."""
        servers, kbps = self._servers(chain), self._ground.demands[chain].kbps
        for wire in wires:
            for link in (link for path in wire.paths for link in path.links):
                wire.kbps[link] = wire.kbps.get(link, 0) + kbps
            self._add(chain, wire, servers)

    def _servers(self, chain: int) -> list[int | None]:
        """The server at each end of a leg; None at the source and the sink."""
        demand = self._ground.demands[chain]
        return [
            None,
            *(self._assignment.stop(use).server for use in demand.uses),
            *[None] * (demand.sink is not None),
        ]

    def _book(self, wire: Wire, sign: int) -> None:
        reserved = self._reserved[wire.standby]
        for channel, kbps in wire.kbps.items():
            if wire.standby:
                claims = self._claims[wire.standby, channel]
                claims.append(kbps) if sign > 0 else claims.remove(kbps)
                peak = max(claims) if claims else 0
                change, reserved[channel] = peak - reserved.get(channel, 0), peak
            else:
                change = sign * kbps
            self._free[channel] -= change
            if channel < self._links:
                self.link_kbps += change

    def connect(self, chain: int) -> bool:
        """Wire a chain that has no wires. If that fails, some may be left for the caller to clear."""
        assignment, ground = self._assignment, self._ground
        demand, nodes = ground.demands[chain], assignment.nodes(chain)
        stops = [assignment.stop(use) for use in demand.uses]
        servers = self._servers(chain)
        delays = [ground.delay_us[a][b] for a, b in itertools.pairwise(nodes)]
        longest_detours = {
            position: max(
                self._fastest_us(nodes[position : position + 3 : 2], each) for each in stop.standbys
            )
            for position, stop in enumerate(stops)
            if stop.standbys
        }
        paths, load = [], dict[int, int]()
        for leg, (start, end) in enumerate(itertools.pairwise(nodes)):
            # A leg leaves time for every detour that does not replace it.
            extras = [
                us - sum(delays[n : n + 2]) for n, us in longest_detours.items() if not 0 <= leg - n <= 1
            ]
            most_us = demand.slack_us - sum(delays) + delays[leg] - max([0, *extras])
            path = self._choose(start, end, min(most_us, demand.leg_limits_us[leg]), demand.kbps, load, None)
            if path is None:
                return False
            delays[leg] = path.delay_us
            paths.append(path)
        if not self._add(chain, Wire(None, 0, tuple(paths), load), servers):
            return False
        return all(
            self._detour(chain, position, standby, nodes, servers, delays)
            for position, stop in enumerate(stops)
            for standby in stop.standbys
        )

    def _fastest_us(self, ends: Sequence[int], standby: Standby) -> int:
        away = self._ground.delay_us[self._ground.node_of[standby.server]]
        return sum([away[end] for end in ends])

    def _detour(
        self,
        chain: int,
        position: int,
        standby: Standby,
        nodes: list[int],
        servers: list[int | None],
        delays: list[int],
    ) -> bool:
        demand = self._ground.demands[chain]
        via = [nodes[position], self._ground.node_of[standby.server], *nodes[position + 2 : position + 3]]
        left_us = demand.slack_us - sum(delays) + sum(delays[position : position + 2])
        paths, load = [], dict[int, int]()
        for leg, (start, end) in enumerate(itertools.pairwise(via)):
            most_us = min(
                left_us - self._fastest_us(via[leg + 2 :], standby), demand.leg_limits_us[position + leg]
            )
            path = self._choose(start, end, most_us, demand.kbps, load, standby)
            if path is None:
                return False
            left_us -= path.delay_us
            paths.append(path)
        return self._add(chain, Wire(standby, position, tuple(paths), load), servers)

    def _add(self, chain: int, wire: Wire, servers: Sequence[int | None]) -> bool:
        """Book a wire and the NICs of the servers that it passes. Did those have the room?"""
        if wire.standby:
            servers = [
                servers[wire.position],
                wire.standby.server,
                *servers[wire.position + 2 : wire.position + 3],
            ]
        for ends in itertools.pairwise(servers) if self._has_nics else ():
            for server in ends:
                if server is not None and ends[0] != ends[1]:
                    nic = self._links + server
                    wire.kbps[nic] = wire.kbps.get(nic, 0) + self._ground.demands[chain].kbps
        self._book(wire, 1)
        self.wires[chain] += (wire,)
        return not self._has_nics or all(self._free[channel] >= 0 for channel in wire.kbps)

    def _choose(
        self, start: int, end: int, most_us: int, kbps: int, load: dict[int, int], standby: Standby | None
    ) -> Path | None:
        """The path that adds least bandwidth to a wire, whose ``load`` then includes it."""
        paths = self._paths(start, end)
        if start == end:
            return paths[0]
        reserved, free, capacity = self._reserved[standby], self._free, self._capacity

        def cost_of(link: int) -> float:
            own, held = load.get(link, 0), reserved.get(link, 0)
            if own + kbps - held > free[link]:
                return math.inf
            added = min(kbps, own + kbps - held)
            return added * (1 + _CONGESTION * (1 - free[link] / capacity[link])) if added > 0 else 1e-6

        best, least = None, math.inf
        for path in paths:
            if path.delay_us <= most_us:
                cost = sum(map(cost_of, path.links)) * (1 + 0.1 * self._rng.random())
                if cost < least:
                    best, least = path, cost
        if best is None:
            found = self._ground.graph.cheapest_paths(start, list(map(cost_of, range(self._links))), most_us)
            if end not in found:
                return None
            best = found[end][1]
        for link in best.links:
            load[link] = load.get(link, 0) + kbps
        return best

    def _find_paths(self, start: int, end: int) -> list[Path]:
        """The fastest path, and a few of the shortest that pass a neighbour of either end."""
        graph, hops = self._ground.graph, self._ground.hops
        found = {graph.fastest.path(start, end): None}
        vias = sorted(
            {*graph.neighbours[start], *graph.neighbours[end]}, key=lambda n: hops[start][n] + hops[n][end]
        )
        for via in vias[: 3 * _PATHS_KEPT]:
            nodes = graph.shortest.path(start, via).nodes + graph.shortest.path(via, end).nodes[1:]
            if len(set(nodes)) == len(nodes) <= hops[start][end] + 3 and len(found) < _PATHS_KEPT:
                found[graph.walk(nodes)] = None
        return list(found)
