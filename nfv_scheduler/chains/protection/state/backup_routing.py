"""Routes, detours and spare paths for assigned chains."""

from __future__ import annotations

import enum
import functools
import itertools
import math
import random
from collections.abc import Collection, Sequence

from nfv_scheduler.chains.availability.reserved_paths import ReservedPaths, Stop
from nfv_scheduler.chains.protection.state.assignment import Assignment
from nfv_scheduler.chains.protection.state.bandwidth import Bandwidth, ChainBookings, RouteBooking
from nfv_scheduler.chains.protection.state.standby import Standby
from nfv_scheduler.chains.routing import Path, hosts_crossed
from nfv_scheduler.model.chains.network import UNLIMITED

_PATHS_KEPT = 6
# Breaks ties between paths towards emptier links, as a share of one hop.
_CONGESTION = 0.2


class Care(enum.IntEnum):
    """How much bandwidth a chain spends on surviving. Each level does all that the one before does."""

    #: The cheapest paths, and only the spares that a rule asks for.
    THRIFTY = 0
    #: The fastest and most reliable paths, and one between any two neighbouring backups.
    JOINED = 1
    #: A disjoint spare for each leg that has room for one.
    DOUBLED = 2


class BackupRouting(Bandwidth):
    """Routes chains, and books what they take."""

    def __init__(self, assignment: Assignment, rng: random.Random) -> None:
        super().__init__(assignment)
        self.rng = rng
        self.has_nics = any(kbps < UNLIMITED for kbps in self.indexed.nic_kbps)
        self.usual_paths = functools.lru_cache(maxsize=50_000)(self.indexed.graph.alternatives)
        #: By link, a factor on its cost, for its price, and for a search that steers round congestion.
        in_hops = self.indexed.weight_hops * self.indexed.hop_kbps
        self.tolls = [1 + in_hops * weight for weight in self.indexed.objective.link_weight]
        for chain, paths in assignment.kept.paths.items():
            bookings = [RouteBooking(None, 0, paths.legs, {})]
            bookings += (RouteBooking(standby, at, legs, {}) for (at, standby), legs in paths.detours.items())
            bookings += (RouteBooking(None, leg, (path,), {}) for leg, path in paths.spares)
            self.book_chosen(chain, bookings)
            # Its bandwidth stays booked for good, while the chain itself is yet to be placed.
            self.bookings[chain] = ()

    def route_chain(self, chain: int) -> bool:
        """Route a chain that has no bookings, with no more care than its target needs."""
        indexed, assignment = self.indexed, self.assignment
        demand, best = indexed.demands[chain], ChainBookings()
        for care in Care:
            if _ChainRouter(self, chain, care).route():
                if not best or self.bookings[chain][0].loss < best[0].loss:
                    best = self.bookings[chain]
                loss, route_loss = assignment.chain_loss(chain), assignment.route_losses[chain]
                # More care is of no use while the functions alone lose too much, unless the route does too.
                if loss <= demand.allowed_loss or route_loss <= demand.allowed_loss < loss - route_loss:
                    break
            if not (indexed.is_strict or demand.needs_spares) or (care and not indexed.parts.links_fail):
                break
            self.replace(chain, ())
        if best is not self.bookings[chain]:
            self.replace(chain, best)
        return bool(best)

    def book_chosen(self, chain: int, bookings: Sequence[RouteBooking]) -> None:
        """Book paths that were chosen elsewhere, and do not yet list their traffic."""
        router = _ChainRouter(self, chain, Care.THRIFTY)
        for booking in bookings:
            for leg, path in enumerate(booking.paths, booking.position):
                router.carry(path, leg, booking.kbps)
            if booking.standby or booking is bookings[0]:
                router.book(booking)
            else:
                self.add(chain, booking)


