"""Column generation over the bins' patterns, for a bound and for a start.

The LP opens hosts, which supply bins, and fills bins with patterns until every piece is covered.

For any prices y >= 0 of the pieces, the hosts of a plan must be worth y . demand between them, and none is worth
more than its best patterns. That bound is computed in whole numbers and holds wherever the LP is stopped.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp

from nfv_scheduler.planning.patterns.bins import Bins
from nfv_scheduler.planning.patterns.pricing import Filling, Pricing
from nfv_scheduler.planning.problem.bounds import hosts_to_cover
from nfv_scheduler.scheduling.fleet import Floats, Ints
from nfv_scheduler.search.budget import Budget

#: Differences below this are the LP solver's rounding.
TOLERANCE = 1e-6

#: What a piece left out costs, in hosts. It gives the LP a solution before it has patterns for everything.
_SHORTFALL_COST = 100.0
#: Past so many types times table entries, rough prices are worth their speed.
_SLOW_TABLE = 10**8
#: The LP's prices swing from round to round. They are blended with the best so far, by each of these in turn.
_SMOOTHING = (0.8, 0.4, 0.0)


class Pattern(NamedTuple):
    """The pieces in each cell of a bin, as the numbers of their types."""

    bin: int
    cells: tuple[tuple[int, ...], ...]


class UsedPattern(NamedTuple):
    """A pattern, and how many bins the LP fills with it, which may be a fraction."""

    pattern: Pattern
    amount: float


class PatternLP:
    def __init__(self, bins: Bins, seed: int) -> None:
        self.bins = bins
        #: [type]: the pieces that the fixed patterns leave to cover.
        self.demand = bins.demand.copy()
        #: No plan uses fewer hosts.
        self.bound = 0
        #: The hosts of the LP's solution, and a value that more patterns cannot take it below.
        self.value, self.floor = math.inf, 0.0
        self.solution: list[UsedPattern] = []
        #: How many hosts of each set the solution opens.
        self.opened: list[float] = []

        always_used = bins.problem.always_used
        self._always_used_count = int(always_used.sum())
        self._set_sizes = np.array([len(host_set.hosts) for host_set in bins.host_sets])
        self._is_free_set = always_used[[host_set.hosts[0] for host_set in bins.host_sets]]
        offers = [(index, number) for index, own in enumerate(bins.host_sets) for number in own.bin_numbers]
        self._offering_set, self._offered_bin = np.array(offers).T
        self._fixed_bins = np.zeros(len(bins.bins), dtype=np.int64)
        self._noise = np.random.default_rng(seed)
        # The first guess prices a piece at the mean of its shares of the largest cell.
        self._best_prices: Floats = bins.needs[:, :2] @ (1 / np.maximum(bins.largest[:2], 1)) / 2
        self._build()

    def _build(self) -> None:
        solver = self._solver = pywraplp.Solver.CreateSolver("GLOP")
        # Presolve would discard the basis between rounds.
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false")
        # For each type, pieces in patterns >= demand. For each bin, copies on open hosts - patterns >= 0.
        self._cover_rows = [solver.Constraint(float(pieces), math.inf) for pieces in self.demand]
        self._supply_rows = [solver.Constraint(0, math.inf) for _ in self.bins.bins]
        for row in self._cover_rows:
            self._add_variable(math.inf, _SHORTFALL_COST, [(row, 1)])
        self._opened_variables = []
        for host_set, is_free in zip(self.bins.host_sets, self._is_free_set):
            numbers = host_set.bin_numbers
            supplied = [(self._supply_rows[number], numbers.count(number)) for number in set(numbers)]
            self._opened_variables.append(
                self._add_variable(len(host_set.hosts), 0 if is_free else 1, supplied)
            )
        self._pattern_variables: dict[Pattern, pywraplp.Variable] = {}

    def _add_variable(
        self, most: float, cost: float, entries: Iterable[tuple[pywraplp.Constraint, int]]
    ) -> pywraplp.Variable:
        variable = self._solver.NumVar(0, most, "")
        if cost:
            self._solver.Objective().SetCoefficient(variable, float(cost))
        for row, coefficient in entries:
            row.SetCoefficient(variable, coefficient)
        return variable

    def add(self, pattern: Pattern) -> bool:
        """Let the LP use a pattern. Say whether it is new."""
        if pattern in self._pattern_variables:
            return False
        pieces = [piece for cell in pattern.cells for piece in cell]
        covered = [(self._cover_rows[piece], pieces.count(piece)) for piece in set(pieces)]
        entries = [(self._supply_rows[pattern.bin], -1), *covered]
        self._pattern_variables[pattern] = self._add_variable(math.inf, 0, entries)
        return True

    def fix(self, patterns: Iterable[Pattern]) -> None:
        """From now on, solve for what these patterns leave. They may hold no more than the demand."""
        demand, fixed_bins = self.bins.demand.copy(), np.zeros_like(self._fixed_bins)
        for pattern in patterns:
            fixed_bins[pattern.bin] += 1
            for cell in pattern.cells:
                for piece in cell:
                    demand[piece] -= 1
        for index in (demand != self.demand).nonzero()[0]:
            self._cover_rows[index].SetLb(float(demand[index]))
        for index in (fixed_bins != self._fixed_bins).nonzero()[0]:
            self._supply_rows[index].SetLb(float(fixed_bins[index]))
        self.demand, self._fixed_bins = demand, fixed_bins

    def solve(
        self, budget: Budget, enough: float = 0, ceiling: float = math.inf, rounds: int = 10_000
    ) -> bool:
        """Add patterns until the value is down to ``enough``, is known to pass ``ceiling``, or cannot fall.

        Say whether there is a solution to read.
        """
        self._best_prices = np.where(self.demand > 0, self._best_prices, 0)
        self.floor = 0.0
        is_solved = False
        for rounds_done in range(rounds + 1):
            if not self._solve_once(budget):
                break
            is_solved = True
            is_decided = self.value <= enough or self.floor > ceiling or self._has_converged()
            if is_decided or rounds_done == rounds or budget.expired or not self._add_patterns(budget):
                break
        return is_solved

    def _solve_once(self, budget: Budget) -> bool:
        # The grace lets a small LP finish even when the time is up.
        self._solver.SetTimeLimit(int(1000 * min(budget.remaining, 1e6)) + 200)
        if self._solver.Solve() != pywraplp.Solver.OPTIMAL:
            return False
        self.value = self._solver.Objective().Value() + self._always_used_count
        self.solution = [
            UsedPattern(pattern, amount)
            for pattern, variable in self._pattern_variables.items()
            if (amount := variable.solution_value()) > TOLERANCE
        ]
        self.opened = [variable.solution_value() for variable in self._opened_variables]
        return True

    def _has_converged(self) -> bool:
        return self.value - self.floor < 0.02 and whole_hosts(self.value) == whole_hosts(self.floor)

    def _add_patterns(self, budget: Budget) -> bool:
        """Add patterns that are worth more than their bins cost, trying the cheapest ways to find them first."""
        duals = [row.dual_value() for row in self._cover_rows]
        prices = np.where(self.demand > 0, np.maximum(duals, 0), 0)
        bin_costs = np.maximum([row.dual_value() for row in self._supply_rows], 0)
        table_entries = math.prod(self.bins.largest[:2] // self.bins.grain)
        is_slow = np.count_nonzero(self.demand) * table_entries > _SLOW_TABLE
        for weight in _SMOOTHING:
            is_far_from_done = self.value - self.floor > self.value / 2000
            blended = weight * self._best_prices + (1 - weight) * prices
            pricing = Pricing(self.bins, blended, self.demand, bool(is_slow and weight and is_far_from_done))
            self._take_bound(pricing)
            # Blended prices may undervalue a good pattern, so up to 4% less is asked of it.
            found = pricing.patterns(bin_costs * (1 - weight / 20), None)
            if self._add_gainful(found, prices, bin_costs) or budget.expired:
                return True
        if self._add_gainful(pricing.patterns(bin_costs, self._noise), prices, bin_costs):
            return True
        return self._add_gainful(pricing.optimal_patterns(bin_costs), prices, bin_costs)

    def _add_gainful(self, found: Iterable[Filling], prices: Floats, bin_costs: Floats) -> bool:
        is_any_new, type_indices = False, np.arange(len(prices))
        for number, counts in found:
            if (counts @ prices).sum() > bin_costs[number] + TOLERANCE:
                cells = tuple(tuple(type_indices.repeat(cell).tolist()) for cell in counts)
                is_any_new |= self.add(Pattern(number, cells))
        return is_any_new

    def _take_bound(self, pricing: Pricing) -> None:
        """Take the bound that these prices prove, and keep the prices if it is the best yet."""
        # What one host of each set can be worth, and what the hosts must be worth between them.
        set_values = np.zeros(len(self._set_sizes), dtype=np.int64)
        np.add.at(set_values, self._offering_set, pricing.values[self._offered_bin])
        needed = sum(price * count for price, count in zip(pricing.prices.tolist(), self.demand.tolist()))
        needed += sum((pricing.values * self._fixed_bins).tolist())
        # Fixed patterns are a guess, under which nothing is proven of the problem itself.
        if not self._fixed_bins.any():
            hosts = np.concatenate([host_set.hosts for host_set in self.bins.host_sets])
            host_values = np.zeros(self.bins.problem.host_count, dtype=np.int64)
            host_values[hosts] = set_values.repeat(self._set_sizes)
            self.bound = max(self.bound, hosts_to_cover(self.bins.problem, host_values, needed))
        self._raise_floor(pricing, set_values, needed)

    def _raise_floor(self, pricing: Pricing, set_values: Ints, needed: int) -> None:
        """Count as ``hosts_to_cover`` does, but take only the needed fraction of the last host."""
        is_free, sizes = self._is_free_set, self._set_sizes
        missing = needed - float(set_values[is_free].astype(float) @ sizes[is_free])
        best_first = np.sort(set_values[~is_free].repeat(sizes[~is_free]))[::-1]
        best_first = best_first[best_first > 0].astype(float)
        if missing <= 0 or not len(best_first):
            return
        last = min(int(np.searchsorted(best_first.cumsum(), missing)), len(best_first) - 1)
        floor = self._always_used_count + last + (missing - best_first[:last].sum()) / best_first[last]
        if floor > self.floor:
            self.floor, self._best_prices = floor, pricing.prices / best_first[last]


def whole_hosts(value: float) -> int:
    """Round a solver's number of hosts up, but not for its own rounding error."""
    return math.ceil(value - TOLERANCE)
