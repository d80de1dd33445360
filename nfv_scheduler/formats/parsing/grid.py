"""A delimited file or a workbook as rows of text, before any column has a meaning."""

import contextlib
import csv
import dataclasses
import io
import itertools
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing import quantities, text, workbook
from nfv_scheduler.formats.parsing.quantities import DecimalMark

LOG = logging.getLogger(__name__)

#: A row's line number and its cells.
Line = tuple[int, list[str]]

_SEPARATORS = ",;\t|"
_HEADER_SEARCH_ROWS = 50
# A first line such as "sep=;", by which Excel is told the separator.
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_BLANKS = " \t\u00a0\u200b\ufeff\n"


@dataclasses.dataclass(frozen=True)
class Grid:
    """One way to see a file as a table: a sheet, or the text split at one separator."""

    source: str
    lines: Callable[[], Iterator[Line]]
    #: What the form of the file suggests, before its numbers are looked at.
    usual_mark: DecimalMark = DecimalMark.POINT
    is_sheet: bool = False

    def possible_headers(self) -> list[Line]:
        """Return the first rows. Titles and notes may stand above the header."""
        lines = []
        # An error may only mean the wrong separator. If it is the right one, reading the rows raises it again.
        with contextlib.suppress(InputError):
            for line in itertools.islice(self.lines(), _HEADER_SEARCH_ROWS):
                lines.append(line)
        return lines

    def decimal_mark(self, columns: Sequence[int]) -> DecimalMark:
        """Return the mark that the numbers in these columns show, or else the usual one for such a file."""
        if self.is_sheet:
            return self.usual_mark
        texts = (cells[column] for _, cells in self.lines() for column in columns if column < len(cells))
        shown = set(map(quantities.mark_shown_by, texts)) - {DecimalMark.UNKNOWN}
        if len(shown) > 1:
            return DecimalMark.UNKNOWN
        return shown.pop() if shown else self.usual_mark


def is_comment(cells: list[str]) -> bool:
    """Tell a row that is commented out. "#3" is a number, and "#REF!" an error."""
    first = cells[0]
    return first.startswith("#") and not first[1:].isdecimal() and not workbook.is_error(first)


def skips_comment(cells: list[str], where: str) -> bool:
    """Say whether a row is a comment, with a warning if it could be data."""
    if not is_comment(cells):
        return False
    if any(cells[1:]) and cells[0][1:2].strip():
        LOG.warning("%s: skipping the row %r as a comment", where, cells[0][:60])
    return True


def grids(data: bytes, path: str) -> list[Grid]:
    """List every way to see the file as a table; the caller keeps the one that has its columns.

    Empty rows are left out.
    """
    if workbook.is_workbook(data):
        return _sheets(data, path)
    source = text.decode(data, path)
    separators = [separator for separator in _SEPARATORS if separator in source] or [","]
    if hint := _EXCEL_HINT.match(source):
        separators, source = [hint[1]], source[hint.end() - 1 :]
    if not source.strip():
        raise InputError("the file is empty", path, "check that it is the right one")
    return [_delimited(source, path, separator) for separator in (*separators, " ")]


def _delimited(source: str, path: str, separator: str) -> Grid:
    def lines() -> Iterator[Line]:
        reader = csv.reader(io.StringIO(source), delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                # A cell of several lines with separators in it may be rows that a stray quote swallowed.
                if reader.line_num > line and any(
                    "\n" in cell and cell.count(separator) > 1 for cell in cells
                ):
                    _check_quotes(source, line, reader.line_num, path)
                yield from _tidy([(line, cells)])
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"cannot split this row: {error}", f"{path}:{line}", "check its quotes"
            ) from None

    return Grid(path, lines, DecimalMark.UNKNOWN if separator in ";\t|" else DecimalMark.POINT)


def _check_quotes(source: str, first: int, last: int, path: str) -> None:
    """Refuse a row, on lines ``first`` to ``last``, whose open quote runs to the end of the file."""
    line_count = source.rstrip("\n").count("\n") + 1
    if last >= line_count:
        row = source.split("\n", first - 1)[-1]
        if row.count('"') % 2:
            raise InputError("a quote opens here and never closes", f"{path}:{first}", "close or remove it")


def _tidy(lines: Iterable[Line]) -> Iterator[Line]:
    """Strip the cells, and drop empty rows."""
    for line, cells in lines:
        stripped = [cell.strip(_BLANKS) for cell in cells]
        if any(stripped):
            yield line, stripped


def _sheets(data: bytes, path: str) -> list[Grid]:
    tables = workbook.read_sheets(data, path)

    def grid(name: str) -> Grid:
        source = f"{path}[{name}]" if len(tables) > 1 else path
        return Grid(source, lambda: _tidy(enumerate(tables[name], 1)), is_sheet=True)

    return [grid(name) for name in tables]
