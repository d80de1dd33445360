"""The ports of a server in a Heat stack."""

from __future__ import annotations

import collections
from typing import Any, NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.heat import functions
from nfv_scheduler.formats.descriptors.heat.stack import (
    ALL_PROPERTIES,
    Reference,
    Resource,
    Unknown,
    followed,
    known,
)
from nfv_scheduler.formats.descriptors.physnets import Physnets
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.devices.device import parse_numa_policy
from nfv_scheduler.model.devices.port import (
    MAX_PORTS,
    QOS_CLASSES,
    TUNNEL,
    TUNNEL_TYPES,
    Port,
    VnicType,
    parse_vnic_type,
)

#: Heat's rules that ask placement for something, each with the name of its amount.
QOS_RULES = {
    "OS::Neutron::QoSMinimumBandwidthRule": "min_kbps",
    "OS::Neutron::QoSMinimumPacketRateRule": "min_kpps",
}
VNIC_TYPE = "binding:vnic_type"


class _Network(NamedTuple):
    #: What ``--physnet`` may call it. The first is its name in Neutron, if that is known.
    names: tuple[str, ...]
    physnet: str | None = None
    qos_policy: object = None


def ports_of(server: Resource, physnets: Physnets) -> tuple[Port, ...]:
    """Read a server's ``networks``, in their order."""
    entries = server.properties.get("networks") or []
    if not isinstance(entries, list):
        _warn_of_unread(entries, server, physnets)
        return ()
    limits.enforce(len(entries), MAX_PORTS, "ports of a server", server.node.where)
    ports = []
    for entry in entries:
        if found := _port_properties(entry, server, physnets):
            ports += _port(*found, physnets)
    return tuple(ports)


def _port_properties(entry: Any, server: Resource, physnets: Physnets) -> tuple[dict[str, Any], Node] | None:
    """Return the properties of the port that an entry of ``networks`` names or makes, with their place."""
    if entry is None or (isinstance(entry, dict) and entry.get("allocate_network") == "none"):
        return None
    if not isinstance(entry, dict):
        # Our own exports choose between a network and none by a parameter, which may have no value yet.
        if isinstance(entry, Unknown):
            physnets.leave_out_ordinary_port(entry.error)
        return None
    if not entry.get("port"):
        return {**_mapping(entry.get("port_extra_properties")), **entry}, server.node
    try:
        port = followed(entry["port"])
        if isinstance(port, Resource) and port.kind == "OS::Neutron::Port":
            known(port.properties.get(ALL_PROPERTIES))
            return port.properties, port.node
    except InputError as error:
        port = Unknown(error)
    _warn_of_unread(port, server, physnets)
    return None


def _warn_of_unread(value: object, server: Resource, physnets: Physnets) -> None:
    cause = value.error if isinstance(value, Unknown) else "it is no OS::Neutron::Port of this stack"
    physnets.warn(f"a port is taken to need no device and to suit any cell: {cause}", server.node.where)


def _port(properties: dict[str, Any], node: Node, physnets: Physnets) -> list[Port]:
    fields = {**properties, **_mapping(properties.get("value_specs"))}
    with node.blamed():
        vnic_type = parse_vnic_type(str(known(fields.get(VNIC_TYPE)) or VnicType.NORMAL))
    try:
        network = _network(fields, node)
    except InputError as error:
        if vnic_type is not VnicType.NORMAL:
            raise
        physnets.leave_out_ordinary_port(error)
        return []
    policy = known(fields.get("numa_affinity_policy"))
    trusted = known(fields.get("trusted", _mapping(fields.get("binding:profile")).get("trusted")))
    minimums = _minimums(fields.get("qos_policy") or network.qos_policy, node, physnets)
    with node.blamed():
        like = Port(
            "",
            vnic_type,
            parse_numa_policy(str(policy), "numa_affinity_policy") if policy else None,
            None if trusted is None else functions.truth(trusted),
            minimums,
            neutron_network=network.names[0],
        )
    ports = physnets.ports(like, network.names, node.where, stated=network.physnet)
    if minimums and not ports:
        fix = f"give --physnet '{network.names[0]}=PHYSNET'"
        raise node.error("a port with a guaranteed rate needs its physnet", fix)
    return ports


def _network(fields: dict[str, Any], node: Node) -> _Network:
    """Find the network that a port, or a subnet, is on."""
    keys = ("network", "network_id", "uuid", "subnet")
    target = followed(next((fields[key] for key in keys if fields.get(key)), None))
    if isinstance(target, Resource) and target.kind == "OS::Neutron::Subnet":
        target = followed(target.properties.get("network") or target.properties.get("network_id"))
    if target and isinstance(target, str):
        return _Network((target,))
    if not isinstance(target, Resource):
        raise node.error("a port names no network", "give it one")
    own = {**target.properties, **_mapping(target.properties.get("value_specs"))}
    names = [name for name in (own.get("name"), target.name, target.path[-1]) if isinstance(name, str)]
    physnet = own.get("physical_network") or own.get("provider:physical_network")
    if (own.get("network_type") or own.get("provider:network_type")) in TUNNEL_TYPES:
        physnet = TUNNEL
    return _Network(tuple(names), physnet if isinstance(physnet, str) else None, own.get("qos_policy"))


def _minimums(qos_policy: object, node: Node, physnets: Physnets) -> tuple[tuple[str, int], ...]:
    """Return what the rules of a QoS policy ask of placement."""
    if not qos_policy:
        return ()
    policy = qos_policy.follow() if isinstance(qos_policy, Reference) else None
    if not (isinstance(qos_policy, Reference) and isinstance(policy, Resource)):
        physnets.warn("a QoS policy from outside the stack is taken to guarantee no rate", node.where)
        return ()
    amounts: collections.Counter[str] = collections.Counter()
    for rule in qos_policy.stack.resources():
        if rule.kind in QOS_RULES and followed(rule.properties.get("policy")) is policy:
            key, direction = QOS_RULES[rule.kind], str(known(rule.properties.get("direction", "egress")))
            if (key, direction) not in QOS_CLASSES:
                raise rule.node.error(f"{rule.name} cannot have this direction", "use egress or ingress")
            amount = Node(str(known(rule.properties.get(key))), rule.node.path, rule.node.line, key)
            amounts[QOS_CLASSES[key, direction]] += amount.integer(0)
    return tuple(amounts.items())


def _mapping(value: Any) -> dict[str, Any]:
    """Return a mapping, whose values may be unknown. Raise its error if it is unknown as a whole."""
    if isinstance(value, Unknown):
        known(value)
    return value if isinstance(value, dict) else {}
