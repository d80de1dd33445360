"""``auto``: build the ends of the front, then anneal over instance counts from point after point."""

from __future__ import annotations

import collections
import math
import random
from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.pareto.auto import extremes
from nfv_scheduler.chains.pareto.auto.moves import Moves
from nfv_scheduler.chains.pareto.placing.layout import Faults, Layout, Routes
from nfv_scheduler.chains.pareto.placing.preferences import Preference
from nfv_scheduler.chains.pareto.search import JOB_SECONDS, Job, Search
from nfv_scheduler.model.chains.pareto import Objectives
from nfv_scheduler.scheduling.fleet import Floats, Ints

_MOVES = 120
# The move of an episode at which every chain that could do better is routed again.
_POLISH_AT = 10
# The search ends after this many fruitless episodes, and one more for each chain and each pool.
_PATIENCE = 12
# Episodes draw from these, so the two that planners ask for most come twice as often.
_PREFERENCES = (
    Preference.FASTEST,
    Preference.FASTEST,
    Preference.MOSTLY_FAST,
    Preference.BALANCED,
    Preference.BALANCED,
    Preference.MOSTLY_SHORT,
    Preference.FEWEST_HOPS,
)


class EpisodeGoal(NamedTuple):
    """What one episode minimises: the routes' cost under a preference, plus a price for each core.

    Cores beyond ``cpu`` cost four times as much, which holds the episode to its part of the front.
    """

    preference: Preference
    cpu: int
    core_price: float
    temperature: float

    def score(self, point: Objectives, hop_us: float) -> float:
        # An instance counts as a quarter of a core.
        cores = point.cpu + 3 * max(0, point.cpu - self.cpu) + point.instances / 4
        return point.delay_us + hop_us * point.hops + self.core_price * cores


def search_front(search: Search) -> None:
    """Build the ends of the front, then run episodes until they stop adding to it."""
    rng = random.Random(search.budget.seed)
    first = extremes.greedy(search.indexed, Preference.FASTEST)
    search.archive.offer(first, search.ideal)
    search.closest, faults = tuple(first.routes), first.faults()
    search.add([])
    seconds = min(JOB_SECONDS, search.budget.seconds / 8)
    ends = (extremes.cheapest, extremes.medians, extremes.cheapest_of_fastest, extremes.fewest_hops)
    priced = [extremes.least_cost] if search.indexed.problem.has_prices else []
    for future in [search.submit(end, seconds=seconds) for end in (*priced, *ends)]:
        search.collect(future)

    patience = _PATIENCE + len(first.routes) + search.indexed.pool_count
    # Results are taken in the order of asking, so a search that runs to its end is repeatable.
    running: collections.deque = collections.deque()
    fruitless = 0
    while not search.budget.expired and fruitless < patience and search.archive.wants(search.bounds):
        running.append(search.submit(anneal, *_next_episode(search, rng)))
        if len(running) >= 2 * search.workers - 1:
            (routes, faults_left), added = search.collect(running.popleft())
            fruitless = 0 if added or faults_left < faults else fruitless + 1
            if faults_left <= faults:
                search.closest, faults = routes, faults_left
    for future in running:
        if not future.cancel():
            search.collect(future)


def _next_episode(search: Search, rng: random.Random) -> tuple[Routes, EpisodeGoal]:
    """Choose the point of the front from which to anneal next, and the goal to anneal towards."""
    indexed, archive = search.indexed, search.archive
    preference = rng.choice(_PREFERENCES)
    if not archive.points:
        return search.closest, EpisodeGoal(preference, 0, indexed.mean_link_us, indexed.mean_link_us)
    delay_us, hops, _, cpu = archive.objectives.T
    cost = delay_us + indexed.paths(preference).hop_us * hops
    start = _draw_start(cpu, cost, rng)

    # A core is worth about what the front pays for one within three instances of the start.
    instance_cpu = max(1.0, sum(indexed.cpu) / max(1, indexed.function_count))
    near = 3 * instance_cpu
    cost_with_fewer = cost[cpu <= max(cpu.min(), cpu[start] - near)].min()
    cost_with_more = cost[cpu <= cpu[start] + near].min()
    slope = max((cost_with_fewer - cost_with_more) / (2 * near), indexed.mean_link_us * 1e-3)
    core_price = slope * 2 ** rng.uniform(-2, 0.5)
    if cpu[start] == cpu.min() > search.bounds.cpu and rng.random() < 0.5:
        # Push the cheap end further: a core is worth almost any detour.
        core_price = float(cost[start]) / max(1, cpu[start]) + slope
    elif cost[start] == cost.min() and rng.random() < 0.5:
        # Push the fast end further: cores are almost free.
        core_price = slope = 0.01

    # From a hundredth to a half of what one instance is worth.
    temperature = slope * instance_cpu * 10 ** rng.uniform(-2, -0.3)
    if rng.random() < 0.15:
        # Moving from one preference's best towards another's passes the points between them.
        preference = rng.choice(_PREFERENCES)
    if indexed.problem.has_prices and rng.random() < 0.3:
        preference = Preference.CHEAPEST
    return archive.points[start].routes, EpisodeGoal(preference, int(cpu[start]), core_price, temperature)


def _draw_start(cpu: Ints, cost: Floats, rng: random.Random) -> int:
    """Draw a number of cores, and return the position of the point of least cost within it."""
    best = np.lexsort((cpu, cost))[0]
    low, high = math.log1p(cpu.min()), math.log1p(cpu[best])
    # Evenly in the logarithm, and a little beyond both ends, which so get more than their share.
    most_cpu = max(cpu.min(), math.expm1(low + (high - low) * rng.uniform(-0.2, 1.08)))
    return int(np.lexsort((cpu, np.where(cpu <= most_cpu, cost, np.inf)))[0])


def anneal(job: Job, start: Routes, goal: EpisodeGoal) -> tuple[Routes, Faults]:
    """Run one episode. Return where it ended if that is infeasible, so that another can go on from there."""
    rng, layout = random.Random(job.budget.seed), Layout(job.indexed, start)
    moves, hop_us = Moves(layout, goal.preference, rng), job.indexed.paths(goal.preference).hop_us
    faults, score = layout.faults(), goal.score(layout.objectives(), hop_us)
    for step in range(_MOVES):
        if job.budget.expired:
            break
        is_time_to_polish = step == _POLISH_AT and not any(faults)
        has_moved = moves.polish() if is_time_to_polish else moves.random_move()
        if has_moved:
            job.archive.offer(layout, job.ideal)
            new_score = goal.score(layout.objectives(), hop_us)
            # The Metropolis rule, with a temperature that falls to 0 over the episode.
            leeway = goal.temperature * (1 - step / _MOVES) * rng.expovariate(1)
            # While the layout is infeasible only its faults count. They may never grow.
            if (any(faults) or new_score <= score + leeway) and (new_faults := layout.faults()) <= faults:
                faults, score = new_faults, new_score
                layout.commit()
        layout.undo()
    return (tuple(layout.routes) if any(faults) else ()), faults
