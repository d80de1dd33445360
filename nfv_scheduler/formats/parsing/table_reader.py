"""The one reader of tables: finds the header, names the columns, and yields rows that know their line."""

from __future__ import annotations

import dataclasses
import difflib
import itertools
import logging
import re
from collections.abc import Iterable, Iterator, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing import grid, quantities, text
from nfv_scheduler.formats.parsing.value import Value, fold

LOG = logging.getLogger(__name__)

_HEADER_SEARCH_ROWS = 50
_NO_VALUE = {"", "-", "–", "—", "n/a", "#n/a", "null"}
_GUARDED_FORMULAS = ("'=", "'+", "'-", "'@")
_TOTAL = re.compile(r"((grand|sub)[ -]?)?totals?:?|sum:?", re.IGNORECASE)
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_UNIT_SUFFIX = re.compile(r"(.+?)_?(?:in_)?([kmgt]_?i?_?b)")
# No cell or guest has this many GiB, so a column that reaches it is in MiB.
_SURELY_MIB = 4096


@dataclasses.dataclass(frozen=True)
class Column:
    """``is_size`` lets the header state a unit: ``ram_mb``, ``RAM (GB)``."""

    name: str
    aliases: tuple[str, ...] = ()
    required: bool = False
    is_size: bool = False


@dataclasses.dataclass
class _Heading:
    position: int
    label: str
    unit: str | None


@dataclasses.dataclass
class _Header:
    table: grid.Grid
    line: int
    labels: list[str]
    found: dict[str, _Heading]
    repeated: list[tuple[str, str]]


class Field(Value):
    """One cell of a row."""

    __slots__ = ("_heading", "_row", "_text")

    def __init__(self, content: str, heading: _Heading, row: Row) -> None:
        self._text, self._heading, self._row = content, heading, row

    def text(self) -> str:
        return self._text

    @property
    def where(self) -> str:
        return self._row.where

    @property
    def label(self) -> str:
        return self._heading.label

    @property
    def unit(self) -> str | None:
        return self._heading.unit

    @property
    def decimal_comma(self) -> bool:
        return self._row._header.table.decimal_comma


class Row:
    """Cells by column name, like the mapping that ``Node.fields`` returns: empty ones are absent."""

    __slots__ = ("_cells", "_header", "line")

    def __init__(self, header: _Header, line: int, cells: list[str]) -> None:
        self._header, self.line, self._cells = header, line, cells

    @property
    def where(self) -> str:
        return f"{self._header.table.source}:{self.line}"

    def raw(self, name: str) -> str:
        """The cell's text, which is empty if it or its column is missing."""
        heading = self._header.found.get(name)
        content = self._cells[heading.position] if heading and heading.position < len(self._cells) else ""
        # Our own CSV puts an apostrophe before text that a spreadsheet would take for a formula.
        return "" if content.lower() in _NO_VALUE else content[content.startswith(_GUARDED_FORMULAS) :]

    def get(self, name: str) -> Field | None:
        content = self.raw(name)
        return Field(content, self._header.found[name], self) if content else None

    def __contains__(self, name: str) -> bool:
        return bool(self.raw(name))

    def __getitem__(self, name: str) -> Field:
        field = self.get(name)
        if field is not None:
            return field
        if name in self._header.found:
            raise self.error(f"{self._header.found[name].label} is empty", "fill it in")
        raise self.error(f"this row needs a {name!r} column", "add one")

    def error(self, problem: str, fix: str = "") -> InputError:
        return InputError(problem, self.where, fix)


def read_table(path: text.PathLike, columns: Sequence[Column], warn_unused: bool = True) -> Iterator[Row]:
    return parse_table(grid.grids(text.read_bytes(path), str(path)), columns, warn_unused)


def without_totals(rows: Iterable[Row], name: str) -> Iterator[Row]:
    """A spreadsheet's sums would otherwise pass for one more host or component."""
    for row in rows:
        if _TOTAL.fullmatch(row.raw(name)):
            LOG.warning("%s: skipping the row %r, which looks like a sum", row.where, row.raw(name))
        else:
            yield row


def columns_found(tables: Sequence[grid.Grid], columns: Sequence[Column]) -> set[str]:
    """Which of the columns the likeliest header has, for telling kinds of table apart."""
    return {name for header in _headers(tables, columns)[:1] for name in header.found}


def parse_table(
    tables: Sequence[grid.Grid], columns: Sequence[Column], warn_unused: bool = True
) -> Iterator[Row]:
    header = _choose_header(tables, columns)
    _check_other_columns(header, columns, warn_unused)
    for column in columns:
        if column.is_size and column.name in header.found:
            _settle_unit(header, column.name)
    return _rows(header)


