"""The problem as the pattern LP sees it: bins, and pieces to cover.

A piece is one cell of a guest. A bin is one NUMA cell, or a whole host where some guest needs all its cells.
Where the hosts' own totals are the tighter limit, a bin is a host with its cells run together.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable

import numpy as np

from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.fleet import Ints

_TABLE_ENTRIES = 1_100_000


@dataclasses.dataclass(frozen=True)
class Bin:
    """``rooms`` is [cell, dimension]. ``menu`` numbers the set of kinds that may go in."""

    rooms: Ints
    menu: int


class Bins:
    def __init__(self, problem: Problem, merged: bool) -> None:
        self.problem, self.merged = problem, merged
        kinds, cells = problem.kinds, len(problem.cell_free)
        tightness = (problem.demand * problem.scale)[: None if merged else cells]
        order = np.argsort(-tightness, kind="stable")
        if merged:
            needs, free = problem.total_needs, problem.total_free[:, None, :]
            self.widths = np.ones(len(kinds), dtype=np.int64)
        else:
            needs = np.array([kind.cell_needs.min(axis=0) if kind.width else [0] * cells for kind in kinds])
            free, self.widths = problem.cell_free, np.array([kind.width for kind in kinds])
        padding = max(0, 2 - len(order))
        #: [kind, dimension], the tightest dimension first.
        self.needs = np.pad(needs[:, order], ((0, 0), (0, padding))).astype(np.int64)
        free = np.pad(
            np.minimum(free[order], problem.demand[order, None, None]), ((0, padding), (0, 0), (0, 0))
        )
        self.demand = problem.counts * self.widths * self.needs[:, :2].any(axis=1)
        #: The most of each kind in one cell.
        self.most = np.array([sum(part.most_together for part in kind.parts) for kind in kinds])
        self.is_even = np.array([kind.is_even for kind in kinds])
        self._make_bins(free)
        self.largest = np.max([each.rooms.max(axis=0) for each in self.bins], axis=0)
        self.grain = np.ones(2, dtype=np.int64)
        while math.prod((self.largest[:2] // self.grain + 1).tolist()) > _TABLE_ENTRIES:
            longer = (self.largest[:2] // self.grain).argmax()
            self.grain[longer] += max(1, self.grain[longer] // 4)

    def _make_bins(self, free: Ints) -> None:
        problem = self.problem
        is_allowed = np.array([mask.any(axis=0) for mask in problem.masks])
        number_of = np.array([kind.eligibility for kind in problem.kinds])
        sorts: dict[Hashable, list[int]] = {}
        for host in problem.in_opening_order(problem.is_usable).tolist():
            key = problem.twins[host], problem.is_paid[host], is_allowed[:, host].tobytes()
            sorts.setdefault(key, []).append(host)
        #: The hosts of each sort, and the bins that one of them offers, in the order of its cells.
        self.hosts_of, self.bins_of = list(sorts.values()), []
        self.bins: list[Bin] = []
        self.menus: list[np.ndarray] = []
        numbers: dict[Hashable, int] = {}
        menu_numbers: dict[bytes, int] = {}
        for host, *_ in self.hosts_of:
            rooms = free[:, : 1 if self.merged else problem.cloud.cell_count[host], host].T
            allowed = is_allowed[number_of, host]
            menu = menu_numbers.setdefault(allowed.tobytes(), len(self.menus))
            if menu == len(self.menus):
                self.menus.append(allowed)
            is_whole = (allowed & self.spans(len(rooms))).any()
            own = []
            for each in [rooms] if is_whole else rooms[:, None]:
                own.append(numbers.setdefault((each.tobytes(), menu), len(self.bins)))
                if own[-1] == len(self.bins):
                    self.bins.append(Bin(each, menu))
            self.bins_of.append(own)

    def spans(self, cells: int) -> np.ndarray:
        """The kinds that take the same from every one of so many cells."""
        return (self.widths == cells) & self.is_even & (cells > 1)
