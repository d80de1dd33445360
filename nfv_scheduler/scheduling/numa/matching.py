"""Give each guest cell a host cell of its own.

``has_match`` says whether that can be done, for all hosts at once. ``first_match`` says how, for one host.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.scheduling.fleet import Bools


def has_match(kinds: Sequence[tuple[Bools, int]]) -> Bools:
    """Return the hosts that have a different cell for every guest cell.

    ``kinds`` has, for each kind of guest cell, the [cell, host] that could hold one, and how many the
    guest has. By Hall's theorem a host does when every set of kinds fits, between them, on as many host
    cells as it has guest cells. Nova tries each permutation instead, which can take minutes.
    """
    passing = np.ones(kinds[0][0].shape[-1], dtype=bool)
    for size in range(1, len(kinds) + 1):
        for (usable, wanted), *others in itertools.combinations(kinds, size):
            for other_usable, other_wanted in others:
                usable, wanted = usable | other_usable, wanted + other_wanted
            passing &= usable.sum(axis=0) >= wanted
    return passing


def first_match(options: Sequence[Sequence[int]]) -> list[int] | None:
    """Choose a different host cell for each guest cell, or return None if that cannot be done.

    ``options`` has, for each guest cell, the host cells that could hold it, best first. Each guest cell in
    turn takes its best that leaves a match for the rest, which is the first permutation that fits.
    """
    # Where no guest cell's best choice blocks a later one, there is nothing to look ahead for.
    return _match(options, looks_ahead=False) or _match(options, looks_ahead=True)


def _match(options: Sequence[Sequence[int]], looks_ahead: bool) -> list[int] | None:
    chosen: list[int] = []
    for index, host_cells in enumerate(options):
        for host_cell in host_cells:
            if host_cell in chosen:
                continue
            if not looks_ahead or _can_seat_all(options[index + 1 :], {*chosen, host_cell}):
                chosen.append(host_cell)
                break
        else:
            return None
    return chosen


def _can_seat_all(options: Sequence[Sequence[int]], taken: set[int]) -> bool:
    """Say whether each guest cell can have a host cell outside ``taken``, by augmenting paths."""
    guest_cell_on: dict[int, int] = {}

    def seat(guest_cell: int, tried: set[int]) -> bool:
        for host_cell in options[guest_cell]:
            if host_cell not in tried:
                tried.add(host_cell)
                if host_cell not in guest_cell_on or seat(guest_cell_on[host_cell], tried):
                    guest_cell_on[host_cell] = guest_cell
                    return True
        return False

    return all(seat(guest_cell, set(taken)) for guest_cell in range(len(options)))
