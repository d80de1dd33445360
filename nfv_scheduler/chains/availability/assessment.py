"""Each placed chain's availability: enumerated where that is small, and else bracketed, simulated or bounded."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from nfv_scheduler.chains.availability.bracket import Bracket
from nfv_scheduler.chains.availability.enumeration import Enumeration
from nfv_scheduler.chains.availability.exposure import Exposure
from nfv_scheduler.chains.availability.loss_bound import Cover, LossBound
from nfv_scheduler.chains.availability.sampling import BATCH, simulate_loss
from nfv_scheduler.model.chains.availability import (
    ROUNDING,
    ChainAvailability,
    LossMethod,
    TrueLoss,
    is_within,
    unavailability,
)
from nfv_scheduler.model.chains.placement import ChainPlacement, FailureModel
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.search.budget import Budget

# Branches are shared out among the chains, and take about half of the time that is left.
ALL_BRANCHES = 200_000
MOST_BRANCHES = 5_000
BRANCHES_A_SECOND = 5_000
# A bracket's margin, as a share of the loss: one that is narrow enough, and one that a simulation would beat.
_NARROW, _WIDE = 0.002, 0.02
# Samples are shared out among the functions, so that large placements take little longer.
ALL_SAMPLES = 1_000_000
MOST_SAMPLES = 50_000
# Near the end of a time limit there are fewer, which widens the intervals.
SAMPLES_A_SECOND = 40_000
# Even after the time limit or Ctrl-C, small cases get their exact figures.
_GRACE_SECONDS = 0.4
# The time limit for a caller that has none, such as an export.
_UNASKED_SECONDS = 10


def assess(exposure: Exposure, budget: Budget | None = None) -> dict[str, ChainAvailability]:
    """Work out each chain's availability, as closely as the budget allows.

    Without a budget, a chain whose bound reaches its target gets no closer look, and the others a few seconds.
    """
    targets = {chain: exposure.problem.chain_by_id[chain].min_availability for chain in exposure.uses}
    bounds = loss_bounds(exposure)
    undecided = [chain for chain in targets if not is_within(bounds[chain], targets[chain])]
    wanted = list(dict.fromkeys([*undecided, *targets] if budget else undecided))
    found = _TrueLosses(exposure, targets, bounds, budget or Budget(_UNASKED_SECONDS)).of(wanted)
    return {
        chain: ChainAvailability(
            target,
            exposure.formula_loss(chain),
            found.get(chain, TrueLoss(bounds[chain], method=LossMethod.BOUND)),
            bounds[chain],
            needs_formula=not exposure.parts.is_strict,
        )
        for chain, target in targets.items()
    }


class _TrueLosses:
    """Gives each chain the closest method that there is time for."""

    def __init__(
        self,
        exposure: Exposure,
        targets: Mapping[str, float | None],
        bounds: Mapping[str, float],
        budget: Budget,
    ) -> None:
        self._exposure, self._targets, self._bounds = exposure, targets, bounds
        self._budget, self._grace = budget, Budget(_GRACE_SECONDS)

    def of(self, chains: Sequence[str]) -> dict[str, TrueLoss]:
        """Return a figure for each chain of which more is known than its bound."""
        enumeration = Enumeration(self._exposure, self._is_late)
        exact = {chain: TrueLoss(loss) for chain in chains if (loss := enumeration.loss(chain)) is not None}
        brackets = self._bracket([chain for chain in chains if chain not in exact])
        wide = {chain: bracket for chain, bracket in brackets.items() if _is_wide(bracket)}
        simulated = self._simulate(wide)
        for chain in wide.keys() - simulated.keys():
            # With no time to simulate, a wide bracket stands only if it proves more than the bound does.
            if wide[chain].most >= self._bounds[chain] * (1 - ROUNDING):
                del brackets[chain]
        return exact | brackets | simulated

    def _is_late(self) -> bool:
        return self._budget.expired and self._grace.expired

    def _bracket(self, chains: Sequence[str]) -> dict[str, TrueLoss]:
        branches = int(min(ALL_BRANCHES, BRANCHES_A_SECOND * self._budget.remaining)) // max(1, len(chains))
        found = {}
        for chain in chains:
            if not self._is_late():
                is_enough = functools.partial(_is_narrow, target=self._targets[chain])
                bracket = Bracket(self._exposure, chain, self._bounds[chain])
                found[chain] = bracket.narrow(min(MOST_BRANCHES, branches), is_enough, self._is_late)
        return found

    def _simulate(self, brackets: Mapping[str, TrueLoss]) -> dict[str, TrueLoss]:
        uses = sum(len(self._exposure.uses[chain]) + 1 for chain in brackets)
        samples = int(min(ALL_SAMPLES, SAMPLES_A_SECOND * self._budget.remaining)) // max(1, uses)
        rng, found = np.random.default_rng(self._budget.seed), {}

        def look(chain: str, count: int) -> None:
            if self._is_late():
                return
            if simulated := simulate_loss(self._exposure, chain, count, rng, self._is_late):
                found[chain] = _cut_to(simulated, brackets[chain])

        # Every chain has a first look before any has a second, which takes far longer.
        for chain in brackets:
            look(chain, max(BATCH, min(MOST_SAMPLES, samples)))
        for chain, bracket in brackets.items():
            if _straddles(found.get(chain, bracket), self._targets[chain]):
                look(chain, 4 * MOST_SAMPLES)
        return found


def _straddles(found: TrueLoss, target: float | None) -> bool:
    return is_within(found.least, target) and not is_within(found.most, target)


def _is_narrow(found: TrueLoss, target: float | None) -> bool:
    return found.margin <= _NARROW * found.loss and not _straddles(found, target)


def _is_wide(found: TrueLoss) -> bool:
    return found.margin > _WIDE * found.loss


def _cut_to(simulated: TrueLoss, proven: TrueLoss) -> TrueLoss:
    """Drop the part of a simulated interval that is known to be wrong."""
    least, most = max(simulated.least, proven.least), min(simulated.most, proven.most)
    return TrueLoss.between(least, most, LossMethod.SIMULATION) if least <= most else proven


def loss_bounds(exposure: Exposure) -> dict[str, float]:
    """Bound each chain's loss from above."""
    covers = {standby: Cover(exposure.host_of[standby]) for standby in exposure.claimants}
    for claimant in exposure.uses_by_claimant:
        for choices in claimant.choices:
            for standby in choices:
                covers[standby].add_claim(claimant.host, tuple(covers[choice] for choice in choices))
    # The bound does not hold for standbys that break the rules of separation, so those are left out of it.
    is_apart = {
        standby: len({cover.host, *cover.claims}) == 1 + len(exposure.claimants[standby])
        for standby, cover in covers.items()
    }
    bound, bounds = LossBound(exposure.parts), {}
    for chain, uses in exposure.uses.items():
        losses = []
        for use in uses:
            standbys = [covers[standby] for standby in use.standbys]
            on_different_hosts = len({standby.host for standby in standbys}) == len(standbys)
            if not on_different_hosts or not all(is_apart[standby] for standby in use.standbys):
                standbys = []
            losses.append(bound.of_use(use.claimant.host, standbys))
        loss = bound.of_chain(losses)
        if exposure.parts.is_strict:
            target = exposure.problem.chain_by_id[chain].min_availability
            loss += exposure.paths[chain].loss_bound(unavailability(target or 0))
        bounds[chain] = min(1.0, loss)
    return bounds


def exposure_of(problem: ChainProblem, placement: ChainPlacement) -> Exposure:
    """Describe a placement whose instances and routes are known to be well formed."""
    instances = {instance.id: instance for instance in placement.instances}
    return Exposure(problem, placement.chains, instances, placement.model)


def model_notes(model: FailureModel) -> tuple[Note, ...]:
    """Say what an answer under this model takes for granted, beyond what the strict one does."""
    if model == FailureModel.STRICT:
        return ()
    text = (
        "Under the paper's model, sites and links never fail, a standby takes over one chain at a time, and"
        " functions that fail together count as survived even if no reserved route joins their backups in time."
    )
    if model == FailureModel.RELEASE_1:
        text = f"This placement was saved by release 1, which knew only the paper's model. {text}"
    return (Note("availability.paper_model", f"{text} --model strict assumes none of that."),)
