"""Headroom in each zone, rack or aggregate, and the headroom that outlasts the loss of a host or a rack."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from nfv_scheduler.analysis.headroom import counts_on, has_independent_hosts
from nfv_scheduler.analysis.notes import unlisted_server_notes
from nfv_scheduler.model import mobility
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.groups.group import AFFINITY
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import RACK, ZONE, domain_word
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.model.results.analysis import FlavorRoom
from nfv_scheduler.model.units import counted
from nfv_scheduler.moves import restart
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.service import hosts_out_of_service
from nfv_scheduler.scheduling.fleet import Ints
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.search.budget import Progress

BREAKDOWNS = ("zone", "rack", "aggregate")
#: The name of the part that has the hosts in no rack, or in no aggregate.
OUTSIDE = "(none)"

Parts = Mapping[str, Ints]


def parts_of(cloud: Cloud, by: str) -> Parts:
    """Return the hosts of each zone, rack or aggregate. Aggregates may share hosts."""
    if by == "aggregate":
        members: dict[str, list[int]] = {}
        for position, host in enumerate(cloud.hosts):
            for aggregate in host.aggregates:
                members.setdefault(aggregate.name, []).append(position)
        parts = {name: np.array(members[name]) for name in sorted(members)}
    else:
        parts = dict(cloud.hosts_by_domain(ZONE if by == "zone" else RACK))
    is_outside = np.ones(cloud.size, dtype=bool)
    for hosts in parts.values():
        is_outside[hosts] = False
    return parts | {OUTSIDE: is_outside.nonzero()[0]} if is_outside.any() else parts


def broken_down(
    cloud: Cloud, pipeline: Pipeline, request: Request, room: FlavorRoom, parts: Parts
) -> FlavorRoom:
    """Add what fits in each part, if the servers are kept to it."""
    by_part = _by_part(cloud, pipeline, request, _counts(cloud, room), parts)
    return dataclasses.replace(room, by_part=by_part)


def after_worst_loss(
    state: Relocation,
    requests: Sequence[Request],
    rooms: Sequence[FlavorRoom],
    key: str,
    parts: Parts,
    progress: Progress | None = None,
) -> tuple[list[FlavorRoom], list[Note]]:
    """Lose each domain in turn, restart its servers, and keep the least room that is left for each flavor.

    Whatever boots now must find a place in that room if its own host is lost, so that is what may be promised.
    """
    cloud, pipeline, word = state.cloud, state.pipeline, domain_word(key)
    domains, stranding = cloud.hosts_by_domain(key), []
    before = [_counts(cloud, room) for room in rooms]
    least = [dataclasses.replace(room, without_loss=room.fits) for room in rooms]
    for turn, (name, lost) in enumerate(domains.items()):
        if progress:
            progress(turn / len(domains), f"losing {word} {name}")
        with _after_losing(state, lost.tolist()) as (destinations, strands):
            if strands:
                stranding.append(name)
            for index, request in enumerate(requests):
                counts = _recounted(cloud, pipeline, request, before[index], lost, destinations)
                by_part = _by_part(cloud, pipeline, request, counts, parts)
                room = least[index]
                if counts.sum() < room.fits:
                    by_host = dict(zip(cloud.names[counts > 0], counts[counts > 0].tolist()))
                    room = dataclasses.replace(room, by_host=by_host, worst_loss=f"{word} {name}")
                by_part = {part: min(count, room.by_part[part]) for part, count in by_part.items()}
                least[index] = dataclasses.replace(room, by_part=by_part)
    notes = [*unlisted_server_notes(cloud.hosts), *_never_restarted_notes(state, requests)]
    if stranding:
        text = (
            f"Losing {counted(len(stranding), word)} of {len(domains):,}, such as {stranding[0]}, strands running"
            f" servers even if nothing more boots. No room is kept for those; see what-if --each {word}."
        )
        notes.append(Note("headroom.already_strands", text))
    return least, notes


def _never_restarted_notes(state: Relocation, requests: Sequence[Request]) -> Iterator[Note]:
    """Name the flavors whose new servers a loss would strand, however much room is kept."""
    for request in requests:
        if refusal := mobility.refusal(Server.booted(request, ""), Method.EVACUATE, state.inventory.aliases):
            cause = refusal.text
        elif request.group and request.group.policy == AFFINITY:
            cause = "Nova moves no member of an affinity group away from the group's host"
        else:
            continue
        text = f"The room that is kept does not save new servers of {request.flavor.name}: {cause}."
        yield Note("headroom.not_restarted", text)


@contextlib.contextmanager
def _after_losing(state: Relocation, lost: list[int]) -> Iterator[tuple[list[int], bool]]:
    """Restart the hosts' servers in name order. Yield where they went, and whether any is stranded."""
    servers = state.inventory.servers
    displaced = sorted(
        (index for host in lost for index in state.on_host[host]),
        key=lambda index: (servers[index].name, index),
    )
    with hosts_out_of_service(state.cloud.up, lost):
        moves = [move for move in restart.restart(state, displaced, is_drain=False) if move]
        try:
            for move in moves:
                state.enter(move.server, move.destination, (Method.EVACUATE,))
            yield [move.destination for move in moves], len(moves) < len(displaced)
        finally:
            state.undo_to(0)


def _recounted(
    cloud: Cloud, pipeline: Pipeline, request: Request, before: Ints, lost: Ints, destinations: list[int]
) -> Ints:
    if not has_independent_hosts(pipeline, request):
        return counts_on(cloud, pipeline, request, np.arange(cloud.size))
    counts = before.copy()
    counts[lost] = 0
    changed = np.array([host for host in set(destinations) if counts[host]], dtype=np.int64)
    if len(changed):
        counts[changed] = counts_on(cloud, pipeline, request, changed)[changed]
    return counts


def _by_part(
    cloud: Cloud, pipeline: Pipeline, request: Request, counts: Ints, parts: Parts
) -> dict[str, int]:
    if has_independent_hosts(pipeline, request):
        return {name: int(counts[hosts].sum()) for name, hosts in parts.items()}
    return {name: int(counts_on(cloud, pipeline, request, hosts).sum()) for name, hosts in parts.items()}


def _counts(cloud: Cloud, room: FlavorRoom) -> Ints:
    return np.array([room.by_host.get(name, 0) for name in cloud.names], dtype=np.int64)
