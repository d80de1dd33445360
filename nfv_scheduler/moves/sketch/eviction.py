"""The small sets of servers whose departure would let a shape fit on each host."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.moves.sketch.rooms import CELL_COUNT, Piece, Rooms
from nfv_scheduler.moves.sketch.state import NEVER, ChangedHosts, Sketch
from nfv_scheduler.scheduling.fleet import Floats

OPTIONS_A_HOST = 8
#: The most servers evicted for a guest of one cell, for a wider one, and for the newcomer.
_MOST_NARROW, _MOST_WIDE, _MOST_EVER = 4, 6, 8
_MOST_SETS, _MOST_STEPS = 60, 400
_REMEMBERED = 2**16

#: The pieces that leave.
Option = tuple[Piece, ...]


class Evictions:
    """The best few options of each host for one shape. Only smaller shapes are evicted, so no search goes round."""

    def __init__(self, sketch: Sketch, shape: int, is_newcomer: bool = False) -> None:
        self._sketch, self._shape, self._is_newcomer = sketch, shape, is_newcomer
        self._hosts = sketch.kinds.hosts_of_shape(shape).tolist()
        shapes = sketch.kinds.shapes
        self._most = _MOST_WIDE if len(shapes[shape].guest.cells) > 1 else _MOST_NARROW
        if is_newcomer:
            self._most = _MOST_EVER
        # To evict the newcomer's equal would only move the problem.
        self._may_evict = [other < shape and shapes[other] != shapes[shape] for other in range(len(shapes))]
        self._changed, self._stale = ChangedHosts(sketch), set[int]()
        self.options: list[Sequence[Option]] = [()] * sketch.size
        #: [host, option, place]: the evicted shapes, padded with a number past the last shape.
        self._evicted = np.full((sketch.size, OPTIONS_A_HOST, self._most), len(shapes), dtype=np.int32)
        self._waste = np.full((sketch.size, OPTIONS_A_HOST), NEVER)
        self._in_seat = functools.lru_cache(_REMEMBERED)(self._options_in_seat)
        self._on_host = functools.lru_cache(_REMEMBERED)(self._options_on_host)

    def costs(self, prices: Floats, waste_weight: float) -> Floats:
        """Return as [host, option] the price of the evicted shapes, plus that of the room left over."""
        self._refresh()
        return prices[self._evicted].sum(axis=2) + waste_weight * self._waste

    def _refresh(self) -> None:
        sketch = self._sketch
        self._stale.update(host for host in self._changed.take() if self._hosts[host])
        # A closed host changes often, and nobody asks for its options.
        for host in [host for host in self._stale if sketch.surcharge[host] < NEVER]:
            self._stale.remove(host)
            pieces = [
                sketch.piece[server]
                for server in sketch.on_host[host]
                if self._may_evict[sketch.shape[server]] and sketch.is_movable[server]
            ]
            pieces.sort(key=lambda piece: (piece.shape, piece.seat), reverse=True)
            found = self._on_host(sketch.spare_room(host), tuple(pieces))
            self.options[host], self._evicted[host], self._waste[host] = found

    def _options_on_host(
        self, room: tuple[int, ...], pieces: Option
    ) -> tuple[list[Option], np.ndarray, np.ndarray]:
        found: list[tuple[float, float, Option]] = []
        for arrival in self._sketch.rooms.possible_pieces(self._shape):
            short = [place for place, amount in arrival.checks if room[place] < amount]
            if short and all(cell < room[CELL_COUNT] for cell in arrival.seat):
                helpful = tuple(piece for piece in pieces if any(piece.takes[place] for place in short))
                places = _places_read(arrival)
                found += self._in_seat(arrival, tuple(room[place] for place in places), helpful)
        found.sort(key=lambda entry: entry[0])
        del found[OPTIONS_A_HOST:]
        evicted = np.full(self._evicted.shape[1:], len(self._may_evict), dtype=np.int32)
        waste = np.full(OPTIONS_A_HOST, NEVER)
        for row, (_, left_over, option) in enumerate(found):
            evicted[row, : len(option)] = [piece.shape for piece in option]
            waste[row] = left_over
        return [option for _, _, option in found], evicted, waste

    def _options_in_seat(
        self, arrival: Piece, amounts: tuple[int, ...], pieces: Option
    ) -> list[tuple[float, float, Option]]:
        """Return the best options for one seat, each after its rough cost and the room that it leaves over."""
        rooms: Rooms = self._sketch.rooms
        room = dict(zip(_places_read(arrival), amounts))
        missing = {place: amount - room[place] for place, amount in arrival.checks if room[place] < amount}
        found = []
        for option in _covering_sets(pieces, missing, self._most):
            after = {
                place: free + sum(piece.takes[place] for piece in option) for place, free in room.items()
            }
            left_over = rooms.left_over(arrival, after)
            # Each server counts as one move, and a large one as harder to house.
            effort = sum(1 + rooms.shapes[piece.shape].vcpus / 4 for piece in option)
            found.append((effort + (0 if self._is_newcomer else left_over / 5), left_over, option))
        found.sort(key=lambda entry: entry[0])
        if self._is_newcomer:
            # The fewest moves are the aim, so half the places go to the shortest sets.
            found[OPTIONS_A_HOST // 2 :] = sorted(
                found[OPTIONS_A_HOST // 2 :], key=lambda entry: len(entry[2])
            )
        return found[:OPTIONS_A_HOST]


@functools.lru_cache(_REMEMBERED)
def _places_read(arrival: Piece) -> tuple[int, ...]:
    gauged = (place for pair in arrival.gauges for place in pair)
    return tuple(sorted({*gauged, *(place for place, _ in arrival.checks)}))


def _covering_sets(pieces: Option, missing: dict[int, int], most: int) -> list[Option]:
    """List sets of these pieces that free what is missing, and in which each was still of use when it joined."""
    found: list[Option] = []
    steps = 0

    def extend(start: int, chosen: Option, missing: dict[int, int]) -> None:
        nonlocal steps
        for index in range(start, len(pieces)):
            piece = pieces[index]
            if len(found) >= _MOST_SETS or steps >= _MOST_STEPS:
                return
            if index > start and piece is pieces[index - 1]:
                continue
            steps += 1
            left = {place: amount - piece.takes[place] for place, amount in missing.items()}
            if left == missing:
                continue
            left = {place: amount for place, amount in left.items() if amount > 0}
            if not left:
                found.append((*chosen, piece))
            elif len(chosen) + 1 < most:
                extend(index + 1, (*chosen, piece), left)

    if all(sum(piece.takes[place] for piece in pieces) >= amount for place, amount in missing.items()):
        extend(0, (), missing)
    return found
