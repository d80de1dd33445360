"""The servers of a Heat stack as a workload."""

from __future__ import annotations

import collections
import dataclasses
import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors import heat_functions
from nfv_scheduler.formats.descriptors.common import at, unused_name, workload_of
from nfv_scheduler.formats.descriptors.heat_environment import Environment
from nfv_scheduler.formats.descriptors.heat_stack import (
    Reference,
    Resource,
    Stack,
    Unknown,
    check_parameters,
    known,
)
from nfv_scheduler.formats.inventory.flavor_reader import warn_of_unmodelled
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import ANTI_AFFINITY, POLICIES, PREFIX, Group, Limits, limits_from_specs
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.template import Template
from nfv_scheduler.model.workload import Component, Workload

LOG = logging.getLogger(__name__)

# Resources of these services need no room on a compute node, or get it in ways that a template does not show.
_OTHER_SERVICES = frozenset(
    "Aodh Barbican Blazar Ceilometer Cinder Contrail ContrailV2 Designate Glance Heat Ironic Keystone Manila"  # noqa: SIM905
    " Mistral Monasca Neutron Nova Octavia Swift Vitrage Zaqar".split()
)
_HIDING_SERVERS = ("OS::Heat::Stack", "OS::Heat::InstanceGroup")


class _Server(NamedTuple):
    """Servers that agree in all of this are replicas of one component."""

    role: tuple[str, ...]
    flavor: Flavor
    group: Resource | Group | None
    zone: str | None
    limits: Limits


def read_stack(document: Node, source: Template, inventory: Inventory) -> Workload:
    environment = Environment(source.environments)
    places = {name: node.where for name, node in environment.parameters.items()}
    check_parameters(document, places | dict.fromkeys(source.parameters, "--parameter"))
    values = {name: node.plain() for name, node in environment.parameters.items()}
    stack = Stack(
        document, values | {key: str(value) for key, value in source.parameters.items()}, environment
    )
    reader = _Reader(inventory, environment)
    try:
        servers = collections.Counter(reader.servers(stack, stack.resources()))
    except RecursionError:
        raise InputError(
            "its resources are nested or chained too deeply", document.path, "flatten them"
        ) from None
    return workload_of(reader.components(servers), document.path)


