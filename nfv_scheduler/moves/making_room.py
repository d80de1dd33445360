"""The few migrations after which a request fits on a host."""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.guests.request import NO_HINTS, Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.resource import CELL_MEMORY, Resource
from nfv_scheduler.moves.migration import Migration
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.verifier import MoveVerifier
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.numa import cell_fit
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.rules import Dependence

_MOST_MIGRATIONS = 3
_MOST_TRIES_A_HOST = 200
#: For each number of migrations, so that an explanation stays quick in a large cloud.
_MOST_TRIES = 4000


class MadeRoom(NamedTuple):
    """The host that gains the room, and the migrations that leave it."""

    host: int
    migrations: list[Migration]


def hosts_that_could_hold(empty: Cloud, pipeline: Pipeline, request: Request) -> Bools:
    """Say which hosts of a cloud without servers have the nature and the size for a request."""
    lasting = (Dependence.FIXED_FACTS, Dependence.RESOURCES)
    # The servers that a hint names are not in such a cloud.
    request = dataclasses.replace(request, hints=NO_HINTS)
    return Pipeline([rule for rule in pipeline.filters if rule.depends_on in lasting]).passes(empty, request)


def emptied(inventory: Inventory, cell_strategy: str) -> Cloud:
    """Return the inventory's cloud without its listed servers."""
    return Cloud(dataclasses.replace(inventory, servers=()), cell_strategy)


def fewest_migrations(
    inventory: Inventory, cloud: Cloud, pipeline: Pipeline, request: Request, nearest_first: Sequence[int]
) -> MadeRoom | None:
    """Find up to three servers whose migration makes room on some host. The cloud is left as it was.

    Moves that weaken a group's redundancy are offered only if no others are found.
    """
    could_hold = hosts_that_could_hold(emptied(inventory, cloud.cell_strategy), pipeline, request)
    hosts = [host for host in nearest_first if could_hold[host] and cloud.servers[host]]
    if not hosts:
        return None
    best = None
    for found in _ways_to_make_room(Relocation(inventory, cloud, pipeline), request, hosts):
        if not any(migration.weakens for migration in found.migrations):
            best = found
            break
        best = best or found
    if best:
        MoveVerifier(inventory, pipeline, cloud.cell_strategy).check_all(best.migrations)
    return best


def _ways_to_make_room(state: Relocation, request: Request, hosts: Sequence[int]) -> Iterator[MadeRoom]:
    shortfalls = _Shortfalls(state, request)
    for count in range(1, _MOST_MIGRATIONS + 1):
        choices = ((host, leaving) for host in hosts for leaving in _choices(state, request, host, count))
        for host, leaving in itertools.islice(choices, _MOST_TRIES):
            if not (shortfalls.may_be_met(host, leaving) and _fits_without(state, request, host, leaving)):
                continue
            elsewhere = np.arange(state.cloud.size) != host
            reason = f"makes room for {request.flavor.name}"
            all_left = all(state.move_somehow(server, reason, elsewhere) for server in reversed(leaving))
            # Their new places may count against the request's own limits.
            helps = all_left and state.pipeline.passes(state.cloud, request)[host]
            migrations = list(state.migrations)
            state.undo_to(0)
            if helps:
                yield MadeRoom(host, migrations)


class _Shortfalls:
    """What each host cell lacks for a request. Adding up rules out most sets of servers without trying them."""

    def __init__(self, state: Relocation, request: Request) -> None:
        self._state, guest = state, request.guest
        #: Each resource that the guest's first cell uses up, with the amount that each [host][cell] lacks.
        self._lacking: list[tuple[Resource, list[list[int]]]] = []
        for cell in guest.cells[:1]:
            for need in cell_fit.needs(state.cloud, guest, cell):
                if need.is_used_up:
                    # A server that leaves frees no more pages, of any size, than it has memory.
                    resource = CELL_MEMORY if need.resource == cell.pages else need.resource
                    self._lacking.append((resource, (need.amount - need.available).T.tolist()))

    def may_be_met(self, host: int, leaving: Sequence[int]) -> bool:
        """Say whether these servers hold at least what some one cell of their host lacks."""
        held = collections.defaultdict(list)
        for booking in map(self._state.bookings.__getitem__, leaving):
            for claim, cell in zip(booking.claims, booking.request.guest.cells):
                held[claim.cell].append(cell.needs)
        return any(
            all(
                sum(needs.get(resource, 0) for needs in held[cell.id]) >= lacking[host][position]
                for resource, lacking in self._lacking
            )
            for position, cell in enumerate(self._state.cloud.hosts[host].cells)
        )


def _choices(state: Relocation, request: Request, host: int, count: int) -> Iterator[tuple[int, ...]]:
    """Yield sets of so many servers to take off a host, the smallest first, unless even all would not do."""
    movable = [server for server in sorted(state.on_host[host]) if not state.why_fixed(server)]
    if len(movable) >= count and _fits_without(state, request, host, movable, whole_policy=False):
        movable.sort(key=lambda server: state.bookings[server].request.flavor.ram_mib)
        yield from itertools.islice(itertools.combinations(movable, count), _MOST_TRIES_A_HOST)


def _fits_without(
    state: Relocation, request: Request, host: int, leaving: Sequence[int], whole_policy: bool = True
) -> bool:
    cloud, pipeline = state.cloud, state.pipeline
    if not whole_policy:
        pipeline = Pipeline([rule for rule in pipeline.filters if rule.depends_on is Dependence.RESOURCES])
    for server in leaving:
        cloud.release(state.bookings[server])
    fits = pipeline.passes_alone(cloud, request, host)
    for server in leaving:
        cloud.restore(state.bookings[server])
    return fits
