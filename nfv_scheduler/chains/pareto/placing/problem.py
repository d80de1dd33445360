"""The tables that the searches for a front add to the indexed problem.

A pool is the instances of one function at one site. Its number is ``site * function_count + function``.

Kept chains are no part of the search. Their instances take new uses first, and are not counted in any pool.
Where the problem has prices, the objective ``cpu`` holds the cost in place of the cores.
"""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.host_assignment import Counts, HostAssigner
from nfv_scheduler.chains.host_capacity import HostCapacity
from nfv_scheduler.chains.indexed_problem import IndexedProblem
from nfv_scheduler.chains.kept import book_kept, spare_room
from nfv_scheduler.chains.pareto.placing.preferences import Preference, WeightedPaths
from nfv_scheduler.chains.pareto.placing.uses import Uses
from nfv_scheduler.chains.routing import NO_DELAY_LIMIT
from nfv_scheduler.chains.sharing import first_fit, size_of
from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.pareto import Objectives
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.scheduling.fleet import Bools, Ints
from nfv_scheduler.search.budget import Budget, in_time

# Objectives are whole numbers, so cost is counted in hundredths of the problem's typical price.
_COST_UNITS = 100


class IndexedRoute(NamedTuple):
    """One way to run a chain: a pool for each function, and the nodes of each leg.

    ``links`` lists each crossing of a link or of a site's NICs, and ``loads`` its traffic. ``delay_us`` leaves out
    processing, and ``late`` says that the route breaks a delay limit.
    """

    pools: tuple[int, ...]
    legs: tuple[tuple[int, ...], ...]
    links: tuple[int, ...]
    loads: tuple[int, ...]
    delay_us: int
    hops: int
    late: bool


class KeptInstance(NamedTuple):
    """A kept instance, with the room that new uses may take."""

    id: str
    host: int
    room: int


