"""Free one slot after another, each by the cheapest evictions, and drop the moves that prove needless."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nfv_scheduler.model.groups.group_rules import AtMost
from nfv_scheduler.moves.fit.slots import Slots
from nfv_scheduler.moves.migration import Migration
from nfv_scheduler.moves.sketch.eviction import OPTIONS_A_HOST, Evictions
from nfv_scheduler.moves.sketch.placing import Placer
from nfv_scheduler.moves.sketch.state import NEVER
from nfv_scheduler.search.budget import Budget

_MOST_CANDIDATES = 40
#: So many ways to the next slot are compared before the shortest is taken.
_WAYS_COMPARED = 4

#: Hosts that must take no server, the servers that are to leave, and a guess at the moves that this takes.
_Candidate = tuple[Sequence[int], Sequence[int], float]


class SlotFreer:
    def __init__(self, placer: Placer, slots: Slots, budget: Budget) -> None:
        self._sketch, self._placer, self._slots, self._budget = placer.sketch, placer, slots, budget
        self._evictions = Evictions(self._sketch, slots.shape, is_newcomer=True)

    def complete(self, most_moves: float) -> bool:
        """Add moves to the sketch until it has the slots wanted. Say whether it has, within so many moves."""
        sketch = self._sketch
        try:
            while sum((allotted := self._slots.allot()).values()) < self._slots.wanted:
                if len(sketch.migrations) >= most_moves or self._budget.expired:
                    return False
                sketch.keep(allotted)
                ways = (self._by_room(allotted), self._by_group(), self._by_trial())
                way = next(filter(None, (self._shortest(own, sum(allotted.values())) for own in ways)), None)
                if way is None or not self.replay(way):
                    return False
            return True
        finally:
            sketch.keep({})

    def replay(self, migrations: Iterable[Migration]) -> bool:
        """Make these moves again, up to the first that fails. Say whether all were made."""
        return all(self._sketch.move(move.server, move.destination, move.weakens) for move in migrations)

    def prune(self, slots: int) -> None:
        """Drop each move without which the others still give so many slots."""
        sketch = self._sketch
        for index in reversed(range(len(sketch.migrations))):
            if self._budget.expired:
                break
            tail = sketch.migrations[index:]
            sketch.undo_to(index)
            if not (self.replay(tail[1:]) and self._slots.count() >= slots):
                sketch.undo_to(index)
                self.replay(tail)

    def _shortest(self, candidates: Iterator[_Candidate], slots_now: int) -> list[Migration] | None:
        """Try candidates in turn, and return the best moves that add a slot. The sketch is left as it was."""
        sketch, moves_before = self._sketch, len(self._sketch.migrations)
        best, least, ways = None, (NEVER, NEVER), 0
        for closed, servers, guess in candidates:
            if self._budget.expired or (
                best and not least[0] and (ways >= _WAYS_COMPARED or least[1] <= guess)
            ):
                break
            sketch.surcharge[list(closed)] = NEVER
            all_left = all(map(self._placer.place_somehow, servers))
            sketch.surcharge[list(closed)] = 0
            if all_left and (gain := min(self._slots.count(), self._slots.wanted) - slots_now) > 0:
                migrations, ways = sketch.migrations[moves_before:], ways + 1
                cost = sum(migration.weakens for migration in migrations), len(migrations) / gain
                if cost < least:
                    best, least = migrations, cost
            sketch.undo_to(moves_before)
        return best

    def _by_room(self, allotted: dict[int, int]) -> Iterator[_Candidate]:
        """Yield the cheapest evictions from the hosts on which the group's rules allow one more."""
        sketch, slots, placer = self._sketch, self._slots, self._placer
        hosts = slots.hosts.copy()
        if slots.rules:
            counts = slots.member_counts(allotted)
            hosts &= [counts.admits(slots.rules, host) for host in range(sketch.size)]
        costs = np.full((sketch.size, OPTIONS_A_HOST), NEVER)
        for area in np.unique(sketch.kinds.area[hosts]):
            inside = sketch.kinds.area == area
            # A shape with no way into its own area may yet have one into another.
            prices = np.minimum(placer.prices(slots.shape, inside), 50)
            costs[hosts & inside] = self._evictions.costs(prices, placer.waste_weight)[hosts & inside]
        costs += placer.jitter(costs.shape)
        cheapest = []
        for entry in np.argsort(costs, axis=None, kind="stable")[:_MOST_CANDIDATES].tolist():
            host, row = divmod(entry, OPTIONS_A_HOST)
            if costs[host, row] < NEVER:
                cheapest.append((host, self._evictions.options[host][row], costs[host, row]))
        for host, option, cost in cheapest:
            yield [host], placer.servers_of(host, option), cost

    def _by_group(self) -> Iterator[_Candidate]:
        """Yield the members of the newcomer's group, each to leave a domain in which it uses up a limit."""
        sketch, slots = self._sketch, self._slots
        for rule in slots.rules:
            if isinstance(rule, AtMost):
                domains = sketch.domains(rule.key)
                for member in slots.members:
                    hosts = np.atleast_1d(domains.hosts[domains.of_host[sketch.host[member]]])
                    if slots.hosts[hosts].any():
                        yield hosts.tolist(), [member], 1

    def _by_trial(self) -> Iterator[_Candidate]:
        """Yield evictions that the engine's own cloud finds, where the sketch does not see what is in the way."""
        sketch = self._sketch
        if not sketch.consults_engine:
            return
        hosts = self._slots.hosts.nonzero()[0].tolist()
        sketch.random.shuffle(hosts)
        found = [
            (host, servers) for host in hosts[: 2 * _MOST_CANDIDATES] if (servers := self._in_the_way(host))
        ]
        for host, servers in sorted(found, key=lambda entry: len(entry[1])):
            yield [host], servers, len(servers)

    def _in_the_way(self, host: int) -> list[int]:
        """Take every server that can move off a host, and put back all that leave it one slot more than it had."""
        sketch, slots = self._sketch, self._slots
        if self._budget.expired:
            return []
        cloud, bookings = sketch.engine.cloud, sketch.engine.bookings
        movable = [server for server in sketch.on_host[host] if sketch.is_movable[server]]
        members = [server for server in movable if server in slots.members and slots.rules]
        movable.sort(key=lambda server: -sketch.shape[server] * sketch.random.uniform(0.3, 1))
        slots_before, leaving = sketch.kept.get(host, 0), []
        for server in movable:
            cloud.release(bookings[server])
        could_gain = slots.real_slots(host) > slots_before
        for server in movable:
            cloud.restore(bookings[server])
            if could_gain and (server in members or slots.real_slots(host) <= slots_before):
                cloud.release(bookings[server])
                leaving.append(server)
        for server in leaving:
            cloud.restore(bookings[server])
        return leaving
