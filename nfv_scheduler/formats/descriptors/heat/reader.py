"""The servers of a Heat stack as a workload."""

from __future__ import annotations

import collections
import dataclasses
import graphlib
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import at, unused_name, workload_of
from nfv_scheduler.formats.descriptors.files import DescriptorFiles
from nfv_scheduler.formats.descriptors.heat import functions as heat_functions
from nfv_scheduler.formats.descriptors.heat import hints as heat_hints
from nfv_scheduler.formats.descriptors.heat.environment import Environment
from nfv_scheduler.formats.descriptors.heat.ports import ports_of
from nfv_scheduler.formats.descriptors.heat.stack import (
    ALL_PROPERTIES,
    Resource,
    ResourcePath,
    Stack,
    Unknown,
    check_parameters,
    followed,
    known,
)
from nfv_scheduler.formats.descriptors.physnets import Physnets
from nfv_scheduler.formats.inventory.flavor_reader import warn_of_unmodelled
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.groups.group import ANTI_AFFINITY, POLICIES, PREFIX, Group, Limits, limits_from_specs
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.template import Template
from nfv_scheduler.model.workload import Component, Workload
from nfv_scheduler.scheduling.stock.aggregate_filters import FLAVOR_KEY

LOG = logging.getLogger(__name__)

# Resources of these services need no room on a compute node, or get it in ways that a template does not show.
_OTHER_SERVICES = frozenset(
    "Aodh Barbican Blazar Ceilometer Cinder Contrail ContrailV2 Designate Glance Heat Ironic Keystone Manila"  # noqa: SIM905
    " Mistral Monasca Neutron Nova Octavia Swift Vitrage Zaqar".split()
)
_TYPES_THAT_HIDE_SERVERS = (
    "OS::Heat::Stack",
    "OS::Heat::InstanceGroup",
    "AWS::AutoScaling::AutoScalingGroup",
    "AWS::CloudFormation::Stack",
    "AWS::EC2::Instance",
    # Heat makes each of these two from a template with a server in it.
    "AWS::ElasticLoadBalancing::LoadBalancer",
    "AWS::RDS::DBInstance",
)
_OTHER_AWS_SERVICES = frozenset(("AutoScaling", "CloudFormation", "CloudWatch", "EC2", "IAM", "S3"))


class _ServerKind(NamedTuple):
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
    named: tuple[heat_hints.Named, ...]


def read_stack(
    document: Node, source: Template, inventory: Inventory, physnets: Physnets, files: DescriptorFiles
) -> Workload:
    """Read the servers that ``openstack stack create`` would make of a template."""
    # ONAP's packages keep a template's values beside it, where a user does not see them.
    own_environment = f"{os.path.splitext(document.path)[0]}.env"
    if not source.environments and files.is_packed(document.path) and files.exists(own_environment):
        LOG.warning("%s: not read; to use its values, name it with --environment", own_environment)
    environment = Environment(source.environments, files)
    places = {name: node.where for name, node in environment.parameters.items()}
    check_parameters(document, places | dict.fromkeys(source.parameters, "--parameter"))
    values = {name: node.plain() for name, node in environment.parameters.items()}
    stack = Stack(
        document, values | {key: str(value) for key, value in source.parameters.items()}, environment
    )
    reader = _ServerFinder(inventory, environment, physnets)
    try:
        servers = dict(reader.servers(stack, stack.resources()))
    except RecursionError:
        raise InputError(
            "its resources are nested or chained too deeply", document.path, "flatten them"
        ) from None
    return workload_of(reader.components(servers), document.path)


