"""An ETSI NFV-SOL 006 VNFD, as Open Source MANO writes it, as a workload."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import at, by_id, items, required, unprefixed, workload_of
from nfv_scheduler.formats.descriptors.physnets import Physnets
from nfv_scheduler.formats.descriptors.vnfds.sol006_flavors import flavor_of
from nfv_scheduler.formats.descriptors.vnfds.vnfd import LEVEL, VduGroups
from nfv_scheduler.formats.parsing.document import known_name
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.devices.port import MAX_PORTS, Port, VnicType
from nfv_scheduler.model.groups.group import AFFINITY, ANTI_AFFINITY
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component, Workload

LOG = logging.getLogger(__name__)

#: The parameter that chooses the deployment flavour.
FLAVOUR = "deployment_flavour"

_GROUPS = "affinity-or-anti-affinity-group"
_VNIC_TYPES = {
    **dict.fromkeys(("PARAVIRT", "VIRTIO", "OM-MGMT", "E1000", "RTL8139", "PCNET"), VnicType.NORMAL),
    "SR-IOV": VnicType.DIRECT,
    "PCI-PASSTHROUGH": VnicType.DIRECT_PHYSICAL,
}
_TOP_KEYS = frozenset(("vnfd", "nfv", "vnfd-catalog", "nsd", "nsd-catalog", "nst"))


def is_sol006(document: Node) -> bool:
    return document.is_mapping and not _TOP_KEYS.isdisjoint(_top_level(document))


def _top_level(node: Node) -> dict[str, Node]:
    """Return the entries without their YANG modules: ``etsi-nfv-vnfd:vnfd`` gives ``vnfd``."""
    return {key.rpartition(":")[2]: value for key, value in node.entries().items()}


def read_vnfd(
    document: Node, parameters: Mapping[str, str], inventory: Inventory, physnets: Physnets
) -> Workload:
    """Read a VNFD's VDUs as components. Like OSM, take its first flavour and level unless ``parameters`` say."""
    for name in parameters.keys() - {LEVEL, FLAVOUR}:
        problem = f"a SOL006 VNFD has no parameter {name!r}"
        raise InputError(problem, "--parameter", suggest(name, [LEVEL, FLAVOUR]))
    vnfd = _only_vnfd(document)
    vdus = by_id(vnfd, "vdu")
    flavour = _chosen(by_id(vnfd, "df"), FLAVOUR, parameters, vnfd)
    counts, groups = _counts(flavour, vdus, parameters, vnfd), _groups(flavour, vdus, inventory)
    for unit in items(vnfd, "kdu"):
        LOG.warning("%s: ignoring a KDU, which runs on Kubernetes and boots no server", unit.where)
    components = []
    for name, vdu in vdus.items():
        if at(vdu, "pdu-type"):
            LOG.warning("%s: ignoring %s, which is a physical unit", vdu.where, name)
            continue
        flavor, ports = flavor_of(vnfd, name, vdu, inventory), _ports(vnfd, name, vdu, physnets)
        components.append(Component(name, flavor, counts[name], groups.of(name), ports=ports))
    return workload_of(components, document.path)


def _only_vnfd(document: Node) -> Node:
    top = _top_level(document)
    if "nfv" in top:
        top = _top_level(top["nfv"])
    if "vnfd-catalog" in top:
        problem = "this VNFD is in OSM's model from before SOL006, which is not read"
        raise document.error(problem, "convert it with `osm package-translate`")
    vnfds = top["vnfd"].items() if "vnfd" in top else []
    if not vnfds:
        raise document.error("this describes a network service or a slice, and no VNF", "name a VNFD")
    if len(vnfds) > 1:
        raise vnfds[1].error("a second VNFD starts here", "keep one in a file")
    return vnfds[0]


def _chosen(choices: dict[str, Node], kind: str, parameters: Mapping[str, str], vnfd: Node) -> Node | None:
    """Return the flavour or the level that the user names, or else the first."""
    noun = kind.replace("_", " ")
    if name := parameters.get(kind):
        if name not in choices:
            raise vnfd.error(f"there is no {noun} {name!r}", suggest(name, choices))
        return choices[name]
    first, second, *_ = [*choices, "", ""]
    if second:
        message = "%s: taking the first %s, %s, as OSM does; for another, give --parameter %s=%s"
        LOG.warning(message, choices[first].where, noun, first, kind, second)
    return choices.get(first)


