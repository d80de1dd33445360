"""The move engine: a cloud whose servers move one at a time, as Nova would let them, and can move back."""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools

import numpy as np

from nfv_scheduler.model import mobility
from nfv_scheduler.model.explanations.reason import Reason
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.model.results.analysis import Move
from nfv_scheduler.moves import scheduler_view
from nfv_scheduler.moves.bookings import Bookings
from nfv_scheduler.moves.migration import Migration, as_moves
from nfv_scheduler.moves.spread import Spread, Spreads
from nfv_scheduler.moves.verifier import MoveVerifier
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.cloud.balances import excess
from nfv_scheduler.scheduling.fleet import Bools, Floats, Ints
from nfv_scheduler.scheduling.pipeline import Pipeline

_HOSTS_TRIED = 20


class Relocation:
    """Servers are known by their index in the inventory, and hosts by their position."""

    def __init__(
        self, inventory: Inventory, cloud: Cloud, pipeline: Pipeline, predicts_nova: bool = False
    ) -> None:
        self.inventory, self.cloud, self.bookings = inventory, cloud, Bookings(cloud)
        # Nova reads only the hints of the server that moves, while a plan keeps those that name it too.
        self.pipeline = (
            pipeline if predicts_nova else pipeline.among(booking.request for booking in self.bookings)
        )
        self.spreads = Spreads(cloud)
        self.on_host: dict[int, set[int]] = collections.defaultdict(set)
        for server, host in enumerate(cloud.listed.hosts):
            self.on_host[host].add(server)
        #: The moves made so far.
        self.migrations: list[Migration] = []
        self._left_bookings: list[Booking] = []
        self._verified_count = 0

    @functools.cached_property
    def verifier(self) -> MoveVerifier:
        """The verifier behind ``commit``. Its cloud has every move that is committed."""
        return MoveVerifier(self.inventory, self.pipeline, self.cloud.cell_strategy)

    def commit(self) -> None:
        """Verify the moves made since the last call, so that none waits for the end. Do not undo them afterwards."""
        for migration in self.migrations[self._verified_count :]:
            self.verifier.check(migration)
        self._verified_count = len(self.migrations)

    @property
    def moves(self) -> tuple[Move, ...]:
        return as_moves(self.inventory, self.migrations)

    def spread_of(self, server: int) -> Spread | None:
        group = self.inventory.servers[server].group
        return self.spreads[group.name] if group else None

    def why_fixed(self, server: int) -> Reason | None:
        """Return what keeps a server from migrating to any host, or None if nothing does."""
        if not self.cloud.up[self.bookings[server].host]:
            return Reason("move.source_down", "its host is down, so it can only be evacuated")
        return mobility.why_fixed(self.inventory.servers[server], self.inventory.aliases)

    def keeps_caps(self, server: int) -> Bools:
        """Say on which hosts the server's group would stay within every cap."""
        spread = self.spread_of(server)
        return spread.destinations(server) if spread else np.ones(self.cloud.size, dtype=bool)

    def weakening_hosts(self, server: int) -> Bools:
        """Say on which hosts the server would worsen its group's stated redundancy."""
        spread = self.spread_of(server)
        return spread.weakening_hosts(server) if spread else np.zeros(self.cloud.size, dtype=bool)

    def move_best(
        self, server: int, reason: str, allowed: Bools | None = None, merit: Floats | None = None
    ) -> bool:
        """Migrate a server, if any allowed host takes it within every cap, and say whether one did.

        It goes to the policy's choice or, given ``merit``, to the host that has the most.
        """
        possible = self.keeps_caps(server)
        return self._move_among(server, reason, possible if allowed is None else possible & allowed, merit)

    def move_somehow(self, server: int, reason: str, allowed: Bools) -> bool:
        """Migrate a server like ``move_best`` or, failing that, at the least cost to its group's redundancy."""
        if self.move_best(server, reason, allowed):
            return True
        spread = self.spread_of(server)
        if spread is None or all(cap.is_stated for cap in spread.caps):
            return False
        lawful, weakening = (
            allowed & spread.destinations(server, stated_only=True),
            self.weakening_hosts(server),
        )
        return any(self._move_among(server, reason, lawful & hosts) for hosts in (~weakening, weakening))

    def move_to(self, server: int, host: int, reason: str = "") -> bool:
        """Migrate a server to this host, if Nova and its group's stated rules allow it. Say whether they do."""
        cloud, booking, spread = self.cloud, self.bookings[server], self.spread_of(server)
        if host == booking.host or self.why_fixed(server):
            return False
        if spread and not spread.destinations(server, stated_only=True)[host]:
            return False
        with scheduler_view.without_server(cloud, booking):
            is_taken = scheduler_view.takes_when_named(cloud, self.pipeline, booking, host)
        return is_taken and self._move_without_overfilling(server, host, reason, self._methods(server))

    def enter(self, server: int, host: int, methods: tuple[Method, ...], reason: str = "") -> bool:
        """Book a move that the scheduler has passed, by the first of these methods that its claim allows."""
        before, spread = self.bookings[server], self.spread_of(server)
        weakens = spread is not None and spread.is_weakened_by(server, host)
        self.cloud.release(before)
        has_arrived = self.arrive(server, host, methods, weakens, reason)
        if not has_arrived:
            self.cloud.restore(before)
        return has_arrived

    def arrive(
        self, server: int, host: int, methods: tuple[Method, ...], weakens: bool, reason: str = ""
    ) -> bool:
        """Do the rest of ``enter`` for a server that the caller has released. If it fails, it stays released."""
        before = self.bookings[server]
        after = self.cloud.book_moved(before, host)
        if scheduler_view.changes_page_size(before, after):
            methods = tuple(method for method in methods if method is not Method.LIVE)
        if not methods:
            self.cloud.release(after)
            return False
        self.migrations.append(Migration(server, before.host, host, methods[0], weakens, reason))
        self._left_bookings.append(before)
        self._record(server, after)
        return True

    def undo_to(self, count: int) -> None:
        """Keep only the first so many moves."""
        while len(self.migrations) > count:
            server, before = self.migrations.pop().server, self._left_bookings.pop()
            scheduler_view.rebook(self.cloud, self.bookings[server], before)
            self._record(server, before)

    def final(self) -> Inventory:
        """Return the inventory as the moves leave it."""
        servers = list(self.inventory.servers)
        for migration in self.migrations:
            booking = self.bookings[migration.server]
            servers[migration.server] = booking.record(
                servers[migration.server], self.cloud.names[booking.host]
            )
        return dataclasses.replace(self.inventory, servers=tuple(servers))

    def method_turns(self, server: int) -> list[tuple[Method, ...]]:
        """Return the methods to try on all hosts, in turn: no server goes cold that another host takes live."""
        methods = self._methods(server)
        if len(methods) > 1 and self.bookings[server].request.guest.has_choice_of_pages:
            return [methods[:1], methods]
        return [methods]

    def _methods(self, server: int) -> tuple[Method, ...]:
        return mobility.migration_methods(self.inventory.servers[server], self.inventory.aliases)

    def _move_among(self, server: int, reason: str, possible: Bools, merit: Floats | None = None) -> bool:
        if self.why_fixed(server) or not possible.any():
            return False
        hosts, weights = self._weighed_destinations(server, possible, merit)
        return any(
            self._move_without_overfilling(server, host, reason, methods)
            for methods in self.method_turns(server)
            for host in itertools.islice(scheduler_view.heaviest_first(hosts, weights), _HOSTS_TRIED)
        )

    def _weighed_destinations(
        self, server: int, possible: Bools, merit: Floats | None
    ) -> tuple[Ints, Floats]:
        cloud, booking = self.cloud, self.bookings[server]
        with scheduler_view.without_server(cloud, booking):
            hosts = scheduler_view.destinations(cloud, self.pipeline, booking)
            hosts = hosts[possible[hosts]]
            if merit is None:
                return hosts, scheduler_view.weights(cloud, self.pipeline, booking, hosts)
        return hosts, merit[hosts]

    def _move_without_overfilling(
        self, server: int, host: int, reason: str, methods: tuple[Method, ...]
    ) -> bool:
        """Nova does not check the free pages of some guests, and would let them overfill a host."""
        before = excess(self.cloud, host)
        if not self.enter(server, host, methods, reason):
            return False
        if (excess(self.cloud, host) <= before).all():
            return True
        self.undo_to(len(self.migrations) - 1)
        return False

    def _record(self, server: int, booking: Booking) -> None:
        self.on_host[self.bookings[server].host].remove(server)
        self.on_host[booking.host].add(server)
        self.bookings[server] = booking
        if spread := self.spread_of(server):
            spread.note_move(server, booking.host)
