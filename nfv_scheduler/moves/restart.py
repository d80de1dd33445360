"""Move servers one at a time, as Nova does when it evacuates or migrates them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence

from nfv_scheduler.model.group import AFFINITY
from nfv_scheduler.scheduling.cloud import Booking, Cloud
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


def destinations(cloud: Cloud, pipeline: Pipeline, booking: Booking) -> Ints:
    """Return the other hosts that would take a server. Call it inside ``without_server``."""
    return pipeline.passes(cloud, booking.request, without=booking.host).nonzero()[0]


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
                host = pipeline.best(cloud, booking.request, destinations(cloud, pipeline, booking))
                if host is None and on_stranded:
                    on_stranded(index)
            outcomes.append(None if host is None else move(cloud, booking, host))
    finally:
        for before, after in zip(displaced, outcomes):
            if after:
                rebook(cloud, after, before)
    return outcomes
