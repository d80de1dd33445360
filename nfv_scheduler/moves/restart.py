"""Move servers one at a time, as Nova does when it evacuates or migrates them."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from nfv_scheduler.model.group import AFFINITY
from nfv_scheduler.model.request import Request
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.filters.resiliency import ResiliencyFilter
from nfv_scheduler.scheduling.fleet import Ints
from nfv_scheduler.scheduling.pipeline import Pipeline


@contextlib.contextmanager
def without_server(cloud: Cloud, booking: Booking) -> Iterator[None]:
    """Show the cloud as the scheduler sees it when this server is to move: it is not its own peer.

    Nova's affinity filter does count the server's own host, so even a group's only member cannot leave.
    """
    group = booking.request.group
    if group and group.policy == AFFINITY:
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
        return _without_limits(pipeline)
    return pipeline


def _without_limits(pipeline: Pipeline) -> Pipeline:
    others = [rule for rule in pipeline.filters if not isinstance(rule, ResiliencyFilter)]
    return dataclasses.replace(pipeline, filters=others)


def destinations(cloud: Cloud, pipeline: Pipeline, booking: Booking) -> Ints:
    """Return the other hosts that would take a server. Call it inside ``without_server``."""
    request = booking.request
    return pipeline_for_move(pipeline, request).passes(cloud, request, without=booking.host).nonzero()[0]


def _last_resorts(cloud: Cloud, pipeline: Pipeline, booking: Booking) -> list[int]:
    """Our filter never traps a server that breaks a limit already: it may go where it breaks no further one."""
    request, rules = booking.request, booking.request.limits.rules
    turns = [turn for turn, rule in enumerate(pipeline.filters) if isinstance(rule, ResiliencyFilter)]
    if not turns or request.group is None:
        return []
    members = cloud.member_counts(request.group.name)
    if members.admits(rules, booking.host):
        return []
    if len(destinations(cloud, Pipeline(pipeline.filters[: turns[0] + 1]), booking)):
        return []  # Our filter left some hosts, and a later one refused them.
    hosts = destinations(cloud, _without_limits(pipeline), booking).tolist()
    return [host for host in hosts if members.is_no_worse(rules, host, [booking.host])]


def move(cloud: Cloud, booking: Booking, host: int) -> Booking:
    """Book a server on another host, and return its new booking."""
    cloud.release(booking)
    return cloud.book(booking.request, host)


def rebook(cloud: Cloud, current: Booking, other: Booking) -> None:
    """Give a server a booking that it has had before, with the same cells."""
    cloud.release(current)
    cloud.restore(other)


def restart(
    cloud: Cloud,
    pipeline: Pipeline,
    displaced: Sequence[Booking],
    on_stranded: Callable[[int], None] | None = None,
) -> list[Booking | None]:
    """Return where each server would be restarted, in this order, or None. The cloud is left as it was.

    Call it with their hosts out of service. Servers that wait their turn still count against their group's
    limits, as in Nova. ``on_stranded`` gets a server's index while the cloud is as it met it.
    """
    outcomes: list[Booking | None] = []
    try:
        for index, booking in enumerate(displaced):
            with without_server(cloud, booking):
                hosts = destinations(cloud, pipeline, booking)
                if not len(hosts):
                    hosts = np.array(_last_resorts(cloud, pipeline, booking), dtype=np.int64)
                host = pipeline.best(cloud, booking.request, hosts)
                if host is None and on_stranded:
                    on_stranded(index)
            outcomes.append(None if host is None else move(cloud, booking, host))
    finally:
        for before, after in zip(displaced, outcomes):
            if after:
                rebook(cloud, after, before)
    return outcomes
