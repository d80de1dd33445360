"""The columns of a dimensioning sheet. No two vendors head them alike, so they are told by their words."""

from __future__ import annotations

import dataclasses
import enum
import functools
import re
from collections.abc import Iterator, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing import workbook
from nfv_scheduler.formats.parsing.grid import Grid, skips_comment
from nfv_scheduler.formats.parsing.quantities import DecimalMark
from nfv_scheduler.formats.parsing.value import Value, fold_heading, is_plain_integer


class Role(enum.Enum):
    """What a column of a sheet states."""

    VNF = enum.auto()
    NAME = enum.auto()
    FLAVOR = enum.auto()
    CPUS = enum.auto()
    RAM = enum.auto()
    DISK = enum.auto()
    EPHEMERAL = enum.auto()
    PINNING = enum.auto()
    THREADS = enum.auto()
    PAGES = enum.auto()
    NUMA = enum.auto()
    REPLICAS = enum.auto()
    ACTIVE = enum.auto()
    STANDBY = enum.auto()
    REDUNDANCY = enum.auto()
    GROUP = enum.auto()
    POLICY = enum.auto()
    ANTI_AFFINITY = enum.auto()
    MAX_PER_HOST = enum.auto()
    MAX_PER_RACK = enum.auto()
    MAX_PER_ZONE = enum.auto()
    ZONE = enum.auto()
    TOTAL_CPUS = enum.auto()
    TOTAL_RAM = enum.auto()
    TOTAL_DISK = enum.auto()
    REMARKS = enum.auto()
    #: Ports that take a VF, ports that take a whole NIC, and ports of any type.
    VFS = enum.auto()
    PFS = enum.auto()
    PORTS = enum.auto()


YES = frozenset(("yes", "y", "true", "x", "1", "on", "required", "mandatory", "enabled", "✓", "✔"))
NO = frozenset(("no", "n", "false", "0", "off", "none", "disabled", "not required"))

_PORT_ROLES = (Role.VFS, Role.PFS, Role.PORTS)
_SIZE_ROLES = (
    Role.CPUS,
    Role.RAM,
    Role.DISK,
    Role.EPHEMERAL,
    Role.TOTAL_CPUS,
    Role.TOTAL_RAM,
    Role.TOTAL_DISK,
)
#: The columns on which no result depends.
_ASIDES = (Role.REMARKS, Role.TOTAL_CPUS, Role.TOTAL_RAM, Role.TOTAL_DISK)
_NO_VALUE = frozenset(("", "-", "–", "—", "n/a", "na", "null"))
# A unit of memory among a heading's words, such as the "gb" of "RAM (GB)".
_UNIT = re.compile(r"\b[kmgt]i?b\b")
_CPU_WORDS = "v? ?cpus?|v?cores?"
_RAM_WORDS = "v?ram|mem|memory"
_TOTAL_WORDS = "total|sum|overall"
_LIMIT_WORDS = "per|max|maximum"
_VF_WORDS, _PF_WORDS = "sr ?iov|vfs", "pass ?through|pci ?pt|pfs"
_PORT_WORDS = f"{_VF_WORDS}|{_PF_WORDS}|v?nics?|ports?|networks|interfaces"


def _whole_words(*patterns: str) -> list[re.Pattern[str]]:
    return [re.compile(rf"\b(?:{pattern})\b") for pattern in patterns]


