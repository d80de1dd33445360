"""The packing paper's exact model for CP-SAT, with one count for each component and seat."""

from __future__ import annotations

import collections
import itertools
import logging
import math
from collections.abc import Hashable, Iterator
from typing import Any

from nfv_scheduler.model.results.plan import Tuning
from nfv_scheduler.planning.heuristics import best_fit
from nfv_scheduler.planning.problem.packing import Packing, Seat
from nfv_scheduler.planning.problem.problem import Kind, Problem
from nfv_scheduler.search.budget import Budget
from nfv_scheduler.search.cp_sat import solve_within

LOG = logging.getLogger(__name__)

_MAX_VARIABLES = 300_000


def ilp(packing: Packing, budget: Budget, tuning: Tuning) -> int:
    """Best fit only limits the hosts in the model, and stands if the solver finds nothing better."""
    best_fit.complete(packing)
    if (size := model_size(packing)) > _MAX_VARIABLES:
        LOG.warning(
            "the exact model would have %s variables, so this is a best-fit plan; use auto", f"{size:,}"
        )
        return 0
    return improve(packing, 0, budget)


def model_size(packing: Packing) -> int:
    problem = packing.problem
    seatings = sum(
        (math.comb if part.kind.is_even else math.perm)(problem.depth, part.kind.width)
        for part in problem.parts
    )
    return seatings * sum(map(len, _alike_hosts(packing)))


def improve(packing: Packing, bound: int, budget: Budget) -> int:
    """Replace the packing with a better one if the solver finds one. Returns the bound that it proves."""
    from ortools.sat.python import cp_model

    left_over, used = packing.cost
    none_better = packing.problem.hosts + 1 if left_over else used
    model = _Model(cp_model, packing.problem, _alike_hosts(packing), bound, none_better - 1)
    solver = cp_model.CpSolver()
    status = solve_within(solver, model.model, budget, workers=8)
    if status == cp_model.INFEASIBLE:
        return none_better
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return bound
    packing.restore(model.seats(solver))
    return max(bound, math.ceil(solver.best_objective_bound - 1e-6))


def _alike_hosts(packing: Packing) -> list[list[int]]:
    """Hosts that can stand for each other, and no more of them than a better plan could use."""
    problem, (left_over, used) = packing.problem, packing.cost
    alike: dict[Hashable, list[int]] = {}
    for host in (problem.is_usable | problem.is_paid).nonzero()[0].tolist():
        key = problem.twins[host], problem.is_paid[host], *(each[host] for each in problem.domains.values())
        alike.setdefault(key, []).append(host)
    return [hosts[: problem.items if left_over else used] for hosts in alike.values()]


def _seatings(problem: Problem, kind: Kind, host: int) -> Iterator[Seat]:
    if (problem.host_free[:, host] < kind.host_need).any() or not kind.allowed[:, host].any():
        return
    arrange = itertools.combinations if kind.is_even else itertools.permutations
    for cells in arrange(kind.allowed[:, host].nonzero()[0].tolist(), kind.width):
        if (kind.cell_needs <= problem.cell_free[:, list(cells), host].T).all():
            yield Seat(host, cells)


class _Model:
    def __init__(
        self, cp_model: Any, problem: Problem, alike: list[list[int]], fewest: int, most: int
    ) -> None:
        self._problem, self._sum = problem, cp_model.LinearExpr.sum
        model = self.model = cp_model.CpModel()
        self._is_used = {host: model.new_bool_var("") for hosts in alike for host in hosts}
        for hosts in alike:
            for earlier, later in itertools.pairwise(hosts):
                model.add_implication(self._is_used[later], self._is_used[earlier])
        self._counts = {
            part: {
                seat: model.new_int_var(0, part.most_together, "")
                for host in self._is_used
                for seat in _seatings(problem, part.kind, host)
            }
            for part in problem.parts
        }
        self._add_room()
        self._add_rules()
        total = self._sum([each for host, each in self._is_used.items() if not problem.is_paid[host]])
        total += int(problem.is_paid.sum())
        model.add(total >= fewest)
        model.add(total <= most)
        model.minimize(total)

    def _add_room(self) -> None:
        problem, loads = self._problem, collections.defaultdict(list)
        for part, counts in self._counts.items():
            self.model.add(self._sum(list(counts.values())) == len(part.items))
            for (host, cells), count in counts.items():
                self.model.add(count <= part.most_together * self._is_used[host])
                for cell, need in (*zip(cells, part.kind.cell_lists), (None, part.kind.host_list)):
                    for dimension, amount in enumerate(need):
                        loads[dimension, cell, host].append(amount * count)
        for (dimension, cell, host), terms in loads.items():
            free = (
                problem.host_free[dimension, host]
                if cell is None
                else problem.cell_free[dimension, cell, host]
            )
            self.model.add(self._sum(terms) <= int(free) * self._is_used[host])

    def _add_rules(self) -> None:
        for rule in self._problem.rules:
            on_host = collections.defaultdict(list)
            for part in rule.parts:
                for seat, count in self._counts[part].items():
                    on_host[seat.host].append(count)
            for host, counts in on_host.items():
                room = min(max(0, rule.per_host - rule.members.get(host, 0)), rule.replicas)
                if rule.has_affinity and not rule.members:
                    self.model.add(self._sum(counts) == rule.replicas * self.model.new_bool_var(""))
                self.model.add(
                    self._sum(counts)
                    <= room
                    * (not rule.has_affinity or not rule.members or host in rule.members)
                    * self._is_used[host]
                )
            for key, limit in rule.limits.per_domain:
                domain_of = self._problem.domains[key]
                inside: dict[int, list[Any]] = collections.defaultdict(list)
                for host, counts in on_host.items():
                    inside[domain_of[host]] += counts
                for domain, counts in inside.items():
                    present = sum(count for host, count in rule.members.items() if domain_of[host] == domain)
                    self.model.add(self._sum(counts) <= max(0, limit - present))

    def seats(self, solver: Any) -> list[Seat | None]:
        return [
            seat
            for counts in self._counts.values()
            for seat, count in counts.items()
            for _ in range(solver.value(count))
        ]
