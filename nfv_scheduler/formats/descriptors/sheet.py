"""A vendor's dimensioning sheet as a workload."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import logging
import re
from collections.abc import Mapping

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import unused_name, workload_of
from nfv_scheduler.formats.descriptors.sheet_columns import Cell, Header
from nfv_scheduler.formats.descriptors.sheet_redundancy import count_and_redundancy
from nfv_scheduler.formats.inventory.host_reader import page_size_kib
from nfv_scheduler.formats.parsing.document import known_name, optional_text
from nfv_scheduler.formats.parsing.value import fold
from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import (
    AFFINITY,
    ANTI_AFFINITY,
    POLICIES,
    SOFT_ANTI_AFFINITY,
    Group,
    Limits,
    Redundancy,
)
from nfv_scheduler.model.host import RACK, ZONE
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component, Workload

LOG = logging.getLogger(__name__)

Row = Mapping[str, Cell]

_TOTAL = re.compile(r"(?:sub|grand|site)?[ -]?(?:totals?|sum)\b|.*\b(?:sub-?)?totals?:?$", re.IGNORECASE)
_SURELY_TOTAL = re.compile(r"(?:site )?(?:totals?|sum):?$|.*\b(?:sub|grand)[ -]?totals?\b", re.IGNORECASE)
_YES = frozenset(("yes", "y", "true", "x", "1", "on", "required", "mandatory", "enabled", "✓", "✔"))
_NO = frozenset(("no", "n", "false", "0", "off", "none", "disabled", "not required"))
_SOFT = frozenset(("soft", "preferred", "best effort", "recommended", "optional"))
_NO_POLICY = ""
_ROWS_IN_A_SUM = 200


def read_sheet(header: Header, inventory: Inventory) -> Workload:
    if others := [label for label, role in zip(header.labels, header.roles) if label and not role]:
        LOG.warning("%s: ignoring the columns %s", header.where, ", ".join(map(repr, others)))
    if "pinning" not in header.roles and "flavor" not in header.roles:
        LOG.warning("%s: there is no column on CPU pinning, so CPUs are shared", header.where)
    rows, total = _component_rows(header)
    uses = collections.Counter(name for _, name, _, _ in rows)
    components: dict[str, Component] = {}
    for vnf, name, where, row in rows:
        name = f"{vnf} {name}" if uses[name] > 1 and vnf else name
        if name in components:
            raise InputError(f"component {name} appears twice", where, "name them apart")
        replicas, redundancy = count_and_redundancy(row, where)
        if replicas:
            flavor = _flavor(name, row, where, inventory)
            group = _group(
                unused_name(optional_text(row, "group") or name, inventory.groups), row, replicas, redundancy
            )
            components[name] = Component(
                name, flavor, replicas, group, redundancy, optional_text(row, "zone")
            )
            _check_row(components[name], row, where)
    workload = workload_of(_with_shared_groups(list(components.values()), header.where), header.table.source)
    if total and total.text().isdecimal() and total.integer() != workload.replicas:
        LOG.warning(
            "%s: the total is %s servers, but the rows have %d", total.where, total.text(), workload.replicas
        )
    return workload


def _component_rows(header: Header) -> tuple[list[tuple[str, str, str, Row]], Cell | None]:
    """Each with its VNF, name and place; and the count in the sheet's grand total."""
    rows: list[tuple[str, str, str, Row]] = []
    vnf, total = "", None
    for where, row in header.rows():
        labels = [row[role].text() for role in ("vnf", "name") if role in row]
        has_size = not row.keys().isdisjoint(("cpus", "ram", "flavor"))
        like_total = next(filter(_TOTAL.match, labels), None)
        if like_total and (
            not has_size or any(map(_SURELY_TOTAL.match, labels)) or _adds_up(like_total, where, row, rows)
        ):
            if all(fold(label) in ("total", "grand_total") for label in labels):
                total = row.get("replicas")
            continue
        # A merged cell has its text in its first row only.
        vnf = optional_text(row, "vnf") or vnf
        name = optional_text(row, "name" if "name" in header.roles else "vnf")
        if name and (has_size or "replicas" in row or "active" in row):
            rows.append((vnf, name, where, row))
        elif has_size:
            raise InputError("this row has a size and no name", where, "name it, or call it Total")
    return rows, total


def _adds_up(label: str, where: str, row: Row, above: list[tuple[str, str, str, Row]]) -> bool:
    """Whether a row such as "Total Access GW" counts two or more rows just above it, or nothing."""

    def count(row: Row) -> int:
        cell = row.get("replicas") or row.get("active")
        return cell.integer() if cell and cell.text().isdecimal() else 0

    own = count(row)
    sums = itertools.accumulate(count(each) for *_, each in reversed(above[-_ROWS_IN_A_SUM:]))
    if row.keys().isdisjoint(("replicas", "active", "redundancy")) or own in itertools.islice(sums, 1, None):
        LOG.warning("%s: skipping the row %r as a sum; if it is a component, rename it", where, label)
        return True
    LOG.warning("%s: reading the row %r as a component; if it is a sum, call it Subtotal", where, label)
    return False


