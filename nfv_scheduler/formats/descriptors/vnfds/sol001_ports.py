"""The connection points of a VNFD's VDUs as ports."""

from __future__ import annotations

import collections
from collections.abc import Mapping

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import at, entries, items
from nfv_scheduler.formats.descriptors.physnets import Physnets
from nfv_scheduler.formats.descriptors.vnfds.sol001_flavors import onap_value
from nfv_scheduler.formats.descriptors.vnfds.tosca import TopologyTemplate
from nfv_scheduler.formats.parsing.document import known_name
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.devices.port import MAX_PORTS, Port, VnicType, parse_vnic_type

_VDU_POINT, _EXTERNAL_POINT = "tosca.nodes.nfv.VduCp", "tosca.nodes.nfv.VnfExtCp"
_ONAP_INTERFACES = {"sr-iov": VnicType.DIRECT, "pci-passthrough": VnicType.DIRECT_PHYSICAL}


def ports_by_vdu(
    topology: TopologyTemplate, vdus: Mapping[str, Node], physnets: Physnets
) -> dict[str, tuple[Port, ...]]:
    """Read each VDU's ports, in their ``order`` or else in that of the file."""
    points: dict[str, list[tuple[str, Node]]] = collections.defaultdict(list)
    for name, point in topology.of_type("node_templates", _VDU_POINT):
        if binding := _requirement(point, "virtual_binding"):
            points[known_name(binding, vdus, "VDU")].append((name, point))

    def position(named_point: tuple[str, Node]) -> int:
        order = topology.value(named_point[1], "properties", "order")
        return order.integer(0) if order else MAX_PORTS

    outer_names = _outer_names(topology)
    ports = {}
    for vdu, own_points in points.items():
        limits.enforce(len(own_points), MAX_PORTS, "ports of a server", vdus[vdu].where)
        ports[vdu] = tuple(
            port
            for name, point in sorted(own_points, key=position)
            for port in _port(topology, name, point, outer_names, physnets)
        )
    return ports


def _port(
    topology: TopologyTemplate,
    name: str,
    point: Node,
    outer_names: Mapping[str, list[str]],
    physnets: Physnets,
) -> list[Port]:
    bitrate = at(point, "properties", "bitrate_requirement")
    if bitrate and bitrate.content != "0":
        physnets.warn("bitrate_requirement is not counted as a guaranteed bandwidth", bitrate.where)
    link = _requirement(point, "virtual_link")
    # A type in the place of a node, such as tosca.nodes.Root, leaves the link open.
    own_names = [link.text(), name] if link and not link.text().startswith("tosca.") else [name]
    names = [*own_names, *(outer for inner in own_names for outer in outer_names.get(inner, ()))]
    return physnets.ports(Port("", _vnic_type(topology, point)), names, point.where)


def _vnic_type(topology: TopologyTemplate, point: Node) -> VnicType:
    stated = topology.value(point, "properties", "vnic_type")
    if stated and stated.text().lower() != "virtio":  # SOL001's other word for normal.
        with stated.blamed():
            return parse_vnic_type(stated.text())
    for interface in items(topology.value(point, "properties", "virtual_network_interface_requirements")):
        if kind := topology.value(interface, "network_interface_requirements", "interfaceType"):
            return _ONAP_INTERFACES.get(onap_value(kind).lower(), VnicType.NORMAL)
        # Early ONAP packages say it in this way.
        if (is_sriov := topology.value(interface, "requirement", "SRIOV")) and is_sriov.boolean():
            return VnicType.DIRECT
    return VnicType.NORMAL


def _outer_names(topology: TopologyTemplate) -> dict[str, list[str]]:
    """Return the names under which the VNF exposes a link or a connection point."""
    names = collections.defaultdict(list)
    for name, point in topology.of_type("node_templates", _EXTERNAL_POINT):
        if link := _requirement(point, "internal_virtual_link"):
            names[link.text()].append(name)
    # The mappings read "virtual_link_external: [POINT, virtual_link]".
    for part in items(dict(topology.section("substitution_mappings")).get("requirements")):
        for name, target in entries(part).items():
            if target.is_list and target.items():
                names[target.items()[0].text()].append(name)
    return names


def _requirement(point: Node, kind: str) -> Node | None:
    """Return the node that a requirement names, in its short form or under ``node``."""
    for requirement in items(point, "requirements"):
        if target := at(requirement, kind):
            return at(target, "node") if target.is_mapping else target
    return None
