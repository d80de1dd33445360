"""The packing paper's exact model for CP-SAT, with one count for each component and seat."""

from __future__ import annotations

import collections
import itertools
import logging
import math
from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING

from typing_extensions import assert_never

from nfv_scheduler.model.groups.group_rules import AtMost, GroupRule, Together
from nfv_scheduler.model.host import HOST
from nfv_scheduler.model.results.plan import Tuning
from nfv_scheduler.planning.heuristics import best_fit
from nfv_scheduler.planning.problem.packing import Packing, Seat
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.planning.problem.replicas import PlannedGroup, ReplicaType
from nfv_scheduler.search.budget import Budget, OutOfTimeError, in_time
from nfv_scheduler.search.cp_sat import solve_within

# CP-SAT takes half a second to import, and most plans never need it.
if TYPE_CHECKING:
    from ortools.sat.python import cp_model

LOG = logging.getLogger(__name__)

_MOST_VARIABLES = 300_000


def ilp(packing: Packing, budget: Budget, tuning: Tuning) -> int:
    """Solve the exact model. Best fit only limits its hosts, and stands if the solver finds nothing better."""
    best_fit.complete(packing)
    size = model_size(packing)
    if size > _MOST_VARIABLES:
        LOG.warning(
            "the exact model would have %s variables, so this is a best-fit plan; use auto", f"{size:,}"
        )
        return 0
    return improve(packing, 0, budget)


def model_size(packing: Packing) -> int:
    """Return the most variables that the model for improving this packing can have."""
    problem, seats_per_host = packing.problem, 0
    for component in problem.components:
        ways = math.comb if component.type.has_equal_cells else math.perm
        seats_per_host += ways(problem.most_cells, component.type.width)
    return seats_per_host * sum(map(len, _equal_hosts(packing)))


def improve(packing: Packing, bound: int, budget: Budget) -> int:
    """Replace the packing with a better one if the solver finds one. Return the bound that it proves."""
    from ortools.sat.python import cp_model

    left_over, hosts_used = packing.cost
    to_beat = packing.problem.host_count + 1 if left_over else hosts_used
    try:
        # The solver needs about as long to load a model as we need to build it, and cannot be stopped meanwhile.
        model = _Model(packing.problem, _equal_hosts(packing), bound, to_beat - 1, budget.share(0.5))
    except OutOfTimeError:
        return bound
    solver = cp_model.CpSolver()
    status = solve_within(solver, model.model, budget, workers=8)
    if status == cp_model.INFEASIBLE:
        return to_beat
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return bound
    packing.restore(model.seats(solver))
    return max(bound, math.ceil(solver.best_objective_bound - 1e-6))


def cheapest(
    problem: Problem, equal_hosts: list[list[int]], price_of: Mapping[int, int], prices: range, budget: Budget
) -> tuple[list[Seat | None] | None, int]:
    """Find the seats whose hosts cost the least, within this range of prices. Return a proven bound too."""
    from ortools.sat.python import cp_model

    try:
        model = _Model(problem, equal_hosts, 0, problem.host_count, budget.share(0.5))
    except OutOfTimeError:
        return None, prices.start
    model.minimize_price(price_of, prices)
    solver = cp_model.CpSolver()
    status = solve_within(solver, model.model, budget, workers=8)
    if status == cp_model.INFEASIBLE:
        return None, prices.stop
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, prices.start
    return model.seats(solver), max(prices.start, round(solver.best_objective_bound))


def _equal_hosts(packing: Packing) -> list[list[int]]:
    """Return the sets of hosts that can stand for each other, each no larger than a better plan could use."""
    problem = packing.problem
    sets: dict[Hashable, list[int]] = {}
    for host in (problem.is_usable | problem.always_used).nonzero()[0].tolist():
        key = problem.host_class[host], problem.always_used[host], problem.domains.around(host)
        sets.setdefault(key, []).append(host)
    left_over, hosts_used = packing.cost
    most = problem.replica_count if left_over else hosts_used
    return [hosts[:most] for hosts in sets.values()]


def _possible_seats(problem: Problem, replica_type: ReplicaType, host: int) -> Iterator[Seat]:
    allowed_cells = replica_type.allowed[:, host].nonzero()[0].tolist()
    if not allowed_cells or (problem.host_free[:, host] < replica_type.host_need).any():
        return
    arrange = itertools.combinations if replica_type.has_equal_cells else itertools.permutations
    for cells in arrange(allowed_cells, replica_type.width):
        if (replica_type.cell_needs <= problem.cell_free[:, list(cells), host].T).all():
            yield Seat(host, cells)


