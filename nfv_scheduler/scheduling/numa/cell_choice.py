"""Which cells, pages and threads the compute node takes for a guest that fits."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.model.guests.guest import Guest, GuestCell
from nfv_scheduler.model.resource import SMALL_PAGES
from nfv_scheduler.scheduling.fleet import SPREAD, Bools, Fleet, Ints
from nfv_scheduler.scheduling.numa import cell_fit
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit, requests_of
from nfv_scheduler.scheduling.numa.matching import first_match

_CPUS_OUTRANK_MEMORY = 2**36
_NEVER = np.iinfo(np.int64).min


def priorities(fleet: Fleet, guest: Guest) -> Ints:
    """Rate each [cell, host]. The compute node tries the highest first, and equal ones in their own order."""
    # Nova sorts by free dedicated CPUs for a pinned guest, else by shared ones in use; then by free memory.
    cpus = fleet.dedicated_free if guest.is_pinned else -fleet.shared_used
    roominess = cpus * _CPUS_OUTRANK_MEMORY + (fleet.memory_total_mib - fleet.memory_used_mib)
    priority = roominess if fleet.cell_strategy == SPREAD else -roominess
    if fleet.has_devices:
        # Free devices of any kind outrank both: the most first for a guest that asks for one, else the fewest.
        devices = fleet.cell_devices if requests_of(fleet, guest) else -fleet.cell_devices
        cells_outranked = (priority[:, None] > priority).sum(axis=1)
        priority = devices * len(priority) + cells_outranked
    if len(guest.cells) > 1:
        # Nova does not sort when the guest needs every cell.
        priority = np.where(fleet.cell_count > len(guest.cells), priority, 0)
    return priority


def _usable_cells(fleet: Fleet, guest: Guest) -> dict[GuestCell, Bools]:
    """Return the [cell, host] with room for each kind of guest cell, among those that its devices lead it to."""
    room = cell_fit.room_by_kind(fleet, guest)
    if not guest.depends_on_devices:
        return room
    first_set = DeviceFit(fleet, guest).first_set(room, priorities(fleet, guest))
    return {cell: fits & first_set for cell, fits in room.items()}


def likely_cells(fleet: Fleet, guest: Guest) -> list[Bools]:
    """Return for each guest cell a [cell, host] mask of the first free cell that holds it, for weighing.

    That is Nova's choice, except for unequal guest cells that fit only after backtracking.
    """
    remaining = priorities(fleet, guest)
    positions = np.arange(len(remaining))[:, None]
    fitting = _usable_cells(fleet, guest)
    taken: list[Bools] = []
    for cell in guest.cells:
        if taken:
            remaining = np.where(taken[-1], _NEVER, remaining)
        taken.append(np.where(fitting[cell], remaining, _NEVER).argmax(axis=0) == positions)
    return taken


def chosen_cells(host: Fleet, guest: Guest) -> list[int] | None:
    """Return the position of each guest cell's host cell, on a fleet of one host. None if it does not fit."""
    order = preferred_order(host, guest)
    fitting = {cell: fits[:, 0].tolist() for cell, fits in _usable_cells(host, guest).items()}
    return first_match([[position for position in order if fitting[cell][position]] for cell in guest.cells])


def preferred_order(host: Fleet, guest: Guest) -> list[int]:
    """Return the positions of the cells in the order that the compute node tries, on a fleet of one host."""
    priority = priorities(host, guest)[:, 0].tolist()
    return sorted(range(host.cell_count[0]), key=lambda position: -priority[position])


def chosen_page_size(host: Fleet, cell: GuestCell, position: int) -> int:
    """Return the first page size, in KiB, that has room. In an overfilled cell, return the roomiest."""
    small = int(host.small_page_kib[position, 0])
    if cell.pages == SMALL_PAGES:
        return small
    pools = cell_fit.page_pools(host, cell)
    backed_mib = {size or small: min(int(free[position, 0]), cell.memory_mib) for size, free in pools}
    return max(backed_mib, key=backed_mib.__getitem__, default=small)


def chosen_cores(free_threads: Sequence[int], cell: GuestCell) -> tuple[int, ...]:
    """Return the core of each thread to pin: as many siblings a core as can be had evenly, then the emulator's."""
    count = cell.dedicated_cpus - cell.emulator_cpus
    for siblings in range(max(free_threads, default=0), 0, -1):
        threads = [
            core for core, free in enumerate(free_threads) if free >= siblings for _ in range(siblings)
        ]
        if len(threads) >= count:
            break
    else:
        # No even share is enough, so take whatever is free.
        threads = [core for core, free in enumerate(free_threads) for _ in range(free)]
    pinned = threads[:count]
    spare = (core for core, free in enumerate(free_threads) if free > pinned.count(core))
    return (*pinned, *itertools.islice(spare, cell.emulator_cpus))


def paired_threads(free_threads: Sequence[int]) -> int:
    """Return the widest guest cell that the ``require`` thread policy can place.

    It takes the same number of siblings, two or more, from each core that it uses. Cores with 4, 3 and 1
    free threads give 2 x 2, 3 x 2 or 4 x 1, and so 6.
    """
    widths = (
        siblings * sum(free >= siblings for free in free_threads)
        for siblings in range(2, max(free_threads, default=0) + 1)
    )
    return max(widths, default=0)
