"""Each placed chain's availability: by the formula, and in truth."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.chains.availability.enumeration import enumerate_losses
from nfv_scheduler.chains.availability.exposure import Exposure, formula_loss
from nfv_scheduler.chains.availability.sampling import BATCH, simulate_loss
from nfv_scheduler.model.chains.placement import ChainPlacement
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.chains.protection import ChainAvailability, TrueLoss
from nfv_scheduler.search.budget import Budget

# Samples are shared out among the functions, so that large placements take little longer.
ALL_SAMPLES = 1_000_000
MOST_SAMPLES = 50_000
# Near the end of a time limit there are fewer, which widens the intervals.
SAMPLES_A_SECOND = 40_000


def assess(problem: ChainProblem, placement: ChainPlacement, budget: Budget) -> dict[str, ChainAvailability]:
    """Work out each chain's availability: exactly where that is small, and by sampling elsewhere."""
    instances = {instance.id: instance for instance in placement.instances}
    exposure = Exposure(problem, placement.chains, instances)
    exact = enumerate_losses(exposure, placement.chains)

    simulated_uses = sum(len(uses) for chain, uses in exposure.uses.items() if chain not in exact)
    all_samples = int(min(ALL_SAMPLES, SAMPLES_A_SECOND * budget.remaining))
    # Each use gets an equal part of the samples, in whole batches and at least one.
    per_use = min(MOST_SAMPLES, all_samples // max(1, simulated_uses))
    samples = BATCH * max(1, per_use // BATCH)
    rng = np.random.default_rng(budget.seed)
    return {
        chain: ChainAvailability(
            problem.chain_by_id[chain].min_availability,
            formula_loss(exposure, chain),
            TrueLoss(exact[chain]) if chain in exact else simulate_loss(exposure, chain, samples, rng),
        )
        for chain in placement.chains
    }
