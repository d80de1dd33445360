"""How many more of a flavor fit: what booting until "No valid host" would show.

Where every filter allows it (see ``Dependence``), hosts are counted apart, which is far quicker. Otherwise
servers are booted one at a time through the whole policy.
"""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Callable

import numpy as np

from nfv_scheduler.analysis import capacity
from nfv_scheduler.analysis.capacity import HostCounts
from nfv_scheduler.analysis.notes import request_notes
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.groups.group_rules import AtMost, GroupRule
from nfv_scheduler.model.guests.request import NO_HINTS, Request
from nfv_scheduler.model.host import HOST
from nfv_scheduler.model.results.analysis import FlavorRoom
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.cloud.equal_hosts import twin_numbers
from nfv_scheduler.scheduling.cloud.service import hosts_out_of_service
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints, Objects
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.policy.notes import candidate_limit_notes
from nfv_scheduler.scheduling.rules import Dependence
from nfv_scheduler.scheduling.stock.placement import Placement

_BOOTS_PER_REPORT = 64
_PLACEMENT_FACTS = ("host.zone", "host.project", "host.isolated", "host.trait")
_OUT_OF_SERVICE = ("host.disabled", "host.down")


def flavor_room(
    cloud: Cloud, pipeline: Pipeline, request: Request, report: Callable[[int], None] | None = None
) -> tuple[FlavorRoom, tuple[Note, ...]]:
    """Count the copies of a request that fit, and leave the cloud as it was.

    ``report`` is given the number of boots so far, now and then, if they are made one at a time.
    """
    notes = []
    if request.limits and not request.group:
        name = request.flavor.name
        request = _in_a_group(request)
        notes.append(Note("group.assumed", f"{name} has a limit, so it is counted as one new server group."))
    counted_apart = _count_hosts_apart(cloud, pipeline, request)
    counts, causes = counted_apart or _boot_until_refused(cloud, pipeline, request, report)
    is_usable = _usable_hosts(cloud, pipeline, request)
    placement = Pipeline([rule for rule in pipeline.filters if isinstance(rule, Placement)])
    room = FlavorRoom(
        request.flavor,
        by_host=dict(zip(cloud.names[counts > 0], counts[counts > 0].tolist())),
        limited_by=_tally(causes[is_usable] if is_usable.any() else causes),
        by_totals=int(capacity.by_totals(cloud, request)[is_usable & placement.passes(cloud, request)].sum()),
        usable_hosts=int(is_usable.sum()),
    )
    notes += request_notes(
        cloud, pipeline, [request], depends_on_weights=counted_apart is None, only_boots=True
    )
    if room.by_host:
        notes += candidate_limit_notes(cloud, pipeline)
    return room, tuple(dict.fromkeys(notes))


def counts_on(cloud: Cloud, pipeline: Pipeline, request: Request, hosts: Ints) -> Ints:
    """Count the copies that each host takes if they may boot on these hosts alone."""
    request = _in_a_group(request)
    with hosts_out_of_service(cloud.enabled, np.setdiff1d(np.arange(cloud.size), hosts).tolist()):
        counted_apart = _count_hosts_apart(cloud, pipeline, request)
        return (counted_apart or _boot_until_refused(cloud, pipeline, request, None)).counts


def has_independent_hosts(pipeline: Pipeline, request: Request) -> bool:
    """Say whether each host's count is the same whatever happens on the others."""
    if request.group or request.limits or request.hints != NO_HINTS:
        return False
    return all(rule.depends_on is not Dependence.ANYTHING for rule in pipeline.filters)


def _in_a_group(request: Request) -> Request:
    """A limit binds only within a group, so a flavor that has one gets a new group if it lacks one."""
    if request.limits and not request.group:
        return dataclasses.replace(request, group=Group(f"new {request.flavor.name}"))
    return request


def _usable_hosts(cloud: Cloud, pipeline: Pipeline, request: Request) -> Bools:
    """Return the hosts that no fixed fact rules out, such as an aggregate, a zone or a trait."""
    is_usable = np.ones(cloud.size, dtype=bool)
    for rule in pipeline.filters:
        is_fixed = rule.depends_on is Dependence.FIXED_FACTS
        if is_fixed or isinstance(rule, Placement):
            for check in rule.checks(cloud, request):
                if check.code in _PLACEMENT_FACTS or (is_fixed and check.code not in _OUT_OF_SERVICE):
                    is_usable &= check.passes
    return is_usable


