"""Per-host results that are computed again only for the hosts that have changed to a room not seen before."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.scheduling.cloud.host_arrays import HostArrays
from nfv_scheduler.scheduling.cloud.nature import nature_of
from nfv_scheduler.scheduling.cloud.placement_view import PlacementSubset
from nfv_scheduler.scheduling.fleet import Fleet, Ints, RoomKey

_MAX_BYTES = 128 * 2**20
_MAX_ENTRIES = 4096
_MAX_RESULTS_BY_ROOM = 2**16
# More changed hosts than this are quicker computed together than looked up one by one.
_MOST_HOSTS_LOOKED_UP = 32

Result = TypeVar("Result")


class Unmemoised(PlacementSubset):
    """A few hosts, on which a nested ``per_host`` is cheaper computed than looked up."""

    def per_host(
        self, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool = False
    ) -> NDArray[Any]:
        return super().per_host(key, compute, fixed) if fixed else compute(self)


@dataclasses.dataclass(slots=True, eq=False)
class _Entry:
    values: NDArray[Any]
    #: [host]: the time at which its part was computed.
    computed_at: Ints
    #: Stands for the entry's key, which is slow to hash, among the results by room.
    token: object = dataclasses.field(default_factory=object)

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + self.computed_at.nbytes


class HostMemo:
    """Time is counted in changes of hosts. The entries that were least recently used are dropped first."""

    def __init__(self, size: int) -> None:
        self._clock = 0
        self._changed_at = np.zeros(size, dtype=np.int64)
        self._positions = np.arange(size)
        self._entries: collections.OrderedDict[Hashable, _Entry] = collections.OrderedDict()
        self._bytes = 0
        self._nature_numbers: dict[Hashable, int] = {}
        self._nature_of_host: dict[int, int] = {}
        self._room_of_host: dict[int, Hashable] = {}
        self._by_room: dict[tuple[Hashable, Hashable], Any] = {}

    def touch(self, host: int) -> None:
        """Note that a host has changed."""
        self._clock += 1
        self._changed_at[host] = self._clock
        self._room_of_host.pop(host, None)

    def get(
        self,
        fleet: HostArrays,
        key: Hashable,
        compute: Callable[[Fleet], NDArray[Any]],
        wanted: Ints | slice | None,
    ) -> NDArray[Any]:
        """Return ``compute(fleet)``, up to date for the wanted hosts. With None it is one that never changes."""
        entry = self._entries.pop(key, None)
        if entry is None:
            # A copy, since `compute` may return one of the fleet's own arrays.
            entry = _Entry(np.array(compute(fleet)), self._changed_at.copy())
            self._bytes += entry.nbytes
            while self._entries and (self._bytes > _MAX_BYTES or len(self._entries) > _MAX_ENTRIES):
                _, oldest = self._entries.popitem(last=False)
                self._bytes -= oldest.nbytes
        elif wanted is not None:
            # A host that has filled up, or is out of service, is seldom wanted again.
            positions = self._positions[wanted] if isinstance(wanted, slice) else np.asarray(wanted)
            stale = positions[(self._changed_at > entry.computed_at)[wanted]]
            if isinstance(key, RoomKey) and len(stale) <= _MOST_HOSTS_LOOKED_UP:
                self._refresh_by_room(fleet, entry, stale.tolist(), compute)
            elif len(stale):
                entry.values[..., stale] = compute(Unmemoised(fleet, stale))
            entry.computed_at[stale] = self._clock
        self._entries[key] = entry
        return entry.values

    def by_room(
        self, fleet: HostArrays, host: int, key: Hashable, compute: Callable[[Fleet], Result]
    ) -> Result:
        """Return ``compute`` of a fleet of this one host. It must keep the promise of a ``RoomKey``."""
        known_as = (key, self.room(fleet, host))
        if known_as not in self._by_room:
            self._remember(known_as, compute(fleet.subset(slice(host, host + 1))))
        return self._by_room[known_as]

    def _refresh_by_room(
        self, fleet: HostArrays, entry: _Entry, stale: list[int], compute: Callable[[Fleet], NDArray[Any]]
    ) -> None:
        unknown = []
        for host in stale:
            known = self._by_room.get((entry.token, self.room(fleet, host)))
            if known is None:
                unknown.append(host)
            else:
                entry.values[..., host] = known
        if unknown:
            entry.values[..., unknown] = computed = compute(Unmemoised(fleet, np.array(unknown)))
            for column, host in enumerate(unknown):
                self._remember((entry.token, self.room(fleet, host)), computed[..., column].copy())

    def _remember(self, known_as: tuple[Hashable, Hashable], result: Any) -> None:
        if len(self._by_room) >= _MAX_RESULTS_BY_ROOM:
            self._by_room.clear()
        self._by_room[known_as] = result

    def room(self, fleet: HostArrays, host: int) -> Hashable:
        """Return a value that is equal for equal hosts which have the same free."""
        if host not in self._room_of_host:
            if host not in self._nature_of_host:
                numbers = self._nature_numbers
                self._nature_of_host[host] = numbers.setdefault(nature_of(fleet.hosts[host]), len(numbers))
            self._room_of_host[host] = (self._nature_of_host[host], fleet.free_amounts(host))
        return self._room_of_host[host]
