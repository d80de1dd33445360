"""The short form of an inventory: one row for each NUMA cell."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.grid import Grid
from nfv_scheduler.formats.parsing.table_reader import Column, Row, parse_table, without_totals
from nfv_scheduler.model.host import Cell, Host

CPU_NAMES = ("cpu", "vcpu", "vcpus", "pcpu", "pcpus", "cores", "cpu_cores", "cpu_count", "dedicated_cpus")
RAM = Column("ram_mb", ("memory", "mem", "memory_size"), required=True, is_size=True)
ZONE = Column("zone", ("availability_zone", "az"))

_COLUMNS = (
    Column("host", ("hostname", "name", "server", "compute", "compute_node", "hypervisor"), required=True),
    Column("rack", ("rack_name", "rack_id")),
    ZONE,
    Column("cell", ("numa", "numa_cell", "numa_node", "numa_id", "cell_id", "socket"), required=True),
    Column("cpus", CPU_NAMES, required=True),
    RAM,
)


@dataclasses.dataclass
class _Rows:
    """What the rows of one host have said so far."""

    cells: dict[int, tuple[Cell, int]] = dataclasses.field(default_factory=dict)
    domains: dict[str, str] = dataclasses.field(default_factory=dict)


def read_host_table(tables: Sequence[Grid]) -> list[Host]:
    found: dict[str, _Rows] = {}
    name = ""
    for row in without_totals(parse_table(tables, _COLUMNS), "host"):
        # A name merged over a host's rows stands in the first alone.
        name = row.raw("host") or name or row["host"].text()
        _add(row, name, found.setdefault(name, _Rows()))
        limits.enforce(len(found), limits.HOSTS, "hosts", row.where)
    return [
        Host(
            name,
            tuple(cell for cell, _ in rows.cells.values()),
            rows.domains.get("rack"),
            rows.domains.get("zone"),
        )
        for name, rows in found.items()
    ]


def _add(row: Row, name: str, rows: _Rows) -> None:
    cell = Cell(row["cell"].integer(), row["ram_mb"].memory_mib(), row["cpus"].integer(0, limits.CPUS))
    if cell.id in rows.cells:
        raise row.error(
            f"cell {cell.id} of host {name} appears twice", f"keep this or line {rows.cells[cell.id][1]}"
        )
    rows.cells[cell.id] = cell, row.line
    limits.enforce(len(rows.cells), limits.CELLS_PER_HOST, "cells in a host", row.where)
    for key in ("rack", "zone"):
        if key in row and rows.domains.setdefault(key, row.raw(key)) != row.raw(key):
            raise row.error(
                f"host {name} is in {key} {row.raw(key)} here, but in {rows.domains[key]} above",
                f"give each host one {key}, and each host its own name",
            )
