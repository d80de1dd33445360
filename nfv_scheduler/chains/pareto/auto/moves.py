"""The neighbourhood of ``auto``: change some instance counts, and route again the chains affected."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence

import numpy as np

from nfv_scheduler.chains.pareto.auto.extremes import prohibitive_price
from nfv_scheduler.chains.pareto.placing.filling import Filling
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.problem import Floats, Ints, Option
from nfv_scheduler.chains.pareto.placing.site_choice import cheapest_sites


class Moves:
    """Each move returns whether it left a layout worth scoring. The caller commits or undoes it."""

    def __init__(self, layout: Layout, blend: int, rng: random.Random) -> None:
        self._layout, self._blend, self._rng = layout, blend, rng
        self._space = space = layout.space
        paths = space.blend(blend)
        self._hop_us = paths.hop_us
        self._through: Floats = np.where(space.in_reach, space.through(paths.cost), np.inf)
        direct = paths.cost[space.source, space.sink]
        self._least = np.where(space.length > 0, self._through.min(axis=0, initial=np.inf), direct)
        self._nearest = np.argsort(paths.cost[np.ix_(space.site_node, space.site_node)], axis=1)
        self._prices = [prohibitive_price(space) * (1 + self._hop_us / space.mean_link_us)] * space.width
        self._counts: list[int] = []

    def any(self) -> bool:
        self._counts = self._layout.counts.copy()
        if self._layout.unplaced or not any(self._counts):
            return self.rebuild()
        moves = (self._drop, self._add, self._shift, self._exchange, self._trade, self.rebuild)
        return self._rng.choices(moves, (3, 3, 5, 3, 5, 0.5))[0]()

    def polish(self) -> bool:
        """Route again every chain that could do better under this blend."""
        self._counts = self._layout.counts.copy()
        return self._reroute(self._gainers(np.flatnonzero(self._costs() > self._least + 1e-6)))

    def rebuild(self) -> bool:
        """Take out some chains and instances, and start whatever the unplaced chains then need."""
        layout, rng = self._layout, self._rng
        stuck = self._some(sorted(layout.unplaced), 20)
        chains = self._some(range(len(layout.options)), rng.randint(1, 12))
        pools = self._some(layout.open_pools(), rng.randint(0, 3))
        for pool in pools:
            chains += layout.chains_in(rng.choice(layout.bins[pool]))
        chains = [chain for chain in dict.fromkeys(chains) if chain not in stuck]
        layout.remove(chains)
        layout.settle()
        rng.shuffle(chains)
        scale = 10 ** rng.uniform(-4, 0)
        prices = [price * scale for price in self._prices]
        closed = pools[: rng.randint(0, 1)]
        if rng.random() < 0.3:
            # Sites that look alike here may differ in what their servers can house.
            closed = self._some(range(self._space.pool_count), self._space.pool_count // 2)
        filling = Filling(layout, self._blend, layout.counts, prices, closed, rng)
        order = stuck + chains if rng.random() < 0.7 else self._largest_first(stuck + chains)
        return filling.fill(order, persist=bool(stuck)) or bool(stuck)

    def _drop(self) -> bool:
        pools = self._pick_pools()
        chains = self._stop(pools)
        if self._rng.random() < 0.25:
            return self._reroute(chains, closed=pools)
        return self._reroute(chains)

    def _add(self) -> bool:
        return self._reroute(self._start(*self._wish()))

    def _shift(self) -> bool:
        pools, rng, width = self._pick_pools(), self._rng, self._space.width
        home, draw = pools[0] // width, rng.random()
        if draw < 0.75:
            # Near where it is, or where its own chains would like it most.
            users = self._layout.chains_in(self._layout.members[pools[0]])
            ranked = self._nearest[home] if draw < 0.35 else self._through[:, users].sum(axis=1).argsort()
            others = [site for site in ranked.tolist() if site != home] or [home]
            site = others[min(int(rng.expovariate(0.35)), len(others) - 1)]
        else:
            site = self._wish()[0]
        chains = self._stop(pools)
        return self._reroute(chains + self._start(site, [pool % width for pool in pools]))

    def _exchange(self) -> bool:
        chains = self._stop(self._pick_pools())
        return self._reroute(chains + self._start(*self._wish()))

    def _trade(self) -> bool:
        """Let a few chains that full pools or links keep from their best routes compete for them anew."""
        layout, rng = self._layout, self._rng
        detoured = np.flatnonzero(self._costs() > self._least + 1e-6).tolist()
        gainers = self._gainers(np.array(self._some(detoured, 24), dtype=np.int64))
        chains = self._some(list(gainers), rng.randint(1, 4))
        for chain in chains.copy():
            wanted, held = gainers[chain], layout.options[chain]
            for pool in (*wanted.pools, *(held.pools if held else ())):
                chains += self._some(layout.chains_in(layout.members[pool]), rng.randint(0, 4))
            full = {link for link in wanted.links if layout.free_kbps[link] < self._space.kbps[chain]}
            if full:
                users = [n for n, each in enumerate(layout.options) if each and full.intersection(each.links)]
                chains += self._some(users, rng.randint(1, 6))
        return self._reroute(chains)

    def _some(self, items: Sequence[int], count: int) -> list[int]:
        return self._rng.sample(items, min(count, len(items)))

    def _costs(self) -> Floats:
        return self._layout.delay_us + self._hop_us * self._layout.hops

    def _largest_first(self, chains: Iterable[int], noise: float = 0.0) -> list[int]:
        kbps, rng = self._space.kbps, self._rng
        return sorted(chains, key=lambda chain: -kbps[chain] * (1 + noise * rng.random()))

    def _pick_pools(self) -> list[int]:
        """One pool, more often a little-used one, perhaps with others of its site."""
        layout, rng, width = self._layout, self._rng, self._space.width
        pool = min(self._some(layout.open_pools(), rng.randint(1, 2)), key=lambda n: len(layout.members[n]))
        first, share = pool - pool % width, rng.choice((0, 0, 0.5, 1))
        return [
            n for n in range(first, first + width) if n == pool or (layout.counts[n] and rng.random() < share)
        ]

    def _wish(self) -> tuple[int, list[int]]:
        """A site near the best route of a chain that now goes out of its way, and functions to start there."""
        space, rng = self._space, self._rng
        excess = np.cumsum((np.maximum(self._costs() - self._least, 0) + 1e-9) * (space.length > 0))
        chain = int(np.searchsorted(excess, rng.random() * excess[-1]))
        through = self._through[:, chain]
        site = rng.choice(np.flatnonzero(through <= through.min() * rng.choice((1, 1, 1.3)) + 1e-6).tolist())
        functions = sorted(set(space.steps[chain])) if rng.random() < 0.8 else list(range(space.width))
        missing = [function for function in functions if not self._counts[site * space.width + function]]
        return site, missing if missing and rng.random() < 0.7 else self._some(missing or functions, 1)

    def _stop(self, pools: list[int]) -> list[int]:
        """One instance fewer in each pool. Returns the chains that must or might make way."""
        layout, space, rng = self._layout, self._space, self._rng
        chains = []
        for pool in pools:
            self._counts[pool] -= 1
            chains += layout.chains_in(layout.members[pool])
            function = pool % space.width
            spare = sum(self._counts[function :: space.width]) * space.size[pool] - space.traffic[function]
            if 0 <= spare < space.size[pool] and rng.random() < 0.5:
                # The room that is left lies in scraps, which only a wider reshuffle can join.
                chains += self._some(np.flatnonzero(space.runs[function]).tolist(), rng.randint(5, 60))
        return chains

    def _start(self, site: int, functions: list[int]) -> list[int]:
        """One instance more of each function that fits. Returns the chains that would gain."""
        space, counts, width = self._space, self._counts, self._space.width
        started = []
        for function in functions:
            if space.may_start(counts, site, function):
                counts[site * width + function] += 1
                started.append(function)
        hopeful = space.runs[started].any(axis=0) & (self._through[site] < self._costs() - 1e-6)
        return list(self._gainers(np.flatnonzero(hopeful)))

    def _gainers(self, chains: Ints) -> dict[int, Option]:
        """Those of the chains that have a better option, if no pool or link were full."""
        space = self._space
        shape = (len(space.sites), space.width)
        is_open = (np.reshape(self._counts, shape) > 0) | (space.hostable & np.logical_not(space.is_shared))
        numbers = chains.tolist()
        found = cheapest_sites(space, self._blend, numbers, np.full(shape, -1), np.where(is_open, 0, np.inf))
        better = {
            chain: space.option(chain, self._blend, sites)
            for chain, now, (cost, sites) in zip(numbers, self._costs()[chains].tolist(), found)
            if cost < now - 1e-6
        }
        return {chain: option for chain, option in better.items() if not option.late}

    def _reroute(self, chains: Iterable[int], closed: Sequence[int] = ()) -> bool:
        """With ``closed`` pools, instances may start anywhere else that a chain cannot do without one."""
        layout, rng = self._layout, self._rng
        waiting = list(dict.fromkeys(chains))
        if not waiting or not (closed or self._carries_traffic()):
            return False
        layout.remove(waiting)
        filling = Filling(layout, self._blend, self._counts, self._prices if closed else None, closed, rng)
        if not closed and rng.random() < (0.5 if len(waiting) < 60 else 0.8):
            return filling.fill(waiting, by_regret=True)
        noise = rng.choice((0, 1, 5))
        return filling.fill(self._largest_first(waiting, noise))

    def _carries_traffic(self) -> bool:
        space = self._space
        return all(
            sum(self._counts[function :: space.width]) * space.throughput[function] >= traffic
            for function, traffic in enumerate(space.traffic)
            if space.is_shared[function]
        )
