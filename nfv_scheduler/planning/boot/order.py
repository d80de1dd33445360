"""Put each host's replicas in an order in which the compute node's own choice of cells fits them all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from nfv_scheduler.model.guests import guest as guests
from nfv_scheduler.model.guests.guest import ThreadPolicy
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import CellClaim
from nfv_scheduler.planning.boot.admission import overfills
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.boot_order import (
    Arrival,
    find_boot_order,
    ignores_free_pages,
)
from nfv_scheduler.scheduling.cloud.balances import excess

_BACKTRACKS = 60
#: On a host with more guests than this, only the first order is tried.
_MOST_GUESTS_TO_BACKTRACK = 400


class Boot(NamedTuple):
    """A replica, its host, and what it takes in each of its cells."""

    replica: int
    host: int
    claims: tuple[CellClaim, ...]


def host_boots(packing: Packing, host: int) -> list[Boot]:
    """Return as many of the host's replicas as an order was found for."""
    problem = packing.problem
    # Each replica as the index of its type and its planned cells, which is all that the order depends on.
    seated = sorted(
        (problem.type_of[replica].index, seat.cells, replica)
        for replica in packing.contents[host]
        if (seat := packing.seats[replica])
    )
    planned = tuple((type_index, cells) for type_index, cells, _ in seated)
    key = problem.host_class[host], planned
    if key not in problem.boot_orders:
        arrivals = [Arrival(problem.types[type_index].request, cells) for type_index, cells in planned]
        problem.boot_orders[key] = _order_of(problem, host, arrivals)
    replicas = [replica for _, _, replica in seated]
    return [Boot(replicas[index], host, claims) for index, claims in problem.boot_orders[key]]


def always_boots(problem: Problem) -> bool:
    """Say whether every packing has an order: it has if all guests are pinned, and take one cell or all."""
    if any(_draws_on_pools(replica_type.request) for replica_type in problem.types):
        return False
    takes_all_cells = problem.most_cells <= 2 or (problem.cloud.cell_count == problem.most_cells).all()
    widths = {1, problem.most_cells} if takes_all_cells else {1}
    numa_guests = (replica_type.request.guest for replica_type in problem.types if replica_type.width)
    return all(
        _is_order_free(guest) and guest.is_pinned and len(guest.cells) in widths for guest in numa_guests
    )


def _order_of(
    problem: Problem, host: int, arrivals: Sequence[Arrival]
) -> list[tuple[int, tuple[CellClaim, ...]]]:
    """Return the index of each arrival that boots, in order, with its claims."""
    cloud, cells = problem.cloud, problem.cloud.hosts[host].cells
    are_order_free = all(_is_order_free(arrival.request.guest) for arrival in arrivals)
    draws_on_pools = any(_draws_on_pools(arrival.request) for arrival in arrivals)
    if are_order_free and len(cells) == 1 and not draws_on_pools:
        claim = CellClaim(cells[0].id)
        return [(index, (claim,) * len(arrival.cells)) for index, arrival in enumerate(arrivals)]
    # An order-free guest is refused before it overfills anything. Any other may land where it does.
    excess_before = None if are_order_free else excess(cloud, host)

    filters = problem.filters
    rules = [*filters.numa, *filters.fixed, *filters.claims] if draws_on_pools else [*filters.numa]

    def accepts(request: Request) -> bool:
        one_host = cloud.subset(slice(host, host + 1))
        if not all(rule.passes(one_host, request)[0] for rule in rules):
            return False
        return excess_before is None or not overfills(cloud, request, host, excess_before)

    backtracks = _BACKTRACKS if len(arrivals) <= _MOST_GUESTS_TO_BACKTRACK else 0
    order = find_boot_order(cloud, host, arrivals, accepts, backtracks)
    return [(index, booking.claims) for index, booking in order]


def _draws_on_pools(request: Request) -> bool:
    """Say whether it needs devices, networks or providers, of which the dimensions say only part."""
    return request.guest.depends_on_devices or bool(request.shape.groups)


def _is_order_free(guest: guests.Guest) -> bool:
    """Say whether the guest takes from a cell just what the dimensions count, whatever booted before it."""
    if guest.has_choice_of_pages or ignores_free_pages(guest):
        return False
    return guest.thread_policy == ThreadPolicy.PREFER
