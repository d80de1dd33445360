"""The two kinds of guest for which Nova's search over cells can miss room that exists.

Under ``large`` or ``any``, a guest cell keeps the page size of the first host cell that has the pages, even if
that cell then lacks the CPUs. And Nova remembers its tries by an id that each success overwrites, which
confuses unequal guest cells on a host of three cells or more. The compute node searches in the same way, so we
follow it.

The second fault also strikes when devices or networks reject a set of cells that has room. The search may then
return a cell with the CPUs that it found in another, and the build fails.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.guests.guest import Guest, GuestCell
from nfv_scheduler.scheduling.fleet import Bools, Fleet
from nfv_scheduler.scheduling.numa import cell_choice, cell_fit
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit

# Past this Nova itself takes seconds a host, and we answer whether there is room.
_MAX_PERMUTATIONS = 2000
# The page size of a guest cell for which no host cell has had the pages yet.
_UNDECIDED = -1


class Seat(NamedTuple):
    """Where one guest cell goes: a host cell's position, and the page size if the search decides it."""

    position: int
    page_size_kib: int | None = None


def can_mislead(guest: Guest) -> bool:
    """Say whether Nova's search may miss room for this guest on some host."""
    return guest.has_choice_of_pages or len(guest.kinds) > 1


def nova_finds_fit(fleet: Fleet, guest: Guest, has_room: Bools) -> Bools:
    """Return the hosts on which Nova finds room, out of those that have it."""
    if not can_mislead(guest):
        return has_room

    def compute(hosts: Fleet) -> Bools:
        search = _NovaSearch(hosts, guest)
        verdicts = np.ones(hosts.size, dtype=bool)
        for host in search.doubtful_hosts().nonzero()[0].tolist():
            verdicts[host] = search.run(host) is not None
        return verdicts

    return has_room & fleet.per_host(("search", guest), compute)


def pins_wrongly(fleet: Fleet, guest: Guest) -> Bools:
    """Return the hosts on which Nova's search succeeds, but leaves a cell pinned to the CPUs of another."""
    fails = np.zeros(fleet.size, dtype=bool)
    if (fleet.cell_count > 2).any():
        search = _NovaSearch(fleet, guest)
        for host in search.hosts_with_rejected_sets().nonzero()[0].tolist():
            seats = search.run(host) or []
            triples = zip(guest.cells, seats, search.pinned_on)
            fails[host] = any(
                cell.dedicated_cpus and on not in (None, seat.position) for cell, seat, on in triples
            )
    return fails


def chosen_seats(host: Fleet, guest: Guest) -> list[Seat] | None:
    """Return where the compute node puts each guest cell, on a fleet of one host. None if it finds no room."""
    positions = cell_choice.chosen_cells(host, guest)
    if positions is None:
        return None
    if can_mislead(guest):
        search = _NovaSearch(host, guest)
        if search.doubtful_hosts()[0]:
            return search.run(0)
    return [Seat(position) for position in positions]


