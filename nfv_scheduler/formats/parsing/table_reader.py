"""The one reader of tables: finds the header, names the columns, and yields rows that know their line."""

from __future__ import annotations

import dataclasses
import difflib
import functools
import logging
import re
from collections.abc import Iterable, Iterator, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing import grid, quantities, text, workbook
from nfv_scheduler.formats.parsing.quantities import DecimalMark
from nfv_scheduler.formats.parsing.value import Value, fold_heading

LOG = logging.getLogger(__name__)

_NO_VALUE = {"", "-", "–", "—", "n/a", "null"}
_GUARDED_FORMULAS = ("'=", "'+", "'-", "'@")
# "Total", "Grand total:", "Subtotal" or "Sum".
_TOTAL = re.compile(r"((grand|sub)[ -]?)?totals?:?|sum:?", re.IGNORECASE)
# A folded heading and the unit at its end: ram_mb, memory_in_gib.
_UNIT_SUFFIX = re.compile(r"(.+?)_?(?:in_)?([kmgt]_?i?_?b)")
# The columns whose numbers may show the decimal mark. A rack "1.2" or the cells "0,1" say nothing of it.
_NUMERIC_NAME = re.compile(r"ram|cpus|time|bps|delay|arrival|availability")
# How alike, from 0 to 1, a heading must be to a column's name to count as its misspelling.
_MISSPELLING_LIKENESS = 0.8


@dataclasses.dataclass(frozen=True)
class Column:
    """A column that a reader knows. ``is_size`` lets its heading state a unit: ``ram_mb``, ``RAM (GB)``."""

    name: str
    aliases: tuple[str, ...] = ()
    required: bool = False
    is_size: bool = False


def aliases_of(columns: Iterable[Column]) -> dict[str, str]:
    """Map each alias to its column's name, so that YAML takes the same keys as a table."""
    return {alias: column.name for column in columns for alias in column.aliases}


@dataclasses.dataclass
class _Heading:
    """Where a known column is in a file, and how the file spells it."""

    position: int
    label: str
    unit: str | None


@dataclasses.dataclass
class _Header:
    """A row that may be the header."""

    table: grid.Grid
    line: int
    labels: list[str]
    #: By the name of the column.
    headings: dict[str, _Heading]
    #: Pairs of labels that mean the same column.
    repeated: list[tuple[str, str]]
    may_start_with_hash: bool = False

    @property
    def where(self) -> str:
        return f"{self.table.source}:{self.line}"

    @functools.cached_property
    def decimal_mark(self) -> DecimalMark:
        numeric = [heading.position for name, heading in self.headings.items() if _NUMERIC_NAME.search(name)]
        return self.table.decimal_mark(numeric)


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
    def decimal_mark(self) -> DecimalMark:
        return self._row._header.decimal_mark


class Row:
    """Cells by column name, like the mapping that ``Node.fields`` returns: empty ones are absent."""

    __slots__ = ("_cells", "_header", "line")

    def __init__(self, header: _Header, line: int, cells: list[str]) -> None:
        self._header, self.line, self._cells = header, line, cells

    @property
    def where(self) -> str:
        return f"{self._header.table.source}:{self.line}"

    def raw(self, name: str) -> str:
        """Return the cell's text, which is empty if it or its column is missing."""
        heading = self._header.headings.get(name)
        if heading is None or heading.position >= len(self._cells):
            return ""
        content = self._cells[heading.position]
        if content.lower() in _NO_VALUE:
            return ""
        if content[0] in "#E":
            workbook.refuse_error(content, heading.label, self.where)
        # Our own CSV puts an apostrophe before text that a spreadsheet would take for a formula.
        return content[1:] if content.startswith(_GUARDED_FORMULAS) else content

    def get(self, name: str) -> Field | None:
        content = self.raw(name)
        return Field(content, self._header.headings[name], self) if content else None

    def __contains__(self, name: str) -> bool:
        return name in self._header.headings and bool(self.raw(name))

    def __getitem__(self, name: str) -> Field:
        field = self.get(name)
        if field is not None:
            return field
        if name in self._header.headings:
            raise self.error(f"{self._header.headings[name].label} is empty", "fill it in")
        raise self.error(f"this row needs a {name!r} column", "add one")

    @property
    def filled(self) -> set[str]:
        """The columns in which the row has a value."""
        return {name for name in self._header.headings if name in self}

    def error(self, problem: str, fix: str = "") -> InputError:
        return InputError(problem, self.where, fix)


