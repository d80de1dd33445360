"""The servers of a Heat stack as a workload."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections.abc import Iterator

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.descriptors.common import workload_of
from nfv_scheduler.formats.descriptors.files import DescriptorFiles
from nfv_scheduler.formats.descriptors.heat import functions
from nfv_scheduler.formats.descriptors.heat.components import ServerKind, components_of
from nfv_scheduler.formats.descriptors.heat.definitions import defined_flavor
from nfv_scheduler.formats.descriptors.heat.environment import Environment
from nfv_scheduler.formats.descriptors.heat.hints import KEYS as SERVER_HINTS
from nfv_scheduler.formats.descriptors.heat.hints import named_servers
from nfv_scheduler.formats.descriptors.heat.ports import ports_of
from nfv_scheduler.formats.descriptors.heat.properties import integer_of, property_of, text_of
from nfv_scheduler.formats.descriptors.heat.stack import (
    Resource,
    ResourcePath,
    Stack,
    check_parameters,
    followed,
    known,
)
from nfv_scheduler.formats.descriptors.physnets import Physnets
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.groups.group import PREFIX, Group, limits_from_specs
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.template import Template
from nfv_scheduler.model.workload import Workload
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
    finder = _ServerFinder(inventory, environment, physnets)
    try:
        servers = dict(finder.servers(stack, stack.resources()))
    except RecursionError:
        raise InputError(
            "its resources are nested or chained too deeply", document.path, "flatten them"
        ) from None
    return workload_of(components_of(servers, inventory), document.path)


class _ServerFinder:
    """Walks a stack, its groups and its nested stacks for servers."""

    def __init__(self, inventory: Inventory, environment: Environment, physnets: Physnets) -> None:
        self._inventory, self._environment, self._physnets = inventory, environment, physnets
        self._known_groups = {
            key: group for group in inventory.groups.values() for key in (group.name, group.id)
        }
        self._aggregates = inventory.aggregates
        self._flavors: dict[Resource, Flavor] = {}

    def servers(self, stack: Stack, resources: list[Resource]) -> Iterator[tuple[ResourcePath, ServerKind]]:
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
            kinds = known(property_of(resource, "resources")) or ()
            yield from ((kind, property_of(resource, "resource_properties")) for kind in kinds)
            return
        if resource.kind == "OS::Heat::ResourceGroup":
            count, definition = integer_of(resource, "count", 1), property_of(resource, "resource_def")
            index_placeholder = text_of(resource, "index_var") or "%index%"
        elif resource.kind == "OS::Heat::AutoScalingGroup":
            key = "min_size" if property_of(resource, "desired_capacity") is None else "desired_capacity"
            count, definition, index_placeholder = (
                integer_of(resource, key),
                property_of(resource, "resource"),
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
                properties = functions.replaced(definition.get("properties"), {index_placeholder: str(index)})
            except ValueError as error:
                raise resource.node.error(f"cannot number {resource.name}: {error}") from None
            yield definition.get("type"), properties

    def _server(self, server: Resource) -> ServerKind:
        hints = property_of(server, "scheduler_hints") or {}
        if not isinstance(hints, dict):
            raise server.node.error(f"the scheduler_hints of {server.name} are no mapping", "correct them")
        role = tuple(part for part in server.path if isinstance(part, str))
        zone, _, forced_host = (text_of(server, "availability_zone") or "").partition(":")
        read_hints = ("group", *SERVER_HINTS)
        ignored = [f"the hint {key}" for key in hints if key not in read_hints and not key.startswith(PREFIX)]
        named = named_servers(hints, ignored.append)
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
        return ServerKind(role, self._flavor(server), group, zone or None, stated, ports, networks, named)

    def _flavor(self, server: Resource) -> Flavor:
        wanted, flavors = followed(property_of(server, "flavor")), self._inventory.flavors
        if isinstance(wanted, Resource) and wanted.kind == "OS::Nova::Flavor":
            if wanted not in self._flavors:
                self._flavors[wanted] = defined_flavor(wanted)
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
