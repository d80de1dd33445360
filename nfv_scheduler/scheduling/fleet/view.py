"""Hosts as arrays: what every rule reads."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model.devices.device import Alias
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.resource import (
    ANY_PAGES,
    CELL_MEMORY,
    DEDICATED_CPUS,
    HOST_DISK,
    HOST_MEMORY,
    HOST_PCPUS,
    HOST_VCPUS,
    LARGE_PAGES,
    SHARED_VCPUS,
    SMALL_PAGES,
    Resource,
    Scope,
    pages,
)
from nfv_scheduler.scheduling.fleet.devices import DeviceKinds

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Objects = NDArray[np.object_]

SPREAD, PACK = "spread", "pack"


class RoomKey(NamedTuple):
    """A key for ``per_host`` with a further promise: equal hosts that have equal room get equal results.

    So the result reads no name, no rack and no particular server. A cloud then reuses it when that room recurs.
    """

    key: Hashable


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

    #: The counted resources that cells hold in pools.
    pool_resources: tuple[Resource, ...]
    # [pool resource, cell, host]
    pool_free: Ints

    #: Whether any host has PCI devices.
    has_devices: bool
    #: The PCI aliases by name. Inside Nova requests come resolved, and there are none.
    aliases: Mapping[str, Alias]
    # [pool of PCI devices, host], in the order that Nova drains them. A pool that a host lacks has none free.
    device_free: Ints
    #: The position of the pool's cell, or ``devices.NO_CELL`` or ``devices.UNKNOWN_CELL``.
    device_cell: Ints
    # [cell, host]
    #: Free PCI devices of any kind, by which the compute node orders its cells.
    cell_devices: Ints
    #: The cell's socket, or ``devices.NO_SOCKET``.
    cell_socket: Ints

    @property
    def cell_resources(self) -> tuple[Resource, ...]:
        """Every resource of which the cells keep books."""
        huge_pages = map(pages, self.huge_page_sizes)
        return DEDICATED_CPUS, SHARED_VCPUS, CELL_MEMORY, SMALL_PAGES, *huge_pages, *self.pool_resources

    def free(self, resource: Resource) -> Ints:
        """Return what is free of a resource, ratios applied: [cell, host] or [host], by its scope.

        Pages of one size are those above each cell's smallest, which are ``SMALL_PAGES`` whatever their
        size. Raises LookupError for a class that only placement counts.
        """
        if read := _FREE.get(resource):
            return read(self)
        if resource.scope is Scope.HOST:
            raise LookupError(f"only placement counts {resource.label}; a filter or a weigher cannot")
        if resource.code == SMALL_PAGES.code:
            if resource.member in self.huge_page_sizes:
                return self.huge_free_mib[self.huge_page_sizes.index(resource.member)]
        elif resource in self.pool_resources:
            return self.pool_free[self.pool_resources.index(resource)]
        return np.zeros_like(self.dedicated_free)

    def device_kinds(self, keys: tuple[str, ...]) -> DeviceKinds:
        """Tell the pools of PCI devices apart by at least these keys, such as ``physical_network``."""
        raise NotImplementedError

    def local_to(self, network: str) -> Bools:
        """Return the [cell, host] on which the vswitch has a physnet, or ``port.TUNNEL``."""
        raise NotImplementedError

    def members(self, group: Group) -> Ints:
        """Count the group's servers on each host, not counting the one being placed."""
        raise NotImplementedError

    def has_members(self, group: Group) -> bool:
        """Say whether any of the group's servers runs anywhere, on a host outside this fleet too."""
        raise NotImplementedError

    def domains(self, key: str) -> Objects:
        """Return each host's failure domain of this kind, or None if it is in none or in several."""
        raise NotImplementedError

    def members_in_domain(self, group: Group, key: str) -> Ints:
        """Count the group's servers in each host's domain, on hosts outside this fleet too; -1 with no domain."""
        raise NotImplementedError

    def demand(self) -> Mapping[Flavor, int]:
        """Return the configured demand profile, or else how many servers of each flavor run in the cloud."""
        raise NotImplementedError

    def device_demand(self) -> Mapping[tuple[Flavor, int], int]:
        """Count the cloud's servers that hold PCI devices, by their flavor and their number of devices."""
        raise NotImplementedError

    def oldest_created(self) -> Floats:
        """Return when each host's oldest server was created, or infinity for an empty host.

        Use the values only to order hosts: a replay numbers its servers in turn.
        """
        raise NotImplementedError

    def per_host(
        self, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool = False
    ) -> NDArray[Any]:
        """Return ``compute(self)``, an array in which each host's part depends on that host and ``key`` alone.

        A replay then recomputes only the hosts that have changed, or none if it is ``fixed``: the same
        whatever servers they hold.
        """
        return compute(self)

    def subset(self, positions: Ints | slice) -> Fleet:
        """Return the hosts at these positions as a fleet."""
        return Subset(self, positions)


def with_ratio(total: Ints, ratio: Floats) -> Ints:
    """Return how much may be allocated of a total. Nova rounds down."""
    return (total * ratio).astype(np.int64)


def _host_vcpus_free(fleet: Fleet) -> Ints:
    # ``vcpus_used`` counts pinned guests too, so take those out again.
    pinned = (fleet.dedicated_total - fleet.dedicated_free).sum(axis=0)
    return with_ratio(fleet.vcpus_total, fleet.cpu_ratio) - np.maximum(fleet.vcpus_used - pinned, 0)


def _host_memory_free(fleet: Fleet) -> Ints:
    used = fleet.ram_total_mib - fleet.ram_free_mib
    return with_ratio(fleet.ram_total_mib, fleet.ram_ratio) - used


_FREE: dict[Resource, Callable[[Fleet], Ints]] = {
    DEDICATED_CPUS: lambda fleet: fleet.dedicated_free,
    SHARED_VCPUS: lambda fleet: with_ratio(fleet.shared_total, fleet.cpu_ratio) - fleet.shared_used,
    CELL_MEMORY: lambda fleet: with_ratio(fleet.memory_total_mib, fleet.ram_ratio) - fleet.memory_used_mib,
    SMALL_PAGES: lambda fleet: fleet.small_free_mib,
    LARGE_PAGES: lambda fleet: fleet.huge_free_mib.sum(axis=0),
    ANY_PAGES: lambda fleet: fleet.huge_free_mib.sum(axis=0) + fleet.small_free_mib,
    HOST_VCPUS: _host_vcpus_free,
    HOST_PCPUS: lambda fleet: fleet.dedicated_free.sum(axis=0),
    HOST_MEMORY: _host_memory_free,
    HOST_DISK: lambda fleet: fleet.disk_free_mib // 1024,
}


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

    def device_kinds(self, keys: tuple[str, ...]) -> DeviceKinds:
        properties, kind = self._whole.device_kinds(keys)
        return DeviceKinds(properties, self._take(kind))

    def local_to(self, network: str) -> Bools:
        return self._take(self._whole.local_to(network))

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

    def device_demand(self) -> Mapping[tuple[Flavor, int], int]:
        return self._whole.device_demand()

    def oldest_created(self) -> Floats:
        return self._take(self._whole.oldest_created())

    def per_host(
        self, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool = False
    ) -> NDArray[Any]:
        return self._take(self._whole.per_host(key, compute, fixed))


def object_array(items: list[Any]) -> Objects:
    """Make an array of one object a host, even where the objects are sequences."""
    return np.fromiter(items, dtype=object, count=len(items))
