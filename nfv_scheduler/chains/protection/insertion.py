"""Add one chain to a layout, greedily, without pushing another below its target."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nfv_scheduler.chains.protection.state.host_loads import STANDBY_LOAD, Load
from nfv_scheduler.chains.protection.state.layout import Layout
from nfv_scheduler.chains.protection.state.standby import Standby, UsePlacement

MOST_BACKUPS = 8
_HOSTS_WEIGHED = 12
_POOLS_TRIED = 6
_MOVES_TO_JOIN = 4
# A backup is not worth trying for a use that loses less than this share of what its chain's route does.
_FUTILE = 0.01


class InsertionStyle(NamedTuple):
    """How to insert. ``noise`` and ``caution`` are in hops.

    A new pool gets ``depth`` standbys; with 0, the chain shares none. Where ``fair``, no use may
    take more than an equal part of its chain's allowed loss, which leaves other pools room to grow.
    ``caution`` is what the most reliable host is worth over the least. Where it ``reuses``, a use joins a primary
    that has throughput to spare, and that primary's standbys.
    """

    depth: int
    fair: bool = True
    noise: float = 0.0
    caution: float = 1.5
    reuses: bool = True


class Inserter:
    """Places chains and opens standbys in one layout."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._indexed, self._assignment = layout, layout.indexed, layout.assignment
        self._worst = max(self._indexed.downtime, default=0.0) or 1.0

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
                depth,
                False,
                noise=attempt * rng.random(),
                caution=rng.choice((0, 2, 1000)),
                reuses=attempt % 2 == 0,
            )
        return least

    def place_primaries(self, chain: int, style: InsertionStyle) -> bool:
        """Put each function on the best host from which the chain can still end in time."""
        indexed, host_loads = self._indexed, self._assignment.host_loads
        demand, to_go, kept = indexed.demands[chain], indexed.delays_to_go(chain), self._assignment.kept
        if chain in kept.paths:
            return self._layout.change({use: kept.places[use] for use in demand.uses}, [chain]) is not None
        node, left_us, placements = demand.source, demand.slack_us, {}
        for position, use in enumerate(demand.uses):
            function, away = indexed.uses[use].function, indexed.delay_us[node]
            near = [
                candidate
                for candidate in indexed.nodes_between(function, node, demand.sink)
                if away[candidate]
                <= min(demand.leg_limits_us[position], left_us - to_go[position][candidate])
            ]
            host = self._best_host(use, near, node, style)
            if host is None:
                break
            placements[use] = UsePlacement(host)
            host_loads.add(function, host, self._assignment.load(use, placements[use]))
            node = indexed.node_of_host[host]
            left_us -= away[node]
        # The loads were added only so that later functions saw them. The change below adds them for good.
        for use, placement in placements.items():
            host_loads.remove(
                indexed.uses[use].function, placement.host, self._assignment.load(use, placement)
            )
        return len(placements) == len(demand.uses) and self._layout.change(placements, [chain]) is not None

    def _best_host(self, use: int, nodes: list[int], start: int, style: InsertionStyle) -> int | None:
        """Choose a host at these nodes: one with throughput to spare, unless the way there costs too much."""
        indexed, function = self._indexed, self._indexed.uses[use].function
        end, load = indexed.demands[indexed.uses[use].chain].sink, self._assignment.load(use, UsePlacement(0))
        best = self._ranked(self._hosts_with_room(function, nodes, load), start, end, style, function)[:1]
        # An idle kept instance takes a use even of a function that cannot be shared.
        if style.reuses and (function in indexed.shared_functions or self._assignment.kept.primaries):

            def hops(host: int) -> int:
                return indexed.hops_via(start, indexed.node_of_host[host], end)

            worth = indexed.weight_hops * indexed.objective.primary_weight[function]
            most_hops, allowed = worth + hops(best[0]) if best else math.inf, set(nodes)
            running = [
                host
                for host in self._assignment.host_loads.hosts_with_spare(function, load)
                if indexed.node_of_host[host] in allowed and hops(host) <= most_hops
            ]
            best = self._ranked(iter(sorted(running, key=hops)), start, end, style) or best
        return best[0] if best else None

    def _hosts_with_room(
        self, function: str, nodes: Iterable[int], load: Load, avoid: UsePlacement | None = None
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

    def _ranked(
        self,
        hosts: Iterator[int],
        start: int,
        end: int | None,
        style: InsertionStyle,
        to_boot: str | None = None,
    ) -> list[int]:
        """Rank the first few hosts by detour, downtime, crowding and the price of ``to_boot``, all in hops."""
        indexed, random = self._indexed, self._layout.rng.random
        # Noise and great caution both call for a look at hosts that are further out.
        weighed = _HOSTS_WEIGHED * (1 + int(min(style.noise + style.caution / 10, 4)))

        def cost(host: int) -> float:
            hops = indexed.hops_via(start, indexed.node_of_host[host], end)
            surcharge = indexed.surcharge(to_boot, host) if to_boot else 0
            crowding = 0.01 * len(self._assignment.occupants[host])
            return (
                hops
                + style.caution * indexed.downtime[host] / self._worst
                + crowding
                + surcharge
                + style.noise * random()
            )

        return sorted(itertools.islice(hosts, weighed), key=cost)

    def protect(self, chain: int, style: InsertionStyle) -> None:
        """Add backups until the chain meets its target or no more can be had."""
        assignment, demand = self._assignment, self._indexed.demands[chain]
        # A standby that already protects the instance costs no cores.
        for use in sorted(demand.uses, key=assignment.use_loss, reverse=True):
            if style.reuses and chain in assignment.shortfalls:
                self._join_mates(use)
        if style.depth:
            for use in demand.uses:
                is_exposed = chain in assignment.shortfalls and assignment.use_loss(use) > self._fair_loss(
                    use
                )
                if (
                    is_exposed
                    and not assignment.placement_of(use).standbys
                    and not self._join_pool(use, style)
                ):
                    for _ in range(style.depth if self._indexed.shares_standbys else 1):
                        self.open_standby(use, style)
        # Then give standbys of its own to whichever use loses most, unless the route alone loses too much.
        hopeful = list(demand.uses)
        while hopeful and chain in assignment.shortfalls:
            use = max(
                hopeful, key=lambda use: (assignment.lacks_remote_backup(use), assignment.use_loss(use))
            )
            is_futile = assignment.use_loss(use) < _FUTILE * assignment.route_losses[chain]
            if (is_futile and not assignment.lacks_remote_backup(use)) or not self.open_standby(use, style):
                hopeful.remove(use)

    def _join_mates(self, use: int) -> None:
        """Take the standbys of another use in the same instance, if one has more than this."""
        assignment = self._assignment
        own = assignment.placement_of(use).standbys
        for placement in dict.fromkeys(map(assignment.placement_of, assignment.mates(use))):
            extends = len(placement.standbys) > len(own) and placement.standbys[: len(own)] == own
            if extends and self._try(use, placement, is_fair=False):
                return

    def _try(self, use: int, placement: UsePlacement, is_fair: bool) -> bool:
        """Make one change, if it lowers the use's loss and leaves the other chains at their targets."""
        assignment = self._assignment
        before, lacked = assignment.use_loss(use), assignment.lacks_remote_backup(use)
        if not (undo := assignment.attempt({use: placement})):
            return False
        helps = (
            assignment.use_loss(use) < before or not before or lacked > assignment.lacks_remote_backup(use)
        )
        unfair = is_fair and any(assignment.use_loss(user) > self._fair_loss(user) for user in undo.losses)
        if not helps or unfair or assignment.shortfalls.keys() - {self._indexed.uses[use].chain}:
            assignment.undo(undo)
            return False
        return self._layout.reroute(undo) is not None

    def _fair_loss(self, use: int) -> float:
        """Return a use's equal part of the loss that its chain is allowed."""
        demand = self._indexed.demands[self._indexed.uses[use].chain]
        return demand.allowed_loss / len(demand.uses)

    def _join_pool(self, use: int, style: InsertionStyle) -> bool:
        """Share another use's standbys, moving the primary if it is in their way."""
        indexed, assignment, layout = self._indexed, self._assignment, self._layout
        if not indexed.shares_standbys:
            return False
        function, (start, end) = indexed.uses[use].function, assignment.ends(use)
        placements = (assignment.placements[peer] for peer in indexed.uses_of[function])
        pools = dict.fromkeys(
            placement.standbys for placement in placements if placement and placement.standbys
        )

        def distance(pool: tuple[Standby, ...]) -> float:
            hops = max(indexed.hops_via(start, indexed.node_of_host[standby.host], end) for standby in pool)
            return hops + style.noise * layout.rng.random()

        roomy = (pool for pool in pools if not style.fair or self._has_slack(pool))
        elsewhere = []
        if not assignment.mates(use) and use not in assignment.kept.places:
            nodes, load = indexed.nodes_between(function, start, end), assignment.load(use, UsePlacement(0))
            elsewhere = self._ranked(
                self._hosts_with_room(function, nodes, load), start, end, style, function
            )
        for pool in sorted(roomy, key=distance)[:_POOLS_TRIED]:
            hosts = dict.fromkeys([assignment.placement_of(use).host, *elsewhere])
            apart = [host for host in hosts if not any(standby.involves(host) for standby in pool)]
            if any(self._try(use, UsePlacement(host, pool), style.fair) for host in apart[:_MOVES_TO_JOIN]):
                return True
        return False

    def _has_slack(self, pool: tuple[Standby, ...]) -> bool:
        """Guess whether one more user would leave the others within their fair losses."""
        growth = math.prod(1 + 0.5 / (1 + len(standby.claims)) for standby in pool)
        return all(self._assignment.use_loss(use) * growth <= self._fair_loss(use) for use in pool[0].users)

    def open_standby(self, use: int, style: InsertionStyle) -> bool:
        """Give a use one more standby, of its own. Return whether one was found that lowers its loss."""
        indexed, assignment = self._indexed, self._assignment
        chain, position, function, _ = indexed.uses[use]
        placement = assignment.placement_of(use)
        start, end = assignment.ends(use)
        if len(placement.standbys) >= MOST_BACKUPS:
            return False
        demand, nodes = indexed.demands[chain], assignment.nodes(chain)
        legs = [indexed.delay_us[a][b] for a, b in itertools.pairwise(nodes)]
        # A detour may take the time of the two legs that it replaces, and all that the chain has to spare.
        left_us = demand.slack_us - sum(legs) + sum(legs[position : position + 2])
        ends = [start] if end is None else [start, end]
        near = [
            node
            for node in indexed.nodes_between(function, start, end)
            if sum(detour := [indexed.delay_us[node][other] for other in ends]) <= left_us
            and all(map(int.__le__, detour, demand.leg_limits_us[position:]))
        ]
        if assignment.lacks_remote_backup(use) or self._falls_with_its_site(use):
            # Its own site is the last resort, and only where a remote backup is no must.
            here = indexed.node_of_host[placement.host]
            near = [node for node in near if node != here]
            if not near and not assignment.lacks_remote_backup(use):
                near = [here]
        for host in self._ranked(
            self._hosts_with_room(function, near, STANDBY_LOAD, placement), start, end, style, function
        ):
            standbys = (*placement.standbys, assignment.idle_standby(function, host))
            if self._try(use, UsePlacement(placement.host, standbys), is_fair=False):
                return True
        return False

    def _falls_with_its_site(self, use: int) -> bool:
        """Say whether a use has no remote backup, though its site alone takes more than its part of the loss."""
        indexed, (host, standbys) = self._indexed, self._assignment.placement_of(use)
        is_local = all(indexed.site_of[standby.host] == indexed.site_of[host] for standby in standbys)
        return is_local and indexed.parts.chance[indexed.parts.site_of(host)] > self._fair_loss(use)
