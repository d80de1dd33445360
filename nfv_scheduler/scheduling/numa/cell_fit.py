"""Which NUMA cells can hold a guest's cells: the verdicts of Nova's ``numa_fit_instance_to_host``."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.guest import Guest, GuestCell
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints


class Need(NamedTuple):
    """An amount that one guest cell needs, and what each [cell, host] has of it."""

    code: str
    amount: int
    available: Ints


def needs(fleet: Fleet, guest: Guest, cell: GuestCell, strict_small_pages: bool = False) -> Iterator[Need]:
    if cell.dedicated_cpus:
        yield Need("cell.dedicated_cpus", cell.dedicated_cpus, fleet.dedicated_free)
        if guest.thread_policy == guests.REQUIRE:
            yield Need("cell.thread_policy", cell.dedicated_cpus - cell.emulator_cpus, fleet.paired_free)
        elif guest.thread_policy == guests.ISOLATE:
            # With separate dedicated and shared sets, Nova isolates only where cores have one thread.
            yield Need(
                "cell.thread_policy",
                cell.dedicated_cpus,
                fleet.dedicated_total * (fleet.threads_per_core == 1),
            )
    if guest.cpu_policy != guests.DEDICATED:
        yield Need("cell.shared_set", cell.shared_vcpus, fleet.shared_total)
        yield Need("cell.shared_vcpus", cell.shared_vcpus, shared_room(fleet))
        yield Need("cell.memory", cell.memory_mib, memory_room(fleet))
    if not guest.needs_free_pages and not strict_small_pages:
        pages = _in_whole_small_pages(fleet, cell.memory_mib, fleet.small_total_mib)
    else:
        pools = [free for _, free in page_pools(fleet, guest.page_size, cell.memory_mib)]
        pages = pools[0] if len(pools) == 1 else np.max([np.zeros_like(fleet.small_free_mib), *pools], axis=0)
    yield Need("cell.pages", cell.memory_mib, pages)


def shared_room(fleet: Fleet) -> Ints:
    return (fleet.shared_total * fleet.cpu_ratio).astype(np.int64) - fleet.shared_used


def memory_room(fleet: Fleet) -> Ints:
    return (fleet.memory_total_mib * fleet.ram_ratio).astype(np.int64) - fleet.memory_used_mib


def page_pools(
    fleet: Fleet, page_size: int | str | None, memory_mib: int
) -> Iterator[tuple[int | None, Ints]]:
    """The free MiB of each page size that may back this memory, in the order that Nova tries them.

    None stands for each cell's smallest size.
    """
    if page_size not in (None, guests.SMALL):
        for index, size in reversed(list(enumerate(fleet.huge_page_sizes))):
            if page_size in (size, guests.LARGE, guests.ANY) and memory_mib * 1024 % size == 0:
                yield size, fleet.huge_free_mib[index]
    if page_size != guests.LARGE:
        free = _in_whole_small_pages(fleet, memory_mib, fleet.small_free_mib)
        yield None, free * (fleet.small_page_kib == page_size) if isinstance(page_size, int) else free


def _in_whole_small_pages(fleet: Fleet, memory_mib: int, available: Ints) -> Ints:
    # Page sizes are powers of two, so one that divides the largest of them divides them all.
    if memory_mib * 1024 % max(1, int(fleet.small_page_kib.max(initial=1))) == 0:
        return available
    return available * (memory_mib * 1024 % np.maximum(fleet.small_page_kib, 1) == 0)


def cell_fits(fleet: Fleet, guest: Guest, cell: GuestCell, strict_small_pages: bool = False) -> Bools:
    """[cell, host]: whether that cell could hold this guest cell."""
    first, *others = (need.available >= need.amount for need in needs(fleet, guest, cell, strict_small_pages))
    for other in others:
        first &= other
    return first


def guest_fits(fleet: Fleet, guest: Guest, strict_small_pages: bool = False) -> Bools:
    """Whether each host has a cell of its own for every guest cell.

    By Hall's theorem it does when every set of guest cells fits, between them, on as many host cells.
    Nova tries each permutation instead, which takes minutes on a host with many cells.
    """
    if len(guest.cells) == 1:
        return np.logical_or.reduce(cell_fits(fleet, guest, guest.cells[0], strict_small_pages))
    kinds = collections.Counter(guest.cells)
    fitting = {cell: cell_fits(fleet, guest, cell, strict_small_pages) for cell in kinds}
    passing = np.ones(fleet.size, dtype=bool)
    for count in range(1, len(kinds) + 1):
        for first, *others in itertools.combinations(kinds, count):
            usable = fitting[first]
            for other in others:
                usable = usable | fitting[other]
            passing &= usable.sum(axis=0) >= sum(kinds[cell] for cell in (first, *others))
    return passing
