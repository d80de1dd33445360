"""The pools of PCI devices in Nova's ``HostState`` objects, as arrays."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from nfv_scheduler.nova.compat import column
from nfv_scheduler.scheduling.fleet import Ints
from nfv_scheduler.scheduling.fleet.devices import NO_CELL, UNKNOWN_CELL, DeviceKinds


class PciPools:
    def __init__(self, states: Sequence[Any]) -> None:
        self.by_host = [state.pci_stats.pools if state.pci_stats else () for state in states]
        self.pools = list(itertools.chain.from_iterable(self.by_host))
        lengths = np.fromiter(map(len, self.by_host), np.int64)
        self._is_pool = np.arange(lengths.max(initial=0)) < lengths[:, None]

    def spread(self, values: Sequence[int], absent: int = 0) -> Ints:
        """Lay out a value for each of ``pools`` as [pool, host]."""
        table = np.full(self._is_pool.shape, absent, dtype=np.int64)
        table[self._is_pool] = values
        return np.ascontiguousarray(table.T)

    def free(self) -> Ints:
        return self.spread([pool["count"] for pool in self.pools])

    def cell_positions(self, cells_by_host: Sequence[Any]) -> Ints:
        positions = []
        for pools, cells in zip(self.by_host, cells_by_host):
            if pools:
                position_of = {None: NO_CELL, **dict(zip(column(cells, "id"), itertools.count()))}
                positions += [position_of.get(pool.get("numa_node"), UNKNOWN_CELL) for pool in pools]
        return self.spread(positions, NO_CELL)

    def kinds(self, keys: tuple[str, ...]) -> DeviceKinds:
        numbers: dict[tuple[Any, ...], int] = {}
        kind = [numbers.setdefault(tuple(map(pool.get, keys)), len(numbers)) for pool in self.pools]
        return DeviceKinds([dict(zip(keys, values)) for values in numbers], self.spread(kind, -1))
