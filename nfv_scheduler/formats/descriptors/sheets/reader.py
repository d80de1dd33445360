"""A vendor's dimensioning sheet as a workload."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import logging
import re
from typing import NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import unused_name, workload_of
from nfv_scheduler.formats.descriptors.physnets import Physnets
from nfv_scheduler.formats.descriptors.sheets import ports as sheet_ports
from nfv_scheduler.formats.descriptors.sheets.columns import NO, YES, Header, Role, SheetRow, SheetValue
from nfv_scheduler.formats.descriptors.sheets.redundancy import count_and_redundancy
from nfv_scheduler.formats.inventory.host_reader import page_size_kib
from nfv_scheduler.formats.parsing.document import known_name
from nfv_scheduler.formats.parsing.sums import Figures, without_sums
from nfv_scheduler.formats.parsing.value import fold
from nfv_scheduler.model.devices.port import VnicType
from nfv_scheduler.model.groups.group import (
    AFFINITY,
    ANTI_AFFINITY,
    POLICIES,
    SOFT_ANTI_AFFINITY,
    Group,
    Limits,
    Redundancy,
)
from nfv_scheduler.model.groups.group_rules import AtMost
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import MAX_GUEST_CELLS, CpuPolicy, PageSize, ThreadPolicy
from nfv_scheduler.model.host import HOST, RACK, ZONE
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component, Workload

LOG = logging.getLogger(__name__)

# A name that starts or ends with "total". It may be a sum, or a product such as "Total Access GW".
_PERHAPS_SUM = re.compile(
    r"(?:sub|grand|site)?[ -]?(?:totals?|sum)\b|.*\b(?:sub-?)?totals?:?$", re.IGNORECASE
)
# "Total" alone, or any name with "subtotal" or "grand total" in it.
_SURELY_SUM = re.compile(r"(?:site )?(?:totals?|sum):?$|.*\b(?:sub|grand)[ -]?totals?\b", re.IGNORECASE)
# What surrounds the size in "yes (1G)".
_AROUND_PAGE_SIZE = re.compile(r"^yes\W*|\)$")
# The word "rack", but not "track".
_RACK_WORD = re.compile(r"\bracks?\b", re.IGNORECASE)

_PINNED = YES | {"dedicated", "pinned", "static"}
_NOT_PINNED = NO | {"shared", "dynamic"}
_HARD = YES | {"hard", "strict", "host"}
_SOFT = frozenset(("soft", "preferred", "best effort", "recommended", "optional"))

_PLAIN_ANSWERS = (YES | NO) - {"x", "y", "n"}

_LIMIT_ROLES = {HOST: Role.MAX_PER_HOST, RACK: Role.MAX_PER_RACK, ZONE: Role.MAX_PER_ZONE}
_MOST_ROWS_IN_A_SUM = 200
_SMALLEST_HUGE_PAGE_KIB = 2048


class _ComponentRow(NamedTuple):
    vnf: str
    name: str
    where: str
    values: SheetRow


def read_sheet(header: Header, inventory: Inventory, physnets: Physnets) -> Workload:
    """Read the rows below a header as components, and warn of whatever in them does not add up."""
    header = header.without_row_numbers()
    LOG.warning("%s: reading %s", header.where, header.reading)
    if unread := [label for label, role in zip(header.labels, header.roles) if label and not role]:
        LOG.warning("%s: ignoring the columns %s", header.where, ", ".join(map(repr, unread)))
    if Role.PINNING not in header.roles and Role.FLAVOR not in header.roles:
        LOG.warning("%s: there is no column on CPU pinning, so CPUs are shared", header.where)
    rows, total = _component_rows(header)
    name_uses = collections.Counter(row.name for row in rows)
    components: dict[str, Component] = {}
    for vnf, name, where, row in rows:
        if name_uses[name] > 1 and vnf:
            name = f"{vnf} {name}"
        if name in components:
            raise InputError(f"component {name} appears twice", where, "name them apart")
        replicas, redundancy = count_and_redundancy(row, where)
        if replicas:
            flavor = _flavor(name, row, where, inventory)
            group_name = unused_name(_group_name(row) or name, inventory.groups)
            group = _group(group_name, row, where, replicas, redundancy)
            zone, ports = _zone(row), sheet_ports.ports_of(row.ports, physnets)
            components[name] = Component(name, flavor, replicas, group, redundancy, zone, ports=ports)
            _warn_of_doubts(components[name], row, where)
    workload = workload_of(_with_shared_groups(list(components.values()), header.where), header.table.source)
    if total and total.is_number and total.integer() != workload.replicas:
        LOG.warning(
            "%s: the total is %s servers, but the rows have %d", total.where, total.text(), workload.replicas
        )
    return workload


def _text(row: SheetRow, role: Role) -> str | None:
    return row[role].text() if role in row else None


def _group_name(row: SheetRow) -> str | None:
    """Return the group that a row names. Rows that all say "yes" or "no" share no group for that."""
    text = _text(row, Role.GROUP)
    return None if text and not text.isdecimal() and text.lower() in _PLAIN_ANSWERS else text


def _zone(row: SheetRow) -> str | None:
    text = _text(row, Role.ZONE)
    return None if text and text.lower() in ("any", "all", "none", "no") else text


def _has_any(row: SheetRow, *roles: Role) -> bool:
    return any(role in row for role in roles)


def _component_rows(header: Header) -> tuple[list[_ComponentRow], SheetValue | None]:
    """Return the rows that are no sums or titles, and the number of servers in the sheet's grand total."""
    rows: list[_ComponentRow] = []
    vnf, total = "", None
    name_role = Role.NAME if Role.NAME in header.roles else Role.VNF
    for where, row in header.rows():
        labels = [row[role].text() for role in (Role.VNF, Role.NAME) if role in row]
        has_size = _has_any(row, Role.CPUS, Role.RAM, Role.FLAVOR)
        sum_label = next(filter(_PERHAPS_SUM.match, labels), None)
        if sum_label and (
            not has_size or any(map(_SURELY_SUM.match, labels)) or _is_sum(sum_label, where, row, rows)
        ):
            if all(fold(label) in ("total", "grand_total") for label in labels):
                total = row.get(Role.REPLICAS)
            continue
        # A merged cell has its text in its first row only.
        vnf = _text(row, Role.VNF) or vnf
        name = _text(row, name_role)
        if name and (has_size or _has_any(row, Role.REPLICAS, Role.ACTIVE)):
            rows.append(_ComponentRow(vnf, name, where, row))
        elif has_size:
            raise InputError("this row has a size and no name", where, "name it, or call it Total")
    return list(without_sums(rows, _figures)), total


