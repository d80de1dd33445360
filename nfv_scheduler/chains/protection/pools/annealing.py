"""Anneal a state of pure pools until it breaks no rule."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator

from nfv_scheduler.chains.protection.pools.state import PoolState

_HOT, _COLD = 0.25, 0.07
_MOVES_A_ROUND = 200
# The shares of the moves: that start from a broken chain, and that move a standby.
_FOCUSED, _OF_STANDBYS = 0.3, 0.1
# The shares of a standby's moves, and of a use's, that draw another pool too.
_STANDBY_CHANGES_POOL, _USE_CHANGES_POOL = 0.15, 0.3


class PoolAnnealer:
    """Draws moves. Whoever is in the way of one is sent elsewhere in the same move."""

    def __init__(self, state: PoolState, rng: random.Random) -> None:
        self._state, self._problem, self._rng = state, state.problem, rng

    def rounds(self, count: int) -> Iterator[bool]:
        """Cool down over this many rounds. After each, yield whether no rule is broken."""
        state, draw, everyone = self._state, self._rng.random, range(len(self._state.host))
        for number in range(count):
            heat = _HOT * (_COLD / _HOT) ** (number / count)
            state.reweigh()
            suspects = [use for chain in state.broken_chains() for use in self._problem.chains[chain].uses]
            for _ in range(_MOVES_A_ROUND):
                uses = suspects if suspects and draw() < _FOCUSED else everyone
                move = self._move_standby if draw() < _OF_STANDBYS else self._move_use
                move(uses[int(draw() * len(uses))], -heat * math.log(1 - draw()))
            yield not state.is_crowded and not state.broken_chains()

    def _host_near(self, use: int) -> int:
        """Draw two hosts for a use, and take the one less out of its way."""
        problem, host, draw = self._problem, self._state.host, self._rng.random
        chain, hosts = problem.chains[problem.chain_of[use]], problem.reach[use]
        before = problem.hops[host[use - 1] if use > chain.uses.start else chain.source]
        after = problem.hops[host[use + 1] if use + 1 < chain.uses.stop else chain.sink]
        one, other = hosts[int(draw() * len(hosts))], hosts[int(draw() * len(hosts))]
        return one if before[one] + after[one] <= before[other] + after[other] else other

    def _move_standby(self, use: int, leeway: float) -> None:
        state, rng = self._state, self._rng
        pool = new_pool = state.pool[use]
        if not state.standbys[pool]:
            return
        host = rng.choice(state.standbys[pool])
        if rng.random() < _STANDBY_CHANGES_POOL:
            use = rng.randrange(len(state.host))
            new_pool = rng.choice(self._problem.pools_of[use])
        new_host = self._host_near(use)
        ousted = [
            (user, rng.choice((host, self._host_near(user))), new_pool)
            for user in state.users[new_pool]
            if state.host[user] == new_host
        ]
        state.move_standby((host, pool), (new_host, new_pool), ousted, leeway)

    def _move_use(self, use: int, leeway: float) -> None:
        state, rng = self._state, self._rng
        host, pool = state.host[use], state.pool[use]
        new_host, new_pool = self._host_near(use), pool
        if rng.random() < _USE_CHANGES_POOL:
            new_pool = rng.choice(self._problem.pools_of[use])
        if (new_host, new_pool) == (host, pool) or new_host in state.standbys[new_pool]:
            return
        changes = [(use, new_host, new_pool)]
        for user in state.users[new_pool]:
            if state.host[user] == new_host:
                # It takes the place in the pool that the use has left: on that host, on its own, or on a third.
                if rng.random() < 0.5:
                    changes.append((user, self._host_near(user), pool))
                else:
                    changes.append((user, host if new_pool == pool else rng.choice((host, new_host)), pool))
                break
        state.move_uses(changes, leeway)