class _ServerFinder:
    """Walks a stack, its groups and its nested stacks for servers."""

    def __init__(self, inventory: Inventory, environment: Environment, physnets: Physnets) -> None:
        self._inventory, self._environment, self._physnets = inventory, environment, physnets
        self._known_groups = {
            key: group for group in inventory.groups.values() for key in (group.name, group.id)
        }
        self._aggregates = inventory.aggregates
        self._flavors: dict[Resource, Flavor] = {}

    def servers(self, stack: Stack, resources: list[Resource]) -> Iterator[tuple[ResourcePath, _ServerKind]]:
        for resource in resources:
            if resource.nested:
                yield from self.servers(resource.nested, resource.nested.resources())
            elif resource.kind == "OS::Nova::Server":
                yield resource.path, self._server(resource)
            else:
                for index, (kind, properties) in enumerate(self._members(resource)):
                    member = stack.create((*resource.path, index), kind, properties, resource.node)
                    yield from self.servers(stack, [member])

    def _members(self, resource: Resource) -> Iterator[tuple[object, object]]:
        """Yield the type and properties of each member, if the resource is a group of others."""
        if resource.kind == "OS::Heat::ResourceChain":
            kinds = known(_property(resource, "resources")) or ()
            yield from ((kind, _property(resource, "resource_properties")) for kind in kinds)
            return
        if resource.kind == "OS::Heat::ResourceGroup":
            count, definition = _integer(resource, "count", 1), _property(resource, "resource_def")
            index_placeholder = _text(resource, "index_var") or "%index%"
        elif resource.kind == "OS::Heat::AutoScalingGroup":
            key = "min_size" if _property(resource, "desired_capacity") is None else "desired_capacity"
            count, definition, index_placeholder = (
                _integer(resource, key),
                _property(resource, "resource"),
                "",
            )
        else:
            _check_holds_no_server(resource)
            return
        if not isinstance(definition, dict):
            raise resource.node.error(f"{resource.name} does not define its members", "give their type")
        self._environment.count_resources(count, resource.node.where)
        for index in range(count):
            self._environment.count_steps(definition, resource.node)
            try:
                properties = heat_functions.replaced(
                    definition.get("properties"), {index_placeholder: str(index)}
                )
            except ValueError as error:
                raise resource.node.error(f"cannot number {resource.name}: {error}") from None
            yield definition.get("type"), properties

    def _server(self, server: Resource) -> _ServerKind:
        hints = _property(server, "scheduler_hints") or {}
        if not isinstance(hints, dict):
            raise server.node.error(f"the scheduler_hints of {server.name} are no mapping", "correct them")
        role = tuple(part for part in server.path if isinstance(part, str))
        zone, _, forced_host = (_text(server, "availability_zone") or "").partition(":")
        read_hints = ("group", *heat_hints.KEYS)
        ignored = [f"the hint {key}" for key in hints if key not in read_hints and not key.startswith(PREFIX)]
        named = heat_hints.named_servers(hints, ignored.append)
        if forced_host:
            self._physnets.warn("ignoring the forced host of each server that has one", server.node.where)
        for what in ignored:
            self._physnets.warn(f"ignoring {what} of {'.'.join(role)}", server.node.where)
        with server.node.blamed():
            stated = limits_from_specs(
                {key: str(known(value)) for key, value in hints.items() if key.startswith(PREFIX)}
            )
        group = self._group(server, followed(hints.get("group")))
        if stated and not group:
            LOG.warning("%s: the limits of %s need a server group", server.node.where, ".".join(role))
        ports = ports_of(server, self._physnets)
        networks = tuple(port.neutron_network for port in ports)
        return _ServerKind(role, self._flavor(server), group, zone or None, stated, ports, networks, named)

    def _flavor(self, server: Resource) -> Flavor:
        wanted, flavors = followed(_property(server, "flavor")), self._inventory.flavors
        if isinstance(wanted, Resource) and wanted.kind == "OS::Nova::Flavor":
            if wanted not in self._flavors:
                self._flavors[wanted] = _defined_flavor(wanted)
            flavor = self._flavors[wanted]
        elif not (wanted and isinstance(wanted, str)):
            raise server.node.error(f"server {server.name} has no flavor", "give it one")
        elif listed := self._inventory.find_flavor(wanted):
            flavor = listed
        else:
            fix = suggest(wanted, flavors) if flavors else "add the cloud's flavors to the inventory"
            raise server.node.error(
                f"the inventory lacks flavor {wanted[:80]!r}, which {server.name} needs", fix
            )
        # A server that boots from a volume takes no root disk on its host.
        has_volume = any(key.startswith("block_device_mapping") for key in server.properties)
        if has_volume and flavor.disk_gib and not server.properties.get("image"):
            if any(FLAVOR_KEY in aggregate.metadata for aggregate in self._aggregates):
                text = (
                    f"{flavor.name} on a volume is planned as {flavor.name}-no-disk, which no aggregate names"
                )
                self._physnets.warn(text, server.node.where)
            return dataclasses.replace(flavor, name=f"{flavor.name}-no-disk", disk_gib=0, id=None)
        return flavor

    def _group(self, server: Resource, wanted: object) -> Resource | Group | None:
        if not wanted:
            return None
        if isinstance(wanted, Resource) and wanted.kind == "OS::Nova::ServerGroup":
            return wanted
        if isinstance(wanted, str) and wanted in self._known_groups:
            return self._known_groups[wanted]
        problem = f"the group of {server.name} is neither an OS::Nova::ServerGroup nor in the inventory"
        raise server.node.error(problem, "import the cloud's server groups")

    def components(self, kind_of: Mapping[ResourcePath, _ServerKind]) -> list[Component]:
        """Make a component of each kind of server. One that is in no group gets a group of its own."""
        servers: collections.Counter[_ServerKind] = collections.Counter()
        kinds = list(dict.fromkeys(kind_of.values()))
        names, replica_names = dict(zip(kinds, _component_names(kinds))), {}
        for path, kind in kind_of.items():
            replica_names[path] = f"{names[kind]}-{servers[kind]}"
            servers[kind] += 1
        groups = self._groups(servers)
        taken = {*self._inventory.groups, *(group.name for group in groups.values())}
        components = []
        for server in _named_ones_first(kinds, kind_of):
            name, count, hints = (
                names[server],
                servers[server],
                heat_hints.hints_of(server.named, replica_names),
            )
            group = groups[server.group] if server.group else Group(unused_name(name, taken))
            components.append(
                Component(
                    name, server.flavor, count, group, zone=server.zone, hints=hints, ports=server.ports
                )
            )
        return components

    def _groups(self, servers: Iterable[_ServerKind]) -> dict[Resource | Group, Group]:
        """Build each group that servers are in, with the strictest limits that their hints state."""
        hinted: dict[Resource | Group, Limits] = collections.defaultdict(Limits)
        for server in servers:
            if server.group:
                hinted[server.group] = hinted[server.group].tightened(server.limits)
        groups, taken = {}, set(self._inventory.groups)
        for source, stated in hinted.items():
            group = (
                source
                if isinstance(source, Group)
                else _defined_group(source, unused_name(source.name, taken))
            )
            try:
                groups[source] = dataclasses.replace(group, limits=group.limits.tightened(stated))
            except ValueError as error:
                raise InputError(str(error)) from None
            taken.add(group.name)
        return groups


