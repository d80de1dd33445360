"""Try ever fewer standbys in pure pools, and hand each success to the layout, which checks every rule again."""

from __future__ import annotations

import math
import statistics

import numpy as np

from nfv_scheduler.chains.protection.pools.annealing import PoolAnnealer
from nfv_scheduler.chains.protection.pools.state import PoolChain, PoolProblem, PoolState
from nfv_scheduler.chains.protection.state.layout import Layout
from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.chains.protection.state.standby import Standby, UsePlacement
from nfv_scheduler.chains.routing import NO_DELAY_LIMIT
from nfv_scheduler.search.budget import Budget

# Fewer uses need no such help, and more would not cool down in a minute.
_USES = range(25, 201)
_MOST_HOSTS = 500
# Time for about six tries. With less, the layout's own search gets further.
_LEAST_SECONDS_A_USE = 0.15
# The range of the mean number of standbys to a pool, and the share of the hosts that a pool's users may fill.
_DEPTHS, _FULLEST_POOL = (1.5, 1.9), 0.7
# The energy of one hop of an average chain.
_PER_HOP = 0.036
# The first try at a count has this many rounds for each use. Each failure makes the next longer.
_ROUNDS_A_USE, _LONGER = 6, 1.4
_MOST_FAILURES = 7
# The share of the time that may pass with no success. Where links are tight, the layout's own search does better.
_PATIENCE = 0.4
_ROUNDS_BETWEEN_ROUTINGS = 15
# A state that finds no routes makes bandwidth weigh this much more.
_SHORTER = 1.25
_ROUTINGS_A_CHAIN = 12
_TOLL_STEP = 0.3


def suits_pools(indexed: ProtectionProblem, budget: Budget) -> bool:
    """Say whether there is time for pools, and their simple model holds: lone hosts, and no throughput to share."""
    if budget.remaining < _LEAST_SECONDS_A_USE * len(indexed.uses):
        return False
    parts, problem = indexed.parts, indexed.problem
    has_plain_hosts = (
        indexed.capacity.is_plain and len(set(indexed.rack_of)) == len(indexed.hosts) <= _MOST_HOSTS
    )
    fails_plainly = not (parts.domains_fail or parts.links_fail) and len(set(parts.repair_h)) == 1
    has_plain_chains = not any(
        demand.needs_remote_backups or demand.needs_spares or min(demand.leg_limits_us) < NO_DELAY_LIMIT
        for demand in indexed.demands
    )
    shares_primaries = bool(indexed.shared_functions & indexed.uses_of.keys())
    is_plain = has_plain_hosts and fails_plainly and has_plain_chains and not shares_primaries
    return is_plain and indexed.shares_standbys and not problem.kept and len(indexed.uses) in _USES


