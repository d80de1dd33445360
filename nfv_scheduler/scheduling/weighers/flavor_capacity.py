"""How many servers of each flavor a host could still take, before and after one more guest.

These are estimates for weighing: they leave out disk, traits and groups, and treat a guest's cells as equal.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.guest import Guest, GuestCell
from nfv_scheduler.scheduling.fleet import Bools, Fleet, totals
from nfv_scheduler.scheduling.fleet.aggregate_match import hosts_matching
from nfv_scheduler.scheduling.numa import cell_choice, cell_fit

# Single precision divides several times as fast, and is exact for amounts up to 8 TiB.
Amounts = NDArray[np.float32]

# The rows of a cell's room. One for each huge page size follows them.
_DEDICATED, _SHARED, _MEMORY, _SMALL, _LARGE, _ANY, _NOTHING, _FIRST_HUGE = range(8)
_NO_NEED, _HALF = np.float32(1e-9), np.float32(0.5)


def slots_and_losses(fleet: Fleet, mix: tuple[Flavor, ...], placed: Flavor) -> Amounts:
    """[2, flavor, host]: the slots of each flavor of the mix, and how many of them ``placed`` would take."""
    cells = np.empty((2, _FIRST_HUGE + len(fleet.huge_page_sizes), *fleet.dedicated_free.shape), np.float32)
    cells[:, _DEDICATED] = fleet.dedicated_free
    cells[:, _SHARED] = cell_fit.shared_room(fleet)
    cells[:, _MEMORY] = cell_fit.memory_room(fleet)
    cells[:, _SMALL] = fleet.small_free_mib
    cells[:, _NOTHING] = 0
    cells[:, _FIRST_HUGE:] = fleet.huge_free_mib
    _take(cells[1], fleet, placed.guest)
    cells[:, _LARGE] = cells[:, _FIRST_HUGE:].sum(axis=1)
    cells[:, _ANY] = cells[:, _LARGE] + cells[:, _SMALL]

    hosts = np.empty((2, 2, fleet.size), np.float32)
    hosts[:, 0], hosts[:, 1] = totals.shared_vcpus_free(fleet), totals.memory_free_mib(fleet)
    hosts[1, 0] -= placed.resources.vcpus
    hosts[1, 1] -= placed.ram_mib

    needs = _needs(mix, fleet.huge_page_sizes)
    slots = needs.count(cells, hosts)
    if needs.is_choosy:
        slots *= np.array([_eligible(fleet, flavor) for flavor in mix])
    slots[1] = slots[0] - slots[1]
    return slots


def _take(cells: Amounts, fleet: Fleet, guest: Guest) -> None:
    for cell, taken in zip(guest.cells, cell_choice.likely_cells(fleet, guest) if guest.cells else ()):
        cells[_DEDICATED] -= cell.dedicated_cpus * taken
        cells[_SHARED] -= cell.shared_vcpus * taken
        cells[_MEMORY] -= cell.memory_mib * taken
        if guest.page_size in (None, guests.SMALL):
            cells[_SMALL] -= cell.memory_mib * taken
            continue
        for size, free in cell_fit.page_pools(fleet, cell):
            backed = taken & (free >= cell.memory_mib)
            cells[_page_row(size, fleet.huge_page_sizes)] -= cell.memory_mib * backed
            taken = taken & ~backed


def _page_row(size: int | str | None, huge_sizes: Sequence[int]) -> int:
    if size in huge_sizes:
        return _FIRST_HUGE + huge_sizes.index(size)
    if isinstance(size, int):
        return _NOTHING if size >= 1024 else _SMALL
    return {guests.LARGE: _LARGE, guests.ANY: _ANY}.get(size or "", _SMALL)


def _eligible(fleet: Fleet, flavor: Flavor) -> Bools:
    eligible = np.ones(fleet.size, dtype=bool)
    for key, wanted in flavor.aggregate_specs:
        eligible &= hosts_matching(fleet, key, wanted)
    if flavor.guest.thread_policy != guests.PREFER:
        has_siblings = fleet.threads_per_core.max(axis=0) > 1
        eligible &= has_siblings == (flavor.guest.thread_policy == guests.REQUIRE)
    return eligible


class _Needs:
    """A mix's flavors as arrays, so that all are counted in one step."""

    def __init__(self, mix: tuple[Flavor, ...], huge_sizes: tuple[int, ...]) -> None:
        terms = np.array([self._cell_terms(flavor.guest, huge_sizes) for flavor in mix]).transpose(1, 2, 0)
        self._cell_needs = [
            (rows, _divisors(amounts)[:, None, None]) for rows, amounts in terms if amounts.any()
        ]
        self._host_needs = _divisors([[each.resources.vcpus, each.ram_mib] for each in mix]).T[:, :, None]
        self._widths = np.array([max(1, len(flavor.guest.cells)) for flavor in mix])
        self._shares = [_divisors(self._widths - left_out)[:, None] for left_out in range(self._widths.max())]
        self.is_choosy = any(
            each.aggregate_specs or each.guest.thread_policy != guests.PREFER for each in mix
        )

    @staticmethod
    def _cell_terms(guest: Guest, huge_sizes: tuple[int, ...]) -> list[tuple[int, int]]:
        """The row and the amount of each thing that the guest's largest cell needs."""
        cell = max(guest.cells, key=lambda cell: cell.memory_mib, default=GuestCell(0))
        return [
            (_DEDICATED, cell.dedicated_cpus),
            (_SHARED, cell.shared_vcpus),
            (_MEMORY, cell.memory_mib * (guest.cpu_policy != guests.DEDICATED)),
            (_page_row(guest.page_size, huge_sizes), cell.memory_mib * guest.needs_free_pages),
        ]

    def count(self, cells: Amounts, hosts: Amounts) -> Amounts:
        # The half keeps a resource that is neither free nor needed from counting as short.
        cells, hosts = np.maximum(cells, 0) + _HALF, np.maximum(hosts, 0) + _HALF
        slots = np.minimum(hosts[:, :1] / self._host_needs[0], hosts[:, 1:] / self._host_needs[1])
        if self._cell_needs:
            quotients = (cells[:, rows] / amounts for rows, amounts in self._cell_needs)
            by_cell = np.floor(functools.reduce(np.minimum, quotients))
            # A guest of k cells has at most one in each of the i roomiest, and so k - i in the others.
            if len(self._shares) > 2:
                by_cell.sort(axis=2)
            others = by_cell.sum(axis=2)
            for left_out, share in enumerate(self._shares[: by_cell.shape[2] + 1]):
                if left_out:
                    others = others - (
                        by_cell[:, :, -left_out] if len(self._shares) > 2 else by_cell.max(axis=2)
                    )
                slots = np.minimum(slots, (np.maximum(others, 0) + 0.5) / share)
        return np.floor(slots)


def _divisors(amounts: Any) -> Amounts:
    return np.maximum(np.array(amounts, dtype=np.float32), _NO_NEED)


_needs = functools.lru_cache(maxsize=256)(_Needs)
