"""An order in which the compute node's own choice of cells carries out a packing.

On each host, boot next a guest whose cell the compute node would try first. It lands there, or in an earlier
cell whose own guests are all booted; either way the others still fit. That always works for pinned guests of
one cell or all cells. For other shapes it guides a short search, and what is left over goes wherever it fits.
"""

from __future__ import annotations

import collections
from collections.abc import Iterator, Sequence

from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.inventory import CellClaim
from nfv_scheduler.model.request import Request
from nfv_scheduler.planning.problem.packing import Packing, Seat
from nfv_scheduler.planning.problem.problem import Kind, Problem
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.numa import cell_choice
from nfv_scheduler.scheduling.policy.build import build_pipeline

#: A replica, its host, and the cells that it takes.
Boot = tuple[int, int, tuple[CellClaim, ...]]
_Guest = tuple[Kind, tuple[int, ...]]
_Order = list[tuple[_Guest, tuple[CellClaim, ...]]]

_DETOURS = 60
_MAX_DEPTH = 400


def boot_order(packing: Packing) -> list[Boot]:
    boots = [boot for host in sorted(packing.contents) for boot in host_boots(packing, host)]
    if len(boots) < packing.replicas - packing.cost[0]:
        boots += _rehomed(packing, boots)
    return boots


def host_boots(packing: Packing, host: int) -> list[Boot]:
    """As many of the host's replicas as an order was found for."""
    problem = packing.problem
    items: dict[_Guest, list[int]] = collections.defaultdict(list)
    for item in sorted(packing.contents[host], reverse=True):
        seat = packing.seats[item]
        items[problem.part_of[item].kind, seat.cells if seat else ()].append(item)
    counts = collections.Counter({guest: len(own) for guest, own in items.items()})
    key = problem.twins[host], frozenset(counts.items())
    if key not in problem.boot_orders:
        problem.boot_orders[key] = _HostOrder(problem.cloud, host, counts).find()
    return [(items[guest].pop(), host, claims) for guest, claims in problem.boot_orders[key]]


def always_boots(problem: Problem) -> bool:
    """Whether every packing has an order."""
    widths = (
        {1, problem.depth} if (problem.cloud.cell_count == problem.depth).all() or problem.depth <= 2 else {1}
    )
    shapes = (_request(kind).flavor.guest for kind in problem.kinds if kind.width)
    return all(_is_plain(each) and each.is_pinned and len(each.cells) in widths for each in shapes)


def _request(kind: Kind) -> Request:
    return Request("", kind.parts[0].component.flavor)


class _HostOrder:
    def __init__(self, cloud: Cloud, host: int, waiting: collections.Counter[_Guest]) -> None:
        self._cloud, self._host, self._waiting = cloud, host, waiting
        self._guests = sorted(waiting, key=lambda guest: (guest[0].index, guest[1]))
        self._shapes = {guest: _request(guest[0]).flavor.guest for guest in waiting}
        self._total = sum(waiting.values())
        self._done: _Order = []
        self._best: _Order = []
        self._detours = _DETOURS if self._total <= _MAX_DEPTH else 0

    def find(self) -> _Order:
        cells, shapes = self._cloud.hosts[self._host].cells, self._shapes
        if len(cells) == 1 and all(_is_plain(each) for each in shapes.values()):
            claims = {guest: (CellClaim(cells[0].id),) * guest[0].width for guest in self._guests}
            return [(guest, claims[guest]) for guest in self._guests for _ in range(self._waiting[guest])]
        self._search()
        return self._best

    def _search(self) -> None:
        """Depth first, without recursion: a host may hold thousands of small guests."""
        booked: list[Booking] = []
        choices = [self._choices()]
        while len(self._best) < self._total:
            if guest := next(choices[-1], None):
                booked.append(self._cloud.book(_request(guest[0]), self._host))
                self._waiting[guest] -= 1
                self._done.append((guest, booked[-1].claims))
                if len(self._done) > len(self._best):
                    self._best = list(self._done)
                choices.append(self._choices())
            elif booked and self._detours:
                self._detours -= 1
                choices.pop()
                self._cloud.release(booked.pop())
                self._waiting[self._done.pop()[0]] += 1
            else:
                break
        for booking in booked:
            self._cloud.release(booking)

    def _choices(self) -> Iterator[_Guest]:
        """The waiting guests that fit now, the likeliest first."""
        view, orders = self._cloud.subset(slice(self._host, self._host + 1)), {}

        def rank(guest: _Guest) -> tuple:
            shape = self._shapes[guest]
            if not shape.cells:
                return (3,)
            key = shape.is_pinned, len(shape.cells)
            if key not in orders:
                orders[key] = cell_choice.preferred_order(view, shape)
            # A guest that needs no free pages takes them all the same, and a flexible one may take the wrong ones.
            lateness = 2 if _is_pageless(shape) else int(shape.page_size in (guests.LARGE, guests.ANY))
            is_fussy = shape.thread_policy == guests.REQUIRE
            return lateness, sum(map(orders[key].index, guest[1])) - len(guest[1]) ** 2 // 2, not is_fussy

        def fits(guest: _Guest) -> bool:
            return self._cloud.cells_for(_request(guest[0]).guest, self._host) is not None

        first_of_kind: dict[Kind, _Guest] = {}
        for guest in sorted((each for each in self._guests if self._waiting[each]), key=rank):
            first_of_kind.setdefault(guest[0], guest)
        # Once the first try has failed, only a whole order is of use.
        if not 0 < self._detours < _DETOURS or all(map(fits, first_of_kind.values())):
            yield from filter(fits, first_of_kind.values())


def _is_pageless(guest: guests.Guest) -> bool:
    return bool(guest.cells) and not guest.needs_free_pages


def _is_plain(guest: guests.Guest) -> bool:
    """On a host of one cell, such guests fit in any order."""
    is_flexible = guest.page_size in (guests.LARGE, guests.ANY)
    return guest.thread_policy == guests.PREFER and not is_flexible and not _is_pageless(guest)


def _rehomed(packing: Packing, boots: Sequence[Boot]) -> list[Boot]:
    """Boot last, on hosts in use if possible, the replicas that no order could put where they were meant to go."""
    problem, pipeline = packing.problem, build_pipeline()
    cloud, booted = problem.cloud, {item for item, _, _ in boots}
    astray = [item for item, seat in enumerate(packing.seats) if seat and item not in booted]
    for item in astray:
        packing.remove(item)
    booked = [
        cloud.book(problem.part_of[item].component.request(0), host, claims) for item, host, claims in boots
    ]
    more: list[Boot] = []
    for item in astray:
        part = problem.part_of[item]
        request = part.component.request(0)
        hosts = pipeline.passes(cloud, request) & (packing.admitting_hosts(part.rule) if part.rule else True)
        ranked = problem.in_opening_order(hosts).tolist()
        if ranked:
            host = max(ranked, key=lambda host: cloud.servers[host] > 0)
            booked.append(cloud.book(request, host))
            packing.place(item, Seat(host, ()))
            more.append((item, host, booked[-1].claims))
    for booking in booked:
        cloud.release(booking)
    return more
