"""An ETSI NFV-SOL 001 VNFD as a workload: one deployment flavour at one instantiation level."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors import tosca
from nfv_scheduler.formats.descriptors.common import at, entries, items, unused_name, workload_of
from nfv_scheduler.formats.descriptors.sol001_flavors import flavor_of
from nfv_scheduler.formats.descriptors.tosca import Topology
from nfv_scheduler.formats.parsing.document import known_name
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.group import AFFINITY, ANTI_AFFINITY, Group, Limits
from nfv_scheduler.model.host import ZONE
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component, Workload

LOG = logging.getLogger(__name__)

LEVEL = "instantiation_level"
_VDU, _POLICY = "tosca.nodes.nfv.Vdu.Compute", "tosca.policies.nfv."
_VDU_SCALING = ("VduInstantiationLevels", "VduInitialDelta", "VduScalingAspectDeltas")
_RULES = {"AntiAffinityRule": ANTI_AFFINITY, "AffinityRule": AFFINITY}
_READ_POLICIES = {
    _POLICY + kind for kind in (*_VDU_SCALING, *_RULES, "ScalingAspects", "InstantiationLevels")
}
_PLACING_PROPERTIES = ("scope", "levels", "aspects", "initial_delta", "deltas")
_IMPORT_IT = "save the file that defines it where `imports` says"
_HOST_SCOPE = "nfvi_node"
_WIDER_SCOPES = ("zone", "zone_group", "nfvi_pop")


def read_vnfd(document: Node, inputs: Mapping[str, str], inventory: Inventory) -> Workload:
    topology = _deployment_flavour(document, inputs)
    topology.check_inputs(LEVEL)
    for name, node in topology.section("node_templates"):
        if not topology.base_type(node).startswith("tosca."):
            if at(node, "capabilities", "virtual_compute") or at(node, "properties", "vdu_profile"):
                raise node.error(f"the type of {name} is unknown", _IMPORT_IT)
            LOG.warning(
                "%s: the type of %s is unknown, so it is taken for no VDU; %s", node.where, name, _IMPORT_IT
            )
    vdus = dict(topology.of_type("node_templates", _VDU))
    _check_unread_policies(topology, vdus)
    counts, groups = _Scaling(topology, vdus, inputs.get(LEVEL)), _groups(topology, vdus, inventory)
    taken = {*inventory.groups, *(group.name for group in groups.values())}
    components = [
        Component(
            name,
            flavor_of(topology, name, node, inventory),
            counts.of(name, node),
            groups.get(name) or Group(unused_name(name, taken)),
        )
        for name, node in vdus.items()
    ]
    return workload_of(components, document.path)


def _check_unread_policies(topology: Topology, vdus: Mapping[str, Node]) -> None:
    """Only a standard policy on other things than VDUs, such as links, is passed over in silence."""
    placed = {*vdus, *dict(topology.section("groups"))}
    for name, policy in topology.section("policies"):
        kind, targets = topology.base_type(policy), {each.text() for each in items(policy, "targets")}
        if kind in _READ_POLICIES or (kind.startswith("tosca.") and targets and not targets & placed):
            continue
        if not kind.startswith("tosca.") and any(
            at(policy, "properties", key) for key in _PLACING_PROPERTIES
        ):
            raise policy.error(f"the type of {name} is unknown", _IMPORT_IT)
        LOG.warning("%s: ignoring %s, since policies of type %r are not read", policy.where, name, kind)


def _deployment_flavour(document: Node, inputs: Mapping[str, str]) -> Topology:
    """A package's top file only imports its flavours, each from a file of its own."""
    documents = tosca.with_imports(document)
    own, *imported = (Topology(each, documents, inputs) for each in documents)
    flavours = [each for each in imported if each.of_type("node_templates", _VDU)]
    if own.of_type("node_templates", _VDU) or not flavours:
        return own
    if len(flavours) > 1:
        choices = ", ".join(each.path for each in flavours)
        raise InputError("it has several deployment flavours", document.path, f"give one of {choices}")
    return flavours[0]


