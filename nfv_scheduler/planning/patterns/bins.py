"""The problem as the pattern LP sees it: bins, and pieces to cover.

A *piece* is one cell of a guest. A *bin* is one NUMA cell, or a whole host where some guest needs all its cells.
Where the hosts' own totals are the tighter limit, a bin is a host with its cells merged, and a piece a whole guest.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable

import numpy as np

from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.fleet import Bools, Ints

#: The most entries in a knapsack table. Past it, the table counts in coarser steps.
_TABLE_ENTRIES = 1_100_000


@dataclasses.dataclass(frozen=True)
class Bin:
    #: [cell, dimension]
    rooms: Ints
    #: Which row of ``Bins.allowed_types`` says what may go in.
    allowed_number: int


@dataclasses.dataclass(frozen=True)
class HostSet:
    """Hosts that the LP cannot tell apart, and the numbers of the bins that each offers, in the order of its cells."""

    hosts: list[int]
    bin_numbers: list[int]


class Bins:
    """Dimensions are sorted here, the tightest first, and there are at least two: the knapsack table's."""

    def __init__(self, problem: Problem, merged: bool) -> None:
        self.problem, self.merged = problem, merged
        types = problem.types
        if merged:
            needs, free = problem.total_needs, problem.total_free[:, None, :]
            self.widths = np.ones(len(types), dtype=np.int64)
        else:
            # Unequal guest cells all count as the smallest, which keeps the bound true.
            nothing = [0] * len(problem.cell_free)
            needs = np.array([own.cell_needs.min(axis=0) if own.width else nothing for own in types])
            free = problem.cell_free
            self.widths = np.array([replica_type.width for replica_type in types])
        tightness = (problem.demand * problem.unit_share)[: len(free)]
        order = np.argsort(-tightness, kind="stable")
        padding = max(0, 2 - len(order))
        #: [type, dimension]: what one piece needs.
        self.needs = np.pad(needs[:, order], ((0, 0), (0, padding))).astype(np.int64)
        #: [type]: the pieces to cover. The LP leaves out types that need nothing of the table's dimensions.
        self.demand = problem.counts * self.widths * self.needs[:, :2].any(axis=1)
        #: [type]: the most pieces that the group rules allow in one cell.
        self.most = np.array([sum(component.most_per_host for component in own.components) for own in types])
        self._has_equal_cells = np.array([replica_type.has_equal_cells for replica_type in types])

        self.bins: list[Bin] = []
        self.host_sets: list[HostSet] = []
        #: The distinct [type] masks of what may go into a bin.
        self.allowed_types: list[Bools] = []
        # Room beyond what the whole workload needs would only enlarge the table.
        useful = np.minimum(free[order], problem.demand[order, None, None])
        self._make_bins(np.pad(useful, ((0, padding), (0, 0), (0, 0))))
        #: [dimension]: the most that any cell of a bin has.
        self.largest = np.max([one.rooms.max(axis=0) for one in self.bins], axis=0)
        #: The steps in which the knapsack table counts its two dimensions.
        self.grain = _grain_for(self.largest[:2])

    def spanning_types(self, cells: int) -> Bools:
        """Return the types that take the same from every one of so many cells."""
        return (self.widths == cells) & self._has_equal_cells & (cells > 1)

    def _make_bins(self, free: Ints) -> None:
        problem = self.problem
        hosts_by_key: dict[Hashable, list[int]] = {}
        for host in problem.in_opening_order(problem.is_usable).tolist():
            hosts_by_key.setdefault((problem.host_class[host], problem.always_used[host]), []).append(host)
        hosts_of_mask = np.array([mask.any(axis=0) for mask in problem.masks])
        mask_of_type = np.array([replica_type.mask_number for replica_type in problem.types])
        bin_numbers: dict[Hashable, int] = {}
        allowed_numbers: dict[bytes, int] = {}

        def number_of(rooms: Ints, allowed: Bools) -> int:
            if allowed.tobytes() not in allowed_numbers:
                allowed_numbers[allowed.tobytes()] = len(self.allowed_types)
                self.allowed_types.append(allowed)
            allowed_number = allowed_numbers[allowed.tobytes()]
            key = rooms.tobytes(), allowed_number
            if key not in bin_numbers:
                bin_numbers[key] = len(self.bins)
                self.bins.append(Bin(rooms, allowed_number))
            return bin_numbers[key]

        for hosts in hosts_by_key.values():
            cells = 1 if self.merged else problem.cloud.cell_count[hosts[0]]
            rooms, allowed = free[:, :cells, hosts[0]].T, hosts_of_mask[mask_of_type, hosts[0]]
            if (allowed & self.spanning_types(cells)).any():
                numbers = [number_of(rooms, allowed)]
            else:
                # A network or a device may keep a type to some cells of the host.
                by_cell = np.array([mask[:, hosts[0]] for mask in problem.masks])[mask_of_type].T
                numbers = [
                    number_of(rooms[cell : cell + 1], allowed if self.merged else by_cell[cell])
                    for cell in range(cells)
                ]
            self.host_sets.append(HostSet(hosts, numbers))


def _grain_for(largest: Ints) -> Ints:
    """Coarsen the longer side of the table by a quarter at a time, until the table is small enough."""
    grain = np.ones(2, dtype=np.int64)
    while math.prod((largest // grain + 1).tolist()) > _TABLE_ENTRIES:
        longer = (largest // grain).argmax()
        grain[longer] += max(1, grain[longer] // 4)
    return grain
