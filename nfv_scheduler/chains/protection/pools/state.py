"""Where uses and standbys are, and the energy of that: penalties for broken rules, and a little for bandwidth."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

#: A host and a pool.
Place = tuple[int, int]
#: A use, with the host and the pool that it goes to.
Change = tuple[int, int, int]

# Penalties, in units of one member too many on a host of a pool.
_PER_HOP_LATE = 0.5
_PER_MISS, _PER_LOG_LOSS = 0.1, 2.5
_PER_HOST_OVERFULL = 8.0
# The part of a detour's bandwidth that is not shared with other detours, roughly.
_DETOUR_SHARE = 0.6
# The weight of a rule grows each round that it is broken, and falls back towards 1.
_GROWTH, _DECAY = 0.05, 0.01
_TINY = 1e-6


class PoolChain(NamedTuple):
    """A chain, with its slack in hops and its traffic as the energy of one hop. Its ends are rows of ``hops``."""

    source: int
    sink: int
    uses: range
    slack: float
    per_hop: float
    allowed_loss: float


class PoolProblem(NamedTuple):
    """Hosts, uses and pools by number."""

    chains: Sequence[PoolChain]
    #: By use: its chain, the pools of its function, and the hosts that it can reach in time.
    chain_of: Sequence[int]
    pools_of: Sequence[Sequence[int]]
    reach: Sequence[Sequence[int]]
    #: The delay between any two hosts or ends of chains, in hops. The hosts come first.
    hops: Sequence[Sequence[float]]
    downtime: Sequence[float]
    #: By pool and host, the share of the host that one instance takes.
    size: Sequence[Sequence[float]]
    #: Whether a chain counts as lost whenever two of its primaries are down, for want of a route.
    loses_pairs: bool


class PoolState:
    """A move is kept if it raises the energy by no more than its ``leeway``. The cheap terms are tried first."""

    def __init__(self, problem: PoolProblem, standbys: Iterable[Place], places: Sequence[Place]) -> None:
        self.problem = problem
        #: By use, its host and its pool.
        self.host, self.pool = [host for host, _ in places], [pool for _, pool in places]
        #: By pool, its users, and the hosts of its standbys.
        self.users: list[set[int]] = [set() for _ in problem.size]
        self.standbys: list[list[int]] = [[] for _ in problem.size]
        # By pool and host, the users and standbys there; and by host, the share that is taken.
        self._members = [[0] * len(problem.downtime) for _ in problem.size]
        self._filled = [0.0] * len(problem.downtime)
        # The penalty for hosts that are overfull, or hold two members of one pool.
        self._crowding = 0.0
        for host, pool in standbys:
            self.standbys[pool].append(host)
            self._count(host, pool, 1)
        self._shift([], [(use, *place) for use, place in enumerate(places)])

        self._crowding_weight, self._weights = 1.0, [1.0] * len(problem.chains)
        #: Raise it for shorter routes. It counts from the next ``reweigh``.
        self.bandwidth_weight = 1.0
        self._losses = [0.0] * len(places)
        for pool in range(len(problem.size)):
            self._update_losses(pool, self._losses)
        self._score_chains()

    def _score_chains(self) -> None:
        chains = range(len(self.problem.chains))
        self._routes = [self._route(chain) for chain in chains]
        self._misses = [self._miss(chain, self._losses) for chain in chains]
        self._missing = sum(self._misses)

    @property
    def is_crowded(self) -> bool:
        return self._crowding > _TINY

    def broken_chains(self) -> list[int]:
        """List the chains that are too slow or below their targets."""
        return [chain for chain, (_, late) in enumerate(self._routes) if late or self._misses[chain]]

    def reweigh(self) -> None:
        """Make the rules that stay broken weigh more, so that the search breaks others to mend them."""

        def reweighed(weight: float, is_broken: bool) -> float:
            return 1 + (weight - 1) * (1 - _DECAY) + (_GROWTH if is_broken else 0)

        broken = set(self.broken_chains())
        self._weights = [reweighed(weight, chain in broken) for chain, weight in enumerate(self._weights)]
        self._crowding_weight = reweighed(self._crowding_weight, self.is_crowded)
        self._score_chains()

    def move_uses(self, changes: Sequence[Change], leeway: float) -> None:
        """Move some uses, within the leeway."""
        before = [(use, self.host[use], self.pool[use]) for use, _, _ in changes]
        self._point(changes)
        routes = {}
        for use, _, _ in changes:
            chain = self.problem.chain_of[use]
            if chain not in routes:
                routes[chain] = self._route(chain)
                leeway -= routes[chain][0] - self._routes[chain][0]
        # Most moves are so slow that no other gain could pay for them.
        if leeway + self._crowding_weight * self._crowding + self._missing > 0:
            crowding = self._crowding
            self._shift(before, changes)
            if self._settle({pool for _, _, pool in (*before, *changes)}, routes, crowding, leeway):
                return
            self._shift(changes, before)
        self._point(before)

    def move_standby(self, old: Place, new: Place, changes: Sequence[Change], leeway: float) -> None:
        """Move a standby, and some users of the pool that it goes to, within the leeway."""
        before, crowding = [(use, self.host[use], self.pool[use]) for use, _, _ in changes], self._crowding
        self._exchange(old, new, before, changes)
        pools = {old[1], new[1]}
        routes = {chain: self._route(chain) for chain in self._chains_in(pools)}
        leeway -= sum(energy - self._routes[chain][0] for chain, (energy, _) in routes.items())
        if not self._settle(pools, routes, crowding, leeway):
            self._exchange(new, old, changes, before)

    def _exchange(self, old: Place, new: Place, before: Sequence[Change], after: Sequence[Change]) -> None:
        self.standbys[old[1]].remove(old[0])
        self.standbys[new[1]].append(new[0])
        self._count(*old, -1)
        self._count(*new, 1)
        self._shift(before, after)
        self._point(after)

    def _point(self, changes: Sequence[Change]) -> None:
        for use, host, pool in changes:
            self.host[use], self.pool[use] = host, pool

    def _shift(self, before: Sequence[Change], after: Sequence[Change]) -> None:
        for use, host, pool in before:
            self.users[pool].remove(use)
            self._count(host, pool, -1)
        for use, host, pool in after:
            self.users[pool].add(use)
            self._count(host, pool, 1)

    def _count(self, host: int, pool: int, change: int) -> None:
        """Add a member of a pool to a host, or take one away."""
        before = self._filled[host]
        after = self._filled[host] = before + change * self.problem.size[pool][host]
        if before > 1 or after > 1:
            self._crowding += _PER_HOST_OVERFULL * (max(after, 1) - max(before, 1))
        members = self._members[pool]
        if members[host] > 1 or members[host] + change > 1:
            self._crowding += change
        members[host] += change

    def _chains_in(self, pools: Iterable[int]) -> set[int]:
        return {self.problem.chain_of[use] for pool in pools for use in self.users[pool]}

    def _settle(
        self, pools: set[int], routes: dict[int, tuple[float, float]], crowding: float, leeway: float
    ) -> bool:
        """Keep a move if what it does to the crowding and the targets is within the leeway that is left."""
        leeway -= self._crowding_weight * (self._crowding - crowding)
        if leeway + self._missing <= 0:
            return False
        losses, misses = self._losses.copy(), self._misses.copy()
        for pool in pools:
            self._update_losses(pool, losses)
        for chain in self._chains_in(pools):
            misses[chain] = self._miss(chain, losses)
        if sum(misses) - self._missing > leeway:
            return False
        self._losses, self._misses, self._missing = losses, misses, sum(misses)
        for chain, route in routes.items():
            self._routes[chain] = route
        return True

    def _route(self, number: int) -> tuple[float, float]:
        """Return the energy of a chain's route and detours, and the hops by which they are late."""
        source, sink, uses, slack, per_hop, _ = self.problem.chains[number]
        hops, stops = self.problem.hops, [source, *self.host[uses.start : uses.stop], sink]
        total = detours = 0.0
        for start, end in itertools.pairwise(stops):
            total += hops[start][end]
        late = total - slack if total > slack else 0.0
        for position, use in enumerate(uses):
            before, own, after = hops[stops[position]], stops[position + 1], hops[stops[position + 2]]
            # A detour may take the time of the two legs that it replaces, and all that the chain has to spare.
            left = slack - total + before[own] + after[own]
            for host in self.standbys[self.pool[use]]:
                way = before[host] + after[host]
                detours += way
                if way > left:
                    late += way - left
        return self._weights[number] * _PER_HOP_LATE * late + self.bandwidth_weight * per_hop * (
            total + _DETOUR_SHARE * detours
        ), late

    def _update_losses(self, pool: int, losses: list[float]) -> None:
        """Work out the paper's formula for each user of a pool."""
        downtime, host = self.problem.downtime, self.host
        users_down = sum([downtime[host[use]] for use in self.users[pool]])
        standbys_down = [downtime[standby] for standby in self.standbys[pool]]
        for use in self.users[pool]:
            loss = downtime[host[use]]
            taken = (users_down - loss) / 2
            for down in standbys_down:
                loss *= down + (1 - down) * taken
            losses[use] = loss

    def _miss(self, number: int, losses: list[float]) -> float:
        """Return a chain's penalty for missing its target."""
        chain, loss = self.problem.chains[number], 0.0
        for use in chain.uses:
            loss += (1 - loss) * losses[use]
        if self.problem.loses_pairs:
            downtime = self.problem.downtime
            for one, other in itertools.combinations(self.host[chain.uses.start : chain.uses.stop], 2):
                loss += downtime[one] if one == other else downtime[one] * downtime[other]
        if loss <= chain.allowed_loss:
            return 0.0
        return self._weights[number] * (_PER_MISS + _PER_LOG_LOSS * math.log(loss / chain.allowed_loss))
