"""Layouts that are built directly: the ends of the front, from which the search spreads."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.chains.pareto.cover import cheapest_cover
from nfv_scheduler.chains.pareto.placing.filling import PoolFiller
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.preferences import Preference
from nfv_scheduler.chains.pareto.placing.problem import ParetoProblem
from nfv_scheduler.chains.pareto.search import Job

# Less than a hop costs in any preference, so it only makes equal routes share their instances.
_TOKEN_PRICE = 1e-5
_MEDIANS = 16


def greedy(
    indexed: ParetoProblem,
    preference: Preference,
    price: float = _TOKEN_PRICE,
    counts: list[int] | None = None,
) -> Layout:
    """Put every chain on its best route, largest first, with instances started at a price per core."""
    layout = Layout(indexed)
    chains = sorted(layout.unplaced, key=lambda chain: -indexed.kbps[chain])
    # The largest function costs the whole price. The 1 gives a function with no cores a price too.
    prices = [price * (cpu + 1) / (max(indexed.cpu) + 1) for cpu in indexed.cpu]
    PoolFiller(layout, preference, counts or layout.counts, prices).fill(chains, persist=True)
    layout.commit()
    return layout


def prohibitive_price(indexed: ParetoProblem) -> float:
    """Return a price for an instance that is more than most detours cost."""
    return 20 * indexed.mean_link_us * len(indexed.graph.index)


def fewest_hops(job: Job) -> None:
    """Build the layout in which every chain takes its fewest hops."""
    if not job.budget.expired:
        job.archive.offer(greedy(job.indexed, Preference.FEWEST_HOPS), job.ideal)


def cheapest(job: Job) -> None:
    """Build the layout with the fewest cores that runs each chain at one site within its reach."""
    _from_cover(job, job.indexed.in_reach, Preference.BALANCED, prohibitive_price(job.indexed))


def least_cost(job: Job) -> None:
    """Build the layout in which each chain in turn takes the sites and links that add least to the cost."""
    if not job.budget.expired:
        job.archive.offer(greedy(job.indexed, Preference.CHEAPEST), job.ideal)


def cheapest_of_fastest(job: Job) -> None:
    """Build the cheapest layout in which each chain runs at one site on its fastest route."""
    indexed = job.indexed
    on_route = indexed.via_site(indexed.paths(Preference.FASTEST).delay_us) <= job.ideal.delay_us
    _from_cover(job, on_route, Preference.FASTEST, _TOKEN_PRICE)


def medians(job: Job) -> None:
    """Build layouts with every function at one site, then two, and so on: the sites that shorten routes most."""
    indexed = job.indexed
    via_site = np.where(indexed.in_reach, indexed.via_site(indexed.paths(Preference.BALANCED).cost), np.inf)[
        :, indexed.length > 0
    ]
    via_site[~indexed.can_run.any(axis=1)] = np.inf
    via_site = np.minimum(via_site, 100 * prohibitive_price(indexed))
    chosen: list[int] = []
    while via_site.size and len(chosen) < min(len(via_site), _MEDIANS) and not job.budget.expired:
        chosen.append(0)
        # Three times over, move each chosen site to where it serves the chains best, given the others.
        for _ in range(3):
            for turn in reversed(range(len(chosen))):
                others = via_site[chosen[:turn] + chosen[turn + 1 :]].min(axis=0, initial=np.inf)
                chosen[turn] = int(np.minimum(via_site, others).sum(axis=1).argmin())
        pairs = [
            (site, function) for site in dict.fromkeys(chosen) for function in range(indexed.function_count)
        ]
        job.archive.offer(
            greedy(indexed, Preference.BALANCED, prohibitive_price(indexed), _counts(indexed, pairs)),
            job.ideal,
        )


def _counts(indexed: ParetoProblem, pairs: list[tuple[int, int]]) -> list[int]:
    """Count, by pool, one instance for each site and function, as far as they fit."""
    counts = [0] * indexed.pool_count
    for site, function in pairs:
        if indexed.may_start(counts, site, function):
            counts[indexed.pool(site, function)] += 1
    return counts


def _from_cover(job: Job, acceptable: np.ndarray, preference: Preference, price: float) -> None:
    """Start the cheapest instances that give each chain an ``acceptable`` site, and route the chains."""
    if job.budget.expired:
        return
    indexed = job.indexed
    demands = []
    for chain, functions in enumerate(indexed.functions_of):
        sites = acceptable[:, chain] & indexed.can_run[:, list(functions)].all(axis=1)
        shared = frozenset(function for function in functions if indexed.is_shared[function])
        demands.append((shared, frozenset(np.flatnonzero(sites).tolist())))
    cover = cheapest_cover(demands, [round(cpu) + 1 for cpu in indexed.cpu], job.budget)
    job.archive.offer(greedy(indexed, preference, price, _counts(indexed, cover.pairs)), job.ideal)
