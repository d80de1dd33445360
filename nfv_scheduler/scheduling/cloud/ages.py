"""The order in which a cloud's servers were created."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from nfv_scheduler.model.inventory import Inventory, Server

#: Servers of unknown age count as older than all others.
_LONG_AGO = -math.inf


def created_at(server: Server) -> float:
    return _LONG_AGO if server.created is None else server.created


class ServerAges:
    """Keeps ``oldest``: when each host's oldest server was created, or infinity if it has none."""

    def __init__(self, inventory: Inventory) -> None:
        self._by_host = [[_LONG_AGO] if host.has_unlisted_servers else [] for host in inventory.hosts]
        self.oldest = np.array([min(times, default=math.inf) for times in self._by_host], dtype=float)
        self._now = max((server.created or 0.0 for server in inventory.servers), default=0.0)

    def next_time(self) -> float:
        """Return a time after that of every server so far."""
        self._now += 1
        return self._now

    def add(self, host: int, created: float) -> None:
        self._by_host[host].append(created)
        if created < self.oldest[host]:
            self.oldest[host] = created

    def add_all(self, hosts: Iterable[int], servers: Iterable[Server]) -> None:
        """Add listed servers, given with the host of each."""
        for host, server in zip(hosts, servers):
            self._by_host[host].append(created_at(server))
        self.oldest[:] = [min(times, default=math.inf) for times in self._by_host]

    def remove(self, host: int, created: float) -> None:
        times = self._by_host[host]
        if created in times:
            times.remove(created)
        self.oldest[host] = min(times, default=math.inf)
