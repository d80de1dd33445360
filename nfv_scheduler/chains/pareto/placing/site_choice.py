"""Shortest paths through the layered graph, for many chains at once.

Layer ``i`` holds the sites that could run a chain's function ``i``. Arrays have a row for each
site and a column for each chain, longest chain first, so that each layer's chains are a prefix.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.chains.pareto.placing.problem import Floats, Ints, Space

# Bounds the numbers in one step's array.
_CELLS = 400_000


def cheapest_sites(
    space: Space,
    blend: int,
    chains: Sequence[int],
    room: Ints,
    opening: Floats,
    rng: random.Random | None = None,
) -> list[tuple[float, list[int]]]:
    """For each chain alone, the least cost and the sites that give it; the cost is infinite if none do.

    ``room`` and ``opening`` are by site and function. A pool with room for a chain is free, and
    any other costs its ``opening``. Legs keep their limits, but a whole route may still be late.
    ``rng`` breaks ties between sites.
    """
    sites = np.flatnonzero(((room >= 0) | (opening < np.inf)).any(axis=1)).tolist()
    if rng:
        rng.shuffle(sites)
    numbers = np.array(chains, dtype=np.int64)
    order = np.argsort(-space.length[numbers], kind="stable")
    found: list[tuple[float, list[int]]] = [(np.inf, [])] * len(chains)
    batch = max(1, _CELLS // max(1, len(sites)) ** 2)
    for start in range(0, len(order), batch):
        part = order[start : start + batch]
        costs, picks = _solve(space, blend, numbers[part], np.array(sites, dtype=np.int64), room, opening)
        for at, cost, row in zip(part.tolist(), costs.tolist(), picks.T.tolist()):
            found[at] = (cost, row[: len(space.steps[chains[at]])])
    return found


def _solve(
    space: Space, blend: int, chains: Ints, sites: Ints, room: Ints, opening: Floats
) -> tuple[Floats, Ints]:
    paths, nodes = space.blend(blend), space.site_node[sites]
    length, source, after = space.length[chains], space.source[chains], space.sink[chains]
    # The number of chains that have a function at each position.
    active = np.searchsorted(-length, -np.arange(length[0] + 1)).tolist()
    picks = np.zeros((length[0], len(chains)), dtype=np.int64)
    total = paths.cost[source, after]
    limits = space.leg_limit_us[:, chains] if space.has_leg_limits else None
    if limits is not None:
        total[paths.delay_us[source, after] > limits[0]] = np.inf
    if not len(sites):
        total[: active[0]] = np.inf
        return total, picks
    cost, room, opening = paths.cost[nodes], room[sites], opening[sites]
    between = cost[:, nodes, None]

    def legs(ends: Ints, leg: int) -> Floats:
        """From every site to each chain's own node."""
        if limits is None:
            return cost[:, ends]
        return np.where(paths.delay_us[nodes][:, ends] > limits[leg, : len(ends)], np.inf, cost[:, ends])

    too_far = np.where(space.in_reach[:, chains][sites], 0.0, np.inf)
    layers: list[Floats] = []
    for position, count in enumerate(active[:-1]):
        if position:
            step = layers[-1][:, None, :count] + between
            if limits is not None:
                step[paths.delay_us[nodes][:, nodes, None] > limits[position, :count]] = np.inf
            reached = step.min(axis=0)
        else:
            reached = legs(source[:count], 0)
        function, need = space.step_at[position, chains[:count]], space.need_at[position, chains[:count]]
        reached += np.where(room[:, function] >= need, 0.0, opening[:, function])
        layers.append(reached + too_far[:, :count])

    for position in reversed(range(len(layers))):
        count, longer = active[position], active[position + 1]
        onward = layers[position] + legs(after[:count], position + 1)
        best = onward.argmin(axis=0)
        total[longer:count] = onward[:, longer:].min(axis=0)
        picks[position, :count], after[:count] = sites[best], nodes[best]
    return total, picks


def least_costs(space: Space, blend: int, rng: random.Random | None = None) -> list[tuple[float, list[int]]]:
    """Every chain's best sites if it were alone, and instances were free."""
    opening = np.where(space.hostable, 0.0, np.inf)
    return cheapest_sites(space, blend, range(len(space.steps)), np.full(opening.shape, -1), opening, rng)
