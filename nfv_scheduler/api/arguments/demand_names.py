"""Look up the projects and servers that a workload or a trace names, as a question's flags are looked up."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import TypeVar

from nfv_scheduler.errors import suggest
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.units import counted
from nfv_scheduler.model.workload import Component, Event, Trace, Workload

_Demand = TypeVar("_Demand", Workload, Trace)
_Newcomer = TypeVar("_Newcomer", Request, Component)


def resolved_workload(workload: Workload, inventory: Inventory) -> Workload:
    """Give each project by its id, and note the hints that name no server."""
    if any(component.hints for component in workload.components):
        workload = _with_idle_hints_noted(workload, list(workload.as_trace().requests), inventory)
    if not _names_a_project(workload.components, inventory):
        return workload
    components = (_with_project_id(component, inventory) for component in workload.components)
    return dataclasses.replace(workload, components=tuple(components))


def resolved_trace(trace: Trace, inventory: Inventory) -> Trace:
    """Give each project by its id, and note the hints that name no server."""
    if any(request.hints for request in trace.requests):
        trace = _with_idle_hints_noted(trace, list(trace.requests), inventory)
    if not _names_a_project(trace.requests, inventory):
        return trace
    events = (
        Event(event.time, event.name, event.request and _with_project_id(event.request, inventory))
        for event in trace.events
    )
    return dataclasses.replace(trace, events=tuple(events))


def _names_a_project(newcomers: Iterable[Request | Component], inventory: Inventory) -> bool:
    ids = inventory.project_ids
    return bool(ids) and any(newcomer.project in ids for newcomer in newcomers)


def _with_project_id(newcomer: _Newcomer, inventory: Inventory) -> _Newcomer:
    project = inventory.project_ids.get(newcomer.project or "", newcomer.project)
    return dataclasses.replace(newcomer, project=project)


def _with_idle_hints_noted(demand: _Demand, requests: list[Request], inventory: Inventory) -> _Demand:
    """As in Nova, such a hint is no error: the server may have been deleted."""
    servers: list[Request | Server] = [*requests, *inventory.servers, *inventory.unplaced]
    known = {name for server in servers for name in (server.name, server.id) if name}
    named: set[str] = set()
    for request in requests:
        named.update(request.hints.same_host, request.hints.different_host)
    if not (unknown := sorted(named - known)):
        return demand
    others = f" and {counted(len(unknown) - 1, 'other')}" if len(unknown) > 1 else ""
    replica = f"{unknown[0]}-0"
    fix = f"name each replica, such as {replica}" if replica in known else suggest(unknown[0], sorted(known))
    text = f"a hint names {unknown[0][:80]!r}{others}, which no host is taken to hold; {fix}"
    return dataclasses.replace(demand, assumptions=tuple(dict.fromkeys([*demand.assumptions, text])))
