"""An inventory's hosts, before any listed server, as a fleet."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model.guest import GuestCell
from nfv_scheduler.model.host import Cell, Host, PagePool
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints, object_array
from nfv_scheduler.scheduling.numa import cell_choice

UNLIMITED = 2**40


class HostArrays(Fleet):
    """A fleet with what only placement and the service list know, besides."""

    enabled: Bools
    up: Bools
    #: [resource class, host], in the order of ``Resources``: what placement can still allocate.
    room: Ints
    #: The same shape: placement's ``max_unit``, the most that one server may take.
    largest: Ints

    def __init__(self, hosts: Sequence[Host], cell_strategy: str) -> None:
        self.hosts, self.size, self.cell_strategy = tuple(hosts), len(hosts), cell_strategy
        self._fill_hosts()
        self._fill_cells()
        self._fill_placement()

    def _by_host(self, read: Callable[[Host], Any], dtype: type = np.int64) -> NDArray[Any]:
        return np.array([read(host) for host in self.hosts], dtype=dtype)

    def _by_cell(self, read: Callable[[Cell], int]) -> Ints:
        depth = int(self.cell_count.max(initial=1))
        rows = [[*map(read, host.cells), *[0] * (depth - len(host.cells))] for host in self.hosts]
        return np.array(rows, dtype=np.int64).reshape(self.size, depth).T.copy()

    def _fill_hosts(self) -> None:
        self.names = object_array([host.name for host in self.hosts])
        self.metadata = object_array([host.metadata for host in self.hosts])
        self.traits = object_array([host.traits for host in self.hosts])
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
        self.shared_total = self._by_cell(lambda cell: cell.shared_cpus)
        self.shared_used = self._by_cell(lambda cell: cell.used_shared_vcpus)
        self.memory_total_mib = self._by_cell(lambda cell: cell.memory_mib)
        self.memory_used_mib = self._by_cell(lambda cell: sum(pool.used_mib for pool in cell.pages))
        self.small_page_kib = self._by_cell(lambda cell: cell.pages[0].size_kib)
        self.small_total_mib = self._by_cell(lambda cell: cell.pages[0].total_mib)
        self.small_free_mib = self._by_cell(lambda cell: _free_mib(cell.pages[0]))

        def huge_free(size: int) -> Ints:
            return self._by_cell(
                lambda cell: sum(_free_mib(pool) for pool in cell.pages[1:] if pool.size_kib == size)
            )

        sizes = {pool.size_kib for host in self.hosts for cell in host.cells for pool in cell.pages[1:]}
        self.huge_page_sizes = tuple(sorted(sizes))
        pools = np.array([huge_free(size) for size in self.huge_page_sizes], dtype=np.int64)
        self.huge_free_mib = pools.reshape(len(sizes), *self.small_free_mib.shape)

    def _fill_placement(self) -> None:
        def amounts(name: str) -> Ints:
            fields = ("vcpus", "pcpus", "memory_mib", "disk_gib")
            return np.array(
                [[getattr(getattr(host, name), field) for host in self.hosts] for field in fields], np.int64
            )

        has_disk = self._by_host(lambda host: host.disk_gib is not None, bool)
        disk = self._by_host(lambda host: UNLIMITED if host.disk_gib is None else host.disk_gib)
        pinned = (self.dedicated_total - self.dedicated_free).sum(axis=0)
        in_cells = [
            self.shared_used.sum(axis=0),
            pinned,
            self.memory_used_mib.sum(axis=0),
            np.zeros_like(pinned),
        ]
        used, reserved = amounts("used") + np.array(in_cells), amounts("reserved")
        disk_ratio = self._by_host(lambda host: host.disk_ratio, float)
        ratios = np.array([self.cpu_ratio, np.ones(self.size), self.ram_ratio, disk_ratio])

        self.largest = np.array(
            [self.vcpus_total, self.dedicated_total.sum(axis=0), self.ram_total_mib, disk]
        )
        self.room = ((self.largest - reserved) * ratios).astype(np.int64) - used
        taken = reserved + used
        self.vcpus_used = taken[0] + taken[1]
        self.ram_free_mib = self.ram_total_mib - taken[2]
        self.disk_free_mib = (disk * has_disk - taken[3]) * 1024


def _free_mib(pool: PagePool) -> int:
    return pool.total_mib - pool.reserved_mib - pool.used_mib


def free_threads(cell: Cell) -> list[int]:
    """The free dedicated threads of each core, taking unlisted use as one guest's."""
    free = list(cell.threads_by_core)
    if cell.used_dedicated_cpus:
        for core in cell_choice.chosen_cores(free, GuestCell(0, cell.used_dedicated_cpus)):
            free[core] -= 1
    return free
