"""A workload in our own forms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory.group_reader import read_redundancy
from nfv_scheduler.formats.parsing.document import Record, named_entries, optional_text
from nfv_scheduler.formats.parsing.grid import Grid
from nfv_scheduler.formats.parsing.table_reader import Column, parse_table, without_totals
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.formats.workload import request_reader
from nfv_scheduler.formats.workload.request_reader import RequestReader
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component, Workload

REPLICAS = Column("replicas", ("count", "instances", "quantity", "qty", "vms"), required=True)
COLUMNS = (
    Column("name", ("component", "vnfc"), required=True),
    REPLICAS,
    Column("redundancy"),
    *request_reader.COLUMNS,
)
_ALIASES = {**request_reader.ALIASES, **dict.fromkeys(REPLICAS.aliases, "replicas")}


def workload_from_yaml(document: Node, inventory: Inventory) -> Workload:
    fields = document.fields(("components",), ("version", "flavors", "groups"))
    records = (
        (name, node.fields(("replicas",), ("redundancy", *request_reader.KEYS), _ALIASES), node.where)
        for name, node in named_entries(fields["components"], "component").items()
    )
    return _workload(records, RequestReader(inventory, fields), document.path)


def workload_from_table(tables: Sequence[Grid], inventory: Inventory) -> Workload:
    rows = without_totals(parse_table(tables, COLUMNS), "name")
    records = ((row["name"].text(), row, row.where) for row in rows)
    return _workload(records, RequestReader(inventory), tables[0].source)


def _workload(records: Iterable[tuple[str, Record, str]], reader: RequestReader, path: str) -> Workload:
    found = {}
    places: dict[str, str] = {}
    total = 0
    for name, record, where in records:
        if name in places:
            raise InputError(f"component {name} appears twice", where, f"keep this or {places[name]}")
        places[name] = where
        replicas, redundancy = record["replicas"].integer(0), read_redundancy(record)
        total += replicas
        limits.enforce(total, limits.REPLICAS, "replicas", where)
        group = optional_text(record, "group") or name
        reader.groups.add(group, record, where)
        reader.groups.add_redundancy(group, redundancy, replicas)
        found[name] = reader.flavor(record, where), replicas, group, redundancy, optional_text(record, "zone")
    if not found:
        raise InputError("there are no components", path, "list at least one")
    groups = reader.groups.groups()
    return Workload(
        tuple(
            Component(name, flavor, replicas, groups[group], redundancy, zone)
            for name, (flavor, replicas, group, redundancy, zone) in found.items()
        )
    )
