"""The default algorithm: best fit, the pattern LP, diving and local search, until the plan meets the bound."""

from __future__ import annotations

import itertools
import math
import random

from nfv_scheduler.model.results.plan import Tuning
from nfv_scheduler.planning import ilp
from nfv_scheduler.planning.boot.order import always_boots
from nfv_scheduler.planning.boot.repair import make_bootable
from nfv_scheduler.planning.heuristics import best_fit
from nfv_scheduler.planning.heuristics.local_search import LocalSearch
from nfv_scheduler.planning.patterns import assignment, diving
from nfv_scheduler.planning.patterns.bins import Bins
from nfv_scheduler.planning.patterns.pattern_lp import Pattern, PatternLP, whole_hosts
from nfv_scheduler.planning.problem import bounds
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.search.budget import Budget

#: Up to so many replicas, a short local search often meets the quick bound before the LP would have started.
_SMALL_WORKLOAD = 1000
#: The steps of one local search: before the LP, in the first round after it, and at the most.
_QUICK_STEPS, _FIRST_STEPS, _MOST_STEPS = 150, 600, 20_000
#: The rounds in which the exact model is tried, with the most variables that are worth it by then.
_EXACT_VARIABLES = {0: 200, 2: 2500, 6: 10_000}
#: A new dive keeps about one of these shares of the last dive's patterns.
_SHARES_KEPT = (0, 0.5, 0.7, 0.85)


def auto(packing: Packing, budget: Budget, tuning: Tuning) -> int:
    """Fill the packing, and return a proven lower bound on its hosts."""
    needs_repair = not always_boots(packing.problem)
    search = _Search(packing, budget.share(0.8 if needs_repair else 1))
    search.run()
    packing.restore(search.best.seats)
    if needs_repair:
        make_bootable(packing, budget)
    return search.bound


