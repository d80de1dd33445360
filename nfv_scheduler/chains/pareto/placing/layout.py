"""A placement in the making: an option for each chain, and the instances that follow from them."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.first_fit import first_fit
from nfv_scheduler.chains.host_assignment import Flows, Homes
from nfv_scheduler.chains.pareto.placing.problem import Option, Space
from nfv_scheduler.model.chains.pareto import Objectives
from nfv_scheduler.model.chains.placement import ChainPlacement, Instance, Route

Options = tuple[Option | None, ...]


class Faults(NamedTuple):
    """How far a layout is from feasible."""

    unplaced: int
    late: int
    excess_kbps: int
    excess_licences: int
    crowded_sites: int


class Layout:
    """``place`` checks no limit. Call ``settle`` before reading ``bins``, ``counts`` or any total."""

    def __init__(self, space: Space, options: Sequence[Option | None] = ()) -> None:
        self.space = space
        chains, pools = len(space.steps), space.pool_count
        self.options: list[Option | None] = [None] * chains
        self.unplaced = set(range(chains))
        self.delay_us, self.hops = np.zeros(chains), np.zeros(chains)
        self.members: list[set[int]] = [set() for _ in range(pools)]
        self.load = [0] * pools
        self.bins: list[list[list[int]]] = [[] for _ in range(pools)]
        self.counts = [0] * pools
        self.free_kbps = list(space.link_kbps)
        self._late = 0
        self._unsettled: set[int] = set()
        self._before: dict[int, Option | None] = {}
        for chain, option in enumerate(options):
            self.place(chain, option)
        self.settle()
        self.commit()

    def place(self, chain: int, option: Option | None) -> None:
        """Give a chain another option, or none."""
        space, old = self.space, self.options[chain]
        self._before.setdefault(chain, old)
        self.options[chain] = option
        kbps, free, load, members = space.kbps[chain], self.free_kbps, self.load, self.members
        if old:
            for pool, use, need in zip(old.pools, space.uses[chain], space.needs[chain]):
                members[pool].remove(use)
                load[pool] -= need
            for link in old.links:
                free[link] += kbps
            self._unsettled.update(old.pools)
            self._late -= old.late
            self.unplaced.add(chain)
        if option:
            for pool, use, need in zip(option.pools, space.uses[chain], space.needs[chain]):
                members[pool].add(use)
                load[pool] += need
            for link in option.links:
                free[link] -= kbps
            self._unsettled.update(option.pools)
            self._late += option.late
            self.unplaced.remove(chain)
            self.delay_us[chain], self.hops[chain] = option.delay_us, option.hops

    def remove(self, chains: Iterable[int]) -> None:
        for chain in chains:
            self.place(chain, None)

    def settle(self) -> None:
        for pool in self._unsettled:
            uses, size = self.members[pool], self.space.size[pool]
            if self.load[pool] <= size:
                self.bins[pool] = [list(uses)] if uses else []
            elif self.space.is_shared[pool % self.space.width]:
                self.bins[pool] = first_fit(sorted(uses), self.space.use_need, size)
            else:
                self.bins[pool] = [[use] for use in sorted(uses)]
            self.counts[pool] = len(self.bins[pool])
        self._unsettled.clear()

    def commit(self) -> None:
        self._before.clear()

    def undo(self) -> None:
        """Back to the last commit."""
        for chain, option in list(self._before.items()):
            if option is not self.options[chain]:
                self.place(chain, option)
        self.settle()
        self.commit()

    def chains_in(self, uses: Iterable[int]) -> list[int]:
        return sorted({self.space.use_chain[use] for use in uses})

    def open_pools(self) -> list[int]:
        return [pool for pool, count in enumerate(self.counts) if count]

    def bin_load(self, uses: Iterable[int]) -> int:
        return sum(map(self.space.use_need.__getitem__, uses))

    def by_function(self) -> list[int]:
        width = self.space.width
        return [sum(self.counts[function::width]) for function in range(width)]

    def objectives(self) -> Objectives:
        """An unplaced chain counts with the last option that it had."""
        counts = self.by_function()
        cpu = sum(count * cpu for count, cpu in zip(counts, self.space.cpu))
        delay_us = int(self.delay_us.sum()) + self.space.processing_us
        return Objectives(delay_us, int(self.hops.sum()), sum(counts), cpu)

    def faults(self) -> Faults:
        licences = zip(self.by_function(), self.space.housing.licences)
        return Faults(
            len(self.unplaced),
            self._late,
            -sum([free for free in self.free_kbps if free < 0]),
            sum([max(0, count - allowed) for count, allowed in licences]),
            sum([homes is None for homes in self.homes().values()]),
        )

    def homes(self) -> dict[int, Homes | None]:
        """For each site in use, its instances' servers, or None if they do not fit."""
        space = self.space
        counts = {site: held for site, held in space.by_site(self.counts) if any(held)}
        flows = {
            site: self._flows(site)
            for site in counts
            if space.spokes[site] is not None and self._spokes_might_fill(site)
        }
        return space.housing.all_homes(counts, flows)

    def _site_bins(self, site: int) -> list[list[int]]:
        return list(itertools.chain(*self.bins[site * self.space.width : (site + 1) * self.space.width]))

    def _spokes_might_fill(self, site: int) -> bool:
        space, servers = self.space, self.space.sites[site].servers
        kbps = sum(space.kbps[space.use_chain[use]] for uses in self._site_bins(site) for use in uses)
        return len(servers) > 1 and 2 * kbps > min(server.nic_kbps for server in servers)

    def _flows(self, site: int) -> Flows:
        space = self.space
        instance_of = {use: n for n, uses in enumerate(self._site_bins(site)) for use in uses}
        flows: collections.Counter[tuple[int, int | None]] = collections.Counter()
        for chain in self.chains_in(instance_of):
            stops = [None, *map(instance_of.get, space.uses[chain])]
            if space.sink[chain] != space.nowhere:
                stops.append(None)
            for one, other in itertools.pairwise(stops):
                if one is not None:
                    flows[one, other] += space.kbps[chain]
                elif other is not None:
                    flows[other, None] += space.kbps[chain]
        return flows

    def placement(self) -> ChainPlacement:
        """A feasible layout, with everything named."""
        space, names = self.space, self.space.problem.network.nodes
        instances: list[Instance] = []
        id_of: dict[int, str] = {}
        numbers: collections.Counter[str] = collections.Counter()
        for site, homes in self.homes().items():
            bins = self._site_bins(site)
            held = self.counts[site * space.width : (site + 1) * space.width]
            functions = [each.name for each, count in zip(space.functions, held) for _ in range(count)]
            for instance, server in homes or ():
                name = functions[instance]
                instances.append(space.housing.room.instance(f"{name}-{numbers[name]}", name, server))
                numbers[name] += 1
                id_of.update(dict.fromkeys(bins[instance], instances[-1].id))
        routes = {
            chain.id: Route(
                tuple([id_of[use] for use in uses]),
                tuple([tuple([names[node] for node in leg]) for leg in option.legs]),
            )
            for chain, uses, option in zip(space.problem.chains, space.uses, self.options)
            if option
        }
        return ChainPlacement(tuple(instances), routes)
