"""Where each server is in the sketch, where it may go, and the moves made so far."""

from __future__ import annotations

import collections
import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model import mobility
from nfv_scheduler.model.groups.group_rules import AtMost
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import HOST
from nfv_scheduler.model.resource import pages
from nfv_scheduler.moves import scheduler_view
from nfv_scheduler.moves.making_room import emptied
from nfv_scheduler.moves.migration import Migration
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.sketch.kinds import Kinds
from nfv_scheduler.moves.sketch.rooms import Piece, Room, Rooms, with_piece, without_piece
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.fleet import Bools, Floats, Ints

#: The cost of a host that is ruled out.
NEVER = math.inf
_NO_DOMAIN = -1
#: To restart a server that could have moved live is worse than to move it twice.
_COLD_MOVE = 1000
#: In CPUs left over: the cost of gathering in one rack a group that states no redundancy.
_ALL_IN_ONE_RACK = 6


class Domains(NamedTuple):
    """The domains of one kind, by number."""

    of_host: list[int]
    hosts: dict[int, Ints | int]


class Limit(NamedTuple):
    """At most ``most`` of these members in one domain."""

    domains: Domains
    most: int
    members: Sequence[int]
    is_per_host: bool


class Sketch:
    """Servers are known by their index in the inventory, and hosts by their position.

    The engine must have made no move. Once ``consults_engine`` is set, it makes every move too, and has the last word.
    """

    def __init__(self, engine: Relocation, seed: int, newcomer: Request | None = None) -> None:
        cloud = engine.cloud
        self.engine, self.size = engine, cloud.size
        empty = emptied(engine.inventory, cloud.cell_strategy)
        self.kinds = Kinds(engine, empty, newcomer)
        self.rooms = Rooms(empty, self.kinds.shapes, engine.inventory.aliases)
        # [server]
        self.kind = self.kinds.of_server
        self.shape = [self.kinds.all[kind].shape for kind in self.kind]
        self.host = [booking.host for booking in cloud.initial]
        self.piece = [self._piece_of(server, booking) for server, booking in enumerate(cloud.initial)]
        #: [kind]: how many hosts it may use.
        self.freedom: list[int] = self.kinds.allowed.sum(axis=1).tolist()
        self.is_movable = [self.freedom[kind] > 0 for kind in self.kind]
        self.rooms.learn_mix(np.bincount(self.shape, minlength=len(self.kinds.shapes)).tolist())
        # [host]
        self.room: list[Room] = list(self.rooms.empty)
        self.on_host: list[set[int]] = [set() for _ in range(self.size)]
        for server, host in enumerate(self.host):
            self.on_host[host].add(server)
            self.room[host] = with_piece(self.room[host], self.piece[server])

        #: [host]: what a search adds to the cost of each destination. NEVER closes it.
        self.surcharge: Floats = np.zeros(self.size)
        #: If set, a server on one of these hosts may move only to another of them.
        self.one_way: Bools | None = None
        #: By host, for how many of the newcomer its room must stay free.
        self.kept: dict[int, int] = {}
        self.migrations: list[Migration] = []
        #: Every host whose room has changed, in order. Each reader remembers how far it has read.
        self.changes: list[int] = []
        self.random = random.Random(seed)
        # Only a booking tells whether such a server keeps its page size, and so how it can move.
        self.consults_engine = any(shape.guest.has_choice_of_pages for shape in self.kinds.shapes)

        self._has_newcomer = newcomer is not None
        self._left_pieces: list[Piece] = []
        self._kind_cost = np.where(self.kinds.allowed, 0, NEVER)
        self._allowed: list[list[bool]] = self.kinds.allowed.tolist()
        self._domains: dict[str, Domains] = {}
        self._methods: dict[int, mobility.Method] = {}
        self._read_groups()
        self._hosts_without_its_pages = {
            server: _hosts_without_pages(empty, booking.claims[0].page_size_kib)
            for server, booking in enumerate(cloud.initial)
            if booking.request.guest.has_choice_of_pages and len(engine.method_turns(server)) > 1
        }

    def domains(self, key: str) -> Domains:
        if key not in self._domains:
            cloud, numbers = self.engine.cloud, {None: _NO_DOMAIN}
            of_host = [numbers.setdefault(name, len(numbers)) for name in cloud.domains(key).tolist()]
            members = collections.defaultdict(list)
            for host, domain in enumerate(of_host):
                members[domain].append(host)
            hosts = {domain: own[0] if len(own) == 1 else np.array(own) for domain, own in members.items()}
            self._domains[key] = Domains(of_host, hosts)
        return self._domains[key]

    def costs(self, server: int, may_weaken: bool = False) -> Floats:
        """Return each host's surcharge for a server, or NEVER where a rule keeps it out. Room is not looked at."""
        source = self.host[server]
        costs = self.surcharge + self._kind_cost[self.kind[server]]
        costs[source] = NEVER
        if server in self._hosts_without_its_pages:
            costs[self._hosts_without_its_pages[server]] += _COLD_MOVE
        if self.one_way is not None and self.one_way[source]:
            costs[~self.one_way] = NEVER
        for domains, domain in self._closed_domains(server):
            costs[domains.hosts[domain]] = NEVER
        if not may_weaken:
            for domains, domain in self._weakening_domains(server, self._redundancy[server]):
                costs[domains.hosts[domain]] = NEVER
        for domains, domain in self._weakening_domains(server, self._preferences[server]):
            costs[domains.hosts[domain]] += _ALL_IN_ONE_RACK
        return costs

    def hosts_with_room(self, server: int) -> Bools:
        """Ask the engine which hosts pass its filters for a server, the group's limits aside."""
        filters = scheduler_view.without_limits(self.engine.pipeline)
        return filters.passes(self.engine.cloud, self.engine.bookings[server].request)

    def move(self, server: int, host: int, may_weaken: bool = False) -> bool:
        """Move a server to this host if it may go there, whatever the surcharge. Say whether it went."""
        source = self.host[server]
        if host == source or not self._allowed[self.kind[server]][host]:
            return False
        if self.one_way is not None and self.one_way[source] and not self.one_way[host]:
            return False
        piece = self.rooms.arrival(self.room[host], self.shape[server])
        if piece is None or any(own.of_host[host] == domain for own, domain in self._closed_domains(server)):
            return False
        weakening = self._weakening_domains(server, self._redundancy[server])
        weakens = any(own.of_host[host] == domain for own, domain in weakening)
        if weakens and not may_weaken:
            return False
        if not self.consults_engine:
            migration = Migration(server, source, host, self._method(server), weakens)
        elif self.engine.move_to(server, host):
            migration, piece = (
                self.engine.migrations[-1],
                self._piece_of(server, self.engine.bookings[server]),
            )
        else:
            return False
        self.migrations.append(migration)
        self._left_pieces.append(self.piece[server])
        self._put(server, host, piece)
        if host in self.kept and self.slots(host, self.kept[host]) < self.kept[host]:
            self.undo_to(len(self.migrations) - 1)
            return False
        return True

    def undo_to(self, count: int) -> None:
        """Keep only the first so many moves."""
        while len(self.migrations) > count:
            migration = self.migrations.pop()
            self._put(migration.server, migration.source, self._left_pieces.pop())
        self.engine.undo_to(count)

    def consult_engine(self) -> None:
        """Take back every move, and let the engine judge all that follow."""
        self.undo_to(0)
        self.consults_engine = True
        self.changes += range(self.size)

    def slots(self, host: int, most: int) -> int:
        """Count how many of the newcomer a host has room for, up to ``most``."""
        return self.rooms.fill(self.room[host], len(self.kinds.shapes) - 1, most)[0]

    def keep(self, kept: dict[int, int]) -> None:
        self.changes += [host for host in {*kept, *self.kept} if kept.get(host) != self.kept.get(host)]
        self.kept = kept

    def spare_room(self, host: int) -> Room:
        """Return a host's room without what is kept for the newcomer."""
        if host not in self.kept:
            return self.room[host]
        return self.rooms.fill(self.room[host], len(self.kinds.shapes) - 1, self.kept[host])[1]

    def awkwardness(self, server: int) -> float:
        """Rate how much a server's zone and group narrow its choice of hosts, from 0 to about 2."""
        has_domain_limit = any(not limit.is_per_host for limit in self.limits[server])
        return has_domain_limit + 2 * (1 - self.freedom[self.kind[server]] / self.size)

    def is_newcomer(self, shape: int) -> bool:
        return self._has_newcomer and shape == len(self.kinds.shapes) - 1

    def has_redundancy(self, server: int) -> bool:
        return bool(self._redundancy[server])

    def _put(self, server: int, host: int, piece: Piece) -> None:
        source = self.host[server]
        self.room[source] = without_piece(self.room[source], self.piece[server])
        self.room[host] = with_piece(self.room[host], piece)
        self.on_host[source].remove(server)
        self.on_host[host].add(server)
        self.host[server], self.piece[server] = host, piece
        self.changes += (source, host)

    def _closed_domains(self, server: int) -> Iterator[tuple[Domains, int]]:
        """Yield the domains in which the server would break a limit. Its own is never worse than it is."""
        for limit in self.limits[server]:
            of_host = limit.domains.of_host
            own, others = of_host[self.host[server]], [of_host[self.host[member]] for member in limit.members]
            if own != _NO_DOMAIN and _NO_DOMAIN in limit.domains.hosts:
                yield limit.domains, _NO_DOMAIN
            for domain in set(others):
                if domain != own and (limit.most == 1 or others.count(domain) >= limit.most):
                    yield limit.domains, domain

    def _weakening_domains(self, server: int, limits: Sequence[Limit]) -> Iterator[tuple[Domains, int]]:
        """Yield the domains of ``Spread.weakening_hosts``."""
        for limit in limits:
            of_host = limit.domains.of_host
            own, others = of_host[self.host[server]], [of_host[self.host[member]] for member in limit.members]
            too_many = max(limit.most, 0 if own == _NO_DOMAIN else others.count(own))
            for domain in set(others) - {own, _NO_DOMAIN}:
                if others.count(domain) >= too_many:
                    yield limit.domains, domain

    def _read_groups(self) -> None:
        #: [server]: the limits of its group.
        self.limits: list[Sequence[Limit]] = [()] * len(self.host)
        self._redundancy: list[Sequence[Limit]] = [()] * len(self.host)
        self._preferences: list[Sequence[Limit]] = [()] * len(self.host)
        for spread in self.engine.spreads.values():
            members, running = list(spread.members), sorted(spread.running)
            limits = [self._limit(rule, members) for rule in spread.rules if isinstance(rule, AtMost)]
            redundancy = [self._limit(rule, running) for rule in spread.redundancy_limits]
            implied = (cap.rule for cap in spread.caps if not (cap.is_stated or spread.redundancy))
            preferences = [
                self._limit(rule, running)
                for rule in implied
                if isinstance(rule, AtMost) and rule.key != HOST
            ]
            for member in members:
                self.limits[member] = limits
            for member in running:
                self._redundancy[member], self._preferences[member] = redundancy, preferences

    def _limit(self, rule: AtMost, members: Sequence[int]) -> Limit:
        return Limit(self.domains(rule.key), rule.count, members, rule.key == HOST)

    def _method(self, server: int) -> mobility.Method:
        if server not in self._methods:
            self._methods[server] = self.engine.method_turns(server)[0][0]
        return self._methods[server]

    def _piece_of(self, server: int, booking: Booking) -> Piece:
        ids = [cell.id for cell in self.engine.cloud.hosts[booking.host].cells]
        return self.rooms.piece(self.shape[server], tuple(map(ids.index, booking.cells)))


def _hosts_without_pages(empty: Cloud, size_kib: int | None) -> Bools:
    has_size = (empty.free(pages(size_kib or 0)) > 0) | (empty.small_page_kib == size_kib)
    return ~np.logical_or.reduce(has_size)


class ChangedHosts:
    """Tells one reader which hosts have changed since it last asked. At first that is all of them."""

    def __init__(self, sketch: Sketch) -> None:
        self._sketch = sketch
        self._read: int | None = None

    def take(self) -> Sequence[int] | set[int]:
        changes, read = self._sketch.changes, self._read
        self._read = len(changes)
        if read is None or len(changes) - read > 20 * self._sketch.size:
            return range(self._sketch.size)
        return set(changes[read:])
