"""The neighbourhood of ``psa``: move one chain, or all those of one instance, by weighted chance."""

from __future__ import annotations

import random

import numpy as np

from nfv_scheduler.chains.pareto.bounds import Ideal
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.problem import FASTEST, FEWEST_HOPS, Floats

# How much likelier a chain is to be moved when it is over its delay limit.
_LATE_WEIGHT = 20


class Neighbours:
    """Changes a layout in place. The result may break any limit."""

    def __init__(self, layout: Layout, ideal: Ideal, rng: random.Random) -> None:
        self._layout, self._space, self._ideal, self._rng = layout, layout.space, ideal, rng
        self._allowance_us = np.array(layout.space.allowance_us)

    def step(self, remove_chance: float, create_chance: float) -> None:
        layout, rng = self._layout, self._rng
        before, removed = layout.counts.copy(), None
        if any(before) and rng.random() < remove_chance:
            instances = [(pool, uses) for pool in layout.open_pools() for uses in layout.bins[pool]]
            removed, uses = rng.choices(instances, [1 / len(uses) for _, uses in instances])[0]
            chains = layout.chains_in(uses)
            rng.shuffle(chains)
        else:
            # The further a chain is from its ideal, the more there is to gain.
            weights = (layout.delay_us + 1) / (self._ideal.delay_us + 1)
            weights += (layout.hops + 1) / (self._ideal.hops + 1)
            weights[layout.delay_us > self._allowance_us] *= _LATE_WEIGHT
            chains = [self._draw(weights)]
        layout.remove(chains)
        layout.settle()
        for chain in chains:
            self.assign(chain, rng.random() < create_chance, removed)
        layout.settle()
        for pool, count in enumerate(layout.counts):
            if count > before[pool]:
                self._attract(pool)
        layout.settle()

    def _draw(self, weights: Floats) -> int:
        sums = weights.cumsum()
        return int(sums.searchsorted(self._rng.random() * sums[-1], side="right"))

    def assign(self, chain: int, create: bool, removed: int | None = None) -> None:
        """Place a chain on running instances; on new ones too if asked, or if those will not do."""
        blend = self._rng.choice((FASTEST, FEWEST_HOPS))
        sites = None if create else self._draw_sites(chain, blend, False, removed)
        if sites is None:
            sites = self._draw_sites(chain, blend, True, removed)
        if sites is None:
            blend, sites = FASTEST, self._ideal.sites[chain]
        self._layout.place(chain, self._space.option(chain, blend, sites))

    def _has_room(self, pool: int, need: int) -> bool:
        """Counts lag behind ``place``, so a pool's load may show that it has started one more."""
        layout, size = self._layout, self._space.size[pool]
        count = max(layout.counts[pool], -(-layout.load[pool] // size))
        return count > 0 and layout.load[pool] + need <= count * size

    def _stage(self, function: int, need: int, create: bool, removed: int | None) -> list[int]:
        space, counts, width = self._space, self._layout.counts, self._space.width
        pools = range(function, space.pool_count, width)
        sites = [site for site, pool in enumerate(pools) if counts[pool] or self._layout.load[pool]]
        sites = [site for site in sites if self._has_room(pools[site], need)]
        if create or not sites:
            held = space.by_site(counts)
            sites += [
                site
                for site, each in held
                if site not in sites
                and pools[site] != removed
                and space.housing.takes_more(site, each)[function]
            ]
        return sites

    def _draw_sites(self, chain: int, blend: int, create: bool, removed: int | None) -> list[int] | None:
        """The paper's multistage graph: delays add up forwards, and sites are drawn backwards.

        A site's chance is the inverse of the whole route's delay through it.
        """
        space, delay_us = self._space, self._space.blend(blend).delay_us
        nodes, reached = space.source[chain : chain + 1], np.zeros(1)
        stages = []
        for function, need in zip(space.steps[chain], space.needs[chain]):
            sites = self._stage(function, need, create, removed)
            if not sites:
                return None
            earlier, nodes = nodes, space.site_node[sites]
            reached = (reached[:, None] + delay_us[earlier[:, None], nodes]).min(axis=0)
            stages.append((sites, nodes, reached))
        drawn, after, spent = [], space.sink[chain], 0
        for sites, nodes, reached in reversed(stages):
            total = reached + delay_us[nodes, after] + spent
            in_time = total <= space.allowance_us[chain]
            if not in_time.any():
                return None
            pick = self._draw(in_time / (total + 1))
            drawn.append(sites[pick])
            spent, after = spent + delay_us[nodes[pick], after], nodes[pick]
        return drawn[::-1]

    def _attract(self, pool: int) -> None:
        """Move to a new instance the chains whose delay and hops it improves."""
        layout, space = self._layout, self._space
        site, function = divmod(pool, space.width)
        from_site = space.blend(FASTEST).delay_us[space.site_node[site]]
        hopeful = space.runs[function] & (from_site[space.source] + from_site[space.sink] < layout.delay_us)
        for chain in np.flatnonzero(hopeful).tolist():
            old, position = layout.options[chain], space.steps[chain].index(function)
            if old and old.pools[position] != pool and self._has_room(pool, space.needs[chain][position]):
                sites = [each // space.width for each in old.pools]
                sites[position] = site
                new = space.option(chain, FASTEST, sites)
                if new.delay_us < old.delay_us and new.hops <= old.hops and not new.late:
                    layout.place(chain, new)