def _tally(causes: Objects) -> dict[str, int]:
    return dict(collections.Counter(causes.tolist()).most_common())


def _boot_until_refused(
    cloud: Cloud, pipeline: Pipeline, request: Request, report: Callable[[int], None] | None
) -> HostCounts:
    """Boot as the scheduler would. This is what headroom means, and it is right under any filter."""
    counts = np.zeros(cloud.size, dtype=np.int64)
    booked: list[Booking] = []
    next_request = request
    try:
        while (host := pipeline.select(cloud, next_request)) is not None:
            booked.append(cloud.book(next_request, host))
            counts[host] += 1
            # A weigher that draws at random takes its seed from the name.
            next_request = dataclasses.replace(request, name=f"{request.name}-{len(booked)}")
            if report and len(booked) % _BOOTS_PER_REPORT == 0:
                report(len(booked))
        return HostCounts(counts, _first_causes(cloud, pipeline, next_request))
    finally:
        for booking in booked:
            cloud.release(booking)


def _count_hosts_apart(cloud: Cloud, pipeline: Pipeline, request: Request) -> HostCounts | None:
    """Count each host on its own, or return None if a boot on one host could change another's count."""
    if any(rule.depends_on is Dependence.ANYTHING for rule in pipeline.filters):
        return None
    passing = pipeline.passes(cloud, request)
    counts, causes = np.zeros(cloud.size, dtype=np.int64), _first_causes(cloud, pipeline, request)
    can_divide = capacity.can_divide(cloud, pipeline, request)
    if len(hosts := (passing & can_divide).nonzero()[0]):
        counts[hosts], causes[hosts] = capacity.divide(cloud.subset(hosts), request)
    if len(hosts := (passing & ~can_divide).nonzero()[0]):
        counts[hosts], causes[hosts] = _fill_in_rounds(cloud, pipeline, request, hosts)
    if request.group is None:
        return HostCounts(counts, causes)

    rules = pipeline.kept_rules(request)
    for rule in rules:
        if rule.key == HOST:
            room = np.maximum(rule.room(cloud.members(request.group), cloud.has_members(request.group)), 0)
            causes[room < counts] = rule.code
            counts = np.minimum(counts, room)
    if any(_makes_hosts_compete(cloud, request.group, rule, counts) for rule in rules):
        return None
    return HostCounts(counts, causes)


def _makes_hosts_compete(cloud: Cloud, group: Group, rule: GroupRule, counts: Ints) -> bool:
    """Say whether the rule keeps the hosts from all taking their counts, so that the weighers must choose."""
    members = cloud.member_counts(group.name)
    if not isinstance(rule, AtMost):
        # The first member decides where the others go.
        return members.total == 0
    if rule.key == HOST:
        return False
    for hosts in cloud.hosts_by_domain(rule.key).values():
        takers = hosts[counts[hosts] > 0]
        if len(takers) and counts[takers].sum() > members.room(rule, int(takers[0])):
            return True
    return False


def _fill_in_rounds(cloud: Cloud, pipeline: Pipeline, request: Request, hosts: Ints) -> HostCounts:
    """Boot one more on each of these hosts until all refuse, group rules aside. One twin stands for all."""
    changing = (Dependence.RESOURCES, Dependence.OWN_HOST)
    room_rules = Pipeline([rule for rule in pipeline.filters if rule.depends_on in changing])
    twins = twin_numbers(cloud, [request.flavor])[hosts] if room_rules.treats_equal_hosts_alike else hosts
    _, first_of_kind, kind_of_host = np.unique(twins, return_index=True, return_inverse=True)
    filling = tried = hosts[first_of_kind]
    counts = np.zeros(cloud.size, dtype=np.int64)
    booked: list[Booking] = []
    try:
        while len(filling):
            booked += [cloud.book(request, host) for host in filling.tolist()]
            counts[filling] += 1
            filling = filling[room_rules.passes(cloud.subset(filling), request)]
        causes = _first_causes(cloud.subset(tried), room_rules, request)
        return HostCounts(counts[tried][kind_of_host], causes[kind_of_host])
    finally:
        for booking in booked:
            cloud.release(booking)


def _first_causes(fleet: Fleet, pipeline: Pipeline, request: Request) -> Objects:
    """Return the code of the first check that each host fails."""
    causes = np.full(fleet.size, "filter", dtype=object)
    for check in reversed(list(pipeline.checks(fleet, request))):
        causes[~check.passes] = check.code
    return causes
