"""Which NUMA cells can hold a guest's cells: the verdicts of Nova's ``numa_fit_instance_to_host``."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.guests.guest import CpuPolicy, Guest, GuestCell, ThreadPolicy
from nfv_scheduler.model.resource import (
    ANY_PAGES,
    CELL_MEMORY,
    DEDICATED_CPUS,
    LARGE_PAGES,
    SHARED_VCPUS,
    SMALL_PAGES,
    Resource,
    Scope,
)
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints
from nfv_scheduler.scheduling.numa.matching import has_match

# Conditions on a cell's CPUs. They read as amounts, but no books are kept of them.
WHOLE_CORES = Resource("cell.thread_policy", Scope.CELL, "CPUs on whole cores")
SINGLE_THREAD_CORES = Resource("cell.thread_policy", Scope.CELL, "CPUs on single-thread cores")
SHARED_SET = Resource("cell.shared_set", Scope.CELL, "CPUs in the shared set")


class Need(NamedTuple):
    """An amount that one guest cell needs, and what each [cell, host] has of it."""

    resource: Resource
    amount: int
    available: Ints
    #: False for a condition, where n guests do not need n times the amount.
    is_used_up: bool = True

    @property
    def code(self) -> str:
        return self.resource.code


def needs(fleet: Fleet, guest: Guest, cell: GuestCell, strict_small_pages: bool = False) -> Iterator[Need]:
    """Yield everything that a host cell must have for this guest cell, in the order that reasons are given."""
    if cell.dedicated_cpus:
        yield Need(DEDICATED_CPUS, cell.dedicated_cpus, fleet.free(DEDICATED_CPUS))
        if guest.thread_policy != ThreadPolicy.PREFER:
            yield _thread_need(fleet, guest, cell)
    # Nova applies a cell's ratios only to guests that are not wholly pinned.
    if guest.cpu_policy != CpuPolicy.DEDICATED:
        yield Need(SHARED_SET, cell.shared_vcpus, fleet.shared_total, is_used_up=False)
        yield Need(SHARED_VCPUS, cell.shared_vcpus, fleet.free(SHARED_VCPUS))
        yield Need(CELL_MEMORY, cell.memory_mib, fleet.free(CELL_MEMORY))
    yield _page_need(fleet, cell, guest.needs_free_pages or strict_small_pages)
    for resource, amount in cell.counted:
        yield Need(resource, amount, fleet.free(resource))


def _thread_need(fleet: Fleet, guest: Guest, cell: GuestCell) -> Need:
    if guest.thread_policy == ThreadPolicy.REQUIRE:
        vcpus = cell.dedicated_cpus - cell.emulator_cpus
        return Need(WHOLE_CORES, vcpus, fleet.paired_free, is_used_up=False)
    # With separate dedicated and shared sets, Nova isolates only where cores have one thread.
    isolated = np.where(fleet.threads_per_core == 1, fleet.dedicated_total, 0)
    return Need(SINGLE_THREAD_CORES, cell.dedicated_cpus, isolated, is_used_up=False)


def _page_need(fleet: Fleet, cell: GuestCell, must_be_free: bool) -> Need:
    if not must_be_free:
        total = _in_whole_small_pages(fleet, cell.memory_mib, fleet.small_total_mib)
        return Need(cell.pages, cell.memory_mib, total, is_used_up=False)
    # All of a guest cell's memory is in pages of one size, so the roomiest size decides.
    free_by_size = [free for _, free in page_pools(fleet, cell)]
    if len(free_by_size) == 1:
        return Need(cell.pages, cell.memory_mib, free_by_size[0])
    return Need(
        cell.pages, cell.memory_mib, np.max([np.zeros_like(fleet.small_free_mib), *free_by_size], axis=0)
    )


def page_pools(fleet: Fleet, cell: GuestCell) -> Iterator[tuple[int | None, Ints]]:
    """Yield each page size that may back a guest cell, with its free MiB, in the order that Nova tries them.

    Sizes are in KiB, and None stands for each host cell's smallest.
    """
    exact_kib = cell.pages.member if isinstance(cell.pages.member, int) else None
    if cell.pages != SMALL_PAGES:
        for index, size_kib in reversed(list(enumerate(fleet.huge_page_sizes))):
            is_allowed = size_kib == exact_kib or cell.pages in (LARGE_PAGES, ANY_PAGES)
            if is_allowed and cell.memory_mib * 1024 % size_kib == 0:
                yield size_kib, fleet.huge_free_mib[index]
    if cell.pages != LARGE_PAGES:
        free = _in_whole_small_pages(fleet, cell.memory_mib, fleet.small_free_mib)
        yield None, free if exact_kib is None else np.where(fleet.small_page_kib == exact_kib, free, 0)


def _in_whole_small_pages(fleet: Fleet, memory_mib: int, available: Ints) -> Ints:
    """Return ``available``, with 0 for each cell whose smallest page does not divide the memory."""
    memory_kib = memory_mib * 1024
    # Page sizes are powers of two, so what the largest of them divides, they all divide.
    if memory_kib % int(fleet.small_page_kib.max(initial=1)) == 0:
        return available
    return np.where(memory_kib % np.maximum(fleet.small_page_kib, 1) == 0, available, 0)


def cell_fits(fleet: Fleet, guest: Guest, cell: GuestCell, strict_small_pages: bool = False) -> Bools:
    """Return, as [cell, host], the host cells that could hold this guest cell."""
    fits, *others = (need.available >= need.amount for need in needs(fleet, guest, cell, strict_small_pages))
    for other in others:
        fits &= other
    return fits


def room_by_kind(fleet: Fleet, guest: Guest, strict_small_pages: bool = False) -> dict[GuestCell, Bools]:
    """Return ``cell_fits`` for each of the guest's kinds of cell."""
    return {cell: cell_fits(fleet, guest, cell, strict_small_pages) for cell in guest.kinds}


def guest_fits(fleet: Fleet, guest: Guest, strict_small_pages: bool = False) -> Bools:
    """Return the hosts that have a cell of its own for every guest cell, devices aside. It must have cells."""
    if len(guest.cells) == 1:
        return np.logical_or.reduce(cell_fits(fleet, guest, guest.cells[0], strict_small_pages))
    return has_match(
        [(cell_fits(fleet, guest, cell, strict_small_pages), count) for cell, count in guest.kinds.items()]
    )
