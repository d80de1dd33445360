"""The most value that fits a cell, by a table over two resources, in whole numbers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nfv_scheduler.scheduling.fleet import Ints


class Knapsack:
    """``needs`` is [kind, dimension] and ``most`` bounds each kind's count.

    The table covers the first two dimensions in steps of ``grain``, with sizes rounded down, so its values are
    never too low. The patterns read from it respect every dimension exactly.
    """

    def __init__(
        self, needs: Ints, values: Ints, most: Ints, largest: Ints, grain: Ints, dtype: type = np.int32
    ) -> None:
        self._kinds = ((values > 0) & (most > 0) & (needs <= largest).all(axis=1)).nonzero()[0]
        self._all_kinds, self._grain = len(needs), grain
        self._needs, self._values, self._most = needs[self._kinds], values[self._kinds], most[self._kinds]
        self.table: np.ndarray = np.zeros(largest[:2] // grain + 1, dtype=dtype)
        for _, _, (rows, columns), value in self._steps():
            _add(self.table, rows, columns, value)

    def _steps(self) -> Iterator[tuple[int, int, list[int], int]]:
        """Each kind in lots of 1, 2, 4 and so on, from which any count can be made."""
        sizes = (self._needs[:, :2] // self._grain).tolist()
        for kind, (size, value, left) in enumerate(zip(sizes, self._values.tolist(), self._most.tolist())):
            left = min(
                [left, *((length - 1) // each for length, each in zip(self.table.shape, size) if each)]
            )
            lot = 1
            while lot := min(lot, left):
                yield kind, lot, [lot * each for each in size], lot * value
                left, lot = left - lot, 2 * lot

    def best(self, rooms: Ints) -> Ints:
        """For [..., dimension] rooms."""
        return self.table[rooms[..., 0] // self._grain[0], rooms[..., 1] // self._grain[1]].astype(np.int64)

    def openings(self, room: Ints, wanted: float, limit: int) -> Ints:
        """[pattern, kind]: one item of each kind with which this room might hold more than ``wanted``."""
        left = room - self._needs
        promise = (self._values + self.best(np.maximum(left, 0))) * (left >= 0).all(axis=1)
        chosen = np.argsort(-promise, kind="stable")[: min(limit, int((promise > max(wanted, 0)).sum()))]
        patterns = np.zeros((len(chosen), self._all_kinds), dtype=np.int64)
        patterns[np.arange(len(chosen)), self._kinds[chosen]] = 1
        return patterns

    def fill(self, rooms: Ints, spare: Ints, noise: np.random.Generator | None = None) -> Ints:
        """[room, kind]: fill each room along the table, with at most ``spare`` of each kind."""
        counts = np.zeros((len(rooms), self._all_kinds), dtype=np.int64)
        rooms, spare = rooms.astype(np.int32), np.minimum(spare[:, self._kinds], self._most)
        needs, flat = self._needs.T.astype(np.int32), self.table.ravel()
        going = np.arange(len(rooms) if len(self._kinds) else 0)
        # Among equals, the larger item first: small ones are the likelier to run out.
        values = self._values + self._values // 100_000
        while len(going):
            left = rooms[going].T[:, :, None] - needs[:, None, :]
            fits = (left.min(axis=0) >= 0) & (spare[going] > 0)
            at = left[0] // int(self._grain[0]) * len(self.table[0]) + left[1] // int(self._grain[1])
            promise = (values + flat.take(at, mode="clip")) * fits
            if noise:
                promise = promise * noise.uniform(1, 1.01, promise.shape)
            goes_on = fits.any(axis=1)
            going, chosen = going[goes_on], promise.argmax(axis=1)[goes_on]
            counts[going, self._kinds[chosen]] += 1
            spare[going, chosen] -= 1
            rooms[going] -= needs.T[chosen]
        return counts

    def optimum(self, room: Ints) -> Ints:
        """The table's own best pattern, which ``fill`` can miss where counts are bounded. It costs a new table."""
        row, column = room[:2] // self._grain
        table, trail = np.zeros((row + 1, column + 1), dtype=np.int32), []
        for kind, lot, (rows, columns), value in self._steps():
            if rows <= row and columns <= column:
                raised = (
                    table[: row + 1 - rows, : column + 1 - columns] + np.int32(value) > table[rows:, columns:]
                )
                trail.append((kind, lot, rows, columns, np.packbits(raised, axis=1)))
                _add(table, rows, columns, value)
        counts = np.zeros(self._all_kinds, dtype=np.int64)
        for kind, lot, rows, columns, bits in reversed(trail):
            if rows <= row and columns <= column and np.unpackbits(bits[row - rows])[column - columns]:
                row, column = row - rows, column - columns
                taken = min([lot, *(room // np.maximum(self._needs[kind], 1))[self._needs[kind] > 0]])
                counts[self._kinds[kind]] += taken
                room = room - taken * self._needs[kind]
        return counts


def _add(table: np.ndarray, rows: int, columns: int, value: int) -> None:
    height, width = table.shape
    target = table[rows:, columns:]
    np.maximum(target, table[: height - rows, : width - columns] + table.dtype.type(value), out=target)
