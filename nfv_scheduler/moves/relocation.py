"""A cloud whose servers are moved one at a time, and only where no rule that holds would break."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterator

import numpy as np

from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.results.analysis import Move
from nfv_scheduler.moves import restart
from nfv_scheduler.moves.spread import Spread, spreads_of
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.cloud.balances import excess
from nfv_scheduler.scheduling.fleet import Bools, Floats
from nfv_scheduler.scheduling.pipeline import Pipeline

_HOSTS_TRIED = 20


class Relocation:
    """Servers are known by their index in the inventory."""

    def __init__(self, inventory: Inventory, cloud: Cloud, pipeline: Pipeline) -> None:
        self.inventory, self.cloud, self.pipeline = inventory, cloud, pipeline
        self.bookings = list(cloud.initial)
        self.spreads = spreads_of(cloud, inventory.servers)
        self.on_host: dict[int, set[int]] = collections.defaultdict(set)
        for server, booking in enumerate(self.bookings):
            self.on_host[booking.host].add(server)
        self.moves: list[Move] = []
        self._history: list[tuple[int, Booking]] = []

    def spread_of(self, server: int) -> Spread | None:
        group = self.inventory.servers[server].group
        return self.spreads[group.name] if group else None

    def move_best(
        self, server: int, reason: str, allowed: Bools | None = None, merit: Floats | None = None
    ) -> bool:
        """Move a server, if any allowed host takes it, and say whether one did.

        It goes to the policy's choice or, given ``merit``, to the host that has the most.
        """
        for host in self._destinations(server, allowed, merit):
            before = excess(self.cloud, host)
            self._move(server, host, reason)
            if (excess(self.cloud, host) <= before).all():
                return True
            self.undo_to(len(self.moves) - 1)
        return False

    def keeps_caps(self, server: int) -> Bools:
        """Say on which hosts the server's group would stay within every cap."""
        spread = self.spread_of(server)
        return spread.destinations(server) if spread else np.ones(self.cloud.size, dtype=bool)

    def _destinations(self, server: int, allowed: Bools | None, merit: Floats | None) -> Iterator[int]:
        cloud, booking = self.cloud, self.bookings[server]
        if not cloud.up[booking.host]:
            return iter(())
        possible = self.keeps_caps(server)
        if allowed is not None:
            possible &= allowed
        with restart.without_server(cloud, booking):
            hosts = restart.destinations(cloud, self.pipeline, booking)
            hosts = hosts[possible[hosts]]
            if len(hosts) > 1:
                weights = (
                    self.pipeline.weights(cloud.subset(hosts), booking.request)
                    if merit is None
                    else merit[hosts]
                )
                hosts = hosts[np.argsort(-weights, kind="stable")[:_HOSTS_TRIED]]
        return iter(hosts.tolist())

    def _move(self, server: int, host: int, reason: str) -> None:
        before = self.bookings[server]
        moved = dataclasses.replace(self.inventory.servers[server], host=self.cloud.names[before.host])
        self.moves.append(Move(moved, self.cloud.names[host], reason))
        self._history.append((server, before))
        self._record(server, restart.move(self.cloud, before, host))

    def undo_to(self, count: int) -> None:
        """Keep only the first so many moves."""
        while len(self.moves) > count:
            self.moves.pop()
            server, before = self._history.pop()
            restart.rebook(self.cloud, self.bookings[server], before)
            self._record(server, before)

    def _record(self, server: int, booking: Booking) -> None:
        self.on_host[self.bookings[server].host].remove(server)
        self.on_host[booking.host].add(server)
        self.bookings[server] = booking
        if spread := self.spread_of(server):
            spread.note_move(server, booking.host)

    def final(self) -> Inventory:
        """Return the inventory as the moves leave it."""
        servers = list(self.inventory.servers)
        for server, _ in self._history:
            booking = self.bookings[server]
            servers[server] = dataclasses.replace(
                servers[server], host=self.cloud.names[booking.host], cells=booking.claims
            )
        return dataclasses.replace(self.inventory, servers=tuple(servers))
