"""The fewest sites that leave every chain a site within its reach: a set cover, by CP-SAT."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ortools.sat.python import cp_model

from nfv_scheduler.search.budget import Budget
from nfv_scheduler.search.cp_sat import solve_within

# What a chain asks of a cover: these functions together, at one of these sites.
SiteDemand = tuple[frozenset[int], frozenset[int]]


class Cover(NamedTuple):
    """The best (site, function) pairs found, and a proven bound on the cost of any."""

    pairs: list[tuple[int, int]]
    least_cost: int


def cheapest_cover(demands: Iterable[SiteDemand], costs: Sequence[int], budget: Budget) -> Cover:
    """Find where to run functions so that every demand is met, at the least cost.

    ``costs`` is by function. Demands with no functions or no sites are left out. If time runs out, the
    cover is empty and the bound is 0.
    """
    model = cp_model.CpModel()
    # Whether a site runs a function, and whether it runs a whole set of them.
    runs: dict[tuple[int, int], cp_model.IntVar] = {}
    runs_all: dict[tuple[int, frozenset[int]], cp_model.IntVar] = {}
    for functions, sites in dict.fromkeys(demand for demand in demands if all(demand)):
        if budget.expired:
            return Cover([], 0)
        for site in sorted(sites):
            if (site, functions) not in runs_all:
                runs_all[site, functions] = model.new_bool_var("")
                for function in sorted(functions):
                    if (site, function) not in runs:
                        runs[site, function] = model.new_bool_var("")
                    model.add_implication(runs_all[site, functions], runs[site, function])
        model.add_bool_or([runs_all[site, functions] for site in sorted(sites)])
    model.minimize(sum(costs[function] * chosen for (_, function), chosen in runs.items()))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = budget.remaining
    solver.parameters.linearization_level = 2
    if solve_within(solver, model, budget, workers=1) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Cover([], 0)
    pairs = [pair for pair, chosen in runs.items() if solver.boolean_value(chosen)]
    return Cover(pairs, math.ceil(solver.best_objective_bound - 1e-6))
