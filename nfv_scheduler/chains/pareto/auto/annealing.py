"""``auto``: build the ends of the front, then anneal over instance counts from point after point."""

from __future__ import annotations

import collections
import math
import random
from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.pareto.auto import extremes
from nfv_scheduler.chains.pareto.auto.moves import Moves
from nfv_scheduler.chains.pareto.placing.layout import Faults, Layout, Options
from nfv_scheduler.chains.pareto.placing.problem import BALANCED, FASTEST, FEWEST_HOPS
from nfv_scheduler.chains.pareto.search import JOB_SECONDS, Job, Search
from nfv_scheduler.model.chains.pareto import Objectives

_MOVES, _POLISH_AT = 120, 10
# The search ends after this many fruitless episodes, and one more for each chain and each pool.
_PATIENCE = 12
_BLENDS = (FASTEST, FASTEST, 1, BALANCED, BALANCED, 3, FEWEST_HOPS)


class Aim(NamedTuple):
    """What one episode minimises: the routes' cost in a blend, plus a price for each core.

    Cores beyond ``cpu`` cost four times as much, which holds the episode to its part of the front.
    """

    blend: int
    cpu: int
    core_price: float
    temperature: float

    def score(self, point: Objectives, hop_us: float) -> float:
        cores = point.cpu + 3 * max(0, point.cpu - self.cpu) + point.instances / 4
        return point.delay_us + hop_us * point.hops + self.core_price * cores


def search_front(search: Search) -> None:
    rng = random.Random(search.budget.seed)
    first = extremes.greedy(search.space, FASTEST)
    search.archive.offer(first, search.ideal)
    search.closest, faults = tuple(first.options), first.faults()
    search.add([])
    seconds = min(JOB_SECONDS, search.budget.seconds / 8)
    ends = (extremes.cheapest, extremes.medians, extremes.cheapest_of_fastest, extremes.fewest_hops)
    for future in [search.submit(end, seconds=seconds) for end in ends]:
        search.collect(future)

    patience = _PATIENCE + len(first.options) + search.space.pool_count
    # Results are taken in the order of asking, so a search that runs to its end is repeatable.
    running: collections.deque = collections.deque()
    fruitless = 0
    while not search.budget.expired and fruitless < patience and search.archive.wants(search.bounds):
        running.append(search.submit(anneal, *_next_episode(search, rng)))
        if len(running) >= 2 * search.workers - 1:
            (options, left), added = search.collect(running.popleft())
            fruitless = 0 if added or left < faults else fruitless + 1
            if left <= faults:
                search.closest, faults = options, left
    for future in running:
        if not future.cancel():
            search.collect(future)


def _next_episode(search: Search, rng: random.Random) -> tuple[Options, Aim]:
    space, archive = search.space, search.archive
    blend = rng.choice(_BLENDS)
    if not archive.points:
        return search.closest, Aim(blend, 0, space.mean_link_us, space.mean_link_us)
    delay_us, hops, _, cpu = archive.objectives.T
    cost = delay_us + space.blend(blend).hop_us * hops
    # Evenly in the logarithm, and a little beyond both ends, which so get more than their share.
    low, high = math.log1p(cpu.min()), math.log1p(cpu[np.lexsort((cpu, cost))[0]])
    cap = max(cpu.min(), math.expm1(low + (high - low) * rng.uniform(-0.2, 1.08)))
    start = int(np.lexsort((cpu, np.where(cpu <= cap, cost, np.inf)))[0])

    # A core is worth what the front nearby pays for one.
    instance_cpu = max(1.0, sum(space.cpu) / max(1, space.width))
    near = 3 * instance_cpu
    cheaper, dearer = (
        cost[cpu <= max(cpu.min(), cpu[start] - near)].min(),
        cost[cpu <= cpu[start] + near].min(),
    )
    slope = max((cheaper - dearer) / (2 * near), space.mean_link_us * 1e-3)
    price = slope * 2 ** rng.uniform(-2, 0.5)
    if cpu[start] == cpu.min() > search.bounds.cpu and rng.random() < 0.5:
        price = float(cost[start]) / max(1, cpu[start]) + slope
    elif cost[start] == cost.min() and rng.random() < 0.5:
        price = slope = 0.01
    temperature = slope * instance_cpu * 10 ** rng.uniform(-2, -0.3)
    if rng.random() < 0.15:
        # Moving from one blend's best towards another's passes the points between them.
        blend = rng.choice(_BLENDS)
    return archive.points[start].options, Aim(blend, int(cpu[start]), price, temperature)


def anneal(job: Job, start: Options, aim: Aim) -> tuple[Options, Faults]:
    """One episode. Returns where it ended if that is infeasible, so that another can go on from there."""
    rng, layout = random.Random(job.budget.seed), Layout(job.space, start)
    moves, hop_us = Moves(layout, aim.blend, rng), job.space.blend(aim.blend).hop_us
    faults, score = layout.faults(), aim.score(layout.objectives(), hop_us)
    for step in range(_MOVES):
        if job.budget.expired:
            break
        if moves.polish() if step == _POLISH_AT and not any(faults) else moves.any():
            job.archive.offer(layout, job.ideal)
            new_score = aim.score(layout.objectives(), hop_us)
            leeway = aim.temperature * (1 - step / _MOVES) * rng.expovariate(1)
            if (any(faults) or new_score <= score + leeway) and (new_faults := layout.faults()) <= faults:
                faults, score = new_faults, new_score
                layout.commit()
        layout.undo()
    return (tuple(layout.options) if any(faults) else ()), faults