class _Model:
    def __init__(
        self,
        problem: Problem,
        equal_hosts: list[list[int]],
        fewest_hosts: int,
        most_hosts: int,
        budget: Budget,
    ) -> None:
        from ortools.sat.python import cp_model

        self._problem, self._budget, self._sum = problem, budget, cp_model.LinearExpr.sum
        model = self.model = cp_model.CpModel()
        self._is_used = {host: model.new_bool_var("") for hosts in equal_hosts for host in hosts}
        # Equal hosts are opened in order, so that the solver does not try their permutations.
        for hosts in equal_hosts:
            for earlier, later in itertools.pairwise(hosts):
                model.add_implication(self._is_used[later], self._is_used[earlier])
        #: How many replicas of each component take each seat.
        self._counts = {
            component: {
                seat: model.new_int_var(0, component.most_per_host, "")
                for host in self._is_used
                for seat in _possible_seats(problem, component.type, host)
            }
            for component in in_time(problem.components, budget)
        }
        self._add_capacities()
        for group in in_time(problem.groups.values(), budget):
            for rule in group.rules:
                self._add_rule(group, rule)
        opened = [is_used for host, is_used in self._is_used.items() if not problem.always_used[host]]
        hosts_used = self._sum(opened) + int(problem.always_used.sum())
        model.add(hosts_used >= fewest_hosts)
        model.add(hosts_used <= most_hosts)
        model.minimize(hosts_used)

    def minimize_price(self, price_of: Mapping[int, int], prices: range) -> None:
        """Count the price of the hosts used in place of their number."""
        price = self._sum([amount * self._is_used[host] for host, amount in price_of.items()])
        self.model.add_linear_constraint(price, prices.start, prices.stop - 1)
        self.model.minimize(price)

    def seats(self, solver: cp_model.CpSolver) -> list[Seat | None]:
        """Return each replica's seat in the solver's solution."""
        seats: list[Seat | None] = []
        for counts in self._counts.values():
            for seat, count in counts.items():
                seats += [seat] * solver.value(count)
        return seats

    def _add_capacities(self) -> None:
        """Place every replica, on a host that is used, within the room of its cells and its host."""
        cell_loads, host_loads = collections.defaultdict(list), collections.defaultdict(list)
        for component, counts in in_time(self._counts.items(), self._budget):
            self.model.add(self._sum(list(counts.values())) == len(component.replicas))
            for (host, cells), count in counts.items():
                self.model.add(count <= component.most_per_host * self._is_used[host])
                for cell, need in zip(cells, component.type.cell_needs_list):
                    for dimension, amount in enumerate(need):
                        cell_loads[dimension, cell, host].append(amount * count)
                for dimension, amount in enumerate(component.type.host_need_list):
                    host_loads[dimension, host].append(amount * count)
        for (dimension, cell, host), terms in in_time(cell_loads.items(), self._budget):
            free = int(self._problem.cell_free[dimension, cell, host])
            self.model.add(self._sum(terms) <= free * self._is_used[host])
        for (dimension, host), terms in in_time(host_loads.items(), self._budget):
            free = int(self._problem.host_free[dimension, host])
            self.model.add(self._sum(terms) <= free * self._is_used[host])

    def _add_rule(self, group: PlannedGroup, rule: GroupRule) -> None:
        problem = self._problem
        running = problem.running_members(group)
        # The counts of the group's seats in each domain, and one host that stands for the domain.
        counts_in, host_in = collections.defaultdict(list), {}
        for component in group.components:
            for seat, count in self._counts[component].items():
                domain = problem.domains.topology.domain(seat.host, rule.key)
                counts_in[domain].append(count)
                host_in[domain] = seat.host
        for domain, counts in counts_in.items():
            host, added = host_in[domain], self._sum(counts)
            room = min(running.room(rule, host), group.replica_count)
            # Tying a host's room to its being used gives the solver a tighter relaxation.
            self.model.add(added <= (room * self._is_used[host] if rule.key == HOST else room))
            match rule:
                case AtMost():
                    pass
                case Together():
                    # With no member to join, the replicas choose a domain: each gets all of them or none.
                    if not running.total:
                        self.model.add(added == group.replica_count * self.model.new_bool_var(""))
                case _:
                    assert_never(rule)