def _figures(row: _ComponentRow) -> Figures:
    values = row.values
    replicas = values.get(Role.REPLICAS) or values[Role.ACTIVE]
    sizes = replicas.integer(), values[Role.CPUS].integer(), values[Role.RAM].memory_mib()
    return Figures(row.name, row.where, *sizes, values.keys() - {Role.REMARKS})


def _is_sum(label: str, where: str, row: SheetRow, above: list[_ComponentRow]) -> bool:
    """Judge a row such as "Total Access GW": it is a sum if it counts nothing, or two or more rows just above it."""

    def count(values: SheetRow) -> int:
        stated = values.get(Role.REPLICAS) or values.get(Role.ACTIVE)
        return stated.integer() if stated and stated.text().isdecimal() else 0

    own_count = count(row)
    running_sums = itertools.accumulate(
        count(earlier.values) for earlier in reversed(above[-_MOST_ROWS_IN_A_SUM:])
    )
    sums_of_several = itertools.islice(running_sums, 1, None)
    if not _has_any(row, Role.REPLICAS, Role.ACTIVE, Role.REDUNDANCY) or own_count in sums_of_several:
        LOG.warning("%s: skipping the row %r as a sum; if it is a component, rename it", where, label)
        return True
    LOG.warning("%s: reading the row %r as a component; if it is a sum, call it Subtotal", where, label)
    return False


def _flavor(name: str, row: SheetRow, where: str, inventory: Inventory) -> Flavor:
    """Return the inventory's flavor that a row names, or else a flavor of the row's size."""
    cpus, ram, named = row.get(Role.CPUS), row.get(Role.RAM), row.get(Role.FLAVOR)
    if named and (named.text() in inventory.flavors or not (cpus and ram)):
        flavor = inventory.flavors[known_name(named, inventory.flavors, "flavor")]
        if (cpus and cpus.integer() != flavor.vcpus) or (ram and ram.memory_mib() != flavor.ram_mib):
            LOG.warning(
                "%s: %s takes flavor %s, whose size differs from this row's", where, name, flavor.name
            )
        return flavor
    if cpus is None:
        raise InputError(f"{name} has no CPUs", where, "fill it in")
    if ram is None:
        raise InputError(f"{name} has no memory", where, "fill it in")
    with cpus.blamed():
        return Flavor(
            _text(row, Role.FLAVOR) or name,
            extra_specs=_extra_specs(row),
            disk_gib=row[Role.DISK].disk_gib() if Role.DISK in row else 0,
            ephemeral_gib=row[Role.EPHEMERAL].disk_gib() if Role.EPHEMERAL in row else 0,
            vcpus=cpus.integer(1, limits.CPUS),
            ram_mib=ram.memory_mib(1),
        )


def _extra_specs(row: SheetRow) -> dict[str, str]:
    """Translate a row's columns into extra specs. A column's reader returns None for "no"."""
    readers = (
        (Role.PINNING, "hw:cpu_policy", _cpu_policy),
        (Role.THREADS, "hw:cpu_thread_policy", _thread_policy),
        (Role.PAGES, "hw:mem_page_size", _page_size),
        (Role.NUMA, "hw:numa_nodes", _numa_nodes),
    )
    return {key: spec for role, key, read in readers if role in row and (spec := read(row[role]))}


