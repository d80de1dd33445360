"""What SOL001's and SOL006's VNFDs share: how a VDU's size becomes a flavor, and its rules a group."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping

from nfv_scheduler.formats.descriptors.common import unused_name
from nfv_scheduler.formats.inventory.flavor_reader import warn_of_unmodelled
from nfv_scheduler.formats.parsing.value import fold
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.groups.group import ANTI_AFFINITY, Group, Limits
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import PageSize, parse_page_kib, spec_count
from nfv_scheduler.model.host import SMALL_PAGE_KIB, ZONE
from nfv_scheduler.model.inventory import Inventory

LOG = logging.getLogger(__name__)

#: The parameter that chooses the instantiation level.
LEVEL = "instantiation_level"
PAGE_SIZE_SPEC = "hw:mem_page_size"

_HOST_SCOPE = "nfvi_node"
_WIDER_SCOPES = ("zone", "zone_group", "nfvi_pop")
_USUAL_HUGE_PAGE_KIB = 2048


def vdu_flavor(
    name: str,
    vdu: Node,
    inventory: Inventory,
    specs: Mapping[str, str],
    *,
    vcpus: int,
    ram_mib: int,
    disk_gib: int,
    ephemeral_gib: int = 0,
    swap_mib: int = 0,
) -> Flavor:
    """Make a VDU's flavor. Its memory is rounded up so that each NUMA cell gets whole pages, as Nova demands."""
    with vdu.blamed():
        step_mib = _memory_step_mib(specs, inventory)
        rounded_mib = math.ceil(ram_mib / step_mib) * step_mib
        flavor = Flavor(name, vcpus, rounded_mib, disk_gib, ephemeral_gib, swap_mib, specs)
    if rounded_mib != ram_mib:
        message = (
            "%s: the memory of %s is rounded up from %d to %d MiB, to fill whole pages in each NUMA cell"
        )
        LOG.warning(message, vdu.where, name, ram_mib, rounded_mib)
    warn_of_unmodelled(flavor, vdu.where)
    return flavor


def _memory_step_mib(specs: Mapping[str, str], inventory: Inventory) -> int:
    if "hw:numa_mem.0" in specs:  # The descriptor shares out the memory itself.
        return 1
    page_size = specs.get(PAGE_SIZE_SPEC, PageSize.SMALL)
    if page_size == PageSize.LARGE:
        # Any huge page will do, so the smallest that the hosts have wastes least.
        pools = (pool for host in inventory.hosts for cell in host.cells for pool in cell.pages)
        sizes = (pool.size_kib for pool in pools if pool.size_kib > SMALL_PAGE_KIB and pool.total_mib)
        page_kib = min(sizes, default=_USUAL_HUGE_PAGE_KIB)
    elif page_size in list(PageSize):
        page_kib = SMALL_PAGE_KIB
    else:
        page_kib = parse_page_kib(page_size)
    return math.ceil(page_kib / 1024) * max(1, spec_count(specs, "hw:numa_nodes"))


class VduGroups:
    """Each VDU's group. A server can be in one group only, so rules that share a VDU become one."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self._groups: dict[str, Group] = {}

    def of(self, vdu: str) -> Group:
        """Return a VDU's group. One that is under no rule gets a group of its own."""
        taken = {*self._inventory.groups, *(group.name for group in self._groups.values())}
        return self._groups.get(vdu) or Group(unused_name(vdu, taken))

    def add_rule(
        self, rule_name: str, rule: Node, policy: str, scope: str, members: set[str], group_name: str
    ) -> None:
        stated = _limits(rule_name, rule, policy, scope)
        if stated is None:
            return
        groups = self._groups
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
        others = (group.name for group in groups.values() if group not in overlapping)
        name = unused_name(group_name, {*self._inventory.groups, *others})
        groups.update(dict.fromkeys(joined, Group(name, policy, stated)))


def _limits(name: str, rule: Node, policy: str, scope: str) -> Limits | None:
    """Return the limits that a rule's scope adds to its group policy, or None if no group can express it."""
    if fold(scope) == _HOST_SCOPE:
        return Limits()
    if policy == ANTI_AFFINITY and fold(scope) in _WIDER_SCOPES:
        if fold(scope) != "zone":
            LOG.warning("%s: the scope %s of %s is read as zone", rule.where, scope, name)
        return Limits(1, ((ZONE, 1),))
    LOG.warning("%s: ignoring %s, since %s by %s is not modelled", rule.where, name, policy, scope)
    return None
