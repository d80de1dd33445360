"""A trace or a workload in the full form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from nfv_scheduler.formats.inventory import boot_details
from nfv_scheduler.formats.inventory.writers.inventory_writer import (
    flavor_document,
    flavor_reference,
    groups_document,
    stated,
)
from nfv_scheduler.formats.parsing.yaml_reader import FORMAT_VERSION
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.workload import Trace, Workload


def workload_document(workload: Workload) -> dict[str, Any]:
    requests = [component.request(0) for component in workload.components]
    flavors = _flavors_by_name(requests)
    components = []
    for component, request in zip(workload.components, requests):
        entry = {"name": component.name, "replicas": component.replicas, **_request(request, flavors)}
        if component.redundancy:
            entry["redundancy"] = str(component.redundancy)
        components.append(entry)
    return {**_definitions(requests, flavors, workload.assumptions), "components": components}


def trace_document(trace: Trace) -> dict[str, Any]:
    requests = list(trace.requests)
    flavors = _flavors_by_name(requests)
    events = []
    for event in trace.events:
        entry = {"time": event.time, "action": "create" if event.request else "delete", "name": event.name}
        if event.request:
            entry |= _request(event.request, flavors)
        events.append(entry)
    return {**_definitions(requests, flavors, trace.assumptions), "events": events}


def _flavors_by_name(requests: Sequence[Request]) -> dict[str, Flavor]:
    return {request.flavor.name: request.flavor for request in requests}


def _definitions(
    requests: Sequence[Request], flavors: dict[str, Flavor], assumptions: Sequence[str]
) -> dict[str, Any]:
    return stated(
        version=FORMAT_VERSION,
        assumptions=list(assumptions),
        flavors={name: flavor_document(flavor) for name, flavor in flavors.items()},
        groups=groups_document(request.group for request in requests if request.group),
    )


def _request(request: Request, flavors: dict[str, Flavor]) -> dict[str, Any]:
    flavor = flavor_reference(request.flavor, flavors)
    return stated(
        flavor=flavor,
        group=request.group.name if request.group else None,
        zone=request.zone,
        **boot_details.details_document(request),
    )
