"""Move servers one at a time, as Nova does when it evacuates or migrates them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence

from nfv_scheduler.model.group import AFFINITY
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.fleet import Bools, Ints
from nfv_scheduler.scheduling.pipeline import Pipeline


@contextlib.contextmanager
def cleared(flags: Bools, hosts: Sequence[int]) -> Iterator[None]:
    """Clear these hosts' places in ``cloud.up`` or ``cloud.enabled`` for a while."""
    positions = list(hosts)
    before = flags[positions]
    flags[positions] = False
    try:
        yield
    finally:
        flags[positions] = before


@contextlib.contextmanager
def lifted(cloud: Cloud, booking: Booking) -> Iterator[None]:
    """The cloud as the scheduler sees it when this server is to move: it is not its own peer.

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
    """The other hosts that would take a server that is ``lifted``."""
    return pipeline.passes(cloud, booking.request, without=booking.host).nonzero()[0]


def move(cloud: Cloud, booking: Booking, host: int) -> Booking:
    cloud.release(booking)
    return cloud.book(booking.request, host)


def move_back(cloud: Cloud, before: Booking, after: Booking) -> None:
    cloud.release(after)
    cloud.restore(before)


def restart(
    cloud: Cloud,
    pipeline: Pipeline,
    displaced: Sequence[Booking],
    on_stranded: Callable[[int], None] | None = None,
) -> list[Booking | None]:
    """Where each server would be restarted, in this order, or None. The cloud is left as it was.

    Call it with their hosts ``cleared``. Servers that wait their turn still count against their group's
    limits, as in Nova. ``on_stranded`` gets a server's index while the cloud is as it met it.
    """
    outcomes: list[Booking | None] = []
    try:
        for index, booking in enumerate(displaced):
            with lifted(cloud, booking):
                host = pipeline.best(cloud, booking.request, destinations(cloud, pipeline, booking))
                if host is None and on_stranded:
                    on_stranded(index)
            outcomes.append(None if host is None else move(cloud, booking, host))
    finally:
        for before, after in zip(displaced, outcomes):
            if after:
                move_back(cloud, before, after)
    return outcomes
