"""Routes a layout's unplaced chains through a given number of instances in each pool."""

from __future__ import annotations

import collections
import math
import random
from collections.abc import Collection, Sequence

import numpy as np

from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.problem import FASTEST, Floats, Ints, Option
from nfv_scheduler.chains.pareto.placing.route_search import cheapest_option, has_bandwidth
from nfv_scheduler.chains.pareto.placing.site_choice import cheapest_sites

# How many chains are routed ahead of their turn, in the hope that no pool fills meanwhile.
_LOOKAHEAD = 48
_REPACKS = 6

Proposal = tuple[int, float, Option | None]


class Filling:
    """One attempt, which breaks no limit that a single site or link sets.

    ``counts`` is the instances that each pool may fill. With ``prices``, one for each function,
    more may be started at that cost, except in the ``closed`` pools. A function that cannot be
    shared may always start one.
    """

    def __init__(
        self,
        layout: Layout,
        blend: int,
        counts: Sequence[int],
        prices: Sequence[float] | None = None,
        closed: Collection[int] = (),
        rng: random.Random | None = None,
    ) -> None:
        self._layout, self._blend, self._closed, self._rng = layout, blend, set(closed), rng
        self._space = space = layout.space
        self._counts = list(counts)
        for function, is_shared in enumerate(space.is_shared):
            if not is_shared:
                self._counts[function :: space.width] = layout.load[function :: space.width]
        self._prices = [
            (prices[function] if prices else math.inf) if is_shared else 0.0
            for function, is_shared in enumerate(space.is_shared)
        ]
        self._may_start = any(price < math.inf for price in self._prices)
        # A pool's instances count as one large one, until packing shows that they are not.
        self._room = [
            count * size - load if count else -1
            for count, size, load in zip(self._counts, space.size, layout.load)
        ]
        self._pooled = True
        self._opening: Floats | None = None

    def fill(self, chains: Sequence[int], by_regret: bool = False, persist: bool = False) -> bool:
        """Place chains in turn, or else first those that would lose most by waiting.

        Returns whether all were placed. Unless it must ``persist``, it stops at the first that is not.
        """
        layout, waiting = self._layout, list(chains)
        for _ in range(_REPACKS):
            while waiting:
                left = self._round(waiting, by_regret, persist)
                if left is None:
                    return False
                waiting = left
            if not (waiting := self._evict()):
                break
        while self._evict():
            pass
        return not layout.unplaced

    def _round(self, waiting: list[int], by_regret: bool, persist: bool) -> list[int] | None:
        """Place chains until the proposals go stale. Returns those still waiting."""
        proposals = self._propose(waiting if by_regret else waiting[:_LOOKAHEAD])
        if not persist and any(option is None for _, _, option in proposals):
            return None
        if by_regret:
            proposals = self._by_regret(proposals)
        deferred: list[int] = []
        for turn, (chain, _, option) in enumerate(proposals):
            if option is None:
                continue
            starts = self._starts(chain, option.pools)
            if turn and (starts is None or self._any_shared(starts)):
                if not by_regret:
                    return waiting[turn:]
                deferred.append(chain)
                continue
            free_kbps = self._layout.free_kbps
            if starts is None or option.late or not has_bandwidth(option, self._space.kbps[chain], free_kbps):
                option = self.detour(chain)
                starts = self._starts(chain, option.pools) if option else None
            if option is None or starts is None:
                if not persist:
                    return None
                continue
            self._place(chain, option, starts)
            if starts and self._any_shared(starts):
                return [each for each, _, _ in proposals[turn + 1 :]] + deferred + waiting[len(proposals) :]
        return deferred + waiting[len(proposals) :]

    def detour(self, chain: int) -> Option | None:
        """The chain's cheapest option within every limit."""

        def pool_cost(pools: tuple[int, ...]) -> float:
            starts = self._starts(chain, pools)
            width = self._space.width
            return math.inf if starts is None else sum(self._prices[pool % width] for pool in starts)

        return cheapest_option(self._space, chain, self._blend, self._layout.free_kbps, pool_cost)

    def _any_shared(self, pools: Sequence[int]) -> bool:
        return bool(pools) and any(self._space.is_shared[pool % self._space.width] for pool in pools)

    def _grids(self) -> tuple[Ints, Floats]:
        """The room in each pool, and the price of one more instance there."""
        space, counts, width = self._space, self._counts, self._space.width
        shape = (len(space.sites), width)
        if self._opening is None:
            self._opening = np.full(shape, np.inf)
            if self._may_start and space.sites:
                held = space.by_site(counts)
                fits = np.array([space.housing.takes_more(site, each) for site, each in held])
                fits &= np.reshape(counts, shape).sum(axis=0) < space.housing.licences
                self._opening = np.where(fits, self._prices, np.inf)
                self._opening.flat[list(self._closed)] = np.inf
        return np.array(self._room, dtype=np.int64).reshape(shape), self._opening

    def _propose(self, chains: list[int], blend: int | None = None) -> list[Proposal]:
        space, blend = self._space, self._blend if blend is None else blend
        found = cheapest_sites(space, blend, chains, *self._grids(), self._rng)
        proposals: list[Proposal] = [
            (chain, cost, space.option(chain, blend, sites) if cost < math.inf else None)
            for chain, (cost, sites) in zip(chains, found)
        ]
        # Where instances can be started, a late proposal is left for ``detour`` to weigh against them.
        failed = [
            turn
            for turn, (_, _, option) in enumerate(proposals)
            if (space.has_leg_limits if option is None else option.late and not self._may_start)
        ]
        if blend == FASTEST:
            for turn in failed:
                proposals[turn] = (chains[turn], math.inf, None)
        elif failed:
            for turn, (chain, _, option) in zip(failed, self._propose([chains[n] for n in failed], FASTEST)):
                cost = option.delay_us + option.hops * space.blend(blend).hop_us if option else math.inf
                proposals[turn] = (chain, cost, option)
        return proposals

    def _by_regret(self, proposals: list[Proposal]) -> list[Proposal]:
        """Where a pool cannot take all who want it, those come first who gain most for their bandwidth."""
        space = self._space
        wanted: dict[int, int] = collections.defaultdict(int)
        for chain, _, option in proposals:
            for pool, need in zip(option.pools if option else (), space.needs[chain]):
                wanted[pool] += need
        contested = {pool for pool, need in wanted.items() if need > self._room[pool] >= 0}
        rivals = [each for each in proposals if each[2] and not contested.isdisjoint(each[2].pools)]
        if len(rivals) < 2:
            return proposals
        room, opening = self._grids()
        room.flat[list(contested)] = -1
        second = cheapest_sites(space, self._blend, [chain for chain, _, _ in rivals], room, opening)
        rank = {
            chain: (-(other - cost) / (space.kbps[chain] + 1), -space.kbps[chain])
            for (chain, cost, _), (other, _) in zip(rivals, second)
        }
        return sorted(proposals, key=lambda proposal: rank.get(proposal[0], (-math.inf, -math.inf)))

    def _starts(self, chain: int, pools: tuple[int, ...]) -> list[int] | None:
        """The pools that must start an instance to take the chain, or None if one cannot."""
        space, width = self._space, self._space.width
        left: dict[int, int] = {}
        starts = []
        for pool, need in zip(pools, space.needs[chain]):
            room = left.get(pool, self._room[pool])
            if room < need:
                if self._prices[pool % width] == math.inf or pool in self._closed or need > space.size[pool]:
                    return None
                starts.append(pool)
                room = self._widened(pool, room)
            left[pool] = room - need
        if starts:
            counts = self._counts.copy()
            for pool in starts:
                counts[pool] += 1
            for site, function in (divmod(pool, width) for pool in starts):
                if sum(counts[function::width]) > space.housing.licences[function]:
                    return None
                if space.housing.homes(site, tuple(counts[site * width : (site + 1) * width])) is None:
                    return None
        return starts

    def _widened(self, pool: int, room: int) -> int:
        return self._space.size[pool] + (max(room, 0) if self._pooled else 0)

    def _place(self, chain: int, option: Option, starts: list[int]) -> None:
        room = self._room
        for pool, need in zip(option.pools, self._space.needs[chain]):
            if room[pool] < need:
                room[pool] = self._widened(pool, room[pool])
                self._counts[pool] += 1
            room[pool] -= need
        if starts:
            self._opening = None
        self._layout.place(chain, option)

    def _evict(self) -> list[int]:
        """Take out the chains that packing leaves beyond a pool's instances."""
        layout = self._layout
        layout.settle()
        over = [pool for pool, count in enumerate(layout.counts) if count > self._counts[pool]]
        evicted = layout.chains_in(
            use for pool in over for uses in layout.bins[pool][self._counts[pool] :] for use in uses
        )
        if evicted:
            layout.remove(evicted)
            layout.settle()
            self._pooled = False
            for pool, count in enumerate(self._counts):
                loads = [layout.bin_load(uses) for uses in layout.bins[pool]]
                least = 0 if len(loads) < count else min(loads, default=0)
                self._room[pool] = self._space.size[pool] - least if count else -1
        return sorted(evicted, key=lambda chain: -self._space.kbps[chain])
