"""A host's slots: how many servers of each shape it could still take, before and after one more guest.

These are estimates for weighing. They leave out groups and what only placement knows, such as disk and
traits, and they treat a guest's cells as equal.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfv_scheduler.model.guests.guest import ThreadPolicy
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.resource import HOST_MEMORY, HOST_VCPUS, Resource
from nfv_scheduler.scheduling.fleet import Bools, Fleet
from nfv_scheduler.scheduling.fleet.aggregate_match import hosts_matching
from nfv_scheduler.scheduling.weighers.room import AFTER, BEFORE, RoomChange, limiting_needs, sources

# Single precision divides several times as fast, and is exact for amounts up to 8 TiB.
Singles = NDArray[np.float32]

# A need of zero becomes this, and half a unit is added to what is free. Their quotient is then too large
# to be the least, even where nothing is free, and every other quotient rounds down as before.
_NO_NEED, _HALF = np.float32(1e-9), np.float32(0.5)


def slots_and_losses(change: RoomChange, mix: tuple[Shape, ...]) -> Singles:
    """Return [2, shape, host]: the slots of each shape of the mix, and how many of them the change takes."""
    fleet, placed = change.fleet, change.placed
    needs = _needs_of(mix, fleet.huge_page_sizes)

    # [before or after, row, cell, host]
    cells = np.zeros((2, len(needs.rows), *fleet.dedicated_free.shape), np.float32)
    for resource, rows in needs.rows_of.items():
        free = fleet.free(resource)
        for row in rows:
            cells[:, row] += free
    for resource, amount, where in change.taken:
        for row in needs.rows_of.get(resource, ()):
            cells[AFTER, row] -= amount * where

    # [before or after, shared vCPUs or memory, host]
    hosts = np.zeros((2, 2, fleet.size), np.float32)
    if needs.has_shared_vcpus:
        hosts[:, 0] = fleet.free(HOST_VCPUS)
        hosts[AFTER, 0] -= placed.needs.get(HOST_VCPUS, 0)
    hosts[:, 1] = fleet.free(HOST_MEMORY)
    hosts[AFTER, 1] -= placed.ram_mib

    slots = needs.count_slots(cells, hosts)
    if needs.rules_out_hosts:
        slots *= np.array([_eligible(fleet, shape) for shape in mix])
    slots[AFTER] = slots[BEFORE] - slots[AFTER]
    return slots


def _eligible(fleet: Fleet, shape: Shape) -> Bools:
    eligible = np.ones(fleet.size, dtype=bool)
    for key, wanted in shape.aggregate_specs:
        eligible &= hosts_matching(fleet, key, wanted)
    if shape.guest.thread_policy != ThreadPolicy.PREFER:
        has_siblings = fleet.threads_per_core.max(axis=0) > 1
        eligible &= has_siblings == (shape.guest.thread_policy == ThreadPolicy.REQUIRE)
    return eligible


class _MixNeeds:
    """The needs of a mix as arrays, so that the slots of all its shapes are counted in one step."""

    def __init__(self, mix: tuple[Shape, ...], huge_sizes: tuple[int, ...]) -> None:
        by_shape = [limiting_needs(shape.guest) for shape in mix]
        #: What any of the shapes needs in a cell. The table of free amounts has a row for each.
        self.rows = list(dict.fromkeys(resource for needs in by_shape for resource in needs))
        #: For each resource that the cells keep books of, the rows to which it adds.
        self.rows_of: dict[Resource, list[int]] = {}
        for row, resource in enumerate(self.rows):
            for source in sources(resource, huge_sizes):
                self.rows_of.setdefault(source, []).append(row)

        # Term i is every shape's i-th need, as its row and its amount.
        terms = np.zeros((max(map(len, by_shape)), 2, len(mix)), dtype=np.int64)
        for column, needs in enumerate(by_shape):
            for term, (resource, amount) in enumerate(needs.items()):
                terms[term, :, column] = self.rows.index(resource), amount
        self._cell_terms = [(rows, _divisors(amounts)[:, None, None]) for rows, amounts in terms]
        self._vcpus = _divisors([shape.needs.get(HOST_VCPUS, 0) for shape in mix])[:, None]
        self.has_shared_vcpus = any(HOST_VCPUS in shape.needs for shape in mix)
        self._ram_mib = _divisors([shape.ram_mib for shape in mix])[:, None]

        widths = np.array([max(1, len(shape.guest.cells)) for shape in mix])
        #: Entry i has each shape's number of cells, less i.
        self._widths_less = [_divisors(widths - skipped)[:, None] for skipped in range(widths.max())]
        self.rules_out_hosts = any(
            shape.aggregate_specs or shape.guest.thread_policy != ThreadPolicy.PREFER for shape in mix
        )

    def count_slots(self, cells: Singles, hosts: Singles) -> Singles:
        """Return the slots as [before or after, shape, host], given what cells and hosts have free."""
        cells, hosts = np.maximum(cells, 0) + _HALF, np.maximum(hosts, 0) + _HALF
        slots = np.minimum(hosts[:, :1] / self._vcpus, hosts[:, 1:] / self._ram_mib)
        if self._cell_terms:
            quotients = (cells[:, rows] / amounts for rows, amounts in self._cell_terms)
            guest_cells = np.floor(functools.reduce(np.minimum, quotients))
            for bound in self._bounds_over_cells(guest_cells):
                slots = np.minimum(slots, bound)
        return np.floor(slots)

    def _bounds_over_cells(self, guest_cells: Singles) -> Iterator[Singles]:
        """Yield bounds on whole guests, given how many guest cells each host cell holds. The least is exact.

        A guest of k cells has at most one in each of the i roomiest host cells, and so k - i in the others.
        Host cells that hold 9, 2 and 1 take three guests of two cells: 12 / 2 is 6, but (2 + 1) / 1 is 3.
        """
        is_sorted = len(self._widths_less) > 2
        if is_sorted:
            guest_cells.sort(axis=2)
        in_others = guest_cells.sum(axis=2)
        for skipped, width_less in enumerate(self._widths_less[: guest_cells.shape[2] + 1]):
            if skipped:
                roomiest = guest_cells[:, :, -skipped] if is_sorted else guest_cells.max(axis=2)
                in_others = in_others - roomiest
            yield (np.maximum(in_others, 0) + _HALF) / width_less


def _divisors(amounts: ArrayLike) -> Singles:
    return np.maximum(np.array(amounts, dtype=np.float32), _NO_NEED)


_needs_of = functools.lru_cache(maxsize=256)(_MixNeeds)
