"""New demands over the same network, for the paper's study."""

from __future__ import annotations

import dataclasses
import math
import random

from nfv_scheduler.chains.pareto.placing.problem import ParetoProblem
from nfv_scheduler.chains.pareto.placing.site_choice import fastest_routes
from nfv_scheduler.model.chains.problem import ChainProblem

_LONGEST = 4


def redrawn(problem: ChainProblem, seed: int) -> ChainProblem:
    """Redraw the chains. Each keeps its ends and bandwidth, and draws one to four different functions.

    Its delay limit leaves the same multiple of its least link delay as before.
    Legs lose their own limits and bandwidths.
    """
    rng, chains = random.Random(seed), []
    for chain in problem.chains:
        names = [
            name
            for name, function in problem.functions.items()
            if (function.throughput_kbps or math.inf) >= chain.kbps
        ]
        functions = tuple(rng.sample(names, min(len(names), rng.randint(1, _LONGEST)))) or chain.functions
        chains.append(
            dataclasses.replace(
                chain, functions=functions, max_delay_us=None, leg_max_delay_us=(), leg_kbps=()
            )
        )
    unlimited = dataclasses.replace(problem, chains=tuple(chains))
    for number, (old, before, after) in enumerate(
        zip(problem.chains, _least_link_delays(problem), _least_link_delays(unlimited))
    ):
        if old.max_delay_us is not None:
            allowance = old.max_delay_us - problem.processing_us(old)
            if before and after:
                allowance = math.ceil(allowance * after / before)
            else:
                allowance += after
            limit = max(0, allowance + problem.processing_us(chains[number]))
            chains[number] = dataclasses.replace(chains[number], max_delay_us=limit)
    return dataclasses.replace(problem, chains=tuple(chains))


def _least_link_delays(problem: ChainProblem) -> list[int]:
    """Return each chain's least link delay; 0 if it has no route."""
    return [route.delay_us if route else 0 for route in fastest_routes(ParetoProblem(problem))]
