"""The protection algorithms that come with the package. Each is a plug-in that takes a ``ProtectionRequest``."""

from __future__ import annotations

import contextlib
import dataclasses
import types
from collections.abc import Mapping
from typing import NamedTuple

from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.protection.annealing import AnnealingSearch
from nfv_scheduler.chains.protection.bound import lower_bounds
from nfv_scheduler.chains.protection.genetic import GeneticSearch
from nfv_scheduler.chains.protection.insertion import Inserter, InsertionStyle
from nfv_scheduler.chains.protection.objective import Objective
from nfv_scheduler.chains.protection.reasons import Refusal, hopeless_chains, last_try
from nfv_scheduler.chains.protection.state.layout import Layout
from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.model.chains.placement import ChainPlacement, FailureModel
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.search.budget import Budget, OutOfTimeError

ALGORITHMS = "nfv_scheduler.protection_algorithms"

# Beyond this many uses, the exact model proves nothing in the time that auto could spare.
_FEW_USES = 24
_AT_RANDOM = InsertionStyle(0, noise=1000, caution=0, reuses=False)
# What the last try and the bounds may each take after the time limit or Ctrl-C.
_GRACE_SECONDS = 0.3
_NO_PROOF = Note(
    "protection.exact_proves_nothing",
    "The exact model is the paper's, which does not describe this problem in full. So it proves nothing"
    " here, and the bounds are those of auto.",
)


@dataclasses.dataclass(frozen=True)
class ProtectionRequest:
    """What a protection algorithm is given. It returns a ``ChainPlacement``, which the checker then judges.

    ``model`` is ``strict`` or ``paper``, and ``alpha`` the weight of instances against bandwidth. The algorithm
    should draw from ``budget.seed``, and return its best once ``budget.expired``.
    """

    problem: ChainProblem
    model: FailureModel
    alpha: float
    budget: Budget


class Solution(NamedTuple):
    """A placement, the least loss found for chains that it leaves out, and bounds for those that it places."""

    placement: ChainPlacement
    least_losses: Mapping[str, float] = types.MappingProxyType({})
    least_backups: int | None = None
    least_objective: float | None = None
    notes: tuple[Note, ...] = ()
    #: By kept chain that the search could not bring to its target, why not.
    kept_short: Mapping[str, str] = types.MappingProxyType({})


def auto(request: ProtectionRequest) -> Solution:
    """Anneal. On a small problem under the paper's model, the exact model then proves or improves the count."""
    if kept := _kept_as_it_is(request):
        return kept
    run = _Run(request)
    is_small = not run.indexed.is_strict and len(run.indexed.uses) <= _FEW_USES
    run.anneal(0.7 if is_small else 1.0)
    solution = run.finish(with_bounds=True)
    if is_small and (run.layout.unplaced() or solution.least_backups != run.layout.backups):
        return run.solve_exactly(solution, in_full=False)
    return solution


def exact(request: ProtectionRequest) -> Solution:
    """Solve the paper's model in stages, from a short run of annealing."""
    if kept := _kept_as_it_is(request):
        return kept
    run = _Run(request)
    run.anneal(0.3)
    return run.solve_exactly(run.finish(with_bounds=True), in_full=True)


def dedicated(request: ProtectionRequest) -> Solution:
    """Anneal, with one primary to a standby."""
    run = _Run(request, shares_standbys=False)
    run.anneal(1.0)
    return run.finish(with_bounds=True)


def rcg(request: ProtectionRequest) -> Solution:
    """Run the paper's genetic algorithm."""
    run = _Run(request)
    GeneticSearch(run.layout).run(run.search)
    return run.finish()


def unprotected(request: ProtectionRequest) -> Solution:
    """Anneal as if no chain had a target."""
    run = _Run(dataclasses.replace(request, problem=request.problem.without_targets()))
    run.anneal(1.0)
    return run.finish()


def at_random(request: ProtectionRequest) -> Solution:
    """Put primaries anywhere within the limits, then up to two backups for each, as in the paper's Table 5."""
    run = _Run(dataclasses.replace(request, problem=request.problem.without_targets()), shares_standbys=False)
    layout, inserter = run.layout, Inserter(run.layout)
    for chain in range(len(run.indexed.demands)):
        if not run.search.expired:
            inserter.admit(chain, _AT_RANDOM)
    for use, placement in enumerate(layout.assignment.placements):
        if placement and not run.search.expired:
            for _ in range(layout.rng.randint(0, 2)):
                inserter.open_standby(use, _AT_RANDOM)
    return run.finish()


