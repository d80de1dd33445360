"""One algorithm on one problem."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import NamedTuple

from nfv_scheduler.chains.protection.annealing import AnnealingSearch
from nfv_scheduler.chains.protection.bound import least_backups, least_link_kbps
from nfv_scheduler.chains.protection.genetic import GeneticSearch
from nfv_scheduler.chains.protection.insertion import Inserter, InsertionStyle
from nfv_scheduler.chains.protection.reasons import Refusal, hopeless_chains, last_try
from nfv_scheduler.chains.protection.state.layout import Layout
from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.model.chains.placement import ChainPlacement
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.chains.protection import ProtectionAlgorithm
from nfv_scheduler.search.budget import Budget

IGNORE_TARGETS = (ProtectionAlgorithm.NONE, ProtectionAlgorithm.RANDOM)
_NO_SHARING = (ProtectionAlgorithm.DEDICATED, ProtectionAlgorithm.RANDOM)
_WITH_BOUNDS = (ProtectionAlgorithm.AUTO, ProtectionAlgorithm.EXACT, ProtectionAlgorithm.DEDICATED)

# Beyond this many uses, the exact model proves nothing in the time that auto could spare.
_FEW_USES = 24
_AT_RANDOM = InsertionStyle(0, noise=1000, caution=0)

# Whether the checker accepts a placement of some of the chains.
Judge = Callable[[ChainPlacement], bool]


class Solution(NamedTuple):
    """A placement, why it leaves chains out, and bounds for the chains that it places."""

    placement: ChainPlacement
    refusals: Mapping[str, Refusal]
    least_backups: int | None
    least_objective: float | None
    objective: Callable[[int, int], float]


def solve(problem: ChainProblem, algorithm: str, alpha: float, budget: Budget, judge: Judge) -> Solution:
    """Search, give the chains left out a last try, and then solve exactly where the algorithm asks for it."""
    hopeless = hopeless_chains(problem)
    hopeful = dataclasses.replace(
        problem, chains=tuple(chain for chain in problem.chains if chain.id not in hopeless)
    )
    if algorithm in IGNORE_TARGETS:
        hopeful = hopeful.without_targets()
    indexed = ProtectionProblem(hopeful, alpha, shares_standbys=algorithm not in _NO_SHARING)
    layout = Layout(indexed, budget.seed)
    is_exact = algorithm == ProtectionAlgorithm.EXACT
    is_small_auto = algorithm == ProtectionAlgorithm.AUTO and len(indexed.uses) <= _FEW_USES

    search = budget.share(0.95)
    if algorithm == ProtectionAlgorithm.RANDOM:
        _place_at_random(layout, search)
    elif algorithm == ProtectionAlgorithm.RCG:
        GeneticSearch(layout).run(search)
    else:
        # Annealing leaves time for the exact model, where that may follow.
        share = 1.0
        if is_exact:
            share = 0.3
        elif is_small_auto:
            share = 0.7
        bound, _ = least_backups(indexed, range(len(indexed.demands)))
        AnnealingSearch(layout, bound).run(search.share(share))
    # The last try has a budget of its own, from half a second to three, so that it runs after Ctrl-C too.
    refusals = last_try(layout, Budget(max(0.5, 0.05 * min(budget.seconds, 60)), budget.seed))

    backups_bound: int | None = None
    objective_bound: float | None = None
    if algorithm in _WITH_BOUNDS:
        placed = sorted(set(range(len(indexed.demands))) - set(layout.unplaced()))
        backups_bound, _ = least_backups(indexed, placed)
        objective_bound = indexed.objective(backups_bound, least_link_kbps(indexed, placed))

    might_improve = bool(refusals) or backups_bound != layout.backups
    if not search.expired and (is_exact or (is_small_auto and might_improve)):
        backups_bound, objective_bound = _solve_exactly(
            layout, search, lambda placement: judge(_with_reasons(placement, hopeless)), in_full=is_exact
        )

    refusals = hopeless | refusals if layout.unplaced() else hopeless
    placement = _with_reasons(layout.placement(), refusals)
    return Solution(placement, refusals, backups_bound, objective_bound, indexed.objective)


def _with_reasons(placement: ChainPlacement, refusals: Mapping[str, Refusal]) -> ChainPlacement:
    reasons = {chain: refusal.reason for chain, refusal in refusals.items()}
    return dataclasses.replace(placement, rejected={**placement.rejected, **reasons})


def _place_at_random(layout: Layout, budget: Budget) -> None:
    """Put primaries anywhere within the limits, then up to two backups for each, as in the paper's Table 5."""
    inserter = Inserter(layout)
    for chain in range(len(layout.indexed.demands)):
        if not budget.expired:
            inserter.admit(chain, _AT_RANDOM)
    for use, placement in enumerate(layout.assignment.placements):
        if placement and not budget.expired:
            for _ in range(layout.rng.randint(0, 2)):
                inserter.open_standby(use, _AT_RANDOM)


def _solve_exactly(layout: Layout, budget: Budget, judge: Judge, in_full: bool) -> tuple[int, float]:
    """Improve the layout with the exact model. Return the bounds on backups and on the objective."""
    from nfv_scheduler.chains.protection.exact.stages import ExactSearch

    exact, heuristic = ExactSearch(layout, judge), layout.score()
    if layout.unplaced():
        exact.place_all(budget.share(0.3))
    exact.fewest_backups(budget.share(0.4 if in_full else 0.8))
    # A better placement from those stages has routes that nothing has shortened yet.
    if in_full or layout.score() < heuristic:
        exact.best_objective(budget)
    return exact.least_backups, exact.least_objective
