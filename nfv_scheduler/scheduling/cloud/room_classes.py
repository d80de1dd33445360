"""A number for each room that a cloud's hosts have had, and what rules have worked out for each number.

Thousands of hosts mostly have a few hundred rooms between them. A host that changes gets another number, so nothing
that is known of a number is ever out of date.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints
from nfv_scheduler.scheduling.fleet.host_classes import Compute, HostClasses

_UNNUMBERED = -1
# Tables grow by this many numbers at a time.
_BLOCK = 64
_MAX_BYTES = 128 * 2**20


@dataclasses.dataclass(slots=True)
class _Table:
    #: [..., number], with zeros where it is not known.
    values: NDArray[Any]
    #: [number]
    is_unknown: Bools


class RoomClasses:
    """``room_of`` returns a host's room, and ``view_of`` some hosts as a fleet. Both take positions."""

    def __init__(
        self, size: int, room_of: Callable[[int], Hashable], view_of: Callable[[Ints], Fleet]
    ) -> None:
        self._room_of, self._view_of = room_of, view_of
        self._number_of_host = np.empty(size, dtype=np.int64)
        self._start_afresh()

    def touch(self, host: int) -> None:
        """Note that a host has changed."""
        self._number_of_host[host] = _UNNUMBERED

    def among(self, fleet: Fleet, hosts: Ints) -> HostClasses:
        """Return the classes of a fleet that has the hosts at these positions. Use them at once."""
        self._stay_within_limits()
        numbers = self._number_of_host.take(hosts)
        for index in (numbers == _UNNUMBERED).nonzero()[0].tolist():
            numbers[index] = self._give_number(int(hosts[index]))
        return _SharedClasses(fleet, self, hosts, numbers)

    def passing(self, key: Hashable, compute: Compute, wanted: Bools) -> Bools:
        """Say which of the cloud's hosts are wanted, and meet a condition on their room."""
        self._stay_within_limits()
        numbers = self._number_of_host
        for host in ((numbers == _UNNUMBERED) & wanted).nonzero()[0].tolist():
            self._give_number(host)
        table = self.table(key)
        if table is None or (table.is_unknown.take(numbers) & wanted).any():
            if not wanted.any():
                return wanted
            table = self.completed(key, compute, wanted.nonzero()[0])
        return table.values.take(numbers) & wanted

    @property
    def width(self) -> int:
        """How many numbers a table has room for."""
        return (len(self._number_of_room) // _BLOCK + 1) * _BLOCK

    def table(self, key: Hashable) -> _Table | None:
        """Return what is known under a key, if anything is."""
        table = self._tables.get(key)
        if table is not None and len(table.is_unknown) < self.width:
            self._widen(table)
        return table

    def completed(self, key: Hashable, compute: Compute, hosts: Ints) -> _Table:
        """Return a key's table once it knows the numbers of these hosts, each computed on one that has it."""
        table, numbers = self.table(key), self._number_of_host.take(hosts)
        if table is not None:
            is_missing = table.is_unknown.take(numbers)
            hosts, numbers = hosts[is_missing], numbers[is_missing]
        missing, firsts = np.unique(numbers, return_index=True)
        computed = compute(self._view_of(hosts[firsts]))
        if table is None:
            table = self._tables[key] = _Table(computed[..., :0], np.ones(0, dtype=bool))
            self._widen(table)
        table.values[..., missing] = computed
        table.is_unknown[missing] = False
        return table

    def _give_number(self, host: int) -> int:
        known = self._number_of_room
        number = self._number_of_host[host] = known.setdefault(self._room_of(host), len(known))
        return number

    def _widen(self, table: _Table) -> None:
        added = self.width - len(table.is_unknown)
        zeros = np.zeros((*table.values.shape[:-1], added), dtype=table.values.dtype)
        self._bytes += zeros.nbytes
        table.values = np.concatenate([table.values, zeros], axis=-1)
        table.is_unknown = np.concatenate([table.is_unknown, np.ones(added, dtype=bool)])

    def _stay_within_limits(self) -> None:
        # Rooms that no host has any longer would otherwise pile up.
        if len(self._number_of_room) > 2 * len(self._number_of_host) + _BLOCK or self._bytes > _MAX_BYTES:
            self._start_afresh()

    def _start_afresh(self) -> None:
        self._number_of_host[:] = _UNNUMBERED
        self._number_of_room: dict[Hashable, int] = {}
        self._tables: dict[Hashable, _Table] = {}
        self._bytes = 0


class _SharedClasses(HostClasses):
    """A class for each number. ``numbers`` has that of each of the ``hosts``."""

    def __init__(self, fleet: Fleet, rooms: RoomClasses, hosts: Ints, numbers: Ints) -> None:
        super().__init__(fleet)
        self._rooms, self._hosts, self._numbers = rooms, hosts, numbers
        # As floats, which multiply sooner, and exactly for any sum of whole numbers that a cloud can have.
        self._sizes = np.bincount(numbers, minlength=rooms.width).astype(float)

    def per_class(self, key: Hashable, compute: Compute) -> NDArray[Any]:
        table = self._rooms.table(key)
        if table is None or self.total(table.is_unknown):
            table = self._rooms.completed(key, compute, self._hosts)
        return table.values

    def read(self, key: Hashable, compute: Compute) -> NDArray[Any]:
        return self.per_class(key, compute)

    def total(self, counts: NDArray[Any]) -> NDArray[Any]:
        return counts.dot(self._sizes)

    def for_each_host(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.take(self._numbers, axis=-1)