def _flavor(name: str, row: Row, where: str, inventory: Inventory) -> Flavor:
    if "flavor" in row and (row["flavor"].text() in inventory.flavors or not {"cpus", "ram"} <= row.keys()):
        flavor = inventory.flavors[known_name(row["flavor"], inventory.flavors, "flavor")]
        if ("cpus" in row and row["cpus"].integer() != flavor.vcpus) or (
            "ram" in row and row["ram"].memory_mib() != flavor.ram_mib
        ):
            LOG.warning(
                "%s: %s takes flavor %s, whose size differs from this row's", where, name, flavor.name
            )
        return flavor
    for role, word in (("cpus", "CPUs"), ("ram", "memory")):
        if role not in row:
            raise InputError(f"{name} has no {word}", where, "fill it in")
    specs = {}
    if "pinning" in row and _is_pinned(row["pinning"]):
        specs["hw:cpu_policy"] = guests.DEDICATED
    if "pages" in row and (pages := _pages(row["pages"])):
        specs["hw:mem_page_size"] = pages
    if "numa" in row and (word := row["numa"].text().lower()) not in _NO | {"any"}:
        specs["hw:numa_nodes"] = "1" if word in _YES else str(row["numa"].integer(1, guests.MAX_GUEST_CELLS))
    disk, ephemeral = (row[role].disk_gib() if role in row else 0 for role in ("disk", "ephemeral"))
    sizes = (row["cpus"].integer(1, limits.CPUS), row["ram"].memory_mib(1), disk, ephemeral)
    with row["cpus"].blamed():
        return Flavor(optional_text(row, "flavor") or name, *sizes, extra_specs=specs)


def _is_pinned(cell: Cell) -> bool:
    word = cell.text().lower()
    if word not in _YES | _NO | {"dedicated", "pinned", "static", "shared", "dynamic"}:
        raise cell.invalid("is neither yes nor no", "write yes or no")
    return word not in _NO | {"shared", "dynamic"}


def _pages(cell: Cell) -> str | None:
    word = cell.text().lower()
    if word in _NO:
        return None
    if word in _YES or word in (guests.SMALL, guests.LARGE, guests.ANY):
        return guests.LARGE if word in _YES else word
    with cell.blamed():
        size = page_size_kib(re.sub(r"^yes\W*|\)$", "", word))
    if size < 2048 and word.isdecimal():
        raise cell.invalid("has no unit", "write 2M or 1G")
    return str(size)


def _policy(row: Row) -> str | None:
    """None if the row does not say."""
    cell = row.get("anti_affinity") or row.get("policy")
    if cell is None:
        return None
    word = cell.text().lower()
    if word in _NO:
        return _NO_POLICY
    if "anti_affinity" in row and word in _YES | _SOFT | {"hard", "strict", "host"}:
        return SOFT_ANTI_AFFINITY if word in _SOFT else ANTI_AFFINITY
    return cell.choice(POLICIES)


def _group(name: str, row: Row, replicas: int, redundancy: Redundancy | None) -> Group:
    def limit(role: str) -> int | None:
        return row[role].integer(1, limits.REPLICAS) if role in row else None

    policy, per_host = _policy(row), limit("max_per_host")
    if per_host is None and policy is None and redundancy:
        per_host = redundancy.max_together(replicas)
    per_domain = ((ZONE, limit("max_per_zone")), (RACK, limit("max_per_rack")))
    stated = Limits(per_host, tuple((key, most) for key, most in per_domain if most))
    if policy == AFFINITY and stated:
        raise next(iter(row.values())).error("this row has both affinity and a limit", "drop one")
    return Group(name, policy or None, stated, redundancy)


def _with_shared_groups(components: list[Component], where: str) -> list[Component]:
    """Rows of one group share the strictest of their limits."""
    groups: dict[str, Group] = {}
    for own in (component.group for component in components):
        if (known := groups.setdefault(own.name, own)) is not own:
            if known.policy != own.policy:
                raise InputError(f"the rows of group {own.name} differ in affinity", where, "make them equal")
            groups[own.name] = Group(own.name, own.policy, known.limits.tightened(own.limits))
    return [dataclasses.replace(each, group=groups[each.group.name]) for each in components]


def _check_row(component: Component, row: Row, where: str) -> None:
    name, flavor, replicas = component.name, component.flavor, component.replicas
    per_host, redundancy = component.group.limits.per_host, component.redundancy
    if per_host and redundancy and min(per_host, replicas) > redundancy.may_lose(replicas):
        needed = replicas - redundancy.may_lose(replicas)
        left = f"{max(0, replicas - per_host)} of the {needed} needed"
        LOG.warning(
            "%s: %s allows %d per host, so one host's failure can leave %s", where, name, per_host, left
        )
    if (
        "remarks" in row
        and "max_per_rack" not in row
        and re.search(r"\bracks?\b", row["remarks"].text(), re.I)
    ):
        LOG.warning(
            "%s: the remark on %s mentions racks; only a column 'Max per rack' sets a limit", where, name
        )
    if "total_cpus" in row and row["total_cpus"].text().isdecimal():
        stated, actual = row["total_cpus"].integer(), replicas * flavor.vcpus
        if stated != actual:
            LOG.warning("%s: %s has %d CPUs in all, not the %d in its total", where, name, actual, stated)
