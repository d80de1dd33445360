"""Layouts that are built directly: the ends of the front, from which the search spreads."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.chains.pareto.cover import cheapest_cover
from nfv_scheduler.chains.pareto.placing.filling import Filling
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.problem import BALANCED, FASTEST, FEWEST_HOPS, Space
from nfv_scheduler.chains.pareto.search import Job

# Less than a hop costs in any blend, so it only makes equal routes share their instances.
_TOKEN_PRICE = 1e-5
_MEDIANS = 16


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


def medians(job: Job) -> None:
    """For more and more sites, every function at those sites which shorten the routes most."""
    space = job.space
    through = np.where(space.in_reach, space.through(space.blend(BALANCED).cost), np.inf)[:, space.length > 0]
    through[~space.hostable.any(axis=1)] = np.inf
    through = np.minimum(through, 100 * prohibitive_price(space))
    chosen: list[int] = []
    while through.size and len(chosen) < min(len(through), _MEDIANS) and not job.budget.expired:
        chosen.append(0)
        for _ in range(3):
            for turn in reversed(range(len(chosen))):
                others = through[chosen[:turn] + chosen[turn + 1 :]].min(axis=0, initial=np.inf)
                chosen[turn] = int(np.minimum(through, others).sum(axis=1).argmin())
        pairs = [(site, function) for site in dict.fromkeys(chosen) for function in range(space.width)]
        job.archive.offer(greedy(space, BALANCED, prohibitive_price(space), _counts(space, pairs)), job.ideal)


def _counts(space: Space, pairs: list[tuple[int, int]]) -> list[int]:
    """An instance for each site and function, as far as they fit."""
    counts = [0] * space.pool_count
    for site, function in pairs:
        counts[site * space.width + function] += space.may_start(counts, site, function)
    return counts


def _from_cover(job: Job, acceptable: np.ndarray, blend: int, price: float) -> None:
    if job.budget.expired:
        return
    space = job.space
    wishes = []
    for chain, steps in enumerate(space.steps):
        sites = acceptable[:, chain] & space.hostable[:, list(steps)].all(axis=1)
        shared = frozenset(function for function in steps if space.is_shared[function])
        wishes.append((shared, frozenset(np.flatnonzero(sites).tolist())))
    cover = cheapest_cover(wishes, [cpu + 1 for cpu in space.cpu], job.budget.remaining)
    job.archive.offer(greedy(space, blend, price, _counts(space, cover.pairs)), job.ideal)
