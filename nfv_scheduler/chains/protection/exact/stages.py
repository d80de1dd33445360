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

from nfv_scheduler.chains.protection.bound import lower_bounds
from nfv_scheduler.chains.protection.exact.placement_model import Choice, PlacementModel, Slot
from nfv_scheduler.chains.protection.exact.route_model import RouteModel
from nfv_scheduler.chains.protection.state.bandwidth import RouteBooking
from nfv_scheduler.chains.protection.state.layout import Layout, Snapshot
from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.chains.protection.state.standby import Standby, UsePlacement
from nfv_scheduler.model.chains.placement import ChainPlacement
from nfv_scheduler.search.budget import Budget
from nfv_scheduler.search.cp_sat import solve_within

LOG = logging.getLogger(__name__)

# Terms that can be built in a second; a model is tried only if that takes a third of its time or less.
_TERMS_A_SECOND = 40_000
_MOST_TERMS = 400_000


def states_every_rule(indexed: ProtectionProblem) -> bool:
    """Say whether the exact model, which is the paper's, describes this problem in full."""
    has_extras = any(demand.needs_spares or len(set(demand.leg_kbps)) > 1 for demand in indexed.demands)
    return not (indexed.is_strict or has_extras or indexed.problem.has_prices)


class ExactSearch:
    """Improves the layout in place. The bounds are for placing the chains that it has.

    They are proofs only where ``states_every_rule``. A stage raises OutOfTimeError if its budget ends as it builds.
    """

    def __init__(self, layout: Layout, is_valid: Callable[[ChainPlacement], bool], budget: Budget) -> None:
        self._layout, self._indexed, self._is_valid = layout, layout.indexed, is_valid
        self._whole_budget = budget
        self._bound(sorted(set(range(len(self._indexed.demands))) - set(layout.unplaced())))

    def _bound(self, chains: list[int]) -> None:
        self._chains = chains
        self.least_backups, self._least_of, _, self._least_kbps = lower_bounds(
            self._indexed, chains, self._whole_budget
        )
        self._least_objective = 0.0

    @property
    def least_objective(self) -> float:
        return max(self._least_objective, self._indexed.objective(self.least_backups, self._least_kbps))

    def place_all(self, budget: Budget) -> None:
        """Look for any way to place the chains that the heuristic left out."""
        chains = list(range(len(self._indexed.demands)))
        slots = {name: min(2 * len(uses), 8 + len(uses) // 2) for name, uses in self._indexed.uses_of.items()}
        if self._is_affordable(slots, budget, routed=True):
            placing = PlacementModel(self._indexed, chains, slots, budget)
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
            placing = PlacementModel(self._indexed, self._chains, slots, budget)
            placing.model.add(placing.backups <= self.least_backups)
            if self._search(placing, RouteModel(placing) if routed else None, budget) == math.inf:
                self.least_backups += 1
            elif routed:
                return
            else:
                routed = True

    def best_objective(self, budget: Budget) -> None:
        """Solve the whole model, with routes, starting from the layout."""
        indexed, best = self._indexed, self._layout.snapshot()
        # A better solution has no more backups than would make up this objective with the least bandwidth.
        for_backups = best.score.objective - indexed.objective(0, self._least_kbps)
        affordable = for_backups / max(indexed.objective.per_weight, 1e-12)
        most = max(best.score.backups, int(min(affordable + 1e-9, best.score.backups + len(indexed.uses))))
        slots = self._slots(most)
        if self.least_objective >= best.score.objective or budget.expired:
            return
        if not self._is_affordable(slots, budget, routed=True):
            LOG.warning("the exact model is too large for the time limit, so its routes are the heuristic's")
            return
        placing = PlacementModel(indexed, self._chains, slots, budget)
        routes = RouteModel(placing)
        placing.model.add_linear_constraint(placing.backups, self.least_backups, most)
        placing.model.add(routes.link_units >= self._least_kbps // routes.unit_kbps)
        # Whole weights, rounded down, so that the solver's bound is one on the true objective.
        scale = 1e9 / best.score.objective
        per_unit = int(scale * indexed.objective.per_kbps * routes.unit_kbps)
        placing.model.minimize(
            int(scale * indexed.objective.per_weight) * placing.backups + per_unit * routes.link_units
        )
        self._hint(placing, routes, best)
        proven = self._search(placing, routes, budget) / scale
        # The model left out solutions with more backups, and those cost at least this.
        beyond = indexed.objective(most + 1, self._least_kbps)
        self._least_objective = min(proven, beyond, self._layout.score().objective)

    def _slots(self, backups: int) -> dict[str, int]:
        """Share out slots for standbys: each function may have all the backups that the others can spare."""
        spare = backups - sum(self._least_of.values())
        return {name: least + spare for name, least in self._least_of.items()}

    def _is_affordable(self, slots: dict[str, int], budget: Budget, routed: bool) -> bool:
        """Estimate the model's terms, and say whether there is time to build it."""
        indexed, terms = self._indexed, 0
        for name, uses in indexed.uses_of.items():
            hosts, count = sum(map(len, indexed.eligible_hosts[name].values())), slots.get(name, 0)
            # Each slot pairs its hosts with its users and with each other, and is kept apart from the other slots.
            terms += count * (hosts * (4 * len(uses) + hosts // 4) + count * (hosts + len(uses)) // 2)
            terms += len(uses) * hosts
            if routed:
                # Each use has flows over every link, for its own leg and for the detour to each slot.
                terms += len(uses) * (1 + count) * 8 * indexed.link_count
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
            if self._adopt(solver, placing, routes) or not routes or not states_every_rule(self._indexed):
                break
            placing.model.add_bool_or(
                [~variable if solver.value(variable) else variable for variable in placing.decisions()]
            )
        return bound

    def _adopt(self, solver: cp_model.CpSolver, placing: PlacementModel, routes: RouteModel | None) -> bool:
        """Say whether the solution is valid. The layout takes it if it is also better."""
        layout, before = self._layout, self._layout.snapshot()

        def chosen(choice: Choice) -> int:
            return next(host for host, variable in choice.items() if solver.value(variable))

        opened = [slot for slot in placing.slots if solver.value(slot.is_open)]
        standbys = {slot: Standby(slot.function, chosen(slot.on)) for slot in opened}
        slots = {
            use: [slot for slot in opened if use in slot.users and solver.value(slot.users[use])]
            for use in placing.on
        }
        placements = {
            use: UsePlacement(chosen(on), tuple(map(standbys.__getitem__, slots[use])))
            for use, on in placing.on.items()
        }
        layout.restore(layout.empty)
        if not states_every_rule(self._indexed):
            # Its routes would lack spare paths, so the layout finds its own.
            routes = None
        if routes:
            layout.assignment.force(placements)
            for chain in placing.chains:
                self._book_routes(solver, routes, chain, slots)
        is_placed = bool(routes or layout.change(placements, placing.chains))
        is_valid = is_placed and self._is_valid(layout.placement())
        if not is_valid or layout.score() >= before.score:
            layout.restore(before)
        return is_valid

    def _book_routes(
        self, solver: cp_model.CpSolver, routes: RouteModel, chain: int, slots: dict[int, list[Slot]]
    ) -> None:
        """Book a chain's route and detours as the solver chose them."""
        assignment, demand = self._layout.assignment, self._indexed.demands[chain]
        nodes = assignment.nodes(chain)
        bookings = [RouteBooking(None, 0, routes.paths(solver, routes.legs[chain], nodes), {})]
        for position, use in enumerate(demand.uses):
            for slot, standby in zip(slots[use], assignment.placement_of(use).standbys):
                via = [
                    nodes[position],
                    self._indexed.node_of_host[standby.host],
                    *nodes[position + 2 : position + 3],
                ]
                bookings.append(
                    RouteBooking(standby, position, routes.paths(solver, routes.detours[use, slot], via), {})
                )
        self._layout.routing.book_chosen(chain, bookings)

    def _hint(self, placing: PlacementModel, routes: RouteModel, best: Snapshot) -> None:
        """Give the solver the best layout as its first solution."""
        model, indexed, waiting = placing.model, self._indexed, collections.defaultdict(list)
        for standby in self._layout.assignment.running:
            waiting[standby.function].append(standby)
        for chain in placing.chains:
            routes.hint(routes.legs[chain], best.bookings[chain][0].paths)
        for use, choice in placing.on.items():
            for host, variable in choice.items():
                model.add_hint(variable, host == self._layout.assignment.placement_of(use).host)
        for slot in placing.slots:
            standby = waiting[slot.function].pop() if waiting[slot.function] else Standby(slot.function, -1)
            for host, variable in slot.on.items():
                model.add_hint(variable, host == standby.host)
            for use, variable in slot.users.items():
                model.add_hint(variable, use in standby.users)
                chain, position, *_ = indexed.uses[use]
                own = (
                    booking.paths
                    for booking in best.bookings[chain]
                    if booking.standby is standby and booking.position == position
                )
                routes.hint(routes.detours[use, slot], next(own, ()))


def _solve(solver: cp_model.CpSolver, model: cp_model.CpModel, budget: Budget, workers: int) -> Any:
    parameters = solver.parameters
    # The products relax too poorly for linear programming to pay.
    parameters.linearization_level = 0
    # In ortools 9.15, presolve cuts off feasible solutions of the routed model, which voids its proofs.
    parameters.cp_model_presolve = False
    return solve_within(solver, model, budget, workers)