class PoolSearch:
    """Improves a layout, by states that place every chain."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._indexed, self._rng = layout, layout.indexed, layout.rng
        # The function of each pool. Each try has pools of its own.
        self._pool_functions: list[str] = []
        self._problem = self._describe()

    def _describe(self) -> PoolProblem:
        """Describe all but the pools."""
        indexed = self._indexed
        hop_us = statistics.fmean(indexed.graph.link_delay_us or [1]) or 1
        ends = dict.fromkeys(end for demand in indexed.demands for end in (demand.source, demand.sink))
        nodes = [*indexed.node_of_host, *(end for end in ends if end is not None)]
        # A chain with no sink ends at a last row, which is no distance from anything.
        row_of: dict[int | None, int] = {node: row for row, node in enumerate(nodes)}
        row_of[None] = len(nodes)
        hops = np.pad(indexed.graph.fastest.delay_us[np.ix_(nodes, nodes)] / hop_us, (0, 1))
        chains = [
            PoolChain(
                row_of[demand.source],
                row_of[demand.sink],
                demand.uses,
                (demand.slack_us + 0.5) / hop_us,
                _PER_HOP * demand.kbps / indexed.hop_kbps,
                demand.allowed_loss,
            )
            for demand in indexed.demands
        ]
        reach = [
            [
                host
                for node in sorted(nodes)
                for host in indexed.eligible_hosts[indexed.uses[use].function][node]
            ]
            for chain, demand in enumerate(indexed.demands)
            for use, nodes in zip(demand.uses, indexed.nodes_in_reach(chain), strict=True)
        ]
        chain_of = [use.chain for use in indexed.uses]
        return PoolProblem(
            chains, chain_of, [], reach, hops.tolist(), indexed.downtime, [], indexed.is_strict
        )

    def _choose_pools(self, backups: int) -> None:
        """Give each function as many pools as its part of the standbys fills, and enough to spread its uses."""
        indexed, capacity, depth = self._indexed, self._indexed.capacity, self._rng.uniform(*_DEPTHS)
        self._pool_functions, pools = [], {}
        for name, uses in indexed.uses_of.items():
            filled = round(backups * len(uses) / len(indexed.uses) / depth)
            count = max(filled, math.ceil(len(uses) / (_FULLEST_POOL * len(indexed.hosts))))
            pools[name] = range(len(self._pool_functions), len(self._pool_functions) + count)
            self._pool_functions += [name] * count
        # An instance takes of a host what it takes of its scarcest resource there.
        size = [
            (capacity.need(name) / np.maximum(capacity.free, 0.5)).max(axis=1, initial=0).tolist()
            for name in self._pool_functions
        ]
        self._problem = self._problem._replace(
            pools_of=[pools[use.function] for use in indexed.uses], size=size
        )

    def run(self, least_backups: int, budget: Budget) -> None:
        """Go down from the layout's count: in long steps while they succeed, and then one at a time."""
        layout, failures = self._layout, 0
        # Chains that are left out will need standbys too.
        most = math.ceil(
            layout.backups * len(self._indexed.uses) / max(1, sum(map(bool, layout.assignment.placements)))
        )
        step = max(1, (most - least_backups) // 3)
        patience = budget.share(_PATIENCE)
        while (
            failures < _MOST_FAILURES
            and most > least_backups
            and all(self._problem.reach)
            and not patience.expired
        ):
            rounds = round(_ROUNDS_A_USE * len(self._indexed.uses) * _LONGER**failures)
            if self._try(most - step, rounds, patience):
                most, patience = layout.backups, budget.stage(min(budget.remaining, patience.seconds))
                failures, step = 0, max(1, min(step, (most - least_backups) // 4))
                budget.report(f"{most} backups")
            elif step > 1:
                step //= 2
            elif (failures := failures + 1) > 1 and layout.unplaced():
                # There may be no room for them all, so the time is better spent on the others.
                return

    def _try(self, backups: int, rounds: int, budget: Budget) -> bool:
        """Anneal from a random start, and return whether the layout took the result."""
        self._choose_pools(backups)
        state, next_routing = self._random_state(backups), 0
        for number, is_sound in enumerate(PoolAnnealer(state, self._rng).rounds(rounds)):
            if budget.expired:
                break
            if is_sound and number >= next_routing:
                if self._adopt(state, budget):
                    return True
                next_routing = number + _ROUNDS_BETWEEN_ROUTINGS
                state.bandwidth_weight *= _SHORTER
        return False

    def _random_state(self, backups: int) -> PoolState:
        """Put uses anywhere in reach, and deal the standbys out in proportion to the pools' users."""
        problem, rng, uses_of = self._problem, self._rng, self._indexed.uses_of
        uses = [uses_of[name] for name in self._pool_functions]
        users = [len(own) / len(problem.pools_of[own[0]]) for own in uses]
        dealt, standbys = [0] * len(uses), []
        for _ in range(backups):
            pool = max(range(len(uses)), key=lambda pool: users[pool] / (dealt[pool] + 0.5) + rng.random())
            dealt[pool] += 1
            standbys.append((rng.choice(problem.reach[rng.choice(uses[pool])]), pool))
        places = [
            (rng.choice(hosts), rng.choice(pools)) for hosts, pools in zip(problem.reach, problem.pools_of)
        ]
        return PoolState(problem, standbys, places)

    def _adopt(self, state: PoolState, budget: Budget) -> bool:
        """Let the layout take a state, if it keeps every rule once routed, and scores better."""
        layout, before = self._layout, self._layout.snapshot()
        pools = [
            tuple(Standby(name, host) for host in hosts)
            for name, hosts in zip(self._pool_functions, state.standbys)
        ]
        places = zip(state.host, state.pool, strict=True)
        layout.restore(layout.empty)
        is_routed = layout.assignment.attempt(
            {use: UsePlacement(host, pools[pool]) for use, (host, pool) in enumerate(places)}
        ) and self._route_all(budget)
        if is_routed and not layout.assignment.shortfalls and layout.score() < before.score:
            return True
        layout.restore(before)
        return False

    def _route_all(self, budget: Budget) -> bool:
        """Route by negotiation: when a chain finds no way, the full links get dearer and some of their chains leave."""
        routing, demands, rng = self._layout.routing, self._indexed.demands, self._rng
        waiting = sorted(
            range(len(demands)), key=lambda chain: (-demands[chain].slack_us, demands[chain].kbps)
        )
        for _ in range(_ROUTINGS_A_CHAIN * len(demands)):
            if not waiting or budget.expired:
                break
            chain = waiting.pop()
            if routing.route_chain(chain) and chain not in self._layout.assignment.shortfalls:
                continue
            routing.replace(chain, ())
            full = {
                link for link in range(len(routing.tolls)) if routing.free[link] < 2 * demands[chain].kbps
            }
            for link in full:
                routing.tolls[link] += _TOLL_STEP
            in_the_way = [
                other
                for other, bookings in enumerate(routing.bookings)
                if any(not full.isdisjoint(booking.kbps) for booking in bookings)
            ]
            for other in rng.sample(in_the_way, min(3, len(in_the_way))):
                routing.replace(other, ())
                waiting.append(other)
            waiting.append(chain)
        routing.tolls = [1.0] * len(routing.tolls)
        return not waiting
