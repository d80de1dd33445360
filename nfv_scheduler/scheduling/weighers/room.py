"""What hosts have free, before and after they take one more guest."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from nfv_scheduler.model.guests.guest import CpuPolicy, Guest
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.resource import (
    ANY_PAGES,
    CELL_MEMORY,
    LARGE_PAGES,
    SMALL_PAGES,
    Resource,
    Scope,
    pages,
)
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints
from nfv_scheduler.scheduling.numa import cell_choice, cell_fit

BEFORE, AFTER = 0, 1
_SMALLEST_HUGE_PAGE_KIB = 1024


class RoomChange:
    """A server of the shape ``placed`` on every host at once, in the cells that the compute node would take."""

    def __init__(self, fleet: Fleet, placed: Shape) -> None:
        self.fleet, self.placed = fleet, placed
        #: Each amount that the guest would take, with the [cell, host] from which it would take it.
        self.taken = list(_taken(fleet, placed.guest))

    def free_by_pool(self, resource: Resource) -> Ints:
        """Return [before or after, pool, host]. A pool is a host, a cell, or one page size in a cell."""
        if resource.scope is Scope.HOST:
            free = self.fleet.free(resource)[None]
            return np.array([free, free - self.placed.needs.get(resource, 0)])
        by_source = []
        for source in sources(resource, self.fleet.huge_page_sizes):
            before = after = self.fleet.free(source)
            for taken_from, amount, where in self.taken:
                if taken_from == source:
                    after = after - amount * where
            by_source.append((before, after))
        if not by_source:
            return np.zeros((2, 0, self.fleet.size), dtype=np.int64)
        return np.concatenate(by_source, axis=1)


def _taken(fleet: Fleet, guest: Guest) -> Iterator[tuple[Resource, int, Bools]]:
    if not guest.cells:
        return
    for cell, where in zip(guest.cells, cell_choice.likely_cells(fleet, guest)):
        for resource, amount in cell.needs.items():
            if resource != cell.pages or resource == SMALL_PAGES:
                yield resource, amount, where
                continue
            # The memory comes from the first page size that has room for it.
            unbacked = where
            for size_kib, free in cell_fit.page_pools(fleet, cell):
                backed = unbacked & (free >= amount)
                yield pages(size_kib) if size_kib else SMALL_PAGES, amount, backed
                unbacked = unbacked & ~backed


def limiting_needs(guest: Guest) -> Mapping[Resource, int]:
    """Return the needs of the guest's largest cell that Nova checks against what is free."""
    if not guest.cells:
        return {}
    cell = max(guest.cells, key=lambda cell: cell.memory_mib)
    needs = dict(cell.needs)
    if guest.cpu_policy == CpuPolicy.DEDICATED:
        del needs[CELL_MEMORY]
    if not guest.needs_free_pages:
        del needs[cell.pages]
    return needs


def sources(resource: Resource, huge_sizes: tuple[int, ...]) -> tuple[Resource, ...]:
    """Return the resources of a cell whose free amounts add up to that of this one."""
    if resource == LARGE_PAGES:
        return tuple(map(pages, huge_sizes))
    if resource == ANY_PAGES:
        return (*map(pages, huge_sizes), SMALL_PAGES)
    if resource.code == SMALL_PAGES.code and isinstance(resource.member, int):
        is_small = resource.member < _SMALLEST_HUGE_PAGE_KIB and resource.member not in huge_sizes
        return (SMALL_PAGES,) if is_small else (resource,)
    return (resource,)