class _Search:
    def __init__(self, packing: Packing, budget: Budget) -> None:
        self.best, self._problem, self._budget = packing, packing.problem, budget
        self.bound = bounds.quick_bound(self._problem)
        self._draw = random.Random(budget.seed)
        self._lp: PatternLP | None = None
        # What the LP opened, and its value, before any pattern was fixed.
        self._first_opened: list[float] = []
        self._first_value = math.inf
        self._fixed: list[Pattern] = []

    def run(self) -> None:
        best_fit.complete(self.best)
        is_small = self._problem.replica_count <= _SMALL_WORKLOAD
        if is_small:
            self._close_hosts(_QUICK_STEPS, self._budget.share(0.1))
        if not self._is_done():
            self._solve_lp(self._budget.share(0.6 if is_small else 0.85))
        steps = _FIRST_STEPS
        for round_number in itertools.count():
            if self._lp and not self._is_done():
                self._dive(self._lp, steps, round_number)
            self._close_hosts(steps, self._budget.share(0.5))
            most_variables = _EXACT_VARIABLES.get(round_number)
            if most_variables and not self._is_done() and ilp.model_size(self.best) <= most_variables:
                self.bound = ilp.improve(self.best, self.bound, self._budget.share(0.25))
            if self._is_done():
                return
            steps = min(int(steps * 1.5), _MOST_STEPS)

    def _is_done(self) -> bool:
        """Report progress, and say whether the time is up or nothing better can exist."""
        left_over, hosts_used = self.best.cost
        state = f"{hosts_used:,} hosts, at least {self.bound:,}"
        if left_over:
            state += f", {left_over:,} left over"
        self._budget.report(state)
        is_impossible = self.bound > self._problem.host_count
        is_optimal = not left_over and hosts_used <= self.bound
        return self._budget.expired or is_impossible or is_optimal

    def _most_hosts_of_a_better_plan(self) -> int:
        left_over, hosts_used = self.best.cost
        return self._problem.host_count if left_over else hosts_used - 1

    def _solve_lp(self, budget: Budget) -> None:
        problem, cell_dimensions = self._problem, len(self._problem.cell_free)
        hosts_filled = problem.demand * problem.unit_share
        by_cells = hosts_filled[:cell_dimensions].max(initial=0)
        by_hosts = hosts_filled[cell_dimensions:].max(initial=0)
        # Patterns come from the tighter view. Cells get the benefit of the doubt, as they also waste room.
        bins = Bins(problem, merged=by_hosts > 1.05 * by_cells)
        lp = PatternLP(bins, budget.seed)
        for pattern in set(assignment.patterns_of(bins, self.best)):
            lp.add(pattern)
        if lp.solve(budget, ceiling=self._most_hosts_of_a_better_plan() + 1e-4):
            self._lp, self._first_opened, self._first_value = lp, lp.opened, lp.value
            self._fixed = diving.rounded_down(lp)
        self.bound = max(self.bound, lp.bound)

    def _dive(self, lp: PatternLP, steps: int, round_number: int) -> None:
        """Dive anew from part of the last dive, then search for the replicas that it leaves."""
        target, most = max(self.bound, whole_hosts(self._first_value)), self._most_hosts_of_a_better_plan()
        if target > most:
            return
        if round_number % 2:
            # The LP's own figure has resisted, so aim a quarter of the way to the best plan.
            target += (most - target) // 4
        if round_number:
            share_kept = self._draw.choice(_SHARES_KEPT)
            start = [pattern for pattern in self._fixed if self._draw.random() < share_kept]
            self._fixed = diving.dive(lp, start, target, self._draw, self._budget.share(0.6))
        elif len(self._fixed) < 0.99 * target * self._problem.most_cells:
            # Rounding down has left more cells empty than local search can be expected to fill.
            self._fixed = diving.dive(lp, self._fixed, target, self._draw, self._budget.share(0.5))
        opened = lp.opened if len(lp.bins.host_sets) > 1 else self._first_opened
        hosts = assignment.chosen_hosts(lp.bins, opened, target)
        packing = assignment.assign(lp.bins, self._fixed, hosts)
        best_fit.complete(packing, hosts)
        if packing.unplaced:
            _squeeze(packing, LocalSearch(packing, self._draw), hosts, steps, self._budget.share(0.3))
            best_fit.complete(packing)
        if packing.cost <= self.best.cost:
            self.best = packing

    def _close_hosts(self, steps: int, budget: Budget) -> None:
        """Do without the lightest hosts, several at a time while that works."""
        if self._is_done():
            return
        packing = self.best
        search = LocalSearch(packing, self._draw)
        if packing.unplaced and not _squeeze(packing, search, self._problem.is_usable, steps, budget):
            return
        batch = max(1, (packing.cost.hosts_used - self.bound) // 4)
        single_failures = 0
        while single_failures < 2 and not self._is_done() and not budget.expired:
            batch = min(batch, packing.cost.hosts_used - self.bound)
            hosts = self._hosts_to_keep(batch, may_exchange=single_failures > 0)
            if not _squeeze(packing, search, hosts, steps, budget):
                if batch == 1:
                    single_failures += 1
                batch = max(1, batch // 4)

    def _hosts_to_keep(self, fewer: int, may_exchange: bool) -> Bools:
        """Choose ``fewer`` hosts less than are in use. With ``may_exchange``, one more gives way to an unused one."""
        packing, problem = self.best, self._problem
        hosts = packing.is_used
        unused = problem.in_opening_order(problem.is_usable & ~hosts)
        closable = (hosts & ~problem.always_used).nonzero()[0]
        # A host with little load is easy to empty, and one with little capacity takes little room with it.
        capacity = problem.total_free[:, closable]
        load = capacity - packing.total_free(closable)
        burden = problem.unit_share @ (load + capacity)
        burden *= [self._draw.uniform(1, 1.5 if may_exchange else 1.01) for _ in closable]
        hosts_differ = problem.domains.keys or problem.host_class.any()
        if may_exchange and hosts_differ and len(unused):
            # The cube favours the front of the opening order.
            hosts[unused[int(len(unused) * self._draw.random() ** 3)]] = True
            fewer += 1
        hosts[closable[burden.argsort()[:fewer]]] = False
        return hosts


def _squeeze(packing: Packing, search: LocalSearch, hosts: Bools, steps: int, budget: Budget) -> bool:
    """Fit every replica on these hosts, or leave the packing as it was."""
    before = list(packing.seats)
    for host in (packing.is_used & ~hosts).nonzero()[0].tolist():
        for replica in list(packing.contents.get(host, ())):
            packing.remove(replica)
    best_fit.complete(packing, hosts)
    if search.settle(packing.unplaced, hosts, steps, budget):
        return True
    packing.restore(before)
    return False
