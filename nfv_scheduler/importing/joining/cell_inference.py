"""Share out what a host's cells have in use among its servers. What is left over stays with the cell."""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Iterator, Sequence

from nfv_scheduler.importing.joining.tenants import Resident
from nfv_scheduler.importing.topology import HostCell, Seat
from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.guest import Guest, GuestCell
from nfv_scheduler.model.host import Cell
from nfv_scheduler.model.inventory import CellClaim, Server

# Enough for the servers of one host when the export is consistent; it bounds the search when it is not.
_SEARCH_STEPS = 5_000
_PINNED, _SHARED = -1, -2


class Seating:
    """``_unexplained`` has, by cell id and kind (a page size, or a kind of CPU), the use that has no owner yet."""

    def __init__(self, cells: Sequence[HostCell], residents: Sequence[Resident]) -> None:
        self._cells = {each.cell.id: each for each in cells}
        self._residents = residents
        self._unexplained: collections.Counter[tuple[int, int]] = collections.Counter()
        for each in cells:
            cell = each.cell
            self._unexplained[cell.id, _PINNED] = cell.used_dedicated_cpus
            self._unexplained[cell.id, _SHARED] = cell.used_shared_vcpus
            self._unexplained.update({(cell.id, pool.size_kib): pool.used_mib for pool in cell.pages})
        self._steps = _SEARCH_STEPS
        self._seats: dict[int, tuple[Seat, ...]] = {}
        unknown = []
        for index, (server, seats) in enumerate(residents):
            if seats and self._are_here(seats, server.flavor.guest):
                self._seat(index, seats)
            elif server.flavor.guest.cells:
                unknown.append(index)
        #: The names of the servers whose cells no export gave.
        self.inferred = [residents[index].server.name for index in unknown]
        self._infer(sorted(unknown, key=lambda index: _size(residents[index].server), reverse=True))

    def result(self, keep_unexplained: bool) -> tuple[tuple[Cell, ...], list[Server]]:
        cpus = self._with_all_cpus()
        taken = {cpu for seats in cpus.values() for each in seats for cpu in each}
        cells, core_of = [], {}
        for each in self._cells.values():
            ownerless = each.pinned - taken if keep_unexplained else frozenset()
            # The model puts use that has no owner on the first cores.
            cores = sorted(each.dedicated_by_core, key=lambda core: -len(ownerless.intersection(core)))
            if each.cell.threads_per_core > 1:
                core_of.update({cpu: position for position, core in enumerate(cores) for cpu in core})
            cells.append(self._cell(each.cell, tuple(map(len, cores)), keep_unexplained))
        servers = []
        for index, (server, _) in enumerate(self._residents):
            claims = tuple(
                CellClaim(seat.cell, seat.page_size_kib, tuple(core_of[cpu] for cpu in own if cpu in core_of))
                for seat, own in zip(self._seats.get(index, ()), cpus.get(index, ()))
            )
            servers.append(dataclasses.replace(server, cells=claims) if claims else server)
        return tuple(cells), servers

    def _cell(self, cell: Cell, cores: tuple[int, ...], keep_unexplained: bool) -> Cell:
        def left(kind: int) -> int:
            return max(0, self._unexplained[cell.id, kind]) if keep_unexplained else 0

        return dataclasses.replace(
            cell,
            cores=() if cores == dataclasses.replace(cell, cores=()).threads_by_core else cores,
            used_dedicated_cpus=left(_PINNED),
            used_shared_vcpus=left(_SHARED),
            pages=tuple(dataclasses.replace(pool, used_mib=left(pool.size_kib)) for pool in cell.pages),
        )

    def _are_here(self, seats: tuple[Seat, ...], guest: Guest) -> bool:
        """A server that is being built or moved may carry a topology that was only asked for."""
        if len({seat.cell for seat in seats}) != len(guest.cells) or len(seats) != len(guest.cells):
            return False
        for seat, wanted in zip(seats, guest.cells):
            if seat.cell not in self._cells or (wanted.dedicated_cpus and not seat.cpus):
                return False
            cores = self._cells[seat.cell].dedicated_by_core
            if cores and not set(seat.cpus) <= set(itertools.chain(*cores)):
                return False
        return True

    def _needs(self, index: int, seats: Sequence[Seat]) -> Iterator[tuple[tuple[int, int], int]]:
        for seat, wanted in zip(seats, self._residents[index].server.flavor.guest.cells):
            yield (seat.cell, _PINNED), wanted.dedicated_cpus
            yield (seat.cell, _SHARED), wanted.shared_vcpus
            yield (
                (seat.cell, seat.page_size_kib or self._cells[seat.cell].cell.pages[0].size_kib),
                wanted.memory_mib,
            )

    def _seat(self, index: int, seats: tuple[Seat, ...]) -> None:
        self._seats[index] = seats
        for key, amount in self._needs(index, seats):
            self._unexplained[key] -= amount

    def _unseat(self, index: int) -> None:
        for key, amount in self._needs(index, self._seats.pop(index)):
            self._unexplained[key] += amount

    def _infer(self, unknown: list[int]) -> None:
        """Find cells for these servers that add up to what each cell reports, or else come nearest."""
        if not any(self._unexplained.values()) or (len(unknown) < 200 and self._search(unknown)):
            return
        for index in unknown:
            if options := self._options(index):
                self._seat(index, min(options, key=lambda seats: self._shortfall(index, seats)))

    def _search(self, unknown: list[int]) -> bool:
        if not unknown:
            return True
        for seats in self._options(unknown[0]):
            self._steps -= 1
            if self._steps > 0 and not self._shortfall(unknown[0], seats):
                self._seat(unknown[0], seats)
                if self._search(unknown[1:]):
                    return True
                self._unseat(unknown[0])
        return False

    def _shortfall(self, index: int, seats: Sequence[Seat]) -> float:
        needs = self._needs(index, seats)
        return sum(max(0, 1 - self._unexplained[key] / amount) for key, amount in needs if amount)

    def _options(self, index: int) -> list[tuple[Seat, ...]]:
        guest = self._residents[index].server.flavor.guest
        busiest = sorted(self._cells, key=lambda cell: -self._unexplained[cell, _PINNED])
        choose = itertools.combinations if len(set(guest.cells)) == 1 else itertools.permutations
        return [
            tuple(Seat(cell, size, ()) for cell in cells)
            for cells in itertools.islice(choose(busiest, len(guest.cells)), 100)
            for size in _page_sizes(guest, self._cells[cells[0]].cell)
        ]

    def _with_all_cpus(self) -> dict[int, list[tuple[int, ...]]]:
        """Hand out pinned CPUs that have no owner: the API does not show a server's emulator thread."""
        known = {cpu for seats in self._seats.values() for seat in seats for cpu in seat.cpus}
        spare = {
            cell_id: [cpu for core in each.dedicated_by_core for cpu in core if cpu in each.pinned - known]
            for cell_id, each in self._cells.items()
            if each.pinned - known
        }

        def completed(seat: Seat, wanted: GuestCell) -> tuple[int, ...]:
            free, missing = spare.get(seat.cell, []), max(0, wanted.dedicated_cpus - len(seat.cpus))
            if not missing or len(free) < missing:
                return seat.cpus
            spare[seat.cell] = free[missing:]
            return (*seat.cpus, *free[:missing])

        return {
            index: list(map(completed, seats, self._residents[index].server.flavor.guest.cells))
            for index, seats in self._seats.items()
        }


def _size(server: Server) -> tuple[int, int]:
    return len(server.flavor.guest.cells), server.flavor.vcpus


def _page_sizes(guest: Guest, cell: Cell) -> Sequence[int | None]:
    huge = [pool.size_kib for pool in cell.pages[:0:-1]]
    if isinstance(guest.page_size, int):
        return [guest.page_size]
    if guest.page_size == guests.LARGE and huge:
        return huge
    return [*huge, None] if guest.page_size == guests.ANY else [None]