class _NovaSearch:
    """The loop of ``numa_fit_instance_to_host`` over permutations of cells, with both of its faults."""

    def __init__(self, fleet: Fleet, guest: Guest) -> None:
        self._fleet, self._guest = fleet, guest
        self._priorities = cell_choice.priorities(fleet, guest)
        self._fits = [cell_fit.cell_fits(fleet, guest, cell) for cell in guest.cells]
        self._backed_by_size = [self._cells_with_pages(cell) for cell in guest.cells]
        self._devices = DeviceFit(fleet, guest) if guest.depends_on_devices else None
        self._suited_hosts: dict[frozenset[int], Bools] = {}
        #: After ``run``: for each guest cell, the host cell in which it last found CPUs.
        self.pinned_on: list[int | None] = []

    def _cells_with_pages(self, cell: GuestCell) -> dict[int | None, Bools]:
        """Return the [cell, host] that could back a guest cell with each page size, in Nova's order of sizes."""
        if not self._guest.has_choice_of_pages:
            return {None: np.ones_like(self._fits[0])}
        return {size: free >= cell.memory_mib for size, free in cell_fit.page_pools(self._fleet, cell)}

    def doubtful_hosts(self) -> Bools:
        """Return the hosts that have room, on which a fault may strike, and which are quick to search."""
        is_doubtful = (self._fleet.cell_count > 2) & (len(self._guest.kinds) > 1)
        for backed_by_size in self._backed_by_size:
            usable_sizes = sum(backed.any(axis=0) for backed in backed_by_size.values())
            is_doubtful |= usable_sizes > 1
        return is_doubtful & self._is_quick() & cell_fit.guest_fits(self._fleet, self._guest)

    def hosts_with_rejected_sets(self) -> Bools:
        """Return the hosts, quick to search, on which devices or networks reject some sets of cells and not all."""
        accepts, rejects = np.zeros((2, self._fleet.size), dtype=bool)
        if self._devices:
            for chosen, has_room in self._devices.sets_with_room(dict(zip(self._guest.cells, self._fits))):
                suits = self._devices.suits(chosen)
                accepts |= has_room & suits
                rejects |= has_room & ~suits
        return accepts & rejects & self._is_quick()

    def _is_quick(self) -> Bools:
        cell_counts, width = self._fleet.cell_count, len(self._guest.cells)
        is_quick = np.array(
            [math.perm(count, width) <= _MAX_PERMUTATIONS for count in range(cell_counts.max() + 1)]
        )
        return is_quick[cell_counts]

    def run(self, host: int) -> list[Seat] | None:
        """Search one host as Nova does. Returns None if the search or the claim after it fails."""
        width = len(self._guest.cells)
        order = sorted(range(self._fleet.cell_count[host]), key=lambda cell: -self._priorities[cell, host])
        ids = list(range(width))
        sizes: list[int | None] = [_UNDECIDED] * width
        self.pinned_on = [None] * width
        remembered: dict[tuple[int, int], bool] = {}
        for positions in itertools.permutations(order, width):
            for index, position in enumerate(positions):
                key = position, ids[index]
                if key not in remembered:
                    remembered[key] = self._try(index, (position, host), sizes)
                    if remembered[key]:
                        self.pinned_on[index] = position
                if not remembered[key]:
                    break
                # A guest cell that fits takes its host cell's id, under which its later tries are remembered.
                ids[index] = position
            else:
                if self._suits(host, frozenset(positions)):
                    return self._claim(host, positions, sizes)
        return None

    def _suits(self, host: int, positions: frozenset[int]) -> bool:
        if self._devices is None:
            return True
        if positions not in self._suited_hosts:
            self._suited_hosts[positions] = self._devices.suits(self._devices.mask(sorted(positions)))
        return bool(self._suited_hosts[positions][host])

    def _claim(self, host: int, positions: tuple[int, ...], sizes: list[int | None]) -> list[Seat] | None:
        # A success that was remembered for another guest cell fails here.
        if not all(self._try(index, (position, host), sizes) for index, position in enumerate(positions)):
            return None
        if not self._guest.has_choice_of_pages:
            return [Seat(position) for position in positions]
        small_kib = self._fleet.small_page_kib[:, host].tolist()
        return [Seat(position, size or small_kib[position]) for position, size in zip(positions, sizes)]

    def _try(self, index: int, at: tuple[int, int], sizes: list[int | None]) -> bool:
        """Try one guest cell on one [cell, host]. The first size with room stays in ``sizes``, fit or not."""
        backed_by_size = self._backed_by_size[index]
        if sizes[index] == _UNDECIDED:
            sizes[index] = next((size for size, backed in backed_by_size.items() if backed[at]), _UNDECIDED)
        size = sizes[index]
        return size in backed_by_size and bool(backed_by_size[size][at] and self._fits[index][at])
