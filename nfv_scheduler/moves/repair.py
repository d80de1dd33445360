"""Few moves that clear an audit's findings."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Hashable, Iterator

import numpy as np

from nfv_scheduler.model.groups.group_rules import Together
from nfv_scheduler.model.host import HOST, domain_word
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.resource import HOST_MEMORY
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.spread import Breach, Cap, Spread
from nfv_scheduler.scheduling.cloud.balances import balances, excess
from nfv_scheduler.scheduling.filters.resiliency import GroupFilter
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.search.budget import Budget

_MAKING_ROOM_TRIES = 30


def repair(state: Relocation, max_moves: int | None, budget: Budget) -> tuple[int, list[Server]]:
    """Make the moves. Return a bound on the moves that repair all, and the servers with no destination."""
    overfilled = _overfilled_hosts(state)
    # Every move keeps the caps of its server's group, so no other group will come to need one.
    at_fault = [spread for spread in state.spreads.values() if _breaches_to_mend(state, spread)]
    bound = max(len(overfilled), sum(_fewest_moves(state, spread) for spread in at_fault))
    repairer = _Repairer(state, math.inf if max_moves is None else max_moves, set(overfilled), budget)
    made = -1
    # A move can free the room that an earlier one lacked.
    while made < len(state.migrations):
        made, repairer.stuck = len(state.migrations), {}
        for spread in at_fault:
            while repairer.may_go_on and repairer.mend_group(spread):
                state.commit()
                budget.report(f"{len(state.migrations):,} moves")
        for host in overfilled:
            while repairer.may_go_on and repairer.relieve(host):
                state.commit()
                budget.report(f"{len(state.migrations):,} moves")
    return bound, [state.inventory.servers[server] for server in repairer.stuck]


def _overfilled_hosts(state: Relocation) -> list[int]:
    """List the hosts that are overfilled, unless the site rules accept that."""
    cloud, overfilled = state.cloud, set()
    for resource, left in balances(cloud):
        hosts = ((np.atleast_2d(left) < 0).any(axis=0) & (cloud.servers > 0)).nonzero()[0].tolist()
        overfilled |= {
            host for host in hosts if not state.inventory.accepts(resource.code, cloud.names[host])
        }
    return sorted(overfilled)


def _breaches_to_mend(state: Relocation, spread: Spread) -> list[Breach]:
    return [
        breach for breach in spread.breaches() if not state.inventory.accepts(breach.code, spread.group.name)
    ]


def _fewest_moves(state: Relocation, spread: Spread) -> int:
    """Bound the moves that a group needs, since a move takes one member out of one domain of each kind."""
    by_cap: collections.Counter[Cap] = collections.Counter()
    for cap, domain, too_many in _breaches_to_mend(state, spread):
        if domain is not None:
            # A member whose host is in several domains mends them all by one move, so it counts for none.
            in_several = set(spread.members_in(cap, domain)) & set(spread.members_in(cap, None))
            too_many = max(0, too_many - len(in_several))
        by_cap[cap] += too_many
    return max(by_cap.values(), default=0)


def _members_at_fault(spread: Spread) -> int:
    return sum(breach.excess for breach in spread.breaches())


class _Repairer:
    def __init__(self, state: Relocation, max_moves: float, overfilled: set[int], budget: Budget) -> None:
        self._state, self._max_moves, self._overfilled, self._budget = state, max_moves, overfilled, budget
        self.stuck: dict[int, None] = {}

    @property
    def may_go_on(self) -> bool:
        return len(self._state.migrations) < self._max_moves and not self._budget.expired

    def mend_group(self, spread: Spread) -> bool:
        """Move the member that is in the most breaches, out of as many as can be. Say whether one moved."""
        breaches = collections.defaultdict(list)
        for breach in _breaches_to_mend(self._state, spread):
            for server in spread.members_in(breach.cap, breach.domain):
                breaches[server].append(breach)
        if not breaches:
            return False
        ranked = sorted(
            breaches, key=lambda server: (-len(breaches[server]), -self._relief(server), self._size(server))
        )
        # Members of one flavor on one host fare alike, so the first stands for all.
        first_of_kind: dict[Hashable, int] = {}
        for server in ranked:
            if not self._state.why_fixed(server):
                member = spread.members[server]
                first_of_kind.setdefault((spread.hosts[server], member.flavor, member.zone), server)
        tried = list(first_of_kind.values())
        at_fault, moves_before = _members_at_fault(spread), len(self._state.migrations)
        out_of_all = [(server, breaches[server]) for server in tried]
        out_of_one = [(server, [breach]) for server, own in out_of_all if len(own) > 1 for breach in own]
        for move in (self._state.move_best, self._move_after_making_room):
            for server, to_mend in (*out_of_all, *out_of_one):
                if self._budget.expired:
                    return False
                if move(server, _reason(spread, to_mend[0]), self._hosts_that_mend(spread, to_mend)):
                    # Each round must leave fewer members at fault, or the search could go on for ever.
                    if _members_at_fault(spread) < at_fault:
                        return True
                    self._state.undo_to(moves_before)
        self.stuck[ranked[0]] = None
        return False

    def relieve(self, host: int) -> bool:
        """Move the server that does the most for an overfilled host. Say whether one moved."""
        state = self._state
        relief = {server: self._relief(server) for server in sorted(state.on_host[host])}
        ranked = sorted(filter(relief.get, relief), key=lambda server: (-relief[server], self._size(server)))
        if any(state.move_best(server, f"{state.cloud.names[host]} is overfilled") for server in ranked):
            return True
        self.stuck.update(dict.fromkeys(ranked[:1]))
        return False

    def _size(self, server: int) -> int:
        return self._state.bookings[server].request.flavor.ram_mib

    def _relief(self, server: int) -> float:
        """Return how much of its host's overfilling would go with this server."""
        cloud, booking = self._state.cloud, self._state.bookings[server]
        if booking.host not in self._overfilled:
            return 0
        before = excess(cloud, booking.host)
        cloud.release(booking)
        after = np.minimum(excess(cloud, booking.host), before)
        cloud.restore(booking)
        return float(((before - after) / np.maximum(before, 1)).sum())

    def _hosts_that_mend(self, spread: Spread, breaches: list[Breach]) -> Bools:
        cloud = self._state.cloud
        hosts = np.ones(cloud.size, dtype=bool)
        for cap, domain, _ in breaches:
            hosts_in = cloud.hosts_by_domain(cap.rule.key)
            # With affinity, the member must join the domain that is not at fault.
            left = spread.counts(cap).excess(cap.rule) if isinstance(cap.rule, Together) else [domain]
            for name in left:
                if name is not None:
                    hosts[hosts_in[name]] = False
        return hosts

    def _move_after_making_room(self, server: int, reason: str, allowed: Bools) -> bool:
        """Make two moves: another server leaves a host, and this one takes its room."""
        state, moves_before = self._state, len(self._state.migrations)
        if moves_before + 2 > self._max_moves:
            return False
        name = state.bookings[server].request.name
        for host, other in itertools.islice(self._servers_in_the_way(server, allowed), _MAKING_ROOM_TRIES):
            if self._budget.expired:
                break
            if state.move_best(other, f"makes room for {name}"):
                if state.move_best(server, reason, np.arange(state.cloud.size) == host):
                    return True
                state.undo_to(moves_before)
        return False

    def _servers_in_the_way(self, server: int, allowed: Bools) -> Iterator[tuple[int, int]]:
        """Yield a host, the roomiest first, and a server without which this one would have room there."""
        state, cloud = self._state, self._state.cloud
        hosts = allowed & state.keeps_caps(server) & cloud.enabled & cloud.up
        hosts[state.bookings[server].host] = False
        candidates = hosts.nonzero()[0]
        roomiest_first = candidates[np.argsort(-cloud.allocatable(HOST_MEMORY)[candidates], kind="stable")]
        # The caps have been checked, and the move itself asks every filter.
        room_rules = Pipeline([rule for rule in state.pipeline.filters if not isinstance(rule, GroupFilter)])
        for host in roomiest_first[:_MAKING_ROOM_TRIES].tolist():
            for other in sorted(state.on_host[host], key=self._size):
                cloud.release(state.bookings[other])
                fits = room_rules.passes_alone(cloud, state.bookings[server].request, host)
                cloud.restore(state.bookings[other])
                if fits:
                    yield host, other


def _reason(spread: Spread, breach: Breach) -> str:
    key, group = breach.cap.rule.key, f"group {spread.group.name}"
    if breach.domain is None:
        return f"{group}: in no {domain_word(key)}"
    return f"{group}: too many {'on' if key == HOST else 'in'} {domain_word(key)} {breach.domain}"
