"""The table of resources: everything that a server uses up on a host or in one of its NUMA cells.

Fitting, booking, overfill, weighing, planning, messages and files loop over these rows. The contributor
guide says how to add one.
"""

from __future__ import annotations

import dataclasses
import functools
from typing import NamedTuple

from nfv_scheduler.model.text_enum import TextEnum
from nfv_scheduler.model.units import memory_text, page_text


class Scope(TextEnum):
    """Who keeps the books: placement for a whole host, or the compute node for each NUMA cell."""

    HOST = "host"
    CELL = "cell"


class Unit(TextEnum):
    COUNT = "count"
    MIB = "MiB"
    GIB = "GiB"


# A named tuple, because resources are dictionary keys in every decision and a dataclass is slow to hash.
class Resource(NamedTuple):
    """One kind of thing that hosts have and servers need, in whole units."""

    #: The code of the reason that a host gives when it has too little, such as ``cell.dedicated_cpus``.
    code: str
    scope: Scope
    #: What messages call it.
    label: str
    unit: Unit = Unit.COUNT
    #: Tells apart the members of a family that shares one code, such as the size of a page in KiB.
    member: int | str | None = None
    #: For a row of ``COUNTED``: its key on a host or a cell in an inventory file.
    file_key: str = ""
    #: For a row of ``COUNTED``: the extra spec that asks for it, on the host or in each guest cell.
    extra_spec: str = ""

    def text(self, amount: int) -> str:
        """Put an amount into words: ``6``, or ``16 GiB``."""
        if self.unit is Unit.COUNT:
            return str(amount)
        return memory_text(amount * 1024 if self.unit is Unit.GIB else amount)

    @property
    def shortage(self) -> str:
        """A few words for a summary over many hosts, such as ``too little disk on the host``."""
        too_few = "too few" if self.unit is Unit.COUNT else "too little"
        where = "on the host" if self.scope is Scope.HOST else "in a NUMA cell"
        return f"{too_few} {self.label} {where}"


HOST_VCPUS = Resource("host.vcpus", Scope.HOST, "shared vCPUs")
HOST_PCPUS = Resource("host.pcpus", Scope.HOST, "dedicated CPUs")
HOST_MEMORY = Resource("host.memory", Scope.HOST, "memory", Unit.MIB)
HOST_DISK = Resource("host.disk", Scope.HOST, "disk", Unit.GIB)
#: Placement's VCPU, PCPU, MEMORY_MB and DISK_GB, which every host has.
STANDARD_CLASSES = (HOST_VCPUS, HOST_PCPUS, HOST_MEMORY, HOST_DISK)

DEDICATED_CPUS = Resource("cell.dedicated_cpus", Scope.CELL, "dedicated CPUs")
SHARED_VCPUS = Resource("cell.shared_vcpus", Scope.CELL, "shared vCPUs")
#: A cell's memory in pages of all sizes, times the host's ratio.
CELL_MEMORY = Resource("cell.memory", Scope.CELL, "memory", Unit.MIB)

#: Each cell's smallest pages.
SMALL_PAGES = Resource("cell.pages", Scope.CELL, "small pages", Unit.MIB, "small")
#: These two have no books of their own: a guest cell takes all its memory from one of the sizes they allow.
LARGE_PAGES = Resource("cell.pages", Scope.CELL, "large pages", Unit.MIB, "large")
ANY_PAGES = Resource("cell.pages", Scope.CELL, "pages", Unit.MIB, "any")


@functools.cache
def pages(size_kib: int) -> Resource:
    """Return the resource for a cell's memory in pages of one size."""
    return Resource("cell.pages", Scope.CELL, f"{page_text(size_kib)} pages", Unit.MIB, size_kib)


class CellResource:
    """Names what a NUMA cell has, for ``Fleet.free`` and ``GuestCell.needs``. Memory and pages are in MiB."""

    DEDICATED_CPUS = DEDICATED_CPUS
    SHARED_VCPUS = SHARED_VCPUS
    MEMORY = CELL_MEMORY
    SMALL_PAGES = SMALL_PAGES
    LARGE_PAGES = LARGE_PAGES
    ANY_PAGES = ANY_PAGES

    @staticmethod
    def pages(size_kib: int) -> Resource:
        """Return the resource for huge pages of one size."""
        return pages(size_kib)


class HostResource:
    """Names what a whole host has, for ``Fleet.free`` and ``Request.needs``. Memory is in MiB, disk in GiB."""

    DEDICATED_CPUS = HOST_PCPUS
    SHARED_VCPUS = HOST_VCPUS
    MEMORY = HOST_MEMORY
    DISK = HOST_DISK


#: The resources that are plain counts, with no ratio and no special case. Hosts and cells hold them in pools.
COUNTED: tuple[Resource, ...] = ()


def counted_in(scope: Scope) -> tuple[Resource, ...]:
    """Return the rows of ``COUNTED`` that are kept for whole hosts, or for cells."""
    return tuple(resource for resource in COUNTED if resource.scope is scope)


def shortage_text(code: str) -> str | None:
    """Summarise a reason's code, or return None if no resource has that code to itself."""
    table = (*STANDARD_CLASSES, DEDICATED_CPUS, SHARED_VCPUS, CELL_MEMORY, *COUNTED)
    return next((resource.shortage for resource in table if resource.code == code), None)


#: An amount above zero of each of some resources. It is a tuple so that what holds it can be hashed.
Amounts = tuple[tuple[Resource, int], ...]


@dataclasses.dataclass(frozen=True)
class Pool:
    """What a host or a cell has of one counted resource. ``used`` is what no listed server accounts for."""

    resource: Resource
    total: int
    used: int = 0

    @property
    def free(self) -> int:
        return self.total - self.used


def pool_of(pools: tuple[Pool, ...], resource: Resource) -> Pool:
    """Return the pool of this resource, or an empty one."""
    return next((pool for pool in pools if pool.resource == resource), Pool(resource, 0))


def check_pools(pools: tuple[Pool, ...], scope: Scope, owner: str) -> None:
    """Raise ValueError unless each pool is of a different resource, and belongs in this scope."""
    for pool in pools:
        if pool.resource.scope is not scope:
            raise ValueError(
                f"{owner} cannot hold {pool.resource.label}; list them on a {pool.resource.scope}"
            )
        if pool_of(pools, pool.resource) is not pool:
            raise ValueError(f"{owner} lists {pool.resource.label} twice; keep one")
