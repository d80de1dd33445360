"""A trace of creates and deletes."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.document import Record
from nfv_scheduler.formats.parsing.grid import Grid
from nfv_scheduler.formats.parsing.table_reader import Column, parse_table
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.formats.workload import request_reader
from nfv_scheduler.formats.workload.request_reader import RequestReader, StatedRequest
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.units import counted
from nfv_scheduler.model.workload import Event, Trace

LOG = logging.getLogger(__name__)

COLUMNS = (
    Column("time", ("timestamp", "date")),
    Column("action", ("event", "operation", "op"), required=True),
    Column("name", ("server", "vm", "instance", "vm_name", "server_name"), required=True),
    *request_reader.COLUMNS,
)


_KEYS = tuple(column.name for column in COLUMNS if not column.required)
_ACTIONS = ("create", "delete")


class _StatedEvent(NamedTuple):
    """An event before its group's rules are known. A delete has no request."""

    time: float
    name: str
    where: str
    request: StatedRequest | None = None

    def resolved(self, groups: Mapping[str, Group]) -> Event:
        if self.request is None:
            return Event(self.time, self.name)
        flavor, group_name, details = self.request
        group = groups[group_name] if group_name else None
        return Event(self.time, self.name, Request(self.name, flavor, group, **details))


def check_length(data: bytes, path: str) -> None:
    """Refuse a trace with too many events before it is parsed, which would take a minute."""
    if len(data) < limits.EVENTS * len("create"):
        return
    # Without its zeros, UTF-16 counts like UTF-8.
    text = data.lower().replace(b"\0", b"")
    # Names may hold these words too, so an event also needs a line or a key of its own.
    actions = text.count(b"create") + text.count(b"delete")
    keys = text.count(b"action:") + text.count(b'"action"')
    lines_below_the_header = max(text.count(b"\n"), text.count(b"\r")) - 1
    events = keys if keys > 1 else lines_below_the_header
    limits.enforce(min(actions, events), limits.EVENTS, "events", path)


def trace_from_yaml(document: Node, inventory: Inventory) -> Trace:
    fields = document.fields(("events",), ("version", "flavors", "groups", "assumptions"))
    records = (
        (node.fields(("action", "name"), _KEYS, request_reader.ALIASES), node.where)
        for node in fields["events"].items()
    )
    return _trace(records, RequestReader(inventory, fields), inventory, document.path)


def trace_from_table(tables: Sequence[Grid], inventory: Inventory) -> Trace:
    records = ((row, row.where) for row in parse_table(tables, COLUMNS))
    return _trace(records, RequestReader(inventory), inventory, tables[0].source)


def _trace(
    records: Iterable[tuple[Record, str]], reader: RequestReader, inventory: Inventory, path: str
) -> Trace:
    events: list[_StatedEvent] = []
    time: float = 0
    for record, where in records:
        limits.enforce(len(events) + 1, limits.EVENTS, "events", where)
        if "time" in record:  # Otherwise the event has the time of the one above.
            time = record["time"].moment()
        events.append(_event(record, time, where, reader))
    if not events:
        raise InputError("there are no events", path, "list at least one create")
    _sort_by_time(events)
    _check_names(events, inventory)
    groups = reader.groups.groups()
    return Trace(tuple(event.resolved(groups) for event in events))


def _sort_by_time(events: list[_StatedEvent]) -> None:
    for above, below in itertools.pairwise(events):
        if below.time < above.time:
            LOG.warning(
                "%s: this event is earlier than the one above, so the trace is sorted by time", below.where
            )
            events.sort(key=lambda event: event.time)
            return


def _event(record: Record, time: float, where: str, reader: RequestReader) -> _StatedEvent:
    action, name = record["action"].text(), record["name"].text()
    if action not in _ACTIONS:  # Matching other spellings is slow, and traces are long.
        action = record["action"].choice(_ACTIONS)
    if action == "delete":
        return _StatedEvent(time, name, where)
    return _StatedEvent(time, name, where, reader.read(record, where))


def _check_names(events: Sequence[_StatedEvent], inventory: Inventory) -> None:
    """Refuse a second create of a running server, and warn of deletes that match none."""
    created_at: dict[str, str] = {}
    existing = {name for server in inventory.servers for name in (server.name, server.id)}
    unmatched = []
    for event in events:
        if event.request is None:
            if created_at.pop(event.name, None) is None and event.name not in existing:
                unmatched.append(event)
        elif event.name in created_at:
            problem = f"{event.name} is created again, with no delete since {created_at[event.name]}"
            raise InputError(problem, event.where, "give each server its own name")
        else:
            created_at[event.name] = event.where
    if unmatched:
        LOG.warning(
            "%s: no server is named %s at this point; ignoring %s of unknown servers",
            unmatched[0].where,
            unmatched[0].name,
            counted(len(unmatched), "delete"),
        )
