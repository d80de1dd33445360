"""Workloads and traces in the full form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from nfv_scheduler.formats.inventory_writer import flavor_document, flavor_reference, groups_document, stated
from nfv_scheduler.formats.yaml_reader import FORMAT_VERSION
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.workload import Component, Trace, Workload


def workload_document(workload: Workload) -> dict[str, Any]:
    flavors = _by_name(workload.components)
    components = [
        {"name": each.name, "replicas": each.replicas}
        | stated(**_request(each, flavors), redundancy=each.redundancy and str(each.redundancy))
        for each in workload.components
    ]
    return {**_definitions(workload.components, flavors), "components": components}


def trace_document(trace: Trace) -> dict[str, Any]:
    requests = list(trace.requests)
    flavors = _by_name(requests)
    events = [
        {"time": event.time, "action": "create" if event.request else "delete", "name": event.name}
        | (_request(event.request, flavors) if event.request else {})
        for event in trace.events
    ]
    return {**_definitions(requests, flavors), "events": events}


def _by_name(users: Sequence[Component | Request]) -> dict[str, Flavor]:
    return {each.flavor.name: each.flavor for each in users}


def _definitions(users: Sequence[Component | Request], flavors: dict[str, Flavor]) -> dict[str, Any]:
    return stated(
        version=FORMAT_VERSION,
        flavors={name: flavor_document(flavor) for name, flavor in flavors.items()},
        groups=groups_document(each.group for each in users if each.group),
    )


def _request(user: Component | Request, flavors: dict[str, Flavor]) -> dict[str, Any]:
    flavor = flavor_reference(user.flavor, flavors)
    return stated(flavor=flavor, group=user.group and user.group.name, zone=user.zone)
