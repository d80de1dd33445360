"""The exact model, solved in stages from a heuristic's answer.

First the fewest backups, without routes, which is quick and gives a bound. Then the whole model,
over the backup counts that could still improve the objective.
"""

from __future__ import annotations

import collections
import logging
import math
from collections.abc import Callable
from typing import Any

from ortools.sat.python import cp_model

from nfv_scheduler.chains.protection.bound import least_backups, least_link_kbps
from nfv_scheduler.chains.protection.exact.placement_model import Choice, PlacementModel, Slot
from nfv_scheduler.chains.protection.exact.route_model import RouteModel
from nfv_scheduler.chains.protection.state.backup_routing import Wire
from nfv_scheduler.chains.protection.state.layout import Layout, Snapshot
from nfv_scheduler.chains.protection.state.standby import Standby, Stop
from nfv_scheduler.model.chains.placement import ChainPlacement
from nfv_scheduler.search.budget import Budget
from nfv_scheduler.search.cp_sat import solve_within

LOG = logging.getLogger(__name__)

# Terms that can be built in a second; a model is tried only if that takes a third of its time or less.
_TERMS_A_SECOND = 40_000
_MOST_TERMS = 400_000


class Exact:
    """Improves the layout in place. The bounds are for placing the chains that it has."""

    def __init__(self, layout: Layout, is_valid: Callable[[ChainPlacement], bool]) -> None:
        self._layout, self._ground, self._is_valid = layout, layout.ground, is_valid
        self._bound(sorted(set(range(len(self._ground.demands))) - set(layout.unplaced())))

    def _bound(self, chains: list[int]) -> None:
        self._chains = chains
        self.least_backups, self._least_of = least_backups(self._ground, chains)
        self._least_kbps = least_link_kbps(self._ground, chains)
        self._least_objective = 0.0

    @property
    def least_objective(self) -> float:
        return max(self._least_objective, self._ground.objective(self.least_backups, self._least_kbps))

    def place_all(self, budget: Budget) -> None:
        """Look for any way to place the chains that the heuristic left out."""
        chains = list(range(len(self._ground.demands)))
        slots = {name: min(2 * len(uses), 8 + len(uses) // 2) for name, uses in self._ground.uses_of.items()}
        if self._is_affordable(slots, budget, routed=True):
            placing = PlacementModel(self._ground, chains, slots)
            self._search(placing, RouteModel(placing), budget)
            if not self._layout.unplaced():
                self._bound(chains)

    def fewest_backups(self, budget: Budget) -> None:
        """Raise the bound one count at a time, until there is a solution with that many.

        Routes join the model only once a solution without them has proved unfit.
        """
        routed = False
        while self.least_backups < self._layout.backups:
            slots = self._slots(self.least_backups)
            if not self._is_affordable(slots, budget, routed):
                return
            placing = PlacementModel(self._ground, self._chains, slots)
            placing.model.add(placing.backups <= self.least_backups)
            if self._search(placing, RouteModel(placing) if routed else None, budget) == math.inf:
                self.least_backups += 1
            elif routed:
                return
            else:
                routed = True

    def best_objective(self, budget: Budget) -> None:
        ground, best = self._ground, self._layout.snapshot()
        affordable = (best.score.objective - ground.objective(0, self._least_kbps)) / max(
            ground.per_backup, 1e-12
        )
        most = max(best.score.backups, int(min(affordable + 1e-9, best.score.backups + len(ground.uses))))
        slots = self._slots(most)
        if self.least_objective >= best.score.objective or budget.expired:
            return
        if not self._is_affordable(slots, budget, routed=True):
            LOG.warning("the exact model is too large for the time limit, so its routes are the heuristic's")
            return
        placing = PlacementModel(ground, self._chains, slots)
        routes = RouteModel(placing)
        placing.model.add_linear_constraint(placing.backups, self.least_backups, most)
        placing.model.add(routes.link_units >= self._least_kbps // routes.unit_kbps)
        # Whole weights, rounded down, so that the solver's bound is one on the true objective.
        scale = 1e9 / best.score.objective
        per_unit = int(scale * ground.per_kbps * routes.unit_kbps)
        placing.model.minimize(
            int(scale * ground.per_backup) * placing.backups + per_unit * routes.link_units
        )
        self._hint(placing, routes, best)
        proven = self._search(placing, routes, budget) / scale
        beyond = ground.objective(most + 1, self._least_kbps)
        self._least_objective = min(proven, beyond, self._layout.score().objective)

    def _slots(self, backups: int) -> dict[str, int]:
        """Each function may have all the backups that the others can spare."""
        spare = backups - sum(self._least_of.values())
        return {name: least + spare for name, least in self._least_of.items()}

    def _is_affordable(self, slots: dict[str, int], budget: Budget, routed: bool) -> bool:
        ground, terms = self._ground, 0
        for name, uses in ground.uses_of.items():
            servers, count = sum(map(len, ground.homes[name].values())), slots.get(name, 0)
            terms += count * (servers * (4 * len(uses) + servers // 4) + count * (servers + len(uses)) // 2)
            terms += len(uses) * (servers + routed * (1 + count) * 8 * len(ground.graph.link_ends))
        return terms < min(_MOST_TERMS, budget.remaining / 3 * _TERMS_A_SECOND)

    def _search(self, placing: PlacementModel, routes: RouteModel | None, budget: Budget) -> float:
        """Solve, and rule out solutions that the checker refuses. Returns the bound: infinite if none exists."""
        bound = 0.0
        while not budget.expired:
            solver = cp_model.CpSolver()
            status = _solve(solver, placing.model, budget, workers=4 if placing.model.has_objective() else 1)
            if status == cp_model.INFEASIBLE:
                return math.inf
            if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                break
            bound = max(bound, solver.best_objective_bound)
            if self._adopt(solver, placing, routes) or not routes:
                break
            placing.model.add_bool_or([~x if solver.value(x) else x for x in placing.decisions()])
        return bound

    def _adopt(self, solver: cp_model.CpSolver, placing: PlacementModel, routes: RouteModel | None) -> bool:
        """Whether the solution is valid. The layout takes it if it is also better."""
        layout, before = self._layout, self._layout.snapshot()

        def chosen(choice: Choice) -> int:
            return next(server for server, x in choice.items() if solver.value(x))

        opened = [slot for slot in placing.slots if solver.value(slot.is_open)]
        standbys = {slot: Standby(slot.function, chosen(slot.on)) for slot in opened}
        slots = {
            use: [s for s in opened if use in s.users and solver.value(s.users[use])] for use in placing.on
        }
        stops = {
            use: Stop(chosen(on), tuple(map(standbys.__getitem__, slots[use])))
            for use, on in placing.on.items()
        }
        layout.restore(layout.empty)
        if routes:
            layout.assignment.force(stops)
            for chain in placing.chains:
                self._wire(solver, routes, chain, slots)
        is_placed = bool(routes or layout.change(stops, placing.chains))
        is_valid = is_placed and self._is_valid(layout.placement())
        if not is_valid or layout.score() >= before.score:
            layout.restore(before)
        return is_valid

    def _wire(
        self, solver: cp_model.CpSolver, routes: RouteModel, chain: int, slots: dict[int, list[Slot]]
    ) -> None:
        assignment, demand = self._layout.assignment, self._ground.demands[chain]
        nodes = assignment.nodes(chain)
        wires = [Wire(None, 0, routes.paths(solver, routes.legs[chain], nodes), {})]
        for position, use in enumerate(demand.uses):
            for slot, standby in zip(slots[use], assignment.stop(use).standbys):
                via = [
                    nodes[position],
                    self._ground.node_of[standby.server],
                    *nodes[position + 2 : position + 3],
                ]
                wires.append(
                    Wire(standby, position, routes.paths(solver, routes.detours[use, slot], via), {})
                )
        self._layout.wiring.lay(chain, wires)

    def _hint(self, placing: PlacementModel, routes: RouteModel, best: Snapshot) -> None:
        model, ground, waiting = placing.model, self._ground, collections.defaultdict(list)
        for standby in self._layout.assignment.running:
            waiting[standby.function].append(standby)
        for chain in placing.chains:
            routes.hint(routes.legs[chain], best.wires[chain][0].paths)
        for use, choice in placing.on.items():
            for server, x in choice.items():
                model.add_hint(x, server == self._layout.assignment.stop(use).server)
        for slot in placing.slots:
            standby = waiting[slot.function].pop() if waiting[slot.function] else Standby(slot.function, -1)
            for server, x in slot.on.items():
                model.add_hint(x, server == standby.server)
            for use, x in slot.users.items():
                model.add_hint(x, use in standby.users)
                chain, position, _ = ground.uses[use]
                own = (each.paths for each in best.wires[chain] if each[:2] == (standby, position))
                routes.hint(routes.detours[use, slot], next(own, ()))


def _solve(solver: cp_model.CpSolver, model: cp_model.CpModel, budget: Budget, workers: int) -> Any:
    parameters = solver.parameters
    # The products relax too poorly for linear programming to pay.
    parameters.linearization_level = 0
    # In ortools 9.15, presolve cuts off feasible solutions of the routed model, which voids its proofs.
    parameters.cp_model_presolve = False
    return solve_within(solver, model, budget, workers)
