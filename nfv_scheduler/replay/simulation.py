"""Run a trace's events against a cloud."""

from __future__ import annotations

import dataclasses
import time
from typing import Protocol

from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.note import Note
from nfv_scheduler.model.policy import Policy
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.results.replay import Decision, Replay
from nfv_scheduler.model.workload import Trace
from nfv_scheduler.replay.waste import measure_waste
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.filters.resiliency import ResiliencyFilter
from nfv_scheduler.scheduling.policy import settings
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.scheduling.policy.notes import answer_notes
from nfv_scheduler.search.budget import Progress

_EVENTS_PER_REPORT = 16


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
        host = self._pipeline.select(self._cloud, request)
        if host is None:
            return self._pipeline.cause(self._cloud, request) or "filter"
        return self._cloud.book(request, host)

    def delete(self, booking: Booking) -> None:
        self._cloud.release(booking)

    def close(self) -> None:
        """It holds nothing."""


def simulate(
    inventory: Inventory,
    trace: Trace,
    policy: Policy,
    engine: str = "builtin",
    progress: Progress | None = None,
) -> Replay:
    flavors = list(dict.fromkeys(request.flavor for request in trace.requests))
    flavor_named = {flavor.name: flavor for flavor in flavors} | dict(inventory.flavors)
    profile = settings.demand_profile_of(policy, flavor_named)
    inventory = settings.with_domains_of(policy, inventory)
    trace = trace.with_default_zone(settings.schedule_zone_of(policy))
    cloud = Cloud(inventory, settings.cell_strategy_of(policy), profile)
    decider = _engine_class(engine)(cloud, policy)
    run = _Run(cloud, inventory, decider, ResiliencyFilter(settings.options_of(policy)))
    started = time.perf_counter()
    try:
        for index, event in enumerate(trace.events):
            if event.request:
                run.create(event.request)
            else:
                run.delete(event.name)
            if progress and index % _EVENTS_PER_REPORT == 0:
                progress(
                    index / len(trace.events), f"{policy.name}: event {index:,} of {len(trace.events):,}"
                )
    finally:
        decider.close()
    return Replay(
        policy=policy.name,
        engine=engine,
        cell_strategy=cloud.cell_strategy,
        decisions=tuple(run.decisions),
        peak_hosts=run.peak_hosts,
        limit_breaks=run.limit_breaks,
        seconds=time.perf_counter() - started,
        waste=measure_waste(cloud, flavors),
        skipped=decider.skipped,
        final=dataclasses.replace(inventory, servers=run.servers()),
        notes=tuple(replay_notes(cloud, trace, policy, engine)),
    )


def replay_notes(cloud: Cloud, trace: Trace, policy: Policy, engine: str) -> list[Note]:
    """List what a replay of this trace leaves out."""
    pipeline = build_pipeline(policy)
    if engine != "builtin":
        # Nova's own classes run the filters and weighers that the model lacks.
        pipeline = dataclasses.replace(pipeline, skipped_filters=(), skipped_choices=())
    return answer_notes(cloud, pipeline, trace.requests)


def _engine_class(name: str) -> type[Engine]:
    if name == "builtin":
        return BuiltinEngine
    from nfv_scheduler.nova.engine import NovaEngine

    return NovaEngine


class _Run:
    """The servers that are alive, and the figures so far."""

    def __init__(self, cloud: Cloud, inventory: Inventory, engine: Engine, limits: ResiliencyFilter) -> None:
        self._cloud, self._engine, self._limits = cloud, engine, limits
        # The inventory's servers go by their position in it, since their names may repeat.
        self._initial = dict(enumerate(zip(inventory.servers, cloud.initial)))
        self._initial_position = {
            name: index for index, server in enumerate(inventory.servers) for name in (server.name, server.id)
        }
        # A rejected server has no booking, so that its delete frees nothing.
        self._created: dict[str, Booking | None] = {}
        self.decisions: list[Decision] = []
        self.peak_hosts = self._hosts_used = int((cloud.servers > 0).sum())
        self.limit_breaks = 0

    def create(self, request: Request) -> None:
        # Asked before the booking, and of every policy: stock Nova breaks a rack limit without a word.
        allowed = self._limits.passes(self._cloud, request) if request.limits else None
        booking = self._engine.create(request)
        if isinstance(booking, str):
            self._created[request.name] = None
            self.decisions.append(Decision(request.name, None, reason=booking))
            return
        self._created[request.name] = booking
        self.decisions.append(Decision(request.name, self._cloud.names[booking.host], booking.cells))
        if allowed is not None and not allowed[booking.host]:
            self.limit_breaks += 1
        if self._cloud.servers[booking.host] == 1:
            self._hosts_used += 1
            self.peak_hosts = max(self.peak_hosts, self._hosts_used)

    def delete(self, name: str) -> None:
        booking = self._forget(name)
        if booking is None:
            return
        self._engine.delete(booking)
        if self._cloud.servers[booking.host] == 0:
            self._hosts_used -= 1

    def _forget(self, name: str) -> Booking | None:
        """Take a server off the lists, and return its booking if it had one."""
        if name in self._created:
            return self._created.pop(name)
        position = self._initial_position.get(name)
        if position in self._initial:
            return self._initial.pop(position)[1]
        return None

    def servers(self) -> tuple[Server, ...]:
        """List the servers that still run: the inventory's, then those that the trace created."""
        alive = [server for server, _ in self._initial.values()]
        for booking in self._created.values():
            if booking:
                host = self._cloud.names[booking.host]
                alive.append(booking.record(Server.booted(booking.request, host), host))
        return tuple(alive)
