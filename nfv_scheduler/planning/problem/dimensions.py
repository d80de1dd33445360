"""Room and needs as vectors, with only the resources that can run out."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.guest import Guest, GuestCell
from nfv_scheduler.model.units import memory_text, page_text
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Ints
from nfv_scheduler.scheduling.numa import cell_fit


@dataclasses.dataclass(frozen=True)
class Dimension:
    """``free`` is [cell, host] or [host]. ``needs`` has, for each flavor, an amount for each cell or just one."""

    name: str
    free: Ints
    needs: list[list[int]]
    text: Callable[[Any], str] = "{:,}".format
    #: All amounts are in multiples of this.
    unit: int = 1

    @property
    def host_free(self) -> Ints:
        return self.free.sum(axis=0) if self.free.ndim > 1 else self.free

    def reduced(self) -> Dimension:
        unit = int(np.gcd.reduce([amount for amounts in self.needs for amount in amounts]))
        needs = [[amount // unit for amount in amounts] for amounts in self.needs]
        return dataclasses.replace(self, free=np.maximum(self.free, 0) // unit, needs=needs, unit=unit)

    def implies(self, other: Dimension) -> bool:
        """Whether a packing within this is within the other too."""
        if other.free.ndim > 1:
            pairs = [pair for own, others in zip(self.needs, other.needs) for pair in zip(own, others)]
            free = self.free
        else:
            pairs, free = (
                [(sum(own), sum(others)) for own, others in zip(self.needs, other.needs)],
                self.host_free,
            )
        if any(theirs * other.unit > ours * self.unit for ours, theirs in pairs):
            return False
        return bool((free * self.unit // other.unit <= other.free).all())


def binding_dimensions(
    cloud: Cloud, flavors: Sequence[Flavor], counts: Sequence[int]
) -> tuple[list[Dimension], list[Dimension]]:
    """Those of cells, and those of hosts."""
    kept: list[Dimension] = []
    for each in (*_of_cells(cloud, flavors), *_of_hosts(cloud, flavors)):
        demand = sum(sum(amounts) * count for amounts, count in zip(each.needs, counts))
        if demand and (each.free.ndim > 1 or demand > each.free.min()):
            reduced = each.reduced()
            if not any(earlier.implies(reduced) for earlier in kept):
                kept.append(reduced)
    return [each for each in kept if each.free.ndim > 1], [each for each in kept if each.free.ndim == 1]


def _of_cells(cloud: Cloud, flavors: Sequence[Flavor]) -> Iterator[Dimension]:
    def needs(amount: Callable[[Guest, GuestCell], int]) -> list[list[int]]:
        return [[amount(flavor.guest, cell) for cell in flavor.guest.cells] for flavor in flavors]

    def pages(name: str, free: Ints, *sizes: int | str | None) -> Dimension:
        return Dimension(
            name, free, needs(lambda guest, cell: cell.memory_mib * (pool(guest) in sizes)), memory_text
        )

    def pool(guest: Guest) -> int | str | None:
        if guest.page_size is None:
            return guests.SMALL if guest.is_pinned else None
        is_huge = guest.page_size in cloud.huge_page_sizes or not isinstance(guest.page_size, int)
        return guest.page_size if is_huge else guests.SMALL

    yield Dimension("dedicated CPUs", cloud.dedicated_free, needs(lambda _, cell: cell.dedicated_cpus))
    yield Dimension("shared vCPUs", cell_fit.shared_room(cloud), needs(lambda _, cell: cell.shared_vcpus))
    small, huge, sizes = (
        np.maximum(cloud.small_free_mib, 0),
        np.maximum(cloud.huge_free_mib, 0),
        cloud.huge_page_sizes,
    )
    yield pages("memory in small pages", small, guests.SMALL)
    for size, free in zip(sizes, huge):
        yield pages(f"memory in {page_text(size)} pages", free, size)
    wanted = {flavor.guest.page_size for flavor in flavors}
    if guests.LARGE in wanted:
        yield pages("memory in huge pages", huge.sum(axis=0), guests.LARGE, *sizes)
    if guests.ANY in wanted:
        yield pages(
            "memory in pages", huge.sum(axis=0) + small, guests.ANY, guests.SMALL, guests.LARGE, *sizes
        )
    if any(flavor.guest.cells and flavor.guest.cpu_policy != guests.DEDICATED for flavor in flavors):
        yield Dimension(
            "memory", cell_fit.memory_room(cloud), needs(lambda _, cell: cell.memory_mib), memory_text
        )


def _of_hosts(cloud: Cloud, flavors: Sequence[Flavor]) -> Iterator[Dimension]:
    def needs(field: str) -> list[list[int]]:
        return [[getattr(flavor.resources, field)] for flavor in flavors]

    yield Dimension("shared vCPUs", cloud.room[0], needs("vcpus"))
    yield Dimension("dedicated CPUs", cloud.room[1], needs("pcpus"))
    yield Dimension("memory", cloud.room[2], needs("memory_mib"), memory_text)
    yield Dimension("disk", cloud.room[3], needs("disk_gib"), lambda gib: memory_text(gib * 1024))
