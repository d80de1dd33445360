"""How much of a cell's free room some combination of the guests in demand would fill.

Slots count each flavor alone. With guests of 8 and 12 CPUs, a cell with 20 free sells them all and one with 22
sells only 20, though both have two slots for the one flavor and one for the other.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterator
from operator import methodcaller

import numpy as np

from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.resource import HOST_MEMORY, HOST_VCPUS, Resource, Scope
from nfv_scheduler.scheduling.fleet import Floats, Ints
from nfv_scheduler.scheduling.fleet.host_classes import HostClasses
from nfv_scheduler.scheduling.weighers.room import BEFORE, limiting_needs, sources

#: What a cell loses by waiting for a size that suits it better: this share of its worth for each guest.
_IMPATIENCE = 0.001
# Room is counted in steps, coarse enough that no guest cell takes more than this many.
_STEPS_IN_A_GUEST = 128
# Beyond this many free steps any guest is as good as sold, so the table ends there.
_STEPS_IN_A_TABLE = 512
# A table grows by this many steps at a time, so that it can be used again for the next request.
_TABLE_BLOCK = 32


@dataclasses.dataclass(frozen=True)
class Market:
    """The sizes in which a mix of shapes takes one resource."""

    resource: Resource
    #: The resources that hosts keep books of, and from which this one is drawn.
    sources: tuple[Resource, ...]
    #: The amount that one step stands for.
    step: int
    #: Each size in steps, and [size, shape]: how many pieces of that size a server takes.
    sizes: tuple[int, ...]
    pieces: Floats
    #: [shape]: how much a server takes in all.
    amounts: Floats
    #: How much the guest that is being placed takes.
    taken: int = 0

    def scarcity(self, classes: HostClasses, demand: Floats) -> float:
        """Return what the demand takes, as a multiple of what is free."""
        free = 0
        for source in self.sources:
            free += int(classes.total(classes.read(source, methodcaller("free", source))).sum())
        return float(self.amounts @ demand) / max(free, 1)

    def share_lost(self, free: Floats, demand: Floats) -> Floats:
        """Return the sellable room that each host would lose, for each unit that the guest takes.

        ``free`` is [before or after, pool, host]. The result is 1 where the guest takes only what would have
        sold anyway, 0 where it fills a remainder, and above 1 where it leaves one.
        """
        if not self.sizes or not free.size:
            return np.zeros(free.shape[-1])
        steps: Ints = (free / self.step).astype(np.int64)
        widest = int(steps.max())
        if widest > _STEPS_IN_A_TABLE:
            steps -= np.maximum(steps[BEFORE] - _STEPS_IN_A_TABLE, 0)
        length = min(math.ceil(widest / _TABLE_BLOCK) * _TABLE_BLOCK, _STEPS_IN_A_TABLE)
        table = sellable_table(self.sizes, _rounded_shares(self.pieces @ demand), length)
        before, after = table.take(steps, mode="clip")
        return (before - after).sum(axis=0) / max(self.taken / self.step, 1)


def scarcest_market(classes: HostClasses, mix: tuple[Shape, ...], demand: Floats, placed: Shape) -> Market:
    """Of the resources that the guest needs, choose the one that will run out first."""
    markets = _markets(mix, placed, classes.fleet.huge_page_sizes)
    return max(markets, key=lambda market: market.scarcity(classes, demand))


@functools.lru_cache(maxsize=1024)
def _markets(mix: tuple[Shape, ...], placed: Shape, huge_sizes: tuple[int, ...]) -> list[Market]:
    # A guest with no cells floats over its host, which is then its one pool.
    needed = limiting_needs(placed.guest) or (HOST_VCPUS, HOST_MEMORY)
    return [
        dataclasses.replace(
            _market(mix, resource, huge_sizes), taken=sum(_pieces(placed, resource, huge_sizes))
        )
        for resource in needed
    ]


@functools.lru_cache(maxsize=256)
def _market(mix: tuple[Shape, ...], resource: Resource, huge_sizes: tuple[int, ...]) -> Market:
    by_shape = [list(_pieces(shape, resource, huge_sizes)) for shape in mix]
    every_piece = [amount for amounts in by_shape for amount in amounts]
    step = math.gcd(*every_piece) or 1
    while max(every_piece, default=0) > step * _STEPS_IN_A_GUEST:
        step *= 2
    sizes = sorted({math.ceil(amount / step) for amount in every_piece})
    pieces = np.zeros((len(sizes), len(mix)))
    for column, amounts in enumerate(by_shape):
        for amount in amounts:
            pieces[sizes.index(math.ceil(amount / step)), column] += 1
    totals = np.array([sum(amounts) for amounts in by_shape], dtype=float)
    return Market(resource, sources(resource, huge_sizes), step, tuple(sizes), pieces, totals)


def _pieces(shape: Shape, resource: Resource, huge_sizes: tuple[int, ...]) -> Iterator[int]:
    """Yield each amount that a server must take from a single pool of the resource."""
    if resource.scope is Scope.HOST:
        if amount := shape.needs.get(resource):
            yield amount
        return
    pools = set(sources(resource, huge_sizes))
    for cell in shape.guest.cells:
        for needed, amount in cell.needs.items():
            if not pools.isdisjoint(sources(needed, huge_sizes)):
                yield amount


def _rounded_shares(counts: Floats) -> tuple[float, ...]:
    """Round each count's share to a power of two, so that one table serves until the demand really changes."""
    listed = counts.tolist()
    total = sum(listed)
    return tuple(2.0 ** round(math.log2(count / total)) if count else 0.0 for count in listed)


@functools.lru_cache(maxsize=1024)
def sellable_table(sizes: tuple[int, ...], rates: tuple[float, ...], length: int) -> Floats:
    """Return, for 0 to ``length`` free steps, how many a cell sells if it may refuse the sizes that suit it badly.

    Guests of each size come at their rate. With ``wait = _IMPATIENCE * sum(rates)``, the entry V[c] solves
    ``wait * V[c] = sum(rate * max(0, size + V[c - size] - V[c]))`` over the sizes up to c.
    """
    wait = _IMPATIENCE * sum(rates)
    table = [0.0]
    for free in range(1, length + 1):
        offers = [(size + table[free - size], rate) for size, rate in zip(sizes, rates) if size <= free]
        # The entry is a weighted mean of the offers taken. Take the best, for as long as each raises it.
        worth, weight = 0.0, wait
        for offer, rate in sorted(offers, reverse=True):
            if offer * weight <= worth:
                break
            worth, weight = worth + offer * rate, weight + rate
        table.append(worth / weight)
    return np.array(table)
