"""Add one chain to a layout, greedily, without pushing another below its target."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.protection.state.host_loads import WHOLE
from nfv_scheduler.chains.protection.state.layout import Layout
from nfv_scheduler.chains.protection.state.standby import Standby, Stop
from nfv_scheduler.chains.routing import UNREACHABLE

MOST_BACKUPS = 8
_SERVERS_WEIGHED = 12
_POOLS_TRIED = 6
_MOVES_TO_JOIN = 4


class Style(NamedTuple):
    """How to insert. ``noise`` and ``caution`` are in hops.

    A new pool gets ``depth`` standbys; with 0, the chain shares none. Where ``fair``, no use may
    take more than an equal part of its chain's allowance, which leaves other pools room to grow.
    ``caution`` is what the most reliable server is worth over the least.
    """

    depth: int
    fair: bool = True
    noise: float = 0.0
    caution: float = 1.5


class Inserter:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._ground, self._assignment = layout, layout.ground, layout.assignment
        self._worst = max(self._ground.down, default=0.0) or 1.0
        self._to_go: dict[int, list[list[int]]] = {}

    def admit(self, chain: int, style: Style, tries: int = 6) -> float | None:
        """Place a chain so that it meets its target, and return None.

        Failing that, leave it out and return the least loss reached, infinite if it found no room.
        """
        least, rng = math.inf, self._layout.rng
        for attempt in range(tries):
            if self.place_primaries(chain, style):
                self.protect(chain, style)
                if not self._assignment.short:
                    return None
                least = min(least, self._assignment.chain_loss(chain))
                self._layout.remove(chain)
            depth = rng.randint(0, 2) if attempt else 0
            style = Style(depth, False, noise=attempt * rng.random(), caution=rng.choice((0, 2, 1000)))
        return least

    def place_primaries(self, chain: int, style: Style) -> bool:
        ground, capacity = self._ground, self._assignment.capacity
        demand, to_go = ground.demands[chain], self._least_delays(chain)
        node, left_us, stops = demand.source, demand.slack_us, {}
        for position, use in enumerate(demand.uses):
            function, away = ground.uses[use].function, ground.delay_us[node]
            near = (
                each
                for each in ground.nodes_between(function, node, demand.sink)
                if away[each] <= min(demand.leg_limits_us[position], left_us - to_go[position][each])
            )
            servers = self._ranked(self._with_room(function, near, demand.kbps), node, demand.sink, style)
            if not servers:
                break
            stops[use] = Stop(servers[0])
            capacity.add(function, servers[0], demand.kbps)
            node = ground.node_of[servers[0]]
            left_us -= away[node]
        for use, stop in stops.items():
            capacity.remove(ground.uses[use].function, stop.server, demand.kbps)
        return len(stops) == len(demand.uses) and self._layout.change(stops, [chain]) is not None

    def _least_delays(self, chain: int) -> list[list[int]]:
        """For each function and node, the least delay from there to the chain's end."""
        if chain not in self._to_go:
            ground, demand = self._ground, self._ground.demands[chain]
            delay_us = ground.graph.fastest.delay_us
            onward = np.zeros(len(delay_us), dtype=np.int64)
            ends = None if demand.sink is None else [demand.sink]
            rows = self._to_go[chain] = []
            for position in reversed(range(len(demand.uses))):
                if ends is not None:
                    legs = delay_us[:, ends]
                    legs = np.where(legs <= demand.leg_limits_us[position + 1], legs, UNREACHABLE)
                    onward = (legs + onward[ends]).min(axis=1, initial=UNREACHABLE)
                rows.insert(0, onward.tolist())
                ends = list(ground.homes[ground.uses[demand.uses[position]].function])
        return self._to_go[chain]

    def _with_room(
        self, function: str, nodes: Iterable[int], load: int, avoid: Stop | None = None
    ) -> Iterator[int]:
        """A few servers of each node, so that a large site does not crowd out the others."""
        ground, has_room = self._ground, self._assignment.capacity.has_room
        taken = {each.server for each in avoid.standbys} if avoid else ()
        rack = ground.rack_of[avoid.server] if avoid else None
        for node in nodes:
            servers = (
                each
                for each in ground.homes[function][node]
                if each not in taken and ground.rack_of[each] != rack
            )
            yield from itertools.islice((each for each in servers if has_room(function, each, load)), 4)

    def _ranked(self, servers: Iterator[int], start: int, end: int | None, style: Style) -> list[int]:
        """Noise and great caution both call for a look at servers that are further out."""
        ground, random = self._ground, self._layout.rng.random
        weighed = _SERVERS_WEIGHED * (1 + int(min(style.noise + style.caution / 10, 4)))

        def cost(server: int) -> float:
            hops = ground.hops_via(start, ground.node_of[server], end)
            crowding = 0.01 * len(self._assignment.occupants[server])
            return (
                hops + style.caution * ground.down[server] / self._worst + crowding + style.noise * random()
            )

        return sorted(itertools.islice(servers, weighed), key=cost)

    def protect(self, chain: int, style: Style) -> None:
        """Add backups until the chain meets its target or no more can be had."""
        assignment, demand = self._assignment, self._ground.demands[chain]
        for use in demand.uses if style.depth else ():
            is_exposed = chain in assignment.short and assignment.losses[use] > self._part(use)
            if is_exposed and not assignment.stop(use).standbys and not self._join(use, style):
                for _ in range(style.depth if self._ground.sharing else 1):
                    self.open_standby(use, style)
        hopeful = list(demand.uses)
        while hopeful and chain in assignment.short:
            use = max(hopeful, key=assignment.losses.__getitem__)
            if not self.open_standby(use, style):
                hopeful.remove(use)

    def _part(self, use: int) -> float:
        demand = self._ground.demands[self._ground.uses[use].chain]
        return demand.allowance / len(demand.uses)

    def _join(self, use: int, style: Style) -> bool:
        """Share another use's standbys, moving the primary if it is in their way."""
        ground, assignment, layout = self._ground, self._assignment, self._layout
        if not ground.sharing:
            return False
        (chain, _, function), (start, end) = ground.uses[use], assignment.ends(use)
        stops = (assignment.stops[each] for each in ground.uses_of[function])
        pools = dict.fromkeys(stop.standbys for stop in stops if stop and stop.standbys)

        def distance(pool: tuple[Standby, ...]) -> float:
            hops = max(ground.hops_via(start, ground.node_of[each.server], end) for each in pool)
            return hops + style.noise * layout.rng.random()

        roomy = (pool for pool in pools if not style.fair or self._has_slack(pool))
        nodes = ground.nodes_between(function, start, end)
        elsewhere = self._ranked(
            self._with_room(function, nodes, ground.demands[chain].kbps), start, end, style
        )
        for pool in sorted(roomy, key=distance)[:_POOLS_TRIED]:
            servers = dict.fromkeys([assignment.stop(use).server, *elsewhere])
            apart = [each for each in servers if not any(standby.server_bits >> each & 1 for standby in pool)]
            for server in apart[:_MOVES_TO_JOIN]:
                if undo := assignment.attempt({use: Stop(server, pool)}):
                    unfair = style.fair and any(assignment.losses[n] > self._part(n) for n in undo.losses)
                    if unfair or assignment.short.keys() - {chain}:
                        assignment.undo(undo)
                    elif layout.rewire(undo):
                        return True
        return False

    def _has_slack(self, pool: tuple[Standby, ...]) -> bool:
        """Roughly, whether one more user would leave the others within their parts."""
        growth = math.prod(1 + 0.5 / (1 + len(each.users)) for each in pool)
        return all(self._assignment.losses[use] * growth <= self._part(use) for use in pool[0].users)

    def open_standby(self, use: int, style: Style) -> bool:
        ground, assignment = self._ground, self._assignment
        (chain, position, function), stop, (start, end) = (
            ground.uses[use],
            assignment.stop(use),
            assignment.ends(use),
        )
        if len(stop.standbys) >= MOST_BACKUPS:
            return False
        demand, nodes = ground.demands[chain], assignment.nodes(chain)
        legs = [ground.delay_us[a][b] for a, b in itertools.pairwise(nodes)]
        left_us = demand.slack_us - sum(legs) + sum(legs[position : position + 2])
        near = (
            each
            for each in ground.nodes_between(function, start, end)
            if ground.delay_us[start][each] + (0 if end is None else ground.delay_us[each][end]) <= left_us
        )
        before = assignment.losses[use]
        for server in self._ranked(self._with_room(function, near, WHOLE, stop), start, end, style):
            standbys = (*stop.standbys, assignment.idle_standby(function, server))
            if undo := assignment.attempt({use: Stop(stop.server, standbys)}):
                if assignment.losses[use] >= before > 0:
                    assignment.undo(undo)
                elif self._layout.rewire(undo):
                    return True
        return False
