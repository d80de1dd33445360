"""The two shapes of guest for which Nova's search over cells can miss room that exists.

Under ``large`` or ``any``, a guest cell keeps the page size of the first host cell that has the pages, even if
that cell then lacks the CPUs. And Nova remembers its tries by an id that each success overwrites, which
confuses unequal guest cells on a host of three cells or more. The compute node searches in the same way, so we
follow it.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.guest import Guest
from nfv_scheduler.scheduling.fleet import Bools, Fleet
from nfv_scheduler.scheduling.numa import cell_choice, cell_fit

#: A host cell's position, and the huge page size taken there, if the search decides it.
Seat = tuple[int, int | None]

# Past this Nova itself takes seconds a host, and we answer whether there is room.
_MAX_ORDERS = 2000
_UNDECIDED = -1


def can_mislead(guest: Guest) -> bool:
    return guest.page_size in (guests.LARGE, guests.ANY) or len(guest.kinds) > 1


def found(fleet: Fleet, guest: Guest, has_room: Bools) -> Bools:
    """Of the hosts that have room, those on which Nova finds it."""
    if not can_mislead(guest):
        return has_room

    def compute(hosts: Fleet) -> Bools:
        search = _Search(hosts, guest)
        verdicts = np.ones(hosts.size, dtype=bool)
        for host in search.doubtful().nonzero()[0].tolist():
            verdicts[host] = search.run(host) is not None
        return verdicts

    return has_room & fleet.per_host(("search", guest), compute)


def chosen_seats(host: Fleet, guest: Guest) -> list[Seat] | None:
    """Where the compute node puts each guest cell, on a fleet of one host. None if it finds no room."""
    positions = cell_choice.chosen_cells(host, guest)
    if positions is not None and can_mislead(guest) and (search := _Search(host, guest)).doubtful()[0]:
        return search.run(0)
    return None if positions is None else [(position, None) for position in positions]


class _Search:
    def __init__(self, fleet: Fleet, guest: Guest) -> None:
        self._fleet, self._guest = fleet, guest
        self._priorities = cell_choice.priorities(fleet, guest)
        self._fits = [cell_fit.cell_fits(fleet, guest, cell) for cell in guest.cells]
        #: For each guest cell, the [cell, host] that could back it with each size, in Nova's order of sizes.
        self._pools: list[dict[int | None, Bools]] = [
            {size: free >= cell.memory_mib for size, free in cell_fit.page_pools(fleet, cell)}
            if guest.page_size in (guests.LARGE, guests.ANY)
            else {None: np.ones_like(self._fits[0])}
            for cell in guest.cells
        ]

    def doubtful(self) -> Bools:
        counts, width = self._fleet.cell_count, len(self._guest.cells)
        doubt = (counts > 2) & (len(self._guest.kinds) > 1)
        for pools in self._pools:
            doubt |= sum(backed.any(axis=0) for backed in pools.values()) > 1
        is_quick = np.array([math.perm(count, width) <= _MAX_ORDERS for count in range(counts.max() + 1)])
        return doubt & is_quick[counts] & cell_fit.guest_fits(self._fleet, self._guest)

    def run(self, host: int) -> list[Seat] | None:
        width = len(self._guest.cells)
        order = sorted(range(self._fleet.cell_count[host]), key=lambda cell: -self._priorities[cell, host])
        ids = list(range(width))
        sizes: list[int | None] = [_UNDECIDED] * width
        remembered: dict[tuple[int, int], bool] = {}
        for positions in itertools.permutations(order, width):
            for index, position in enumerate(positions):
                key = position, ids[index]
                if key not in remembered:
                    remembered[key] = self._try(index, (position, host), sizes)
                if not remembered[key]:
                    break
                ids[index] = position
            else:
                # A success that was remembered for another guest cell fails at the claim.
                seats = [
                    self._try(index, (position, host), sizes) for index, position in enumerate(positions)
                ]
                small = self._fleet.small_page_kib[:, host].tolist()
                is_symbolic = self._guest.page_size in (guests.LARGE, guests.ANY)
                taken = [
                    (at, size or small[at] if is_symbolic else None) for at, size in zip(positions, sizes)
                ]
                return taken if all(seats) else None
        return None

    def _try(self, index: int, at: tuple[int, int], sizes: list[int | None]) -> bool:
        pools = self._pools[index]
        if sizes[index] == _UNDECIDED:
            sizes[index] = next((size for size, backed in pools.items() if backed[at]), _UNDECIDED)
        return sizes[index] in pools and bool(pools[sizes[index]][at] and self._fits[index][at])
