"""Whether hosts have a guest's PCI devices and networks near its cells, and which devices it gets.

These are Nova's ``PciDeviceStats.support_requests`` and its rule for NUMA-local networks, for all hosts at once.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.devices import device
from nfv_scheduler.model.devices.device import DeviceRequest, NumaPolicy
from nfv_scheduler.model.guests.guest import Guest, GuestCell
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints
from nfv_scheduler.scheduling.fleet.devices import NO_CELL, NO_SOCKET
from nfv_scheduler.scheduling.numa.matching import has_match

#: Every set of up to 16 cells. Nova, which tries each order of each set, cannot answer for hosts near this.
_MAX_CELL_SETS = math.comb(16, 8)


class Wish(NamedTuple):
    """One request, with the [pool, host] that it matches and those of them that it may take from."""

    request: DeviceRequest
    matching: Bools
    usable: Bools
    #: The [pool, host] devices that placement has allocated to it, if placement tracks them.
    allocated: Ints | None = None


class Taking(NamedTuple):
    """The [pool, host] devices that one request takes, and by how many each host falls short."""

    taken: Ints
    missing: Ints


def requests_of(fleet: Fleet, guest: Guest) -> tuple[DeviceRequest, ...]:
    """Return the guest's requests for devices, with the fleet's aliases filled in."""
    if all(request.specs for request in guest.devices):
        return guest.devices
    return device.resolved(guest.devices, fleet.aliases)


def wishes_of(fleet: Fleet, requests: Sequence[DeviceRequest]) -> list[Wish]:
    """Match resolved requests against every pool."""
    if not requests:
        return []

    def compute(hosts: Fleet) -> Bools:
        kinds = hosts.device_kinds(tuple(sorted({key for request in requests for key in request.keys})))
        return np.array(
            [(kinds.where(request.matches), kinds.where(request.accepts)) for request in requests]
        )

    masks = fleet.per_host(("pools", tuple(requests)), compute, fixed=True)
    return [Wish(request, matching, usable) for request, (matching, usable) in zip(requests, masks)]


class DeviceFit:
    """One guest's devices and networks on a fleet. Use it at once: it does not follow later changes.

    ``chosen`` is always a [cell, host] mask of the guest's host cells, or None for a guest that has none.
    """

    def __init__(self, fleet: Fleet, guest: Guest) -> None:
        self.fleet, self.guest = fleet, guest
        self.wishes = wishes_of(fleet, requests_of(fleet, guest))

    @functools.cached_property
    def local_networks(self) -> dict[str, Bools]:
        """For each of the guest's networks, the cells that suit it: all, on a host where none lists it."""
        listed = {network: self.fleet.local_to(network) for network in self.guest.networks}
        return {network: cells | ~cells.any(axis=0) for network, cells in listed.items()}

    @property
    def binds(self) -> Bools:
        """The hosts on which devices or networks may keep the guest from some cells."""
        binds = np.full(self.fleet.size, bool(self.wishes))
        for cells in self.local_networks.values():
            binds |= ~cells.all(axis=0)
        return binds

    def suits(self, chosen: Bools) -> Bools:
        """Return the hosts on which these cells have both the networks and the devices."""
        return self.has_devices(chosen) & self.has_networks(chosen)

    def has_networks(self, chosen: Bools) -> Bools:
        passing = np.ones(self.fleet.size, dtype=bool)
        for cells in self.local_networks.values():
            passing &= (cells & chosen).any(axis=0)
        return passing

    def has_devices(self, chosen: Bools | None = None) -> Bools:
        """Return the hosts that meet every request. With no cells, that is PciPassthroughFilter's verdict."""
        passing = np.ones(self.fleet.size, dtype=bool)
        for taking in self.takings(chosen):
            passing &= taking.missing == 0
        return passing

    def takings(self, chosen: Bools | None, excludes: Bools | None = None) -> Iterator[Taking]:
        """Let each request take its devices in turn. As in Nova, none ever gives one back.

        The scheduler does not know that a PF and its VFs exclude each other. To claim as the compute
        node does, pass those pairs as ``excludes``: [pool, pool, host].
        """
        if not self.wishes:
            return
        free = np.maximum(self.fleet.device_free, 0)
        local = None if chosen is None else self.pools_on(chosen)
        for wish in self.wishes:
            missing = np.full(self.fleet.size, wish.request.count)
            taken = np.zeros_like(free)
            turns = (
                [wish.usable] if chosen is None or local is None else self._turns(wish, free, chosen, local)
            )
            if wish.allocated is not None:
                # Each pool gives what placement allocated of it, but Nova checks only the sum of what they hold.
                giving = np.logical_or.reduce(turns) & (wish.allocated > 0) & (free >= wish.allocated)
                taken, missing = wish.allocated * giving, np.maximum(missing - (free * giving).sum(axis=0), 0)
                turns = []
            for allowed in turns:
                offered = free * allowed
                # Pools are drained in order, so each gives what those before it left wanting.
                share = np.minimum(np.maximum(missing - (offered.cumsum(axis=0) - offered), 0), offered)
                taken += share
                missing = missing - share.sum(axis=0)
            free = free - taken
            if excludes is not None:
                free[(excludes & (taken > 0)).any(axis=1)] = 0
            yield Taking(taken, missing)

    def _turns(self, wish: Wish, free: Ints, chosen: Bools, local: Bools) -> list[Bools]:
        """Return the pools that a request may drain, and for ``preferred`` those that it goes on to."""
        policy, count = wish.request.policy or NumaPolicy.LEGACY, wish.request.count
        if policy is NumaPolicy.REQUIRED:
            return [wish.usable & local]
        # Nova decides how far to look by what matches, before it drops the PFs that were not asked for.
        matching = free * wish.matching
        is_short = (matching * local).sum(axis=0) < count
        if policy is NumaPolicy.SOCKET:
            return [wish.usable & np.where(is_short, self.pools_on(self.same_socket(chosen)), local)]
        near = local | (is_short & (self.fleet.device_cell == NO_CELL))
        if policy is NumaPolicy.LEGACY:
            return [wish.usable & near]
        is_still_short = (matching * near).sum(axis=0) < count
        return [wish.usable & near, wish.usable & ~near & is_still_short]

    def pools_on(self, cells: Bools) -> Bools:
        """Return the [pool, host] that are on one of these [cell, host]."""
        return np.logical_or.reduce(self._pool_is_on & cells[:, None])

    def same_socket(self, cells: Bools) -> Bools:
        """Widen cells to their sockets. A host on which some cell names no socket gets no cell at all."""
        sockets, is_cell = self.fleet.cell_socket, self._positions < self.fleet.cell_count
        has_sockets = ((sockets != NO_SOCKET) | ~is_cell).all(axis=0)
        return ((sockets[:, None] == sockets) & cells).any(axis=1) & is_cell & has_sockets

    @functools.cached_property
    def _positions(self) -> Ints:
        return np.arange(len(self.fleet.dedicated_free))[:, None]

    @functools.cached_property
    def _pool_is_on(self) -> Bools:
        """[cell, pool, host]"""
        return self.fleet.device_cell == self._positions[:, None]

    def mask(self, positions: Sequence[int]) -> Bools:
        """Return the same cells of every host, as ``chosen``."""
        chosen = np.zeros((len(self._positions), self.fleet.size), dtype=bool)
        chosen[list(positions)] = True
        return chosen

    def fits(self, room: Mapping[GuestCell, Bools]) -> Bools:
        """Return the hosts on which some set of cells has room for the guest, and suits it.

        ``room`` has the [cell, host] that could hold each kind of guest cell.
        """
        passing = np.zeros(self.fleet.size, dtype=bool)
        for chosen, has_room in self.sets_with_room(room):
            if (has_room & ~passing).any():
                passing |= has_room & self.suits(chosen)
        return passing

    def first_set(self, room: Mapping[GuestCell, Bools], priority: Ints) -> Bools:
        """Return on each host the set that fits and has the cells of highest priority, or no cell."""
        # Each cell is worth more than all those after it together.
        place = np.argsort(np.argsort(-priority, axis=0, kind="stable"), axis=0)
        worth = 0.5**place
        best, first = np.zeros(self.fleet.size), np.zeros(priority.shape, dtype=bool)
        for chosen, has_room in self.sets_with_room(room):
            value = (worth * chosen).sum(axis=0)
            is_better = has_room & (value > best) & self.suits(chosen)
            best, first = np.where(is_better, value, best), np.where(is_better, chosen, first)
        return first

    def sets_with_room(self, room: Mapping[GuestCell, Bools]) -> Iterator[tuple[Bools, Bools]]:
        """Yield each set of cells that has room on some host, as ``chosen``, with those hosts."""
        usable = np.logical_or.reduce(list(room.values()))
        sets = itertools.combinations(usable.any(axis=1).nonzero()[0].tolist(), len(self.guest.cells))
        for rows in map(list, itertools.islice(sets, _MAX_CELL_SETS)):
            has_room = usable[rows].all(axis=0)
            if len(room) > 1:
                has_room &= has_match([(room[cell][rows], count) for cell, count in self.guest.kinds.items()])
            if has_room.any():
                yield self.mask(rows), has_room
