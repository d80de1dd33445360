"""``psa``: the Pareto simulated annealing of Lange et al., their Algorithm 1."""

from __future__ import annotations

import collections
import math
import random
from collections.abc import Sequence
from typing import NamedTuple

from nfv_scheduler.chains.pareto.placing.layout import Faults, Layout, Options
from nfv_scheduler.chains.pareto.psa import starts as psa_starts
from nfv_scheduler.chains.pareto.psa.neighbours import Neighbours
from nfv_scheduler.chains.pareto.search import JOB_SECONDS, Job, Search
from nfv_scheduler.model.chains.pareto import Annealing, Objectives
from nfv_scheduler.search.budget import Budget

BETTER, WORSE, INCOMPARABLE = "better", "worse", "incomparable"
# The authors' program has these three; their paper does not.
_WORSE_CAP, _INCOMPARABLE_CAP, _TRIAL_STEPS = 0.25, 0.5, 100
# A level ends when its time is up, or after this many steps for each chain.
_STEPS_PER_CHAIN = 10
_PRE_OPTIMIZING_SHARE = 0.2

Tally = collections.Counter[str]
Standing = tuple[Faults, Objectives]


class Walker(NamedTuple):
    """A solution, and how its neighbours compared with it at the last temperature."""

    options: Options
    tally: Tally


def search_front(search: Search) -> None:
    settings, rng = search.annealing, random.Random(search.budget.seed)
    if settings.start == "pre-optimized":
        ended = _cool(search, _starts(search, "random", rng), search.budget.share(_PRE_OPTIMIZING_SHARE))
        front = [point.options for point in search.archive.points]
        starts = rng.choices(front, k=settings.walkers) if front else ended
    else:
        starts = _starts(search, settings.start, rng)
    ended = _cool(search, starts, search.budget)
    if not search.archive.points:
        search.closest = min(ended, key=lambda options: Layout(search.space, options).faults())


def _starts(search: Search, strategy: str, rng: random.Random) -> list[Options]:
    starts: list[Options] = []
    while len(starts) < search.annealing.walkers and not (starts and search.budget.expired):
        layout = psa_starts.STRATEGIES[strategy](search.space, search.ideal, rng)
        search.archive.offer(layout, search.ideal)
        starts.append(tuple(layout.options))
    search.add([])
    return starts


def _cool(search: Search, starts: list[Options], budget: Budget) -> list[Options]:
    """Every temperature gets an equal share of the time, and so does every walker."""
    settings = search.annealing
    levels = math.ceil(math.log(settings.coldest / settings.hottest, settings.cooling))
    steps = _STEPS_PER_CHAIN * len(search.space.steps)
    turns = math.ceil(len(starts) / search.workers)
    walkers = [Walker(options, Tally([BETTER, INCOMPARABLE])) for options in starts]
    # Level -1 is a short trial, which accepts as much as the caps allow and gives level 0 its tally.
    for level in range(-1, levels):
        seconds = budget.remaining / (levels - level) / turns
        jobs = math.ceil(min(seconds / JOB_SECONDS, steps / _STEPS_PER_CHAIN))
        heat = settings.cooling ** max(level, 0)
        create_chance = settings.create_chance * (1 - max(level, 0) / levels)
        chances = [acceptance(walker.tally, heat, settings) for walker in walkers]
        walkers = [Walker(walker.options, Tally()) for walker in walkers]
        for _ in range(jobs):
            if budget.expired:
                break
            count = math.ceil((steps if level >= 0 else _TRIAL_STEPS) / jobs)
            futures = [
                search.submit(
                    walk, walker, accept, settings.remove_chance, create_chance, count, seconds=seconds / jobs
                )
                for walker, accept in zip(walkers, chances)
            ]
            for number, future in enumerate(futures):
                if not (budget.interrupted and future.cancel()):
                    walkers[number] = search.collect(future)[0]
    return [walker.options for walker in walkers]


def acceptance(tally: Tally, heat: float, settings: Annealing) -> dict[str, float]:
    """Equations 14 to 16. ``heat`` is the temperature over the first one."""
    worse = heat * settings.worse_factor * tally[BETTER] / max(1, tally.total())
    incomparable = heat * settings.incomparable_factor * tally[BETTER] / max(1, tally[INCOMPARABLE])
    return {BETTER: 1.0, WORSE: min(worse, _WORSE_CAP), INCOMPARABLE: min(incomparable, _INCOMPARABLE_CAP)}


def compare(new: Standing, old: Standing) -> str:
    """Feasible beats infeasible, and two infeasible solutions are compared by their faults."""
    vectors: Sequence[Sequence[int]] = (new[0], old[0]) if new[0] != old[0] else (new[1], old[1])
    gains = any(a < b for a, b in zip(*vectors))
    loses = any(a > b for a, b in zip(*vectors))
    return INCOMPARABLE if gains == loses else BETTER if gains else WORSE


def walk(
    job: Job, walker: Walker, accept: dict[str, float], remove_chance: float, create_chance: float, steps: int
) -> Walker:
    rng, layout = random.Random(job.budget.seed), Layout(job.space, walker.options)
    neighbours, tally = Neighbours(layout, job.ideal, rng), walker.tally.copy()
    standing = (layout.faults(), layout.objectives())
    for _ in range(steps):
        if job.budget.expired:
            break
        neighbours.step(remove_chance, create_chance)
        new = (layout.faults(), layout.objectives())
        if not any(new[0]):
            job.archive.offer(layout, job.ideal)
        outcome = compare(new, standing)
        tally[outcome] += 1
        if rng.random() < accept[outcome]:
            standing = new
            layout.commit()
        layout.undo()
    return Walker(tuple(layout.options), tally)