def _counts(
    flavour: Node | None, vdus: Mapping[str, Node], parameters: Mapping[str, str], vnfd: Node
) -> dict[str, int]:
    """Count each VDU's instances: as the level says, or else its least number, and at least one."""
    level = _chosen(by_id(flavour, "instantiation-level"), LEVEL, parameters, vnfd)
    stated = {}
    for entry in items(level, "vdu-level"):
        name = required(entry, "vdu-id").text()
        stated[name] = at(entry, "number-of-instances")
        if name not in vdus:
            message = "%s: there is no VDU %r, so this count is ignored, as in OSM; %s"
            LOG.warning(message, entry.where, name[:60], suggest(name, vdus))
    profiles = by_id(flavour, "vdu-profile")
    counts = dict.fromkeys(vdus, 1)
    for name in vdus:
        least = at(profiles.get(name), "min-number-of-instances")
        if number := stated.get(name):
            counts[name] = number.integer(0, limits.REPLICAS)
            if least and counts[name] < least.integer():
                message = "%s: taking the level's count of %s, %d, though its profile asks for at least %s"
                LOG.warning(message, number.where, name, counts[name], least.text())
        elif least and least.integer() > 1:
            counts[name] = least.integer(0, limits.REPLICAS)
            message = "%s: no level counts %s, so its least number is taken; OSM would start with one"
            LOG.warning(message, least.where, name)
    return counts


def _groups(flavour: Node | None, vdus: Mapping[str, Node], inventory: Inventory) -> VduGroups:
    rules = by_id(flavour, _GROUPS)
    members: dict[str, set[str]] = {name: set() for name in rules}
    groups = VduGroups(inventory)

    def add(name: str, rule: Node, vdu_names: set[str]) -> None:
        kind = at(rule, "affinity-type") or required(rule, "type")
        scope = at(rule, "affinity-scope") or required(rule, "scope")
        policy = unprefixed(kind).choice((AFFINITY, ANTI_AFFINITY))
        groups.add_rule(name, rule, policy, unprefixed(scope).text(), vdu_names, name)

    for profile in items(flavour, "vdu-profile"):
        for rule in items(profile, "local-affinity-or-anti-affinity-rule"):
            vdu = known_name(required(profile, "id"), vdus, "VDU")
            add(vdu, rule, {vdu})
        for reference in items(profile, _GROUPS):
            vdu = known_name(required(profile, "id"), vdus, "VDU")
            members[known_name(required(reference, "id"), rules, "group")].add(vdu)
    for name, rule in rules.items():
        if members[name]:
            add(name, rule, members[name])
    return groups


def _ports(vnfd: Node, name: str, vdu: Node, physnets: Physnets) -> tuple[Port, ...]:
    """Read a port for each interface of a VDU, by their ``position`` or else in the order of the file."""
    interfaces = [
        (point, interface)
        for point in items(vdu, "int-cpd")
        for interface in items(point, "virtual-network-interface-requirement") or [point]
    ]
    limits.enforce(len(interfaces), MAX_PORTS, "ports of a server", vdu.where)

    def position(pair: tuple[Node, Node]) -> int:
        stated = at(pair[1], "position")
        return stated.integer() if stated else limits.WHOLE_NUMBER

    ports = []
    for point, interface in sorted(interfaces, key=position):
        kind = at(interface, "virtual-interface", "type")
        vnic_type = _VNIC_TYPES[kind.choice(_VNIC_TYPES)] if kind else VnicType.NORMAL
        rate = at(interface, "virtual-interface", "bandwidth") or at(point, "bitrate-requirement")
        if rate and rate.content != "0":
            physnets.warn(f"{rate.key} is not counted as a guaranteed bandwidth", rate.where)
        ports += physnets.ports(Port("", vnic_type), _network_names(vnfd, name, point), point.where)
    return tuple(ports)


def _network_names(vnfd: Node, vdu: str, point: Node) -> list[str]:
    """List what ``--physnet`` may call a connection point: its link, what the VNF exposes it as, and its id."""
    own_id, link = required(point, "id").text(), _text(point, "int-virtual-link-desc")
    names = [link] if link else []
    for outer_id, outer in by_id(vnfd, "ext-cpd").items():
        exposed = (_text(outer, "int-cpd", "vdu-id"), _text(outer, "int-cpd", "cpd"))
        if exposed == (vdu, own_id) or (link and link == _text(outer, "int-virtual-link-desc")):
            names.append(outer_id)
    return [*names, own_id]


def _text(node: Node, *keys: str) -> str | None:
    found = at(node, *keys)
    return found.text() if found else None
