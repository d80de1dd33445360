"""A host's free room as one tuple of numbers, and what each shape of server takes from it."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from nfv_scheduler.model.devices import device
from nfv_scheduler.model.devices.device import Alias, DeviceRequest
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.resource import (
    DEDICATED_CPUS,
    HOST_MEMORY,
    HOST_VCPUS,
    SHARED_VCPUS,
    SMALL_PAGES,
    Resource,
    Unit,
)
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import SPREAD, Ints
from nfv_scheduler.scheduling.numa import cell_fit
from nfv_scheduler.scheduling.numa.matching import first_match

#: The number of cells, then the host's own amounts, then for each cell its amounts and its two ranks.
Room = tuple[int, ...]
#: The place in a room of its host's number of cells.
CELL_COUNT = 0
#: The position of the host cell of each guest cell.
Seat = tuple[int, ...]

_MOST_SEATS = 24
_ROOMS_REMEMBERED = 2**18
_CPUS_OUTRANK_MEMORY = 2**36
#: A hole of this many CPUs or fewer is nearly useless, and is charged as larger than it is.
_SLIVER_CPUS, _SLIVER_COST = 2, 3
#: What a CPU that lacks the memory to go with it costs, beside one that is merely left over.
_STARVED_CPU_COST = 3


@dataclasses.dataclass(frozen=True)
class Needs:
    """What one shape is checked for. CPUs and memory are named apart, since they decide what is wasted."""

    host: Mapping[Hashable, int]
    cells: tuple[Mapping[Resource, int], ...]
    cpu_resources: tuple[Resource, ...]
    memory_resource: Resource


@dataclasses.dataclass(frozen=True, eq=False)
class Piece:
    """A shape in certain cells. There is one object for each, so they compare by identity."""

    shape: int
    seat: Seat
    takes: Room
    #: The places in a room that must have enough, with the amounts.
    checks: tuple[tuple[int, int], ...]
    #: For each of its cells, or else for the host: the places of its CPUs and of its memory.
    gauges: tuple[tuple[int, int], ...]

    def fits(self, room: Sequence[int]) -> bool:
        return all(room[place] >= amount for place, amount in self.checks)


def with_piece(room: Room, piece: Piece) -> Room:
    return tuple(map(operator.sub, room, piece.takes))


def without_piece(room: Room, piece: Piece) -> Room:
    return tuple(map(operator.add, room, piece.takes))


def bulk(shape: Shape) -> tuple[float, int]:
    """Rank a shape by how hard it is to place. Each further cell makes it count for 40% more."""
    cells = max(1, len(shape.guest.cells))
    return shape.vcpus / cells * (1 + 0.4 * (cells - 1)), shape.ram_mib


class Rooms:
    """The arithmetic of rooms for a list of shapes, which are known by their index."""

    def __init__(self, empty: Cloud, shapes: Sequence[Shape], aliases: Mapping[str, Alias]) -> None:
        self.shapes, self.cell_count = shapes, len(empty.dedicated_free)
        self._rank_sign = -1 if empty.cell_strategy == SPREAD else 1
        self.needs = [_needs_of(shape, empty, aliases) for shape in shapes]
        cell_keys = dict.fromkeys(key for needs in self.needs for cell in needs.cells for key in cell)
        self.cell_resources = list(cell_keys)
        in_cells = {resource: _cell_capacity(empty, resource) for resource in self.cell_resources}
        host_keys = dict.fromkeys(key for needs in self.needs for key in needs.host)
        on_hosts = {key: _host_capacity(empty, key) for key in host_keys}
        self.host_keys = [key for key in on_hosts if not self._is_implied(key, on_hosts[key], in_cells)]
        #: The first place of each cell's part of a room.
        self.cell_starts = [
            1 + len(self.host_keys) + cell * (len(self.cell_resources) + 2) for cell in range(self.cell_count)
        ]
        columns = [empty.cell_count, *(on_hosts[key] for key in self.host_keys)]
        memory_free = empty.memory_total_mib - empty.memory_used_mib
        for cell in range(self.cell_count):
            columns += [in_cells[resource][cell] for resource in self.cell_resources]
            # The compute node sorts by dedicated CPUs for a pinned guest, else by shared ones; then by memory.
            columns.append(empty.dedicated_free[cell] * _CPUS_OUTRANK_MEMORY + memory_free[cell])
            columns.append(-empty.shared_used[cell] * _CPUS_OUTRANK_MEMORY + memory_free[cell])
        #: The room of each host without its listed servers.
        self.empty: list[Room] = list(map(tuple, np.array(columns).T.tolist()))
        #: For each shape, the MiB that should be left beside each CPU.
        self.memory_per_cpu = [0.0] * len(shapes)
        self._pieces: dict[tuple[int, Seat], Piece] = {}
        self._cell_checks = [
            [
                [self._checks_in_cell(cell, position) for position in range(self.cell_count)]
                for cell in needs.cells
            ]
            for needs in self.needs
        ]
        remembered = functools.lru_cache(_ROOMS_REMEMBERED)
        self.arrival, self.waste = remembered(self._arrival), remembered(self._waste)
        self.possible_pieces = functools.cache(self._possible_pieces)

    def learn_mix(self, counts: Sequence[int]) -> None:
        """Set ``memory_per_cpu`` a little under the mean of the servers that draw on the same resources."""
        totals: dict[Hashable, list[float]] = {}
        for shape, needs, count in zip(self.shapes, self.needs, counts):
            total = totals.setdefault((needs.cpu_resources, needs.memory_resource), [0, 0])
            total[0] += shape.ram_mib * (count + 0.01)
            total[1] += shape.vcpus * (count + 0.01)
        for index, needs in enumerate(self.needs):
            memory, cpus = totals[needs.cpu_resources, needs.memory_resource]
            self.memory_per_cpu[index] = 0.8 * memory / cpus

    def piece(self, shape: int, seat: Seat) -> Piece:
        if len(self.shapes[shape].guest.kinds) == 1:
            seat = tuple(sorted(seat))
        if (shape, seat) not in self._pieces:
            self._pieces[shape, seat] = self._new_piece(shape, seat)
        return self._pieces[shape, seat]

    def lists_every_seat(self, shape: int) -> bool:
        return len(self.possible_pieces(shape)) < _MOST_SEATS

    def place_of(self, key: Hashable, cell: int | None) -> int:
        """Return where a room keeps a resource of one cell, or of the host."""
        if cell is None:
            return 1 + self.host_keys.index(key)
        return self.cell_starts[cell] + self.cell_resources.index(key)  # type: ignore[arg-type]

    def totals(self, rooms: Sequence[Room]) -> Ints:
        """Return as [room, resource] the host's own amounts, then those of its cells added up."""
        table = np.maximum(np.array(rooms, dtype=np.int64).reshape(len(rooms), len(self.empty[0])), 0)
        width = len(self.cell_resources)
        in_cells = sum(table[:, start : start + width] for start in self.cell_starts)
        return np.hstack([table[:, 1 : 1 + len(self.host_keys)], in_cells])

    def left_over(self, piece: Piece, room: Sequence[int] | Mapping[int, int]) -> float:
        """Rate what a piece would leave of a room that holds it, in CPUs. The least is the best fit."""
        cost = 0.0
        for cpu_place, memory_place in piece.gauges:
            cpus = room[cpu_place] - piece.takes[cpu_place]
            memory = room[memory_place] - piece.takes[memory_place]
            starved = max(0.0, cpus - memory / self.memory_per_cpu[piece.shape])
            cost += cpus + _STARVED_CPU_COST * starved + (_SLIVER_COST if 0 < cpus <= _SLIVER_CPUS else 0)
        return cost

    def fill(self, room: Room, shape: int, most: int) -> tuple[int, Room]:
        """Boot up to so many of a shape. Return how many fit, and the room that they leave."""
        count = 0
        while count < most and (piece := self.arrival(room, shape)):
            count, room = count + 1, with_piece(room, piece)
        return count, room

    def _arrival(self, room: Room, shape: int) -> Piece | None:
        """Return the piece that the compute node would make of a shape, or None if it does not fit."""
        checks = self._cell_checks[shape]
        order: Sequence[int] = range(room[CELL_COUNT])
        if 0 < len(checks) < room[CELL_COUNT]:
            rank = len(self.cell_resources) + (0 if self.shapes[shape].guest.is_pinned else 1)
            order = sorted(order, key=lambda cell: self._rank_sign * room[self.cell_starts[cell] + rank])
        options = [
            [cell for cell in order if all(room[place] >= amount for place, amount in by_cell[cell])]
            for by_cell in checks
        ]
        if not all(options):
            return None
        seat = first_match(options) if len(options) > 1 else [own[0] for own in options]
        if seat is None:
            return None
        piece = self.piece(shape, tuple(seat))
        return piece if not self.host_keys or piece.fits(room) else None

    def _waste(self, room: Room, shape: int) -> float:
        piece = self.arrival(room, shape)
        return self.left_over(piece, room) if piece else math.inf

    def _possible_pieces(self, shape: int) -> list[Piece]:
        guest = self.shapes[shape].guest
        choose = itertools.permutations if len(guest.kinds) > 1 else itertools.combinations
        seats = choose(range(self.cell_count), len(guest.cells))
        return [self.piece(shape, seat) for seat in itertools.islice(seats, _MOST_SEATS)]

    def _checks_in_cell(self, needs: Mapping[Resource, int], cell: int) -> list[tuple[int, int]]:
        return [(self.place_of(resource, cell), amount) for resource, amount in needs.items()]

    def _new_piece(self, shape: int, seat: Seat) -> Piece:
        needs, takes = self.needs[shape], [0] * len(self.empty[0])
        for key in self.host_keys:
            takes[self.place_of(key, None)] = needs.host.get(key, 0)
        for cell_needs, cell in zip(needs.cells, seat):
            for place, amount in self._checks_in_cell(cell_needs, cell):
                takes[place] += amount
        checks = tuple((place, amount) for place, amount in enumerate(takes) if amount)
        for guest_cell, cell in zip(self.shapes[shape].guest.cells, seat):
            rank = self.cell_starts[cell] + len(self.cell_resources)
            takes[rank] += guest_cell.dedicated_cpus * _CPUS_OUTRANK_MEMORY + guest_cell.memory_mib
            takes[rank + 1] += guest_cell.shared_vcpus * _CPUS_OUTRANK_MEMORY + guest_cell.memory_mib
        gauges = tuple(
            (self.place_of(needs.cpu_resources[0], cell), self.place_of(needs.memory_resource, cell))
            for cell in seat or [None]
        )
        return Piece(shape, seat, tuple(takes), checks, gauges)

    def _is_implied(self, key: Hashable, capacity: Ints, in_cells: Mapping[Resource, Ints]) -> bool:
        """Say whether a host's amount can never run out before some resource of its cells does."""
        if key in (HOST_VCPUS, HOST_MEMORY) and not all(needs.cells for needs in self.needs):
            return False
        return any(
            (capacity >= np.maximum(amounts, 0).sum(axis=0)).all()
            and all(
                needs.host.get(key, 0) <= sum(cell.get(resource, 0) for cell in needs.cells)
                for needs in self.needs
            )
            for resource, amounts in in_cells.items()
        )


