"""An ETSI NFV-SOL 001 VNFD as a workload: one deployment flavour at one instantiation level."""

from __future__ import annotations

import enum
import logging
from collections.abc import Mapping

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import at, entries, items, workload_of
from nfv_scheduler.formats.descriptors.files import DescriptorFiles
from nfv_scheduler.formats.descriptors.physnets import Physnets
from nfv_scheduler.formats.descriptors.vnfds import tosca
from nfv_scheduler.formats.descriptors.vnfds.sol001_flavors import flavor_of
from nfv_scheduler.formats.descriptors.vnfds.sol001_ports import ports_by_vdu
from nfv_scheduler.formats.descriptors.vnfds.tosca import TopologyTemplate
from nfv_scheduler.formats.descriptors.vnfds.vnfd import LEVEL, VduGroups
from nfv_scheduler.formats.parsing.document import known_name
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.groups.group import AFFINITY, ANTI_AFFINITY
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component, Workload

LOG = logging.getLogger(__name__)


class _Policy(enum.Enum):
    """The types of TOSCA policy that are read."""

    LEVELS = "tosca.policies.nfv.InstantiationLevels"
    ASPECTS = "tosca.policies.nfv.ScalingAspects"
    VDU_LEVELS = "tosca.policies.nfv.VduInstantiationLevels"
    VDU_INITIAL_DELTA = "tosca.policies.nfv.VduInitialDelta"
    VDU_ASPECT_DELTAS = "tosca.policies.nfv.VduScalingAspectDeltas"
    ANTI_AFFINITY_RULE = "tosca.policies.nfv.AntiAffinityRule"
    AFFINITY_RULE = "tosca.policies.nfv.AffinityRule"


_VDU = "tosca.nodes.nfv.Vdu.Compute"
_VDU_SCALING = (_Policy.VDU_LEVELS, _Policy.VDU_INITIAL_DELTA, _Policy.VDU_ASPECT_DELTAS)
_GROUP_POLICIES = {_Policy.ANTI_AFFINITY_RULE: ANTI_AFFINITY, _Policy.AFFINITY_RULE: AFFINITY}
_READ_POLICIES = {policy.value for policy in _Policy}
# A policy of unknown type with one of these properties would change the counts or the placement.
_PLACING_PROPERTIES = ("scope", "levels", "aspects", "initial_delta", "deltas")
_UNKNOWN_TYPE_FIX = "save the file that defines it where `imports` says"
# Servers in TOSCA's simple profile, and in Tacker's own from before SOL001.
_OTHER_SERVER_TYPES = ("tosca.nodes.Compute", "Compute", "tosca.nodes.nfv.VDU", "tosca.nodes.nfv.VDU.Tacker")


def read_vnfd(
    document: Node,
    inputs: Mapping[str, str],
    inventory: Inventory,
    physnets: Physnets,
    files: DescriptorFiles,
) -> Workload:
    """Read a VNFD's VDUs as components. ``inputs`` are the user's parameters."""
    topology = _deployment_flavour(document, inputs, files)
    topology.check_inputs(LEVEL)
    vdus = dict(topology.of_type("node_templates", _VDU))
    _check_unread_nodes(topology, vdus)
    _check_unread_policies(topology, vdus)
    scaling, groups = _Scaling(topology, vdus, inputs.get(LEVEL)), _groups(topology, vdus, inventory)
    ports = ports_by_vdu(topology, vdus, physnets)
    components = [
        Component(
            name,
            flavor_of(topology, name, node, inventory),
            scaling.replicas(name, node),
            groups.of(name),
            ports=ports.get(name, ()),
        )
        for name, node in vdus.items()
    ]
    return workload_of(components, document.path)