#: A heading has the first role all of whose patterns match words of it. None stands for a column that is not read.
_ROLES: tuple[tuple[Role | None, list[re.Pattern[str]]], ...] = (
    (Role.REMARKS, _whole_words("remarks?|notes?|comments?|description")),
    # "CPU GHz" and "Cinder storage" would otherwise pass for sizes.
    (None, _whole_words("[gm]hz|iops|ratio|overcommit|model|cinder|volumes?|block|[gm]bps")),
    # Nor has a "Security group" or a "QoS policy" anything to do with server groups.
    (
        None,
        _whole_words("security|sec|qos|firewall|resource|scaling|cost|product|backup", "groups?|policy|zone"),
    ),
    # Nor are "NIC speed", "Total VFs" and "Ports per host" a server's ports.
    (None, _whole_words(_PORT_WORDS, f"speed|bandwidth|queues?|{_TOTAL_WORDS}|per (?:host|compute|blade)")),
    (Role.VFS, _whole_words(_VF_WORDS)),
    (Role.PFS, _whole_words(_PF_WORDS)),
    (Role.PORTS, _whole_words(_PORT_WORDS)),
    (Role.TOTAL_CPUS, _whole_words(_TOTAL_WORDS, _CPU_WORDS)),
    (Role.TOTAL_RAM, _whole_words(_TOTAL_WORDS, _RAM_WORDS)),
    (Role.TOTAL_DISK, _whole_words(_TOTAL_WORDS, "disk|storage|ephemeral")),
    # "vCPUs per host" is neither a server's size nor a limit.
    (None, _whole_words(f"{_CPU_WORDS}|{_RAM_WORDS}", "per (?:host|compute|blade|hypervisor|rack|zone|az)")),
    (Role.MAX_PER_HOST, _whole_words(_LIMIT_WORDS, "hosts?|compute|blade|hypervisor")),
    (Role.MAX_PER_HOST, _whole_words("(?:max|maximum|vms|instances|replicas) (?:per )?(?:server|node)")),
    (Role.MAX_PER_RACK, _whole_words(_LIMIT_WORDS, "racks?")),
    (Role.MAX_PER_ZONE, _whole_words(_LIMIT_WORDS, "zones?|az")),
    (None, _whole_words("emulator")),
    (Role.THREADS, _whole_words("threads?", "policy")),
    (Role.PINNING, _whole_words("pinning|pinned|cpu policy")),
    (Role.PAGES, _whole_words("huge ?pages?|page ?size")),
    (Role.NUMA, _whole_words("numa|cells")),
    (Role.ANTI_AFFINITY, _whole_words("anti ?affinity")),
    (Role.POLICY, _whole_words("affinity|policy")),
    (Role.REDUNDANCY, _whole_words("redundancy|protection|ha|resilienc[ey]")),
    (Role.CPUS, _whole_words(_CPU_WORDS)),
    (Role.RAM, _whole_words(_RAM_WORDS)),
    (Role.EPHEMERAL, _whole_words("ephemeral")),
    (Role.DISK, _whole_words("disk|storage|hdd")),
    (Role.FLAVOR, _whole_words("flavou?r")),
    (Role.ZONE, _whole_words("zone|az")),
    (Role.GROUP, _whole_words("group")),
    (Role.ACTIVE, _whole_words("active")),
    (Role.STANDBY, _whole_words("standby|spares?|backups?")),
    (Role.REPLICAS, _whole_words("(?:number|no|num|nr) of|total|count|qty|quantity|vms|instances|replicas")),
    (Role.NAME, _whole_words("vnfc|components?|vdu|vm|role")),
    (Role.VNF, _whole_words("vnf|nf|product|network function")),
    (Role.NAME, _whole_words("name|function")),
)
#: The short form of a workload has none of these.
_VENDOR_ROLES = frozenset(
    (Role.PINNING, Role.PAGES, Role.ANTI_AFFINITY, Role.ACTIVE, Role.DISK, Role.TOTAL_CPUS, Role.TOTAL_RAM)
) | {Role.VFS, Role.PFS}


class SheetValue(Value):
    """What one row has in one column."""

    __slots__ = ("_header", "_label", "_text", "_where")

    def __init__(self, text: str, label: str, where: str, header: Header) -> None:
        self._text, self._label, self._where, self._header = text, label, where, header

    def text(self) -> str:
        """Return the text on one line, without the marks of footnotes."""
        workbook.refuse_error(self._text, self._label, self._where)
        return " ".join(self._text.split()).rstrip("*†‡ ")

    @property
    def is_number(self) -> bool:
        return not workbook.is_error(self._text) and self.text().isdecimal()

    def lines(self) -> list[str]:
        """Return the text line by line, without the marks of footnotes."""
        workbook.refuse_error(self._text, self._label, self._where)
        return [line.rstrip("*†‡ ") for line in self._text.splitlines()]

    @property
    def where(self) -> str:
        return self._where

    @property
    def label(self) -> str:
        return self._label

    @property
    def decimal_mark(self) -> DecimalMark:
        return self._header.decimal_mark

    @property
    def unit(self) -> str | None:
        match = _UNIT.search(_words(self._label))
        return match[0] if match else None


class SheetRow(dict[Role, SheetValue]):
    """A row's values by role. Empty ones are absent. Several columns may list ``ports``."""

    def __init__(self, values: list[tuple[Role, SheetValue]]) -> None:
        super().__init__(values)
        self.ports = [(role, value) for role, value in values if role in _PORT_ROLES]


