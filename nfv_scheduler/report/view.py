"""What a command shows: the answer in a sentence, then tables, then notes."""

import dataclasses
from collections.abc import Sequence

from nfv_scheduler.formats import output

_MOST_ROWS = 60


@dataclasses.dataclass(frozen=True)
class Table:
    """A table of a report. Its cells stay numbers, so that CSV can be computed with; None is an empty one."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    title: str = ""


@dataclasses.dataclass(frozen=True)
class View:
    """A command's answer, before it is given a format.

    ``records`` is the table for CSV, where that is not the first of ``tables``.
    """

    headline: str
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    records: Table | None = None


def shortened(table: Table) -> Table:
    """Cut a table to its first rows, if it has more than anyone reads."""
    if len(table.rows) <= _MOST_ROWS:
        return table
    remark = f"the first {_MOST_ROWS} of {len(table.rows):,} rows; --format csv or json has all"
    return Table(
        table.columns,
        table.rows[:_MOST_ROWS],
        f"{table.title} ({remark})" if table.title else remark.capitalize(),
    )


def printable(text: str) -> str:
    """Escape control characters, so that a name can neither start a line nor steer the terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def heading_text(column: str) -> str:
    """Word a column's heading. Underscores become spaces, except in a file's name."""
    return printable(column if "." in column else column.replace("_", " "))


def cell_text(cell: object) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return f"{cell:,}" if isinstance(cell, int | float) else printable(str(cell))


def terminal_text(view: View) -> str:
    parts = [printable(view.headline), *(_table_text(table) for table in view.tables if table.rows)]
    if view.notes:
        parts.append("\n".join(map(printable, view.notes)))
    return "\n\n".join(parts) + "\n"


def csv_text(view: View) -> str:
    table = view.records or (view.tables[0] if view.tables else Table(["answer"], [[view.headline]]))
    return output.csv_text([column.replace(" ", "_") for column in table.columns], table.rows)


def _table_text(table: Table) -> str:
    import prettytable

    # The library wants distinct headings, which users' names need not be, so repeats get trailing spaces.
    headings = [heading_text(column) for column in table.columns]
    headings = [heading + " " * headings[:index].count(heading) for index, heading in enumerate(headings)]
    drawn = prettytable.PrettyTable(headings)
    for index, heading in enumerate(headings):
        is_text = any(isinstance(row[index], str | bool) for row in table.rows)
        drawn.align[heading] = "l" if is_text else "r"
    drawn.add_rows([[cell_text(cell) for cell in row] for row in table.rows])
    return f"{printable(table.title)}\n{drawn}" if table.title else str(drawn)
