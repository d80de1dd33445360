"""The tables that the ``openstack`` and ``mariadb`` clients draw, with cells that may break over lines."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.importing.record import EXPORT_AGAIN, Record

# A line such as +----+------+.
RULE = re.compile(r"^[ \t]*\+(?:-+\+)+[ \t]*$", re.MULTILINE)

_UUID_SHAPE = "00000000-0000-0000-0000-000000000000"
_HEX_DIGIT = re.compile("[0-9a-f]")
# The client narrows no column below this.
_NARROWEST = 8
# A cell has a space on either side of its text.
_PADDING = 2


class Line(NamedTuple):
    number: int
    cells: list[str]


def records(source: str, path: str) -> Iterator[Record]:
    """Read every table of the file, whatever lies between them. A ``show`` table is one record."""
    widths: list[int] = []
    # A table has three rules. The first opens its head, the second its body, and the third ends it.
    sections: list[list[Line]] = []
    # A wiki or a ticket indents what is pasted into it.
    for number, line in enumerate(map(str.lstrip, source.split("\n")), 1):
        if line.startswith("+") and RULE.match(line):
            if len(sections) == 2:
                head, body = sections
                yield from _table(head, body, widths, path)
                sections = []
            else:
                widths = [len(dashes) - _PADDING for dashes in line.strip().strip("+").split("+")]
                sections.append([])
        elif sections and line.strip():
            sections[-1].append(Line(number, _split(line.rstrip(), widths, f"{path}:{number}")))
    if sections:
        raise InputError("the table is cut short", path, EXPORT_AGAIN)


def _split(line: str, widths: list[int], where: str) -> list[str]:
    cells = line.split("|")[1:-1]
    if len(cells) > len(widths):  # A value holds a bar, so cut the line by the columns' widths.
        cells, start = [], 1
        for width in widths:
            cells.append(line[start : start + width + _PADDING])
            start += width + _PADDING + len("|")
        if start != len(line):
            cells = []
    if len(cells) != len(widths):
        raise InputError("this line does not match the table's columns", where, "export it with -f json")
    return [cell.strip() for cell in cells]


def _table(head: list[Line], body: list[Line], widths: list[int], path: str) -> Iterator[Record]:
    labels = [" ".join(pieces).strip() for pieces in zip(*(cells for _, cells in head))]
    rows = _rows(body, widths)
    if labels in (["Field", "Value"], ["Property", "Value"]):
        yield Record({key: value for _, (key, value) in rows}, f"{path}:{head[0].number}")
    else:
        yield from (Record(dict(zip(labels, cells)), f"{path}:{number}") for number, cells in rows)


def _rows(body: list[Line], widths: list[int]) -> Iterator[Line]:
    """Join the lines of each row. A row starts at a line whose first cell holds something new."""
    row: list[Line] = []
    for line in body:
        if row and line.cells[0] and not _continues(row, line, widths):
            yield _joined_row(row, widths)
            row = []
        row.append(line)
    if row:
        yield _joined_row(row, widths)


def _joined_row(row: list[Line], widths: list[int]) -> Line:
    columns = zip(*(line.cells for line in row))
    return Line(row[0].number, [_joined_cell(pieces, width) for pieces, width in zip(columns, widths)])


def _continues(row: list[Line], line: Line, widths: list[int]) -> bool:
    """Tell whether the line has the rest of the row's first cell, which is usually its ID."""
    if widths[0] < _NARROWEST or not _is_broken(row[-1].cells[0], widths[0]):
        return False
    # A new row would have numbers where this row has them.
    numeric_columns = [
        position for position, cell in enumerate(row[0].cells) if position and cell.isdecimal()
    ]
    if numeric_columns and not any(line.cells[position] for position in numeric_columns):
        return widths[0] < len(_UUID_SHAPE)
    # Otherwise the line belongs to the row if the pieces together still spell the start of a UUID.
    shape = _HEX_DIGIT.sub("0", "".join(piece.cells[0] for piece in (*row, line)))
    return _UUID_SHAPE.startswith(shape)


def _is_broken(piece: str, width: int) -> bool:
    """Tell whether a word goes on in the next line: the client breaks after a hyphen or at the cell's edge."""
    return piece.endswith("-") or (len(piece) == width and not piece.endswith(","))


def _joined_cell(pieces: tuple[str, ...], width: int) -> str:
    if len(pieces) == 1:
        return pieces[0]
    return "".join(piece if _is_broken(piece, width) else f"{piece} " for piece in pieces).strip()
