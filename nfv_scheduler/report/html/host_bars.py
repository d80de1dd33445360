"""How full each host is, as the bars that the host map draws."""

from __future__ import annotations

import collections
import enum
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model.devices.device import DevicePool
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import GuestCell
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.resource import Resource
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.unusable import UnusableRoom

_MOST_PARTS = 12


class Shade(enum.Enum):
    """A part of a bar that is no one kind of server. The value is its word in the legend."""

    OTHERS = "others"
    FREE = "free"
    UNUSABLE = "stranded"


#: How a part is filled: with the colour of this number in the palette, or with a shade.
Fill = int | Shade


class _Total(enum.Enum):
    """The bars that every cell has. Each adds up several resources."""

    CPUS = enum.auto()
    MEMORY = enum.auto()


class Bar(NamedTuple):
    """One resource of a cell or a host. Each part has its fill and its share of the whole."""

    parts: list[tuple[Fill, float]]
    starts_cell: bool
    #: Bars of PCI devices are thin, as a cell may have many.
    is_thin: bool = False


class HostBars:
    """Works out the bars of any host. ``fills`` has the fill of each of the inventory's servers."""

    def __init__(self, cloud: Cloud, inventory: Inventory, fills: Sequence[Fill]) -> None:
        self._cloud = cloud
        # A flavor that servers use is judged with their images and ports.
        unused = set(inventory.flavors.values()) - {server.flavor for server in inventory.servers}
        flavors: list[Flavor | Request] = [*unused, *(booking.request for booking in cloud.initial)]
        room = UnusableRoom(cloud, flavors)
        self._unusable: dict[Resource | _Total, NDArray[Any]] = {
            _Total.CPUS: room.cpus(),
            _Total.MEMORY: room.memory_mib(),
            **{resource: room.of(resource) for resource in cloud.pool_resources},
        }
        # With no flavor to judge by, no room is called unusable.
        if not flavors:
            self._unusable = {bar: np.zeros_like(amounts) for bar, amounts in self._unusable.items()}
        # By the host's position and the cell's id.
        self._guest_cells: dict[tuple[int, int], list[tuple[Fill, GuestCell]]] = collections.defaultdict(list)
        # By the host's position, the memory of guests that belong to no cell.
        self._floating_mib: dict[int, list[tuple[Fill, float]]] = collections.defaultdict(list)
        # By the host's position, the fill and the pool of each device that a server holds.
        self._devices: dict[int, list[tuple[Fill, int]]] = collections.defaultdict(list)
        # Parts of one fill lie side by side, the colours first.
        for fill, booking in sorted(zip(fills, cloud.initial), key=lambda pair: str(pair[0])):
            for guest_cell, claim in zip(booking.request.guest.cells, booking.claims):
                self._guest_cells[booking.host, claim.cell].append((fill, guest_cell))
            self._devices[booking.host] += [(fill, pool) for pool in booking.devices]
            if not booking.claims:
                self._floating_mib[booking.host].append((fill, booking.request.shape.ram_mib))

    def of(self, position: int) -> Iterator[Bar]:
        """Yield the bars of the host at this position in the cloud, from top to bottom."""
        host = self._cloud.hosts[position]
        for index in range(len(host.cells)):
            yield from self._of_cell(position, index)
            yield from self._of_devices(position, host.cells[index].id)
        yield from self._of_devices(position, None)
        if floating := self._floating_mib.get(position):
            yield Bar(_shares(floating, host.memory_mib), starts_cell=True)

    def _of_cell(self, position: int, index: int) -> Iterator[Bar]:
        host = self._cloud.hosts[position]
        cell = host.cells[index]
        guests = self._guest_cells.get((position, cell.id), [])

        def bar(kind: Resource | _Total, total: int, unlisted: float, amounts: list[float]) -> Bar:
            parts = [(fill, amount) for (fill, _), amount in zip(guests, amounts)]
            parts += [(Shade.OTHERS, unlisted), (Shade.UNUSABLE, self._unusable[kind][index, position])]
            return Bar(_shares(parts, total), starts_cell=kind is _Total.CPUS)

        # At an allocation ratio of 4, a shared vCPU counts as a quarter of a CPU.
        yield bar(
            _Total.CPUS,
            cell.dedicated_cpus + cell.shared_cpus,
            cell.used_dedicated_cpus + cell.used_shared_vcpus / host.cpu_ratio,
            [guest.dedicated_cpus + guest.shared_vcpus / host.cpu_ratio for _, guest in guests],
        )
        unlisted_mib = sum(pool.used_mib for pool in cell.pages)
        yield bar(_Total.MEMORY, cell.memory_mib, unlisted_mib, [guest.memory_mib for _, guest in guests])
        for pool in cell.pools:
            amounts: list[float] = [guest.needs.get(pool.resource, 0) for _, guest in guests]
            yield bar(pool.resource, pool.total, pool.used, amounts)

    def _of_devices(self, position: int, cell_id: int | None) -> Iterator[Bar]:
        """Yield a bar for each kind of device on a cell, or on none. What a PF or its VFs block is stranded."""
        cloud, pools = self._cloud, self._cloud.hosts[position].devices
        for turn, label in enumerate(device_labels(pool for pool in pools if pool.cell == cell_id)):
            own = [index for index, pool in enumerate(pools) if (pool.cell, pool.label) == (cell_id, label)]
            total = sum(pools[index].total for index in own)
            blocked = total - int((cloud.device_used[own, position] + cloud.device_free[own, position]).sum())
            parts: list[tuple[Fill, float]] = [
                (fill, 1) for fill, pool in self._devices[position] if pool in own
            ]
            parts += [
                (Shade.OTHERS, sum(pools[index].used for index in own)),
                (Shade.UNUSABLE, max(blocked, 0)),
            ]
            yield Bar(_shares(parts, total), starts_cell=cell_id is None and turn == 0, is_thin=True)


def device_labels(pools: Iterable[DevicePool]) -> list[str]:
    """Name the kinds of device, in the order of their bars."""
    return sorted({pool.label for pool in pools if pool.total}, key=str.lower)


def _shares(parts: list[tuple[Fill, float]], total: float) -> list[tuple[Fill, float]]:
    """Turn amounts into shares. An overfilled bar is squeezed to fit, and a crowded one has a part for each fill."""
    if len(parts) > _MOST_PARTS:
        runs = itertools.groupby(parts, key=lambda part: part[0])
        parts = [(fill, sum(amount for _, amount in run)) for fill, run in runs]
    whole = max(total, sum(amount for _, amount in parts))
    return [(fill, amount / whole) for fill, amount in parts if amount > 0]
