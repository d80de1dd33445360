"""The words in which a fleet describes its pools of PCI devices."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: In ``Fleet.device_cell``: the pool is on no NUMA node, or on one that is not among the host's cells.
NO_CELL, UNKNOWN_CELL = -1, -2
#: In ``Fleet.cell_socket``: the cell does not say.
NO_SOCKET = -1


def free_by_cell(
    device_free: NDArray[np.int64], device_cell: NDArray[np.int64], cells: int
) -> NDArray[np.int64]:
    """Add up [pool, host] amounts into ``Fleet.cell_devices``."""
    return ((device_cell == np.arange(cells)[:, None, None]) * device_free).sum(axis=1)


class DeviceKinds(NamedTuple):
    """Pools that agree on some keys are of one kind, so a request is matched once a kind and not once a pool."""

    #: For each kind, those keys and their values. A key that the pools lack is missing or None.
    properties: Sequence[Mapping[str, Any]]
    #: [pool, host]: a position in ``properties``. For a pool that a host lacks, any position or -1.
    kind: NDArray[np.int64]

    def where(self, test: Callable[[Mapping[str, Any]], bool]) -> NDArray[np.bool_]:
        """Return the [pool, host] whose properties pass a test."""
        return np.array([*map(test, self.properties), False])[self.kind]