def _cpu_policy(value: SheetValue) -> str | None:
    word = value.text().lower()
    if word not in _PINNED | _NOT_PINNED:
        raise value.invalid("is neither yes nor no", "write yes or no")
    return CpuPolicy.DEDICATED if word in _PINNED else None


def _thread_policy(value: SheetValue) -> str | None:
    if value.text().lower() in NO:
        return None
    policy = value.choice(ThreadPolicy)
    # That is the default, and Nova takes no thread policy for shared CPUs.
    return None if policy == ThreadPolicy.PREFER else policy


def _page_size(value: SheetValue) -> str | None:
    word = value.text().lower()
    if word in NO:
        return None
    if word.isdecimal() and value.unit and "size" in value.label.lower():
        word += value.unit
    if word in YES:
        return PageSize.LARGE
    if word in list(PageSize):
        return word
    with value.blamed():
        size_kib = page_size_kib(_AROUND_PAGE_SIZE.sub("", word))
    if size_kib < _SMALLEST_HUGE_PAGE_KIB and word.isdecimal():
        raise value.invalid("has no unit", "write 2M or 1G")
    return str(size_kib)


def _numa_nodes(value: SheetValue) -> str | None:
    word = value.text().lower()
    if word in NO or word == "any":
        return None
    return "1" if word in YES else str(value.integer(1, MAX_GUEST_CELLS))


def _group_policy(row: SheetRow) -> str | None:
    stated = row.get(Role.ANTI_AFFINITY) or row.get(Role.POLICY)
    if stated is None or (word := stated.text().lower()) in NO:
        return None
    if Role.ANTI_AFFINITY in row and word in _HARD:
        return ANTI_AFFINITY
    if Role.ANTI_AFFINITY in row and word in _SOFT:
        return SOFT_ANTI_AFFINITY
    return stated.choice(POLICIES)


def _group(name: str, row: SheetRow, where: str, replicas: int, redundancy: Redundancy | None) -> Group:
    policy = _group_policy(row)
    rules = [
        AtMost(key, row[role].integer(1, limits.REPLICAS))
        for key, role in _LIMIT_ROLES.items()
        if role in row
    ]
    # Redundancy gives the limit per host only if the row says nothing on the matter, not even "no".
    if redundancy and not _has_any(row, Role.MAX_PER_HOST, Role.ANTI_AFFINITY, Role.POLICY):
        rules.append(AtMost(HOST, redundancy.max_together(replicas)))
    if policy == AFFINITY and rules:
        raise InputError("this row has both affinity and a limit", where, "drop one")
    return Group(name, policy, Limits.of(rules), redundancy)


def _with_shared_groups(components: list[Component], where: str) -> list[Component]:
    """Give the rows of one group the strictest of their limits."""
    groups: dict[str, Group] = {}
    for component in components:
        group = component.group
        if earlier := groups.get(group.name):
            if earlier.policy != group.policy:
                raise InputError(
                    f"the rows of group {group.name} differ in affinity", where, "make them equal"
                )
            group = Group(group.name, group.policy, earlier.limits.tightened(group.limits))
        groups[group.name] = group
    return [dataclasses.replace(component, group=groups[component.group.name]) for component in components]


def _warn_of_doubts(component: Component, row: SheetRow, where: str) -> None:
    """Warn where a row's columns disagree with one another."""
    name, replicas = component.name, component.replicas
    per_host, redundancy = component.group.limits.per_host, component.redundancy
    if per_host and redundancy and min(per_host, replicas) > redundancy.may_lose(replicas):
        needed = replicas - redundancy.may_lose(replicas)
        left = f"{max(0, replicas - per_host)} of the {needed} needed"
        LOG.warning(
            "%s: %s allows %d per host, so one host's failure can leave %s", where, name, per_host, left
        )
    if Role.MAX_PER_RACK not in row and _RACK_WORD.search(_text(row, Role.REMARKS) or ""):
        LOG.warning(
            "%s: the remark on %s mentions racks; only a column 'Max per rack' sets a limit", where, name
        )
    has_device = any(port.vnic_type is not VnicType.NORMAL for port in component.ports)
    if not has_device and sheet_ports.mentions_device(_text(row, Role.REMARKS) or ""):
        LOG.warning("%s: the remark on %s mentions devices; only a column of ports asks for one", where, name)
    if (total := row.get(Role.TOTAL_CPUS)) and total.text().isdecimal():
        stated, actual = total.integer(), replicas * component.flavor.vcpus
        if stated != actual:
            LOG.warning("%s: %s has %d CPUs in all, not the %d in its total", where, name, actual, stated)
