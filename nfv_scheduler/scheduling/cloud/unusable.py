"""Room that is free but of no use, and how unevenly room is spread."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Bools, Floats, Ints, totals
from nfv_scheduler.scheduling.numa import cell_fit


def _stranded_cells(cloud: Cloud, flavors: Iterable[Flavor]) -> Bools:
    """[cell, host]: the cells that could hold no part of any of these flavors."""
    usable = np.zeros(cloud.memory_total_mib.shape, dtype=bool)
    for guest, wanted in {(flavor.guest, flavor.resources) for flavor in flavors}:
        amounts = np.array([wanted.vcpus, wanted.pcpus, wanted.memory_mib, wanted.disk_gib])[:, None]
        hosts = ((np.minimum(cloud.room, cloud.largest) >= amounts) | (amounts == 0)).all(axis=0)
        if not guest.cells:
            usable |= hosts
            continue
        hosts &= cell_fit.guest_fits(cloud, guest)
        for cell in set(guest.cells):
            usable |= hosts & cell_fit.cell_fits(cloud, guest, cell)
    return ~usable


def stranded_room(cloud: Cloud, flavors: Collection[Flavor]) -> tuple[Floats, Ints]:
    """[cell, host]: the CPUs and the MiB that are free, but where no flavor that uses their kind fits."""

    def unusable(uses: Callable[[Flavor], object]) -> Bools:
        return _stranded_cells(cloud, filter(uses, flavors))

    shared = np.maximum(cloud.shared_total - cloud.shared_used / cloud.cpu_ratio, 0)
    shared = _within(shared, np.maximum(cloud.room[0], 0) / cloud.cpu_ratio)
    cpus = np.maximum(cloud.dedicated_free, 0) * unusable(lambda flavor: flavor.resources.pcpus)
    cpus = cpus + shared * unusable(lambda flavor: flavor.resources.vcpus)

    small = np.maximum(cloud.small_free_mib, 0) * unusable(
        lambda flavor: flavor.guest.page_size not in (guests.LARGE, *cloud.huge_page_sizes)
    )
    huge = sum(
        np.maximum(free, 0)
        * unusable(lambda flavor: flavor.guest.page_size in (size, guests.LARGE, guests.ANY))  # noqa: B023
        for size, free in zip(cloud.huge_page_sizes, cloud.huge_free_mib)
    )
    return cpus, _within(small + huge, np.maximum(totals.memory_free_mib(cloud), 0)).round().astype(np.int64)


def _within(by_cell: NDArray[Any], by_host: NDArray[Any]) -> Floats:
    """Guests with no NUMA topology take from a host without taking from any cell."""
    return by_cell * np.minimum(1, by_host / np.maximum(by_cell.sum(axis=0), 1e-9))


def variation(free: NDArray[Any]) -> float:
    """The packing paper's Cv of the hosts' free amounts; 0 when nothing is free."""
    return float(free.std() / free.mean()) if free.any() else 0.0
