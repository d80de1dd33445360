"""The neighbourhood of ``auto``: change some instance counts, and route again the chains affected."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence

import numpy as np

from nfv_scheduler.chains.pareto.auto.extremes import prohibitive_price
from nfv_scheduler.chains.pareto.placing.filling import PoolFiller
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.preferences import Preference
from nfv_scheduler.chains.pareto.placing.problem import IndexedRoute
from nfv_scheduler.chains.pareto.placing.routes import route_through
from nfv_scheduler.chains.pareto.placing.site_choice import cheapest_sites
from nfv_scheduler.scheduling.fleet import Floats, Ints

# Route costs that differ by less than this are equal.
_TOLERANCE = 1e-6


class Moves:
    """Random changes to one layout.

    Each move returns whether it left a layout worth scoring. The caller commits or undoes it.
    """

    def __init__(self, layout: Layout, preference: Preference, rng: random.Random) -> None:
        self._layout, self._preference, self._rng = layout, preference, rng
        self._indexed = indexed = layout.indexed
        paths = indexed.paths(preference)
        self._hop_us = paths.hop_us
        # By site and chain, the cost of a route through the site; and by chain, the least that it could cost.
        self._via_site: Floats = np.where(indexed.in_reach, indexed.via_site(paths.cost), np.inf)
        direct = paths.cost[indexed.source, indexed.sink]
        self._least = np.where(indexed.length > 0, self._via_site.min(axis=0, initial=np.inf), direct)
        # For each site, all sites from the nearest outwards.
        self._nearest = np.argsort(paths.cost[np.ix_(indexed.site_node, indexed.site_node)], axis=1)
        self._prices = [
            prohibitive_price(indexed) * (1 + self._hop_us / indexed.mean_link_us)
        ] * indexed.function_count
        # By pool, the instances that the move in hand may fill.
        self._counts: list[int] = []

    def random_move(self) -> bool:
        self._counts = self._layout.counts.copy()
        if self._layout.unplaced or not any(self._counts):
            return self.rebuild()
        moves = (
            self._drop_instances,
            self._add_instances,
            self._shift_instances,
            self._exchange_instances,
            self._trade_places,
            self.rebuild,
        )
        return self._rng.choices(moves, (3, 3, 5, 3, 5, 0.5))[0]()

    def polish(self) -> bool:
        """Route again every chain that could do better under this preference."""
        self._counts = self._layout.counts.copy()
        return self._reroute(self._better_routes(np.flatnonzero(self._costs() > self._least + _TOLERANCE)))

    def rebuild(self) -> bool:
        """Take out some chains and instances, and start whatever the unplaced chains then need."""
        layout, rng = self._layout, self._rng
        stuck = self._sample(sorted(layout.unplaced), 20)
        chains = self._sample(range(len(layout.routes)), rng.randint(1, 12))
        pools = self._sample(layout.open_pools(), rng.randint(0, 3))
        for pool in pools:
            chains += layout.chains_in(rng.choice(layout.instances_in[pool]))
        chains = [chain for chain in dict.fromkeys(chains) if chain not in stuck]
        layout.remove(chains)
        layout.repack()
        rng.shuffle(chains)
        # New instances cost anything from next to nothing to more than any detour.
        scale = 10 ** rng.uniform(-4, 0)
        prices = [price * scale for price in self._prices]
        closed = pools[: rng.randint(0, 1)]
        if rng.random() < 0.3:
            # Sites that look alike here may differ in what their hosts can take.
            closed = self._sample(range(self._indexed.pool_count), self._indexed.pool_count // 2)
        filler = PoolFiller(layout, self._preference, layout.counts, prices, closed, rng)
        order = stuck + chains if rng.random() < 0.7 else self._largest_first(stuck + chains)
        return filler.fill(order, persist=bool(stuck)) or bool(stuck)

    def _drop_instances(self) -> bool:
        """Stop instances at one site. Now and then, let their chains start others elsewhere."""
        pools = self._pick_pools()
        chains = self._stop(pools)
        if self._rng.random() < 0.25:
            return self._reroute(chains, closed=pools)
        return self._reroute(chains)

    def _add_instances(self) -> bool:
        """Start instances where a chain would gain from them."""
        return self._reroute(self._start(*self._promising_start()))

    def _shift_instances(self) -> bool:
        """Move instances from one site to another."""
        pools, rng, function_count = self._pick_pools(), self._rng, self._indexed.function_count
        home, draw = pools[0] // function_count, rng.random()
        if draw < 0.75:
            # Near where it is, or where its own chains would like it most.
            users = self._layout.chains_in(self._layout.uses_in[pools[0]])
            ranked = self._nearest[home] if draw < 0.35 else self._via_site[:, users].sum(axis=1).argsort()
            others = [site for site in ranked.tolist() if site != home] or [home]
            # The first of the ranking is the likeliest, and each next one less so.
            site = others[min(int(rng.expovariate(0.35)), len(others) - 1)]
        else:
            site = self._promising_start()[0]
        chains = self._stop(pools)
        return self._reroute(chains + self._start(site, [pool % function_count for pool in pools]))

    def _exchange_instances(self) -> bool:
        """Stop instances in one place, and start others where a chain would gain."""
        chains = self._stop(self._pick_pools())
        return self._reroute(chains + self._start(*self._promising_start()))

    def _trade_places(self) -> bool:
        """Let a few chains that full pools or links keep from their best routes compete for them anew."""
        layout, rng = self._layout, self._rng
        detoured = np.flatnonzero(self._costs() > self._least + _TOLERANCE).tolist()
        gainers = self._better_routes(np.array(self._sample(detoured, 24), dtype=np.int64))
        chains = self._sample(list(gainers), rng.randint(1, 4))
        for chain in chains.copy():
            wanted, held = gainers[chain], layout.routes[chain]
            for pool in (*wanted.pools, *(held.pools if held else ())):
                chains += self._sample(layout.chains_in(layout.uses_in[pool]), rng.randint(0, 4))
            full = {link for link in wanted.links if layout.free_kbps[link] < self._indexed.kbps[chain]}
            if full:
                users = [
                    other
                    for other, route in enumerate(layout.routes)
                    if route and full.intersection(route.links)
                ]
                chains += self._sample(users, rng.randint(1, 6))
        return self._reroute(chains)

    def _sample(self, items: Sequence[int], count: int) -> list[int]:
        return self._rng.sample(items, min(count, len(items)))

    def _costs(self) -> Floats:
        """Return the cost of each chain's present route."""
        return self._layout.delay_us + self._hop_us * self._layout.hops

    def _largest_first(self, chains: Iterable[int], noise: float = 0.0) -> list[int]:
        kbps, rng = self._indexed.kbps, self._rng
        return sorted(chains, key=lambda chain: -kbps[chain] * (1 + noise * rng.random()))

    def _pick_pools(self) -> list[int]:
        """Draw one pool, more often a little-used one, perhaps with others of its site."""
        layout, rng, function_count = self._layout, self._rng, self._indexed.function_count
        pool = min(
            self._sample(layout.open_pools(), rng.randint(1, 2)), key=lambda other: len(layout.uses_in[other])
        )
        first, share = pool - pool % function_count, rng.choice((0, 0, 0.5, 1))
        return [
            other
            for other in range(first, first + function_count)
            if other == pool or (layout.counts[other] and rng.random() < share)
        ]

    def _promising_start(self) -> tuple[int, list[int]]:
        """Draw a site near the best route of a chain that goes out of its way, and functions to start there."""
        indexed, rng = self._indexed, self._rng
        # A chain is drawn in proportion to how much its route costs above its least.
        excess = np.cumsum((np.maximum(self._costs() - self._least, 0) + 1e-9) * (indexed.length > 0))
        chain = int(np.searchsorted(excess, rng.random() * excess[-1]))
        via_site = self._via_site[:, chain]
        site = rng.choice(
            np.flatnonzero(via_site <= via_site.min() * rng.choice((1, 1, 1.3)) + _TOLERANCE).tolist()
        )
        functions = (
            sorted(set(indexed.functions_of[chain]))
            if rng.random() < 0.8
            else list(range(indexed.function_count))
        )
        missing = [function for function in functions if not self._counts[indexed.pool(site, function)]]
        if missing and rng.random() < 0.7:
            return site, missing
        return site, self._sample(missing or functions, 1)

    def _stop(self, pools: list[int]) -> list[int]:
        """Stop one instance in each pool. Return the chains that must or might make way."""
        layout, indexed, rng = self._layout, self._indexed, self._rng
        chains = []
        for pool in pools:
            self._counts[pool] -= 1
            chains += layout.chains_in(layout.uses_in[pool])
            function = pool % indexed.function_count
            spare = (
                sum(self._counts[indexed.pools_of(function)]) * indexed.instance_size[pool]
                - indexed.uses.traffic[function]
            )
            if 0 <= spare < indexed.instance_size[pool] and rng.random() < 0.5:
                # The room that is left lies in scraps, which only a wider reshuffle can join.
                chains += self._sample(
                    np.flatnonzero(indexed.uses.is_used_by[function]).tolist(), rng.randint(5, 60)
                )
        return chains

    def _start(self, site: int, functions: list[int]) -> list[int]:
        """Start one more instance of each function that fits. Return the chains that would gain."""
        indexed, counts, function_count = self._indexed, self._counts, self._indexed.function_count
        started = []
        for function in functions:
            if indexed.may_start(counts, site, function):
                counts[site * function_count + function] += 1
                started.append(function)
        hopeful = indexed.uses.is_used_by[started].any(axis=0) & (
            self._via_site[site] < self._costs() - _TOLERANCE
        )
        return list(self._better_routes(np.flatnonzero(hopeful)))

    def _better_routes(self, chains: Ints) -> dict[int, IndexedRoute]:
        """Find a better route for those of the chains that would have one if no pool or link were full."""
        indexed = self._indexed
        shape = (len(indexed.sites), indexed.function_count)
        is_open = (np.reshape(self._counts, shape) > 0) | (
            indexed.can_run & np.logical_not(indexed.is_shared)
        )
        is_open.flat[list(indexed.kept_in)] = True
        numbers = chains.tolist()
        found = cheapest_sites(
            indexed, self._preference, numbers, np.full(shape, -1), np.where(is_open, 0, np.inf)
        )
        better = {
            chain: route_through(indexed, chain, self._preference, sites)
            for chain, now, (cost, sites) in zip(numbers, self._costs()[chains].tolist(), found)
            if cost < now - _TOLERANCE
        }
        return {chain: route for chain, route in better.items() if not route.late}

    def _reroute(self, chains: Iterable[int], closed: Sequence[int] = ()) -> bool:
        """Route chains again through the new counts. With ``closed`` pools, instances may start in any other."""
        layout, rng = self._layout, self._rng
        waiting = list(dict.fromkeys(chains))
        if not waiting or not (closed or self._has_enough_throughput()):
            return False
        layout.remove(waiting)
        filler = PoolFiller(
            layout, self._preference, self._counts, self._prices if closed else None, closed, rng
        )
        if not closed and rng.random() < (0.5 if len(waiting) < 60 else 0.8):
            return filler.fill(waiting, by_regret=True)
        noise = rng.choice((0, 1, 5))
        return filler.fill(self._largest_first(waiting, noise))

    def _has_enough_throughput(self) -> bool:
        """Say whether the new counts could carry each function's traffic at all."""
        indexed = self._indexed
        return all(
            sum(self._counts[indexed.pools_of(function)]) * indexed.throughput[function]
            >= traffic - indexed.kept_throughput[function]
            for function, traffic in enumerate(indexed.uses.traffic)
            if indexed.is_shared[function]
        )
