"""How many more of a flavor fit: what booting until "No valid host" would show."""

from __future__ import annotations

import collections
import dataclasses

import numpy as np

from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.group import AFFINITY, Group
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.results.analysis import FlavorRoom
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.equal_hosts import twin_numbers
from nfv_scheduler.scheduling.cloud.host_arrays import UNLIMITED
from nfv_scheduler.scheduling.filters.numa import NUMAFilter
from nfv_scheduler.scheduling.filters.resiliency import ResiliencyFilter
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints, Objects
from nfv_scheduler.scheduling.numa import cell_fit, cell_search
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.policy import plugin_guard
from nfv_scheduler.scheduling.stock.filters import NumInstancesFilter
from nfv_scheduler.scheduling.stock.placement import Placement

_HOST_CODES = ("host.vcpus", "host.pcpus", "host.memory", "host.disk")


def flavor_room(cloud: Cloud, pipeline: Pipeline, request: Request) -> FlavorRoom:
    if request.limits and not request.group:
        request = dataclasses.replace(request, group=Group(f"new {request.flavor.name}"))
    # Room first, one host at a time; the group's limits reach across hosts and come after.
    room_rules = Pipeline([rule for rule in pipeline.filters if not isinstance(rule, ResiliencyFilter)])
    alone = dataclasses.replace(request, group=None)
    causes, passing = _first_causes(cloud, pipeline, request), pipeline.passes(cloud, request)
    counts = np.zeros(cloud.size, dtype=np.int64)
    is_counted = passing & _is_arithmetic(cloud, pipeline, request)
    if is_counted.any():
        counts[is_counted], causes[is_counted] = _counted(cloud.subset(is_counted.nonzero()[0]), request)
    if (passing & ~is_counted).any():
        _boot_until_full(cloud, room_rules, alone, (passing & ~is_counted).nonzero()[0], counts, causes)
    if request.group:
        _apply_group(cloud, request, request.group, counts, causes)
    by_host = dict(zip(cloud.names[counts > 0], counts[counts > 0].tolist()))
    by_totals = np.min([each for _, each in _host_quotients(cloud, request)], axis=0)
    offered = Pipeline([rule for rule in pipeline.filters if isinstance(rule, Placement)]).passes(
        cloud, request
    )
    limited_by = dict(collections.Counter(causes.tolist()).most_common())
    return FlavorRoom(request.flavor, by_host, limited_by, int(by_totals[offered].sum()))


def _first_causes(fleet: Fleet, pipeline: Pipeline, request: Request) -> Objects:
    causes = np.full(fleet.size, None, dtype=object)
    for check in reversed(list(pipeline.checks(fleet, request))):
        causes[~check.passes] = check.code
    return causes


def _is_arithmetic(cloud: Cloud, pipeline: Pipeline, request: Request) -> Bools:
    """The hosts on which neither the compute node's choices nor a further rule can change the count."""
    guest = request.flavor.guest
    has_own_count = any(
        isinstance(rule, NumInstancesFilter | plugin_guard.GuardedFilter) for rule in pipeline.filters
    )
    # The compute node knows nothing of the strict check, and may take a cell that fails it.
    is_strict = any(rule.strict_small_pages for rule in pipeline.filters if isinstance(rule, NUMAFilter))
    if (
        has_own_count
        or (is_strict and not guest.needs_free_pages)
        or cell_search.can_mislead(guest)
        or guest.thread_policy == guests.REQUIRE
    ):
        return np.zeros(cloud.size, dtype=bool)
    return (cloud.cell_count == len(guest.cells)) | (len(guest.cells) <= 1)


def _host_quotients(hosts: Fleet, request: Request) -> list[tuple[str, Ints]]:
    amounts = dataclasses.astuple(request.flavor.resources)
    terms = zip(_HOST_CODES, hosts.room, amounts)  # type: ignore[attr-defined]
    return [(code, np.maximum(free, 0) // amount) for code, free, amount in terms if amount]


def _counted(hosts: Fleet, request: Request) -> tuple[Ints, Objects]:
    guest, quotients = request.flavor.guest, _host_quotients(hosts, request)
    if guest.cells:
        is_absent = np.arange(len(hosts.dedicated_free))[:, None] >= hosts.cell_count

        def over_cells(by_cell: Ints) -> Ints:
            return (
                by_cell.sum(axis=0)
                if len(guest.cells) == 1
                else np.where(is_absent, UNLIMITED, by_cell).min(axis=0)
            )

        by_need = {}
        for need in cell_fit.needs(hosts, guest, guest.cells[0]):
            is_used_up = need.code not in ("cell.shared_set", "cell.thread_policy") and (
                guest.needs_free_pages or need.code != "cell.pages"
            )
            enough = (
                np.maximum(need.available, 0) // need.amount
                if need.amount
                else np.full(is_absent.shape, UNLIMITED)
            )
            by_need[need.code] = enough if is_used_up else np.where(enough > 0, UNLIMITED, 0)
        quotients += [(code, over_cells(each)) for code, each in by_need.items()]
        quotients.append(("cell.combined", over_cells(np.min(list(by_need.values()), axis=0))))
    table = np.array([each for _, each in quotients])
    return table.min(axis=0), np.array([code for code, _ in quotients], dtype=object)[table.argmin(axis=0)]


def _boot_until_full(
    cloud: Cloud, pipeline: Pipeline, request: Request, hosts: Ints, counts: Ints, causes: Objects
) -> None:
    """One more on every host that passes, in rounds. Of twin hosts only one is filled."""
    is_foreign = any(isinstance(rule, plugin_guard.GuardedFilter) for rule in pipeline.filters)
    twins = hosts if is_foreign else twin_numbers(cloud, [request.flavor])[hosts]
    _, first, own = np.unique(twins, return_index=True, return_inverse=True)
    going = tried = hosts[first]
    booked = []
    while len(going):
        booked += [cloud.book(request, host) for host in going.tolist()]
        counts[going] += 1
        going = going[pipeline.passes(cloud.subset(going), request)]
    causes[hosts], counts[hosts] = (
        _first_causes(cloud.subset(tried), pipeline, request)[own],
        counts[tried][own],
    )
    for booking in booked:
        cloud.release(booking)


def _apply_group(cloud: Cloud, request: Request, group: Group, counts: Ints, causes: Objects) -> None:
    def cap(most: Ints, code: str) -> None:
        most = np.maximum(most, 0)
        causes[most < counts] = code
        np.minimum(counts, most, out=counts)

    limits = request.limits
    if group.policy == AFFINITY:
        cap(counts * (np.arange(cloud.size) == counts.argmax()), "group.affinity")
    if limits.per_host:
        cap(limits.per_host - cloud.members(group), "group.max_per_host")
    # Racks lie within zones, so the kind with more domains comes first.
    for key, limit in sorted(limits.per_domain, key=lambda pair: -len(set(cloud.domains(pair[0])))):
        left, most = dict(zip(cloud.domains(key), limit - cloud.members_in_domain(group, key))), counts.copy()
        for host, domain in enumerate(cloud.domains(key)):
            most[host] = max(0, min(counts[host], left[domain]))
            left[domain] -= most[host]
        cap(most, "group.max_per_domain")
