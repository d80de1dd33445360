"""A trace of creates and deletes."""

from __future__ import annotations

import datetime
import itertools
import logging
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory.group_reader import RULE_KEYS
from nfv_scheduler.formats.parsing.document import Record, optional_text
from nfv_scheduler.formats.parsing.grid import Grid
from nfv_scheduler.formats.parsing.table_reader import Column, parse_table
from nfv_scheduler.formats.parsing.value import Value
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.formats.workload import request_reader
from nfv_scheduler.formats.workload.request_reader import RequestReader
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.units import counted
from nfv_scheduler.model.workload import Event, Trace

LOG = logging.getLogger(__name__)

COLUMNS = (
    Column("time", ("timestamp", "date")),
    Column("action", ("event", "operation", "op"), required=True),
    Column("name", ("server", "vm", "instance", "vm_name", "server_name"), required=True),
    *request_reader.COLUMNS,
)


class _Line(NamedTuple):
    """An event before its group is known. A delete has no flavor."""

    time: float
    name: str
    where: str
    flavor: Flavor | None = None
    group: str | None = None
    zone: str | None = None


def trace_from_yaml(document: Node, inventory: Inventory) -> Trace:
    fields = document.fields(("events",), ("version", "flavors", "groups"))
    records = (
        (node.fields(("action", "name"), ("time", *request_reader.KEYS), request_reader.ALIASES), node.where)
        for node in fields["events"].items()
    )
    return _trace(records, RequestReader(inventory, fields), inventory, document.path)


def trace_from_table(tables: Sequence[Grid], inventory: Inventory) -> Trace:
    records = ((row, row.where) for row in parse_table(tables, COLUMNS))
    return _trace(records, RequestReader(inventory), inventory, tables[0].source)


def _trace(
    records: Iterable[tuple[Record, str]], reader: RequestReader, inventory: Inventory, path: str
) -> Trace:
    lines: list[_Line] = []
    for record, where in records:
        limits.enforce(len(lines) + 1, limits.EVENTS, "events", where)
        time = _time(record["time"]) if "time" in record else lines[-1].time if lines else 0
        lines.append(_line(record, time, where, reader))
    if not lines:
        raise InputError("there are no events", path, "list at least one create")
    if late := next((after for before, after in itertools.pairwise(lines) if after.time < before.time), None):
        LOG.warning(
            "%s: this event is earlier than the one above, so the trace is sorted by time", late.where
        )
        lines.sort(key=lambda line: line.time)
    _check_names(lines, inventory)
    groups = reader.groups.groups()
    return Trace(
        tuple(
            Event(
                time, name, Request(name, flavor, groups[group] if group else None, zone) if flavor else None
            )
            for time, name, _, flavor, group, zone in lines
        )
    )


def _line(record: Record, time: float, where: str, reader: RequestReader) -> _Line:
    action, name = record["action"].text(), record["name"].text()
    if action not in ("create", "delete"):
        action = record["action"].choice(("create", "delete"))
    if action == "delete":
        return _Line(time, name, where)
    group = optional_text(record, "group")
    if group:
        reader.groups.add(group, record, where)
    elif rule := next((key for key in RULE_KEYS if key in record), None):
        raise record[rule].error(f"{rule} is given, but no group", "name the group that it applies to")
    return _Line(time, name, where, reader.flavor(record, where), group, optional_text(record, "zone"))


def _time(value: Value) -> float:
    """A number, or a date and time, which is in UTC unless it says otherwise."""
    text = value.text()
    if text.isdecimal() and len(text) < 16:
        return int(text)
    if ":" not in text and text.count("-") < 2 and "/" not in text:
        return value.number(minimum=-float("inf"))
    try:
        moment = datetime.datetime.fromisoformat(text.replace("Z", "+00:00"))
    except ValueError:
        raise value.invalid("is no time", "write a number, or a date like 2025-03-31 14:00:00") from None
    return moment.replace(tzinfo=moment.tzinfo or datetime.timezone.utc).timestamp()


def _check_names(lines: Sequence[_Line], inventory: Inventory) -> None:
    alive: dict[str, str] = {}
    existing = {name for server in inventory.servers for name in (server.name, server.id)}
    unknown = []
    for line in lines:
        if line.flavor is None:
            if alive.pop(line.name, None) is None and line.name not in existing:
                unknown.append(line)
        elif line.name in alive:
            problem = f"{line.name} is created again, with no delete since {alive[line.name]}"
            raise InputError(problem, line.where, "give each server its own name")
        else:
            alive[line.name] = line.where
    if unknown:
        LOG.warning(
            "%s: no server is named %s at this point; ignoring %s of unknown servers",
            unknown[0].where,
            unknown[0].name,
            counted(len(unknown), "delete"),
        )
