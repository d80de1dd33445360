"""Room on the sites' servers: what solvers book instances against.

Servers are numbered site after site, and sites as the problem lists them.
"""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Mapping

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.nova_hosts import Hosts
from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.placement import Instance
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.scheduling import cloud

Mask = npt.NDArray[np.bool_]
Amounts = npt.NDArray[np.int64]


@dataclasses.dataclass(frozen=True, eq=False)
class Booking:
    """The receipt for one instance. Hand it back to release the room."""

    function: str
    server: int
    on_host: cloud.Booking | None = None


class Room:
    """What is free on each server, under resources, licences, resiliency caps and hosts' NUMA rules.

    ``free`` has a row for each server and a column for each of ``resource_classes``. Where
    ``is_plain`` holds, those and the licences are the only rules, and a solver may model them
    itself. Otherwise they are necessary but not sufficient, and only ``fits`` is the truth.
    """

    def __init__(self, problem: ChainProblem) -> None:
        self.problem = problem
        self.sites = tuple(problem.sites.values())
        self.servers = tuple(problem.servers.values())
        self.number = {key: server for server, key in enumerate(problem.servers)}
        sizes = [len(site.servers) for site in self.sites]
        bounds = itertools.pairwise(itertools.accumulate(sizes, initial=0))
        self.spans = [slice(start, stop) for start, stop in bounds]
        self.site_of = np.repeat(np.arange(len(sizes)), sizes)

        functions = problem.functions.values()
        self.resource_classes = sorted({name for each in functions for name in each.resources})
        self.free = self._matrix([server.resources for server in self.servers])
        self._needs = self._matrix([function.resources for function in functions])
        self._row = {name: row for row, name in enumerate(problem.functions)}
        # Kept up to date one server at a time, so that asking costs nothing however many there are.
        self._has_resources = np.ones((len(functions), len(self.servers)), dtype=bool)
        for row, need in enumerate(self._needs):
            self._has_resources[row] = (self.free >= need).all(axis=1)

        # A server in no rack is a failure domain of its own.
        racks: dict[str | int, int] = {}
        self.rack_of = np.array(
            [racks.setdefault(each.rack or n, len(racks)) for n, each in enumerate(self.servers)],
            dtype=np.int64,
        )
        capped = [each.name for each in functions if each.max_per_host or each.max_per_rack]
        self._on_server = {name: np.zeros(len(self.servers), dtype=np.int64) for name in capped}
        self._in_rack = {name: np.zeros(len(racks), dtype=np.int64) for name in capped}
        self.instance_count: collections.Counter[str] = collections.Counter()
        self.has_hosts = any(server.is_host for server in self.servers)
        self._hosts = Hosts(problem, problem.inventory) if problem.inventory and self.has_hosts else None
        self.is_plain = not capped and not self.has_hosts

    def _matrix(self, rows: list[Mapping[str, int]]) -> Amounts:
        amounts = [[row.get(name, 0) for name in self.resource_classes] for row in rows]
        return np.array(amounts, dtype=np.int64).reshape(len(rows), len(self.resource_classes))

    def need(self, function: str) -> Amounts:
        """One instance's resources, in the order of ``free``'s columns."""
        return self._needs[self._row[function]]

    def fits(self, function: str) -> Mask:
        """Which servers can take one more instance. Read it before the next booking."""
        limits = self.problem.functions[function]
        fits = self._has_resources[self._row[function]]
        if not self.licences_left(function):
            return np.zeros_like(fits)
        if limits.max_per_host:
            fits = fits & (self._on_server[function] < limits.max_per_host)
        if limits.max_per_rack:
            fits = fits & (self._in_rack[function] < limits.max_per_rack)[self.rack_of]
        return fits & self._hosts.passes(function) if self._hosts else fits

    def rack_room(self, function: str) -> Amounts | None:
        """How many more instances each rack of ``rack_of`` may take, if that is capped."""
        cap = self.problem.functions[function].max_per_rack
        return cap - self._in_rack[function] if cap else None

    def licences_left(self, function: str) -> int:
        licences = self.problem.functions[function].max_instances
        return UNLIMITED if licences is None else licences - self.instance_count[function]

    def at_most(self, function: str) -> Amounts:
        """For each server, an upper bound on the further instances that it could take."""
        need = self.need(function)
        copies = (self.free[:, need > 0] // need[need > 0]).min(axis=1, initial=UNLIMITED)
        limits = self.problem.functions[function]
        if limits.max_per_host:
            copies = np.minimum(copies, limits.max_per_host - self._on_server[function])
        if limits.max_per_rack:
            in_rack = self._in_rack[function][self.rack_of]
            copies = np.minimum(copies, limits.max_per_rack - in_rack)
        return np.minimum(copies, self.licences_left(function)) * self.fits(function)

    def why_not(self, function: str, server: int) -> str | None:
        """Why a server cannot take one more instance, or None if it can."""
        limits = self.problem.functions[function]
        if not self.licences_left(function):
            return f"all {limits.max_instances} licences of {function} are in use"
        if self._hosts and server in self._hosts and (refusal := self._hosts.why_not(function, server)):
            return refusal
        amounts = zip(self.resource_classes, self.need(function), self.free[server], strict=True)
        for name, need, free in amounts:
            if need > free:
                return f"needs {need} {name}, {free} free"
        if limits.max_per_host and self._on_server[function][server] >= limits.max_per_host:
            return f"at its max_per_host of {limits.max_per_host}"
        rack = self.rack_of[server]
        if limits.max_per_rack and self._in_rack[function][rack] >= limits.max_per_rack:
            return f"at its max_per_rack of {limits.max_per_rack}"
        return None

    def book(self, function: str, server: int) -> Booking:
        """Take the room for one instance. Raises ValueError if it does not fit."""
        if not self.fits(function)[server]:
            name = self.servers[server].name
            raise ValueError(f"{function} does not fit {name}: {self.why_not(function, server)}")
        self._count(function, server, 1)
        on_host = self._hosts.book(function, server) if self._hosts and server in self._hosts else None
        return Booking(function, int(server), on_host)

    def release(self, booking: Booking) -> None:
        self._count(booking.function, booking.server, -1)
        if self._hosts and booking.on_host:
            self._hosts.release(booking.function, booking.server, booking.on_host)

    def _count(self, function: str, server: int, change: int) -> None:
        self.instance_count[function] += change
        free = self.free[server]
        free -= change * self.need(function)
        self._has_resources[:, server] = (self._needs <= free).all(axis=1)
        if function in self._on_server:
            self._on_server[function][server] += change
            self._in_rack[function][self.rack_of[server]] += change

    def instance(self, id: str, function: str, server: int, standby: bool = False) -> Instance:
        """An instance as a placement names it."""
        site = self.sites[self.site_of[server]]
        return Instance(id, function, site.name, self.servers[server].name, standby)
