"""The tables that the ``openstack`` and ``mariadb`` clients draw, with cells that may break over lines."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nfv_scheduler.errors import InputError
from nfv_scheduler.importing.record import AGAIN, Record

RULE = re.compile(r"^\+(?:-+\+)+[ \t]*$", re.MULTILINE)

_UUID_SHAPE = "00000000-0000-0000-0000-000000000000"
_HEX_DIGIT = re.compile("[0-9a-f]")
# The client narrows no column below this.
_NARROWEST = 8

Line = tuple[int, list[str]]


def records(source: str, path: str) -> Iterator[Record]:
    """Every table of the file, whatever lies between them. A ``show`` table is one record."""
    widths: list[int] = []
    parts: list[list[Line]] = []
    for number, line in enumerate(source.split("\n"), 1):
        if line.startswith("+") and RULE.match(line):
            if len(parts) == 2:
                yield from _table(parts[0], parts[1], widths, path)
                parts = []
            else:
                widths = [len(dashes) - 2 for dashes in line.strip().strip("+").split("+")]
                parts.append([])
        elif parts and line.strip():
            parts[-1].append((number, _split(line.rstrip(), widths, f"{path}:{number}")))
    if parts:
        raise InputError("the table is cut short", path, AGAIN)


def _split(line: str, widths: list[int], where: str) -> list[str]:
    cells = line.split("|")[1:-1]
    if len(cells) > len(widths):  # A value holds a bar.
        cells, start = [], 1
        for width in widths:
            cells.append(line[start : start + width + 2])
            start += width + 3
        if start != len(line):
            cells = []
    if len(cells) != len(widths):
        raise InputError("this line does not match the table's columns", where, "export it with -f json")
    return [cell.strip() for cell in cells]


def _table(head: list[Line], body: list[Line], widths: list[int], path: str) -> Iterator[Record]:
    labels = [" ".join(pieces).strip() for pieces in zip(*(cells for _, cells in head))]
    rows = _rows(body, widths)
    if labels in (["Field", "Value"], ["Property", "Value"]):
        yield Record({key: value for _, (key, value) in rows}, f"{path}:{head[0][0]}")
    else:
        yield from (Record(dict(zip(labels, cells)), f"{path}:{number}") for number, cells in rows)


def _rows(body: list[Line], widths: list[int]) -> Iterator[Line]:
    first = 0
    for index in range(1, len(body) + 1):
        if index == len(body) or (
            body[index][1][0] and not _continues(body[first:index], body[index], widths)
        ):
            columns = zip(*(cells for _, cells in body[first:index]))
            yield body[first][0], [_joined(pieces, width) for pieces, width in zip(columns, widths)]
            first = index


def _continues(row: list[Line], line: Line, widths: list[int]) -> bool:
    """Whether the line has the rest of the row's first cell, which is usually its ID."""
    if widths[0] < _NARROWEST or not _is_broken(row[-1][1][0], widths[0]):
        return False
    numbers = [position for position, cell in enumerate(row[0][1]) if position and cell.isdecimal()]
    if numbers and not any(line[1][position] for position in numbers):
        return widths[0] < len(_UUID_SHAPE)
    shape = _HEX_DIGIT.sub("0", "".join(cells[0] for _, cells in (*row, line)))
    return _UUID_SHAPE.startswith(shape)


def _is_broken(piece: str, width: int) -> bool:
    """Lines break after a hyphen, in a word that overflows, or else at a space."""
    return piece.endswith("-") or (len(piece) == width and not piece.endswith(","))


def _joined(pieces: tuple[str, ...], width: int) -> str:
    if len(pieces) == 1:
        return pieces[0]
    return "".join(piece if _is_broken(piece, width) else f"{piece} " for piece in pieces).strip()
