"""The short form of an inventory: one row for each NUMA cell."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Sequence

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory.device_reader import read_networks, read_vfs
from nfv_scheduler.formats.parsing.grid import Grid
from nfv_scheduler.formats.parsing.table_reader import Column, Field, Row, parse_table, without_totals
from nfv_scheduler.formats.parsing.value import fold
from nfv_scheduler.model.devices.device import DevicePool
from nfv_scheduler.model.host import Cell, Host

LOG = logging.getLogger(__name__)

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
    Column("vfs", ("vf", "sriov", "sriov_vfs")),
    Column("networks", ("local_networks",)),
)


@dataclasses.dataclass
class _StatedHost:
    """What the rows of one host have said so far."""

    cells: list[Cell] = dataclasses.field(default_factory=list)
    devices: list[DevicePool] = dataclasses.field(default_factory=list)
    line_of_cell: dict[int, int] = dataclasses.field(default_factory=dict)
    #: The host's rack and zone, by column.
    domains: dict[str, str] = dataclasses.field(default_factory=dict)


def read_host_table(tables: Sequence[Grid]) -> list[Host]:
    hosts: dict[str, _StatedHost] = {}
    name, row = "", None
    for row in without_totals(parse_table(tables, _COLUMNS), "host"):
        # A name merged over a host's rows stands in the first alone.
        if "host" in row or not name:
            name = row["host"].text()
        _add_row(row, name, hosts.setdefault(name, _StatedHost()))
        limits.enforce(len(hosts), limits.HOSTS, "hosts", row.where)
    if row is not None:
        _check_cells_are_ids(list(hosts.values()), row["cell"])
    return [
        Host(
            name,
            tuple(host.cells),
            rack=host.domains.get("rack"),
            zone=host.domains.get("zone"),
            devices=tuple(host.devices),
        )
        for name, host in hosts.items()
    ]


def _check_cells_are_ids(hosts: list[_StatedHost], last: Field) -> None:
    """With one row a host and no cell 0, "NUMA = 2" is likelier a count of cells than the id of one."""
    ids = [cell.id for host in hosts for cell in host.cells]
    if len(ids) > len(hosts) or min(ids) == 0 or max(ids) < 2:
        return
    problem = f"each host has one row and none has a cell 0, so {last.label!r} looks like a count of cells"
    fix = "give each cell a row of its own, with its id and its own CPUs and memory"
    if fold(last.label) not in ("cell", "cell_id", "numa_id"):
        raise last.error(problem, fix)
    LOG.warning("%s: %s; if it is, %s", last.where, problem, fix)


def _add_row(row: Row, name: str, host: _StatedHost) -> None:
    cell = Cell(
        id=row["cell"].integer(),
        memory_mib=row["ram_mb"].memory_mib(),
        dedicated_cpus=row["cpus"].integer(0, limits.CPUS),
        networks=read_networks(row["networks"]) if "networks" in row else frozenset(),
    )
    if cell.id in host.line_of_cell:
        fix = f"keep this or line {host.line_of_cell[cell.id]}"
        raise row.error(f"cell {cell.id} of host {name} appears twice", fix)
    host.cells.append(cell)
    if "vfs" in row:
        host.devices += read_vfs(row["vfs"], cell.id)
        limits.enforce(len(host.devices), limits.POOLS_PER_HOST, "pools of devices in a host", row.where)
    host.line_of_cell[cell.id] = row.line
    limits.enforce(len(host.cells), limits.CELLS_PER_HOST, "cells in a host", row.where)
    for key in ("rack", "zone"):
        domain = row.raw(key)
        if domain and host.domains.setdefault(key, domain) != domain:
            raise row.error(
                f"host {name} is in {key} {domain} here, but in {host.domains[key]} above",
                f"give each host one {key}, and each host its own name",
            )
