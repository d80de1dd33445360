"""Nova's HostState objects as a fleet. An array is built when a rule first reads it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import nova.conf
import numpy as np

from nfv_scheduler.model.host import merge_metadata
from nfv_scheduler.scheduling import cell_choice
from nfv_scheduler.scheduling.fleet import PACK, SPREAD, Fleet, Ints, object_array


def _free_mib(pool: Any) -> int:
    return pool.free_kb // 1024


_BY_HOST: dict[str, tuple[Callable[[Any], Any], type]] = {
    "servers": (lambda state: state.num_instances, np.int64),
    "cpu_ratio": (lambda state: state.cpu_allocation_ratio or 1.0, float),
    "ram_ratio": (lambda state: state.ram_allocation_ratio or 1.0, float),
    "ram_total_mib": (lambda state: state.total_usable_ram_mb, np.int64),
    "ram_free_mib": (lambda state: state.free_ram_mb, np.int64),
    "disk_free_mib": (lambda state: state.free_disk_mb, np.int64),
    "vcpus_total": (lambda state: state.vcpus_total, np.int64),
    "vcpus_used": (lambda state: state.vcpus_used, np.int64),
}
_BY_CELL: dict[str, Callable[[Any], int]] = {
    "threads_per_core": lambda cell: max(map(len, cell.siblings), default=1),
    "dedicated_total": lambda cell: len(cell.pcpuset),
    "dedicated_free": lambda cell: len(cell.pcpuset - cell.pinned_cpus),
    "paired_free": lambda cell: cell_choice.paired_threads(free_threads(cell)),
    "shared_total": lambda cell: len(cell.cpuset),
    "shared_used": lambda cell: cell.cpu_usage,
    "memory_total_mib": lambda cell: cell.memory,
    "memory_used_mib": lambda cell: cell.memory_usage,
}
_BY_SMALLEST_POOL: dict[str, Callable[[Any], int]] = {
    "small_page_kib": lambda pool: pool.size_kb,
    "small_total_mib": lambda pool: pool.total_kb // 1024,
    "small_free_mib": _free_mib,
}


def free_threads(cell: Any) -> list[int]:
    free = cell.pcpuset - cell.pinned_cpus
    return [len(core & free) for core in cell.siblings]


class HostStateFleet(Fleet):
    def __init__(self, states: Sequence[Any]) -> None:
        self.states, self.size = states, len(states)
        packs = nova.conf.CONF.compute.packing_host_numa_cells_allocation_strategy
        self.cell_strategy = PACK if packs else SPREAD

    def __getattr__(self, name: str) -> Any:
        if name in _BY_HOST:
            read, dtype = _BY_HOST[name]
            value = np.fromiter(map(read, self.states), dtype, self.size)
        elif name in _BY_CELL:
            value = self._spread([*map(_BY_CELL[name], self._cells)])
        elif name in _BY_SMALLEST_POOL:
            value = self._spread(
                [_BY_SMALLEST_POOL[name](pools[min(pools)]) if pools else 0 for pools in self._pools]
            )
        else:
            raise AttributeError(name)
        self.__dict__[name] = value
        return value

    @functools.cached_property
    def names(self) -> Any:  # type: ignore[override]
        return object_array([state.host for state in self.states])

    @functools.cached_property
    def metadata(self) -> Any:  # type: ignore[override]
        return object_array(
            [merge_metadata([each.metadata for each in state.aggregates]) for state in self.states]
        )

    @functools.cached_property
    def cells_by_host(self) -> list[Any]:
        return [state.numa_topology.cells if state.numa_topology is not None else () for state in self.states]

    @functools.cached_property
    def cell_count(self) -> Ints:  # type: ignore[override]
        return np.fromiter(map(len, self.cells_by_host), np.int64, self.size)

    @functools.cached_property
    def huge_page_sizes(self) -> tuple[int, ...]:  # type: ignore[override]
        return tuple(sorted({size for sizes in {*map(tuple, self._pools)} for size in sorted(sizes)[1:]}))

    @functools.cached_property
    def huge_free_mib(self) -> Ints:  # type: ignore[override]
        by_size = [
            self._spread(
                [
                    _free_mib(pools[size]) if size in pools and size > min(pools) else 0
                    for pools in self._pools
                ]
            )
            for size in self.huge_page_sizes
        ]
        return np.array(by_size, dtype=np.int64).reshape(len(by_size), *self._is_cell.T.shape)

    @functools.cached_property
    def _cells(self) -> list[Any]:
        return [cell for cells in self.cells_by_host for cell in cells]

    @functools.cached_property
    def _pools(self) -> list[dict[int, Any]]:
        return [{pool.size_kb: pool for pool in cell.mempages} for cell in self._cells]

    @functools.cached_property
    def _is_cell(self) -> Any:
        """[host, cell]"""
        return np.arange(self.cell_count.max(initial=1)) < self.cell_count[:, None]

    def _spread(self, values: list[int]) -> Ints:
        """A value for each cell in turn, as [cell, host]."""
        table = np.zeros(self._is_cell.shape, dtype=np.int64)
        table[self._is_cell] = values
        return np.ascontiguousarray(table.T)
