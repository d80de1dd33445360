"""The few migrations after which a request fits on a host."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nfv_scheduler.model.group_rules import GroupRule
from nfv_scheduler.model.request import Request
from nfv_scheduler.moves import restart
from nfv_scheduler.moves.spread import rules_binding
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.cloud.service import hosts_out_of_service
from nfv_scheduler.scheduling.pipeline import Pipeline

_MOST_MIGRATIONS = 3
_MOST_TRIES_A_HOST = 200


class Migrations(NamedTuple):
    """The host that gains the room, and the new booking of each server that leaves it."""

    host: int
    moved: list[Booking]


def fewest_migrations(
    cloud: Cloud, pipeline: Pipeline, request: Request, hosts: Sequence[int]
) -> Migrations | None:
    """Find up to three servers whose migration makes room on one of these hosts. The cloud is left as it was."""
    on_host: dict[int, list[Booking]] = {host: [] for host in hosts}
    for booking in cloud.initial:
        if booking.host in on_host:
            on_host[booking.host].append(booking)
    rules = rules_binding(cloud, (booking.request for bookings in on_host.values() for booking in bookings))
    for count, host in itertools.product(range(1, _MOST_MIGRATIONS + 1), hosts):
        smallest_first = sorted(on_host[host], key=lambda booking: booking.request.flavor.ram_mib)
        for leaving in itertools.islice(itertools.combinations(smallest_first, count), _MOST_TRIES_A_HOST):
            if not _fits_without(cloud, pipeline, request, host, leaving):
                continue
            if moved := _migrated(cloud, pipeline, request, leaving, rules):
                return Migrations(host, moved)
    return None


def _fits_without(
    cloud: Cloud, pipeline: Pipeline, request: Request, host: int, leaving: Sequence[Booking]
) -> bool:
    for booking in leaving:
        cloud.release(booking)
    fits = bool(pipeline.passes(cloud.subset(slice(host, host + 1)), request)[0])
    for booking in leaving:
        cloud.restore(booking)
    return fits


def _migrated(
    cloud: Cloud,
    pipeline: Pipeline,
    request: Request,
    leaving: Sequence[Booking],
    rules: Mapping[str, Sequence[GroupRule]],
) -> list[Booking] | None:
    """Return where the policy puts these servers, if the request then fits and no group is worse off."""
    host = leaving[0].host
    with hosts_out_of_service(cloud.enabled, [host]):
        moved = [booking for booking in restart.restart(cloud, pipeline, leaving) if booking]
    if len(moved) < len(leaving):
        return None
    excess_before = _excess(cloud, rules)
    for old, new in zip(leaving, moved):
        restart.rebook(cloud, old, new)
    # Their new places may count against the request's own limits.
    helps = pipeline.passes(cloud, request)[host]
    keeps_rules = all(after <= before for before, after in zip(excess_before, _excess(cloud, rules)))
    for old, new in zip(leaving, moved):
        restart.rebook(cloud, new, old)
    return moved if helps and keeps_rules else None


def _excess(cloud: Cloud, rules: Mapping[str, Sequence[GroupRule]]) -> list[int]:
    """Return by how many members each of these rules is broken."""
    return [
        sum(cloud.member_counts(name).excess(rule).values())
        for name, group_rules in rules.items()
        for rule in group_rules
    ]
