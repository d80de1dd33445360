"""One algorithm on one problem."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import NamedTuple

from nfv_scheduler.chains.protection.annealing import Annealing
from nfv_scheduler.chains.protection.bound import least_backups, least_link_kbps
from nfv_scheduler.chains.protection.genetic import Genetic
from nfv_scheduler.chains.protection.insertion import Inserter, Style
from nfv_scheduler.chains.protection.reasons import Refusal, hopeless_chains, last_try
from nfv_scheduler.chains.protection.state.layout import Layout
from nfv_scheduler.chains.protection.state.problem import Ground
from nfv_scheduler.model.chains.placement import ChainPlacement
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.search.budget import Budget

IGNORE_TARGETS = ("none", "random")

# Beyond this many uses, the exact model proves nothing in the time that auto could spare.
_FEW_USES = 24
_AT_RANDOM = Style(0, noise=1000, caution=0)

# Whether the checker accepts a placement of some of the chains.
Judge = Callable[[ChainPlacement], bool]


class Solution(NamedTuple):
    """Bounds are for the chains that are placed."""

    placement: ChainPlacement
    refusals: Mapping[str, Refusal]
    least_backups: int | None
    least_objective: float | None
    objective: Callable[[int, int], float]


def solve(problem: ChainProblem, algorithm: str, alpha: float, budget: Budget, judge: Judge) -> Solution:
    hopeless = hopeless_chains(problem)
    hopeful = dataclasses.replace(problem, chains=tuple(c for c in problem.chains if c.id not in hopeless))
    if algorithm in IGNORE_TARGETS:
        hopeful = hopeful.without_targets()
    layout = Layout(Ground(hopeful, alpha, sharing=algorithm not in ("dedicated", "random")), budget.seed)
    ground = layout.ground

    def rejecting(placement: ChainPlacement, refusals: Mapping[str, Refusal]) -> ChainPlacement:
        reasons = {**placement.rejected, **{chain: each.reason for chain, each in refusals.items()}}
        return dataclasses.replace(placement, rejected=reasons)

    search = budget.share(0.95)
    if algorithm == "random":
        _place_at_random(layout, search)
    elif algorithm == "rcg":
        Genetic(layout).run(search)
    else:
        is_small = len(ground.uses) <= _FEW_USES
        share = 0.3 if algorithm == "exact" else 0.7 if algorithm == "auto" and is_small else 1.0
        Annealing(layout, least_backups(ground, range(len(ground.demands)))[0]).run(search.share(share))
    refusals = last_try(layout, Budget(max(0.5, 0.05 * min(budget.seconds, 60)), budget.seed))

    placed = sorted(set(range(len(ground.demands))) - set(layout.unplaced()))
    bounds: tuple[int | None, float | None] = None, None
    if algorithm in ("auto", "exact", "dedicated"):
        backups = least_backups(ground, placed)[0]
        bounds = backups, ground.objective(backups, least_link_kbps(ground, placed))
    is_open = bool(refusals) or bounds[0] != layout.backups
    if not search.expired and (algorithm == "exact" or (algorithm == "auto" and is_small and is_open)):
        bounds = _solve_exactly(
            layout, search, lambda each: judge(rejecting(each, hopeless)), algorithm == "exact"
        )
    refusals = hopeless | (refusals if layout.unplaced() else {})
    return Solution(rejecting(layout.placement(), refusals), refusals, *bounds, ground.objective)


def _place_at_random(layout: Layout, budget: Budget) -> None:
    """Primaries anywhere within the limits, then up to two backups for each, as in the paper's Table 5."""
    inserter = Inserter(layout)
    for chain in range(len(layout.ground.demands)):
        if not budget.expired:
            inserter.admit(chain, _AT_RANDOM)
    for use, stop in enumerate(layout.assignment.stops):
        for _ in range(layout.rng.randint(0, 2) if stop and not budget.expired else 0):
            inserter.open_standby(use, _AT_RANDOM)


def _solve_exactly(layout: Layout, budget: Budget, judge: Judge, in_full: bool) -> tuple[int, float]:
    from nfv_scheduler.chains.protection.exact.stages import Exact

    exact, heuristic = Exact(layout, judge), layout.score()
    if layout.unplaced():
        exact.place_all(budget.share(0.3))
    exact.fewest_backups(budget.share(0.4 if in_full else 0.8))
    # A better placement from those stages has routes that nothing has shortened yet.
    if in_full or layout.score() < heuristic:
        exact.best_objective(budget)
    return exact.least_backups, exact.least_objective
