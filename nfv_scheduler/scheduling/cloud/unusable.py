"""Room that is free but unusable, and how unevenly room is spread."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.resource import (
    ANY_PAGES,
    HOST_MEMORY,
    HOST_PCPUS,
    HOST_VCPUS,
    LARGE_PAGES,
    SMALL_PAGES,
    Resource,
    pages,
)
from nfv_scheduler.scheduling.cloud import provider_books
from nfv_scheduler.scheduling.cloud.state import Cloud
from nfv_scheduler.scheduling.fleet import Bools, Floats, Ints
from nfv_scheduler.scheduling.numa import cell_fit
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit


class UnusableRoom:
    """What is free in a cell where no flavor or request that uses its kind fits. Arrays are [cell, host]."""

    def __init__(self, cloud: Cloud, kinds: Collection[Flavor | Request]) -> None:
        self._cloud = cloud
        self._usable_cells = {shape: _usable_cells(cloud, shape) for shape in {kind.shape for kind in kinds}}

    def cpus(self) -> Floats:
        """Return the unusable CPUs. Shared vCPUs count as the CPUs that they stand for."""
        cloud = self._cloud
        shared = np.maximum(cloud.shared_total - cloud.shared_used / cloud.cpu_ratio, 0)
        shared = _within_host(shared, np.maximum(cloud.allocatable(HOST_VCPUS), 0) / cloud.cpu_ratio)
        dedicated = self._unusable(cloud.dedicated_free, lambda shape: HOST_PCPUS in shape.needs)
        return dedicated + self._unusable(shared, lambda shape: HOST_VCPUS in shape.needs)

    def memory_mib(self) -> Ints:
        """Return the unusable memory, over all page sizes."""
        cloud, huge_pages = self._cloud, [*map(pages, self._cloud.huge_page_sizes)]
        unusable = self._unusable(
            cloud.free(SMALL_PAGES), lambda shape: not _needs_any(shape, LARGE_PAGES, *huge_pages)
        )
        for size in huge_pages:
            unusable = unusable + self.of(size, LARGE_PAGES, ANY_PAGES)
        return _within_host(unusable, np.maximum(cloud.free(HOST_MEMORY), 0)).round().astype(np.int64)

    def of(self, resource: Resource, *alternatives: Resource) -> Ints:
        """Return the unusable amount of a cell's resource, which a need of an alternative may also use."""
        return self._unusable(
            self._cloud.free(resource), lambda shape: _needs_any(shape, resource, *alternatives)
        )

    def _unusable(self, free: NDArray[Any], uses_it: Callable[[Shape], bool]) -> NDArray[Any]:
        is_usable = np.zeros(free.shape, dtype=bool)
        for shape, usable in self._usable_cells.items():
            if uses_it(shape):
                is_usable |= usable
        return np.where(is_usable, 0, np.maximum(free, 0))


def _needs_any(shape: Shape, *resources: Resource) -> bool:
    return any(resource in cell.needs for cell in shape.guest.kinds for resource in resources)


def _usable_cells(cloud: Cloud, shape: Shape) -> Bools:
    """Return the cells that could hold a part of the shape, or [host] if it has no cells."""
    hosts = np.ones(cloud.size, dtype=bool)
    for resource, amount in shape.amounts:
        hosts &= cloud.allocatable_to_one(resource) >= amount
    if shape.groups:
        hosts &= provider_books.has_allocation(cloud, shape)
    guest = shape.guest
    if not guest.cells:
        return hosts & DeviceFit(cloud, guest).has_devices()
    if guest.depends_on_devices:
        fit, cells = DeviceFit(cloud, guest), np.zeros(cloud.dedicated_free.shape, dtype=bool)
        for chosen, has_room in fit.sets_with_room(cell_fit.room_by_kind(cloud, guest)):
            cells |= chosen & has_room & fit.suits(chosen)
        return cells & hosts
    cells = np.logical_or.reduce([cell_fit.cell_fits(cloud, guest, cell) for cell in guest.kinds])
    return cells & hosts & cell_fit.guest_fits(cloud, guest)


def _within_host(by_cell: NDArray[Any], by_host: NDArray[Any]) -> Floats:
    """Scale the cells' amounts down to what their host has, which guests with no cells also draw on."""
    return by_cell * np.minimum(1, by_host / np.maximum(by_cell.sum(axis=0), 1e-9))


def variation(free: NDArray[Any]) -> float:
    """Return the packing paper's Cv of the hosts' free amounts, or 0 when nothing is free."""
    return float(free.std() / free.mean()) if free.any() else 0.0