class _Reader:
    def __init__(self, inventory: Inventory, environment: Environment) -> None:
        self._inventory, self._environment = inventory, environment
        self._known_groups = {key: each for each in inventory.groups.values() for key in (each.name, each.id)}
        self._flavors: dict[Resource, Flavor] = {}

    def servers(self, stack: Stack, resources: list[Resource]) -> Iterator[_Server]:
        for resource in resources:
            if resource.nested:
                yield from self.servers(resource.nested, resource.nested.resources())
            elif resource.kind == "OS::Nova::Server":
                yield self._server(resource)
            else:
                for index, (kind, properties) in enumerate(self._members(resource)):
                    member = stack.create((*resource.path, index), kind, properties, resource.node)
                    yield from self.servers(stack, [member])

    def _members(self, resource: Resource) -> Iterator[tuple[Any, Any]]:
        """The type and properties of each member, if the resource is a group of others."""
        if resource.kind == "OS::Heat::ResourceChain":
            kinds = known(_property(resource, "resources")) or ()
            yield from ((kind, _property(resource, "resource_properties")) for kind in kinds)
            return
        if resource.kind == "OS::Heat::ResourceGroup":
            count, definition = _integer(resource, "count", 1), _property(resource, "resource_def")
            variable = _text(resource, "index_var") or "%index%"
        elif resource.kind == "OS::Heat::AutoScalingGroup":
            key = "min_size" if _property(resource, "desired_capacity") is None else "desired_capacity"
            count, definition, variable = _integer(resource, key), _property(resource, "resource"), ""
        else:
            return _check_holds_no_server(resource)
        if not isinstance(definition, dict):
            raise resource.node.error(f"{resource.name} does not define its members", "give their type")
        self._environment.count_resources(count, resource.node.where)
        for index in range(count):
            self._environment.count_steps(definition, resource.node)
            try:
                properties = heat_functions.replaced(definition.get("properties"), {variable: str(index)})
            except ValueError as error:
                raise resource.node.error(f"cannot number {resource.name}: {error}") from None
            yield definition.get("type"), properties

    def _server(self, server: Resource) -> _Server:
        hints = _property(server, "scheduler_hints") or {}
        if not isinstance(hints, dict):
            raise server.node.error(f"the scheduler_hints of {server.name} are no mapping", "correct them")
        role = tuple(part for part in server.path if isinstance(part, str))
        zone, _, host = (_text(server, "availability_zone") or "").partition(":")
        ignored = [key for key in hints if key != "group" and not key.startswith(PREFIX)]
        for what in [f"the hint {key}" for key in ignored] + ["the forced host"] * bool(host):
            LOG.warning("%s: ignoring %s of %s", server.node.where, what, ".".join(role))
        with server.node.blamed():
            stated = limits_from_specs({k: str(known(v)) for k, v in hints.items() if k.startswith(PREFIX)})
        group = self._group(server, _followed(hints.get("group")))
        if stated and not group:
            LOG.warning("%s: the limits of %s need a server group", server.node.where, ".".join(role))
        return _Server(role, self._flavor(server), group, zone or None, stated)

    def _flavor(self, server: Resource) -> Flavor:
        wanted, flavors = _followed(_property(server, "flavor")), self._inventory.flavors
        if isinstance(wanted, Resource) and wanted.kind == "OS::Nova::Flavor":
            if wanted not in self._flavors:
                self._flavors[wanted] = _own_flavor(wanted)
            flavor = self._flavors[wanted]
        elif not (wanted and isinstance(wanted, str)):
            raise server.node.error(f"server {server.name} has no flavor", "give it one")
        elif wanted in flavors:
            flavor = flavors[wanted]
        else:
            fix = suggest(wanted, flavors) if flavors else "add the cloud's flavors to the inventory"
            raise server.node.error(
                f"the inventory lacks flavor {wanted[:80]!r}, which {server.name} needs", fix
            )
        has_volume = any(key.startswith("block_device_mapping") for key in server.properties)
        if has_volume and flavor.disk_gib and not server.properties.get("image"):
            return dataclasses.replace(flavor, name=f"{flavor.name}-no-disk", disk_gib=0)
        return flavor

    def _group(self, server: Resource, wanted: Any) -> Resource | Group | None:
        if not wanted or (isinstance(wanted, Resource) and wanted.kind == "OS::Nova::ServerGroup"):
            return wanted or None
        if isinstance(wanted, str) and wanted in self._known_groups:
            return self._known_groups[wanted]
        problem = f"the group of {server.name} is neither an OS::Nova::ServerGroup nor in the inventory"
        raise server.node.error(problem, "import the cloud's server groups")

    def components(self, servers: collections.Counter[_Server]) -> list[Component]:
        names, taken = _component_names(list(servers)), set(self._inventory.groups)
        hinted: dict[Any, Limits] = collections.defaultdict(Limits)
        for server in servers:
            hinted[server.group] = hinted[server.group].tightened(server.limits)
        groups: dict[Any, Group] = {}
        for key, stated in hinted.items():
            if key is None:
                continue
            group = key if isinstance(key, Group) else _own_group(key, unused_name(key.name, taken))
            try:
                groups[key] = dataclasses.replace(group, limits=group.limits.tightened(stated))
            except ValueError as error:
                raise InputError(str(error)) from None
            taken.add(group.name)
        return [
            Component(
                name,
                each.flavor,
                count,
                groups.get(each.group) or Group(unused_name(name, taken)),
                zone=each.zone,
            )
            for name, (each, count) in zip(names, servers.items())
        ]


