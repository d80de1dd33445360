"""A placement in the making: a route for each chain, and the instances that follow from them."""

from __future__ import annotations

import collections
import itertools
import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.host_assignment import Assignment, Flows, fixed_on
from nfv_scheduler.chains.indexed_problem import InstanceNamer
from nfv_scheduler.chains.pareto.placing.problem import IndexedRoute, KeptInstance, ParetoProblem
from nfv_scheduler.chains.sharing import first_fit
from nfv_scheduler.model.chains.pareto import Objectives
from nfv_scheduler.model.chains.placement import ChainPlacement, Route

Routes = tuple[IndexedRoute | None, ...]


class Faults(NamedTuple):
    """How far a layout is from feasible. The fields compare in order, the gravest first."""

    unplaced: int
    late: int
    excess_kbps: int
    excess_licences: int
    crowded_sites: int


class Layout:
    """A route for each chain, and the instances that carry them.

    ``place`` checks no limit. Call ``repack`` before reading ``instances_in``, ``counts`` or any total.
    ``undo`` goes back to the last ``commit``.
    """

    def __init__(self, indexed: ParetoProblem, routes: Sequence[IndexedRoute | None] = ()) -> None:
        self.indexed = indexed
        chains, pools = len(indexed.functions_of), indexed.pool_count
        self.routes: list[IndexedRoute | None] = [None] * chains
        self.unplaced = set(range(chains))
        self.delay_us, self.hops = np.zeros(chains), np.zeros(chains)
        # By pool: its uses, their needs together, the uses on each of its instances, and how many those are.
        self.uses_in: list[set[int]] = [set() for _ in range(pools)]
        self.load = [0] * pools
        self.instances_in: list[list[list[int]]] = [[] for _ in range(pools)]
        self.counts = [0] * pools
        # By pool, the uses that its kept instances take.
        self._on_kept: dict[int, dict[int, KeptInstance]] = {}
        self.free_kbps = list(indexed.link_and_site_kbps)
        self._late = 0
        self._changed_pools: set[int] = set()
        # The route that each changed chain had at the last commit.
        self._before: dict[int, IndexedRoute | None] = {}
        for chain, route in enumerate(routes):
            self.place(chain, route)
        self.repack()
        self.commit()

    def place(self, chain: int, route: IndexedRoute | None) -> None:
        """Give a chain another route, or none."""
        indexed, old = self.indexed, self.routes[chain]
        self._before.setdefault(chain, old)
        self.routes[chain] = route
        free, load, uses_in = self.free_kbps, self.load, self.uses_in
        if old:
            for pool, use, need in zip(old.pools, indexed.uses.of_chain[chain], indexed.uses.needs[chain]):
                uses_in[pool].remove(use)
                load[pool] -= need
            for link, kbps in zip(old.links, old.loads):
                free[link] += kbps
            self._changed_pools.update(old.pools)
            self._late -= old.late
            self.unplaced.add(chain)
        if route:
            for pool, use, need in zip(route.pools, indexed.uses.of_chain[chain], indexed.uses.needs[chain]):
                uses_in[pool].add(use)
                load[pool] += need
            for link, kbps in zip(route.links, route.loads):
                free[link] -= kbps
            self._changed_pools.update(route.pools)
            self._late += route.late
            self.unplaced.remove(chain)
            self.delay_us[chain], self.hops[chain] = route.delay_us, route.hops

    def remove(self, chains: Iterable[int]) -> None:
        for chain in chains:
            self.place(chain, None)

    def repack(self) -> None:
        """Share out the uses of each changed pool among as few instances as first fit needs."""
        indexed = self.indexed
        for pool in self._changed_pools:
            uses, size = self.uses_in[pool], indexed.instance_size[pool]
            if kept := indexed.kept_in.get(pool):
                instances, _ = first_fit(
                    sorted(uses), indexed.uses.need, size, [taker.room for taker in kept]
                )
                self._on_kept[pool] = {use: taker for taker, taken in zip(kept, instances) for use in taken}
                self.instances_in[pool] = instances[len(kept) :]
            elif self.load[pool] <= size:
                self.instances_in[pool] = [list(uses)] if uses else []
            elif indexed.is_shared[pool % indexed.function_count]:
                self.instances_in[pool], _ = first_fit(sorted(uses), indexed.uses.need, size)
            else:
                self.instances_in[pool] = [[use] for use in sorted(uses)]
            self.counts[pool] = len(self.instances_in[pool])
        self._changed_pools.clear()

    def largest_room(self, pool: int, count: int) -> int:
        """Return the most that one instance could still take if the pool had ``count``; -1 if it has none."""
        room = {kept: kept.room for kept in self.indexed.kept_in.get(pool, ())}
        for use, kept in self._on_kept.get(pool, {}).items():
            room[kept] -= self.indexed.uses.need[use]
        loads = [self.load_of(uses) for uses in self.instances_in[pool]]
        least = 0 if len(loads) < count else min(loads, default=0)
        return max([self.indexed.instance_size[pool] - least if count else -1, *room.values()])

    def commit(self) -> None:
        self._before.clear()

    def undo(self) -> None:
        """Go back to the last commit."""
        for chain, route in list(self._before.items()):
            if route is not self.routes[chain]:
                self.place(chain, route)
        self.repack()
        self.commit()

    def chains_in(self, uses: Iterable[int]) -> list[int]:
        """List the chains that these uses belong to."""
        return sorted({self.indexed.uses.chain[use] for use in uses})

    def open_pools(self) -> list[int]:
        return [pool for pool, count in enumerate(self.counts) if count]

    def load_of(self, uses: Iterable[int]) -> int:
        return sum(map(self.indexed.uses.need.__getitem__, uses))

    def instances_by_function(self) -> list[int]:
        function_count = self.indexed.function_count
        return [sum(self.counts[function::function_count]) for function in range(function_count)]

    def objectives(self) -> Objectives:
        """Add up the objectives. An unplaced chain counts with the last route that it had."""
        indexed, fixed = self.indexed, self.indexed.fixed
        cost = sum(map(operator.mul, self.counts, indexed.pool_cost))
        for link, price in indexed.link_cost.items():
            cost += price * (indexed.link_and_site_kbps[link] - self.free_kbps[link])
        return Objectives(
            fixed.delay_us + int(self.delay_us.sum()),
            fixed.hops + int(self.hops.sum()),
            fixed.instances + sum(self.counts),
            fixed.cpu + round(cost),
        )

    def faults(self) -> Faults:
        licences = zip(self.instances_by_function(), self.indexed.licences)
        return Faults(
            unplaced=len(self.unplaced),
            late=self._late,
            excess_kbps=-sum([free for free in self.free_kbps if free < 0]),
            excess_licences=sum([max(0, count - allowed) for count, allowed in licences]),
            crowded_sites=list(self.assignment().values()).count(None),
        )

    def assignment(self) -> dict[int, Assignment | None]:
        """Assign the instances of each site in use to hosts. A site that they do not fit has None."""
        indexed = self.indexed
        counts = {site: held for site, held in indexed.by_site(self.counts) if any(held)}
        for pool in self._on_kept:
            counts.setdefault(pool // indexed.function_count, (0,) * indexed.function_count)
        flows = {
            site: self._flows(site)
            for site in counts
            if indexed.nic_channel[site] is not None and self._nics_might_fill(site)
        }
        return indexed.assigner.assign_all(counts, flows)

    def _instances_at(self, site: int) -> list[list[int]]:
        """List the uses of each instance at a site, function by function."""
        return list(itertools.chain(*self.instances_in[self.indexed.pools_at(site)]))

    def _nics_might_fill(self, site: int) -> bool:
        """Say whether the site's traffic, all in and out through its narrowest NIC, would be too much."""
        indexed = self.indexed
        nics = indexed.nic_kbps[indexed.hosts_at[site]]
        kbps = sum(
            indexed.kbps[indexed.uses.chain[use]]
            for uses in self.uses_in[indexed.pools_at(site)]
            for use in uses
        )
        return len(nics) > 1 and 2 * kbps > min(nics)

    def _flows(self, site: int) -> Flows:
        """Add up the traffic between a site's instances, and between each and the outside."""
        indexed = self.indexed
        instance_of = {
            use: instance for instance, uses in enumerate(self._instances_at(site)) for use in uses
        }
        for pool, kept_of in self._on_kept.items():
            if pool // indexed.function_count == site:
                instance_of |= {use: fixed_on(kept.host) for use, kept in kept_of.items()}
        flows: collections.Counter[tuple[int, int | None]] = collections.Counter()
        for chain in self.chains_in(instance_of):
            stops = [None, *map(instance_of.get, indexed.uses.of_chain[chain])]
            if indexed.sink[chain] != indexed.no_sink:
                stops.append(None)
            for kbps, (one, other) in zip(indexed.leg_kbps[chain], itertools.pairwise(stops)):
                if one is not None:
                    flows[one, other] += kbps
                elif other is not None:
                    flows[other, None] += kbps
        return flows

    def placement(self) -> ChainPlacement:
        """Name the instances and routes of a feasible layout."""
        indexed, namer = self.indexed, InstanceNamer(self.indexed)
        kept = indexed.problem.kept or ChainPlacement((), {})
        instances = list(kept.instances)
        instance_id_of = {use: taker.id for uses in self._on_kept.values() for use, taker in uses.items()}
        for site, assignment in self.assignment().items():
            uses_of = self._instances_at(site)
            counts = self.counts[indexed.pools_at(site)]
            names = [
                function.name for function, count in zip(indexed.functions, counts) for _ in range(count)
            ]
            for number, host in assignment or ():
                instance = namer.new_instance(names[number], host)
                instances.append(instance)
                instance_id_of.update(dict.fromkeys(uses_of[number], instance.id))

        node_names = indexed.problem.network.nodes
        routes = dict(kept.chains)
        for chain, uses, route in zip(indexed.chains, indexed.uses.of_chain, self.routes):
            if route:
                legs = tuple([tuple([node_names[node] for node in leg]) for leg in route.legs])
                routes[chain.id] = Route(tuple([instance_id_of[use] for use in uses]), legs)
        return ChainPlacement(tuple(instances), routes, model=kept.model)
