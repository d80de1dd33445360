"""The room that is left for guests which need PCI devices: free CPUs and memory that have a free device near.

These are estimates for weighing. They count devices of any kind, as the compute node does when it orders its cells.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.resource import HOST_MEMORY, HOST_VCPUS
from nfv_scheduler.scheduling.fleet import Fleet, Floats
from nfv_scheduler.scheduling.fleet.devices import NO_CELL
from nfv_scheduler.scheduling.numa.device_fit import requests_of
from nfv_scheduler.scheduling.weighers.room import RoomChange, limiting_needs

#: How many kinds of guest stand for the demand for devices: those that take the most memory in all.
_MIX_SIZE = 8


class DeviceUser(NamedTuple):
    """A kind of guest that needs devices: its flavor's shape, and how many devices it has."""

    shape: Shape
    devices: int


def device_mix(fleet: Fleet, request: Request) -> dict[DeviceUser, int]:
    """Count the servers of each kind that stands for the demand for devices, the request included."""
    if not fleet.has_devices:
        return {}
    demand = dict(fleet.device_demand())
    if devices := _devices_wanted(fleet, request.shape):
        own = request.flavor.with_image(request.image), devices
        demand[own] = demand.get(own, 0) + 1
    ranked = (
        (servers * flavor.ram_mib, flavor.name, devices, flavor)
        for (flavor, devices), servers in demand.items()
    )
    largest = heapq.nlargest(_MIX_SIZE, ranked, key=lambda entry: entry[:3])
    mix: dict[DeviceUser, int] = {}
    for _, _, devices, flavor in sorted(largest, key=lambda entry: entry[1:3]):
        user = DeviceUser(flavor.shape, devices)
        mix[user] = mix.get(user, 0) + demand[flavor, devices]
    return mix


def device_slots(change: RoomChange, users: tuple[DeviceUser, ...]) -> Floats:
    """Return [before or after, user, host]: how many such guests would fit, in fractions.

    A cell with 24 free CPUs and 4 free VFs has 2 slots for guests of 8 CPUs and 2 VFs. A guest of 8 CPUs and no
    device takes none of them, and one of 12 takes a half.
    """
    fleet = change.fleet
    slots = np.zeros((2, len(users), fleet.size))
    if not users:
        return slots
    on_host, near_cell = _free_devices(change)
    memory, vcpus = (change.free_by_pool(resource)[:, 0] for resource in (HOST_MEMORY, HOST_VCPUS))
    for row, (shape, devices) in enumerate(users):
        bounds = [on_host / devices, memory / max(shape.ram_mib, 1)]
        if shared := shape.needs.get(HOST_VCPUS):
            bounds.append(vcpus / shared)
        if width := len(shape.guest.cells):
            guest_cells = _guest_cells(change, shape)
            if width == 1:
                # A wider guest may take all its devices from any one of its cells.
                guest_cells = np.minimum(guest_cells, near_cell / devices)
            bounds.append(guest_cells.sum(axis=1) / width)
        slots[:, row] = np.maximum(np.minimum.reduce(bounds), 0)
    return slots


def _devices_wanted(fleet: Fleet, shape: Shape) -> int:
    return sum(wanted.count for wanted in requests_of(fleet, shape.guest))


def _free_devices(change: RoomChange) -> tuple[Floats, Floats]:
    """Return the free devices as [before or after, host], and those near each cell as [before or after, cell, host]."""
    fleet, taken = change.fleet, _devices_wanted(change.fleet, change.placed)
    on_host = fleet.device_free.sum(axis=0)
    # A device on no NUMA node serves every cell.
    near_cell = fleet.cell_devices + (fleet.device_free * (fleet.device_cell == NO_CELL)).sum(axis=0)
    cells_taken = np.zeros(near_cell.shape, dtype=bool)
    for _, _, where in change.taken:
        cells_taken |= where
    near_after = near_cell - cells_taken * taken / max(len(change.placed.guest.cells), 1)
    return np.array([on_host, on_host - taken]), np.maximum([near_cell, near_after], 0)


def _guest_cells(change: RoomChange, shape: Shape) -> Floats:
    """Return [before or after, cell, host]: how many of the shape's guest cells the CPUs and the memory hold."""
    cells = np.full((2, *change.fleet.dedicated_free.shape), np.inf)
    for resource, amount in limiting_needs(shape.guest).items():
        by_pool = change.free_by_pool(resource)
        # A resource such as `large` pages has several pools in each cell.
        free = by_pool.reshape(2, len(by_pool[0]) // cells.shape[1], *cells.shape[1:]).sum(axis=1)
        cells = np.minimum(cells, np.maximum(free, 0) / amount)
    return cells
