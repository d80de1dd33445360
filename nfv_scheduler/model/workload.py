"""Components to place, and traces of creates and deletes."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import ClassVar

from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.groups.group import Group, Redundancy
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.image import NO_IMAGE, Image
from nfv_scheduler.model.guests.request import NO_HINTS, Hints, Request, request_fields


@dataclasses.dataclass(frozen=True)
class Component:
    """Identical servers. Components that share a group share its limits; most have their own."""

    name: str
    flavor: Flavor
    replicas: int
    group: Group
    redundancy: Redundancy | None = None
    zone: str | None = None
    project: str | None = None
    image: Image = NO_IMAGE
    hints: Hints = NO_HINTS
    ports: tuple[Port, ...] = ()
    #: Nova has given no replica an id yet.
    id: ClassVar[None] = None

    def request(self, replica: int) -> Request:
        return Request(**request_fields(self, name=f"{self.name}-{replica}"))


@dataclasses.dataclass(frozen=True, slots=True)
class Event:
    """A create, or without a request a delete."""

    time: float
    name: str
    request: Request | None = None


@dataclasses.dataclass(frozen=True)
class Trace:
    """Events in time order."""

    events: tuple[Event, ...]
    #: As those of a workload.
    assumptions: tuple[str, ...] = ()

    @property
    def requests(self) -> Iterator[Request]:
        return (event.request for event in self.events if event.request)

    def with_default_zone(self, zone: str | None) -> Trace:
        """Return the trace in which each create that names no zone asks for this one."""
        if zone is None:
            return self
        return Trace(
            tuple(
                Event(event.time, event.name, event.request and event.request.with_default_zone(zone))
                for event in self.events
            ),
            self.assumptions,
        )


@dataclasses.dataclass(frozen=True)
class Workload:
    components: tuple[Component, ...]
    #: What was left out of a descriptor, or could not be looked up. Answers repeat these beside the inventory's.
    assumptions: tuple[str, ...] = ()

    @property
    def replicas(self) -> int:
        return sum(component.replicas for component in self.components)

    def with_default_zone(self, zone: str | None) -> Workload:
        """Return the workload in which each component that names no zone asks for this one."""
        if zone is None:
            return self
        return Workload(
            tuple(
                dataclasses.replace(component, zone=component.zone or zone) for component in self.components
            ),
            self.assumptions,
        )

    def as_trace(self) -> Trace:
        """Its replicas, created in file order."""
        requests = (
            component.request(replica)
            for component in self.components
            for replica in range(component.replicas)
        )
        events = tuple(Event(time, request.name, request) for time, request in enumerate(requests))
        return Trace(events, self.assumptions)
