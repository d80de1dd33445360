"""Routes a layout's unplaced chains through a given number of instances in each pool."""

from __future__ import annotations

import collections
import math
import random
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.preferences import Preference
from nfv_scheduler.chains.pareto.placing.problem import IndexedRoute
from nfv_scheduler.chains.pareto.placing.route_search import cheapest_route
from nfv_scheduler.chains.pareto.placing.routes import has_bandwidth, route_through
from nfv_scheduler.chains.pareto.placing.site_choice import MANY_SITES, cheapest_sites
from nfv_scheduler.scheduling.fleet import Floats, Ints

# How many chains are routed ahead of their turn, in the hope that no pool fills meanwhile.
_LOOKAHEAD = 48
_REPACKS = 6


class Proposal(NamedTuple):
    """A chain's best route as the pools stood when it was asked for, or None if it had none."""

    chain: int
    cost: float
    route: IndexedRoute | None


class PoolFiller:
    """One attempt to place chains, which breaks no limit that a single site or link sets.

    ``counts`` is the instances that each pool may fill. With ``prices``, one for each function,
    more may be started at that cost, except in the ``closed`` pools. A function that cannot be
    shared may always start one.
    """

    def __init__(
        self,
        layout: Layout,
        preference: Preference,
        counts: Sequence[int],
        prices: Sequence[float] | None = None,
        closed: Collection[int] = (),
        rng: random.Random | None = None,
    ) -> None:
        self._layout, self._preference, self._closed, self._rng = layout, preference, set(closed), rng
        self._indexed = indexed = layout.indexed
        self._counts = list(counts)
        self._prices = list(prices) if prices else [math.inf] * indexed.function_count
        for function, is_shared in enumerate(indexed.is_shared):
            if not is_shared:
                pools = indexed.pools_of(function)
                loads = zip(layout.load[pools], indexed.kept_spare[pools])
                self._counts[pools] = [max(0, load - on_kept) for load, on_kept in loads]
                # Every route then starts an instance, so a price decides nothing, unless an idle one is kept.
                if not (prices and indexed.is_kept(function)):
                    self._prices[function] = 0.0
        self._may_start = any(price < math.inf for price in self._prices)
        # A pool's instances count as one large one, until packing shows that they are not. -1 marks a pool with none.
        self._spare = [
            count * size - load if count else -1
            for count, size, load in zip(self._counts, indexed.instance_size, layout.load)
        ]
        for pool in indexed.kept_in:
            self._spare[pool] = (
                self._counts[pool] * indexed.instance_size[pool]
                + indexed.kept_spare[pool]
                - layout.load[pool]
            )
        self._counts_as_one = True
        self._cost_us = indexed.cost_us(preference)
        self._start_price: Floats | None = None

    def fill(self, chains: Sequence[int], by_regret: bool = False, persist: bool = False) -> bool:
        """Place chains in turn, or else first those that would lose most by waiting.

        Returns whether all were placed. Unless it must ``persist``, it stops at the first that is not.
        """
        layout, waiting = self._layout, list(chains)
        for _ in range(_REPACKS):
            while waiting:
                left = self._place_round(waiting, by_regret, persist)
                if left is None:
                    return False
                waiting = left
            if not (waiting := self._evict_overflow()):
                break
        while self._evict_overflow():
            pass
        return not layout.unplaced

    def _place_round(self, waiting: list[int], by_regret: bool, persist: bool) -> list[int] | None:
        """Place chains until the proposals go stale. Returns those still waiting."""
        # Among many sites, a proposal that goes stale has cost too much.
        ahead = _LOOKAHEAD if len(self._indexed.sites) <= MANY_SITES else _LOOKAHEAD // 8
        proposals = self._propose(waiting if by_regret else waiting[:ahead])
        if not persist and any(route is None for _, _, route in proposals):
            return None
        if by_regret:
            proposals = self._by_regret(proposals)
        deferred: list[int] = []
        for turn, (chain, _, route) in enumerate(proposals):
            if route is None:
                continue
            starts = self._pools_to_start(chain, route.pools)
            # The first proposal is fresh. A later one that now needs a new shared instance is stale.
            if turn and (starts is None or self._any_shared(starts)):
                if not by_regret:
                    return waiting[turn:]
                deferred.append(chain)
                continue
            if starts is None or self._needs_a_closer_look(route, starts):
                route = self._search_route(chain)
                starts = self._pools_to_start(chain, route.pools) if route else None
            if route is None or starts is None:
                if not persist:
                    return None
                continue
            self._place(chain, route, starts)
            # A new shared instance may suit the other chains better, so all are proposed afresh.
            if starts and self._any_shared(starts):
                return [later for later, _, _ in proposals[turn + 1 :]] + deferred + waiting[len(proposals) :]
        return deferred + waiting[len(proposals) :]

    def _needs_a_closer_look(self, route: IndexedRoute, starts: list[int]) -> bool:
        """Say whether a proposal breaks a limit, or counted twice on the same room of a kept instance."""
        if route.late or not has_bandwidth(route, self._layout.free_kbps):
            return True
        return bool(starts) and any(
            pool in self._indexed.kept_in and route.pools.count(pool) > 1 for pool in starts
        )

    def _search_route(self, chain: int) -> IndexedRoute | None:
        """Find the chain's cheapest route within every limit, link by link."""

        def pool_cost(pools: tuple[int, ...]) -> float:
            starts = self._pools_to_start(chain, pools)
            function_count = self._indexed.function_count
            if starts is None:
                return math.inf
            costs = self._indexed.pool_cost
            return sum(self._prices[pool % function_count] + self._cost_us * costs[pool] for pool in starts)

        return cheapest_route(self._indexed, chain, self._preference, self._layout.free_kbps, pool_cost)

    def _any_shared(self, pools: Sequence[int]) -> bool:
        """Say whether any of these pools has instances that chains compete for: shared ones, or kept ones."""
        indexed = self._indexed
        return bool(pools) and any(
            indexed.is_shared[pool % indexed.function_count] or pool in indexed.kept_in for pool in pools
        )

    def _spare_and_prices(self) -> tuple[Ints, Floats]:
        """Return, by site and function, each pool's spare throughput and the price of one more instance."""
        indexed, counts, function_count = self._indexed, self._counts, self._indexed.function_count
        shape = (len(indexed.sites), function_count)
        if self._start_price is None:
            self._start_price = np.full(shape, np.inf)
            if self._may_start and indexed.sites:
                held = indexed.by_site(counts)
                fits = np.array(
                    [indexed.assigner.takes_more(site, site_counts) for site, site_counts in held]
                )
                fits &= np.reshape(counts, shape).sum(axis=0) < indexed.licences
                self._start_price = np.where(fits, self._prices, np.inf)
                if self._cost_us:
                    self._start_price += self._cost_us * np.reshape(indexed.pool_cost, shape)
                self._start_price.flat[list(self._closed)] = np.inf
        return np.array(self._spare, dtype=np.int64).reshape(shape), self._start_price

    def _propose(self, chains: list[int], preference: Preference | None = None) -> list[Proposal]:
        """Find each chain's best route. One that breaks a delay limit is replaced by the fastest."""
        indexed = self._indexed
        if preference is None:
            preference = self._preference
        found = cheapest_sites(indexed, preference, chains, *self._spare_and_prices(), self._rng)
        proposals = [
            Proposal(
                chain, cost, route_through(indexed, chain, preference, sites) if cost < math.inf else None
            )
            for chain, (cost, sites) in zip(chains, found)
        ]
        too_slow = [turn for turn, proposal in enumerate(proposals) if self._is_too_slow(proposal.route)]
        if preference == Preference.FASTEST:
            for turn in too_slow:
                proposals[turn] = Proposal(chains[turn], math.inf, None)
        elif too_slow:
            hop_us = indexed.paths(preference).hop_us
            faster = self._propose([chains[turn] for turn in too_slow], Preference.FASTEST)
            for turn, (chain, _, route) in zip(too_slow, faster):
                cost = route.delay_us + route.hops * hop_us if route else math.inf
                proposals[turn] = Proposal(chain, cost, route)
        return proposals

    def _is_too_slow(self, route: IndexedRoute | None) -> bool:
        if route is None:
            # Faster paths may keep a leg limit that these did not.
            return self._indexed.has_leg_limits
        # Where instances can be started, a late route is left for ``_search_route`` to weigh against them.
        return route.late and not self._may_start

    def _by_regret(self, proposals: list[Proposal]) -> list[Proposal]:
        """Order the proposals. Where a pool cannot take all, those who gain most for their bandwidth go first."""
        indexed = self._indexed
        wanted: dict[int, int] = collections.defaultdict(int)
        for chain, _, route in proposals:
            for pool, need in zip(route.pools if route else (), indexed.uses.needs[chain]):
                wanted[pool] += need
        contested = {pool for pool, need in wanted.items() if need > self._spare[pool] >= 0}
        rivals = [rival for rival in proposals if rival.route and not contested.isdisjoint(rival.route.pools)]
        if len(rivals) < 2:
            return proposals
        spare, start_price = self._spare_and_prices()
        spare.flat[list(contested)] = -1
        second = cheapest_sites(
            indexed, self._preference, [chain for chain, _, _ in rivals], spare, start_price
        )
        # A chain's regret is what its best route without the contested pools would cost more, for each
        # kbit/s.
        rank = {
            chain: (-(other - cost) / (indexed.kbps[chain] + 1), -indexed.kbps[chain])
            for (chain, cost, _), (other, _) in zip(rivals, second)
        }
        # Chains with no rival come first.
        return sorted(proposals, key=lambda proposal: rank.get(proposal.chain, (-math.inf, -math.inf)))

    def _pools_to_start(self, chain: int, pools: tuple[int, ...]) -> list[int] | None:
        """List the pools that must start an instance to take the chain, or return None if one cannot."""
        indexed, function_count = self._indexed, self._indexed.function_count
        left: dict[int, int] = {}
        starts = []
        for pool, need in zip(pools, indexed.uses.needs[chain]):
            spare = left.get(pool, self._spare[pool])
            if spare < need:
                if (
                    self._prices[pool % function_count] == math.inf
                    or pool in self._closed
                    or need > indexed.instance_size[pool]
                ):
                    return None
                starts.append(pool)
                spare = self._spare_with_one_more(pool, spare)
            left[pool] = spare - need
        if starts:
            counts = self._counts.copy()
            for pool in starts:
                counts[pool] += 1
            for site, function in (divmod(pool, function_count) for pool in starts):
                if sum(counts[function::function_count]) > indexed.licences[function]:
                    return None
                if indexed.assigner.assignment(site, tuple(counts[indexed.pools_at(site)])) is None:
                    return None
        return starts

    def _spare_with_one_more(self, pool: int, spare: int) -> int:
        return self._indexed.instance_size[pool] + (max(spare, 0) if self._counts_as_one else 0)

    def _place(self, chain: int, route: IndexedRoute, starts: list[int]) -> None:
        spare = self._spare
        for pool, need in zip(route.pools, self._indexed.uses.needs[chain]):
            if spare[pool] < need:
                spare[pool] = self._spare_with_one_more(pool, spare[pool])
                self._counts[pool] += 1
            spare[pool] -= need
        if starts:
            self._start_price = None
        self._layout.place(chain, route)

    def _evict_overflow(self) -> list[int]:
        """Take out the chains that packing leaves beyond a pool's instances."""
        layout = self._layout
        layout.repack()
        over = [pool for pool, count in enumerate(layout.counts) if count > self._counts[pool]]
        evicted = layout.chains_in(
            use for pool in over for uses in layout.instances_in[pool][self._counts[pool] :] for use in uses
        )
        if evicted:
            layout.remove(evicted)
            layout.repack()
            self._counts_as_one = False
            # From now on a pool's spare is that of its emptiest instance, since a use is never split.
            self._spare = [layout.largest_room(pool, count) for pool, count in enumerate(self._counts)]
        return sorted(evicted, key=lambda chain: -self._indexed.kbps[chain])
