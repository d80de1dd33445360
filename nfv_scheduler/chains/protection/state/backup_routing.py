"""Routes and detours for assigned chains, and the bandwidth that they take.

On each channel, a standby reserves the most that one of its users needs. So a detour is free where
another to the same standby has gone before it.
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
from nfv_scheduler.chains.routing import Path, hosts_crossed
from nfv_scheduler.model.chains.network import UNLIMITED

_PATHS_KEPT = 6
# Breaks ties between paths towards emptier links, as a share of one hop.
_CONGESTION = 0.2


class RouteBooking(NamedTuple):
    """A chain's route (no standby) or one detour, with its traffic by channel."""

    standby: Standby | None
    position: int
    paths: tuple[Path, ...]
    kbps: dict[int, int]


# The route, then the detours.
ChainBookings = tuple[RouteBooking, ...]


class BackupRouting:
    """The bandwidth that every chain has booked. ``link_kbps`` is its sum over the links."""

    def __init__(self, assignment: Assignment, rng: random.Random) -> None:
        self._assignment, self._rng = assignment, rng
        self._indexed = indexed = assignment.indexed
        self._link_count = indexed.link_count
        self._channel_kbps = indexed.channel_kbps
        self._free = list(self._channel_kbps)
        self._has_nics = any(kbps < UNLIMITED for kbps in indexed.nic_kbps)
        # By standby and channel: what each user's detour needs, and the largest of those.
        self._claims: dict[tuple[Standby, int], list[int]] = collections.defaultdict(list)
        self._reserved: dict[Standby | None, dict[int, int]] = collections.defaultdict(dict)
        self._paths = functools.lru_cache(maxsize=50_000)(indexed.graph.alternatives)
        self.bookings: list[ChainBookings] = [()] * len(indexed.demands)
        self.link_kbps = 0

    def replace(self, chain: int, bookings: ChainBookings) -> None:
        """Free what a chain has booked, and book these in its place."""
        for booking in self.bookings[chain]:
            self._book(booking, -1)
        self.bookings[chain] = bookings
        for booking in bookings:
            self._book(booking, 1)

    def book_chosen(self, chain: int, bookings: Sequence[RouteBooking]) -> None:
        """Book paths that were chosen elsewhere, and do not yet list their traffic."""
        hosts, kbps = self._hosts(chain), self._indexed.demands[chain].kbps
        for booking in bookings:
            for link in (link for path in booking.paths for link in path.links):
                booking.kbps[link] = booking.kbps.get(link, 0) + kbps
            self._add(chain, booking, hosts)

    def _hosts(self, chain: int) -> list[int | None]:
        """List the host at each end of a leg; None at the source and the sink."""
        demand = self._indexed.demands[chain]
        hosts = [None, *(self._assignment.placement_of(use).host for use in demand.uses)]
        if demand.sink is not None:
            hosts.append(None)
        return hosts

    def _book(self, booking: RouteBooking, sign: int) -> None:
        reserved = self._reserved[booking.standby]
        for channel, kbps in booking.kbps.items():
            if booking.standby:
                claims = self._claims[booking.standby, channel]
                if sign > 0:
                    claims.append(kbps)
                else:
                    claims.remove(kbps)
                peak = max(claims) if claims else 0
                change, reserved[channel] = peak - reserved.get(channel, 0), peak
            else:
                change = sign * kbps
            self._free[channel] -= change
            if channel < self._link_count:
                self.link_kbps += change

    def route_chain(self, chain: int) -> bool:
        """Route a chain that has no bookings. If that fails, some may be left for the caller to clear."""
        assignment, indexed = self._assignment, self._indexed
        demand, nodes = indexed.demands[chain], assignment.nodes(chain)
        placements = [assignment.placement_of(use) for use in demand.uses]
        hosts = self._hosts(chain)
        delays = [indexed.delay_us[a][b] for a, b in itertools.pairwise(nodes)]
        longest_detours = {
            position: max(
                self._fastest_us(nodes[position : position + 3 : 2], standby)
                for standby in placement.standbys
            )
            for position, placement in enumerate(placements)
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
            path = self._choose_path(
                start, end, min(most_us, demand.leg_limits_us[leg]), demand.kbps, load, None
            )
            if path is None:
                return False
            delays[leg] = path.delay_us
            paths.append(path)
        if not self._add(chain, RouteBooking(None, 0, tuple(paths), load), hosts):
            return False
        return all(
            self._route_detour(chain, position, standby, nodes, hosts, delays)
            for position, placement in enumerate(placements)
            for standby in placement.standbys
        )

    def _fastest_us(self, ends: Sequence[int], standby: Standby) -> int:
        """Add up the least delays between a standby and each of these nodes."""
        away = self._indexed.delay_us[self._indexed.node_of_host[standby.host]]
        return sum([away[end] for end in ends])

    def _route_detour(
        self,
        chain: int,
        position: int,
        standby: Standby,
        nodes: list[int],
        hosts: list[int | None],
        delays: list[int],
    ) -> bool:
        """Route and book the way through one standby, in the time that the chain's other legs leave."""
        demand = self._indexed.demands[chain]
        via = [nodes[position], self._indexed.node_of_host[standby.host], *nodes[position + 2 : position + 3]]
        left_us = demand.slack_us - sum(delays) + sum(delays[position : position + 2])
        paths, load = [], dict[int, int]()
        for leg, (start, end) in enumerate(itertools.pairwise(via)):
            most_us = min(
                left_us - self._fastest_us(via[leg + 2 :], standby), demand.leg_limits_us[position + leg]
            )
            path = self._choose_path(start, end, most_us, demand.kbps, load, standby)
            if path is None:
                return False
            left_us -= path.delay_us
            paths.append(path)
        return self._add(chain, RouteBooking(standby, position, tuple(paths), load), hosts)

    def _add(self, chain: int, booking: RouteBooking, hosts: Sequence[int | None]) -> bool:
        """Book a route or a detour with the NICs of the hosts that it passes. Return whether those had room."""
        if booking.standby:
            hosts = [
                hosts[booking.position],
                booking.standby.host,
                *hosts[booking.position + 2 : booking.position + 3],
            ]
        if self._has_nics:
            for start, end in itertools.pairwise(hosts):
                for host in hosts_crossed(start, end):
                    nic = self._link_count + host
                    booking.kbps[nic] = booking.kbps.get(nic, 0) + self._indexed.demands[chain].kbps
        self._book(booking, 1)
        self.bookings[chain] += (booking,)
        return not self._has_nics or all(self._free[channel] >= 0 for channel in booking.kbps)

    def _choose_path(
        self, start: int, end: int, most_us: int, kbps: int, load: dict[int, int], standby: Standby | None
    ) -> Path | None:
        """Choose the path that adds the least bandwidth to a booking, and add it to the booking's ``load``."""
        paths = self._paths(start, end, _PATHS_KEPT)
        if start == end:
            return paths[0]
        reserved, free, host_loads = self._reserved[standby], self._free, self._channel_kbps

        def cost_of(link: int) -> float:
            own, held = load.get(link, 0), reserved.get(link, 0)
            if own + kbps - held > free[link]:
                return math.inf
            # Only what goes beyond the standby's reservation is new, and it costs more on a fuller link.
            added = min(kbps, own + kbps - held)
            return added * (1 + _CONGESTION * (1 - free[link] / host_loads[link])) if added > 0 else 1e-6

        best, least = None, math.inf
        for path in paths:
            if path.delay_us <= most_us:
                # A little noise lets repeated tries find other paths.
                cost = sum(map(cost_of, path.links)) * (1 + 0.1 * self._rng.random())
                if cost < least:
                    best, least = path, cost
        # None of the usual paths will do, so search the whole network.
        if best is None:
            found = self._indexed.graph.cheapest_paths(
                start, list(map(cost_of, range(self._link_count))), most_us
            )
            if end not in found:
                return None
            best = found[end][1]
        for link in best.links:
            load[link] = load.get(link, 0) + kbps
        return best