def _rows(header: _Header) -> Iterator[Row]:
    width = len(header.labels)
    for line, cells in header.table.lines():
        if line <= header.line or cells == header.labels or _is_decoration(cells):
            continue
        row = Row(header, line, cells)
        if any(cells[width:]):
            raise row.error(
                f"{len(cells)} cells under {width} headings", "quote any value that holds the separator"
            )
        yield row


def _is_decoration(cells: list[str]) -> bool:
    """A comment, or a rule such as ``+----+``."""
    first = cells[0]
    if first.startswith("#") and (first[1:2] in ("", " ") or not any(cells[1:])):
        return True
    return not any(cell.strip("+-=:| ") for cell in cells)


def _spellings(label: str) -> list[tuple[str, str | None]]:
    """The label as a column name, and without its unit if it ends in one."""
    name = fold(_CAMEL_CASE.sub("_", label[:100]))
    spellings: list[tuple[str, str | None]] = []
    if match := _UNIT_SUFFIX.fullmatch(name):
        spellings.append((match[1].replace("_", ""), match[2].replace("_", "")))
    return [*spellings, (name.replace("_", ""), None)]


def _names(columns: Sequence[Column]) -> dict[str, Column]:
    names = {}
    for column in reversed(columns):
        for name in (column.name, *column.aliases):
            names[_spellings(name)[0 if column.is_size else -1][0]] = column
    return names


def _headers(tables: Sequence[grid.Grid], columns: Sequence[Column]) -> list[_Header]:
    """The likeliest header of each table, best first."""
    names = _names(columns)
    required = {column.name for column in columns if column.required}

    def merit(header: _Header) -> tuple[int, int]:
        return len(required & header.found.keys()), len(header.found)

    best = []
    for table in tables:
        candidates = []
        try:
            for line, cells in itertools.islice(table.lines(), _HEADER_SEARCH_ROWS):
                candidates.append(_match(table, line, cells, names))
        except InputError:
            pass  # Perhaps the wrong separator. If it is the right one, reading the rows raises this again.
        if candidates:
            best.append(max(candidates, key=merit))
    return sorted(best, key=merit, reverse=True)


def _match(table: grid.Grid, line: int, labels: list[str], names: dict[str, Column]) -> _Header:
    header = _Header(table, line, labels, {}, [])
    for position, label in enumerate(labels[: limits.TABLE_COLUMNS]):
        for name, unit in _spellings(label):
            column = names.get(name)
            if column and (column.is_size or not unit):
                if column.name in header.found:
                    header.repeated.append((header.found[column.name].label, label))
                header.found.setdefault(column.name, _Heading(position, label, unit))
                break
    return header


def _choose_header(tables: Sequence[grid.Grid], columns: Sequence[Column]) -> _Header:
    required = [column.name for column in columns if column.required]
    fix = f"the header needs {', '.join(required)}"
    headers = _headers(tables, columns)
    if not headers or not headers[0].found:
        raise InputError("found no header row", tables[0].source if tables else "", fix)
    header = headers[0]
    where = f"{header.table.source}:{header.line}"
    limits.enforce(len(header.labels), limits.TABLE_COLUMNS, "columns", where)
    if missing := [name for name in required if name not in header.found]:
        raise InputError(f"no {missing[0]!r} column among {', '.join(header.labels)[:200]}", where, fix)
    if header.repeated:
        raise InputError("columns {!r} and {!r} mean the same".format(*header.repeated[0]), where, "keep one")
    if header.table.is_sheet and len(headers) > 1 and all(name in headers[1].found for name in required):
        raise InputError(f"{headers[1].table.source} has the same columns", where, "keep one of these sheets")
    return header


def _check_other_columns(header: _Header, columns: Sequence[Column], warn_unused: bool) -> None:
    """A misspelt optional column would drop a limit silently, so it is an error."""
    absent = _names([column for column in columns if column.name not in header.found])
    taken = {heading.position for heading in header.found.values()}
    where = f"{header.table.source}:{header.line}"
    others = [label for position, label in enumerate(header.labels) if label and position not in taken]
    for label in others:
        if close := difflib.get_close_matches(_spellings(label)[0][0], absent, n=1, cutoff=0.8):
            raise InputError(f"unknown column {label!r}", where, f"did you mean {absent[close[0]].name!r}?")
    if others and warn_unused:
        LOG.warning(
            "%s: ignoring the column%s %s", where, "s" * (len(others) > 1), ", ".join(map(repr, others))
        )


def _settle_unit(header: _Header, name: str) -> None:
    heading = header.found[name]
    if heading.unit or "disk" in name:
        return
    for row in _rows(header):
        try:
            number = quantities.parse_number(row.raw(name), header.table.decimal_comma, whole=True)
        except ValueError:
            continue
        if number >= _SURELY_MIB:
            LOG.warning(
                "%s: %r states no unit; its numbers are read as MiB", header.table.source, heading.label
            )
            heading.unit = "mib"
            return
