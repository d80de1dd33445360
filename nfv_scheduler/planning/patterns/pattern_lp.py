"""Column generation over the bins' patterns, for a bound and for a start.

For any prices y >= 0, the hosts of a plan must be worth y . demand between them, and none is worth more than
its best patterns. That bound is computed in whole numbers and holds wherever the LP is stopped.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp

from nfv_scheduler.planning.patterns.bins import Bins
from nfv_scheduler.planning.patterns.pricing import Pricing
from nfv_scheduler.planning.problem.bounds import hosts_to_cover
from nfv_scheduler.scheduling.fleet import Floats, Ints
from nfv_scheduler.search.budget import Budget

#: What a piece left out costs, in hosts.
_SHORTFALL = 100.0
_SLOW_TABLE = 10**8
_SMOOTHING = (0.8, 0.4, 0.0)


class Pattern(NamedTuple):
    """The pieces in each cell of a bin, as the numbers of their kinds."""

    bin: int
    cells: tuple[tuple[int, ...], ...]


class PatternLP:
    def __init__(self, bins: Bins, seed: int) -> None:
        self.bins, self.demand = bins, bins.demand.copy()
        self.bound = 0
        #: The LP's hosts, those paid for included, and a value that more columns cannot take it below.
        self.value, self.floor = math.inf, 0.0
        self._noise = np.random.default_rng(seed)
        self._fixed = np.zeros(len(bins.bins), dtype=np.int64)
        self._paid = int(bins.problem.is_paid.sum())
        self._sort_sizes = np.array([len(hosts) for hosts in bins.hosts_of])
        self._is_paid = bins.problem.is_paid[[hosts[0] for hosts in bins.hosts_of]]
        self._offers = np.array([(sort, number) for sort, own in enumerate(bins.bins_of) for number in own]).T
        self._columns: dict[Pattern, pywraplp.Variable] = {}
        self._centre: Floats = bins.needs[:, :2] @ (1 / np.maximum(bins.largest[:2], 1)) / 2
        self._build()

    def _build(self) -> None:
        solver = self._solver = pywraplp.Solver.CreateSolver("GLOP")
        # Presolve would discard the basis between rounds.
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false")
        self._covers = [solver.Constraint(float(each), math.inf) for each in self.demand]
        self._supplies = [solver.Constraint(0, math.inf) for _ in self.bins.bins]
        for cover in self._covers:
            self._variable(math.inf, _SHORTFALL, [(cover, 1)])
        self._opened = [
            self._variable(
                int(size), not is_paid, [(self._supplies[number], own.count(number)) for number in set(own)]
            )
            for size, is_paid, own in zip(self._sort_sizes, self._is_paid, self.bins.bins_of)
        ]

    def _variable(
        self, most: float, cost: float, entries: Iterable[tuple[pywraplp.Constraint, int]]
    ) -> pywraplp.Variable:
        variable = self._solver.NumVar(0, most, "")
        if cost:
            self._solver.Objective().SetCoefficient(variable, float(cost))
        for row, coefficient in entries:
            row.SetCoefficient(variable, coefficient)
        return variable

    def add(self, pattern: Pattern) -> bool:
        if pattern in self._columns:
            return False
        pieces = [kind for cell in pattern.cells for kind in cell]
        entries = [(self._covers[kind], pieces.count(kind)) for kind in set(pieces)]
        self._columns[pattern] = self._variable(math.inf, 0, [(self._supplies[pattern.bin], -1), *entries])
        return True

    def fix(self, patterns: Iterable[Pattern]) -> None:
        """From now on, solve for what these patterns leave. They may hold no more than the demand."""
        demand, fixed = self.bins.demand.copy(), np.zeros_like(self._fixed)
        for pattern in patterns:
            fixed[pattern.bin] += 1
            for cell in pattern.cells:
                for kind in cell:
                    demand[kind] -= 1
        for rows, new, old in ((self._covers, demand, self.demand), (self._supplies, fixed, self._fixed)):
            for index in (new != old).nonzero()[0]:
                rows[index].SetLb(float(new[index]))
        self.demand, self._fixed = demand, fixed

    def solve(
        self, budget: Budget, enough: float = 0, ceiling: float = math.inf, rounds: int = 10_000
    ) -> bool:
        """Add columns until the value is down to ``enough``, is known to pass ``ceiling``, or cannot fall.

        False if there is no solution to read.
        """
        self._centre, self.floor = self._centre * (self.demand > 0), 0.0
        is_solved = False
        for round_ in range(rounds + 1):
            self._solver.SetTimeLimit(int(1000 * min(budget.remaining, 1e6)) + 200)
            if self._solver.Solve() != pywraplp.Solver.OPTIMAL:
                break
            is_solved, self.value = True, self._solver.Objective().Value() + self._paid
            self.solution = [
                (each, share) for each, x in self._columns.items() if (share := x.solution_value()) > 1e-6
            ]
            self.opened = [each.solution_value() for each in self._opened]
            if self.value <= enough or round_ == rounds or budget.expired or self.floor > ceiling:
                break
            if self.value - self.floor < 0.02 and math.ceil(self.value - 1e-6) == math.ceil(
                self.floor - 1e-6
            ):
                break
            if not self._add_columns(budget):
                break
        return is_solved

    def _add_columns(self, budget: Budget) -> bool:
        prices = np.maximum([row.dual_value() for row in self._covers], 0) * (self.demand > 0)
        wanted = np.maximum([row.dual_value() for row in self._supplies], 0)
        is_slow = (
            np.count_nonzero(self.demand) * math.prod(self.bins.largest[:2] // self.bins.grain) > _SLOW_TABLE
        )
        for weight in _SMOOTHING:
            rough = bool(is_slow and weight and self.value - self.floor > self.value / 2000)
            pricing = Pricing(self.bins, weight * self._centre + (1 - weight) * prices, self.demand, rough)
            self._learn(pricing)
            if (
                self._add_better(pricing.patterns(wanted * (1 - weight / 20), None), prices, wanted)
                or budget.expired
            ):
                return True
        return self._add_better(pricing.patterns(wanted, self._noise), prices, wanted) or self._add_better(
            pricing.optimal_patterns(wanted), prices, wanted
        )

    def _add_better(self, found: Iterable[tuple[int, Ints]], prices: Floats, wanted: Floats) -> bool:
        added, kinds = False, np.arange(len(prices))
        for number, counts in found:
            if (counts @ prices).sum() > wanted[number] + 1e-6:
                added |= self.add(
                    Pattern(number, tuple(tuple(kinds.repeat(cell).tolist()) for cell in counts))
                )
        return added

    def _learn(self, pricing: Pricing) -> None:
        """Take the bound that these prices prove, and keep them as the centre if it is the best yet."""
        by_sort = np.zeros(len(self._sort_sizes), dtype=np.int64)
        np.add.at(by_sort, self._offers[0], pricing.values[self._offers[1]])
        needed = sum(price * count for price, count in zip(pricing.prices.tolist(), self.demand.tolist()))
        needed += sum((pricing.values * self._fixed).tolist())
        if not self._fixed.any():
            by_host = np.zeros(self.bins.problem.hosts, dtype=np.int64)
            by_host[np.concatenate(self.bins.hosts_of)] = by_sort.repeat(self._sort_sizes)
            self.bound = max(self.bound, hosts_to_cover(self.bins.problem, by_host, needed))
        empty = np.sort(by_sort[~self._is_paid].repeat(self._sort_sizes[~self._is_paid]))[::-1]
        empty = empty[empty > 0].astype(float)
        missing = needed - float(by_sort[self._is_paid].astype(float) @ self._sort_sizes[self._is_paid])
        if missing > 0 and len(empty):
            last = min(int(np.searchsorted(empty.cumsum(), missing)), len(empty) - 1)
            floor = self._paid + last + (missing - empty[:last].sum()) / empty[last]
            if floor > self.floor:
                self.floor, self._centre = floor, pricing.prices / empty[last]
