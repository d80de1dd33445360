"""Between patterns and packings."""

from __future__ import annotations

import collections
import operator
from collections.abc import Iterator, Sequence

import numpy as np

from nfv_scheduler.planning.patterns.bins import Bins
from nfv_scheduler.planning.patterns.pattern_lp import Pattern
from nfv_scheduler.planning.problem.packing import Packing, Seat
from nfv_scheduler.planning.problem.problem import Kind
from nfv_scheduler.scheduling.fleet import Bools


def patterns_of(bins: Bins, packing: Packing) -> Iterator[Pattern]:
    for hosts, own in zip(bins.hosts_of, bins.bins_of):
        for host in filter(packing.contents.__contains__, hosts):
            cells: list[list[int]] = [[] for _ in range(sum(len(bins.bins[number].rooms) for number in own))]
            for item in packing.contents[host]:
                kind, seat = packing.problem.part_of[item].kind.index, packing.seats[item]
                for cell in (0,) if bins.merged else seat.cells if seat else ():
                    cells[cell] += [kind] * bool(bins.demand[kind])
            filled = [tuple(sorted(cell)) for cell in cells]
            yield from map(Pattern, own, [tuple(filled)] if len(own) == 1 else zip(filled))


def chosen_hosts(bins: Bins, opened: Sequence[float], count: int) -> Bools:
    """``count`` hosts, of each sort about as many as the LP opens."""
    problem = bins.problem
    wish = problem.worth / (2 * problem.worth.max()) - 1
    for hosts, share in zip(bins.hosts_of, opened):
        wanted = share - np.arange(len(hosts))
        wish[hosts] = np.where(wanted > 1e-6, wanted, wish[hosts])
    wish[~problem.is_usable] = -2
    wish[problem.is_paid] = np.inf
    order = problem.opening_order[np.argsort(-wish[problem.opening_order], kind="stable")]
    chosen = np.zeros(problem.hosts, dtype=bool)
    chosen[order[:count]] = True
    return chosen


def deal(bins: Bins, patterns: Sequence[Pattern], hosts: Bools) -> Packing:
    """Put the patterns on these hosts and name their replicas. What would break a rule is left unplaced."""
    places: dict[int, list[tuple[bool, int, int]]] = collections.defaultdict(list)
    for members, own in zip(bins.hosts_of, bins.bins_of):
        for cell, number in enumerate(own):
            # Copies of a pattern go to different hosts, and to hosts that are paid for first.
            places[number] += [
                (not bins.problem.is_paid[host], cell, host) for host in members if hosts[host]
            ]
    free = {number: iter(sorted(own, key=operator.itemgetter(0, 1))) for number, own in places.items()}
    pieces: dict[int, dict[int, list[int]]] = collections.defaultdict(lambda: collections.defaultdict(list))
    for pattern in sorted(patterns):
        if place := next(free[pattern.bin], None):
            for offset, kinds in enumerate(pattern.cells):
                for kind in kinds:
                    pieces[kind][place[2]].append(place[1] + offset)
    packing, problem = Packing(bins.problem), bins.problem
    for index in sorted(pieces, key=lambda index: -problem.sizes[index]):
        _name(packing, problem.kinds[index], _seats(problem.kinds[index], pieces[index], bins.merged))
    return packing


def _seats(kind: Kind, cells_by_host: dict[int, list[int]], merged: bool) -> list[Seat]:
    """One seat of each host in turn, those with the most first. With merged cells, only the host is known."""
    turns = []
    for host, cells in cells_by_host.items():
        if merged or kind.width == 1:
            own = [Seat(host, () if merged else (cell,)) for cell in cells]
        else:
            own, counts = [], collections.Counter(cells)
            while len(counts) >= kind.width:
                own.append(Seat(host, tuple(sorted(cell for cell, _ in counts.most_common(kind.width)))))
                counts -= collections.Counter(own[-1].cells)
        turns += [(turn - len(own), seat) for turn, seat in enumerate(own)]
    return [seat for _, seat in sorted(turns, key=operator.itemgetter(0))]


def _name(packing: Packing, kind: Kind, listed: list[Seat]) -> None:
    seats = collections.deque(listed)
    for part in sorted(kind.parts, key=lambda part: -len(part.items) / part.most_together):
        if part.rule and part.rule.has_affinity:
            continue
        items, passed = list(reversed(part.items)), []
        while items and seats:
            seat = seats.popleft()
            if not packing.admits(items[-1], seat.host):
                passed.append(seat)
            elif found := seat if _fits(packing, kind, seat) else packing.seat_on(kind, seat.host):
                packing.place(items.pop(), found)
        seats.extendleft(reversed(passed))


def _fits(packing: Packing, kind: Kind, seat: Seat) -> bool:
    """Patterns know nothing of hosts' totals, of unequal cells, or of cells that a guest may not use."""
    host = seat.host
    if len(seat.cells) < kind.width or any(
        map(operator.gt, kind.host_list, packing.host_free[:, host].tolist())
    ):
        return False
    return all(
        kind.allowed[cell, host] and all(map(operator.le, need, packing.cell_free[:, cell, host].tolist()))
        for cell, need in zip(seat.cells, kind.cell_lists)
    )
