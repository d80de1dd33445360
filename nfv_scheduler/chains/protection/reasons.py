"""Why a chain is left out, and the best that it could have had."""

from __future__ import annotations

import math
from typing import NamedTuple

from nfv_scheduler.chains.protection.insertion import Inserter, InsertionStyle
from nfv_scheduler.chains.protection.state.layout import Layout
from nfv_scheduler.chains.slices.causes import explain_or_place, first_obstacle
from nfv_scheduler.chains.slices.network_usage import NetworkUsage
from nfv_scheduler.chains.slices.partial_slice import PartialSlice
from nfv_scheduler.model.chains.availability import availability_text, is_within
from nfv_scheduler.model.chains.problem import Chain, ChainProblem
from nfv_scheduler.search.budget import Budget

_TRIES = 12
_MOST_CAUTIOUS = InsertionStyle(0, fair=False, caution=1000)


class Refusal(NamedTuple):
    """Why a chain is left out. ``least_loss`` is that of the best placement found, if it could run at all."""

    reason: str
    least_loss: float | None = None


def hopeless_chains(problem: ChainProblem, budget: Budget) -> dict[str, Refusal]:
    """Find the chains that the network could not carry beside what is kept, even alone and without backups."""
    usage = NetworkUsage(problem)
    running = problem.kept.chains if problem.kept else {}
    found = {
        chain.id: first_obstacle(PartialSlice(usage, chain), chain.leg_count)
        for chain in problem.chains
        if chain.id not in running and not budget.expired
    }
    return {chain: Refusal(rejection.detail) for chain, rejection in found.items() if rejection}


def last_try(layout: Layout, budget: Budget) -> dict[str, Refusal]:
    """Give each chain that is left out the best of the remaining room, and explain those that still fail."""
    problem, inserter = layout.indexed.problem, Inserter(layout)
    alone = Layout(layout.indexed, budget.seed)
    by_itself, usage = Inserter(alone), NetworkUsage(problem)
    refusals = {}
    for number in layout.unplaced():
        chain = layout.indexed.chains[number]
        if budget.expired:
            refusals[chain.id] = Refusal("the search ended before a place was found for it")
            continue
        beside_others = inserter.admit(number, _MOST_CAUTIOUS, _TRIES)
        if beside_others is None:
            continue
        least = by_itself.admit(number, _MOST_CAUTIOUS, _TRIES)
        alone.restore(alone.empty)
        if least is not None and min(least, beside_others) < math.inf:
            refusals[chain.id] = _falls_short(min(least, beside_others), chain, "even alone")
        elif beside_others < math.inf:
            refusals[chain.id] = _falls_short(beside_others, chain, "in the room that is left")
        elif least is None:
            refusals[chain.id] = Refusal(
                "it fits alone, but the other chains take the servers or links it needs"
            )
        else:
            partial = PartialSlice(usage, chain)
            rejection = explain_or_place(partial)
            partial.release()
            wanted = "placement with a disjoint spare route" if chain.spare_route else "placement"
            if problem.kept:
                wanted += " beside what is kept"
            refusals[chain.id] = Refusal(rejection.detail if rejection else f"no {wanted} was found for it")
    return refusals


def _falls_short(loss: float, chain: Chain, where: str) -> Refusal:
    target = chain.min_availability
    if is_within(loss, target):
        return Refusal(f"no backup at another site was found for it within its limits, {where}")
    return Refusal(f"its target is {target}, but the best found {where} is {availability_text(loss)}", loss)
