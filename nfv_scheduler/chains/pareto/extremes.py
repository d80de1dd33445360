"""Layouts that are built directly: the ends of the front, from which the search spreads."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.chains.pareto.cover import cheapest_cover
from nfv_scheduler.chains.pareto.filling import Filling
from nfv_scheduler.chains.pareto.layout import Layout
from nfv_scheduler.chains.pareto.search import Job
from nfv_scheduler.chains.pareto.space import BALANCED, FASTEST, FEWEST_HOPS, Space

# Less than a hop costs in any blend, so it only makes equal routes share their instances.
_TOKEN_PRICE = 1e-5


def greedy(space: Space, blend: int, price: float = _TOKEN_PRICE, counts: list[int] | None = None) -> Layout:
    """Every chain on its best route, largest first, with instances started at a price per core."""
    layout = Layout(space)
    chains = sorted(layout.unplaced, key=lambda chain: -space.kbps[chain])
    prices = [price * (cpu + 1) / (max(space.cpu) + 1) for cpu in space.cpu]
    Filling(layout, blend, counts or layout.counts, prices).fill(chains, persist=True)
    layout.commit()
    return layout


def prohibitive_price(space: Space) -> float:
    """More than most detours cost."""
    return 20 * space.mean_link_us * len(space.graph.index)


def fewest_hops(job: Job) -> None:
    if not job.budget.expired:
        job.archive.offer(greedy(job.space, FEWEST_HOPS), job.ideal)


def cheapest(job: Job) -> None:
    """The fewest cores that put all of each chain's functions at one site within its reach."""
    _from_cover(job, job.space.in_reach, BALANCED, prohibitive_price(job.space))


def cheapest_of_fastest(job: Job) -> None:
    """The same, where only the sites on a chain's fastest routes will do."""
    space = job.space
    on_route = space.through(space.blend(FASTEST).delay_us) <= job.ideal.delay_us
    _from_cover(job, on_route, FASTEST, _TOKEN_PRICE)


def _from_cover(job: Job, acceptable: np.ndarray, blend: int, price: float) -> None:
    if job.budget.expired:
        return
    space, width = job.space, job.space.width
    wishes = []
    for chain, steps in enumerate(space.steps):
        sites = acceptable[:, chain] & space.hostable[:, list(steps)].all(axis=1)
        shared = frozenset(function for function in steps if space.is_shared[function])
        wishes.append((shared, frozenset(np.flatnonzero(sites).tolist())))
    counts = [0] * space.pool_count
    for site, function in cheapest_cover(wishes, [cpu + 1 for cpu in space.cpu], job.budget.remaining).pairs:
        fits = space.housing.takes_more(site, tuple(counts[site * width : (site + 1) * width]))[function]
        if fits and sum(counts[function::width]) < space.housing.licences[function]:
            counts[site * width + function] = 1
    job.archive.offer(greedy(space, blend, price, counts), job.ideal)
