"""For given prices, the most gainful pattern of each host: which servers leave it, and which shapes arrive.

Room is measured in two amounts only, CPUs and memory, and sizes are rounded down, so no gain is underrated. Each
cell is a slot, and the host is one more for guests without cells. Once it is settled what spans several slots, each
slot is a knapsack of its own.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.moves.sketch.rooms import Piece, Room, without_piece
from nfv_scheduler.moves.sketch.state import Sketch
from nfv_scheduler.scheduling.fleet import Floats, Ints

_MOST_SETS_A_SLOT, _MOST_WIDE_SETS, _MOST_COMBINATIONS = 8192, 256, 150
_MOST_CPU_STEPS, _MOST_MEMORY_STEPS = 1024, 128
#: Breaks ties towards fewer evictions.
_TINY = 1e-9

#: A server that leaves, as its kind and its piece.
Leaver = tuple[int, Piece]


class Pattern(NamedTuple):
    host: int
    leaving: tuple[Leaver, ...]
    arriving: tuple[Piece, ...]


class TooVaried(Exception):
    """The hosts or the shapes are beyond what these tables can hold."""


class _Sets(NamedTuple):
    """Sets of leavers: what each frees, and for every leaver the number of its set and its kind."""

    sets: list[tuple[Leaver, ...]]
    freed: Ints
    set_numbers: Ints
    kinds: Ints
    is_complete: bool


class _Gauge:
    """Measures the rooms and the pieces of one sort of slot, in steps of CPUs and of memory."""

    def __init__(
        self, sketch: Sketch, shapes: Sequence[int], hosts: Sequence[int], cells: Sequence[int | None]
    ):
        rooms = self._rooms = sketch.rooms
        cpus = dict.fromkeys(resource for shape in shapes for resource in rooms.needs[shape].cpu_resources)
        memory = dict.fromkeys(rooms.needs[shape].memory_resource for shape in shapes)
        #: By cell: the places in a room of its CPUs, and those of its memory.
        self._places = {
            cell: [[rooms.place_of(key, cell) for key in keys] for keys in (cpus, memory)] for cell in cells
        }
        self._grain = np.ones(2, dtype=np.int64)
        empty = np.array([rooms.empty[host] for host in hosts])
        largest = np.max([self.of_rooms(empty, cell).max(axis=0) for cell in cells], axis=0)
        pieces = [piece for shape in shapes for piece in rooms.possible_pieces(shape)]
        sizes = np.array([self.of_piece(piece, cell) for piece in pieces for cell in piece.seat or [None]])
        self._grain = np.maximum(np.gcd.reduce(sizes), 1)
        if largest[1] // self._grain[1] > _MOST_MEMORY_STEPS:
            self._grain[1] = -(-largest[1] // _MOST_MEMORY_STEPS)
        self.table_shape = tuple((largest // self._grain + 1).tolist())
        if self.table_shape[0] > _MOST_CPU_STEPS or not sizes[:, 0].all():
            raise TooVaried

    def of_rooms(self, rooms: Ints, cell: int | None) -> Ints:
        """Return as [room, 2] the free CPUs and memory of one slot."""
        sums = [np.maximum(rooms[:, places], 0).sum(axis=1) for places in self._places[cell]]
        return np.stack(sums, axis=1) // self._grain

    def of_piece(self, piece: Piece, cell: int | None) -> tuple[int, int]:
        rooms = self._rooms
        needs = rooms.needs[piece.shape]
        cpus = sum(piece.takes[rooms.place_of(resource, cell)] for resource in needs.cpu_resources)
        memory = piece.takes[rooms.place_of(needs.memory_resource, cell)]
        return cpus // int(self._grain[0]), memory // int(self._grain[1])


class _Slot(NamedTuple):
    cell: int | None
    gauge: _Gauge
    #: The pieces that fit this slot alone, with their sizes.
    fillers: list[tuple[Piece, tuple[int, int]]]


class _Combination(NamedTuple):
    """Arrivals that are settled before the slots are filled, and as [slot, 2] what they take."""

    pieces: tuple[Piece, ...]
    usage: Ints


class Pricing:
    """For hosts that allow the same shapes. ``limits`` has the shapes of which a host takes only so many."""

    def __init__(
        self,
        sketch: Sketch,
        hosts: Sequence[int],
        shapes: Sequence[int],
        limits: dict[int, int],
        most: int | None,
    ) -> None:
        self._sketch, self.hosts, self._most = sketch, hosts, most
        #: Whether every pattern is considered, so that the gains prove a bound.
        self.is_complete = all(map(sketch.rooms.lists_every_seat, shapes))
        pieces = [piece for shape in shapes for piece in sketch.rooms.possible_pieces(shape)]
        fillers = [piece for piece in pieces if len(piece.seat) <= 1 and piece.shape not in limits]
        self._slots = self._slots_for(shapes, fillers)
        self._combinations = self._combine([piece for piece in pieces if piece not in fillers], limits)
        self._sets_of = functools.cache(self._list_sets)
        self._lay_out()

    def gains(self, arrival_prices: Floats, leaving_prices: Floats, leaving_cost: float) -> Floats:
        """Return each host's best gain: the prices of what arrives, less those of what leaves and their moves."""
        self._arrival_prices = arrival_prices
        # All cells take the same shapes, so one table serves them.
        slot_of_gauge = {slot.gauge: slot for slot in self._slots}
        tables = {gauge: _knapsack(slot, arrival_prices) for gauge, slot in slot_of_gauge.items()}
        self._tables = [tables[slot.gauge] for slot in self._slots]
        self._useful = [
            combination
            for combination in self._combinations
            if all(arrival_prices[piece.shape] > _TINY for piece in combination.pieces)
        ]
        worth = np.array([self._left_by(combination) for combination in self._useful])
        losses = (leaving_prices + leaving_cost + _TINY)[self._leaver_kinds]
        # [combination, row]
        self._row_gains = worth[:, self._entries] - np.bincount(self._leaver_rows, losses, len(self._entries))
        by_slot = np.maximum.reduceat(self._row_gains, self._slot_starts[:-1], axis=1)
        # [combination, variant]
        by_variant = by_slot.reshape(len(worth), -1, len(self._slots)).sum(axis=2)
        by_variant += np.array(
            [[sum(arrival_prices[piece.shape] for piece in own.pieces)] for own in self._useful]
        )
        self._variant_gains = by_variant
        return np.maximum.reduceat(by_variant.max(axis=0), self._host_starts[:-1])

    def best_pattern(self, index: int) -> Pattern:
        """Return the pattern behind the gain that ``gains`` has just given for one of ``hosts``."""
        first, end = self._host_starts[index : index + 2]
        number, variant = divmod(int(self._variant_gains[:, first:end].argmax()), end - first)
        variant += first
        combination = self._useful[number]
        leaving, arriving = list(self._wide_leavers[variant]), list(combination.pieces)
        for turn, slot in enumerate(self._slots):
            segment = variant * len(self._slots) + turn
            start, end = self._slot_starts[segment : segment + 2]
            row = int(self._row_gains[number, start:end].argmax())
            leaving += self._slot_sets[segment][row]
            cpus, memory = divmod(
                int(self._entries[start + row]) - self._offsets[turn], slot.gauge.table_shape[1]
            )
            cpus, memory = cpus - combination.usage[turn, 0], memory - combination.usage[turn, 1]
            arriving += _contents(slot, self._arrival_prices, self._tables[turn], cpus, memory)
        arriving.sort(key=lambda piece: (piece.shape, piece.seat), reverse=True)
        return Pattern(self.hosts[index], tuple(leaving), tuple(arriving))

    def _slots_for(self, shapes: Sequence[int], fillers: Sequence[Piece]) -> list[_Slot]:
        rooms, slots = self._sketch.rooms, []
        sorts: list[tuple[Sequence[int | None], list[int]]] = [
            (range(rooms.cell_count), [shape for shape in shapes if rooms.needs[shape].cells]),
            ([None], [shape for shape in shapes if not rooms.needs[shape].cells]),
        ]
        for cells, own_shapes in sorts:
            if own_shapes:
                gauge = _Gauge(self._sketch, own_shapes, self.hosts, cells)
                for cell in cells:
                    own = (piece for piece in fillers if piece.seat == (() if cell is None else (cell,)))
                    slots.append(_Slot(cell, gauge, [(piece, gauge.of_piece(piece, cell)) for piece in own]))
        return slots

    def _combine(self, pieces: Sequence[Piece], limits: dict[int, int]) -> list[_Combination]:
        sizes = np.array([slot.gauge.table_shape for slot in self._slots])
        found = [_Combination((), np.zeros_like(sizes))]
        for piece in pieces:
            cells = piece.seat or [None]
            usage = [
                slot.gauge.of_piece(piece, slot.cell) if slot.cell in cells else (0, 0)
                for slot in self._slots
            ]
            # The list grows as it is read, so each combination takes the piece as often as it fits.
            for base in found:
                copies = sum(other.shape == piece.shape for other in base.pieces)
                if copies < limits.get(piece.shape, math.inf) and (base.usage + usage < sizes).all():
                    found.append(_Combination((*base.pieces, piece), base.usage + usage))
                if len(found) > _MOST_COMBINATIONS:
                    raise TooVaried
        return found

    def _lay_out(self) -> None:
        """Make a variant for each host and set of its wide leavers, and in it a row for each set of each slot."""
        sizes = [math.prod(slot.gauge.table_shape) for slot in self._slots]
        self._offsets = [0, *itertools.accumulate(sizes)]
        self._wide_leavers: list[tuple[Leaver, ...]] = []
        self._slot_sets: list[list[tuple[Leaver, ...]]] = []
        self._host_starts, self._slot_starts = [0], [0]
        rooms_by_slot: list[list[Ints]] = [[] for _ in self._slots]
        leaver_rows, leaver_kinds = [], []
        for host in self.hosts:
            wide, by_slot = self._leavers(host)
            for wide_set, wide_freed in zip(wide.sets, wide.freed):
                self._wide_leavers.append(wide_set)
                for turn, (room, sets) in enumerate(by_slot):
                    start = self._slot_starts[-1]
                    rooms_by_slot[turn].append(sets.freed + (wide_freed + room))
                    leaver_rows.append(sets.set_numbers + start)
                    leaver_kinds.append(sets.kinds)
                    if wide_set and not turn:
                        # Every row of the first slot pays for the wide leavers.
                        leaver_rows.append(np.arange(start, start + len(sets.sets)).repeat(len(wide_set)))
                        leaver_kinds.append(np.tile([kind for kind, _ in wide_set], len(sets.sets)))
                    self._slot_sets.append(sets.sets)
                    self._slot_starts.append(start + len(sets.sets))
            self._host_starts.append(len(self._wide_leavers))
        self._leaver_rows, self._leaver_kinds = np.concatenate(leaver_rows), np.concatenate(leaver_kinds)
        slot_of_row = (np.arange(len(self._slot_sets)) % len(self._slots)).repeat(np.diff(self._slot_starts))
        #: [row]: its place in the slots' tables, laid end to end.
        self._entries = np.zeros(len(slot_of_row), dtype=np.int64)
        for turn, slot in enumerate(self._slots):
            shape = slot.gauge.table_shape
            free = np.minimum(
                slot.gauge.of_rooms(np.concatenate(rooms_by_slot[turn]), slot.cell), np.array(shape) - 1
            )
            self._entries[slot_of_row == turn] = self._offsets[turn] + free[:, 0] * shape[1] + free[:, 1]

    def _leavers(self, host: int) -> tuple[_Sets, list[tuple[Room, _Sets]]]:
        """Return the sets of a host's wide servers, and for each slot its room and the sets of its own."""
        sketch = self._sketch
        movable = [
            (sketch.kind[server], sketch.piece[server])
            for server in sketch.on_host[host]
            if sketch.is_movable[server]
        ]
        movable.sort(key=lambda leaver: (leaver[0], leaver[1].seat))
        wide = self._sets_of(tuple(leaver for leaver in movable if len(leaver[1].seat) > 1), _MOST_WIDE_SETS)
        by_slot = []
        for slot in self._slots:
            room, seat = sketch.room[host], () if slot.cell is None else (slot.cell,)
            if slot.cell is None:
                # What a cell's guest would free on the host is granted for nothing, so that slots stay apart.
                in_cells = (piece for _, piece in movable if len(piece.seat) == 1)
                room = functools.reduce(without_piece, in_cells, room)
            own = tuple(leaver for leaver in movable if leaver[1].seat == seat)
            by_slot.append((room, self._sets_of(own, _MOST_SETS_A_SLOT)))
        self.is_complete &= wide.is_complete and all(sets.is_complete for _, sets in by_slot)
        return wide, by_slot

    def _list_sets(self, leavers: tuple[Leaver, ...], most_sets: int) -> _Sets:
        sets = list(itertools.islice(_subsets(leavers, self._most), most_sets))
        every_set = math.prod(count + 1 for count in collections.Counter(leavers).values())
        set_numbers = np.arange(len(sets)).repeat([len(chosen) for chosen in sets])
        listed = [leaver for chosen in sets for leaver in chosen]
        freed = np.zeros((len(sets), len(self._sketch.room[0])), dtype=np.int64)
        if listed:
            np.add.at(freed, set_numbers, np.array([piece.takes for _, piece in listed]))
        kinds = np.array([kind for kind, _ in listed], dtype=np.int64)
        return _Sets(sets, freed, set_numbers, kinds, len(sets) == every_set)

    def _left_by(self, combination: _Combination) -> Floats:
        """Return the slots' tables, laid end to end, for the room that a combination leaves."""
        shifted = []
        for values, (cpus, memory) in zip(self._tables, combination.usage.tolist()):
            table = np.full(values.shape, -math.inf)
            table[cpus:, memory:] = values[: len(values) - cpus, : values.shape[1] - memory]
            shifted.append(table.ravel())
        return np.concatenate(shifted)


