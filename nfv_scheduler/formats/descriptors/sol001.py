"""An ETSI NFV-SOL 001 VNFD as a workload: one deployment flavour at one instantiation level."""

from __future__ import annotations

import enum
import logging
from collections.abc import Mapping

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors import tosca
from nfv_scheduler.formats.descriptors.common import at, entries, items, unused_name, workload_of
from nfv_scheduler.formats.descriptors.physnets import Physnets
from nfv_scheduler.formats.descriptors.sol001_flavors import flavor_of
from nfv_scheduler.formats.descriptors.sol001_ports import ports_by_vdu
from nfv_scheduler.formats.descriptors.tosca import TopologyTemplate
from nfv_scheduler.formats.parsing.document import known_name
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.group import AFFINITY, ANTI_AFFINITY, Group, Limits
from nfv_scheduler.model.host import ZONE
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


#: The parameter that chooses the level.
LEVEL = "instantiation_level"
_VDU = "tosca.nodes.nfv.Vdu.Compute"
_VDU_SCALING = (_Policy.VDU_LEVELS, _Policy.VDU_INITIAL_DELTA, _Policy.VDU_ASPECT_DELTAS)
_GROUP_POLICIES = {_Policy.ANTI_AFFINITY_RULE: ANTI_AFFINITY, _Policy.AFFINITY_RULE: AFFINITY}
_READ_POLICIES = {policy.value for policy in _Policy}
# A policy of unknown type with one of these properties would change the counts or the placement.
_PLACING_PROPERTIES = ("scope", "levels", "aspects", "initial_delta", "deltas")
_UNKNOWN_TYPE_FIX = "save the file that defines it where `imports` says"
_HOST_SCOPE = "nfvi_node"
_WIDER_SCOPES = ("zone", "zone_group", "nfvi_pop")


def read_vnfd(
    document: Node, inputs: Mapping[str, str], inventory: Inventory, physnets: Physnets
) -> Workload:
    """Read a VNFD's VDUs as components. ``inputs`` are the user's parameters."""
    topology = _deployment_flavour(document, inputs)
    topology.check_inputs(LEVEL)
    for name, node in topology.section("node_templates"):
        if not topology.base_type(node).startswith("tosca."):
            is_vdu = at(node, "capabilities", "virtual_compute") or at(node, "properties", "vdu_profile")
            vnic_type = at(node, "properties", "vnic_type")
            if is_vdu or (vnic_type and vnic_type.content not in ("normal", "virtio")):
                raise node.error(f"the type of {name} is unknown", _UNKNOWN_TYPE_FIX)
            LOG.warning(
                "%s: the type of %s is unknown, so it is taken for no VDU; %s",
                node.where,
                name,
                _UNKNOWN_TYPE_FIX,
            )
    vdus = dict(topology.of_type("node_templates", _VDU))
    _check_unread_policies(topology, vdus)
    scaling, groups = _Scaling(topology, vdus, inputs.get(LEVEL)), _groups(topology, vdus, inventory)
    taken = {*inventory.groups, *(group.name for group in groups.values())}
    ports = ports_by_vdu(topology, vdus, physnets)
    components = [
        Component(
            name,
            flavor_of(topology, name, node, inventory),
            scaling.replicas(name, node),
            groups.get(name) or Group(unused_name(name, taken)),
            ports=ports.get(name, ()),
        )
        for name, node in vdus.items()
    ]
    return workload_of(components, document.path)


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


def _deployment_flavour(document: Node, inputs: Mapping[str, str]) -> TopologyTemplate:
    """Find the topology that has the VDUs. A package's top file only imports its flavours' files."""
    documents = tosca.with_imports(document)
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
            count = self._instances(vdu, "properties", "vdu_profile", "min_number_of_instances")
        return count + sum(
            map(self._added_by_aspect, self._policies_by_vdu.get((_Policy.VDU_ASPECT_DELTAS, name), ()))
        )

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


def _groups(topology: TopologyTemplate, vdus: Mapping[str, Node], inventory: Inventory) -> dict[str, Group]:
    """Return each VDU's group. A server can be in one group only, so rules that share a VDU become one."""
    placement_groups = {name: items(node, "members") for name, node in topology.section("groups")}
    known_targets = {**dict(topology.section("node_templates")), **placement_groups}
    groups: dict[str, Group] = {}
    for kind, policy in _GROUP_POLICIES.items():
        for rule_name, rule in topology.of_type("policies", kind.value):
            targets = items(rule, "targets")
            # A target is a node, or a placement group that stands for its members.
            nodes = (node for target in targets for node in placement_groups.get(target.text(), [target]))
            members = {known_name(node, known_targets, "target") for node in nodes} & vdus.keys()
            stated = _limits(topology, rule_name, rule, policy) if members else None
            if stated is None:
                continue
            overlapping = {groups[name] for name in members if name in groups}
            if any(group.policy != policy for group in overlapping):
                raise rule.error(f"{rule_name} puts a VDU under both affinity and anti-affinity", "keep one")
            earlier_members = {name for name, group in groups.items() if group in overlapping}
            joined = members | earlier_members
            # A second rule on the very same VDUs loses nothing by joining the first.
            if len(overlapping) > 1 or (overlapping and earlier_members != members):
                LOG.warning(
                    "%s: Nova allows one group a server, so all of %s share the strictest of their rules",
                    rule.where,
                    ", ".join(sorted(joined)),
                )
            for group in overlapping:
                stated = stated.tightened(group.limits)
            taken = {
                *inventory.groups,
                *(group.name for group in groups.values() if group not in overlapping),
            }
            name = unused_name(targets[0].text() if len(targets) == 1 else rule_name, taken)
            groups.update(dict.fromkeys(joined, Group(name, policy, stated)))
    return groups


def _limits(topology: TopologyTemplate, name: str, rule: Node, policy: str) -> Limits | None:
    """Return the limits that a rule's scope adds to its group policy, or None if no group can express it."""
    scope = topology.required(rule, "properties", "scope").text()
    if scope == _HOST_SCOPE:
        return Limits()
    if policy == ANTI_AFFINITY and scope in _WIDER_SCOPES:
        if scope != "zone":
            LOG.warning("%s: the scope %s of %s is read as zone", rule.where, scope, name)
        return Limits(1, ((ZONE, 1),))
    LOG.warning("%s: ignoring %s, since %s by %s is not modelled", rule.where, name, policy, scope)
    return None