def read_table(path: text.PathLike, columns: Sequence[Column], warn_unused: bool = True) -> Iterator[Row]:
    return parse_table(grid.grids(text.read_bytes(path), str(path)), columns, warn_unused)


def without_totals(rows: Iterable[Row], name: str) -> Iterator[Row]:
    """Skip the rows that column ``name`` calls a total, which would pass for one more host or component."""
    for row in rows:
        if _TOTAL.fullmatch(row.raw(name)):
            LOG.warning("%s: skipping the row %r, which looks like a sum", row.where, row.raw(name))
        else:
            yield row


def columns_found(tables: Sequence[grid.Grid], columns: Sequence[Column]) -> set[str]:
    """Name the columns that the likeliest header has, for telling kinds of table apart."""
    headers = _headers(tables, columns)
    return set(headers[0].headings) if headers else set()


def parse_table(
    tables: Sequence[grid.Grid], columns: Sequence[Column], warn_unused: bool = True, is_ours: bool = False
) -> Iterator[Row]:
    """Find the table and the header that have these columns, and return the rows below it.

    In a table that we wrote, ``is_ours``, a name may start with "#".
    """
    header = _choose_header(tables, columns)
    header.may_start_with_hash = is_ours
    _tell_of_other_names(header, columns)
    _check_other_columns(header, columns, warn_unused)
    for column in columns:
        if column.is_size and column.name in header.headings:
            _settle_unit(header, column.name)
    return _rows(header)


def _rows(header: _Header) -> Iterator[Row]:
    width = len(header.labels)
    for line, cells in header.table.lines():
        if line <= header.line or cells == header.labels or _is_decoration(cells):
            continue
        row = Row(header, line, cells)
        if not header.may_start_with_hash and cells[0][:1] == "#" and grid.skips_comment(cells, row.where):
            continue
        if any(cells[width:]):
            raise row.error(
                f"{len(cells)} cells under {width} headings", "quote any value that holds the separator"
            )
        yield row


def _is_decoration(cells: list[str]) -> bool:
    """Tell a comment, or a rule such as ``+----+``."""
    first = cells[0]
    if first.startswith("#") and (first[1:2] in ("", " ") or not any(cells[1:])):
        return True
    return not any(cell.strip("+-=:| ") for cell in cells)


def _spellings(label: str) -> list[tuple[str, str | None]]:
    """List the names and units that a label may mean: "RAM (GB)" is ``ram`` in gb, or else ``ramgb``."""
    name = fold_heading(label)
    whole = (name.replace("_", ""), None)
    if match := _UNIT_SUFFIX.fullmatch(name):
        return [(match[1].replace("_", ""), match[2].replace("_", "")), whole]
    return [whole]


def _columns_by_spelling(columns: Sequence[Column]) -> dict[str, Column]:
    """Index columns by their names and aliases, a size's without its unit. The first column to claim one has it."""
    by_spelling = {}
    for column in reversed(columns):
        for name in (column.name, *column.aliases):
            spellings = _spellings(name)
            spelling, _ = spellings[0] if column.is_size else spellings[-1]
            by_spelling[spelling] = column
    return by_spelling