@dataclasses.dataclass(frozen=True)
class Header:
    """A row of a sheet, taken as its header: each label, with its role or None."""

    table: Grid
    line: int
    labels: list[str]
    roles: list[Role | None]

    @property
    def where(self) -> str:
        return f"{self.table.source}:{self.line}"

    @property
    def is_complete(self) -> bool:
        """Whether the columns give a component's name, size and count."""
        roles = set(self.roles)
        has_name = Role.NAME in roles or Role.VNF in roles
        has_size = {Role.CPUS, Role.RAM} <= roles or Role.FLAVOR in roles
        has_count = Role.REPLICAS in roles or Role.ACTIVE in roles
        return has_name and has_size and has_count

    @property
    def has_vendor_columns(self) -> bool:
        return not _VENDOR_ROLES.isdisjoint(self.roles)

    @functools.cached_property
    def decimal_mark(self) -> DecimalMark:
        return self.table.decimal_mark(
            [column for column, role in enumerate(self.roles) if role in _SIZE_ROLES]
        )

    @property
    def reading(self) -> str:
        """Which column is taken for what, in words."""
        taken = [
            (label, role) for label, role in zip(self.labels, self.roles) if role and role not in _ASIDES
        ]
        return ", ".join(f"{label!r} as {role.name.lower().replace('_', ' ')}" for label, role in taken)

    def without_row_numbers(self) -> Header:
        """Leave out a column headed "#" that numbers the rows, and so counts no servers."""
        if "#" not in self.labels:
            return self
        column = self.labels.index("#")
        others = [None if position == column else role for position, role in enumerate(self.roles)]
        below = (cells for line, cells in self.table.lines() if line > self.line and column < len(cells))
        texts = (cells[column].strip("#.)") for cells in below)
        numbers = [int(text) for text in texts if is_plain_integer(text)]
        runs_from_one = len(numbers) > 1 and numbers == list(range(1, len(numbers) + 1))
        if Role.REPLICAS in others or (Role.ACTIVE in others and (column == 0 or runs_from_one)):
            return dataclasses.replace(self, roles=others)
        if runs_from_one:
            problem = "the column '#' runs 1, 2 and on, so it may number the rows or count servers"
            raise InputError(problem, self.where, "head the column of counts Quantity")
        return self

    def rows(self) -> Iterator[tuple[str, SheetRow]]:
        """Yield the place and the values of each row below the header."""
        self._check_roles_differ()
        for line, texts in self.table.lines():
            if line <= self.line or texts == self.labels:
                continue
            where = f"{self.table.source}:{line}"
            if skips_comment(texts, where):
                continue
            if any(texts[len(self.labels) :]):
                problem = f"{len(texts)} cells under {len(self.labels)} headings"
                raise InputError(problem, where, "quote any value that holds the separator")
            values = [
                (role, SheetValue(text, label, where, self))
                for role, label, text in zip(self.roles, self.labels, texts)
                if role
                and text.lower() not in _NO_VALUE
                and not (role in _ASIDES and workbook.is_error(text))
            ]
            yield where, SheetRow(values)

    def _check_roles_differ(self) -> None:
        label_of: dict[Role, str] = {}
        for role, label in zip(self.roles, self.labels):
            if role is None or role is Role.REMARKS or role in _PORT_ROLES:
                continue
            if role in label_of:
                raise InputError(
                    f"columns {label_of[role]!r} and {label!r} mean the same", self.where, "keep one"
                )
            label_of[role] = label


def find_header(tables: Sequence[Grid]) -> Header | None:
    """Find the row with the most known headings, among those that have all that a component needs."""
    headers = [header for header in map(_best_header, tables) if header]
    if not headers:
        return None
    best, *others = sorted(headers, key=_role_count, reverse=True)
    if others and best.table.is_sheet and best.has_vendor_columns:
        raise InputError(
            f"{others[0].table.source} lists components too", best.where, "keep one of these sheets"
        )
    return best


def _best_header(table: Grid) -> Header | None:
    headers = (
        Header(table, line, labels, _roles(labels))
        for line, labels in table.possible_headers()
        if len(labels) <= limits.TABLE_COLUMNS
    )
    return max((header for header in headers if header.is_complete), key=_role_count, default=None)


def _role_count(header: Header) -> int:
    return len(set(header.roles) - {None})


def _words(label: str) -> str:
    """Reduce a heading to words in lower case: "# VMs" gives "number of vms"."""
    return fold_heading(label.replace("#", " number of ")).replace("_", " ")


def _roles(labels: Sequence[str]) -> list[Role | None]:
    roles = list(map(_role, labels))
    # Beside another column of CPUs, "Dedicated CPU" asks for yes or no.
    if roles.count(Role.CPUS) > 1:
        for position, label in enumerate(labels):
            if roles[position] is Role.CPUS and "dedicated" in _words(label).split():
                roles[position] = Role.PINNING
    return roles


def _role(label: str) -> Role | None:
    words = _words(label)
    for role, patterns in _ROLES:
        if all(pattern.search(words) for pattern in patterns):
            return role
    return None