class _ChainRouter:
    """One try at routing one chain. If it fails, some bookings may be left for the caller to clear."""

    def __init__(self, routing: BackupRouting, chain: int, care: Care) -> None:
        self._routing, self._indexed, self._chain, self._care = routing, routing.indexed, chain, care
        self._demand = demand = self._indexed.demands[chain]
        assignment, self._kept = routing.assignment, routing.assignment.kept.paths.get(chain)
        self._placements = [assignment.placements[use] or assignment.kept.places[use] for use in demand.uses]
        self._nodes = self._indexed.nodes_of(chain, [placement.host for placement in self._placements])
        # The host at each end of a leg; None at the source and the sink.
        self._hosts = [None, *(placement.host for placement in self._placements), None][: len(self._nodes)]
        # Each leg's delay: the least possible, until the leg is routed.
        self._delays = [self._indexed.delay_us[a][b] for a, b in itertools.pairwise(self._nodes)]

    def route(self) -> bool:
        if self._kept:
            self._delays = [path.delay_us for path in self._kept.legs]
            self._routing.add(self._chain, RouteBooking(None, 0, self._kept.legs, {}))
            for leg, path in self._kept.spares:
                self._routing.add(self._chain, RouteBooking(None, leg, (path,), {}))
        elif not self._route_legs():
            return False
        for position, placement in enumerate(self._placements):
            if not all(self._route_detour(position, standby) for standby in placement.standbys):
                return False
        if (self._demand.needs_spares or self._care == Care.DOUBLED) and not self._double_legs():
            return False
        return not self._indexed.is_strict or self._join_backups()

    def _route_legs(self) -> bool:
        demand, nodes, delays = self._demand, self._nodes, self._delays
        longest_detours = {
            position: max(
                self._fastest_us(nodes[position : position + 3 : 2], standby)
                for standby in placement.standbys
            )
            for position, placement in enumerate(self._placements)
            if placement.standbys
        }
        paths, load = [], dict[int, int]()
        for leg, (start, end) in enumerate(itertools.pairwise(nodes)):
            # A leg leaves time for every detour that does not replace it.
            extras = [
                detour_us - sum(delays[position : position + 2])
                for position, detour_us in longest_detours.items()
                if not 0 <= leg - position <= 1
            ]
            most_us = demand.slack_us - sum(delays) + delays[leg] - max([0, *extras])
            path = self._choose_path(leg, start, end, most_us, load)
            if path is None:
                return False
            delays[leg] = path.delay_us
            paths.append(path)
        return self.book(RouteBooking(None, 0, tuple(paths), load))

    def _fastest_us(self, ends: Sequence[int], standby: Standby) -> int:
        """Add up the least delays between a standby and each of these nodes."""
        away = self._indexed.delay_us[self._indexed.node_of_host[standby.host]]
        return sum([away[end] for end in ends])

    def _route_detour(self, position: int, standby: Standby) -> bool:
        """Route and book the way through one standby, in the time that the chain's other legs leave."""
        if self._kept and (kept := self._kept.detours.get((position, standby))):
            self._routing.add(self._chain, RouteBooking(standby, position, kept, {}))
            return True
        nodes, delays = self._nodes, self._delays
        via = [nodes[position], self._indexed.node_of_host[standby.host], *nodes[position + 2 : position + 3]]
        left_us = self._demand.slack_us - sum(delays) + sum(delays[position : position + 2])
        held = self._routing.unused_reservation(standby, self._placements[position].host)
        paths, load = [], dict[int, int]()
        for half, (start, end) in enumerate(itertools.pairwise(via)):
            most_us = left_us - self._fastest_us(via[half + 2 :], standby)
            path = self._choose_path(position + half, start, end, most_us, load, held)
            if path is None:
                return False
            left_us -= path.delay_us
            paths.append(path)
        return self.book(RouteBooking(standby, position, tuple(paths), load))

    def _double_legs(self) -> bool:
        """Give each leg a spare that shares no link with it. Return False only if the chain must have them."""
        own_paths, reserved = self._routing.bookings[self._chain][0].paths, self._reserved_paths()
        spare_us = self._demand.slack_us - sum(self._delays)
        for leg, path in enumerate(own_paths):
            if not any(set(path.links).isdisjoint(other.links) for other in reserved.between(leg, 0, 0)):
                found = self._add_spare(
                    leg, path.nodes[0], path.nodes[-1], spare_us + path.delay_us, path.links
                )
                if not found and self._demand.needs_spares:
                    return False
        if not self._demand.needs_spares:
            return True
        # One link may carry several legs, whose spares must then be in time together.
        reserved, primaries = self._reserved_paths(), (0,) * len(self._placements)
        return all(reserved.walk(primaries, {link}) for path in own_paths for link in path.links)

    def _join_backups(self) -> bool:
        """Reserve paths between neighbouring backups, and note what the chain still loses for want of a route."""
        protected = sum(bool(placement.standbys) for placement in self._placements)
        if protected < 2 and not self._indexed.parts.links_fail:
            return True
        reserved = self._reserved_paths()
        # Each is a leg, and the backups at its ends. Those that one failure calls on together come first.
        stranded = reserved.stranded(self._demand.needs_remote_backups)
        pairs = [
            (leg, *ends)
            for picks in stranded.values()
            for leg, ends in enumerate(itertools.pairwise(picks), 1)
        ]
        if self._care >= Care.JOINED:
            for leg, (before, after) in enumerate(itertools.pairwise(reserved.functions), 1):
                pairs += itertools.product([leg], range(1, len(before)), range(1, len(after)))
        gaps = {
            (leg, reserved.stops[leg][start].node, reserved.stops[leg + 1][end].node): None
            for leg, start, end in pairs
            if not reserved.between(leg, start, end)
        }
        for leg, start, end in gaps:
            self._add_spare(leg, start, end, self._demand.slack_us)
        if gaps:
            reserved = self._reserved_paths()
        if stranded and reserved.stranded(self._demand.needs_remote_backups):
            return False
        self._routing.set_loss(self._chain, reserved.loss_bound(min(1.0, self._demand.allowed_loss)))
        return True

    def _add_spare(self, leg: int, start: int, end: int, most_us: int, avoid: Collection[int] = ()) -> bool:
        load: dict[int, int] = {}
        path = self._choose_path(leg, start, end, most_us, load, avoid=avoid)
        if path:
            self._routing.add(self._chain, RouteBooking(None, leg, (path,), load))
        return path is not None

    def _reserved_paths(self) -> ReservedPaths:
        route, *others = self._routing.bookings[self._chain]
        stops = [[Stop(node, host)] for node, host in zip(self._nodes, self._hosts, strict=True)]
        legs = [[path] for path in route.paths]
        for booking in others:
            if booking.standby:
                host = booking.standby.host
                stops[booking.position + 1].append(
                    Stop(self._indexed.node_of_host[host], host, booking.paths)
                )
            else:
                legs[booking.position] += booking.paths
        demand = self._demand
        return ReservedPaths(self._indexed.parts, stops, legs, demand.slack_us, demand.leg_limits_us)

    def book(self, booking: RouteBooking) -> bool:
        """Book the route or a detour, with the NICs of the hosts that it passes. Return whether those had room."""
        routing, hosts, position, standby = self._routing, self._hosts, booking.position, booking.standby
        if standby:
            hosts = [hosts[position], standby.host, *hosts[position + 2 : position + 3]]
            booking = booking._replace(primary_host=self._placements[position].host)
        if routing.has_nics:
            for kbps, (start, end) in zip(self._demand.leg_kbps[position:], itertools.pairwise(hosts)):
                for host in hosts_crossed(start, end):
                    # On a neighbour's NIC, a detour takes the place of the leg.
                    if not standby or host == standby.host or not self._indexed.is_strict:
                        nic = self._indexed.link_count + host
                        booking.kbps[nic] = booking.kbps.get(nic, 0) + kbps
        routing.add(self._chain, booking)
        return not routing.has_nics or all(routing.free[channel] >= 0 for channel in booking.kbps)

    def carry(self, path: Path, leg: int, load: dict[int, int]) -> None:
        """Add a leg's traffic over a path to a booking's load."""
        for link in path.links:
            load[link] = load.get(link, 0) + self._demand.leg_kbps[leg]

    def _choose_path(
        self,
        leg: int,
        start: int,
        end: int,
        most_us: int,
        load: dict[int, int],
        held: dict[int, int] | None = None,
        avoid: Collection[int] = (),
    ) -> Path | None:
        """Choose a path for a booking, and add it to its ``load``. ``held`` is bandwidth that it has for free."""
        routing, indexed, demand = self._routing, self._indexed, self._demand
        if start == end:
            return Path((start,), (), 0)
        most_us, kbps, held = min(most_us, demand.leg_limits_us[leg]), demand.leg_kbps[leg], held or {}
        free, capacity, tolls, is_careful = (
            routing.free,
            indexed.channel_kbps,
            routing.tolls,
            bool(self._care),
        )

        def cost_of(link: int) -> float:
            beyond = load.get(link, 0) + kbps - held.get(link, 0)
            if beyond > free[link] or link in avoid:
                return math.inf
            if is_careful:
                # The shares that the link takes of the chain's time and of its allowed loss, and a little for the hop.
                risk = indexed.parts.chance[indexed.parts.first_link + link] / demand.allowed_loss
                return 1e-3 + indexed.graph.link_delay_us[link] / max(1, demand.slack_us) + min(risk, 1e6)
            # Only what goes beyond the standby's reservation is new, and it costs more on a fuller link.
            if beyond <= 0:
                return 1e-6
            new_kbps = beyond if beyond < kbps else kbps
            return new_kbps * tolls[link] * (1 + _CONGESTION * (1 - free[link] / capacity[link]))

        best, least = None, math.inf
        for path in routing.usual_paths(start, end, _PATHS_KEPT):
            if path.delay_us <= most_us:
                # A little noise lets repeated tries find other paths.
                cost = sum(map(cost_of, path.links)) * (1 + 0.1 * routing.rng.random())
                if cost < least:
                    best, least = path, cost
        # The usual paths are short ones. If none will do, or reliability or price matters, search all links.
        if best is None or (is_careful and indexed.parts.links_fail) or indexed.problem.has_link_prices:
            found = indexed.graph.cheapest_paths(
                start, list(map(cost_of, range(indexed.link_count))), most_us
            )
            if end not in found:
                return None
            best = found[end][1]
        self.carry(best, leg, load)
        return best
