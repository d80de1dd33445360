"""What each bin can be worth at given prices for the pieces, and the patterns that come near it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nfv_scheduler.planning.patterns.bins import Bins
from nfv_scheduler.planning.patterns.knapsack import Knapsack
from nfv_scheduler.scheduling.fleet import Floats, Ints

_PATTERNS = 300


class Pricing:
    """Prices are made whole numbers, ``unit`` to 1, so that ``values`` are exact upper bounds.

    ``rough`` rounds them further, for a table that fills twice as fast and a slightly weaker bound.
    """

    def __init__(self, bins: Bins, prices: Floats, demand: Ints, rough: bool = False) -> None:
        self._dtype: type = np.uint16 if rough else np.int32
        largest_value = 2**16 - 2 if rough else 2**29
        self._bins, self._most = bins, np.minimum(bins.most, demand)
        sizes = (bins.needs[:, :2] // bins.grain / np.maximum(bins.largest[:2] // bins.grain, 1)).sum(axis=1)
        fullest = (
            2 * (prices / np.maximum(sizes, 1e-9))[sizes > 0].max(initial=0)
            + prices[sizes == 0] @ self._most[sizes == 0]
        )
        self.unit = largest_value / max(fullest, 1e-12)
        self.prices = (prices * self.unit).astype(np.int64)
        self._sacks: dict[tuple[int, int, bool], Knapsack] = {}
        self._splits: dict[int, Ints] = {}
        self.values = np.array([self._value(number) for number in range(len(bins.bins))], dtype=np.int64)

    def _sack(self, number: int, spanning: bool = False) -> Knapsack:
        bins, one = self._bins, self._bins.bins[number]
        key = one.menu, len(one.rooms), spanning
        if key not in self._sacks:
            most = self._most * (bins.menus[one.menu] & (bins.spans(len(one.rooms)) == spanning))
            self._sacks[key] = Knapsack(bins.needs, self.prices, most, bins.largest, bins.grain, self._dtype)
        return self._sacks[key]

    def _value(self, number: int) -> int:
        rooms, narrow = self._bins.bins[number].rooms, self._sack(number)
        if len(rooms) == 1:
            return int(narrow.best(rooms[0]))
        # Try every amount that the spanning guests might take from each cell.
        steps = rooms[:, :2] // self._bins.grain
        rows, columns = steps.min(axis=0) + 1
        total = self._sack(number, spanning=True).table[:rows, :columns].astype(np.int64) * len(rooms)
        for row, column in steps:
            total += narrow.table[row::-1, column::-1][:rows, :columns]
        self._splits[number] = (
            np.array(divmod(total.argmax(), columns)) * self._bins.grain + self._bins.grain - 1
        )
        return int(total.max())

    def patterns(self, wanted: Floats, noise: np.random.Generator | None) -> Iterator[tuple[int, Ints]]:
        """Bins' numbers with [cell, kind] counts that may be worth more than ``wanted`` for that bin."""
        numbers = self._promising(wanted)[:_PATTERNS]
        for sack in {self._sack(number): None for number in numbers}:
            own = [number for number in numbers if self._sack(number) is sack]
            yield from self._read(sack, own, wanted, max(1, _PATTERNS // len(numbers)), noise)

    def _promising(self, wanted: Floats) -> list[int]:
        gains = self.values / self.unit - wanted
        return [number for number in np.argsort(-gains, kind="stable").tolist() if gains[number] > 1e-7]

    def _read(
        self, sack: Knapsack, numbers: list[int], wanted: Floats, each: int, noise: np.random.Generator | None
    ) -> Iterator[tuple[int, Ints]]:
        bins = self._bins
        rooms = np.array([bins.bins[number].rooms for number in numbers])
        base = np.zeros((len(numbers), len(bins.needs)), dtype=np.int64)
        if rooms.shape[1] > 1:
            shared = rooms.min(axis=1)
            shared[:, :2] = np.minimum(shared[:, :2], [self._splits[number] for number in numbers])
            base = self._sack(numbers[0], spanning=True).fill(shared, base + self._most, noise)
            rooms = rooms - (base @ bins.needs)[:, None]
        # Each pattern starts with another kind, so that one table yields many.
        rests = self.values[numbers] - sack.best(rooms[:, 0])
        starts = [
            np.vstack([base[:1] * 0, sack.openings(room[0], wanted[number] * self.unit - rest, each - 1)])
            for number, room, rest in zip(numbers, rooms, rests)
        ]
        owner = np.repeat(np.arange(len(numbers)), [len(each) for each in starts])
        start = used = np.vstack(starts)
        cells = []
        for cell in range(rooms.shape[1]):
            added = sack.fill(rooms[owner, cell] - start @ bins.needs, self._most - used, noise)
            cells.append(base[owner] + start + added)
            used, start = used + added, start * 0
        return zip((numbers[each] for each in owner), np.stack(cells, axis=1))

    def optimal_patterns(self, wanted: Floats) -> Iterator[tuple[int, Ints]]:
        for number in self._promising(wanted)[:4]:
            rooms, base = self._bins.bins[number].rooms, np.zeros(len(self._most), dtype=np.int64)
            if len(rooms) > 1:
                shared = rooms.min(axis=0)
                shared[:2] = np.minimum(shared[:2], self._splits[number])
                base = self._sack(number, spanning=True).optimum(shared)
            yield (
                number,
                np.array(
                    [base + self._sack(number).optimum(room - base @ self._bins.needs) for room in rooms]
                ),
            )