def _component_names(servers: list[_Server]) -> list[str]:
    """The outermost resource that holds only this kind of server, numbered if its members differ."""
    roles = collections.Counter(server.role for server in servers)
    holds = collections.Counter(role[:depth] for role in roles for depth in range(1, len(role) + 1))
    names, seen = [], collections.Counter[tuple[str, ...]]()
    for role, *_ in servers:
        name = ".".join(next(role[:depth] for depth in range(1, len(role) + 1) if holds[role[:depth]] == 1))
        names.append(f"{name}.{seen[role]}" if roles[role] > 1 else name)
        seen[role] += 1
    return names


def _check_holds_no_server(resource: Resource) -> None:
    vendor, service, *_ = resource.kind.split("::")
    if resource.kind in _HIDING_SERVERS or vendor == "AWS":
        fix = "use OS::Nova::Server, OS::Heat::ResourceGroup or a nested template"
        raise resource.node.error(f"{resource.kind} is not read", fix)
    if vendor != "OS" or service not in _OTHER_SERVICES:
        fix = (
            "give --environment with a resource_registry that maps it, to OS::Heat::None if it has no server"
        )
        raise resource.node.error(f"the type {resource.kind[:80]} of {resource.name} is unknown", fix)


def _own_flavor(resource: Resource) -> Flavor:
    specs = known(_property(resource, "extra_specs")) or {}
    if not isinstance(specs, dict):
        raise resource.node.error(f"the extra_specs of {resource.name} are no mapping", "correct them")
    label, given = at(resource.node, "metadata", "name"), resource.properties.get("name")
    with resource.node.blamed():
        flavor = Flavor(
            given if given and isinstance(given, str) else label.text() if label else str(resource.path[-1]),
            _integer(resource, "vcpus", maximum=limits.CPUS),
            _integer(resource, "ram", maximum=limits.MEMORY_MIB),
            _integer(resource, "disk", 0, limits.MEMORY_MIB),
            _integer(resource, "ephemeral", 0, limits.MEMORY_MIB),
            _integer(resource, "swap", 0, limits.MEMORY_MIB),
            extra_specs={key: str(value) for key, value in specs.items()},
        )
    warn_of_unmodelled(flavor, resource.node.where)
    return flavor


def _own_group(resource: Resource, name: str) -> Group:
    policies = known(_property(resource, "policies")) or [ANTI_AFFINITY]
    policy = _scalar(policies[0] if isinstance(policies, list) else policies, "policies", resource).choice(
        POLICIES
    )
    rules = known(_property(resource, "rules")) or {}
    if not isinstance(rules, dict) or rules.keys() - {"max_server_per_host"}:
        raise resource.node.error(f"the rules of {resource.name} are unknown", "Nova has max_server_per_host")
    rule = rules.get("max_server_per_host")
    per_host = (
        None if rule is None else _scalar(rule, "max_server_per_host", resource).integer(1, limits.REPLICAS)
    )
    with resource.node.blamed():
        return Group(name, policy, Limits(per_host))


def _followed(value: Any) -> Any:
    while isinstance(known(value), Reference):
        value = value.resource()
    return value


def _property(resource: Resource, key: str) -> Any:
    """It may be a list or mapping with unknown parts."""
    value = resource.properties.get("", resource.properties.get(key))
    return known(value) if isinstance(value, Unknown) else value


def _scalar(value: Any, key: str, resource: Resource) -> Node:
    if not isinstance(value, str):
        raise resource.node.error(f"{key} of {resource.name} is missing, or is not one value", "give it one")
    return Node(value, resource.node.path, resource.node.line, key)


def _text(resource: Resource, key: str) -> str | None:
    value = _property(resource, key)
    return None if value is None else _scalar(value, key, resource).text()


def _integer(resource: Resource, key: str, default: int | None = None, maximum: int = limits.REPLICAS) -> int:
    value = _property(resource, key)
    if value is None and default is not None:
        return default
    return _scalar(value, key, resource).integer(0, maximum)
