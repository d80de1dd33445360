"""Sort servers into the few kinds that a search must tell apart, and hosts into regions and areas."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterable

import numpy as np

from nfv_scheduler.model.groups.group_rules import Together
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import ZONE
from nfv_scheduler.moves import scheduler_view
from nfv_scheduler.moves.making_room import hosts_that_could_hold
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.sketch.rooms import bulk
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Bools, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Kind:
    """Servers of one shape that may use the same hosts."""

    shape: int
    hosts: Bools


class Kinds:
    """``shapes`` runs from the smallest up. A ``newcomer`` to be booted has the last shape and the last kind."""

    def __init__(self, engine: Relocation, empty: Cloud, newcomer: Request | None) -> None:
        requests = [booking.request for booking in engine.cloud.initial]
        self.shapes = sorted(dict.fromkeys(request.shape for request in requests), key=bulk)
        self.all: list[Kind] = []
        self._numbers: dict[Hashable, int] = {}
        shape_numbers = {shape: number for number, shape in enumerate(self.shapes)}
        kind_of_request: dict[Request, int] = {}
        #: [server]
        self.of_server: list[int] = []
        for server, request in enumerate(requests):
            nameless = dataclasses.replace(request, name="", group=None)
            if nameless not in kind_of_request:
                pipeline = scheduler_view.pipeline_for_move(engine.pipeline, nameless)
                hosts = hosts_that_could_hold(empty, pipeline, nameless)
                kind_of_request[nameless] = self._number(shape_numbers[request.shape], hosts)
            self.of_server.append(self._narrowed(kind_of_request[nameless], engine, server))
        if newcomer:
            self.shapes.append(newcomer.shape)
            self._number(len(self.shapes) - 1, hosts_that_could_hold(empty, engine.pipeline, newcomer))

        #: [kind, host]
        self.allowed: Bools = np.array([kind.hosts for kind in self.all], dtype=bool).reshape(-1, empty.size)
        #: [host]: the hosts of one region allow the same kinds.
        self.region = _numbered(column.tobytes() for column in self.allowed.T)
        #: [host]: an area is the part of a zone whose hosts can take each other's servers, directly or not.
        self.area = _numbered(zip(empty.domains(ZONE).tolist(), _linked(self.allowed).tolist()))
        #: [kind, host]: the areas that a kind can reach.
        self.reach = [np.isin(self.area, self.area[kind.hosts]) for kind in self.all]

    def hosts_of(self, kinds: Iterable[int]) -> Bools:
        """Say which hosts allow any of these kinds."""
        return np.logical_or.reduce(self.allowed[list(kinds)], axis=0)

    def hosts_of_shape(self, shape: int) -> Bools:
        return self.hosts_of(number for number, kind in enumerate(self.all) if kind.shape == shape)

    def _narrowed(self, kind: int, engine: Relocation, server: int) -> int:
        """Take away the hosts that the server's own state or affinity rules out."""
        shape, hosts, spread = self.all[kind].shape, self.all[kind].hosts, engine.spread_of(server)
        if engine.why_fixed(server):
            return self._number(shape, np.zeros_like(hosts))
        if spread and any(isinstance(rule, Together) for rule in spread.rules):
            hosts = hosts & spread.destinations(server, stated_only=True)
            hosts[engine.bookings[server].host] = False
            return self._number(shape, hosts)
        return kind

    def _number(self, shape: int, hosts: Bools) -> int:
        number = self._numbers.setdefault((shape, hosts.tobytes()), len(self.all))
        if number == len(self.all):
            self.all.append(Kind(shape, hosts))
        return number


def _numbered(keys: Iterable[Hashable]) -> Ints:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


def _linked(allowed: Bools) -> Ints:
    """Give one number to the hosts that some kind links."""
    numbers = np.full(allowed.shape[1], -1)
    for kind, hosts in enumerate(allowed):
        met = numbers[hosts]
        numbers[hosts | np.isin(numbers, met[met >= 0])] = kind
    return numbers
