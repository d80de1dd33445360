"""The cheapest order that passes every count, which bounds the price and is the first order to try.

It chooses how many hosts of each kind to buy and how many replicas each kind takes, as if the hosts of a kind
pooled their room. Every order that fits is a solution, but a solution may not fit.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from nfv_scheduler.buying.catalogue import Basket
from nfv_scheduler.model.groups.group_rules import AtMost
from nfv_scheduler.model.host import HOST
from nfv_scheduler.planning.problem import bounds
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.planning.problem.replicas import PlannedGroup, ReplicaType
from nfv_scheduler.scheduling.fleet import Ints
from nfv_scheduler.search.budget import Budget, in_time
from nfv_scheduler.search.cp_sat import solve_within

_MOST_SLOT_SIZES = 8
#: With more pairs of a component and a host than this, the groups' rules are left out.
_MOST_PAIRS = 10_000
_SECONDS_TO_EVEN_OUT = 1.0
_sum = cp_model.LinearExpr.sum


class Solution(NamedTuple):
    """No order costs less than ``bound``, which is infinite if none can do. ``basket`` is None if none was found."""

    basket: Basket | None
    bound: float


class _Batch(NamedTuple):
    """Replicas that the counts need not tell apart."""

    type: ReplicaType
    group: PlannedGroup | None
    size: int


class Relaxation:
    """Its problems are on the cloud's own hosts, followed by one host of each kind."""

    def __init__(self, prices: Sequence[int], most_hosts: int) -> None:
        self._model, self._most_hosts = cp_model.CpModel(), most_hosts
        self._bought = [self._model.new_int_var(0, most_hosts, "") for _ in prices]
        self._model.add(_sum(self._bought) <= most_hosts)
        self._price = cp_model.LinearExpr.weighted_sum(self._bought, prices)

    def require_totals(self, problem: Problem) -> None:
        """Make room in the cloud as a whole. That is far weaker than ``require``, but quick at any size."""
        present = problem.host_count - len(self._bought)
        for needs, room in _measures(problem):
            room = np.where(problem.is_usable, room, 0)
            missing = int(needs @ problem.counts) - sum(room[:present].tolist())
            self._model.add(
                cp_model.LinearExpr.weighted_sum(self._bought, room[present:].tolist()) >= missing
            )

    def require(
        self, problem: Problem, budget: Budget, lost: Collection[int] = (), short_kind: int | None = None
    ) -> None:
        """Make room for the problem's replicas, without the ``lost`` positions and one host of ``short_kind``.

        Raises OutOfTimeError, after which the bound still holds.
        """
        copies: list[Any] = [1] * (problem.host_count - len(self._bought)) + self._bought
        if short_kind is not None:
            fewer = self._model.new_int_var(0, self._most_hosts, "")
            self._model.add_max_equality(fewer, [self._bought[short_kind] - 1, 0])
            copies[short_kind - len(self._bought)] = fewer
        on_host = collections.defaultdict(list)
        in_group: dict[PlannedGroup, list[tuple[int, Any]]] = collections.defaultdict(list)
        for batch in in_time(_batches(problem), budget):
            most = np.minimum(bounds.most_on_each_host(problem, batch.type), batch.size)
            most[list(lost)] = 0
            counts = {
                host: self._model.new_int_var(0, batch.size, "") for host in (most > 0).nonzero()[0].tolist()
            }
            self._model.add(_sum(list(counts.values())) == batch.size)
            for host, count in counts.items():
                self._model.add(count <= int(most[host]) * copies[host])
                on_host[host].append((batch.type.index, count))
                if batch.group:
                    in_group[batch.group].append((host, count))
        measures = list(_measures(problem))
        for host, entries in in_time(on_host.items(), budget):
            types, variables = zip(*entries)
            for needs, room in measures:
                load = cp_model.LinearExpr.weighted_sum(variables, needs[list(types)].tolist())
                self._model.add(load <= int(room[host]) * copies[host])
        for group, members in in_time(in_group.items(), budget):
            self._keep_rules(problem, group, members, copies, lost)

    def _keep_rules(
        self,
        problem: Problem,
        group: PlannedGroup,
        members: Sequence[tuple[int, Any]],
        copies: Sequence[Any],
        lost: Collection[int],
    ) -> None:
        running = problem.running_members(group)
        for host in group.running_on:
            if host in lost:
                running.remove(host)
        fitting = bounds.fitting_members(problem, group)
        for rule in group.rules:
            room = np.minimum(problem.domains.room(rule, running), group.replica_count)
            if rule.key == HOST and not isinstance(rule, AtMost):
                room[fitting < group.replica_count] = 0
            counts_in, host_in = collections.defaultdict(list), {}
            for host, count in members:
                domain = host if rule.key == HOST else int(problem.domains.of_hosts[rule.key][host])
                counts_in[domain].append(count)
                host_in[domain] = host
            for domain, host in host_in.items():
                times = copies[host] if rule.key == HOST else 1
                self._model.add(_sum(counts_in[domain]) <= int(room[host]) * times)

    def exclude(self, basket: Basket) -> None:
        """Rule out this order and every part of it."""
        has_more = [self._model.new_bool_var("") for _ in self._bought]
        for kind, (bought, flag) in enumerate(zip(self._bought, has_more)):
            self._model.add(bought >= (basket.count(kind) + 1) * flag)
        self._model.add_bool_or(has_more)

    def solve(self, budget: Budget, at_least: float = 0, evenly: bool = False) -> Solution:
        """Find the cheapest solution that costs ``at_least``. With ``evenly``, spread it over the kinds."""
        self._model.add(self._price >= int(at_least))
        self._model.minimize(self._price)
        solver = cp_model.CpSolver()
        solver.parameters.linearization_level = 2
        status = solve_within(solver, self._model, budget, workers=1)
        if status == cp_model.INFEASIBLE:
            return Solution(None, math.inf)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Solution(None, max(at_least, math.floor(solver.best_objective_bound)))
        price = solver.value(self._price)
        bound = (
            price if status == cp_model.OPTIMAL else max(at_least, math.floor(solver.best_objective_bound))
        )
        counts = [solver.value(bought) for bought in self._bought]
        if evenly and max(counts, default=0) > 1:
            counts = (
                self._evened_out(price, budget.stage(min(budget.remaining, _SECONDS_TO_EVEN_OUT))) or counts
            )
        return Solution(tuple(kind for kind, count in enumerate(counts) for _ in range(count)), bound)

    def _evened_out(self, price: int, budget: Budget) -> list[int] | None:
        model, solver = self._model.clone(), cp_model.CpSolver()
        most = model.new_int_var(0, self._most_hosts, "")
        model.add(self._price == price)
        for bought in self._bought:
            model.add(bought <= most)
        model.minimize(most)
        solver.parameters.linearization_level = 2
        if solve_within(solver, model, budget, workers=1) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return None
        return [solver.value(bought) for bought in self._bought]


def _batches(problem: Problem) -> list[_Batch]:
    keeps_groups = len(problem.components) * problem.host_count <= _MOST_PAIRS
    sizes: collections.Counter[Any] = collections.Counter()
    for component in problem.components:
        key: Hashable = component.type, component.group if keeps_groups else None
        sizes[key] += len(component.replicas)
    return [_Batch(replica_type, group, size) for (replica_type, group), size in sizes.items()]


def _measures(problem: Problem) -> Iterator[tuple[Ints, Ints]]:
    """Yield what each type needs and each host has: of each dimension, and of slots of some sizes in its cells."""
    for dimension, free in enumerate(problem.total_free):
        yield problem.total_needs[:, dimension], np.maximum(free, 0)
    for dimension, free in enumerate(problem.cell_free):
        needs = [replica_type.cell_needs[:, dimension] for replica_type in problem.types]
        sizes = sorted({size for need in needs for size in need.tolist() if size > 1}, reverse=True)
        for size in sizes[:_MOST_SLOT_SIZES]:
            # A cell of 30 CPUs has two slots of 12, and a guest of 26 takes both.
            yield (
                np.array([(need // size).sum() for need in needs]),
                (np.maximum(free, 0) // size).sum(axis=0),
            )