def _named_ones_first(
    kinds: list[_ServerKind], kind_of: Mapping[ResourcePath, _ServerKind]
) -> list[_ServerKind]:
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


def _component_names(servers: list[_ServerKind]) -> list[str]:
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


def _check_holds_no_server(resource: Resource) -> None:
    """Refuse a resource that may hide servers, which the workload would then lack."""
    vendor, service, *_ = resource.kind.split("::")
    if resource.kind in _TYPES_THAT_HIDE_SERVERS:
        fix = "use OS::Nova::Server, OS::Heat::ResourceGroup or a nested template"
        raise resource.node.error(f"{resource.kind} is not read", fix)
    if service not in {"OS": _OTHER_SERVICES, "AWS": _OTHER_AWS_SERVICES}.get(vendor, ()):
        fix = (
            "give --environment with a resource_registry that maps it, to OS::Heat::None if it has no server"
        )
        raise resource.node.error(f"the type {resource.kind[:80]} of {resource.name} is unknown", fix)


def _defined_flavor(resource: Resource) -> Flavor:
    specs = known(_property(resource, "extra_specs")) or {}
    if not isinstance(specs, dict):
        raise resource.node.error(f"the extra_specs of {resource.name} are no mapping", "correct them")
    with resource.node.blamed():
        flavor = Flavor(
            _flavor_name(resource),
            _integer(resource, "vcpus", maximum=limits.CPUS),
            _integer(resource, "ram", maximum=limits.MEMORY_MIB),
            _integer(resource, "disk", 0, limits.MEMORY_MIB),
            _integer(resource, "ephemeral", 0, limits.MEMORY_MIB),
            _integer(resource, "swap", 0, limits.MEMORY_MIB),
            extra_specs={key: str(value) for key, value in specs.items()},
        )
    warn_of_unmodelled(flavor, resource.node.where)
    return flavor


def _flavor_name(resource: Resource) -> str:
    name = resource.properties.get("name")
    if name and isinstance(name, str):
        return name
    # Our own exports keep the name in the metadata.
    label = at(resource.node, "metadata", "name")
    return label.text() if label else str(resource.path[-1])


def _defined_group(resource: Resource, name: str) -> Group:
    policies = known(_property(resource, "policies")) or [ANTI_AFFINITY]
    first_policy = policies[0] if isinstance(policies, list) else policies
    policy = _scalar(first_policy, "policies", resource).choice(POLICIES)
    rules = known(_property(resource, "rules")) or {}
    if not isinstance(rules, dict) or rules.keys() - {"max_server_per_host"}:
        raise resource.node.error(f"the rules of {resource.name} are unknown", "Nova has max_server_per_host")
    per_host = None
    if (rule := rules.get("max_server_per_host")) is not None:
        per_host = _scalar(rule, "max_server_per_host", resource).integer(1, limits.REPLICAS)
    with resource.node.blamed():
        return Group(name, policy, Limits(per_host))


def _property(resource: Resource, key: str) -> Any:
    """Return a property, which must be known, though a list or mapping may have unknown parts."""
    value = resource.properties.get(ALL_PROPERTIES, resource.properties.get(key))
    return known(value) if isinstance(value, Unknown) else value


def _scalar(value: object, key: str, resource: Resource) -> Node:
    """Wrap a property's value as a node, so that errors in it name the resource's line."""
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
