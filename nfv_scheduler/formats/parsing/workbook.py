"""A workbook's sheets as rows of text, as a person sees them: with merged cells and error cells."""

from __future__ import annotations

import io
import logging
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits

LOG = logging.getLogger(__name__)

Rows = list[list[str]]

# An xlsx file is a zip archive, and an xls file an OLE container.
_ZIP_START, _OLE_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# The column and the row of a cell that is not empty, in a sheet's XML: <c r="B12">.
_CELL_ADDRESS = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_FORMULA_OR_ERROR = re.compile(rb'<(?:\w+:)?f[ >/]|t="e"')
_ADDRESS = re.compile(r"([A-Z]{1,3})(\d{1,9})")
_UNCOMPUTED = "#UNCOMPUTED!"
# What a spreadsheet shows for a formula that failed, in its common languages, and our note of the cell.
_ERROR = re.compile(
    r"(#(?:REF|VALUE|DIV/0|NAME|NUM|NULL|SPILL|CALC|BEZUG|WERT|ZAHL|VALEUR|NOM|NOMBRE|UNCOMPUTED)[!?]"
    r"|#N/A|#NV|#[¡¿]\w+[!?]|Err:\d{3})(?: in (\w+))?"
)
_ANSWERS = frozenset({"yes", "no", "y", "n", "x", "true", "false"})


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_START, _OLE_START))


def is_error(text: str) -> bool:
    return text.startswith(("#", "Err:")) and bool(_ERROR.fullmatch(text))


def refuse_error(text: str, label: str, where: str) -> None:
    """Refuse a cell whose formula failed. Taken as empty it would drop a limit, and as text pass for a name."""
    if not is_error(text):
        return
    error, _, address = text.partition(" in ")
    cell = f"{label} (cell {address})" if address else label
    if error == _UNCOMPUTED:
        fix = "open the workbook in a spreadsheet program, and save it again"
        raise InputError(f"{cell} is a formula with no stored value", where, fix)
    raise InputError(f"{cell} holds the error {error}", where, "mend the formula, or empty the cell")


def read_sheets(data: bytes, path: str) -> dict[str, Rows]:
    """Return the rows of each sheet by its name."""
    import python_calamine

    try:
        if data.startswith(_ZIP_START):
            _check_expansion(data, path)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        tables = {
            name: [[_cell_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
            for name, sheet in sheets.items()
        }
        if data.startswith(_ZIP_START):
            # The reader gives such cells as empty.
            for name, address, error in _failed_cells(data):
                _put(tables[name], address, f"{error} in {address}")
        for name, sheet in sheets.items():
            _spread_merged(tables[name], sheet.merged_cell_ranges or (), f"{path}[{name}]")
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:
        # A damaged workbook can make the Rust reader panic, which is no Exception.
        raise InputError(f"cannot open the workbook: {error}", path, "save it again as xlsx or CSV") from None
    return tables


def _failed_cells(data: bytes) -> Iterator[tuple[str, str, str]]:
    """Yield the sheet, the address and the error of each cell that failed, or was never computed."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name, member in _sheet_files(archive).items():
            source = archive.read(member)
            if not _FORMULA_OR_ERROR.search(source):
                continue
            for _, element in ElementTree.iterparse(io.BytesIO(source)):
                if not element.tag.endswith("}c"):
                    continue
                kind, value = element.get("t"), element.findtext("{*}v")
                if kind == "e":
                    yield name, element.get("r", ""), value if value and is_error(value) else "#VALUE!"
                # A formula that gave empty text has the kind "str" and an empty value.
                elif element.find("{*}f") is not None and (value is None or not (value or kind == "str")):
                    yield name, element.get("r", ""), _UNCOMPUTED
                element.clear()


def _sheet_files(archive: zipfile.ZipFile) -> dict[str, str]:
    """Map each sheet's name to its file in an xlsx archive."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    files = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        files[sheet.get("name", "")] = posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
    return files


def _put(rows: Rows, address: str, text: str) -> None:
    if match := _ADDRESS.fullmatch(address):
        row, column = int(match[2]) - 1, _column_number(match[1].encode()) - 1
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text


def _spread_merged(rows: Rows, ranges: Sequence[Sequence[tuple[int, int]]], where: str) -> None:
    """Give a merged cell's value to each row that it spans. Only a yes or a no goes sideways too, never a title."""
    has_own_values = [any(row) for row in rows]
    numbers = []
    for (top, left), (bottom, right) in ranges:
        text = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        last_column = right if text.strip().lower() in _ANSWERS else left
        # A row that is all merged with the one above only makes that one taller.
        spanned = [row for row in range(top, min(bottom + 1, len(rows))) if has_own_values[row]]
        for row in spanned:
            for column in range(left, min(last_column + 1, len(rows[row]))):
                rows[row][column] = text
        if len(spanned) > 1 and text[:1].isdigit():
            numbers.append(f"{text[:20]} in rows {top + 1} to {bottom + 1}")
    if numbers:
        LOG.warning("%s: a merged number is taken for each of its rows: %s", where, ", ".join(numbers[:5]))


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
