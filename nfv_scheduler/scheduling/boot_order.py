"""Find an order in which one host takes a set of servers.

The compute node picks cells for one guest at a time, so guests that fit a host together may not boot in every
order. Where each guest has planned cells, boot next the one whose cells the compute node would try first. It lands
there, or in an earlier cell whose own guests are all booted; either way the others still fit. That always works for
pinned guests of one cell or all cells. For other shapes it guides a short search.
"""

from __future__ import annotations

import collections
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from nfv_scheduler.model.guests import guest as guests
from nfv_scheduler.model.guests.guest import ThreadPolicy
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.numa import cell_choice


class Arrival(NamedTuple):
    """A server to boot, and the positions of the cells planned for it, if there are any."""

    request: Request
    cells: tuple[int, ...] = ()


#: The index of each arrival with the booking that it gets, in boot order.
BootOrder = list[tuple[int, Booking]]


def find_boot_order(
    cloud: Cloud, host: int, arrivals: Sequence[Arrival], accepts: Callable[[Request], bool], backtracks: int
) -> BootOrder:
    """Return the longest order found, which is whole if it is as long as ``arrivals``.

    ``accepts`` says whether the host, as the cloud has it at that moment, takes a request. Equal requests are
    interchangeable. With no planned cells, the order given is tried first. The search takes back at most
    ``backtracks`` boots, and leaves the cloud as it was.
    """
    return _Search(cloud, host, arrivals, accepts).run(backtracks)


def ignores_free_pages(guest: guests.Guest) -> bool:
    """Say whether the guest takes small pages from its cells without checking that they are free."""
    return bool(guest.cells) and not guest.needs_free_pages


class _Queue(NamedTuple):
    """Equal arrivals. ``waiting`` holds their indices, with the next to boot at the end."""

    arrival: Arrival
    #: The same for all queues of one request.
    request_number: int
    waiting: list[int]


class _Search:
    def __init__(
        self, cloud: Cloud, host: int, arrivals: Sequence[Arrival], accepts: Callable[[Request], bool]
    ) -> None:
        self._cloud, self._host, self._accepts = cloud, host, accepts
        self._total = len(arrivals)
        self._has_planned_cells = any(arrival.cells for arrival in arrivals)
        self._has_backtracked = False
        indices = collections.defaultdict(list)
        for index, arrival in enumerate(arrivals):
            indices[arrival].append(index)
        numbers: dict[Request, int] = {}
        self._queues = [
            _Queue(arrival, numbers.setdefault(arrival.request, len(numbers)), own[::-1])
            for arrival, own in indices.items()
        ]

    def run(self, backtracks: int) -> BootOrder:
        """Search depth first, without recursion: a host may hold thousands of small guests."""
        order: BootOrder = []
        longest: BootOrder = []
        taken_from: list[_Queue] = []
        untried = [self._choices()]
        while len(order) < self._total:
            if queue := next(untried[-1], None):
                order.append((queue.waiting.pop(), self._cloud.book(queue.arrival.request, self._host)))
                taken_from.append(queue)
                untried.append(self._choices())
                continue
            if len(order) > len(longest):
                longest = list(order)
            if not order or not backtracks:
                break
            backtracks -= 1
            self._has_backtracked = True
            untried.pop()
            index, booking = order.pop()
            taken_from.pop().waiting.append(index)
            self._cloud.release(booking)
        for _, booking in order:
            self._cloud.release(booking)
        return max(longest, order, key=len)

    def _choices(self) -> Iterator[_Queue]:
        """Yield one queue for each waiting request that the host takes now, the likeliest first."""
        first_of_request: dict[int, _Queue] = {}
        for queue in self._ranked([queue for queue in self._queues if queue.waiting]):
            first_of_request.setdefault(queue.request_number, queue)
        queues = list(first_of_request.values())
        if not self._has_backtracked:
            yield from (queue for queue in queues if self._accepts(queue.arrival.request))
        # After the first try only a whole order is of use, and what is refused now will be refused later.
        elif all(self._accepts(queue.arrival.request) for queue in queues):
            yield from queues

    def _ranked(self, queues: list[_Queue]) -> list[_Queue]:
        if not self._has_planned_cells:
            return sorted(queues, key=lambda queue: queue.waiting[-1])
        host = self._cloud.subset(slice(self._host, self._host + 1))
        cell_orders: dict[tuple[bool, int, bool], list[int]] = {}

        def rank(queue: _Queue) -> tuple[int, int, bool]:
            guest, planned = queue.arrival.request.guest, queue.arrival.cells
            if not guest.cells:
                return _stage(guest), 0, False
            shape = guest.is_pinned, len(guest.cells), bool(guest.devices)
            if shape not in cell_orders:
                cell_orders[shape] = cell_choice.preferred_order(host, guest)
            # How far down the compute node's list the planned cells are. The first k places add up to about
            # k * k / 2, which is taken off so that wide and narrow guests compare.
            distance = sum(map(cell_orders[shape].index, planned)) - len(planned) ** 2 // 2
            # Among equals, a guest that needs whole cores goes before others break them up.
            return _stage(guest), distance, guest.thread_policy != ThreadPolicy.REQUIRE

        return sorted(queues, key=rank)


def _stage(guest: guests.Guest) -> int:
    """Rank the guests that could take another's pages after those that name their own."""
    if not guest.cells:
        return 3
    if ignores_free_pages(guest):
        return 2
    return 1 if guest.has_choice_of_pages else 0
