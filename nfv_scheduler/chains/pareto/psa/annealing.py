"""``psa``: the Pareto simulated annealing of Lange et al., their Algorithm 1."""

from __future__ import annotations

import collections
import enum
import math
import random
from typing import NamedTuple

from nfv_scheduler.chains.pareto.placing.layout import Faults, Layout, Routes
from nfv_scheduler.chains.pareto.psa.neighbours import Neighbours
from nfv_scheduler.chains.pareto.psa.starts import STRATEGIES
from nfv_scheduler.chains.pareto.search import JOB_SECONDS, Job, Search
from nfv_scheduler.model.chains.pareto import Annealing, Objectives, Start
from nfv_scheduler.search.budget import Budget


class Comparison(enum.Enum):
    """How a neighbour stands against the solution that it came from."""

    BETTER = enum.auto()
    WORSE = enum.auto()
    INCOMPARABLE = enum.auto()


# The authors' program has these three; their paper does not.
_WORSE_CAP, _INCOMPARABLE_CAP, _TRIAL_STEPS = 0.25, 0.5, 100
# A level ends when its time is up, or after this many steps for each chain.
_STEPS_PER_CHAIN = 10
_PRE_OPTIMIZING_SHARE = 0.2

Tally = collections.Counter[Comparison]
#: The chance of moving to a neighbour, by how it compares.
Acceptance = dict[Comparison, float]


class Standing(NamedTuple):
    faults: Faults
    objectives: Objectives


class Walker(NamedTuple):
    """A solution, and how its neighbours compared with it at the last temperature."""

    routes: Routes
    tally: Tally


def search_front(search: Search) -> None:
    """Make a start for each walker, and cool them all together."""
    settings, rng = search.annealing, random.Random(search.budget.seed)
    if settings.start == Start.PRE_OPTIMIZED:
        ended = _cool(search, _starts(search, Start.RANDOM, rng), search.budget.share(_PRE_OPTIMIZING_SHARE))
        front = [point.routes for point in search.archive.points]
        starts = rng.choices(front, k=settings.walkers) if front else ended
    else:
        starts = _starts(search, settings.start, rng)
    ended = _cool(search, starts, search.budget)
    if not search.archive.points:
        search.closest = min(ended, key=lambda routes: Layout(search.indexed, routes).faults())


def _starts(search: Search, strategy: Start, rng: random.Random) -> list[Routes]:
    starts: list[Routes] = []
    while len(starts) < search.annealing.walkers and not (starts and search.budget.expired):
        layout = STRATEGIES[strategy](search.indexed, search.ideal, rng)
        search.archive.offer(layout, search.ideal)
        starts.append(tuple(layout.routes))
    search.add([])
    return starts


def _cool(search: Search, starts: list[Routes], budget: Budget) -> list[Routes]:
    """Walk at one temperature after another. Each gets an equal share of the time, as does every walker."""
    settings = search.annealing
    # The number of coolings that lead from the hottest temperature to the coldest.
    levels = math.ceil(math.log(settings.coldest / settings.hottest, settings.cooling))
    steps = _STEPS_PER_CHAIN * len(search.indexed.functions_of)
    turns = math.ceil(len(starts) / search.workers)
    walkers = [Walker(routes, Tally([Comparison.BETTER, Comparison.INCOMPARABLE])) for routes in starts]
    # Level -1 is a short trial, which accepts as much as the caps allow and gives level 0 its tally.
    for level in range(-1, levels):
        if budget.expired:
            break
        seconds = budget.remaining / (levels - level) / turns
        # A level is cut into jobs short enough for Ctrl-C to be felt.
        jobs = math.ceil(min(seconds / JOB_SECONDS, steps / _STEPS_PER_CHAIN))
        heat = settings.cooling ** max(level, 0)
        create_chance = settings.create_chance * (1 - max(level, 0) / levels)
        chances = [acceptance(walker.tally, heat, settings) for walker in walkers]
        walkers = [Walker(walker.routes, Tally()) for walker in walkers]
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
    return [walker.routes for walker in walkers]


def acceptance(tally: Tally, heat: float, settings: Annealing) -> Acceptance:
    """Work out the chance of accepting each kind of neighbour (Equations 14 to 16).

    ``heat`` is the temperature over the first one. The more neighbours were better, the more others are let in.
    """
    worse = heat * settings.worse_factor * tally[Comparison.BETTER] / max(1, tally.total())
    incomparable = (
        heat
        * settings.incomparable_factor
        * tally[Comparison.BETTER]
        / max(1, tally[Comparison.INCOMPARABLE])
    )
    return {
        Comparison.BETTER: 1.0,
        Comparison.WORSE: min(worse, _WORSE_CAP),
        Comparison.INCOMPARABLE: min(incomparable, _INCOMPARABLE_CAP),
    }


def compare(new: Standing, old: Standing) -> Comparison:
    """Compare two solutions by their faults if those differ, and otherwise by their objectives."""
    pairs = list(zip(new.objectives, old.objectives))
    if new.faults != old.faults:
        pairs = list(zip(new.faults, old.faults))
    gains = any(after < before for after, before in pairs)
    loses = any(after > before for after, before in pairs)
    if gains == loses:
        return Comparison.INCOMPARABLE
    return Comparison.BETTER if gains else Comparison.WORSE


def walk(
    job: Job, walker: Walker, accept: Acceptance, remove_chance: float, create_chance: float, steps: int
) -> Walker:
    """Take one walker through some steps at one temperature."""
    rng, layout = random.Random(job.budget.seed), Layout(job.indexed, walker.routes)
    neighbours, tally = Neighbours(layout, job.ideal, rng), walker.tally.copy()
    standing = Standing(layout.faults(), layout.objectives())
    for _ in range(steps):
        if job.budget.expired:
            break
        neighbours.step(remove_chance, create_chance)
        new = Standing(layout.faults(), layout.objectives())
        if not any(new.faults):
            job.archive.offer(layout, job.ideal)
        outcome = compare(new, standing)
        tally[outcome] += 1
        if rng.random() < accept[outcome]:
            standing = new
            layout.commit()
        layout.undo()
    return Walker(tuple(layout.routes), tally)
