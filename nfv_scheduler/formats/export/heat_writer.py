"""A deployment as a Heat template."""

from __future__ import annotations

import logging
from typing import Any

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import output
from nfv_scheduler.formats.descriptors.heat.functions import is_function
from nfv_scheduler.formats.descriptors.heat.ports import QOS_RULES, VNIC_TYPE
from nfv_scheduler.formats.export.deployment import (
    NO_NETWORK,
    Deployment,
    Minimums,
    PortNetwork,
    limit_hints,
    qos_rules,
)
from nfv_scheduler.model.devices.port import Port, VnicType
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.inventory import Server

LOG = logging.getLogger(__name__)

#: The default of max_resources_per_stack.
_HEATS_MOST_RESOURCES = 1000
_DESCRIPTION = (
    "Written by nfv-scheduler (version: 1). Create the stack as an administrator. Each server waits for the"
    " one before it on its host, because the order decides which NUMA cells the compute node takes."
)
_TYPES_THAT_HEAT_LACKS = (VnicType.VDPA, VnicType.REMOTE_MANAGED)


#: A name in the cloud, or the call of a Heat function that gives one.
_Reference = str | dict[str, str]


def heat_text(deployment: Deployment) -> str:
    deployment.warn_of_what_is_left()
    document = heat_document(deployment)
    if (count := len(document["resources"])) > _HEATS_MOST_RESOURCES:
        LOG.warning(
            "the template has %s resources, and Heat takes %s by default; raise max_resources_per_stack in"
            " heat.conf, or export a shell script",
            f"{count:,}",
            f"{_HEATS_MOST_RESOURCES:,}",
        )
    LOG.warning(
        "Heat can only force a host, so no filter checks these servers against changes since the inventory"
        " was made; a shell script has Nova check each"
    )
    return output.yaml_text(document)


def heat_document(deployment: Deployment) -> dict[str, Any]:
    parameters = {
        "image": _parameter("The servers' image.", deployment.image),
        "network": _parameter(f"The servers' network, or {NO_NETWORK}.", deployment.network),
    }
    resources: dict[str, Any] = {}
    flavors: dict[str, _Reference] = {}
    for number, flavor in enumerate(deployment.flavors(), 1):
        if deployment.has_flavor(flavor):
            flavors[flavor.name] = flavor.name
        else:
            resources[f"flavor_{number}"] = _flavor(flavor)
            flavors[flavor.name] = {"get_resource": f"flavor_{number}"}
    groups: dict[str, _Reference] = {}
    for number, group in enumerate(deployment.groups(), 1):
        key = f"group_{number}"
        if deployment.has_group(group):
            parameters[key] = _parameter(f"The UUID of the server group {group.name}.", group.id)
            groups[group.name] = {"get_param": key}
        else:
            resources[key] = _group(group)
            groups[group.name] = {"get_resource": key}
    networks, qos_policies = deployment.port_networks(), deployment.qos_policies()
    for network, key in networks.items():
        parameters[key] = _parameter(f"The name of {network.description}.", network.name)
    for minimums, key in qos_policies.items():
        resources |= _qos_policy(key, minimums)
    last_on_host: dict[str, str] = {}
    for number, server in enumerate(deployment.servers, 1):
        key = f"server_{number}"
        hints: dict[str, Any] = {}
        if server.group and server.group.name in groups:
            hints = {"group": groups[server.group.name], **limit_hints(server)}
        if server.name in deployment.different_host:
            hints["different_host"] = list(deployment.different_host[server.name])
        ports = {
            f"{key}_port_{position}": _port(
                port, networks[PortNetwork.of(port)], qos_policies.get(port.resources)
            )
            for position, port in enumerate(server.ports, 1)
        }
        resources |= ports
        previous = last_on_host.get(server.host)
        resources[key] = _server(server, flavors[server.flavor.name], hints, list(ports), previous)
        last_on_host[server.host] = key
    return {
        "heat_template_version": "2018-08-31",
        "description": _DESCRIPTION,
        "parameters": parameters,
        "conditions": {"no_network": {"equals": [{"get_param": "network"}, NO_NETWORK]}},
        "resources": resources,
    }