class _Scaling:
    def __init__(self, topology: Topology, vdus: Mapping[str, Node], level: str | None) -> None:
        self._topology = topology
        self._by_vdu: dict[tuple[str, str], list[Node]] = {}
        for kind in _VDU_SCALING:
            for _, policy in topology.of_type("policies", _POLICY + kind):
                for target in items(policy, "targets"):
                    self._by_vdu.setdefault((kind, known_name(target, vdus, "VDU")), []).append(policy)
        self._aspects = entries(self._only("ScalingAspects"), "properties", "aspects")
        listing = self._only("InstantiationLevels")
        levels, default = entries(listing, "properties", "levels"), at(listing, "properties", "default_level")
        self._level = level or (default.text() if default else next(iter(levels), None))
        where = listing.where if listing else topology.path
        if len(levels) > 1 and not (level or default):
            raise InputError("no level is the default", where, f"give --parameter {LEVEL}={self._level}")
        if self._level is not None and self._level not in levels:
            raise InputError(f"there is no level {self._level!r}", where, suggest(self._level, levels))
        self._scale = entries(levels.get(self._level or ""), "scale_info")

    def _only(self, kind: str) -> Node | None:
        return next((node for _, node in self._topology.of_type("policies", _POLICY + kind)), None)

    def _instances(self, node: Node, *keys: str) -> int:
        return self._topology.required(node, *keys).integer(0, limits.REPLICAS)

    def of(self, name: str, vdu: Node) -> int:
        count = self._count(name, vdu)
        most = self._topology.value(vdu, "properties", "vdu_profile", "max_number_of_instances")
        if most and count > most.integer():
            raise most.error(
                f"{name} has {count} instances at level {self._level}, more than this", "correct one"
            )
        return count

    def _count(self, name: str, vdu: Node) -> int:
        for policy in self._by_vdu.get(("VduInstantiationLevels", name), ()):
            if stated := at(policy, "properties", "levels", self._level or ""):
                return self._instances(stated, "number_of_instances")
        if initial := self._by_vdu.get(("VduInitialDelta", name)):
            count = self._instances(initial[0], "properties", "initial_delta", "number_of_instances")
        else:
            count = self._instances(vdu, "properties", "vdu_profile", "min_number_of_instances")
        return count + sum(map(self._added, self._by_vdu.get(("VduScalingAspectDeltas", name), ())))

    def _added(self, policy: Node) -> int:
        """By the steps of one aspect, up to the level's scale."""
        aspect = known_name(self._topology.required(policy, "properties", "aspect"), self._aspects, "aspect")
        if aspect not in self._scale:
            return 0
        steps = self._instances(self._scale[aspect], "scale_level")
        deltas = entries(policy, "properties", "deltas")
        sizes = {name: self._instances(delta, "number_of_instances") for name, delta in deltas.items()}
        names = [each.text() for each in items(self._aspects[aspect], "step_deltas")] or list(deltas)[:1]
        if len(names) == 1:  # One delta stands for every step.
            return steps * sizes.get(names[0], 0)
        if steps > len(names):
            raise self._scale[aspect].error(f"aspect {aspect} has only {len(names)} steps", "lower the level")
        return sum(sizes.get(name, 0) for name in names[:steps])


def _groups(topology: Topology, vdus: Mapping[str, Node], inventory: Inventory) -> dict[str, Group]:
    """By VDU. A server can be in one group only, so rules that share a VDU become one."""
    placement_groups = {name: items(node, "members") for name, node in topology.section("groups")}
    nodes = {**dict(topology.section("node_templates")), **placement_groups}
    groups: dict[str, Group] = {}
    for kind, policy in _RULES.items():
        for rule_name, rule in topology.of_type("policies", _POLICY + kind):
            targets = items(rule, "targets")
            listed = (each for target in targets for each in placement_groups.get(target.text(), [target]))
            members = {name for each in listed if (name := known_name(each, nodes, "target")) in vdus}
            stated = _limits(topology, rule_name, rule, policy) if members else None
            if stated is None:
                continue
            rivals = {groups[name] for name in members if name in groups}
            joined = members | {name for name, group in groups.items() if group in rivals}
            if any(each.policy != policy for each in rivals):
                raise rule.error(f"{rule_name} puts a VDU under both affinity and anti-affinity", "keep one")
            if rivals and (joined != members or not members <= groups.keys() or len(rivals) > 1):
                LOG.warning(
                    "%s: Nova allows one group a server, so all of %s share the strictest of their rules",
                    rule.where,
                    ", ".join(sorted(joined)),
                )
            for each in rivals:
                stated = stated.tightened(each.limits)
            taken = {*inventory.groups, *(each.name for each in groups.values() if each not in rivals)}
            name = unused_name(targets[0].text() if len(targets) == 1 else rule_name, taken)
            groups.update(dict.fromkeys(joined, Group(name, policy, stated)))
    return groups


def _limits(topology: Topology, name: str, rule: Node, policy: str) -> Limits | None:
    """None for a rule that no group can express."""
    scope = topology.required(rule, "properties", "scope").text()
    if scope == _HOST_SCOPE:
        return Limits()
    if policy == ANTI_AFFINITY and scope in _WIDER_SCOPES:
        if scope != "zone":
            LOG.warning("%s: the scope %s of %s is read as zone", rule.where, scope, name)
        return Limits(1, ((ZONE, 1),))
    LOG.warning("%s: ignoring %s, since %s by %s is not modelled", rule.where, name, policy, scope)
    return None
