"""Room and needs as vectors: one dimension for each resource that can run out."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from nfv_scheduler.model.guests.guest import CpuPolicy, Guest, GuestCell
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.resource import (
    ANY_PAGES,
    CELL_MEMORY,
    HOST_MEMORY,
    LARGE_PAGES,
    SMALL_PAGES,
    Resource,
    Scope,
)
from nfv_scheduler.planning.problem.devices import DeviceLimits, provider_limits
from nfv_scheduler.planning.problem.filters import PolicyFilters
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.balances import MEMORY_OUTSIDE_HUGE_PAGES, balances
from nfv_scheduler.scheduling.fleet import Ints

#: What NumInstancesFilter limits.
_SERVER_SLOTS = Resource("host.servers", Scope.HOST, "places for servers")


@dataclasses.dataclass(frozen=True)
class Dimension:
    """One limit of a packing: what the replicas in a cell or on a host need may not pass what is free there."""

    resource: Resource
    #: [cell, host] or [host], by the resource's scope.
    free: Ints
    #: For each type of replica, an amount for each guest cell or one for the host.
    needs: list[list[int]]
    #: ``free`` and ``needs`` count in multiples of this.
    unit: int = 1

    @property
    def is_per_cell(self) -> bool:
        return self.resource.scope is Scope.CELL

    def reduced(self) -> Dimension:
        """Count in the largest unit that divides every need, which keeps the knapsack tables small."""
        unit = int(np.gcd.reduce([amount for amounts in self.needs for amount in amounts]))
        needs = [[amount // unit for amount in amounts] for amounts in self.needs]
        return Dimension(self.resource, np.maximum(self.free, 0) // unit, needs, unit)

    def implies(self, other: Dimension) -> bool:
        """Say whether a packing within this is within the other too: it needs no less, and has no more free."""
        if other.is_per_cell:
            free = self.free
            pairs = (pair for own, others in zip(self.needs, other.needs) for pair in zip(own, others))
        else:
            free = self.free.sum(axis=0) if self.is_per_cell else self.free
            pairs = ((sum(own), sum(others)) for own, others in zip(self.needs, other.needs))
        if any(theirs * other.unit > ours * self.unit for ours, theirs in pairs):
            return False
        return bool((free * self.unit // other.unit <= other.free).all())


def binding_dimensions(
    cloud: Cloud, filters: PolicyFilters, requests: Sequence[Request], counts: Sequence[int]
) -> tuple[list[Dimension], list[Dimension]]:
    """Return the cells' dimensions and the hosts' that can limit so many of each request."""
    table = _Table(cloud, filters, requests, counts)
    kept: list[Dimension] = []
    for dimension in (*table.of_cells(), *table.of_hosts()):
        demand = sum(sum(amounts) * count for amounts, count in zip(dimension.needs, counts))
        # A cell's dimension stays even if it is ample, as it also says which cells exist.
        if demand and (dimension.is_per_cell or demand > dimension.free.min()):
            reduced = dimension.reduced()
            if not any(earlier.implies(reduced) for earlier in kept):
                kept.append(reduced)
    of_cells = [dimension for dimension in kept if dimension.is_per_cell]
    return of_cells, kept[len(of_cells) :]


class _Table:
    """Makes a dimension of each resource that the cloud keeps books of. Only memory has special cases."""

    def __init__(
        self, cloud: Cloud, filters: PolicyFilters, requests: Sequence[Request], counts: Sequence[int]
    ) -> None:
        self._cloud, self._filters, self._requests, self._counts = cloud, filters, requests, counts
        self._guests = [request.guest for request in requests]
        self._devices = DeviceLimits(cloud, requests)
        self._balances = dict(balances(cloud))
        self._page_pools = [
            resource for resource in cloud.cell_resources if resource.code == SMALL_PAGES.code
        ]

    def of_cells(self) -> Iterator[Dimension]:
        cloud = self._cloud
        for resource in cloud.cell_resources:
            if resource != CELL_MEMORY and resource not in self._page_pools:
                needs = [[cell.needs.get(resource, 0) for cell in guest.cells] for guest in self._guests]
                yield Dimension(resource, cloud.free(resource), needs)
        yield from self._of_pages()
        # Nova applies a cell's memory ratio only to guests that are not wholly pinned.
        if any(guest.cells and guest.cpu_policy != CpuPolicy.DEDICATED for guest in self._guests):
            yield self._memory(CELL_MEMORY, cloud.free(CELL_MEMORY), lambda guest, cell: True)
        yield from (Dimension(*limit) for limit in self._devices.of_cells())

    def of_hosts(self) -> Iterator[Dimension]:
        cloud = self._cloud
        for resource in cloud.host_resources:
            needs = [[request.needs.get(resource, 0)] for request in self._requests]
            yield Dimension(resource, cloud.allocatable(resource), needs)
        for rule in self._filters.server_limits:
            yield Dimension(_SERVER_SLOTS, rule.room(cloud), [[1] for _ in self._requests])
        yield from self._outside_huge_pages()
        for limit in (*self._devices.of_hosts(), *provider_limits(cloud, self._requests)):
            yield Dimension(*limit)

    def _of_pages(self) -> Iterator[Dimension]:
        cloud = self._cloud
        free = {pool: np.maximum(cloud.free(pool), 0) for pool in self._page_pools}
        small, huge_pools = free[SMALL_PAGES], [pool for pool in self._page_pools if pool != SMALL_PAGES]
        yield self._free_pages(SMALL_PAGES, small, [])
        for pool in huge_pools:
            # A size that is huge on one cell may be the smallest on another.
            yield self._free_pages(
                pool, free[pool] + np.where(cloud.small_page_kib == pool.member, small, 0), []
            )
        # A guest that leaves the size open shares the sum of its pools with the guests that name one of them.
        asked_for = {cell.pages for guest in self._guests for cell in guest.cells}
        huge = sum((free[pool] for pool in huge_pools), np.zeros_like(small))
        if LARGE_PAGES in asked_for:
            yield self._free_pages(LARGE_PAGES, huge, huge_pools)
        if ANY_PAGES in asked_for:
            yield self._free_pages(ANY_PAGES, huge + small, [LARGE_PAGES, *self._page_pools])
        # Nova lets the other guests overfill the small pages. A plan stays within what the audit accepts.
        if not all(self._needs_free_pages(guest) for guest in self._guests if guest.cells):
            left = self._balances[SMALL_PAGES]
            yield self._memory(SMALL_PAGES, left, lambda guest, cell: self._pool_of(cell) == SMALL_PAGES)

    def _outside_huge_pages(self) -> Iterator[Dimension]:
        """Guests with no NUMA topology run on small pages too, though Nova charges them to no cell."""
        cloud, small_left = self._cloud, self._balances[SMALL_PAGES]
        left = self._balances[MEMORY_OUTSIDE_HUGE_PAGES]
        has_huge_pages = (cloud.small_total_mib < cloud.memory_total_mib).any(axis=0)
        is_limited = has_huge_pages & (small_left >= 0).all(axis=0)
        if all(guest.cells for guest in self._guests):
            # Then the cells' own small pages say it all, except where such guests run already.
            is_limited &= left < small_left.sum(axis=0)
        if not is_limited.any():
            return
        needs = [self._small_page_mib(request) for request in self._requests]
        # Elsewhere any amount that cannot run out will do. The host's own memory keeps the units comparable.
        ample = cloud.allocatable(HOST_MEMORY)
        if any(need > request.needs.get(HOST_MEMORY, 0) for need, request in zip(needs, self._requests)):
            ample = np.full(cloud.size, np.dot(needs, self._counts))
        yield Dimension(
            MEMORY_OUTSIDE_HUGE_PAGES, np.where(is_limited, left, ample), [[need] for need in needs]
        )

    def _small_page_mib(self, request: Request) -> int:
        if not request.guest.cells:
            return request.shape.ram_mib
        return sum(cell.memory_mib for cell in request.guest.cells if self._pool_of(cell) == SMALL_PAGES)

    def _free_pages(self, pool: Resource, free: Ints, also: Sequence[Resource]) -> Dimension:
        """Count the guests that need free pages of this pool, or of one of the others named."""
        pools = {pool, *also}
        return self._memory(
            pool, free, lambda guest, cell: self._needs_free_pages(guest) and self._pool_of(cell) in pools
        )

    def _memory(
        self, resource: Resource, free: Ints, counts: Callable[[Guest, GuestCell], bool]
    ) -> Dimension:
        needs = [
            [cell.memory_mib if counts(guest, cell) else 0 for cell in guest.cells] for guest in self._guests
        ]
        return Dimension(resource, free, needs)

    def _needs_free_pages(self, guest: Guest) -> bool:
        return guest.needs_free_pages or self._filters.strict_small_pages

    def _pool_of(self, cell: GuestCell) -> Resource:
        """A size that no cell has as a huge one can only be some cell's smallest."""
        if cell.pages in self._page_pools or cell.pages in (LARGE_PAGES, ANY_PAGES):
            return cell.pages
        return SMALL_PAGES
