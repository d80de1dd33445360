"""A cloud under one policy, on which servers are created and deleted."""

from __future__ import annotations

import dataclasses
from typing import Protocol

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.results.replay import Decision
from nfv_scheduler.model.workload import Event, Trace
from nfv_scheduler.replay.tally import Tally
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.filters.resiliency import ResiliencyFilter
from nfv_scheduler.scheduling.policy import settings
from nfv_scheduler.scheduling.policy.build import build_pipeline


class Engine(Protocol):
    """Decides, and keeps ``cloud``'s books in step with its own."""

    skipped: tuple[str, ...]

    def __init__(self, cloud: Cloud, policy: Policy) -> None: ...

    def create(self, request: Request) -> Booking | str:
        """The booking, already made on the cloud, or the code of the cause of the rejection."""

    def delete(self, booking: Booking) -> None:
        """Release one of its own bookings, or one of ``cloud.initial``."""

    def close(self) -> None: ...


class BuiltinEngine:
    def __init__(self, cloud: Cloud, policy: Policy) -> None:
        self._cloud, self._pipeline = cloud, build_pipeline(policy)
        self.skipped = self._pipeline.skipped

    def create(self, request: Request) -> Booking | str:
        cloud, pipeline = self._cloud, self._pipeline
        if request.guest.depends_on_devices:
            failed, host = pipeline.attempts(cloud, request)
        else:
            failed, host = [], pipeline.select(cloud, request)
        outcome = (pipeline.cause(cloud, request) or "filter") if host is None else cloud.book(request, host)
        for tried in failed:
            cloud.fail_claim(request, tried)
        return outcome

    def delete(self, booking: Booking) -> None:
        self._cloud.release(booking)

    def close(self) -> None:
        """It holds nothing."""


def _engine_class(name: str) -> type[Engine]:
    if name == "builtin":
        return BuiltinEngine
    from nfv_scheduler.nova.engine import NovaEngine

    return NovaEngine


class Run:
    """The servers that are alive, and the figures so far. Use it in a ``with``, which closes the engine."""

    def __init__(self, inventory: Inventory, trace: Trace, policy: Policy, engine: str) -> None:
        self.flavors = list(dict.fromkeys(request.flavor for request in trace.requests))
        flavor_named = {flavor.name: flavor for flavor in self.flavors} | dict(inventory.flavors)
        profile = settings.demand_profile_of(policy, flavor_named)
        self._inventory = inventory = settings.with_domains_of(policy, inventory)
        self.cloud = cloud = Cloud(inventory, settings.cell_strategy_of(policy, inventory), profile)
        self._limits = ResiliencyFilter(settings.options_of(policy))
        # The inventory's servers go by their position in it, since their names may repeat.
        self._initial = dict(enumerate(zip(inventory.servers, cloud.initial)))
        self._initial_position = {
            name: index for index, server in enumerate(inventory.servers) for name in (server.name, server.id)
        }
        # A rejected server has no booking, so that its delete frees nothing.
        self._created: dict[str, Booking | None] = {}
        self.tally = Tally(cloud)
        self.limit_breaks = self.rejected_cpus = 0
        self.engine = _engine_class(engine)(cloud, policy)

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *_: object) -> None:
        self.engine.close()

    def apply(self, event: Event) -> Decision | None:
        """Carry out one event. A delete has no decision."""
        decision = None
        if event.request:
            decision = self.create(event.request)
        else:
            self.delete(event.name)
        self.tally.end_event(event.time)
        return decision

    def create(self, request: Request) -> Decision:
        # Asked before the booking, and of every policy: stock Nova breaks a rack limit without a word.
        allowed = self._limits.passes(self.cloud, request) if request.limits else None
        booking = self.engine.create(request)
        if isinstance(booking, str):
            self._created[request.name] = None
            self.rejected_cpus += request.shape.vcpus
            return Decision(request.name, None, reason=booking)
        self._created[request.name] = booking
        if allowed is not None and not allowed[booking.host]:
            self.limit_breaks += 1
        self.tally.booked(booking)
        return Decision(request.name, self.cloud.names[booking.host], booking.cells)

    def delete(self, name: str) -> None:
        if booking := self._forget(name):
            self.engine.delete(booking)
            self.tally.released(booking)

    def _forget(self, name: str) -> Booking | None:
        """Take a server off the lists, and return its booking if it had one."""
        if name in self._created:
            return self._created.pop(name)
        position = self._initial_position.get(name)
        if position in self._initial:
            return self._initial.pop(position)[1]
        return None

    def inventory(self) -> Inventory:
        """Return the cloud as it is now: the inventory's servers that still run, then those created since."""
        alive = [server for server, _ in self._initial.values()]
        names = self.cloud.names
        alive += [booking.as_server(names[booking.host]) for booking in self._created.values() if booking]
        return dataclasses.replace(self._inventory, servers=tuple(alive))
