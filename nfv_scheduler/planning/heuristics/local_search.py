"""Local search on a fixed set of hosts: overfill cells, then swap replicas until nothing is overfilled.

Each overfilled resource has a weight that grows while it resists, which drives the search out of local minima.
Group rules are never broken.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.planning.problem.packing import Packing, Seat
from nfv_scheduler.scheduling.fleet import Bools, Ints
from nfv_scheduler.search.budget import Budget

_WINDOW = 1500
_TRIES_PER_STEP = 24
_TENURE = 3
_DECAY_STEPS = 2000


class OverloadSearch:
    """A *token* is a replica of at most one cell, or the empty place that stands for a plain move to a cell."""

    def __init__(self, packing: Packing, draw: random.Random) -> None:
        self._packing, self._draw = packing, draw
        problem = self._problem = packing.problem
        dimensions, self._places = len(packing.cell_free), problem.depth * problem.hosts
        self._cell_free = packing.cell_free.reshape(dimensions, self._places)
        self._kind_of = np.array([part.kind.index for part in problem.part_of], dtype=np.int64)
        self._is_narrow = np.array([kind.width <= 1 for kind in problem.kinds], dtype=bool)[self._kind_of]
        needs = np.pad(problem.total_needs[self._kind_of].T, ((0, 0), (0, self._places))).astype(np.float32)
        self._cell_needs, self._host_needs = needs[:dimensions], needs[dimensions:]
        self._cell_unit = (problem.scale[:dimensions, None] * problem.depth).astype(np.float32)
        self._host_unit = problem.scale[dimensions:, None].astype(np.float32)
        self._place_of = np.concatenate([np.zeros(problem.items, np.int64), np.arange(self._places)])
        self._is_cell = (np.arange(problem.depth)[:, None] < problem.cloud.cell_count).ravel()

    def settle(
        self, waiting: Sequence[int], hosts: Bools, steps: int, budget: Budget, shunned: int | None = None
    ) -> bool:
        """Seat the waiting replicas on these hosts, though not at first on a ``shunned`` one.

        On failure the packing is left overfilled.
        """
        packing, problem = self._packing, self._problem
        self._hosts, self._open = hosts, hosts.nonzero()[0]
        self._cell_weights = np.repeat(self._cell_unit, self._places, axis=1)
        self._host_weights = np.repeat(self._host_unit, problem.hosts, axis=1)
        self._overfilled: set[int] = set()
        self._frozen_until = np.zeros(len(self._place_of), dtype=np.int64)
        self._step = 0
        self._place_of[: problem.items] = [self._place(seat) if seat else -1 for seat in packing.seats]
        for item in sorted(waiting, key=lambda item: -problem.sizes[self._kind_of[item]]):
            seat = self._cheapest_seat(item, shunned) or self._cheapest_seat(item)
            if seat is None or budget.expired:
                return False
            self._move({item: seat})
        is_token = np.concatenate([self._is_narrow, np.tile(hosts, problem.depth) & self._is_cell])
        tokens = (is_token & (self._place_of >= 0)).nonzero()[0]
        tokens = np.random.default_rng(self._draw.getrandbits(32)).permutation(tokens)
        while self._overfilled and self._step < steps and (self._step % 64 or not budget.expired):
            self._step += 1
            start = self._draw.randrange(len(tokens) - _WINDOW + 1) if len(tokens) > _WINDOW else 0
            self._relieve(self._draw.choice(list(self._overfilled)), tokens[start : start + _WINDOW])
            if self._step % _DECAY_STEPS == 0:
                self._cell_weights = (self._cell_weights + self._cell_unit) / 2
                self._host_weights = (self._host_weights + self._host_unit) / 2
        return not self._overfilled

    def _place(self, seat: Seat) -> int:
        return (seat.cells[0] if seat.cells else 0) * self._problem.hosts + seat.host

    def _move(self, seats: dict[int, Seat]) -> None:
        packing = self._packing
        hosts = {packing.remove(item).host for item in seats if packing.seats[item]}
        for item, seat in seats.items():
            packing.place(item, seat)
            self._place_of[item] = self._place(seat)
            self._frozen_until[item] = self._step + 1 + self._draw.randint(1, _TENURE)
            hosts.add(seat.host)
        for host in hosts:
            amounts = packing.cell_free[:, :, host].ravel().tolist() + packing.host_free[:, host].tolist()
            (self._overfilled.add if min(amounts, default=0) < 0 else self._overfilled.discard)(host)

    def _relieve(self, host: int, tokens: Ints) -> None:
        packing, draw = self._packing, self._draw
        cells = [
            at for at, free in enumerate(packing.cell_free[:, :, host].T.tolist()) if min(free, default=0) < 0
        ]
        cell = draw.choice(cells or range(self._problem.cloud.cell_count[host]))
        seats = ((item, packing.seats[item]) for item in packing.contents[host])
        inside = [item for item, seat in seats if seat and (cell in seat.cells or not (cells or seat.cells))]
        narrow = [item for item in inside if self._is_narrow[item]]
        place = cell * self._problem.hosts + host
        if narrow and self._swap(narrow, place, tokens):
            return
        self._cell_weights[:, place] += self._cell_unit[:, 0] * (self._cell_free[:, place] < 0)
        self._host_weights[:, host] += self._host_unit[:, 0] * (packing.host_free[:, host] < 0)
        if len(narrow) < len(inside):
            wide = draw.choice([item for item in inside if not self._is_narrow[item]])
            before = packing.remove(wide)
            after = self._cheapest_seat(wide)
            packing.place(wide, before)
            self._move({wide: after or before})

    def _swap(self, items: list[int], place: int, tokens: Ints) -> bool:
        """Make the best swap that is allowed and does no harm. True if it lessened the weighted overload."""
        count, places = self._problem.hosts, self._place_of[tokens]
        changes = _changes(
            self._cell_free, self._cell_weights, self._cell_needs, items, place, tokens, places
        )
        if len(self._host_needs):
            hosts = places % count
            by_host = _changes(
                self._packing.host_free,
                self._host_weights,
                self._host_needs,
                items,
                place % count,
                tokens,
                hosts,
            )
            changes += by_host * (hosts != place % count)
        changes[:, (places == place) | (self._frozen_until[tokens] > self._step)] = np.inf
        # Equal replicas change nothing by changing places, unless their groups differ.
        if self._draw.random() < 0.8:
            changes[changes == 0] = np.inf
        for _ in range(_TRIES_PER_STEP):
            row, column = divmod(int(changes.argmin()), len(tokens))
            if changes[row, column] > 0:
                break
            item, token, there = items[row], int(tokens[column]), int(places[column])
            is_replica = token < self._problem.items
            is_peer = is_replica and self._problem.part_of[token].rule is self._problem.part_of[item].rule
            if not (seat := self._seat_at(item, there, is_peer)):
                changes[row, places == there] = np.inf
            elif is_replica and not (other := self._seat_at(token, place, is_peer)):
                changes[:, column] = np.inf
            else:
                self._move({item: seat, token: other} if is_replica else {item: seat})  # type: ignore[dict-item]
                return bool(changes[row, column] < -1e-6)
        return False

    def _seat_at(self, item: int, place: int, swaps_with_peer: bool) -> Seat | None:
        cell, host = divmod(place, self._problem.hosts)
        kind = self._problem.part_of[item].kind
        if kind.allowed[cell, host] and (swaps_with_peer or self._packing.admits(item, host)):
            return Seat(host, (cell,) * kind.width)
        return None

    def _cheapest_seat(self, item: int, shunned: int | None = None) -> Seat | None:
        """Where a replica of any width adds the least weighted overload."""
        packing, problem, part = self._packing, self._problem, self._problem.part_of[item]
        hosts = (
            self._open
            if part.rule is None
            else (self._hosts & packing.admitting_hosts(part.rule)).nonzero()[0]
        )
        hosts = hosts[hosts != shunned]
        kind, columns = part.kind, np.arange(len(hosts))
        cost = _added(packing.host_free[:, hosts], self._host_weights[:, hosts], kind.host_need[:, None])
        cost[
            ~kind.allowed[:, hosts].any(axis=0)
            | (problem.total_needs[kind.index] > problem.total_free[:, hosts].T).any(axis=1)
        ] = np.inf
        weights = self._cell_weights.reshape(packing.cell_free.shape)[:, :, hosts]
        free, taken, chosen = packing.cell_free[:, :, hosts], ~kind.allowed[:, hosts], []
        for need in kind.cell_needs[:, :, None, None]:
            by_cell = _added(free, weights, need)
            by_cell[taken | (problem.cell_free[:, :, hosts] < need).any(axis=0)] = np.inf
            chosen.append(by_cell.argmin(axis=0))
            cost += by_cell[chosen[-1], columns]
            taken[chosen[-1], columns] = True
        if not np.isfinite(cost).any():
            return None
        best = self._draw.choice((cost == cost.min()).nonzero()[0])
        return Seat(int(hosts[best]), tuple(int(cells[best]) for cells in chosen))


def _added(free: Ints, weights: np.ndarray, need: Ints) -> np.ndarray:
    return (weights * np.maximum(need - np.maximum(free, 0), 0)).sum(axis=0)


def _changes(
    free: Ints, weights: np.ndarray, needs: np.ndarray, items: list[int], here: int, tokens: Ints, there: Ints
) -> np.ndarray:
    """[item, token]: how the weighted overload changes if the two change places."""
    shift = needs[:, items][:, :, None] - needs.take(tokens, axis=1)[:, None, :]
    free_here = free[:, here, None, None].astype(np.float32)
    free_there = free.take(there, axis=1).astype(np.float32)[:, None, :]
    change = (np.minimum(free_there, 0) - np.minimum(free_there - shift, 0)) * weights.take(there, axis=1)[
        :, None, :
    ]
    change += (np.minimum(free_here, 0) - np.minimum(free_here + shift, 0)) * weights[:, here, None, None]
    return change.sum(axis=0)
