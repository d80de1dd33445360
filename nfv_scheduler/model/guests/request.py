"""One server to place."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from typing import Any
from uuid import NAMESPACE_OID, UUID, uuid5

from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.groups.group import Group, Limits
from nfv_scheduler.model.groups.group_rules import GroupRule
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import Guest
from nfv_scheduler.model.guests.image import NO_IMAGE, Image
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.resource import Resource


@dataclasses.dataclass(frozen=True, slots=True)
class Hints:
    """Nova's scheduler hints that name other servers, each by its name or its id. With none, it is false."""

    #: The host must hold at least one of these.
    same_host: tuple[str, ...] = ()
    #: The host must hold none of these.
    different_host: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.same_host or self.different_host)


NO_HINTS = Hints()


@dataclasses.dataclass(frozen=True, slots=True)
class Request:
    """One server to place. Inside Nova, ``name`` is the instance's UUID.

    ``project`` is the project's id. A ``Server`` and a ``Component`` have every field of a request.
    """

    name: str
    flavor: Flavor
    group: Group | None = None
    zone: str | None = None
    project: str | None = None
    image: Image = NO_IMAGE
    hints: Hints = NO_HINTS
    ports: tuple[Port, ...] = ()
    #: Nova's UUID of a server that exists, by which hints may name it.
    id: str | None = dataclasses.field(default=None, compare=False)

    def with_default_zone(self, zone: str | None) -> Request:
        """Return the request as Nova's API passes it on: if it names no zone, it asks for this one."""
        return self if self.zone or not zone else dataclasses.replace(self, zone=zone)

    @property
    def uuid(self) -> str:
        """The same in every engine, so seed any random choice from this."""
        try:
            return str(UUID(self.name))
        except ValueError:
            return str(uuid5(NAMESPACE_OID, self.name))

    @property
    def shape(self) -> Shape:
        """All that the server asks of a host. Rules read it from here, and never from the flavor.

        Raises ValueError if Nova refuses the flavor with the image.
        """
        flavor = self.flavor if self.image is NO_IMAGE else self.flavor.with_image(self.image)
        shape = flavor.shape
        return shape.with_ports(self.ports) if self.ports else shape

    @property
    def guest(self) -> Guest:
        """The server's NUMA cells, each with its ``needs``, and its policies for CPUs and pages."""
        return self.shape.guest

    @property
    def needs(self) -> Mapping[Resource, int]:
        """What placement books on the host for the server."""
        return self.shape.needs

    @property
    def traits(self) -> tuple[tuple[str, bool], ...]:
        """Each trait that matters, and whether a host must have it or lack it."""
        return self.shape.traits

    @property
    def limits(self) -> Limits:
        """The stricter of the group's and the flavor's."""
        return self.group.limits.tightened(self.flavor.limits) if self.group else self.flavor.limits

    @property
    def rules(self) -> tuple[GroupRule, ...]:
        """The group rules that this one boot must keep. The scheduler sees no other member's flavor."""
        return self.group.rules(self.limits) if self.group else self.limits.rules


_FIELDS = tuple(field.name for field in dataclasses.fields(Request))


def request_fields(source: object, **changes: object) -> dict[str, Any]:
    """Return what a request, a server or a component asks of the scheduler, to make one from another."""
    return {name: getattr(source, name) for name in _FIELDS} | changes


def kind_of(request: Request) -> Hashable:
    """Return a value that is equal for requests which the same hosts take, their groups and hints aside."""
    return request.flavor, request.image, request.ports, request.zone, request.project


def binding_rules(members: Iterable[Request]) -> dict[str, tuple[GroupRule, ...]]:
    """Return each group's rules by its name: the strictest of any member binds plans, moves and audits.

    ``members`` holds the request of every server that runs or is planned. One of each kind is enough.
    """
    groups: dict[str, Group] = {}
    limits: dict[str, Limits] = {}
    for member in members:
        if group := member.group:
            groups[group.name] = group
            own = member.limits
            strictest = limits.get(group.name, own)
            limits[group.name] = own if own is strictest else own.tightened(strictest)
    return {name: group.rules(limits[name]) for name, group in groups.items()}
