"""The bandwidth that routes, detours and spare paths take.

On each channel, a standby reserves the most that one of its primaries needs, with all its chains. So a detour is
free where another primary's has gone to the same standby before it.
"""

from __future__ import annotations

import collections
from typing import NamedTuple

from nfv_scheduler.chains.protection.state.assignment import Assignment
from nfv_scheduler.chains.protection.state.standby import Standby
from nfv_scheduler.chains.routing import Path


class RouteBooking(NamedTuple):
    """A chain's route, a spare path for the leg at ``position``, or with a standby a detour."""

    standby: Standby | None
    position: int
    paths: tuple[Path, ...]
    #: Its traffic by channel.
    kbps: dict[int, int]
    #: For a detour, the host of the primary that it replaces.
    primary_host: int = -1
    #: For the route, a bound on the time that the chain's functions all run but no paths join them.
    loss: float = 0.0


# The route, then the detours and spare paths.
ChainBookings = tuple[RouteBooking, ...]


class Bandwidth:
    """What every chain has booked. ``link_kbps`` is its sum over the links."""

    def __init__(self, assignment: Assignment) -> None:
        self.assignment, self.indexed = assignment, assignment.indexed
        self.free = list(self.indexed.channel_kbps)
        # By standby and channel: what each primary's detours need, by its host, and the largest of those.
        self._needs: dict[tuple[Standby, int], dict[int, int]] = collections.defaultdict(dict)
        self._reserved: dict[Standby, dict[int, int]] = collections.defaultdict(dict)
        self.bookings: list[ChainBookings] = [()] * len(self.indexed.demands)
        self.link_kbps = 0
        #: The weight in the objective of the traffic on links that have a price.
        self.weight = 0.0
        self._link_weight = self.indexed.objective.link_weight

    def replace(self, chain: int, bookings: ChainBookings) -> None:
        """Free what a chain has booked, and book these in its place."""
        for booking in self.bookings[chain]:
            self._book(booking, -1)
        self.bookings[chain] = bookings
        for booking in bookings:
            self._book(booking, 1)
        self.assignment.set_route_loss(chain, bookings[0].loss if bookings else 0.0)

    def add(self, chain: int, booking: RouteBooking) -> None:
        self._book(booking, 1)
        self.bookings[chain] += (booking,)

    def set_loss(self, chain: int, loss: float) -> None:
        route, *others = self.bookings[chain]
        self.bookings[chain] = (route._replace(loss=loss), *others)
        self.assignment.set_route_loss(chain, loss)

    def unused_reservation(self, standby: Standby, primary_host: int) -> dict[int, int]:
        """Return, by channel, what a standby has reserved beyond the needs of this primary. Do not change it."""
        reserved = self._reserved[standby]
        if standby.function not in self.indexed.shared_functions:
            return reserved
        return {
            channel: kbps - self._needs[standby, channel].get(primary_host, 0)
            for channel, kbps in reserved.items()
            if kbps
        }

    def _book(self, booking: RouteBooking, sign: int) -> None:
        standby, host, link_count = booking.standby, booking.primary_host, self.indexed.link_count
        for channel, kbps in booking.kbps.items():
            change = sign * kbps
            if standby:
                needs, reserved = self._needs[standby, channel], self._reserved[standby]
                needs[host] = needs.get(host, 0) + change
                peak = max(needs.values())
                change, reserved[channel] = peak - reserved.get(channel, 0), peak
            self.free[channel] -= change
            if channel < link_count:
                self.link_kbps += change
                self.weight += change * self._link_weight[channel]
