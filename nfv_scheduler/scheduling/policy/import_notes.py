"""The part of what an import guessed, or could not tell, that bears on one answer."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from nfv_scheduler.model.explanations.assumption import Scope, Unknown, bearing_on
from nfv_scheduler.model.explanations.note import Note, assumption_notes
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.units import name_some
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.filters.resiliency import ResiliencyFilter
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.stock.hint_filters import HintFilter
from nfv_scheduler.scheduling.stock.weighers import FAILURES_OPTION, VERSION_OPTION


def guess_notes(
    cloud: Cloud,
    pipeline: Pipeline,
    requests: Collection[Request],
    kinds: Collection[Request],
    only_boots: bool,
    falls_short: bool,
    finds_faults: bool,
) -> Iterator[Note]:
    """Yield the guesses that bear on placing these requests, of which ``kinds`` has one of each kind."""
    if not (cloud.assumptions or Unknown.HINTS in cloud.unknown):
        return
    servers = {request.name for request in requests}
    if only_boots:
        # A new server may be a listed one's namesake. Those of an imported history are listed nowhere, and count.
        servers -= {server.name for server in cloud.listed.servers}
    groups = {request.group.name for request in requests if request.group}
    scope = Scope(kinds, groups, servers, bool(requests) and not only_boots, falls_short, finds_faults)
    yield from assumption_notes(bearing_on(scope, cloud.assumptions, cloud.assumed_of))

    unknown = servers.intersection(cloud.unknown.get(Unknown.HINTS, ()))
    if names := {
        request.name for request in requests if request.name in unknown and _reads_hints(pipeline, request)
    }:
        yield Note(
            "inventory.hints_unknown",
            f"The scheduler hints of {name_some(names, 'server')} are unknown, and taken as none."
            " To settle that, import the table request_specs too.",
        )


def _reads_hints(pipeline: Pipeline, request: Request) -> bool:
    """Say whether a filter might refuse a host for a hint. Ours take a group's limits from hints too."""
    return bool(pipeline.skipped_filters) or any(
        isinstance(rule, HintFilter) or (isinstance(rule, ResiliencyFilter) and request.group is not None)
        for rule in pipeline.filters
    )


def unknown_weight_notes(cloud: Cloud, pipeline: Pipeline) -> Iterator[Note]:
    """Say which of the policy's weighers may tell hosts apart by something that the inventory lacks."""
    if cloud.size < 2:
        return
    # An aggregate can switch on a weigher whose own multiplier is 0.
    in_force = {
        option
        for option, multiplier in pipeline.gaps.multipliers
        if multiplier or any(option in aggregate.metadata for aggregate in cloud.all_aggregates)
    }
    if VERSION_OPTION in in_force and (hosts := _hosts_of_unknown_version(cloud)):
        yield Note(
            "inventory.versions_unknown",
            f"Nova weighs hosts by their hypervisor's version, which is unknown for {name_some(hosts, 'host')}."
            " If versions differ, it may choose other hosts.",
        )
    if FAILURES_OPTION in in_force and (hosts := cloud.unknown.get(Unknown.FAILED_BUILDS, ())):
        yield Note(
            "inventory.failed_builds",
            f"Nova avoids a host whose last build failed, and the import could not rule that out for"
            f" {name_some(hosts, 'host')}. If one did, Nova may choose other hosts.",
        )


def _hosts_of_unknown_version(cloud: Cloud) -> Collection[str]:
    """An inventory that states no version means equal ones, unless its import could not tell."""
    if cloud.hypervisor_version is None:
        return cloud.unknown.get(Unknown.HYPERVISOR_VERSION, ())
    return cloud.names[(cloud.hypervisor_version == 0) & cloud.enabled & cloud.up].tolist()
