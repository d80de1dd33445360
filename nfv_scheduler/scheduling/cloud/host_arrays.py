"""An inventory's hosts, before any listed server, as a fleet."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model.guests.guest import GuestCell
from nfv_scheduler.model.host import Cell, Host, PagePool
from nfv_scheduler.model.resource import (
    HOST_DISK,
    HOST_MEMORY,
    HOST_PCPUS,
    HOST_VCPUS,
    STANDARD_CLASSES,
    Resource,
    Scope,
    counted_in,
    pool_of,
)
from nfv_scheduler.scheduling.cloud.device_books import DeviceBooks
from nfv_scheduler.scheduling.cloud.provider_books import ProviderBooks
from nfv_scheduler.scheduling.fleet import Floats, Ints, object_array
from nfv_scheduler.scheduling.fleet.devices import NO_SOCKET
from nfv_scheduler.scheduling.numa import cell_choice

UNLIMITED = 2**40


class HostArrays(DeviceBooks, ProviderBooks):
    def __init__(self, hosts: Sequence[Host], cell_strategy: str) -> None:
        self.hosts, self.size, self.cell_strategy = tuple(hosts), len(hosts), cell_strategy
        # Equal hosts mostly share one tuple of cells, which is then read once.
        distinct = {id(host.cells): host.cells for host in hosts}
        row_of = {identity: row for row, identity in enumerate(distinct)}
        self._distinct_cells = list(distinct.values())
        self._row_of_cells = np.array([row_of[id(host.cells)] for host in hosts], dtype=np.int64)
        self._fill_hosts()
        self._fill_cells()
        self._fill_pools()
        self._fill_placement()
        self._fill_devices()
        self._fill_providers()

    def free_amounts(self, host: int) -> bytes:
        """Return a host's part of every array of resources that a booking changes, as one value to compare."""
        of_host = (self.room, self.vcpus_used, self.ram_free_mib, self.disk_free_mib, self.device_free)
        of_cpus = (self.dedicated_free, self.paired_free, self.shared_used)
        of_memory = (self.memory_used_mib, self.small_free_mib, self.huge_free_mib)
        arrays = (*of_host, *of_cpus, *of_memory, self.pool_free, self.cell_devices, self.stock_left)
        return b"".join([array[..., host].tobytes() for array in arrays if array.size])

    def _by_host(self, read: Callable[[Host], Any], dtype: type = np.int64) -> NDArray[Any]:
        return np.array([read(host) for host in self.hosts], dtype=dtype)

    def _by_cell(self, read: Callable[[Cell], int]) -> Ints:
        depth = int(self.cell_count.max(initial=1))
        rows = [[*map(read, cells), *[0] * (depth - len(cells))] for cells in self._distinct_cells]
        return np.array(rows, dtype=np.int64).reshape(len(rows), depth)[self._row_of_cells].T.copy()

    def _stacked(self, tables: Iterable[Ints]) -> Ints:
        """Stack [cell, host] tables, of which there may be none."""
        listed = list(tables)
        return np.array(listed, dtype=np.int64).reshape(len(listed), *self.dedicated_free.shape)

    def _fill_hosts(self) -> None:
        self.names = object_array([host.name for host in self.hosts])
        self.metadata = object_array([host.metadata for host in self.hosts])
        self.traits = object_array([host.traits for host in self.hosts])
        self.aggregates = object_array([host.aggregates for host in self.hosts])
        self.enabled = self._by_host(lambda host: host.enabled, bool)
        self.up = self._by_host(lambda host: host.up, bool)
        # Unlisted servers count as one, so that their host is in use.
        self.servers = self._by_host(lambda host: host.has_unlisted_servers)
        self.cell_count = self._by_host(lambda host: len(host.cells))
        self.cpu_ratio = self._by_host(lambda host: host.cpu_ratio, float)
        self.ram_ratio = self._by_host(lambda host: host.ram_ratio, float)
        self.ram_total_mib = self._by_host(lambda host: host.memory_mib)
        self.vcpus_total = self._by_host(lambda host: host.shared_cpus)

    def _fill_cells(self) -> None:
        self.threads_per_core = self._by_cell(lambda cell: cell.threads_per_core)
        self.dedicated_total = self._by_cell(lambda cell: cell.dedicated_cpus)
        self.dedicated_free = self._by_cell(lambda cell: cell.dedicated_cpus - cell.used_dedicated_cpus)
        self.paired_free = self._by_cell(
            lambda cell: cell_choice.paired_threads(free_threads(cell)) if cell.threads_per_core > 1 else 0
        )
        self.cell_socket = self._by_cell(lambda cell: NO_SOCKET if cell.socket is None else cell.socket)
        self.shared_total = self._by_cell(lambda cell: cell.shared_cpus)
        self.shared_used = self._by_cell(lambda cell: cell.used_shared_vcpus)
        self.memory_total_mib = self._by_cell(lambda cell: cell.memory_mib)
        self.memory_used_mib = self._by_cell(lambda cell: sum(pool.used_mib for pool in cell.pages))
        self.small_page_kib = self._by_cell(lambda cell: cell.pages[0].size_kib)
        self.small_total_mib = self._by_cell(lambda cell: cell.pages[0].total_mib)
        self.small_free_mib = self._by_cell(lambda cell: _free_mib(cell.pages[0]))

        def huge_free(size_kib: int) -> Ints:
            return self._by_cell(
                lambda cell: sum(_free_mib(pool) for pool in cell.pages[1:] if pool.size_kib == size_kib)
            )

        sizes = {pool.size_kib for cells in self._distinct_cells for cell in cells for pool in cell.pages[1:]}
        self.huge_page_sizes = tuple(sorted(sizes))
        self.huge_free_mib = self._stacked(map(huge_free, self.huge_page_sizes))

    def _fill_pools(self) -> None:
        def free(resource: Resource) -> Ints:
            return self._by_cell(lambda cell: pool_of(cell.pools, resource).free)

        listed = (pool.resource for host in self.hosts for cell in host.cells for pool in cell.pools)
        self.pool_resources = tuple(dict.fromkeys([*counted_in(Scope.CELL), *listed]))
        self.pool_free = self._stacked(map(free, self.pool_resources))

    def _fill_placement(self) -> None:
        listed = (pool.resource for host in self.hosts for pool in host.pools)
        self.host_resources = tuple(dict.fromkeys([*STANDARD_CLASSES, *counted_in(Scope.HOST), *listed]))
        self.largest = np.zeros((len(self.host_resources), self.size), dtype=np.int64)
        self.room = np.zeros_like(self.largest)
        taken = {}
        for row, resource in enumerate(self.host_resources):
            total, reserved, ratio, used = self._placement_inventory(resource)
            self.largest[row] = total
            self.room[row] = ((total - reserved) * ratio).astype(np.int64) - used
            taken[resource] = reserved + used

        # A HostState counts what is reserved as used, and applies no ratio.
        self.vcpus_used = taken[HOST_VCPUS] + taken[HOST_PCPUS]
        self.ram_free_mib = self.ram_total_mib - taken[HOST_MEMORY]
        self.disk_free_mib = (self._by_host(lambda host: host.disk_gib or 0) - taken[HOST_DISK]) * 1024

    def _placement_inventory(self, resource: Resource) -> tuple[Ints, Ints, Floats, Ints]:
        """Return each host's total, reserved amount, allocation ratio and use of one resource."""
        none, no_ratio = np.zeros(self.size, dtype=np.int64), np.ones(self.size)
        if resource == HOST_VCPUS:
            total, ratio, used_in_cells = self.vcpus_total, self.cpu_ratio, self.shared_used.sum(axis=0)
        elif resource == HOST_PCPUS:
            total, ratio = self.dedicated_total.sum(axis=0), no_ratio
            used_in_cells = total - self.dedicated_free.sum(axis=0)
        elif resource == HOST_MEMORY:
            total, ratio, used_in_cells = self.ram_total_mib, self.ram_ratio, self.memory_used_mib.sum(axis=0)
        elif resource == HOST_DISK:
            total = self._by_host(lambda host: UNLIMITED if host.disk_gib is None else host.disk_gib)
            ratio, used_in_cells = self._by_host(lambda host: host.disk_ratio, float), none
        else:
            total = self._by_host(lambda host: pool_of(host.pools, resource).total)
            return total, none, no_ratio, self._by_host(lambda host: pool_of(host.pools, resource).used)
        reserved = self._by_host(lambda host: host.reserved.of(resource))
        return total, reserved, ratio, used_in_cells + self._by_host(lambda host: host.used.of(resource))


def _free_mib(pool: PagePool) -> int:
    return pool.total_mib - pool.reserved_mib - pool.used_mib


def free_threads(cell: Cell) -> list[int]:
    """Count the free dedicated threads of each core, taking unlisted use as one guest's."""
    free = list(cell.threads_by_core)
    if cell.used_dedicated_cpus:
        for core in cell_choice.chosen_cores(free, GuestCell(0, cell.used_dedicated_cpus)):
            free[core] -= 1
    return free
