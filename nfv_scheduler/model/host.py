"""Hosts and their NUMA cells."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection, Hashable, Mapping

from nfv_scheduler.model.devices.device import DevicePool, in_nova_order
from nfv_scheduler.model.devices.provider import Provider
from nfv_scheduler.model.resource import (
    HOST_DISK,
    HOST_MEMORY,
    HOST_PCPUS,
    HOST_VCPUS,
    Pool,
    Resource,
    Scope,
    check_pools,
)
from nfv_scheduler.model.units import memory_text, page_text

RACK, ZONE = "rack", "availability_zone"
#: The kind of domain in which each host stands alone. No ``nfv:failure_domain`` can be spelt this way.
HOST = "<host>"
#: Nova's default for [DEFAULT] default_availability_zone.
DEFAULT_ZONE = "nova"
SMALL_PAGE_KIB = 4
#: No architecture that Nova runs on has larger ordinary pages.
LARGEST_SMALL_PAGE_KIB = 64
HYPERTHREADING = "HW_CPU_HYPERTHREADING"


@dataclasses.dataclass(frozen=True)
class PagePool:
    """A cell's memory of one page size. ``used_mib`` is what no listed server accounts for."""

    size_kib: int
    total_mib: int
    reserved_mib: int = 0
    used_mib: int = 0


@dataclasses.dataclass(frozen=True)
class Cell:
    """A NUMA cell. CPUs are hardware threads; ``used_`` amounts are what no listed server accounts for.

    ``pages`` runs from the smallest size up; by default all memory is in 4 KiB pages. ``cores`` gives
    the dedicated threads of each core in Nova's order; by default they fill whole cores.
    """

    id: int
    memory_mib: int
    dedicated_cpus: int = 0
    shared_cpus: int = 0
    threads_per_core: int = 1
    pages: tuple[PagePool, ...] = ()
    cores: tuple[int, ...] = ()
    used_dedicated_cpus: int = 0
    used_shared_vcpus: int = 0
    pools: tuple[Pool, ...] = ()
    #: The physnets, and perhaps ``TUNNEL``, that the vswitch has on this cell.
    networks: frozenset[str] = frozenset()
    socket: int | None = None

    def __post_init__(self) -> None:
        check_pools(self.pools, Scope.CELL, f"cell {self.id}")
        pages = self.pages or (PagePool(SMALL_PAGE_KIB, self.memory_mib),)
        object.__setattr__(self, "pages", tuple(sorted(pages, key=lambda pool: pool.size_kib)))
        for pool, larger in zip(self.pages, self.pages[1:]):
            if pool.size_kib == larger.size_kib:
                raise ValueError(f"cell {self.id} lists {page_text(pool.size_kib)} pages twice; keep one")
        if any(pool.total_mib < 0 for pool in self.pages):
            raise ValueError(
                f"cell {self.id} has more huge pages than its {memory_text(self.memory_mib)}; check both"
            )
        if self.cores and (sum(self.cores) != self.dedicated_cpus or max(self.cores) > self.threads_per_core):
            raise ValueError(
                f"the cores of cell {self.id} do not match {self.dedicated_cpus} dedicated CPUs"
                f" at {self.threads_per_core} a core; correct them or leave them out"
            )

    @property
    def threads_by_core(self) -> tuple[int, ...]:
        """The number of dedicated threads on each core."""
        if self.cores:
            return self.cores
        whole_cores, rest = divmod(self.dedicated_cpus, self.threads_per_core)
        filled = (self.threads_per_core,) * whole_cores
        return (*filled, rest) if rest else filled


@dataclasses.dataclass(frozen=True)
class Aggregate:
    name: str
    metadata: Mapping[str, str] = dataclasses.field(default_factory=dict, hash=False)


_FIELD_OF = {HOST_VCPUS: "vcpus", HOST_PCPUS: "pcpus", HOST_MEMORY: "memory_mib", HOST_DISK: "disk_gib"}


@dataclasses.dataclass(frozen=True)
class Resources:
    """Amounts in placement's four standard resource classes."""

    vcpus: int = 0
    pcpus: int = 0
    memory_mib: int = 0
    disk_gib: int = 0

    def of(self, resource: Resource) -> int:
        """Return the amount of one of ``STANDARD_CLASSES``."""
        return getattr(self, _FIELD_OF[resource])


