"""Share out what a host's cells have in use among its servers. What is left over stays with the cell."""

from __future__ import annotations

import collections
import dataclasses
import enum
import itertools
from collections.abc import Iterator, Sequence

from nfv_scheduler.importing.joining.guests.servers import ImportedServer
from nfv_scheduler.importing.topology import HostCell, ServerCell
from nfv_scheduler.model.guests.guest import Guest, GuestCell, PageSize
from nfv_scheduler.model.host import Cell
from nfv_scheduler.model.inventory import CellClaim, Server

# Enough for the servers of one host when the export is consistent; it bounds the search when it is not.
_SEARCH_STEPS = 5_000
# The search recurses once for each server.
_MOST_SERVERS_SEARCHED = 200
_MOST_CELL_CHOICES = 100


class _Cpus(enum.Enum):
    DEDICATED = enum.auto()
    SHARED = enum.auto()


#: What a server draws on: a cell's id, with a kind of CPU or with a page size in KiB.
_Pool = tuple[int, _Cpus | int]
#: Where each of a server's cells is.
_Layout = tuple[ServerCell, ...]


class CellInference:
    """Finds the cells of one host's servers. A server goes by its position in ``servers``.

    Each cell reports what it has in use. A server whose cells are exported explains its part of that, and the
    other servers are put where they explain the rest.
    """

    def __init__(self, cells: Sequence[HostCell], servers: Sequence[ImportedServer]) -> None:
        self._cells = {host_cell.cell.id: host_cell for host_cell in cells}
        self._servers = [imported.server for imported in servers]
        self._guests = [imported.guest for imported in servers]
        self._unexplained = _reported_use(cells)
        self._steps_left = _SEARCH_STEPS
        self._layouts: dict[int, _Layout] = {}
        unknown = []
        for index, (imported, guest) in enumerate(zip(servers, self._guests)):
            if imported.cells and self._is_on_this_host(imported.cells, guest):
                self._place(index, imported.cells)
            elif guest.cells:
                unknown.append(index)
        #: The names of the servers whose cells no export gave.
        self.inferred = [self._servers[index].name for index in unknown]
        largest_first = sorted(unknown, key=lambda index: _size(servers[index]), reverse=True)
        self._infer(largest_first)

    def result(self, keep_unexplained: bool) -> tuple[tuple[Cell, ...], list[Server]]:
        """Return the cells, and the servers with their claims. Use that no server explains stays or is dropped."""
        cpus_by_server = self._pinned_cpus()
        owners = collections.Counter(
            cpu for by_cell in cpus_by_server.values() for cpu in set(itertools.chain(*by_cell))
        )
        cells = []
        core_of: dict[int, int] = {}
        for host_cell in self._cells.values():
            ownerless = host_cell.pinned - owners.keys() if keep_unexplained else frozenset()
            # The model puts use that has no owner on the first cores.
            cores = sorted(host_cell.dedicated_by_core, key=lambda core: -len(ownerless.intersection(core)))
            if host_cell.cell.threads_per_core > 1:
                core_of.update({cpu: position for position, core in enumerate(cores) for cpu in core})
            cells.append(self._final_cell(host_cell.cell, tuple(map(len, cores)), keep_unexplained))
        servers = list(self._servers)
        for index, layout in self._layouts.items():
            claims = tuple(
                CellClaim(
                    cell.host_cell,
                    cell.page_size_kib,
                    tuple(core_of[cpu] for cpu in cpus if cpu in core_of),
                    # Only an audit reads the CPUs' ids, so only those of a clash are worth their room.
                    cpus if any(owners[cpu] > 1 for cpu in cpus) else (),
                )
                for cell, cpus in zip(layout, cpus_by_server[index])
            )
            servers[index] = dataclasses.replace(servers[index], cells=claims)
        return tuple(cells), servers

    def _final_cell(self, cell: Cell, cores: tuple[int, ...], keep_unexplained: bool) -> Cell:
        def unexplained(kind: _Cpus | int) -> int:
            return max(0, self._unexplained[cell.id, kind]) if keep_unexplained else 0

        default_cores = dataclasses.replace(cell, cores=()).threads_by_core
        return dataclasses.replace(
            cell,
            cores=() if cores == default_cores else cores,
            used_dedicated_cpus=unexplained(_Cpus.DEDICATED),
            used_shared_vcpus=unexplained(_Cpus.SHARED),
            pages=tuple(
                dataclasses.replace(pool, used_mib=unexplained(pool.size_kib)) for pool in cell.pages
            ),
        )

    def _is_on_this_host(self, layout: _Layout, guest: Guest) -> bool:
        """Check an exported layout: a server that is being built or moved may carry one that was only asked for."""
        if len(layout) != len(guest.cells) or len({cell.host_cell for cell in layout}) != len(layout):
            return False
        for cell, wanted in zip(layout, guest.cells):
            if cell.host_cell not in self._cells or (wanted.dedicated_cpus and not cell.cpus):
                return False
            cores = self._cells[cell.host_cell].dedicated_by_core
            if cores and not set(cell.cpus) <= set(itertools.chain(*cores)):
                return False
        return True

    def _needs(self, index: int, layout: _Layout) -> Iterator[tuple[_Pool, int]]:
        """Yield what the server takes from each pool, were it laid out so."""
        for cell, wanted in zip(layout, self._guests[index].cells):
            page_size_kib = cell.page_size_kib or self._cells[cell.host_cell].cell.pages[0].size_kib
            yield (cell.host_cell, _Cpus.DEDICATED), wanted.dedicated_cpus
            yield (cell.host_cell, _Cpus.SHARED), wanted.shared_vcpus
            yield (cell.host_cell, page_size_kib), wanted.memory_mib

    def _place(self, index: int, layout: _Layout) -> None:
        self._layouts[index] = layout
        for pool, amount in self._needs(index, layout):
            self._unexplained[pool] -= amount

    def _take_back(self, index: int) -> None:
        for pool, amount in self._needs(index, self._layouts.pop(index)):
            self._unexplained[pool] += amount

    def _infer(self, unknown: list[int]) -> None:
        """Find cells for these servers that add up to what each cell reports, or else come nearest."""
        if not any(self._unexplained.values()):
            return
        if len(unknown) < _MOST_SERVERS_SEARCHED and self._search(unknown):
            return
        for index in unknown:
            if layouts := self._possible_layouts(index):
                self._place(index, min(layouts, key=lambda layout: self._shortfall(index, layout)))

    def _search(self, unknown: list[int]) -> bool:
        """Try, depth first, to place all these servers within the unexplained use."""
        if not unknown:
            return True
        index, *rest = unknown
        for layout in self._possible_layouts(index):
            self._steps_left -= 1
            if self._steps_left > 0 and not self._shortfall(index, layout):
                self._place(index, layout)
                if self._search(rest):
                    return True
                self._take_back(index)
        return False

    def _shortfall(self, index: int, layout: _Layout) -> float:
        """Sum the share of each need that the unexplained use does not cover: 3 CPUs for a need of 4 give 0.25."""
        needs = self._needs(index, layout)
        return sum(max(0, 1 - self._unexplained[pool] / amount) for pool, amount in needs if amount)

    def _possible_layouts(self, index: int) -> list[_Layout]:
        guest = self._guests[index]
        busiest_first = sorted(self._cells, key=lambda cell_id: -self._unexplained[cell_id, _Cpus.DEDICATED])
        # The order of the host's cells matters only if the guest's cells differ.
        choose = itertools.combinations if len(set(guest.cells)) == 1 else itertools.permutations
        return [
            tuple(ServerCell(cell_id, page_size, ()) for cell_id in cell_ids)
            for cell_ids in itertools.islice(choose(busiest_first, len(guest.cells)), _MOST_CELL_CHOICES)
            for page_size in _page_sizes(guest, self._cells[cell_ids[0]].cell)
        ]

    def _pinned_cpus(self) -> dict[int, list[tuple[int, ...]]]:
        """Return each server's host CPUs, cell by cell.

        A server that has too few gets pinned CPUs that have no owner: the API does not show an emulator thread.
        """
        owned = {cpu for layout in self._layouts.values() for cell in layout for cpu in cell.cpus}
        spare = {}
        for cell_id, host_cell in self._cells.items():
            if ownerless := host_cell.pinned - owned:
                spare[cell_id] = [
                    cpu for core in host_cell.dedicated_by_core for cpu in core if cpu in ownerless
                ]

        def completed(cell: ServerCell, wanted: GuestCell) -> tuple[int, ...]:
            free = spare.get(cell.host_cell, [])
            missing = wanted.dedicated_cpus - len(cell.cpus)
            if not 0 < missing <= len(free):
                return cell.cpus
            spare[cell.host_cell] = free[missing:]
            return (*cell.cpus, *free[:missing])

        return {
            index: list(map(completed, layout, self._guests[index].cells))
            for index, layout in self._layouts.items()
        }


def _reported_use(cells: Sequence[HostCell]) -> collections.Counter[_Pool]:
    use: collections.Counter[_Pool] = collections.Counter()
    for cell in (host_cell.cell for host_cell in cells):
        use[cell.id, _Cpus.DEDICATED] = cell.used_dedicated_cpus
        use[cell.id, _Cpus.SHARED] = cell.used_shared_vcpus
        for pool in cell.pages:
            use[cell.id, pool.size_kib] += pool.used_mib
    return use


def _size(imported: ImportedServer) -> tuple[int, int]:
    return len(imported.guest.cells), imported.server.flavor.vcpus


def _page_sizes(guest: Guest, cell: Cell) -> Sequence[int | None]:
    """List the page sizes that a guest may have got in a cell, largest first. None is the small pages."""
    huge = [pool.size_kib for pool in reversed(cell.pages[1:])]
    if isinstance(guest.page_size, int):
        return [guest.page_size]
    if guest.page_size == PageSize.LARGE and huge:
        return huge
    return [*huge, None] if guest.page_size == PageSize.ANY else [None]