def divide_up(amount: int, size: int) -> int:
    """Divide and round up, exactly at any size."""
    return -(-amount // size)


class ParetoProblem(IndexedProblem):
    """Functions are numbered in the problem's order, without those that no chain uses.

    Every long step over these tables raises ``OutOfTimeError`` once ``deadline`` has expired.
    """

    def __init__(self, problem: ChainProblem, deadline: Budget | None = None) -> None:
        super().__init__(problem)
        self.deadline = deadline or Budget()
        self.kept = book_kept(self)
        #: The chains to place.
        self.chains = [
            chain for chain in problem.chains if not (problem.kept and chain.id in problem.kept.chains)
        ]
        used = {name for chain in self.chains for name in chain.functions}
        self.functions = [function for function in problem.functions.values() if function.name in used]
        self.function_count = len(self.functions)
        self.pool_count = len(self.sites) * self.function_count
        self.site_node = np.array(self.node_of_site, dtype=np.int64)

        self.capacity = HostCapacity(self)
        self.assigner = HostAssigner(self.capacity, self.functions)

        # By function.
        self.is_shared = [function.is_shared for function in self.functions]
        self.throughput = [size_of(function) for function in self.functions]
        self.licences = [self.capacity.licences_left(function.name) for function in self.functions]

        self._tabulate_chains()
        self.uses = Uses(self.functions, self.functions_of, self.leg_kbps)
        self._size_pools_and_links()
        self._list_kept_instances()
        self._tabulate_costs()
        self._paths: dict[Preference, WeightedPaths] = {}
        #: What ``site_choice.fastest_routes`` has worked out.
        self.fastest_routes: list[IndexedRoute | None] = []
        #: What ``routes.route_through`` has worked out.
        self.routes: dict[tuple[int, ...], IndexedRoute] = {}

    def _tabulate_chains(self) -> None:
        """Turn the chains' demands into columns, so that numpy can route many chains at once."""
        chains = self.chains
        demands = [self.demand_of(chain) for chain in chains]
        number_of = {function.name: number for number, function in enumerate(self.functions)}
        #: The node that stands for the end of a chain with no sink.
        self.no_sink = len(self.graph.index)

        self.functions_of = [tuple(number_of[name] for name in chain.functions) for chain in chains]
        self.length = np.array([len(chain.functions) for chain in chains])
        #: By chain, the traffic of each leg, of the widest, and of the narrowest.
        self.leg_kbps = [demand.leg_kbps for demand in demands]
        self.kbps = [demand.kbps for demand in demands]
        self.least_kbps = [min(demand.leg_kbps) for demand in demands]
        self.source = np.array([demand.source for demand in demands], dtype=np.int64)
        self.sink = np.array([self.no_sink if demand.sink is None else demand.sink for demand in demands])
        self.slack_us = [demand.slack_us for demand in demands]

        #: By leg and chain.
        self.leg_limit_us = np.full((self.length.max() + 1, len(chains)), NO_DELAY_LIMIT)
        for chain, demand in enumerate(demands):
            self.leg_limit_us[: len(demand.leg_limits_us), chain] = demand.leg_limits_us
        self.has_leg_limits = bool((self.leg_limit_us < NO_DELAY_LIMIT).any())

    def _size_pools_and_links(self) -> None:
        """Give each site one more link, after the network's own, which stands for all its hosts' NICs.

        The searches choose sites and not hosts, so they cannot book a single NIC.
        """
        self.link_and_site_kbps = self.channel_kbps[: self.link_count]
        #: By site, the number of that link, or None where no NIC has a limit.
        self.nic_channel: list[int | None] = []
        #: By pool, the need that one instance can take.
        self.instance_size: list[int] = []
        for site_hosts in self.hosts_at:
            nics = self.nic_kbps[site_hosts]
            is_limited = min(nics, default=0) < UNLIMITED
            self.nic_channel.append(len(self.link_and_site_kbps) if is_limited else None)
            self.link_and_site_kbps.append(min(sum(nics), UNLIMITED))
            widest = max(nics) if len(nics) > 1 else UNLIMITED
            self.instance_size += [
                self._instance_size(function, widest) for function in range(self.function_count)
            ]

    def _list_kept_instances(self) -> None:
        """Find the kept instances that have room for some use."""
        number_of = {function.name: number for number, function in enumerate(self.functions)}
        #: By pool, for those that have any.
        self.kept_in: dict[int, list[KeptInstance]] = {}
        #: By function, all their spare throughput.
        self.kept_throughput = [0] * self.function_count
        #: By pool, as much of it as the hosts' NICs are sure to carry.
        self.kept_spare = [0] * self.pool_count
        room = spare_room(self.problem)
        nic_load = [self._nic_load(function) for function in range(self.function_count)]
        nic_taken: collections.Counter[int] = collections.Counter()
        for instance, host in self.kept_instances:
            function, spare = number_of.get(instance.function), room.get(instance.id, -1)
            if function is None or spare < self.uses.needs_of[function][-1]:
                continue
            self.kept_throughput[function] += spare
            if len(self.sites[self.site_of[host]].hosts) > 1:
                spare = min(spare, (self.nic_kbps[host] - nic_taken[host]) // nic_load[function])
                nic_taken[host] += spare * nic_load[function]
            pool = self.pool(self.site_of[host], function)
            self.kept_in.setdefault(pool, []).append(KeptInstance(instance.id, host, spare))
            self.kept_spare[pool] += spare

    def _nic_load(self, function: int) -> int:
        """Return the most that one unit of an instance's room puts on its host's NIC."""
        users = self.uses.is_used_by[function]
        crossings = 1 if (self.sink[users] == self.no_sink).all() else 2
        # The unit is one kbit/s, or else a whole use.
        return (
            crossings
            if self.is_shared[function]
            else crossings * max(1, *itertools.compress(self.kbps, users))
        )

    def _tabulate_costs(self) -> None:
        """State what instances and traffic add to the objective ``cpu``, and what no layout changes."""
        problem, kept = self.problem, self.kept
        scale = _COST_UNITS / problem.typical_price
        per_core = [site.core_price * scale if problem.has_prices else 1 for site in self.sites]
        #: By pool, for one instance; and by function, for one at the cheapest site.
        self.pool_cost = [price * function.cpu for price in per_core for function in self.functions]
        self.cpu = [min(per_core, default=1) * function.cpu for function in self.functions]
        #: By link, for one kbit/s, on those that have a price.
        self.link_cost = {
            number: link.mbps_price * scale / 1000
            for number, link in enumerate(problem.network.links)
            if link.mbps_price
        }
        self.fixed = Objectives(
            kept.delay_us + sum(map(problem.processing_us, self.chains)),
            kept.hops,
            kept.instances,
            kept.cpu if kept.cost is None else round(kept.cost * scale),
        )

    def cost_us(self, preference: Preference) -> float:
        """Return the delay that one unit of cost is worth. Only the cheapest routes weigh cost at all."""
        return 1000 * self.mean_link_us / _COST_UNITS if preference == Preference.CHEAPEST else 0.0

    def _instance_size(self, function: int, nic_kbps: int) -> int:
        """Size an instance. One filled beyond half a NIC might fit no host, since traffic goes in and out.

        A chain with no sink need not go out, so a function with few licences may fill the NIC.
        """
        throughput, needs = self.throughput[function], self.uses.needs_of[function]
        half = min(throughput, max(nic_kbps // 2, needs[0], 1))
        licences = self.licences[function]
        if half < throughput and licences < len(needs):
            ends_here = (self.sink[self.uses.is_used_by[function]] == self.no_sink).any()
            instances, _ = first_fit(range(len(needs)), needs, half)
            if ends_here and len(instances) > licences:
                return min(throughput, max(nic_kbps, half))
        return half

    @functools.cached_property
    def mean_link_us(self) -> float:
        return max(1.0, sum(self.graph.link_delay_us) / max(1, len(self.graph.link_delay_us)))

    def paths(self, preference: Preference) -> WeightedPaths:
        """Return the best paths between all nodes under a preference."""
        if preference not in self._paths:
            per_cost = self.cost_us(preference) * sum(self.kbps) / len(self.kbps)
            tolls_us = [per_cost * self.link_cost.get(link, 0) for link in range(self.link_count)]
            self._paths[preference] = WeightedPaths(
                self.graph, preference.hop_us(self.mean_link_us), tolls_us, self.deadline
            )
        return self._paths[preference]

    def pool(self, site: int, function: int) -> int:
        return site * self.function_count + function

    def pools_at(self, site: int) -> slice:
        """Return a site's part of any list that is by pool."""
        return slice(site * self.function_count, (site + 1) * self.function_count)

    def pools_of(self, function: int) -> slice:
        """Return a function's part of any list that is by pool."""
        return slice(function, None, self.function_count)

    def instances_for_traffic(self, function: int) -> int:
        """Count the new instances that a function would need if its traffic could be split at will."""
        beyond_kept = self.uses.traffic[function] - self.kept_throughput[function]
        return max(0 if self.is_kept(function) else 1, divide_up(beyond_kept, self.throughput[function]))

    def is_kept(self, function: int) -> bool:
        """Say whether some kept instance could take a use of the function."""
        return any(pool % self.function_count == function for pool in self.kept_in)

    def via_site(self, matrix: npt.NDArray) -> npt.NDArray:
        """Add up a matrix over nodes, by site and chain: from the source to the site, and on to the sink."""
        from_sites = matrix[self.site_node]
        return from_sites[:, self.source] + from_sites[:, self.sink]

    @functools.cached_property
    def in_reach(self) -> Bools:
        """By site and chain, whether the site can carry the chain and a visit keeps its delay limits."""
        allowance = np.minimum(self.slack_us, self._leg_limits_in_all_us())
        return (self.via_site(self.paths(Preference.FASTEST).delay_us) <= allowance) & self.carries

    @functools.cached_property
    def carries(self) -> Bools:
        """By site and chain, whether some host's NIC can take the chain in and, towards a sink, out."""
        widest = np.array([max(self.nic_kbps[site_hosts], default=0) for site_hosts in self.hosts_at])
        crossings = np.where(self.sink == self.no_sink, 1, 2)
        return widest[:, None] >= np.array(self.least_kbps) * crossings

    def _leg_limits_in_all_us(self) -> Ints:
        """Add up each chain's leg limits."""
        legs = np.array([chain.leg_count for chain in self.chains])
        exists = np.arange(len(self.leg_limit_us))[:, None] < legs
        return (self.leg_limit_us * exists).sum(axis=0)

    @functools.cached_property
    def can_run(self) -> Bools:
        """By site and function: whether one instance fits the empty site, or a kept one there has room."""
        sites = in_time(range(len(self.sites)), self.deadline)
        rows = [self.assigner.takes_more(site, (0,) * self.function_count) for site in sites]
        can_run = np.array(rows, dtype=bool).reshape(len(self.sites), self.function_count)
        can_run.flat[list(self.kept_in)] = True
        return can_run

    def by_site(self, counts: Sequence[int]) -> Iterator[tuple[int, Counts]]:
        """Yield each site with its part of a list that is by pool."""
        # One iterator, drawn from once for each function, cuts the list into the sites' tuples.
        return enumerate(zip(*[iter(counts)] * self.function_count))

    def may_start(self, counts: Sequence[int], site: int, function: int) -> bool:
        """Say whether the site and the licences allow one more instance. ``counts`` is by pool."""
        if sum(counts[self.pools_of(function)]) >= self.licences[function]:
            return False
        return self.assigner.takes_more(site, tuple(counts[self.pools_at(site)]))[function]
