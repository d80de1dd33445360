"""Hosts as arrays: what every rule reads."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import Group

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Objects = NDArray[np.object_]

SPREAD, PACK = "spread", "pack"


class Fleet:
    """Read-only arrays whose last axis is the host. Inside Nova, each is built when a rule first reads it.

    It holds only what Nova's ``HostState`` knows, so a rule decides alike offline and in production.
    """

    size: int
    #: How compute nodes order their cells: SPREAD or PACK.
    cell_strategy: str

    # [host]
    names: Objects
    #: A mapping from each aggregate metadata key to the set of its values.
    metadata: Objects
    servers: Ints
    cell_count: Ints
    cpu_ratio: Floats
    ram_ratio: Floats
    ram_total_mib: Ints
    #: Total less reserved less used, before any ratio.
    ram_free_mib: Ints
    disk_free_mib: Ints
    #: Shared CPUs only, though ``vcpus_used`` counts pinned guests too.
    vcpus_total: Ints
    vcpus_used: Ints

    # [cell, host], in the host's own order of cells. A cell that a host lacks is all zeros.
    threads_per_core: Ints
    dedicated_total: Ints
    dedicated_free: Ints
    #: The most free dedicated CPUs that can be had in equal sets of two or more siblings.
    paired_free: Ints
    shared_total: Ints
    shared_used: Ints
    memory_total_mib: Ints
    memory_used_mib: Ints
    #: The cell's smallest page size.
    small_page_kib: Ints
    small_total_mib: Ints
    small_free_mib: Ints

    #: Every larger page size in the fleet, in KiB and ascending.
    huge_page_sizes: tuple[int, ...]
    # [huge page size, cell, host]
    huge_free_mib: Ints

    def members(self, group: Group) -> Ints:
        """How many of the group's servers each host has, not counting the one being placed."""
        raise NotImplementedError

    def has_members(self, group: Group) -> bool:
        """Whether any of them runs anywhere, on a host outside this fleet too."""
        raise NotImplementedError

    def domains(self, key: str) -> Objects:
        """Each host's failure domain of this kind, or None if it is in none or in several."""
        raise NotImplementedError

    def members_in_domain(self, group: Group, key: str) -> Ints:
        """The same count over each host's whole domain, hosts outside this fleet included; -1 with no domain."""
        raise NotImplementedError

    def demand(self) -> Mapping[Flavor, int]:
        """The configured demand profile, or else how many servers of each flavor run in the whole cloud."""
        raise NotImplementedError

    def per_host(
        self, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool = False
    ) -> NDArray[Any]:
        """``compute(self)``, for an array in which each host's part depends on that host and ``key`` alone.

        A replay then recomputes only the hosts that have changed, or none if it is ``fixed``: the same
        whatever servers they hold.
        """
        return compute(self)

    def subset(self, positions: Ints | slice) -> Fleet:
        return Subset(self, positions)


class Subset(Fleet):
    """Some hosts of a fleet. Use it at once: it does not follow later changes."""

    def __init__(self, whole: Fleet, positions: Ints | slice) -> None:
        self._whole, self._positions = whole, positions
        self.size = len(range(whole.size)[positions] if isinstance(positions, slice) else positions)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self._whole, name)
        if isinstance(value, np.ndarray):
            value = self._take(value)
        self.__dict__[name] = value
        return value

    def _take(self, array: NDArray[Any]) -> NDArray[Any]:
        positions = self._positions
        return array[..., positions] if isinstance(positions, slice) else array.take(positions, axis=-1)

    def members(self, group: Group) -> Ints:
        return self._take(self._whole.members(group))

    def has_members(self, group: Group) -> bool:
        return self._whole.has_members(group)

    def domains(self, key: str) -> Objects:
        return self._take(self._whole.domains(key))

    def members_in_domain(self, group: Group, key: str) -> Ints:
        return self._take(self._whole.members_in_domain(group, key))

    def demand(self) -> Mapping[Flavor, int]:
        return self._whole.demand()

    def per_host(
        self, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool = False
    ) -> NDArray[Any]:
        return self._take(self._whole.per_host(key, compute, fixed))


def object_array(items: list[Any]) -> Objects:
    """One object a host, even where the objects are sequences."""
    return np.fromiter(items, dtype=object, count=len(items))