def _check_unread_nodes(topology: TopologyTemplate, vdus: Mapping[str, Node]) -> None:
    """Refuse a node that is not read but looks like a server or a port with a device."""
    for name, node in topology.section("node_templates"):
        if name in vdus:
            continue
        kinds = topology.lineage(node)
        if not set(kinds).isdisjoint(_OTHER_SERVER_TYPES):
            raise node.error(f"{name} is a {kinds[0]}, which is not read", f"describe it as a {_VDU}")
        if at(node, "capabilities", "virtual_compute") or at(node, "properties", "vdu_profile"):
            if "tosca.nodes.nfv.Vdu.OsContainerDeployableUnit" in kinds:
                LOG.warning("%s: ignoring %s, which is a container and boots no server", node.where, name)
                continue
            raise node.error(f"the type of {name} is unknown", _UNKNOWN_TYPE_FIX)
        if not topology.base_type(node).startswith("tosca."):
            vnic_type = at(node, "properties", "vnic_type")
            if vnic_type and vnic_type.content not in ("normal", "virtio"):
                raise node.error(f"the type of {name} is unknown", _UNKNOWN_TYPE_FIX)
            message = "%s: the type of %s is unknown, so it is taken for no VDU; %s"
            LOG.warning(message, node.where, name, _UNKNOWN_TYPE_FIX)


def _check_unread_policies(topology: TopologyTemplate, vdus: Mapping[str, Node]) -> None:
    """Refuse or warn of policies that are not read, but for standard ones on other things, such as links."""
    placed = {*vdus, *dict(topology.section("groups"))}
    for name, policy in topology.section("policies"):
        kind, targets = topology.base_type(policy), {target.text() for target in items(policy, "targets")}
        if kind in _READ_POLICIES or (kind.startswith("tosca.") and targets and not targets & placed):
            continue
        if not kind.startswith("tosca.") and any(
            at(policy, "properties", key) for key in _PLACING_PROPERTIES
        ):
            raise policy.error(f"the type of {name} is unknown", _UNKNOWN_TYPE_FIX)
        LOG.warning("%s: ignoring %s, since policies of type %r are not read", policy.where, name, kind)


def _deployment_flavour(
    document: Node, inputs: Mapping[str, str], files: DescriptorFiles
) -> TopologyTemplate:
    """Find the topology that has the VDUs. A package's top file only imports its flavours' files."""
    documents = tosca.with_imports(document, files)
    own, *imported = (TopologyTemplate(source, documents, inputs) for source in documents)
    flavours = [topology for topology in imported if topology.of_type("node_templates", _VDU)]
    if own.of_type("node_templates", _VDU) or not flavours:
        return own
    if len(flavours) > 1:
        choices = ", ".join(topology.path for topology in flavours)
        raise InputError("it has several deployment flavours", document.path, f"give one of {choices}")
    return flavours[0]