def _kept_as_it_is(request: ProtectionRequest) -> Solution | None:
    """Return what runs, if it has every chain and lacks nothing. A search goes by a bound, so might add to it."""
    problem = request.problem
    if not problem.kept or len(problem.kept.chains) < len(problem.chains):
        return None
    placement = dataclasses.replace(problem.kept, at=None, model=request.model)
    verdict = check_placement(problem, placement, request.budget.share(0.1))
    if not verdict.valid:
        return None
    objective = Objective(problem, request.model, request.alpha).of(placement, verdict)
    return Solution(placement, least_backups=verdict.metrics.standbys, least_objective=objective)


class _Run:
    """The steps that the algorithms share. ``search`` is the budget for their own work."""

    def __init__(self, request: ProtectionRequest, shares_standbys: bool = True) -> None:
        self._problem, self._budget = request.problem, request.budget
        self._hopeless = hopeless_chains(request.problem, request.budget.share(0.2))
        chains = tuple(chain for chain in request.problem.chains if chain.id not in self._hopeless)
        self.indexed = ProtectionProblem(
            request.problem, request.alpha, request.model, shares_standbys, chains
        )
        self.layout = Layout(self.indexed, request.budget.seed)
        self.search = request.budget.share(0.95)
        self._refusals: dict[str, Refusal] = {}

    def anneal(self, share: float) -> None:
        bounds = lower_bounds(self.indexed, range(len(self.indexed.demands)), self.search.share(0.1))
        AnnealingSearch(self.layout, bounds.backups).run(self.search.share(share))

    def _closing_budget(self) -> Budget:
        """Return the time for one closing step: up to three seconds, and a moment even after Ctrl-C."""
        if self._budget.interrupted:
            return Budget(_GRACE_SECONDS, self._budget.seed)
        return self._budget.stage(max(_GRACE_SECONDS, 0.05 * min(self._budget.seconds, 60)))

    def finish(self, with_bounds: bool = False) -> Solution:
        """Give the chains that are left out a last try, and bound what the others need."""
        self._refusals = last_try(self.layout, self._closing_budget())
        if not with_bounds:
            return self._solution()
        placed = sorted(set(range(len(self.indexed.demands))) - set(self.layout.unplaced()))
        bounds = lower_bounds(self.indexed, placed, self._closing_budget())
        least_backups = max(bounds.backups, len(self.layout.assignment.kept.standbys))
        return self._solution(least_backups, self.indexed.objective(bounds.weight, bounds.link_kbps))

    def _solution(self, least_backups: int | None = None, least_objective: float | None = None) -> Solution:
        placement = self.layout.placement()
        refusals = self._hopeless | {chain: self._refusals[chain] for chain in placement.rejected}
        reasons = {chain: refusal.reason for chain, refusal in refusals.items()}
        unplaced = [self.indexed.chains[chain].id for chain in self.layout.unplaced()]
        kept_short = {chain: self._refusals[chain].reason for chain in unplaced if chain in placement.chains}
        losses = {chain: loss for chain in unplaced if (loss := self._refusals[chain].least_loss) is not None}
        placement = dataclasses.replace(placement, rejected=reasons)
        return Solution(placement, losses, least_backups, least_objective, kept_short=kept_short)

    def _is_valid(self, placement: ChainPlacement) -> bool:
        rejected = {**placement.rejected, **dict.fromkeys(self._hopeless, "")}
        return check_placement(self._problem, dataclasses.replace(placement, rejected=rejected)).valid

    def solve_exactly(self, heuristic: Solution, in_full: bool) -> Solution:
        """Improve the layout with the exact model, and with it the bounds where that model is the whole truth."""
        if self.search.expired:
            return heuristic
        if self._problem.kept:
            return heuristic._replace(notes=(_NO_PROOF,)) if in_full else heuristic
        from nfv_scheduler.chains.protection.exact.stages import ExactSearch, states_every_rule

        layout, budget, proves = self.layout, self.search, states_every_rule(self.indexed)
        search, score = ExactSearch(layout, self._is_valid, budget), layout.score()
        with contextlib.suppress(OutOfTimeError):
            if layout.unplaced():
                search.place_all(budget.share(0.3))
        with contextlib.suppress(OutOfTimeError):
            search.fewest_backups(budget.share(0.4 if in_full and proves else 0.8))
        if not proves:
            return self.finish(with_bounds=True)._replace(notes=(_NO_PROOF,) if in_full else ())
        # A better placement from those stages has routes that nothing has shortened yet.
        if in_full or layout.score() < score:
            with contextlib.suppress(OutOfTimeError):
                search.best_objective(budget)
        return self._solution(search.least_backups, search.least_objective)
