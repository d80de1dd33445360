"""Nova's HostState objects as a fleet. An array is built when a rule first reads it."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import nova.conf
import numpy as np

from nfv_scheduler.model.devices.port import TUNNEL
from nfv_scheduler.model.host import merge_metadata
from nfv_scheduler.model.resource import Scope, counted_in
from nfv_scheduler.nova.adapters.fleet.pci_pools import PciPools
from nfv_scheduler.nova.adapters.fleet.pools import LOCATIONS
from nfv_scheduler.nova.compat import column
from nfv_scheduler.scheduling.fleet import PACK, SPREAD, Bools, Fleet, Ints, object_array
from nfv_scheduler.scheduling.fleet.devices import NO_SOCKET, DeviceKinds, free_by_cell
from nfv_scheduler.scheduling.numa import cell_choice


class _PagePools:
    """The page pools of all cells in a row. ``owner`` is the position of each one's cell."""

    def __init__(self, by_cell: list[Any]) -> None:
        pools = list(itertools.chain.from_iterable(by_cell))
        self.owner = np.repeat(np.arange(len(by_cell)), _integers(map(len, by_cell)))
        self.size_kib, total, used, reserved = (
            _integers(column(pools, field, 0)) for field in ("size_kb", "total", "used", "reserved")
        )
        self.total_mib = total * self.size_kib // 1024
        self.free_mib = (total - used - reserved) * self.size_kib // 1024
        # Each cell's smallest page size.
        smallest = np.full(len(by_cell), np.iinfo(np.int64).max)
        np.minimum.at(smallest, self.owner, self.size_kib)
        self.is_small = self.size_kib == smallest[self.owner]