def _subsets(leavers: tuple[Leaver, ...], most: int | None) -> Iterator[tuple[Leaver, ...]]:
    """Yield each distinct subset of sorted leavers, the smallest first."""
    level: list[tuple[tuple[Leaver, ...], int]] = [((), 0)]
    yield ()
    for _ in range(len(leavers) if most is None else most):
        longer = []
        for chosen, start in level:
            for index in range(start, len(leavers)):
                if index == start or leavers[index] != leavers[index - 1]:
                    longer.append(((*chosen, leavers[index]), index + 1))
                    yield longer[-1][0]
        level = longer


def _knapsack(slot: _Slot, prices: Floats) -> Floats:
    """Return for each [CPUs, memory] the most that a slot's fillers are worth."""
    height, width = slot.gauge.table_shape
    values = np.zeros((height, width))
    for piece, (cpus, memory) in slot.fillers:
        price = prices[piece.shape]
        # Lots of 1, 2, 4 and so on make up any number of copies.
        while price > _TINY and cpus < height and memory < width:
            with_lot = values[: height - cpus, : width - memory] + price
            np.maximum(values[cpus:, memory:], with_lot, out=values[cpus:, memory:])
            cpus, memory, price = 2 * cpus, 2 * memory, 2 * price
    return values


def _contents(slot: _Slot, prices: Floats, values: Floats, cpus: int, memory: int) -> Iterator[Piece]:
    """Yield the fillers behind one entry of a knapsack's table, the largest first."""
    for piece, (own_cpus, own_memory) in reversed(slot.fillers):
        price = prices[piece.shape]
        while (
            price > _TINY
            and cpus >= own_cpus
            and memory >= own_memory
            and values[cpus - own_cpus, memory - own_memory] + price >= values[cpus, memory] - _TINY
        ):
            cpus, memory = cpus - own_cpus, memory - own_memory
            yield piece
