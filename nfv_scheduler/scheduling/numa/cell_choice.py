"""Which cells, pages and threads the compute node takes for a guest that fits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nfv_scheduler.model.guest import Guest, GuestCell
from nfv_scheduler.model.resource import SMALL_PAGES
from nfv_scheduler.scheduling.fleet import SPREAD, Bools, Fleet, Ints
from nfv_scheduler.scheduling.numa import cell_fit
from nfv_scheduler.scheduling.numa.matching import first_match

_CPUS_OUTRANK_MEMORY = 2**36
_NEVER = np.iinfo(np.int64).min


def priorities(fleet: Fleet, guest: Guest) -> Ints:
    """[cell, host]: the compute node tries the highest first, and equal ones in their own order."""
    cpus = fleet.dedicated_free if guest.is_pinned else -fleet.shared_used
    room = cpus * _CPUS_OUTRANK_MEMORY + (fleet.memory_total_mib - fleet.memory_used_mib)
    if len(guest.cells) > 1:
        # Nova does not sort when the guest needs every cell.
        room *= fleet.cell_count > len(guest.cells)
    return room if fleet.cell_strategy == SPREAD else -room


def likely_cells(fleet: Fleet, guest: Guest) -> list[Bools]:
    """For each guest cell, a [cell, host] mask of the first free cell that holds it.

    That is Nova's choice, except for unequal guest cells that fit only after backtracking.
    """
    remaining = priorities(fleet, guest)
    positions = np.arange(len(remaining))[:, None]
    fitting = {cell: cell_fit.cell_fits(fleet, guest, cell) for cell in guest.kinds}
    taken = []
    for cell in guest.cells:
        taken.append(np.where(fitting[cell], remaining, _NEVER).argmax(axis=0) == positions)
        remaining = np.where(taken[-1], _NEVER, remaining)
    return taken


def chosen_cells(host: Fleet, guest: Guest) -> list[int] | None:
    """The position of the cell for each guest cell, on a fleet of one host. None if the guest does not fit."""
    order = preferred_order(host, guest)
    fitting = {cell: cell_fit.cell_fits(host, guest, cell)[:, 0].tolist() for cell in guest.kinds}
    return first_match([[position for position in order if fitting[cell][position]] for cell in guest.cells])


def preferred_order(host: Fleet, guest: Guest) -> list[int]:
    priority = priorities(host, guest)[:, 0].tolist()
    return sorted(range(host.cell_count[0]), key=lambda position: -priority[position])


def chosen_page_size(host: Fleet, cell: GuestCell, position: int) -> int:
    """The first size that has room; in an overfilled cell, the roomiest."""
    small = int(host.small_page_kib[position, 0])
    if cell.pages == SMALL_PAGES:
        return small
    pools = cell_fit.page_pools(host, cell)
    room = {size or small: min(int(free[position, 0]), cell.memory_mib) for size, free in pools}
    return max(room, key=room.__getitem__, default=small)


def chosen_cores(free_threads: Sequence[int], cell: GuestCell) -> tuple[int, ...]:
    """The core of each thread to pin: as many siblings a core as can be had evenly, then the emulator's."""
    count = cell.dedicated_cpus - cell.emulator_cpus
    for siblings in range(max(free_threads, default=0), 0, -1):
        threads = [
            core for core, free in enumerate(free_threads) if free >= siblings for _ in range(siblings)
        ]
        if len(threads) >= count:
            break
    else:
        threads = [core for core, free in enumerate(free_threads) for _ in range(free)]
    pinned = threads[:count]
    spare = (core for core, free in enumerate(free_threads) if free > pinned.count(core))
    return (*pinned, *(core for core, _ in zip(spare, range(cell.emulator_cpus))))


def paired_threads(free_threads: Sequence[int]) -> int:
    """The widest guest cell that the ``require`` thread policy can place."""
    siblings = range(2, max(free_threads, default=0) + 1)
    return max((each * sum(free >= each for free in free_threads) for each in siblings), default=0)