@dataclasses.dataclass(frozen=True)
class Host:
    """A compute node.

    ``memory_mib`` is placement's total, by default that of the cells. With ``disk_gib`` None, disk is
    no limit. ``used`` is what placement has booked beyond the listed servers and the cells' own ``used_``.
    The ratios' defaults are Nova's.
    """

    name: str
    cells: tuple[Cell, ...]
    rack: str | None = None
    zone: str | None = None
    aggregates: tuple[Aggregate, ...] = ()
    traits: frozenset[str] = frozenset()
    enabled: bool = True
    up: bool = True
    memory_mib: int = 0
    disk_gib: int | None = None
    cpu_ratio: float = 4.0
    ram_ratio: float = 1.0
    disk_ratio: float = 1.0
    reserved: Resources = Resources()
    used: Resources = Resources()
    hypervisor_hostname: str | None = None
    pools: tuple[Pool, ...] = ()
    #: The pools of PCI devices of all its cells, and of none. They are put in Nova's order.
    devices: tuple[DevicePool, ...] = ()
    #: Where placement keeps the classes other than the four standard ones.
    providers: tuple[Provider, ...] = ()
    #: The zone that Nova shows it in if neither ``zone`` nor an aggregate gives one. A policy sets it.
    default_zone: str = DEFAULT_ZONE
    #: As Nova shows it, such as 8002002. Only how it compares with the other hosts' matters.
    hypervisor_version: int = 0

    def __post_init__(self) -> None:
        check_pools(self.pools, Scope.HOST, f"host {self.name}")
        if not self.cells:
            raise ValueError(f"host {self.name} has no NUMA cell; give it one")
        if len({cell.id for cell in self.cells}) < len(self.cells):
            raise ValueError(f"host {self.name} has two cells of one id; number them apart")
        if self.devices:
            object.__setattr__(self, "devices", in_nova_order(self.devices))
            if strays := {pool.cell for pool in self.devices} - {None, *(cell.id for cell in self.cells)}:
                raise ValueError(
                    f"host {self.name} has devices on cell {strays.pop()}, which it lacks; correct it"
                )
        if len({provider.name for provider in self.providers}) < len(self.providers):
            raise ValueError(f"host {self.name} has two providers of one name; name them apart")
        if not self.memory_mib:
            object.__setattr__(self, "memory_mib", sum(cell.memory_mib for cell in self.cells))
        if any(cell.threads_per_core > 1 for cell in self.cells):
            object.__setattr__(self, "traits", self.traits | {HYPERTHREADING})

    @property
    def dedicated_cpus(self) -> int:
        return sum(cell.dedicated_cpus for cell in self.cells)

    @property
    def shared_cpus(self) -> int:
        return sum(cell.shared_cpus for cell in self.cells)

    @functools.cached_property
    def has_unlisted_servers(self) -> bool:
        """Whether CPUs or memory are in use that no listed server accounts for."""
        in_cells = (
            cell.used_dedicated_cpus or cell.used_shared_vcpus or any(pool.used_mib for pool in cell.pages)
            for cell in self.cells
        )
        return bool(self.used.vcpus or self.used.pcpus or self.used.memory_mib or any(in_cells))

    @functools.cached_property
    def metadata(self) -> dict[str, frozenset[str]]:
        """The values of each key over all aggregates. A rack and a zone count as aggregates, as in Nova."""
        own = {key: value for key, value in ((RACK, self.rack), (ZONE, self.zone)) if value}
        return merge_metadata([own, *(aggregate.metadata for aggregate in self.aggregates)])

    def emptied(self) -> Host:
        """Return the host without all that unlisted servers use."""
        replace = dataclasses.replace
        cells = tuple(
            replace(
                cell,
                used_dedicated_cpus=0,
                used_shared_vcpus=0,
                pages=tuple(replace(pool, used_mib=0) for pool in cell.pages),
                pools=tuple(replace(pool, used=0) for pool in cell.pools),
            )
            for cell in self.cells
        )
        return replace(
            self,
            cells=cells,
            used=Resources(),
            pools=tuple(replace(pool, used=0) for pool in self.pools),
            devices=tuple(replace(pool, used=0) for pool in self.devices),
            providers=tuple(
                replace(provider, stocks=tuple(replace(stock, used=0) for stock in provider.stocks))
                for provider in self.providers
            ),
        )

    def domain(self, key: str) -> str | None:
        """The host's failure domain of this kind. None if it is in none, or in several."""
        if own := {RACK: self.rack, ZONE: self.zone}.get(key):
            return own
        values = self.metadata.get(key, ())
        return next(iter(values)) if len(values) == 1 else None


def merge_metadata(aggregates: list[Mapping[str, str]]) -> dict[str, frozenset[str]]:
    """Gather each key's values over some aggregates. Like Nova, read a value with commas as several."""
    merged: dict[str, frozenset[str]] = {}
    for metadata in aggregates:
        for key, value in metadata.items():
            merged[key] = merged.get(key, frozenset()) | {part.strip() for part in value.split(",")}
    return merged


def domain_word(key: str) -> str:
    """What messages call a failure domain of this kind."""
    return {ZONE: "zone", HOST: "host"}.get(key, key)


def layout_numbers(hosts: Collection[Host]) -> dict[str, int]:
    """Number the hosts, by name, so that a claim of cells, pages and cores means the same on equal numbers."""
    layouts: dict[Hashable, int] = {}
    # Equal hosts mostly share one tuple of cells.
    number_of_cells: dict[int, int] = {}
    numbers = {}
    for host in hosts:
        if id(host.cells) not in number_of_cells:
            layout = tuple(
                (cell.id, cell.pages[0].size_kib, cell.threads_per_core, len(cell.threads_by_core))
                for cell in host.cells
            )
            number_of_cells[id(host.cells)] = layouts.setdefault(layout, len(layouts))
        numbers[host.name] = number_of_cells[id(host.cells)]
    return numbers