def _parameter(description: str, default: str | None) -> dict[str, str]:
    parameter = {"type": "string", "description": description}
    if default:
        parameter["default"] = default
    return parameter


def _flavor(flavor: Flavor) -> dict[str, Any]:
    specs = dict(flavor.extra_specs)
    if len(specs) == 1 and any(map(is_function, specs)):
        problem = f"Heat would run the extra spec {next(iter(specs))!r} as a function"
        raise InputError(problem, f"flavor {flavor.name}", "rename it, or export a shell script")
    # Flavor names are unique in a cloud, so a named one would clash with a second stack's.
    properties = {
        "vcpus": flavor.vcpus,
        "ram": flavor.ram_mib,
        "disk": flavor.disk_gib,
        "ephemeral": flavor.ephemeral_gib,
        "swap": flavor.swap_mib,
        "extra_specs": specs,
    }
    return {"type": "OS::Nova::Flavor", "metadata": {"name": flavor.name}, "properties": properties}


def _group(group: Group) -> dict[str, Any]:
    properties: dict[str, Any] = {"name": group.name, "policies": [group.nova_policy]}
    if group.max_server_per_host:
        properties["rules"] = {"max_server_per_host": group.max_server_per_host}
    return {"type": "OS::Nova::ServerGroup", "properties": properties}


def _qos_policy(key: str, minimums: Minimums) -> dict[str, Any]:
    """Define a policy and its rules."""
    rule_types = {amount_key: kind for kind, amount_key in QOS_RULES.items()}
    resources: dict[str, Any] = {key: {"type": "OS::Neutron::QoSPolicy"}}
    for number, rule in enumerate(qos_rules(minimums), 1):
        properties = {"policy": {"get_resource": key}, rule.key: rule.amount, "direction": rule.direction}
        resources[f"{key}_rule_{number}"] = {"type": rule_types[rule.key], "properties": properties}
    return resources


def _port(port: Port, network_parameter: str, qos_policy: str | None) -> dict[str, Any]:
    properties: dict[str, Any] = {"network": {"get_param": network_parameter}}
    # Heat passes value_specs to Neutron as they are, so they hold all that it has no property for.
    value_specs: dict[str, Any] = {}
    if port.vnic_type in _TYPES_THAT_HEAT_LACKS:
        value_specs[VNIC_TYPE] = str(port.vnic_type)
    else:
        properties[VNIC_TYPE] = str(port.vnic_type)
    if port.numa_policy:
        value_specs["numa_affinity_policy"] = str(port.numa_policy)
    if port.trusted is not None:
        value_specs["binding:profile"] = {"trusted": str(port.trusted).lower()}
    if value_specs:
        properties["value_specs"] = value_specs
    order = {}
    if qos_policy:
        properties["qos_policy"] = {"get_resource": qos_policy}
        # A server that boots before the rules exist would ask placement for nothing.
        order["depends_on"] = [f"{qos_policy}_rule_{number + 1}" for number in range(len(port.resources))]
    return {"type": "OS::Neutron::Port", **order, "properties": properties}


def _server(
    server: Server, flavor: _Reference, hints: dict[str, Any], ports: list[str], previous: str | None
) -> dict[str, Any]:
    """Define a server. ``previous`` is the resource that must boot before it on its host."""
    network = {"network": {"get_param": "network"}}
    networks: object = [{"if": ["no_network", {"allocate_network": "none"}, network]}]
    if ports:
        # The entries are made twice, as a YAML alias would be hard to edit.
        only_ports, beside = ([{"port": {"get_resource": key}} for key in ports] for _ in range(2))
        networks = {"if": ["no_network", only_ports, [network, *beside]]}
    properties: dict[str, Any] = {
        "name": server.name,
        "flavor": flavor,
        "image": {"get_param": "image"},
        "networks": networks,
        # Heat has no property for the host. With no zone before the colon, the server is tied to none.
        "availability_zone": f"{server.zone or ''}:{server.host}",
    }
    if hints:
        properties["scheduler_hints"] = hints
    order = {"depends_on": previous} if previous else {}
    return {"type": "OS::Nova::Server", **order, "properties": properties}
