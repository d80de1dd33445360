"""From a packing to its patterns, and from patterns back to a packing."""

from __future__ import annotations

import collections
import operator
from collections.abc import Iterator, Sequence

import numpy as np

from nfv_scheduler.planning.patterns.bins import Bins
from nfv_scheduler.planning.patterns.pattern_lp import TOLERANCE, Pattern
from nfv_scheduler.planning.problem.packing import Packing, Seat
from nfv_scheduler.planning.problem.replicas import ReplicaType
from nfv_scheduler.scheduling.fleet import Bools


def patterns_of(bins: Bins, packing: Packing) -> Iterator[Pattern]:
    """Yield the pattern of each bin on the hosts that the packing uses."""
    for host_set in bins.host_sets:
        numbers = host_set.bin_numbers
        cell_count = sum(len(bins.bins[number].rooms) for number in numbers)
        for host in host_set.hosts:
            if host not in packing.contents:
                continue
            cells = _pieces_by_cell(bins, packing, host, cell_count)
            if len(numbers) == 1:
                yield Pattern(numbers[0], cells)
            else:
                yield from (Pattern(number, (cell,)) for number, cell in zip(numbers, cells))


def _pieces_by_cell(bins: Bins, packing: Packing, host: int, cell_count: int) -> tuple[tuple[int, ...], ...]:
    pieces: list[list[int]] = [[] for _ in range(cell_count)]
    for replica in packing.contents[host]:
        type_index, seat = packing.problem.type_of[replica].index, packing.seats[replica]
        if seat and bins.demand[type_index]:
            for cell in (0,) if bins.merged else seat.cells:
                pieces[cell].append(type_index)
    return tuple(tuple(sorted(cell)) for cell in pieces)


def chosen_hosts(bins: Bins, opened: Sequence[float], count: int) -> Bools:
    """Choose ``count`` hosts, of each set about as many as the LP has ``opened``."""
    problem = bins.problem
    # Hosts that the LP leaves closed have a merit from -1 to -0.5, the roomier the higher.
    merit = problem.host_worth / (2 * problem.host_worth.max()) - 1
    for host_set, amount in zip(bins.host_sets, opened):
        # If the LP opens 2.3 hosts of a set, the first three have 2.3, 1.3 and 0.3.
        still_wanted = amount - np.arange(len(host_set.hosts))
        merit[host_set.hosts] = np.where(still_wanted > TOLERANCE, still_wanted, merit[host_set.hosts])
    merit[~problem.is_usable] = -np.inf
    merit[problem.always_used] = np.inf
    best_first = problem.opening_order[np.argsort(-merit[problem.opening_order], kind="stable")]
    chosen = np.zeros(problem.host_count, dtype=bool)
    chosen[best_first[:count]] = True
    return chosen


def assign(bins: Bins, patterns: Sequence[Pattern], hosts: Bools) -> Packing:
    """Put the patterns on these hosts and name their replicas. What would break a rule is left unplaced."""
    free_bins = _free_bins(bins, hosts)
    # By type and then by host, the cell of each piece.
    pieces: dict[int, dict[int, list[int]]] = collections.defaultdict(lambda: collections.defaultdict(list))
    for pattern in sorted(patterns):
        if free_bins[pattern.bin]:
            host, first_cell = free_bins[pattern.bin].popleft()
            for cell, type_indices in enumerate(pattern.cells, first_cell):
                for type_index in type_indices:
                    pieces[type_index][host].append(cell)
    problem = bins.problem
    packing = Packing(problem)
    for type_index in sorted(pieces, key=lambda index: -problem.sizes[index]):
        replica_type = problem.types[type_index]
        _fill_seats(packing, replica_type, _seats(replica_type, pieces[type_index], bins.merged))
    return packing


def _free_bins(bins: Bins, is_chosen: Bools) -> dict[int, collections.deque[tuple[int, int]]]:
    """Return, by its number, the host and the first cell of each copy of a bin, in the order to fill them."""
    copies: dict[int, list[tuple[int, int]]] = collections.defaultdict(list)
    for host_set in bins.host_sets:
        for cell, number in enumerate(host_set.bin_numbers):
            copies[number] += [(host, cell) for host in host_set.hosts if is_chosen[host]]
    costs_a_host = (~bins.problem.always_used).tolist()
    free: dict[int, collections.deque[tuple[int, int]]] = collections.defaultdict(collections.deque)
    for number, own in copies.items():
        # Going cell by cell sends the copies of a pattern to different hosts, which suits limits per host.
        free[number].extend(sorted(own, key=lambda copy: (costs_a_host[copy[0]], copy[1])))
    return free


def _seats(replica_type: ReplicaType, cells_by_host: dict[int, list[int]], merged: bool) -> list[Seat]:
    """Join one type's pieces into seats. Hosts take turns in the list, and those with the most begin."""
    turns = []
    for host, cells in cells_by_host.items():
        if merged:
            seats = [Seat(host, ())] * len(cells)
        elif replica_type.width == 1:
            seats = [Seat(host, (cell,)) for cell in cells]
        else:
            seats = _wide_seats(host, cells, replica_type.width)
        turns += [(turn - len(seats), seat) for turn, seat in enumerate(seats)]
    return [seat for _, seat in sorted(turns, key=operator.itemgetter(0))]


def _wide_seats(host: int, cells: list[int], width: int) -> list[Seat]:
    """Make each seat of the cells that have the most pieces left."""
    seats, pieces_left = [], collections.Counter(cells)
    while len(pieces_left) >= width:
        fullest = tuple(sorted(cell for cell, _ in pieces_left.most_common(width)))
        seats.append(Seat(host, fullest))
        pieces_left -= collections.Counter(fullest)
    return seats


def _fill_seats(packing: Packing, replica_type: ReplicaType, listed: list[Seat]) -> None:
    """Give the seats to the type's components, first to those that need the most hosts."""
    seats = collections.deque(listed)
    for component in sorted(replica_type.components, key=lambda own: -len(own.replicas) / own.most_per_host):
        if component.group and component.group.shares_one_host:
            continue
        waiting, refused_by_group = list(reversed(component.replicas)), []
        while waiting and seats:
            seat = seats.popleft()
            if not packing.admits(waiting[-1], seat.host):
                refused_by_group.append(seat)
            elif packing.has_room_at(replica_type, seat):
                packing.place(waiting.pop(), seat)
            # Patterns know nothing of hosts' totals, of unequal cells, or of cells that a guest may not use.
            elif other_seat := packing.seat_on(replica_type, seat.host):
                packing.place(waiting.pop(), other_seat)
        seats.extendleft(reversed(refused_by_group))
