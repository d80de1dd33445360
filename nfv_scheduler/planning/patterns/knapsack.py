"""The most value that fits a cell, by a table over two dimensions, in whole numbers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nfv_scheduler.scheduling.fleet import Ints


class _Lot(NamedTuple):
    """Some pieces of one type, taken together or not at all, with their size in the table's steps."""

    type: int
    pieces: int
    rows: int
    columns: int
    value: int


class Knapsack:
    """``needs`` is [type, dimension], and ``most`` bounds the pieces of each type.

    ``table[row, column]`` is the most value that fits that much of the first two dimensions, in steps of ``grain``.
    Sizes are rounded down, so the values are never too low. The patterns read from the table respect every
    dimension exactly.
    """

    def __init__(
        self, needs: Ints, values: Ints, most: Ints, largest: Ints, grain: Ints, dtype: type = np.int32
    ) -> None:
        self._type_count, self._grain = len(needs), grain
        # Inside this class, types are numbered by their place among the useful ones.
        useful = self._useful = ((values > 0) & (most > 0) & (needs <= largest).all(axis=1)).nonzero()[0]
        self._needs, self._values, self._most = needs[useful], values[useful], most[useful]
        self.table: np.ndarray = np.zeros(largest[:2] // grain + 1, dtype=dtype)
        for lot in self._lots():
            _offer(self.table, lot)

    def _lots(self) -> Iterator[_Lot]:
        """Yield each type in lots of 1, 2, 4 and so on, from which any count can be made: 9 is 1 + 2 + 4 + 2."""
        last_row, last_column = (length - 1 for length in self.table.shape)
        sizes = (self._needs[:, :2] // self._grain).tolist()
        for index, ((rows, columns), value, left) in enumerate(
            zip(sizes, self._values.tolist(), self._most.tolist())
        ):
            if rows:
                left = min(left, last_row // rows)
            if columns:
                left = min(left, last_column // columns)
            pieces = 1
            while left:
                pieces = min(pieces, left)
                yield _Lot(index, pieces, pieces * rows, pieces * columns, pieces * value)
                left -= pieces
                pieces *= 2

    def best(self, rooms: Ints) -> Ints:
        """Return the most value that fits each of these [..., dimension] rooms."""
        return self.table[rooms[..., 0] // self._grain[0], rooms[..., 1] // self._grain[1]].astype(np.int64)

    def openings(self, room: Ints, wanted: float, limit: int) -> Ints:
        """Return [pattern, type]: single pieces with which this room might be filled to more than ``wanted``."""
        left = room - self._needs
        promise = np.where((left >= 0).all(axis=1), self._values + self.best(np.maximum(left, 0)), 0)
        count = min(limit, int((promise > max(wanted, 0)).sum()))
        chosen = np.argsort(-promise, kind="stable")[:count]
        patterns = np.zeros((count, self._type_count), dtype=np.int64)
        patterns[np.arange(count), self._useful[chosen]] = 1
        return patterns

    def fill(self, rooms: Ints, spare: Ints, noise: np.random.Generator | None = None) -> Ints:
        """Fill all rooms at once, each with at most its ``spare`` pieces of a type. Return [room, type] counts.

        Each step adds the piece that promises most: its own value, and the table's for the room that it leaves.
        """
        counts = np.zeros((len(rooms), self._type_count), dtype=np.int64)
        rooms, spare = rooms.astype(np.int32), np.minimum(spare[:, self._useful], self._most)
        needs, flat_table = self._needs.T.astype(np.int32), self.table.ravel()
        (row_grain, column_grain), row_length = self._grain.tolist(), self.table.shape[1]
        # Among equals, the dearer piece goes first: small ones are the likelier to run out.
        values = self._values + self._values // 100_000
        unfinished = np.arange(len(rooms) if len(self._useful) else 0)
        while len(unfinished):
            # [dimension, room, type]
            left = rooms[unfinished].T[:, :, None] - needs[:, None, :]
            fits = (left.min(axis=0) >= 0) & (spare[unfinished] > 0)
            entries = left[0] // row_grain * row_length + left[1] // column_grain
            promise = (values + flat_table.take(entries, mode="clip")) * fits
            if noise:
                promise = promise * noise.uniform(1, 1.01, promise.shape)
            takes_more = fits.any(axis=1)
            unfinished, chosen = unfinished[takes_more], promise.argmax(axis=1)[takes_more]
            counts[unfinished, self._useful[chosen]] += 1
            spare[unfinished, chosen] -= 1
            rooms[unfinished] -= needs.T[chosen]
        return counts

    def optimum(self, room: Ints) -> Ints:
        """Return the table's own best pattern, which ``fill`` can miss where counts are bounded.

        It builds the table anew, noting the entries that each lot raised, and then walks back from the room's entry.
        """
        row, column = room[:2] // self._grain
        table, trail = np.zeros((row + 1, column + 1), dtype=np.int32), []
        for lot in self._lots():
            if lot.rows <= row and lot.columns <= column:
                is_raised = _with_lot(table, lot) > table[lot.rows :, lot.columns :]
                trail.append((lot, np.packbits(is_raised, axis=1)))
                _offer(table, lot)
        counts = np.zeros(self._type_count, dtype=np.int64)
        for lot, raised_bits in reversed(trail):
            if lot.rows > row or lot.columns > column:
                continue
            if np.unpackbits(raised_bits[row - lot.rows])[column - lot.columns]:
                row, column = row - lot.rows, column - lot.columns
                # The table rounds sizes down and has two dimensions, so the whole lot may not really fit.
                need = self._needs[lot.type]
                taken = min([lot.pieces, *(room[need > 0] // need[need > 0])])
                counts[self._useful[lot.type]] += taken
                room = room - taken * need
        return counts


def _with_lot(table: np.ndarray, lot: _Lot) -> np.ndarray:
    """Return what the entries that have room for the lot are worth if they take it."""
    height, width = table.shape
    return table[: height - lot.rows, : width - lot.columns] + table.dtype.type(lot.value)


def _offer(table: np.ndarray, lot: _Lot) -> None:
    """Let each entry take the lot if it gains by that."""
    with_room = table[lot.rows :, lot.columns :]
    np.maximum(with_room, _with_lot(table, lot), out=with_room)
