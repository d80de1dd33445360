"""The default algorithm: best fit, the pattern LP, diving and local search, until the plan meets the bound."""

from __future__ import annotations

import math
import random

import numpy as np

from nfv_scheduler.model.results.plan import Tuning
from nfv_scheduler.planning import ilp
from nfv_scheduler.planning.boot import order
from nfv_scheduler.planning.boot.repair import make_bootable
from nfv_scheduler.planning.heuristics import best_fit
from nfv_scheduler.planning.heuristics.local_search import OverloadSearch
from nfv_scheduler.planning.patterns import assignment, diving
from nfv_scheduler.planning.patterns.bins import Bins
from nfv_scheduler.planning.patterns.pattern_lp import Pattern, PatternLP
from nfv_scheduler.planning.problem import bounds
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.search.budget import Budget

_FIRST_STEPS = 150
#: The rounds in which the exact model is tried, with the largest size that is worth it by then.
_EXACT_VARIABLES = {0: 200, 2: 2500, 6: 10_000}


def auto(packing: Packing, budget: Budget, tuning: Tuning) -> int:
    is_bootable = order.always_boots(packing.problem)
    search = _Auto(packing, budget.share(1 if is_bootable else 0.8))
    search.run()

    packing.restore(search.best.seats)
    if not is_bootable:
        make_bootable(packing, budget)
    return search.bound


class _Auto:
    def __init__(self, packing: Packing, budget: Budget) -> None:
        self.best, self._problem, self._budget = packing, packing.problem, budget
        self._draw = random.Random(budget.seed)
        self.bound = bounds.quick_bound(self._problem)
        self._lp: PatternLP | None = None
        self._opened: list[float] = []
        self._root_value = math.inf
        self._fixed: list[Pattern] = []

    @property
    def _is_done(self) -> bool:
        left_over, used = self.best.cost
        self._budget.report(
            f"{used:,} hosts, at least {self.bound:,}" + f", {left_over:,} left over" * bool(left_over)
        )
        return (
            self._budget.expired or self.bound > self._problem.hosts or (not left_over and used <= self.bound)
        )

    def run(self) -> None:
        best_fit.complete(self.best)
        if self._problem.items <= 1000:
            self._descend(_FIRST_STEPS, self._budget.share(0.1))
        if not self._is_done:
            self._solve_lp(self._budget.share(0.6 if self._problem.items <= 1000 else 0.85))
        steps = 4 * _FIRST_STEPS
        for round_ in range(10**9):
            if not self._is_done and self._lp:
                self._dive(self._lp, steps, round_)
            self._descend(steps, self._budget.share(0.5))
            if (
                not self._is_done
                and round_ in _EXACT_VARIABLES
                and ilp.model_size(self.best) <= _EXACT_VARIABLES[round_]
            ):
                self.bound = ilp.improve(self.best, self.bound, self._budget.share(0.25))
            if self._is_done:
                return
            steps = min(int(steps * 1.5), 20_000)

    def _solve_lp(self, budget: Budget) -> None:
        problem, cells = self._problem, len(self._problem.cell_free)
        tightness = problem.demand * problem.scale
        # Patterns come from the tighter view. Cells get the benefit of the doubt, as they also strand room.
        is_merged = tightness[cells:].max(initial=0) > 1.05 * tightness[:cells].max(initial=0)
        bins = Bins(problem, is_merged)
        lp = PatternLP(bins, budget.seed)
        for pattern in set(assignment.patterns_of(bins, self.best)):
            lp.add(pattern)
        left_over, used = self.best.cost
        if lp.solve(budget, ceiling=(problem.hosts if left_over else used - 1) + 1e-4):
            self._lp, self._opened, self._root_value = lp, lp.opened, lp.value
            self._fixed = diving.rounded_down(lp)
        self.bound = max(self.bound, lp.bound)

    def _dive(self, lp: PatternLP, steps: int, round_: int) -> None:
        """Dive anew from part of the last dive, then search for the replicas that it leaves."""
        left_over, used = self.best.cost
        target = max(self.bound, math.ceil(self._root_value - 1e-6))
        most = self._problem.hosts if left_over else used - 1
        if target > most:
            return
        # If the LP's own figure resists, aim a little higher every other time.
        target = min(most, target + round_ % 2 * ((most - target) // 4))
        if round_:
            kept = self._draw.choice([0, 0.5, 0.7, 0.85])
            start = [each for each in self._fixed if self._draw.random() < kept]
            self._fixed = diving.dive(lp, start, target, self._draw, self._budget.share(0.6))
        elif len(self._fixed) < 0.99 * target * self._problem.depth:
            self._fixed = diving.dive(lp, self._fixed, target, self._draw, self._budget.share(0.5))
        hosts = assignment.chosen_hosts(
            lp.bins, lp.opened if len(lp.bins.hosts_of) > 1 else self._opened, target
        )
        packing = assignment.deal(lp.bins, self._fixed, hosts)
        best_fit.complete(packing, hosts)
        if packing.unplaced:
            self._squeeze(
                packing, OverloadSearch(packing, self._draw), [], hosts, steps, self._budget.share(0.3)
            )
            best_fit.complete(packing)
        if packing.cost <= self.best.cost:
            self.best = packing

    def _squeeze(
        self,
        packing: Packing,
        search: OverloadSearch,
        evicted: list[int],
        hosts: Bools,
        steps: int,
        budget: Budget,
    ) -> bool:
        """Fit everything on these hosts, or leave the packing as it was."""
        before = list(packing.seats)
        for item in evicted:
            packing.remove(item)
        best_fit.complete(packing, hosts)
        if search.settle(packing.unplaced, hosts, steps, budget):
            return True
        packing.restore(before)
        return False

    def _descend(self, steps: int, budget: Budget) -> None:
        """Do without the lightest hosts, several at a time while that works."""
        if self._is_done:
            return
        packing, problem = self.best, self._problem
        search = OverloadSearch(packing, self._draw)
        if packing.unplaced and not self._squeeze(packing, search, [], problem.is_usable, steps, budget):
            return
        batch, failures = max(1, (packing.cost[1] - self.bound) // 4), 0
        while not (self._is_done or budget.expired or failures == 2):
            batch = min(batch, packing.cost[1] - self.bound)
            hosts = self._fewer_hosts(batch, may_exchange=failures > 0)
            evicted = [
                item
                for host in (packing.is_used & ~hosts).nonzero()[0].tolist()
                for item in packing.contents[host]
            ]
            if not self._squeeze(packing, search, evicted, hosts, steps, budget):
                failures += batch == 1
                batch = max(1, batch // 4)

    def _fewer_hosts(self, fewer: int, may_exchange: bool) -> Bools:
        packing, problem = self.best, self._problem
        hosts = packing.is_used
        unused = problem.in_opening_order(problem.is_usable & ~hosts)
        closable = (hosts & ~problem.is_paid).nonzero()[0]
        free = np.concatenate([packing.cell_free.sum(axis=1), packing.host_free])[:, closable]
        # A light host is easy to empty, and a small one takes little room with it.
        burden = problem.scale @ (2 * problem.total_free[:, closable] - free)
        burden *= [self._draw.uniform(1, 1.5 if may_exchange else 1.01) for _ in closable]
        if may_exchange and len(unused) and (problem.domains or problem.twins.any()):
            hosts[unused[int(len(unused) * self._draw.random() ** 3)]] = True
            fewer += 1
        hosts[closable[burden.argsort()[:fewer]]] = False
        return hosts