def _integers(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def _by_host(attribute: str) -> Callable[[HostStateFleet], Ints]:
    return lambda fleet: _integers(map(operator.attrgetter(attribute), fleet.states))


def _by_cell(read: Callable[..., int], *fields: str) -> Callable[[HostStateFleet], Ints]:
    return lambda fleet: fleet.spread(_integers(map(read, *(column(fleet.cells, field) for field in fields))))


def _of_small_pages(amount: str) -> Callable[[HostStateFleet], Ints]:
    return lambda fleet: fleet.of_page_pools(getattr(fleet.page_pools, amount), fleet.page_pools.is_small)


def _dedicated_free(fleet: HostStateFleet) -> Ints:
    dedicated, pinned = column(fleet.cells, "pcpuset"), column(fleet.cells, "pinned_cpus")
    # Only a change of cpu_dedicated_set leaves CPUs pinned outside it, and making a set for each cell is slow.
    if not all(map(operator.le, pinned, dedicated)):
        pinned = list(map(operator.and_, pinned, dedicated))
    return fleet.dedicated_total - fleet.spread(_integers(map(len, pinned)))


def _paired(dedicated: set[int], pinned: set[int], siblings: list[set[int]]) -> int:
    free = dedicated - pinned
    return cell_choice.paired_threads([len(core & free) for core in siblings])


def _huge_free_mib(fleet: HostStateFleet) -> Ints:
    pools, sizes = fleet.page_pools, fleet.huge_page_sizes
    by_size = [
        fleet.of_page_pools(pools.free_mib, (pools.size_kib == size) & ~pools.is_small) for size in sizes
    ]
    return np.array(by_size, dtype=np.int64).reshape(len(sizes), *fleet.is_cell.T.shape)


def _pool_free(fleet: HostStateFleet) -> Ints:
    tables = []
    for resource in fleet.pool_resources:
        by_host = zip(map(LOCATIONS[resource].read, fleet.states), fleet.cells_by_host)
        tables.append(fleet.spread([free.get(cell.id, 0) for free, cells in by_host for cell in cells]))
    return np.array(tables, dtype=np.int64).reshape(len(tables), *fleet.is_cell.T.shape)


_BUILDERS: dict[str, Callable[[HostStateFleet], Any]] = {
    "names": lambda fleet: object_array([state.host for state in fleet.states]),
    "metadata": lambda fleet: object_array(
        [merge_metadata(column(state.aggregates, "metadata", {})) for state in fleet.states]
    ),
    "servers": _by_host("num_instances"),
    "cell_count": lambda fleet: _integers(map(len, fleet.cells_by_host)),
    "cpu_ratio": lambda fleet: np.array([state.cpu_allocation_ratio or 1.0 for state in fleet.states]),
    "ram_ratio": lambda fleet: np.array([state.ram_allocation_ratio or 1.0 for state in fleet.states]),
    "ram_total_mib": _by_host("total_usable_ram_mb"),
    "ram_free_mib": _by_host("free_ram_mb"),
    "disk_free_mib": _by_host("free_disk_mb"),
    "vcpus_total": _by_host("vcpus_total"),
    "vcpus_used": _by_host("vcpus_used"),
    "threads_per_core": _by_cell(lambda siblings: max(map(len, siblings), default=1), "siblings"),
    "dedicated_total": _by_cell(len, "pcpuset"),
    "dedicated_free": _dedicated_free,
    "paired_free": _by_cell(_paired, "pcpuset", "pinned_cpus", "siblings"),
    "shared_total": _by_cell(len, "cpuset"),
    "shared_used": _by_cell(int, "cpu_usage"),
    "memory_total_mib": _by_cell(int, "memory"),
    "memory_used_mib": _by_cell(int, "memory_usage"),
    "small_page_kib": _of_small_pages("size_kib"),
    "small_total_mib": _of_small_pages("total_mib"),
    "small_free_mib": _of_small_pages("free_mib"),
    "huge_page_sizes": lambda fleet: tuple(
        sorted(set(fleet.page_pools.size_kib[~fleet.page_pools.is_small].tolist()))
    ),
    "huge_free_mib": _huge_free_mib,
    "pool_resources": lambda fleet: counted_in(Scope.CELL),
    "pool_free": _pool_free,
    "has_devices": lambda fleet: any(state.pci_stats and state.pci_stats.pools for state in fleet.states),
    "aliases": lambda fleet: {},
    "device_free": lambda fleet: fleet.pci_pools.free(),
    "device_cell": lambda fleet: fleet.pci_pools.cell_positions(fleet.cells_by_host),
    "cell_devices": lambda fleet: free_by_cell(fleet.device_free, fleet.device_cell, fleet.is_cell.shape[1]),
    "cell_socket": _by_cell(lambda socket: NO_SOCKET if socket is None else socket, "socket"),
}


class HostStateFleet(Fleet):
    def __init__(self, states: Sequence[Any]) -> None:
        self.states: Sequence[Any] = states
        self.size = len(states)
        packs = nova.conf.CONF.compute.packing_host_numa_cells_allocation_strategy
        self.cell_strategy = PACK if packs else SPREAD

    def __getattr__(self, name: str) -> Any:
        if name not in _BUILDERS:
            raise AttributeError(name)
        value = self.__dict__[name] = _BUILDERS[name](self)
        return value

    @functools.cached_property
    def cells_by_host(self) -> list[Any]:
        topologies = [state.numa_topology for state in self.states]
        listed = iter(column([topology for topology in topologies if topology is not None], "cells"))
        return [() if topology is None else next(listed) for topology in topologies]

    @functools.cached_property
    def cells(self) -> list[Any]:
        return list(itertools.chain.from_iterable(self.cells_by_host))

    @functools.cached_property
    def page_pools(self) -> _PagePools:
        return _PagePools(column(self.cells, "mempages", ()))

    @functools.cached_property
    def pci_pools(self) -> PciPools:
        return PciPools(self.states)

    def device_kinds(self, keys: tuple[str, ...]) -> DeviceKinds:
        return self.pci_pools.kinds(keys)

    def local_to(self, network: str) -> Bools:
        def is_local(listed: Any) -> bool:
            if network == TUNNEL:
                return "tunneled" in listed and listed.tunneled
            return "physnets" in listed and network in listed.physnets

        by_cell = column(self.cells, "network_metadata")
        return self.spread([listed is not None and is_local(listed) for listed in by_cell]) > 0

    @functools.cached_property
    def is_cell(self) -> Bools:
        """[host, cell]: whether the host has that many cells."""
        return np.arange(self.cell_count.max(initial=1)) < self.cell_count[:, None]

    def spread(self, values: Any) -> Ints:
        """Lay out a value for each of ``cells`` as [cell, host]."""
        table = np.zeros(self.is_cell.shape, dtype=np.int64)
        table[self.is_cell] = values
        return np.ascontiguousarray(table.T)

    def of_page_pools(self, amounts: Ints, chosen: Bools) -> Ints:
        """Return, as [cell, host], the amount of each cell's chosen pool."""
        values = np.zeros(len(self.cells), dtype=np.int64)
        values[self.page_pools.owner[chosen]] = amounts[chosen]
        return self.spread(values)
