"""Per-host results that are computed again only for the hosts that have changed."""

from __future__ import annotations

import collections
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.scheduling.cloud.placement_view import PlacementSubset
from nfv_scheduler.scheduling.fleet import Fleet

_MAX_BYTES = 128 * 2**20
_MAX_ENTRIES = 4096


class _Unmemoised(PlacementSubset):
    """A few hosts, on which a nested ``per_host`` is cheaper computed than looked up."""

    def per_host(
        self, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool = False
    ) -> NDArray[Any]:
        return super().per_host(key, compute, fixed) if fixed else compute(self)


class HostMemo:
    """Each entry has the time at which it was computed. The least recently used are dropped first."""

    def __init__(self, size: int) -> None:
        self._clock = 0
        self._changed_at = np.zeros(size, dtype=np.int64)
        self._entries: collections.OrderedDict[Hashable, tuple[int, NDArray[Any]]] = collections.OrderedDict()
        self._bytes = 0

    def touch(self, host: int) -> None:
        """Note that a host has changed."""
        self._clock += 1
        self._changed_at[host] = self._clock

    def get(
        self, fleet: Fleet, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool
    ) -> NDArray[Any]:
        entry = self._entries.pop(key, None)
        if entry is None:
            # A copy, since `compute` may return one of the fleet's own arrays.
            values = np.array(compute(fleet))
            self._bytes += values.nbytes
            while self._entries and (self._bytes > _MAX_BYTES or len(self._entries) > _MAX_ENTRIES):
                _, (_, oldest) = self._entries.popitem(last=False)
                self._bytes -= oldest.nbytes
        else:
            computed_at, values = entry
            if not fixed and computed_at < self._clock:
                stale = (self._changed_at > computed_at).nonzero()[0]
                values[..., stale] = compute(_Unmemoised(fleet, stale))
        self._entries[key] = (self._clock, values)
        return values
