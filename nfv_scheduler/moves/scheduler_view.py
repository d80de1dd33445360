"""How Nova's scheduler and compute node judge a server that is to move."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator

import numpy as np

from nfv_scheduler.model.groups.group import AFFINITY
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.filters.resiliency import ResiliencyFilter
from nfv_scheduler.scheduling.fleet import Floats, Ints
from nfv_scheduler.scheduling.pipeline import Pipeline


def counts_itself(booking: Booking) -> bool:
    """Nova's affinity filter counts a moving server's own host, so even a group's only member cannot leave."""
    group = booking.request.group
    return group is not None and group.policy == AFFINITY


@contextlib.contextmanager
def without_server(cloud: Cloud, booking: Booking) -> Iterator[None]:
    """Show the cloud as the scheduler sees it when this server is to move: it is not its own peer."""
    if counts_itself(booking):
        yield
        return
    cloud.release(booking)
    try:
        yield
    finally:
        cloud.restore(booking)


def pipeline_for_move(pipeline: Pipeline, request: Request) -> Pipeline:
    """Return the filters that judge a move. A server in no group has no peers, so its limits bind nothing."""
    if request.group is None and request.limits:
        return without_limits(pipeline)
    return pipeline.for_moves


def without_limits(pipeline: Pipeline) -> Pipeline:
    others = [rule for rule in pipeline.for_moves.filters if not isinstance(rule, ResiliencyFilter)]
    return dataclasses.replace(pipeline, filters=others)


def destinations(cloud: Cloud, pipeline: Pipeline, booking: Booking) -> Ints:
    """Return the other hosts that would take a server. Call it inside ``without_server``."""
    request = booking.request
    return pipeline_for_move(pipeline, request).passes(cloud, request, without=booking.host).nonzero()[0]


def last_resorts(cloud: Cloud, pipeline: Pipeline, booking: Booking) -> Ints:
    """Our filter never traps a server that breaks a limit already: it may go where it breaks no further one."""
    request, rules, none = booking.request, booking.request.limits.rules, np.zeros(0, dtype=np.int64)
    turns = [turn for turn, rule in enumerate(pipeline.filters) if isinstance(rule, ResiliencyFilter)]
    if not turns or request.group is None:
        return none
    members = cloud.member_counts(request.group.name)
    if members.admits(rules, booking.host):
        return none
    if len(destinations(cloud, Pipeline(pipeline.filters[: turns[0] + 1]), booking)):
        return none  # Our filter left some hosts, and a later one refused them.
    hosts = destinations(cloud, without_limits(pipeline), booking).tolist()
    return np.array([host for host in hosts if members.is_no_worse(rules, host, [booking.host])], np.int64)


def takes_when_named(cloud: Cloud, pipeline: Pipeline, booking: Booking, host: int) -> bool:
    """Say whether the filters pass a host that the move names, leaving the group's limits to the caller.

    No other host is then offered, so our filter's last resort applies. Call it inside ``without_server``.
    """
    return without_limits(pipeline).passes_alone(cloud, booking.request, host)


def weights(cloud: Cloud, pipeline: Pipeline, booking: Booking, hosts: Ints) -> Floats:
    """Weigh these hosts, the policy's choice the heaviest. Call it inside ``without_server``."""
    if len(hosts) <= 1:
        return np.zeros(len(hosts))
    weighed = pipeline.weights(cloud.subset(hosts), booking.request)
    if pipeline.choice:
        weighed[pipeline.choice.pick(weighed, booking.request)] = np.inf
    return weighed


def heaviest_first(hosts: Ints, weighed: Floats) -> Iterator[int]:
    """Yield the hosts by weight, equal ones in their order. The first nearly always does, and needs no sorting."""
    if len(hosts):
        yield int(hosts[weighed.argmax()])
        yield from hosts[np.argsort(-weighed, kind="stable")[1:]].tolist()


def changes_page_size(before: Booking, after: Booking) -> bool:
    """Say whether the destination's claim fails a live move. Like Nova, compare the first guest cell."""
    if not before.request.guest.has_choice_of_pages:
        return False
    return before.claims[0].page_size_kib != after.claims[0].page_size_kib


def rebook(cloud: Cloud, current: Booking, other: Booking) -> None:
    """Give a server a booking that it has had before, with the same cells."""
    cloud.release(current)
    cloud.restore(other)
