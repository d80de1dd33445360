"""A workload in our own forms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory.group_reader import read_redundancy
from nfv_scheduler.formats.parsing.document import Record, named_entries
from nfv_scheduler.formats.parsing.grid import Grid
from nfv_scheduler.formats.parsing.sums import Figures, without_sums
from nfv_scheduler.formats.parsing.table_reader import Column, Row, aliases_of, parse_table, without_totals
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.formats.workload import request_reader
from nfv_scheduler.formats.workload.request_reader import RequestReader, StatedRequest
from nfv_scheduler.model.groups.group import Redundancy
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component, Workload

REPLICAS = Column("replicas", ("count", "instances", "quantity", "qty", "vms"), required=True)
COLUMNS = (
    Column("name", ("component", "vnfc"), required=True),
    REPLICAS,
    Column("redundancy"),
    *request_reader.COLUMNS,
)
_OPTIONAL_KEYS = tuple(column.name for column in COLUMNS if not column.required)
_ALIASES = request_reader.ALIASES | aliases_of([REPLICAS])


class _StatedComponent(NamedTuple):
    """A component before its group's rules are known."""

    where: str
    request: StatedRequest
    replicas: int
    redundancy: Redundancy | None


def workload_from_yaml(document: Node, inventory: Inventory) -> Workload:
    fields = document.fields(("components",), ("version", "flavors", "groups", "assumptions"))
    records = (
        (name, node.fields(("replicas",), _OPTIONAL_KEYS, _ALIASES), node.where)
        for name, node in named_entries(fields["components"], "component").items()
    )
    return _workload(records, RequestReader(inventory, fields), document.path)


def workload_from_table(tables: Sequence[Grid], inventory: Inventory) -> Workload:
    rows = without_sums(without_totals(parse_table(tables, COLUMNS), "name"), _figures)
    records = ((row["name"].text(), row, row.where) for row in rows)
    return _workload(records, RequestReader(inventory), tables[0].source)


def _figures(row: Row) -> Figures:
    sizes = row["replicas"].integer(), row["cpus"].integer(), row["ram_mb"].memory_mib()
    return Figures(row.raw("name"), row.where, *sizes, row.filled)


def _workload(records: Iterable[tuple[str, Record, str]], reader: RequestReader, path: str) -> Workload:
    """Build a workload from each component's name, fields and place."""
    stated: dict[str, _StatedComponent] = {}
    total_replicas = 0
    for name, record, where in records:
        if name in stated:
            raise InputError(f"component {name} appears twice", where, f"keep this or {stated[name].where}")
        replicas, redundancy = record["replicas"].integer(0), read_redundancy(record)
        total_replicas += replicas
        limits.enforce(total_replicas, limits.REPLICAS, "replicas", where)
        request = reader.read(record, where, default_group=name)
        reader.groups.add_redundancy(request.group_name or name, redundancy, replicas)
        stated[name] = _StatedComponent(where, request, replicas, redundancy)
    if not stated:
        raise InputError("there are no components", path, "list at least one")
    groups = reader.groups.groups()
    return Workload(
        tuple(
            Component(
                name,
                request.flavor,
                replicas,
                groups[request.group_name or name],
                redundancy,
                **request.details,
            )
            for name, (_, request, replicas, redundancy) in stated.items()
        )
    )
