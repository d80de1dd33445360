"""A delimited file or a workbook as rows of text, before any column has a meaning."""

import contextlib
import csv
import dataclasses
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing import text

#: A row's line number and its cells.
Line = tuple[int, list[str]]

_SEPARATORS = ",;\t|"
_HEADER_SEARCH_ROWS = 50
# An xlsx file is a zip archive, and an xls file an OLE container.
_ZIP_START, _OLE_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A first line such as "sep=;", by which Excel is told the separator.
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
# The column and the row of a cell that is not empty, in a sheet's XML: <c r="B12">.
_CELL_ADDRESS = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_BLANKS = " \t\u00a0\u200b\ufeff\n"


@dataclasses.dataclass(frozen=True)
class Grid:
    """One way to see a file as a table: a sheet, or the text split at one separator."""

    source: str
    lines: Callable[[], Iterator[Line]]
    decimal_comma: bool = False
    is_sheet: bool = False

    def possible_headers(self) -> list[Line]:
        """Return the first rows. Titles and notes may stand above the header."""
        lines = []
        # An error may only mean the wrong separator. If it is the right one, reading the rows raises it again.
        with contextlib.suppress(InputError):
            for line in itertools.islice(self.lines(), _HEADER_SEARCH_ROWS):
                lines.append(line)
        return lines


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_START, _OLE_START))


def grids(data: bytes, path: str) -> list[Grid]:
    """List every way to see the file as a table; the caller keeps the one that has its columns.

    Empty rows are left out.
    """
    if is_workbook(data):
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

    return Grid(path, lines, decimal_comma=separator in ";\t|")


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
    import python_calamine

    try:
        if data.startswith(_ZIP_START):
            _check_expansion(data, path)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        tables = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
        }
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:
        # A damaged workbook can make the Rust reader panic, which is no Exception.
        raise InputError(f"cannot open the workbook: {error}", path, "save it again as xlsx or CSV") from None

    def grid(name: str) -> Grid:
        def lines() -> Iterator[Line]:
            rows = ([_cell_text(cell) for cell in row] for row in tables[name])
            return _tidy(enumerate(rows, 1))

        return Grid(f"{path}[{name}]" if len(tables) > 1 else path, lines, is_sheet=True)

    return [grid(name) for name in tables]


def _check_expansion(data: bytes, path: str) -> None:
    """Refuse a small workbook that would fill the memory once it is opened."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        limits.enforce(
            sum(member.file_size for member in members), limits.SHEET_BYTES, "bytes once unpacked", path
        )
        cells = 0
        for member in members:
            if "worksheets/" in member.filename:
                # The reader fills the whole rectangle up to the farthest cell.
                rows = columns = 0
                for address in _CELL_ADDRESS.finditer(archive.read(member)):
                    rows, columns = max(rows, int(address[2])), max(columns, _column_number(address[1]))
                cells += rows * columns
                limits.enforce(cells, limits.SHEET_CELLS, "cells", path)


def _column_number(letters: bytes) -> int:
    """Count columns as a spreadsheet letters them: A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number


def _cell_text(cell: object) -> str:
    """Spell a workbook's value. It keeps all numbers as floats, so 32.0 becomes "32"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)
