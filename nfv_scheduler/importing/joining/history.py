"""A cloud's history as a trace, and the cloud as it was before it."""

from __future__ import annotations

import collections
import dataclasses
import enum
import logging

from nfv_scheduler.errors import InputError
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.facts import Facts
from nfv_scheduler.importing.joining.guests.servers import Servers
from nfv_scheduler.model.guests.request import Hints, Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.units import name_some
from nfv_scheduler.model.workload import Event, Trace

LOG = logging.getLogger(__name__)


class _Turn(enum.IntEnum):
    """The order of events within one second: room is freed before it is asked for, but not before it was taken."""

    DELETE = 0
    CREATE = 1
    DELETE_OF_NEW_SERVER = 2


def trace_of(facts: Facts, servers: Servers) -> Trace:
    """List every request, met or not, from the first one on. Times are in seconds since 1970."""
    names = _unique_names(facts)
    events: list[tuple[Event, _Turn]] = []
    left_out = []
    for server_id, known in facts.servers.items():
        name = names[server_id]
        server = servers.build(server_id, name, known.cells if known.host else None)
        if server is None or known.created is None or (known.is_deleted and known.ended is None):
            left_out.append(name)
            continue
        events.append((Event(known.created, name, _with_named_hints(server.request, names)), _Turn.CREATE))
        if known.ended is None:
            continue
        if known.ended > known.created:
            events.append((Event(known.ended, name), _Turn.DELETE))
        else:
            events.append((Event(known.created, name), _Turn.DELETE_OF_NEW_SERVER))
    if not events:
        fix = f"use --os-cloud, or add the output of: {commands.HISTORY}"
        raise InputError("no export gives a server's flavor and time of creation", fix=fix)
    if left_out:
        LOG.warning("the trace lacks %s of unknown flavor or times", name_some(left_out, "server"))
    if not any(server.is_deleted for server in facts.servers.values()):
        LOG.warning("no export lists a deleted server, so the trace only grows")
    events.sort(key=_event_order)
    return Trace(tuple(event for event, _ in events))


def _unique_names(facts: Facts) -> dict[str, str]:
    """Name each server, by UUID. Where a name repeats, add the UUID."""
    uses = collections.Counter(server.name for server in facts.servers.values())
    return {
        server_id: known.name
        if known.name and uses[known.name] == 1
        else f"{known.name or 'server'}@{server_id}"
        for server_id, known in facts.servers.items()
    }


def _with_named_hints(request: Request, names: dict[str, str]) -> Request:
    """A trace knows its servers by name, and Nova's hints have UUIDs."""
    if not request.hints:
        return request
    same, different = (
        tuple(names.get(server_id, server_id) for server_id in server_ids)
        for server_ids in (request.hints.same_host, request.hints.different_host)
    )
    return dataclasses.replace(request, hints=Hints(same, different))


def _event_order(entry: tuple[Event, _Turn]) -> tuple[float, _Turn, str]:
    event, turn = entry
    return event.time, turn, event.name


def emptied(inventory: Inventory) -> Inventory:
    """Return the cloud as it was before its first server."""
    return dataclasses.replace(
        inventory, hosts=tuple(host.emptied() for host in inventory.hosts), servers=(), unplaced=()
    )
