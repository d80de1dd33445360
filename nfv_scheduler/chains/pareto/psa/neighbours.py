"""The neighbourhood of ``psa``: move one chain, or all those of one instance, by weighted chance."""

from __future__ import annotations

import random

import numpy as np

from nfv_scheduler.chains.layers import least_delays
from nfv_scheduler.chains.pareto.bounds import Ideal
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.preferences import Preference
from nfv_scheduler.chains.pareto.placing.problem import divide_up
from nfv_scheduler.chains.pareto.placing.routes import route_through
from nfv_scheduler.scheduling.fleet import Floats
from nfv_scheduler.search.budget import in_time

# How much likelier a chain is to be moved when it is over its delay limit.
_LATE_WEIGHT = 20


class Neighbours:
    """Changes a layout in place. The result may break any limit."""

    def __init__(self, layout: Layout, ideal: Ideal, rng: random.Random) -> None:
        self._layout, self._indexed, self._ideal, self._rng = layout, layout.indexed, ideal, rng
        self._slack_us = np.array(layout.indexed.slack_us)

    def step(self, remove_chance: float, create_chance: float) -> None:
        """Move one chain, or with ``remove_chance`` all those of one instance."""
        layout, rng = self._layout, self._rng
        before, removed = layout.counts.copy(), None
        if any(before) and rng.random() < remove_chance:
            instances = [(pool, uses) for pool in layout.open_pools() for uses in layout.instances_in[pool]]
            # The fewer uses an instance has, the likelier it is to go.
            removed, uses = rng.choices(instances, [1 / len(uses) for _, uses in instances])[0]
            chains = layout.chains_in(uses)
            rng.shuffle(chains)
        else:
            # The further a chain is from its ideal, the more there is to gain.
            weights = (layout.delay_us + 1) / (self._ideal.delay_us + 1)
            weights += (layout.hops + 1) / (self._ideal.hops + 1)
            weights[layout.delay_us > self._slack_us] *= _LATE_WEIGHT
            chains = [self._draw(weights)]
        layout.remove(chains)
        layout.repack()
        for chain in in_time(chains, self._indexed.deadline):
            self.assign(chain, rng.random() < create_chance, removed)
        layout.repack()
        for pool, count in enumerate(layout.counts):
            if count > before[pool]:
                self._attract(pool)
        layout.repack()

    def _draw(self, weights: Floats) -> int:
        """Draw a position, in proportion to its weight."""
        sums = weights.cumsum()
        return int(sums.searchsorted(self._rng.random() * sums[-1], side="right"))

    def assign(self, chain: int, create: bool, removed: int | None = None) -> None:
        """Place a chain on running instances; on new ones too if asked, or if those will not do."""
        preference = self._rng.choice((Preference.FASTEST, Preference.FEWEST_HOPS))
        sites = None if create else self._draw_sites(chain, preference, False, removed)
        if sites is None:
            sites = self._draw_sites(chain, preference, True, removed)
        if sites is None:
            self._layout.place(chain, self._ideal.routes[chain])
        else:
            self._layout.place(chain, route_through(self._indexed, chain, preference, sites))

    def _has_room(self, pool: int, need: int) -> bool:
        """Say whether a pool's instances can take a need. Counts lag behind ``place``, so its load is asked too."""
        layout, size = self._layout, self._indexed.instance_size[pool]
        load = layout.load[pool] - self._indexed.kept_spare[pool]
        count = max(layout.counts[pool], divide_up(load, size))
        return (count > 0 or pool in self._indexed.kept_in) and load + need <= count * size

    def _stage(self, function: int, need: int, create: bool, removed: int | None) -> list[int]:
        """List the sites that could run a function: those with a running instance, then those that could start one."""
        indexed, counts, function_count = self._indexed, self._layout.counts, self._indexed.function_count
        pools = range(function, indexed.pool_count, function_count)
        sites = [
            site
            for site, pool in enumerate(pools)
            if counts[pool] or self._layout.load[pool] or pool in indexed.kept_in
        ]
        sites = [site for site in sites if self._has_room(pools[site], need)]
        if create or not sites:
            held = indexed.by_site(counts)
            sites += [
                site
                for site, site_counts in held
                if site not in sites
                and pools[site] != removed
                and indexed.assigner.takes_more(site, site_counts)[function]
            ]
        return sites

    def _draw_sites(
        self, chain: int, preference: Preference, create: bool, removed: int | None
    ) -> list[int] | None:
        """Draw a chain's sites from the paper's multistage graph: delays add up forwards, draws go backwards.

        A site's chance is the inverse of the whole route's delay through it.
        """
        indexed, delay_us = self._indexed, self._indexed.paths(preference).delay_us
        stages = []
        for function, need in zip(indexed.functions_of[chain], indexed.uses.needs[chain]):
            stages.append(self._stage(function, need, create, removed))
            if not stages[-1]:
                return None
        layers = [indexed.site_node[sites] for sites in stages]
        no_limits = [None] * len(layers)
        delays = least_delays(delay_us, [indexed.source[chain : chain + 1], *layers], no_limits)
        drawn, after, spent = [], indexed.sink[chain], 0
        for sites, nodes, reached in reversed(list(zip(stages, layers, delays))):
            total = reached[nodes] + delay_us[nodes, after] + spent
            in_time = total <= indexed.slack_us[chain]
            if not in_time.any():
                return None
            pick = self._draw(in_time / (total + 1))
            drawn.append(sites[pick])
            spent, after = spent + delay_us[nodes[pick], after], nodes[pick]
        return drawn[::-1]

    def _attract(self, pool: int) -> None:
        """Move to a new instance the chains whose delay and hops it improves."""
        layout, indexed = self._layout, self._indexed
        site, function = divmod(pool, indexed.function_count)
        from_site = indexed.paths(Preference.FASTEST).delay_us[indexed.site_node[site]]
        hopeful = indexed.uses.is_used_by[function] & (
            from_site[indexed.source] + from_site[indexed.sink] < layout.delay_us
        )
        for chain in np.flatnonzero(hopeful).tolist():
            old, position = layout.routes[chain], indexed.functions_of[chain].index(function)
            if (
                old
                and old.pools[position] != pool
                and self._has_room(pool, indexed.uses.needs[chain][position])
            ):
                sites = [old_pool // indexed.function_count for old_pool in old.pools]
                sites[position] = site
                new = route_through(indexed, chain, Preference.FASTEST, sites)
                if new.delay_us < old.delay_us and new.hops <= old.hops and not new.late:
                    layout.place(chain, new)
