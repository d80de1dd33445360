"""What each bin can be worth at given prices for the pieces, and the patterns that come near it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nfv_scheduler.planning.patterns.bins import Bins
from nfv_scheduler.planning.patterns.knapsack import Knapsack
from nfv_scheduler.scheduling.fleet import Floats, Ints

#: A bin's number, and the [cell, type] counts of the pieces in it.
Filling = tuple[int, Ints]

_PATTERNS_PER_ROUND = 300
#: An optimal pattern costs a table of its own, so only the most promising bins get one.
_OPTIMAL_PATTERNS_PER_ROUND = 4


class Pricing:
    """Prices are made whole numbers, ``unit`` to 1, so that the bins' ``values`` are exact upper bounds.

    ``rough`` rounds them further, for a table that fills twice as fast and a slightly weaker bound.
    """

    def __init__(self, bins: Bins, prices: Floats, demand: Ints, rough: bool = False) -> None:
        self._bins, self._most = bins, np.minimum(bins.most, demand)
        self._dtype: type = np.uint16 if rough else np.int32
        largest_entry = 2**16 - 2 if rough else 2**29
        self.unit = largest_entry / max(self._value_ceiling(prices), 1e-12)
        self.prices = (prices * self.unit).astype(np.int64)
        self._knapsacks: dict[tuple[int, int, bool], Knapsack] = {}
        #: For a bin of several cells, how much of each cell its best filling gives to guests that span them all.
        self._spanning_room: dict[int, Ints] = {}
        self.values = np.array([self._value(number) for number in range(len(bins.bins))], dtype=np.int64)

    def patterns(self, wanted: Floats, noise: np.random.Generator | None) -> Iterator[Filling]:
        """Yield many fillings that may be worth more than is ``wanted`` of their bins."""
        numbers = self._promising_bins(wanted)[:_PATTERNS_PER_ROUND]
        by_knapsack: dict[Knapsack, list[int]] = {}
        for number in numbers:
            by_knapsack.setdefault(self._knapsack(number), []).append(number)
        for knapsack, own in by_knapsack.items():
            yield from self._fillings(knapsack, own, wanted, _PATTERNS_PER_ROUND // len(numbers), noise)

    def optimal_patterns(self, wanted: Floats) -> Iterator[Filling]:
        """Yield the very best fillings of a few bins, for when ``patterns`` finds nothing new."""
        for number in self._promising_bins(wanted)[:_OPTIMAL_PATTERNS_PER_ROUND]:
            rooms = self._bins.bins[number].rooms
            spanning = np.zeros(len(self._most), dtype=np.int64)
            if len(rooms) > 1:
                spanning = self._knapsack(number, spanning=True).optimum(self._room_to_span(number))
            rooms_left = rooms - spanning @ self._bins.needs
            yield number, np.array([spanning + self._knapsack(number).optimum(room) for room in rooms_left])

    def _value_ceiling(self, prices: Floats) -> float:
        """Return a value that no cell can pass, so that prices can be scaled up without overflow."""
        bins = self._bins
        # A piece's size is its share of the table's height plus that of its width, so a cell holds a size of 2.
        sizes = (bins.needs[:, :2] // bins.grain / np.maximum(bins.largest[:2] // bins.grain, 1)).sum(axis=1)
        best_price_per_size = (prices[sizes > 0] / sizes[sizes > 0]).max(initial=0)
        # Pieces that the table rounds to nothing all fit besides.
        return 2 * best_price_per_size + prices[sizes == 0] @ self._most[sizes == 0]

    def _knapsack(self, number: int, spanning: bool = False) -> Knapsack:
        """Return a bin's table for the guests that span all its cells, or the one for the other guests."""
        bins = self._bins
        allowed_number, cells = bins.bins[number].allowed_number, len(bins.bins[number].rooms)
        key = allowed_number, cells, spanning
        if key not in self._knapsacks:
            is_offered = bins.allowed_types[allowed_number] & (bins.spanning_types(cells) == spanning)
            most = self._most * is_offered
            self._knapsacks[key] = Knapsack(
                bins.needs, self.prices, most, bins.largest, bins.grain, self._dtype
            )
        return self._knapsacks[key]

    def _value(self, number: int) -> int:
        rooms, others = self._bins.bins[number].rooms, self._knapsack(number)
        if len(rooms) == 1:
            return int(others.best(rooms[0]))
        # Try every amount [r, c] that the spanning guests might take from each cell. A cell of [R, C] then has
        # [R - r, C - c] for the other guests, which is their table read backwards from [R, C].
        grain = self._bins.grain
        corners = rooms[:, :2] // grain
        rows, columns = corners.min(axis=0) + 1
        total = self._knapsack(number, spanning=True).table[:rows, :columns].astype(np.int64) * len(rooms)
        for row, column in corners:
            total += others.table[row::-1, column::-1][:rows, :columns]
        best_entry = np.array(divmod(total.argmax(), columns))
        self._spanning_room[number] = (best_entry + 1) * grain - 1
        return int(total.max())

    def _room_to_span(self, number: int) -> Ints:
        room = self._bins.bins[number].rooms.min(axis=0)
        room[:2] = np.minimum(room[:2], self._spanning_room[number])
        return room

    def _promising_bins(self, wanted: Floats) -> list[int]:
        gains = self.values / self.unit - wanted
        return [number for number in np.argsort(-gains, kind="stable").tolist() if gains[number] > 1e-7]

    def _fillings(
        self,
        knapsack: Knapsack,
        numbers: list[int],
        wanted: Floats,
        per_bin: int,
        noise: np.random.Generator | None,
    ) -> Iterator[Filling]:
        """Read up to ``per_bin`` fillings for each of the bins that share this table."""
        needs = self._bins.needs
        # [bin, cell, dimension], and [bin, type] for the guests that are in every cell.
        rooms = np.array([self._bins.bins[number].rooms for number in numbers])
        spanning = np.zeros((len(numbers), len(needs)), dtype=np.int64)
        if rooms.shape[1] > 1:
            to_span = np.array([self._room_to_span(number) for number in numbers])
            spanning = self._knapsack(numbers[0], spanning=True).fill(to_span, spanning + self._most, noise)
            rooms = rooms - (spanning @ needs)[:, None]

        # Each filling starts its first cell with another piece, or with none, so that one table yields many.
        value_elsewhere = self.values[numbers] - knapsack.best(rooms[:, 0])
        wanted_of_first_cell = wanted[numbers] * self.unit - value_elsewhere
        no_piece = np.zeros((1, len(needs)), dtype=np.int64)
        starts = [
            np.vstack([no_piece, knapsack.openings(first_room, value, per_bin - 1)])
            for first_room, value in zip(rooms[:, 0], wanted_of_first_cell)
        ]
        bin_of = np.repeat(np.arange(len(numbers)), [len(own) for own in starts])
        start = taken = np.vstack(starts)
        cells = []
        for cell in range(rooms.shape[1]):
            added = knapsack.fill(rooms[bin_of, cell] - start @ needs, self._most - taken, noise)
            cells.append(spanning[bin_of] + start + added)
            taken, start = taken + added, np.zeros_like(start)
        return zip((numbers[index] for index in bin_of), np.stack(cells, axis=1))
