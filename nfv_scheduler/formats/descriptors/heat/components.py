"""Gather a stack's servers into components, and name them."""

from __future__ import annotations

import collections
import dataclasses
import graphlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.descriptors.common import unused_name
from nfv_scheduler.formats.descriptors.heat.definitions import defined_group
from nfv_scheduler.formats.descriptors.heat.hints import Named, hints_of
from nfv_scheduler.formats.descriptors.heat.stack import (
    Resource,
    ResourcePath,
)
from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.groups.group import Group, Limits
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component


class ServerKind(NamedTuple):
    """Servers that agree in all of this are replicas of one component."""

    # The resource's path without the indexes of groups.
    role: tuple[str, ...]
    flavor: Flavor
    # A group that the template defines, or one of the inventory.
    group: Resource | Group | None
    zone: str | None
    limits: Limits
    ports: tuple[Port, ...]
    # Ports are equal whatever their networks are called.
    networks: tuple[str | None, ...]
    named: tuple[Named, ...]


def components_of(kind_of: Mapping[ResourcePath, ServerKind], inventory: Inventory) -> list[Component]:
    """Make a component of each kind of server. One that is in no group gets a group of its own."""
    servers: collections.Counter[ServerKind] = collections.Counter()
    kinds = list(dict.fromkeys(kind_of.values()))
    names, replica_names = dict(zip(kinds, _component_names(kinds))), {}
    for path, kind in kind_of.items():
        replica_names[path] = f"{names[kind]}-{servers[kind]}"
        servers[kind] += 1
    groups = _groups(servers, inventory)
    taken = {*inventory.groups, *(group.name for group in groups.values())}
    components = []
    for server in _named_ones_first(kinds, kind_of):
        name, count, hints = (
            names[server],
            servers[server],
            hints_of(server.named, replica_names),
        )
        group = groups[server.group] if server.group else Group(unused_name(name, taken))
        components.append(
            Component(name, server.flavor, count, group, zone=server.zone, hints=hints, ports=server.ports)
        )
    return components


def _groups(servers: Iterable[ServerKind], inventory: Inventory) -> dict[Resource | Group, Group]:
    """Build each group that servers are in, with the strictest limits that their hints state."""
    hinted: dict[Resource | Group, Limits] = collections.defaultdict(Limits)
    for server in servers:
        if server.group:
            hinted[server.group] = hinted[server.group].tightened(server.limits)
    groups, taken = {}, set(inventory.groups)
    for source, stated in hinted.items():
        group = (
            source if isinstance(source, Group) else defined_group(source, unused_name(source.name, taken))
        )
        try:
            groups[source] = dataclasses.replace(group, limits=group.limits.tightened(stated))
        except ValueError as error:
            raise InputError(str(error)) from None
        taken.add(group.name)
    return groups


def _named_ones_first(
    kinds: list[ServerKind], kind_of: Mapping[ResourcePath, ServerKind]
) -> list[ServerKind]:
    """Order the kinds as Heat creates them: a server comes after those that its hints name."""
    waits_for = {
        kind: [kind_of[path] for _, path in kind.named if not isinstance(path, str)] for kind in kinds
    }
    if not any(waits_for.values()):
        return kinds
    try:
        return list(graphlib.TopologicalSorter(waits_for).static_order())
    except graphlib.CycleError as error:
        problem = f"the hints of {'.'.join(error.args[1][0].role)} lead back to it, which Heat refuses"
        raise InputError(problem, fix="give the hint to only one server of each pair") from None


def _component_names(servers: list[ServerKind]) -> list[str]:
    """Name each kind after the outermost resource that holds no other role; number kinds that share a role."""
    kinds_of_role = collections.Counter(server.role for server in servers)
    roles_inside = collections.Counter(holder for role in kinds_of_role for holder in _holders(role))
    named: collections.Counter[tuple[str, ...]] = collections.Counter()
    names = []
    for role in (server.role for server in servers):
        name = ".".join(next(holder for holder in _holders(role) if roles_inside[holder] == 1))
        names.append(f"{name}.{named[role]}" if kinds_of_role[role] > 1 else name)
        named[role] += 1
    return names


def _holders(role: tuple[str, ...]) -> list[tuple[str, ...]]:
    """List the paths of the resources that hold a server, from the outermost down to the server itself."""
    return [role[:depth] for depth in range(1, len(role) + 1)]
