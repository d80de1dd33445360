"""The columns of a dimensioning sheet. No two vendors head them alike, so they are told by their words."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.grid import Grid
from nfv_scheduler.formats.parsing.value import Value, fold

_HEADER_SEARCH_ROWS = 50
_NO_VALUE = frozenset(("", "-", "–", "—", "n/a", "na", "#n/a", "null"))
_CPU, _RAM, _TOTAL = r"v? ?cpus?|v?cores?", r"v?ram|mem|memory", r"total|sum|overall"
_UNIT = re.compile(r"\b[kmgt]i?b\b")

#: A heading has the first role all of whose patterns match words of it.
_ROLES = tuple(
    (role, [re.compile(rf"\b(?:{pattern})\b") for pattern in patterns])
    for role, *patterns in (
        ("remarks", r"remarks?|notes?|comments?|description"),
        ("", r"[gm]hz|iops|ratio|overcommit|model|cinder|volumes?|block|[gm]bps|v?nics?|ports?"),
        ("total_cpus", _TOTAL, _CPU),
        ("total_ram", _TOTAL, _RAM),
        ("total_disk", _TOTAL, "disk|storage|ephemeral"),
        ("", f"{_CPU}|{_RAM}", "per (?:host|compute|blade|hypervisor|rack|zone|az)"),
        ("max_per_host", "per|max|maximum", "hosts?|compute|blade|hypervisor"),
        ("max_per_host", "(?:max|maximum|vms|instances|replicas) (?:per )?(?:server|node)"),
        ("max_per_rack", "per|max|maximum", "racks?"),
        ("max_per_zone", "per|max|maximum", "zones?|az"),
        ("pinning", "pinning|pinned|cpu policy"),
        ("pages", "huge ?pages?|page ?size"),
        ("numa", "numa|cells"),
        ("anti_affinity", "anti ?affinity"),
        ("policy", "affinity|policy"),
        ("redundancy", "redundancy|protection|ha|resilienc[ey]"),
        ("cpus", _CPU),
        ("ram", _RAM),
        ("ephemeral", "ephemeral"),
        ("disk", "disk|storage|hdd"),
        ("flavor", "flavou?r"),
        ("zone", "zone|az"),
        ("group", "group"),
        ("active", "active"),
        ("standby", "standby|spares?|backups?"),
        ("replicas", r"(?:number|no|num|nr) of|total|count|qty|quantity|vms|instances|replicas"),
        ("name", "vnfc|components?|vdu|vm|role"),
        ("vnf", "vnf|nf|product|network function"),
        ("name", "name|function"),
    )
)
#: The short form of a workload has none of these.
_VENDORS_OWN = frozenset(("pinning", "pages", "anti_affinity", "active", "disk", "total_cpus", "total_ram"))


@dataclasses.dataclass(frozen=True)
class Header:
    table: Grid
    line: int
    labels: list[str]
    roles: list[str]

    @property
    def where(self) -> str:
        return f"{self.table.source}:{self.line}"

    @property
    def is_complete(self) -> bool:
        roles = set(self.roles)
        has_size = {"cpus", "ram"} <= roles or "flavor" in roles
        return has_size and bool(roles & {"name", "vnf"}) and bool(roles & {"replicas", "active"})

    @property
    def is_vendors(self) -> bool:
        return not _VENDORS_OWN.isdisjoint(self.roles)

    def rows(self) -> Iterator[tuple[str, dict[str, Cell]]]:
        """Each row's place, and its cells by role. Empty ones are absent."""
        for position, role in enumerate(self.roles):
            if role and role != "remarks" and role in self.roles[:position]:
                labels = self.labels[self.roles.index(role)], self.labels[position]
                raise InputError(
                    "columns {!r} and {!r} mean the same".format(*labels), self.where, "keep one"
                )
        for line, cells in self.table.lines():
            if line > self.line and cells != self.labels:
                where = f"{self.table.source}:{line}"
                if any(cells[len(self.labels) :]):
                    problem = f"{len(cells)} cells under {len(self.labels)} headings"
                    raise InputError(problem, where, "quote any value that holds the separator")
                yield (
                    where,
                    {
                        role: Cell(text, label, where, self.table.decimal_comma)
                        for role, label, text in zip(self.roles, self.labels, cells)
                        if role and text.lower() not in _NO_VALUE
                    },
                )


class Cell(Value):
    __slots__ = ("_comma", "_label", "_text", "_where")

    def __init__(self, text: str, label: str, where: str, decimal_comma: bool) -> None:
        self._text, self._label, self._where, self._comma = text, label, where, decimal_comma

    def text(self) -> str:
        """Without the marks of footnotes."""
        return " ".join(self._text.split()).rstrip("*†‡ ")

    @property
    def where(self) -> str:
        return self._where

    @property
    def label(self) -> str:
        return self._label

    @property
    def decimal_comma(self) -> bool:
        return self._comma

    @property
    def unit(self) -> str | None:
        match = _UNIT.search(_words(self._label))
        return match[0] if match else None


def find_header(tables: Sequence[Grid]) -> Header | None:
    """The row with the most known headings, if it has all that a component needs."""
    best = []
    for table in tables:
        headers = []
        try:
            for line, labels in itertools.islice(table.lines(), _HEADER_SEARCH_ROWS):
                if len(labels) <= limits.TABLE_COLUMNS:
                    headers.append(Header(table, line, labels, _roles(labels)))
        except InputError:
            pass  # Perhaps the wrong separator. If it is the right one, reading the rows raises this again.
        best += sorted((each for each in headers if each.is_complete), key=_merit)[:1]
    best.sort(key=_merit)
    if len(best) > 1 and best[0].table.is_sheet and best[0].is_vendors:
        raise InputError(
            f"{best[1].table.source} lists components too", best[0].where, "keep one of these sheets"
        )
    return best[0] if best else None


def _merit(header: Header) -> int:
    return -len(set(header.roles) - {""})


def _words(label: str) -> str:
    label = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label[:100])
    return fold(label.replace("#", " number of ")).replace("_", " ")


def _roles(labels: Sequence[str]) -> list[str]:
    """Beside another column of CPUs, "Dedicated CPU" asks for yes or no."""
    roles = list(map(_role, labels))
    if roles.count("cpus") > 1:
        for position, label in enumerate(labels):
            if roles[position] == "cpus" and "dedicated" in _words(label).split():
                roles[position] = "pinning"
    return roles


def _role(label: str) -> str:
    words = _words(label)
    return next((role for role, patterns in _ROLES if all(each.search(words) for each in patterns)), "")
