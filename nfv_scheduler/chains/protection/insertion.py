"""Add one chain to a layout, greedily, without pushing another below its target."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.protection.state.host_loads import STANDBY_LOAD
from nfv_scheduler.chains.protection.state.layout import Layout
from nfv_scheduler.chains.protection.state.standby import Standby, UsePlacement
from nfv_scheduler.chains.routing import UNREACHABLE

MOST_BACKUPS = 8
_HOSTS_WEIGHED = 12
_POOLS_TRIED = 6
_MOVES_TO_JOIN = 4


class InsertionStyle(NamedTuple):
    """How to insert. ``noise`` and ``caution`` are in hops.

    A new pool gets ``depth`` standbys; with 0, the chain shares none. Where ``fair``, no use may
    take more than an equal part of its chain's allowed loss, which leaves other pools room to grow.
    ``caution`` is what the most reliable host is worth over the least.
    """

    depth: int
    fair: bool = True
    noise: float = 0.0
    caution: float = 1.5


class Inserter:
    """Places chains and opens standbys in one layout."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._indexed, self._assignment = layout, layout.indexed, layout.assignment
        self._worst = max(self._indexed.downtime, default=0.0) or 1.0
        self._delays_to_go: dict[int, list[list[int]]] = {}

    def admit(self, chain: int, style: InsertionStyle, tries: int = 6) -> float | None:
        """Place a chain so that it meets its target, and return None.

        Failing that, leave it out and return the least loss reached, infinite if it found no room.
        """
        least, rng = math.inf, self._layout.rng
        for attempt in range(tries):
            if self.place_primaries(chain, style):
                self.protect(chain, style)
                if not self._assignment.shortfalls:
                    return None
                least = min(least, self._assignment.chain_loss(chain))
                self._layout.remove(chain)
            depth = rng.randint(0, 2) if attempt else 0
            style = InsertionStyle(
                depth, False, noise=attempt * rng.random(), caution=rng.choice((0, 2, 1000))
            )
        return least

    def place_primaries(self, chain: int, style: InsertionStyle) -> bool:
        """Put each function on the best host from which the chain can still end in time."""
        indexed, host_loads = self._indexed, self._assignment.host_loads
        demand, to_go = indexed.demands[chain], self._least_delays(chain)
        node, left_us, placements = demand.source, demand.slack_us, {}
        for position, use in enumerate(demand.uses):
            function, away = indexed.uses[use].function, indexed.delay_us[node]
            near = (
                candidate
                for candidate in indexed.nodes_between(function, node, demand.sink)
                if away[candidate]
                <= min(demand.leg_limits_us[position], left_us - to_go[position][candidate])
            )
            hosts = self._ranked(self._hosts_with_room(function, near, demand.kbps), node, demand.sink, style)
            if not hosts:
                break
            placements[use] = UsePlacement(hosts[0])
            host_loads.add(function, hosts[0], demand.kbps)
            node = indexed.node_of_host[hosts[0]]
            left_us -= away[node]
        # The loads were added only so that later functions saw them. The change below adds them for good.
        for use, placement in placements.items():
            host_loads.remove(indexed.uses[use].function, placement.host, demand.kbps)
        return len(placements) == len(demand.uses) and self._layout.change(placements, [chain]) is not None

    def _least_delays(self, chain: int) -> list[list[int]]:
        """Return, for each function and node, the least delay from there to the chain's end."""
        if chain not in self._delays_to_go:
            indexed, demand = self._indexed, self._indexed.demands[chain]
            delay_us = indexed.graph.fastest.delay_us
            onward = np.zeros(len(delay_us), dtype=np.int64)
            ends = None if demand.sink is None else [demand.sink]
            rows = self._delays_to_go[chain] = []
            for position in reversed(range(len(demand.uses))):
                if ends is not None:
                    legs = delay_us[:, ends]
                    legs = np.where(legs <= demand.leg_limits_us[position + 1], legs, UNREACHABLE)
                    onward = (legs + onward[ends]).min(axis=1, initial=UNREACHABLE)
                rows.insert(0, onward.tolist())
                ends = list(indexed.eligible_hosts[indexed.uses[demand.uses[position]].function])
        return self._delays_to_go[chain]

    def _hosts_with_room(
        self, function: str, nodes: Iterable[int], load: int, avoid: UsePlacement | None = None
    ) -> Iterator[int]:
        """Yield a few hosts of each node, so that a large site does not crowd out the others."""
        indexed, has_room = self._indexed, self._assignment.host_loads.has_room
        taken = {standby.host for standby in avoid.standbys} if avoid else ()
        rack = indexed.rack_of[avoid.host] if avoid else None
        for node in nodes:
            hosts = (
                host
                for host in indexed.eligible_hosts[function][node]
                if host not in taken and indexed.rack_of[host] != rack
            )
            yield from itertools.islice((host for host in hosts if has_room(function, host, load)), 4)

    def _ranked(self, hosts: Iterator[int], start: int, end: int | None, style: InsertionStyle) -> list[int]:
        """Rank the first few hosts by their detour, downtime and crowding, all in hops."""
        indexed, random = self._indexed, self._layout.rng.random
        # Noise and great caution both call for a look at hosts that are further out.
        weighed = _HOSTS_WEIGHED * (1 + int(min(style.noise + style.caution / 10, 4)))

        def cost(host: int) -> float:
            hops = indexed.hops_via(start, indexed.node_of_host[host], end)
            crowding = 0.01 * len(self._assignment.occupants[host])
            return (
                hops
                + style.caution * indexed.downtime[host] / self._worst
                + crowding
                + style.noise * random()
            )

        return sorted(itertools.islice(hosts, weighed), key=cost)

    def protect(self, chain: int, style: InsertionStyle) -> None:
        """Add backups until the chain meets its target or no more can be had."""
        assignment, demand = self._assignment, self._indexed.demands[chain]
        if style.depth:
            for use in demand.uses:
                is_exposed = chain in assignment.shortfalls and assignment.losses[use] > self._fair_loss(use)
                if (
                    is_exposed
                    and not assignment.placement_of(use).standbys
                    and not self._join_pool(use, style)
                ):
                    for _ in range(style.depth if self._indexed.shares_standbys else 1):
                        self.open_standby(use, style)
        # Then give standbys of its own to whichever use loses most.
        hopeful = list(demand.uses)
        while hopeful and chain in assignment.shortfalls:
            use = max(hopeful, key=assignment.losses.__getitem__)
            if not self.open_standby(use, style):
                hopeful.remove(use)

    def _fair_loss(self, use: int) -> float:
        """Return a use's equal part of the loss that its chain is allowed."""
        demand = self._indexed.demands[self._indexed.uses[use].chain]
        return demand.allowed_loss / len(demand.uses)

    def _join_pool(self, use: int, style: InsertionStyle) -> bool:
        """Share another use's standbys, moving the primary if it is in their way."""
        indexed, assignment, layout = self._indexed, self._assignment, self._layout
        if not indexed.shares_standbys:
            return False
        (chain, _, function), (start, end) = indexed.uses[use], assignment.ends(use)
        placements = (assignment.placements[peer] for peer in indexed.uses_of[function])
        pools = dict.fromkeys(
            placement.standbys for placement in placements if placement and placement.standbys
        )

        def distance(pool: tuple[Standby, ...]) -> float:
            hops = max(indexed.hops_via(start, indexed.node_of_host[standby.host], end) for standby in pool)
            return hops + style.noise * layout.rng.random()

        roomy = (pool for pool in pools if not style.fair or self._has_slack(pool))
        nodes = indexed.nodes_between(function, start, end)
        elsewhere = self._ranked(
            self._hosts_with_room(function, nodes, indexed.demands[chain].kbps), start, end, style
        )
        for pool in sorted(roomy, key=distance)[:_POOLS_TRIED]:
            hosts = dict.fromkeys([assignment.placement_of(use).host, *elsewhere])
            apart = [host for host in hosts if not any(standby.involves(host) for standby in pool)]
            for host in apart[:_MOVES_TO_JOIN]:
                if undo := assignment.attempt({use: UsePlacement(host, pool)}):
                    unfair = style.fair and any(
                        assignment.losses[affected] > self._fair_loss(affected) for affected in undo.losses
                    )
                    if unfair or assignment.shortfalls.keys() - {chain}:
                        assignment.undo(undo)
                    elif layout.reroute(undo):
                        return True
        return False

    def _has_slack(self, pool: tuple[Standby, ...]) -> bool:
        """Guess whether one more user would leave the others within their fair losses."""
        growth = math.prod(1 + 0.5 / (1 + len(standby.users)) for standby in pool)
        return all(self._assignment.losses[use] * growth <= self._fair_loss(use) for use in pool[0].users)

    def open_standby(self, use: int, style: InsertionStyle) -> bool:
        """Give a use one more standby, of its own. Return whether one was found that lowers its loss."""
        indexed, assignment = self._indexed, self._assignment
        chain, position, function = indexed.uses[use]
        placement = assignment.placement_of(use)
        start, end = assignment.ends(use)
        if len(placement.standbys) >= MOST_BACKUPS:
            return False
        demand, nodes = indexed.demands[chain], assignment.nodes(chain)
        legs = [indexed.delay_us[a][b] for a, b in itertools.pairwise(nodes)]
        # A detour may take the time of the two legs that it replaces, and all that the chain has to spare.
        left_us = demand.slack_us - sum(legs) + sum(legs[position : position + 2])
        near = (
            node
            for node in indexed.nodes_between(function, start, end)
            if indexed.delay_us[start][node] + (0 if end is None else indexed.delay_us[node][end]) <= left_us
        )
        before = assignment.losses[use]
        for host in self._ranked(
            self._hosts_with_room(function, near, STANDBY_LOAD, placement), start, end, style
        ):
            standbys = (*placement.standbys, assignment.idle_standby(function, host))
            if undo := assignment.attempt({use: UsePlacement(placement.host, standbys)}):
                if assignment.losses[use] >= before > 0:
                    assignment.undo(undo)
                elif self._layout.reroute(undo):
                    return True
        return False
