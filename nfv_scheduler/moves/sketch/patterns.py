"""A linear program in which each host picks one pattern, so that every server that leaves arrives somewhere.

It knows no group limit and no order, so its value is a bound, and its solution a plan to aim at. Patterns are
generated as they are needed. For any prices, what must be housed is worth no more than the cost of a plan plus the
hosts' best gains, so the bound holds wherever the generation is stopped.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp

from nfv_scheduler.moves.sketch.pricing import Pattern, Pricing
from nfv_scheduler.moves.sketch.state import Sketch
from nfv_scheduler.scheduling.fleet import Floats
from nfv_scheduler.search.budget import Budget, OutOfTimeError

_TOLERANCE = 1e-4
#: The cost of each CPU of a server that is left without a host. It gives the program a solution from the start.
_SHORTFALL_COST = 7.5
#: No solver runs longer at a time, since it cannot be interrupted.
_MOST_SOLVER_SECONDS = 0.8
#: Only patterns that would add less than this to the cost go into the integer program.
_PROMISING = 1.5


class Tariff(NamedTuple):
    """What it costs that a server leaves a host, and that one arrives on it."""

    leaving: float
    arriving: float


class _Block(NamedTuple):
    region: int
    tariff: Tariff
    pricing: Pricing


class PatternProgram:
    """``homeless`` counts by kind the servers to house. ``tariffs`` has the hosts that take part.

    Raises TooVaried for a cloud that the pricing cannot hold, and OutOfTimeError if the budget ends first.
    """

    def __init__(
        self,
        sketch: Sketch,
        tariffs: Mapping[int, Tariff],
        homeless: Mapping[int, int],
        budget: Budget,
        limits: dict[int, int] | None = None,
        most_leaving: int | None = None,
    ) -> None:
        self.sketch, self.tariffs, self.homeless, self._budget = sketch, tariffs, homeless, budget
        kinds, hosts_of = sketch.kinds, collections.defaultdict(list)
        #: By region, the kinds that it allows.
        self.kinds_in: dict[int, list[int]] = {}
        for host, tariff in tariffs.items():
            hosts_of[int(kinds.region[host]), tariff].append(host)
        self._blocks = []
        for (region, tariff), hosts in hosts_of.items():
            if budget.expired:
                raise OutOfTimeError
            self.kinds_in[region] = kinds.allowed[:, hosts[0]].nonzero()[0].tolist()
            if shapes := sorted({kinds.all[kind].shape for kind in self.kinds_in[region]}):
                pricing = Pricing(sketch, hosts, shapes, limits or {}, most_leaving)
                self._blocks.append(_Block(region, tariff, pricing))
        self._model = _Model(self, "GLOP")
        self._patterns: dict[Pattern, pywraplp.Variable] = {}
        self._shares: dict[Pattern, float] = {}
        self._prices: Floats = np.zeros(len(kinds.all))

    @property
    def proves_bounds(self) -> bool:
        return all(block.pricing.is_complete for block in self._blocks)

    def solve(self, rounds: int = 200, gap: float = _TOLERANCE) -> float:
        """Add patterns until the cost is within ``gap`` of the least. Return a cost that no plan goes below."""
        bound, model = 0.0, self._model
        for _ in range(rounds):
            if not model.solve(self._budget):
                self._shares = {}
                break
            cost = model.solver.Objective().Value()
            self._shares = {
                pattern: variable.solution_value() for pattern, variable in self._patterns.items()
            }
            self._prices = np.maximum([row.dual_value() for row in model.kind_rows], 0)
            host_prices = {host: -row.dual_value() for host, row in model.host_rows.items()}
            proven, gainful = self._worth_of_homeless(), []
            for block in self._blocks:
                gains = self._gains(block, block.tariff)
                proven -= gains.sum()
                for index, (host, gain) in enumerate(zip(block.pricing.hosts, gains.tolist())):
                    if gain - host_prices[host] > 1e-6:
                        gainful.append((host_prices[host] - gain, host, index, block.pricing))
            bound = max(bound, proven)
            gainful.sort(key=lambda entry: entry[:2])
            if cost - bound < gap or not self._add_best(gainful):
                break
        return bound

    def proves_no_plan(self) -> bool:
        """Say whether, at the last prices, the homeless are worth more than all hosts gain with free moves."""
        gains = sum(self._gains(block, Tariff(0, 0)).sum() for block in self._blocks)
        return self.proves_bounds and self._worth_of_homeless() - gains > 0.01

    def dive(self, at_once: int, noise: float = 0) -> list[Pattern]:
        """Round the solution: fix the patterns with the largest shares, solve again, and repeat."""
        fixed: dict[int, Pattern] = {}
        draw = self.sketch.random.random
        while not self._budget.expired:
            split = [
                pattern
                for pattern, share in self._shares.items()
                if _TOLERANCE < share < 1 - _TOLERANCE and pattern.host not in fixed
            ]
            if not split:
                break
            split.sort(key=lambda pattern: -self._shares[pattern] - noise * draw())
            for pattern in split[:at_once]:
                if fixed.setdefault(pattern.host, pattern) is pattern:
                    self._patterns[pattern].SetLb(1)
            self.solve(rounds=4, gap=0.05)
        plan = [pattern for pattern, share in self._shares.items() if share > 0.99]
        for pattern in fixed.values():
            self._patterns[pattern].SetLb(0)
        return plan

    def whole_solution(self) -> list[Pattern]:
        """Solve the program in whole numbers for a moment, over the promising patterns found so far."""
        if not self._model.solve(self._budget):
            return []
        model, draw = _Model(self, "SCIP"), self.sketch.random.random
        # A little chance in the costs gives another of the equal plans each time.
        variables = {
            pattern: model.add(pattern, is_whole=True, extra_cost=draw() * 0.004)
            for pattern, variable in self._patterns.items()
            if variable.reduced_cost() < _PROMISING
        }
        if not model.solve(self._budget):
            return []
        return [pattern for pattern, variable in variables.items() if variable.solution_value() > 0.5]

    def _worth_of_homeless(self) -> float:
        return sum(self._prices[kind] * count for kind, count in self.homeless.items())

    def _gains(self, block: _Block, tariff: Tariff) -> Floats:
        kinds = self.sketch.kinds
        arrival_prices = np.zeros(len(kinds.shapes))
        for kind in self.kinds_in[block.region]:
            shape = kinds.all[kind].shape
            arrival_prices[shape] = max(arrival_prices[shape], self._prices[kind] - tariff.arriving)
        return block.pricing.gains(arrival_prices, self._prices, tariff.leaving)

    def _add_best(self, gainful: Sequence[tuple[float, int, int, Pricing]]) -> bool:
        """Add the most gainful patterns, and say whether any was new."""
        known = len(self._patterns)
        for _, _, index, pricing in gainful[: max(40, len(self.tariffs) // 3)]:
            pattern = pricing.best_pattern(index)
            if pattern not in self._patterns:
                self._patterns[pattern] = self._model.add(pattern)
        return len(self._patterns) > known


class _Model:
    """A row for each kind: housed >= homeless + leaving. One for each region and shape: arriving >= housed."""

    def __init__(self, program: PatternProgram, solver_name: str) -> None:
        self._program, kinds = program, program.sketch.kinds
        self._is_whole = solver_name == "SCIP"
        solver = self.solver = pywraplp.Solver.CreateSolver(solver_name)
        # Presolve would discard GLOP's basis between rounds, and Ctrl-C is the search's to handle.
        settings = {"GLOP": "use_preprocessing: false", "SCIP": "misc/catchctrlc = FALSE"}
        solver.SetSolverSpecificParametersAsString(settings[solver_name])
        solver.Objective().SetMinimization()
        self.kind_rows = [
            solver.Constraint(program.homeless.get(kind, 0), math.inf) for kind in range(len(kinds.all))
        ]
        for kind, row in zip(kinds.all, self.kind_rows):
            shortfall = solver.NumVar(0, math.inf, "")
            row.SetCoefficient(shortfall, 1)
            solver.Objective().SetCoefficient(
                shortfall, _SHORTFALL_COST * (1 + kinds.shapes[kind.shape].vcpus)
            )
        self._supply_rows: dict[tuple[int, int], pywraplp.Constraint] = {}
        for region, allowed in program.kinds_in.items():
            for number in allowed:
                key = region, kinds.all[number].shape
                if key not in self._supply_rows:
                    self._supply_rows[key] = solver.Constraint(0, math.inf)
                housed = solver.NumVar(0, math.inf, "")
                self._supply_rows[key].SetCoefficient(housed, -1)
                self.kind_rows[number].SetCoefficient(housed, 1)
        self.host_rows = {host: solver.Constraint(-math.inf, 1) for host in program.tariffs}

    def add(self, pattern: Pattern, is_whole: bool = False, extra_cost: float = 0) -> pywraplp.Variable:
        variable = self.solver.BoolVar("") if is_whole else self.solver.NumVar(0, math.inf, "")
        self.host_rows[pattern.host].SetCoefficient(variable, 1)
        for kind, count in collections.Counter(kind for kind, _ in pattern.leaving).items():
            self.kind_rows[kind].SetCoefficient(variable, -count)
        region = int(self._program.sketch.kinds.region[pattern.host])
        for shape, count in collections.Counter(piece.shape for piece in pattern.arriving).items():
            self._supply_rows[region, shape].SetCoefficient(variable, count)
        tariff = self._program.tariffs[pattern.host]
        cost = len(pattern.leaving) * tariff.leaving + len(pattern.arriving) * tariff.arriving
        self.solver.Objective().SetCoefficient(variable, cost + extra_cost)
        return variable

    def solve(self, budget: Budget) -> bool:
        if budget.expired:
            return False
        self.solver.SetTimeLimit(int(1000 * min(budget.remaining, _MOST_SOLVER_SECONDS)) + 1)
        parameters = pywraplp.MPSolverParameters()
        if not self._is_whole:
            return self.solver.Solve(parameters) == pywraplp.Solver.OPTIMAL
        parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0.012)
        return self.solver.Solve(parameters) in (pywraplp.Solver.OPTIMAL, pywraplp.Solver.FEASIBLE)
