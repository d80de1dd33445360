"""The best sites for many chains at once: shortest paths through a layered graph.

Layer ``i`` holds the sites that could run a chain's function ``i``. Arrays have a row for each
site and a column for each chain, longest chain first, so that each layer's chains are a prefix.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.chains.layers import next_layer
from nfv_scheduler.chains.pareto.placing.preferences import Preference
from nfv_scheduler.chains.pareto.placing.problem import IndexedRoute, ParetoProblem
from nfv_scheduler.chains.pareto.placing.routes import route_through
from nfv_scheduler.scheduling.fleet import Floats, Ints
from nfv_scheduler.search.budget import in_time

# Bounds the numbers in one step's array.
_MOST_ENTRIES = 400_000
#: With more sites than this, one chain's step between two layers is large enough to be taken alone.
MANY_SITES = 80


def cheapest_sites(
    indexed: ParetoProblem,
    preference: Preference,
    chains: Sequence[int],
    spare: Ints,
    start_price: Floats,
    rng: random.Random | None = None,
) -> list[tuple[float, list[int]]]:
    """Find, for each chain alone, the least cost and the sites that give it; infinite if none do.

    ``spare`` and ``start_price`` are by site and function. A pool with enough spare is free, and
    any other costs its ``start_price``. Legs keep their limits, but a whole route may still be late.
    ``rng`` breaks ties between sites.
    """
    sites = np.flatnonzero(((spare >= 0) | (start_price < np.inf)).any(axis=1)).tolist()
    if rng:
        rng.shuffle(sites)
    numbers = np.array(chains, dtype=np.int64)
    order = np.argsort(-indexed.length[numbers], kind="stable")
    found: list[tuple[float, list[int]]] = [(np.inf, [])] * len(chains)
    batch = max(1, _MOST_ENTRIES // max(1, len(sites)) ** 2)
    if len(sites) > MANY_SITES:
        batch = max(1, 50 * _MOST_ENTRIES // len(sites) ** 2)
    for start in in_time(range(0, len(order), batch), indexed.deadline):
        part = order[start : start + batch]
        costs, picks = _solve(
            indexed, preference, numbers[part], np.array(sites, dtype=np.int64), spare, start_price
        )
        for index, cost, row in zip(part.tolist(), costs.tolist(), picks.T.tolist()):
            found[index] = (cost, row[: len(indexed.functions_of[chains[index]])])
    return found


def _solve(
    indexed: ParetoProblem,
    preference: Preference,
    chains: Ints,
    sites: Ints,
    spare: Ints,
    start_price: Floats,
) -> tuple[Floats, Ints]:
    """Return each chain's least cost, and its site at each position, by dynamic programming."""
    paths, nodes = indexed.paths(preference), indexed.site_node[sites]
    length, source, after = indexed.length[chains], indexed.source[chains], indexed.sink[chains]
    # The number of chains that have a function at each position.
    active = np.searchsorted(-length, -np.arange(length[0] + 1)).tolist()
    picks = np.zeros((length[0], len(chains)), dtype=np.int64)
    # This is the answer for a chain with no functions. The others' is written over it below.
    total = paths.cost[source, after]
    limits = indexed.leg_limit_us[:, chains] if indexed.has_leg_limits else None
    if limits is not None:
        total[paths.delay_us[source, after] > limits[0]] = np.inf
    if not len(sites):
        total[: active[0]] = np.inf
        return total, picks
    cost, spare, start_price = paths.cost[nodes], spare[sites], start_price[sites]
    between, between_us = cost[:, nodes], paths.delay_us[nodes][:, nodes]

    def legs(ends: Ints, leg: int) -> Floats:
        """Return the cost from every site to each chain's own node, infinite past the leg's limit."""
        if limits is None:
            return cost[:, ends]
        return np.where(paths.delay_us[nodes][:, ends] > limits[leg, : len(ends)], np.inf, cost[:, ends])

    too_far = np.where(indexed.in_reach[:, chains][sites], 0.0, np.inf)
    # Forwards: each layer has the least cost of reaching each site and running the function there.
    layers: list[Floats] = []
    for position, count in enumerate(active[:-1]):
        if position:
            leg_limits = None if limits is None else limits[position, :count]
            reached = _step(layers[-1][:, :count], between, between_us, leg_limits)
        else:
            reached = legs(source[:count], 0)
        function, need = (
            indexed.uses.function_at[position, chains[:count]],
            indexed.uses.need_at[position, chains[:count]],
        )
        reached += np.where(spare[:, function] >= need, 0.0, start_price[:, function])
        layers.append(reached + too_far[:, :count])

    # Backwards: pick each function's site, given the node that comes after it.
    for position in reversed(range(len(layers))):
        count, longer = active[position], active[position + 1]
        onward = layers[position] + legs(after[:count], position + 1)
        best = onward.argmin(axis=0)
        total[longer:count] = onward[:, longer:].min(axis=0)
        picks[position, :count], after[:count] = sites[best], nodes[best]
    return total, picks


def _step(layer: Floats, between: Floats, between_us: Ints, limits_us: Ints | None) -> Floats:
    """Find each chain's least cost of reaching each site from a layer."""
    if len(layer) <= MANY_SITES:
        return next_layer(layer, between[:, :, None], between_us[:, :, None], limits_us)
    reached = np.empty_like(layer)
    for chain, costs in enumerate(layer.T):
        # Alone, a chain can skip the sites that it does not reach.
        starts = np.flatnonzero(costs < np.inf)
        limit_us = None if limits_us is None else limits_us[chain]
        reached[:, chain] = next_layer(costs[starts], between[starts], between_us[starts], limit_us)
    return reached


def fastest_routes(indexed: ParetoProblem, rng: random.Random | None = None) -> list[IndexedRoute | None]:
    """Find every chain's fastest route if it were alone, and instances were free; None where it has none."""
    if rng is None and indexed.fastest_routes:
        return indexed.fastest_routes
    start_price = np.where(indexed.can_run, 0.0, np.inf)
    chains, no_spare = range(len(indexed.chains)), np.full(start_price.shape, -1)
    found = cheapest_sites(indexed, Preference.FASTEST, chains, no_spare, start_price, rng)
    routes = [
        route_through(indexed, chain, Preference.FASTEST, sites) if cost < np.inf else None
        for chain, (cost, sites) in in_time(enumerate(found), indexed.deadline)
    ]
    if rng is None:
        indexed.fastest_routes = routes
    return routes