class _Scaling:
    """Counts the instances of each VDU at one instantiation level."""

    def __init__(self, topology: TopologyTemplate, vdus: Mapping[str, Node], level: str | None) -> None:
        self._topology = topology
        self._policies_by_vdu: dict[tuple[_Policy, str], list[Node]] = {}
        for kind in _VDU_SCALING:
            for _, policy in topology.of_type("policies", kind.value):
                for target in items(policy, "targets"):
                    self._policies_by_vdu.setdefault((kind, known_name(target, vdus, "VDU")), []).append(
                        policy
                    )
        self._aspects = entries(self._policy(_Policy.ASPECTS), "properties", "aspects")
        listing = self._policy(_Policy.LEVELS)
        levels, default = entries(listing, "properties", "levels"), at(listing, "properties", "default_level")
        self._level = level or (default.text() if default else next(iter(levels), None))
        where = listing.where if listing else topology.path
        if len(levels) > 1 and not (level or default):
            raise InputError("no level is the default", where, f"give --parameter {LEVEL}={self._level}")
        if self._level is not None and self._level not in levels:
            raise InputError(f"there is no level {self._level!r}", where, suggest(self._level, levels))
        self._scale_by_aspect = entries(levels.get(self._level or ""), "scale_info")

    def _policy(self, kind: _Policy) -> Node | None:
        return next((node for _, node in self._topology.of_type("policies", kind.value)), None)

    def _instances(self, node: Node, *keys: str) -> int:
        return self._topology.required(node, *keys).integer(0, limits.REPLICAS)

    def replicas(self, name: str, vdu: Node) -> int:
        count = self._count(name, vdu)
        most = self._topology.value(vdu, "properties", "vdu_profile", "max_number_of_instances")
        if most and count > most.integer():
            raise most.error(
                f"{name} has {count} instances at level {self._level}, more than this", "correct one"
            )
        return count

    def _count(self, name: str, vdu: Node) -> int:
        """Take the level's own count; or else the initial count, plus what the level's scale adds."""
        for policy in self._policies_by_vdu.get((_Policy.VDU_LEVELS, name), ()):
            if stated := at(policy, "properties", "levels", self._level or ""):
                return self._instances(stated, "number_of_instances")
        if initial := self._policies_by_vdu.get((_Policy.VDU_INITIAL_DELTA, name)):
            count = self._instances(initial[0], "properties", "initial_delta", "number_of_instances")
        else:
            count = self._least_number(name, vdu)
        return count + sum(
            map(self._added_by_aspect, self._policies_by_vdu.get((_Policy.VDU_ASPECT_DELTAS, name), ()))
        )

    def _least_number(self, name: str, vdu: Node) -> int:
        if self._topology.value(vdu, "properties", "vdu_profile"):
            return self._instances(vdu, "properties", "vdu_profile", "min_number_of_instances")
        # The drafts of SOL001 keep the profiles of all VDUs on the VNF's node.
        for _, node in self._topology.section("node_templates"):
            if profile := at(node, "capabilities", "deployment_flavour", "properties", "vdu_profile", name):
                return self._instances(profile, "min_number_of_instances")
        LOG.warning("%s: %s has no vdu_profile, so it counts as one instance", vdu.where, name)
        return 1

    def _added_by_aspect(self, policy: Node) -> int:
        """Count the instances that the steps of one scaling aspect add, up to the level's scale."""
        aspect = known_name(self._topology.required(policy, "properties", "aspect"), self._aspects, "aspect")
        if aspect not in self._scale_by_aspect:
            return 0
        steps = self._instances(self._scale_by_aspect[aspect], "scale_level")
        deltas = entries(policy, "properties", "deltas")
        sizes = {name: self._instances(delta, "number_of_instances") for name, delta in deltas.items()}
        names = [step.text() for step in items(self._aspects[aspect], "step_deltas")] or list(deltas)[:1]
        if len(names) == 1:  # One delta stands for every step.
            return steps * sizes.get(names[0], 0)
        if steps > len(names):
            raise self._scale_by_aspect[aspect].error(
                f"aspect {aspect} has only {len(names)} steps", "lower the level"
            )
        return sum(sizes.get(name, 0) for name in names[:steps])


def _groups(topology: TopologyTemplate, vdus: Mapping[str, Node], inventory: Inventory) -> VduGroups:
    placement_groups = {name: items(node, "members") for name, node in topology.section("groups")}
    known_targets = {**dict(topology.section("node_templates")), **placement_groups}
    groups = VduGroups(inventory)
    for kind, policy in _GROUP_POLICIES.items():
        for rule_name, rule in topology.of_type("policies", kind.value):
            targets = items(rule, "targets")
            # A target is a node, or a placement group that stands for its members.
            nodes = (node for target in targets for node in placement_groups.get(target.text(), [target]))
            if members := {known_name(node, known_targets, "target") for node in nodes} & vdus.keys():
                scope = topology.required(rule, "properties", "scope").text()
                group_name = targets[0].text() if len(targets) == 1 else rule_name
                groups.add_rule(rule_name, rule, policy, scope, members, group_name)
    return groups