def _needs_of(shape: Shape, empty: Cloud, aliases: Mapping[str, Alias]) -> Needs:
    """A shape takes only what Nova checks it for, so that a room is never smaller than the real one."""
    host: dict[Hashable, int] = dict(shape.amounts)
    for request in device.resolved(shape.guest.devices, aliases):
        # Where no host lists such a device, the cloud's own filters say whether that matters.
        kind = DeviceRequest(1, request.specs)
        if _host_capacity(empty, kind).any():
            host[kind] = host.get(kind, 0) + request.count
    if not shape.guest.cells:
        return Needs({HOST_VCPUS: 0, HOST_MEMORY: 0, **host}, (), (HOST_VCPUS,), HOST_MEMORY)
    one_host = empty.subset(slice(0, 1))
    cells = tuple(
        {
            need.resource: need.amount
            for need in cell_fit.needs(one_host, shape.guest, cell)
            if need.is_used_up
        }
        for cell in shape.guest.cells
    )
    cpus = tuple(cpu for cpu in (DEDICATED_CPUS, SHARED_VCPUS) if any(cell.get(cpu) for cell in cells))
    memory = [resource for resource in cells[0] if resource.unit is Unit.MIB]
    return Needs(host, cells, cpus, memory[-1])


def _cell_capacity(empty: Cloud, resource: Resource) -> Ints:
    if resource.code == SMALL_PAGES.code and isinstance(resource.member, int):
        # A size that is named may be a cell's smallest.
        return empty.free(resource) + np.where(
            empty.small_page_kib == resource.member, empty.small_free_mib, 0
        )
    return empty.free(resource)


def _host_capacity(empty: Cloud, key: Hashable) -> Ints:
    if isinstance(key, Resource):
        return empty.allocatable(key)
    assert isinstance(key, DeviceRequest)
    by_host = (
        sum(max(0, pool.total - pool.used) for pool in host.devices if key.accepts(pool.properties))
        for host in empty.hosts
    )
    return np.fromiter(by_host, dtype=np.int64)