def _headers(tables: Sequence[grid.Grid], columns: Sequence[Column]) -> list[_Header]:
    """Find the likeliest header of each table, best first."""
    names = _columns_by_spelling(columns)
    required = {column.name for column in columns if column.required}

    def merit(header: _Header) -> tuple[int, int]:
        return len(required & header.headings.keys()), len(header.headings)

    best = []
    for table in tables:
        candidates = [_as_header(table, line, cells, names) for line, cells in table.possible_headers()]
        if candidates:
            best.append(max(candidates, key=merit))
    return sorted(best, key=merit, reverse=True)


def _as_header(table: grid.Grid, line: int, labels: list[str], names: dict[str, Column]) -> _Header:
    header = _Header(table, line, labels, {}, [])
    for position, label in enumerate(labels[: limits.TABLE_COLUMNS]):
        for name, unit in _spellings(label):
            column = names.get(name)
            if column and (column.is_size or not unit):
                if column.name in header.headings:
                    header.repeated.append((header.headings[column.name].label, label))
                header.headings.setdefault(column.name, _Heading(position, label, unit))
                break
    return header


def _choose_header(tables: Sequence[grid.Grid], columns: Sequence[Column]) -> _Header:
    required = [column.name for column in columns if column.required]
    fix = f"the header needs {', '.join(required)}"
    headers = _headers(tables, columns)
    if not headers or not headers[0].headings:
        raise InputError("found no header row", tables[0].source if tables else "", fix)
    header = headers[0]
    where = header.where
    limits.enforce(len(header.labels), limits.TABLE_COLUMNS, "columns", where)
    if missing := [name for name in required if name not in header.headings]:
        raise InputError(f"no {missing[0]!r} column among {', '.join(header.labels)[:200]}", where, fix)
    if header.repeated:
        first, second = header.repeated[0]
        raise InputError(f"columns {first!r} and {second!r} mean the same", where, "keep one")
    if header.table.is_sheet and len(headers) > 1 and all(name in headers[1].headings for name in required):
        raise InputError(f"{headers[1].table.source} has the same columns", where, "keep one of these sheets")
    return header


def _tell_of_other_names(header: _Header, columns: Sequence[Column]) -> None:
    """Say which columns were taken under another name than their own, since "server" can mean two things."""
    taken = []
    for column in columns:
        heading = header.headings.get(column.name)
        own_name = _columns_by_spelling([dataclasses.replace(column, aliases=())])
        if heading and not any(spelling in own_name for spelling, _ in _spellings(heading.label)):
            taken.append(f"{heading.label!r} as {column.name.removesuffix('_mb')}")
    if taken:
        LOG.warning("%s: reading %s", header.where, ", ".join(taken))


def _check_other_columns(header: _Header, columns: Sequence[Column], warn_unused: bool) -> None:
    """Warn of unknown columns. Refuse a misspelt one, which would drop a limit silently."""
    absent = _columns_by_spelling([column for column in columns if column.name not in header.headings])
    taken = {heading.position for heading in header.headings.values()}
    where = header.where
    others = [label for position, label in enumerate(header.labels) if label and position not in taken]
    for label in others:
        spelling, _ = _spellings(label)[0]
        if close := difflib.get_close_matches(spelling, absent, n=1, cutoff=_MISSPELLING_LIKENESS):
            raise InputError(f"unknown column {label!r}", where, f"did you mean {absent[close[0]].name!r}?")
    if others and warn_unused:
        noun = "columns" if len(others) > 1 else "column"
        LOG.warning("%s: ignoring the %s %s", where, noun, ", ".join(map(repr, others)))


def _settle_unit(header: _Header, name: str) -> None:
    """Take a column of memory with no unit to be in MiB, if one of its numbers can be in nothing else."""
    heading = header.headings[name]
    if heading.unit or "disk" in name:
        return
    for row in _rows(header):
        try:
            number = quantities.parse_number(row.raw(name), header.decimal_mark, whole=True)
        except ValueError:
            continue
        if number >= quantities.SURELY_MIB:
            LOG.warning(
                "%s: %r states no unit; its numbers are read as MiB", header.table.source, heading.label
            )
            heading.unit = "mib"
            return
