"""Local search on a fixed set of hosts: overfill cells, then swap replicas until nothing is overfilled.

Each overfilled dimension has a weight that grows while it resists, which drives the search out of local minima.
Group rules are never broken.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.planning.problem.packing import Packing, Seat
from nfv_scheduler.scheduling.fleet import Bools, Ints
from nfv_scheduler.search.budget import Budget

#: One step weighs swaps with at most so many partners, and tries the best few against the group rules.
_PARTNERS_PER_STEP = 1500
_TRIES_PER_STEP = 24
#: A replica that has moved stays for up to so many steps, so that the search does not undo itself.
_MOST_FROZEN_STEPS = 3
_STEPS_BETWEEN_DECAYS = 2000
_STEPS_BETWEEN_CLOCK_READS = 64
#: The share of steps that may swap equal replicas, which helps only where their groups differ.
_IDLE_SWAPS = 0.2
_NOWHERE = -1


class _Load(NamedTuple):
    """The books of one scope, over spots for the cells' dimensions or over hosts for their own."""

    #: [dimension, spot or host], a view of the packing's array.
    free: Ints
    #: [dimension, spot or host]: what one unit of overload costs there.
    weights: np.ndarray
    #: [dimension, partner]
    needs: np.ndarray

    def weigh_overload_more(self, here: int, first_weight: np.ndarray) -> None:
        """Add the first weight once more to each dimension that is overfilled at this spot or host."""
        is_overfilled = self.free[:, here] < 0
        self.weights[:, here] += np.where(is_overfilled, first_weight[:, 0], 0)

    def swap_costs(self, replicas: list[int], here: int, partners: Ints, there: Ints) -> np.ndarray:
        """Return [replica, partner]: how the weighted overload changes if the two change places."""
        # All arrays are [dimension, replica, partner]. A swap frees this much here, and takes it there.
        shift = self.needs[:, replicas][:, :, None] - self.needs.take(partners, axis=1)[:, None, :]
        free_here = self.free[:, here, None, None].astype(np.float32)
        free_there = self.free.take(there, axis=1).astype(np.float32)[:, None, :]
        # Overload is -min(free, 0).
        cost = np.minimum(free_there, 0) - np.minimum(free_there - shift, 0)
        cost *= self.weights.take(there, axis=1)[:, None, :]
        growth_here = np.minimum(free_here, 0) - np.minimum(free_here + shift, 0)
        cost += growth_here * self.weights[:, here, None, None]
        return cost.sum(axis=0)


class LocalSearch:
    """A *spot* is one cell of one host, numbered cell * hosts + host.

    A replica of at most one cell swaps with a *partner*: another such replica, or a spot's vacancy, which needs
    nothing and so stands for a plain move. Partners are numbered as the replicas, followed by the spots.
    """

    def __init__(self, packing: Packing, draw: random.Random) -> None:
        self._packing, self._draw = packing, draw
        problem = self._problem = packing.problem
        dimensions, spots = len(packing.cell_free), problem.most_cells * problem.host_count
        type_indices = np.array([replica_type.index for replica_type in problem.type_of], dtype=np.int64)
        widths = np.array([replica_type.width for replica_type in problem.types], dtype=np.int64)
        self._is_narrow = widths[type_indices] <= 1
        self._is_real_spot = (np.arange(problem.most_cells)[:, None] < problem.cloud.cell_count).ravel()
        self._spot_of = np.concatenate([np.zeros(problem.replica_count, np.int64), np.arange(spots)])
        # To begin with, overfilling a cell by a whole cell costs as much as a host by a whole host.
        self._first_cell_weight = (problem.unit_share[:dimensions, None] * problem.most_cells).astype(
            np.float32
        )
        self._first_host_weight = problem.unit_share[dimensions:, None].astype(np.float32)
        needs = np.pad(problem.total_needs[type_indices].T, ((0, 0), (0, spots))).astype(np.float32)
        self._cells = _Load(
            packing.cell_free.reshape(dimensions, spots),
            np.empty((dimensions, spots), dtype=np.float32),
            needs[:dimensions],
        )
        self._hosts = _Load(
            packing.host_free, np.empty(packing.host_free.shape, dtype=np.float32), needs[dimensions:]
        )

    def settle(
        self, waiting: Sequence[int], hosts: Bools, steps: int, budget: Budget, shunned: int | None = None
    ) -> bool:
        """Seat the waiting replicas on these hosts, though not at first on a ``shunned`` one.

        On failure the packing is left overfilled.
        """
        self._start(hosts)
        for replica in sorted(waiting, key=self._problem.size_of, reverse=True):
            seat = self._cheapest_seat(replica, shunned) or self._cheapest_seat(replica)
            if seat is None or budget.expired:
                return False
            self._move({replica: seat})
        partners = self._shuffled_partners()
        while self._overfilled and self._step < steps:
            if self._step % _STEPS_BETWEEN_CLOCK_READS == 0 and budget.expired:
                break
            self._step += 1
            spare = len(partners) - _PARTNERS_PER_STEP
            start = self._draw.randrange(spare + 1) if spare > 0 else 0
            host = self._draw.choice(list(self._overfilled))
            self._relieve(host, partners[start : start + _PARTNERS_PER_STEP])
            if self._step % _STEPS_BETWEEN_DECAYS == 0:
                self._cells.weights[:] = (self._cells.weights + self._first_cell_weight) / 2
                self._hosts.weights[:] = (self._hosts.weights + self._first_host_weight) / 2
        return not self._overfilled

    def _start(self, hosts: Bools) -> None:
        self._is_open = hosts
        self._cells.weights[:] = self._first_cell_weight
        self._hosts.weights[:] = self._first_host_weight
        self._overfilled: set[int] = set()
        self._frozen_until = np.zeros(len(self._spot_of), dtype=np.int64)
        self._step = 0
        seats = self._packing.seats
        self._spot_of[: len(seats)] = [self._spot(seat) if seat else _NOWHERE for seat in seats]

    def _shuffled_partners(self) -> Ints:
        is_open_spot = np.tile(self._is_open, self._problem.most_cells) & self._is_real_spot
        is_partner = np.concatenate([self._is_narrow, is_open_spot]) & (self._spot_of != _NOWHERE)
        return np.random.default_rng(self._draw.getrandbits(32)).permutation(is_partner.nonzero()[0])

    def _spot(self, seat: Seat) -> int:
        """A guest with no NUMA topology counts as being in the first cell."""
        cell = seat.cells[0] if seat.cells else 0
        return cell * self._problem.host_count + seat.host

    def _move(self, seats: dict[int, Seat]) -> None:
        packing = self._packing
        changed_hosts = {packing.remove(replica).host for replica in seats if packing.seats[replica]}
        for replica, seat in seats.items():
            packing.place(replica, seat)
            self._spot_of[replica] = self._spot(seat)
            self._frozen_until[replica] = self._step + 1 + self._draw.randint(1, _MOST_FROZEN_STEPS)
            changed_hosts.add(seat.host)
        for host in changed_hosts:
            free = packing.cell_free[:, :, host].ravel().tolist() + packing.host_free[:, host].tolist()
            if min(free, default=0) < 0:
                self._overfilled.add(host)
            else:
                self._overfilled.discard(host)

    def _relieve(self, host: int, partners: Ints) -> None:
        """Take one step against a host's overload: a swap if one helps, or else heavier weights."""
        cell, inside = self._replicas_to_move(host)
        narrow = [replica for replica in inside if self._is_narrow[replica]]
        spot = cell * self._problem.host_count + host
        if narrow and self._swap(narrow, spot, partners):
            return
        self._cells.weigh_overload_more(spot, self._first_cell_weight)
        self._hosts.weigh_overload_more(host, self._first_host_weight)
        if len(narrow) < len(inside):
            # A guest of several cells cannot swap, so it moves to wherever it now costs least.
            wide = self._draw.choice([replica for replica in inside if not self._is_narrow[replica]])
            before = self._packing.remove(wide)
            after = self._cheapest_seat(wide)
            self._packing.place(wide, before)
            self._move({wide: after or before})

    def _replicas_to_move(self, host: int) -> tuple[int, list[int]]:
        """Draw an overfilled cell, or any cell if only the host's own totals are over, with its replicas."""
        packing = self._packing
        free_by_cell = packing.cell_free[:, :, host].T.tolist()
        overfilled = [cell for cell, free in enumerate(free_by_cell) if min(free, default=0) < 0]
        cell = self._draw.choice(overfilled or range(self._problem.cloud.cell_count[host]))
        inside = []
        for replica in packing.contents[host]:
            seat = packing.seats[replica]
            assert seat is not None
            # Moving a guest with no NUMA topology helps only the host's own totals.
            if cell in seat.cells or (not seat.cells and not overfilled):
                inside.append(replica)
        return cell, inside

    def _swap(self, replicas: list[int], spot: int, partners: Ints) -> bool:
        """Make the best swap that is allowed and does no harm. Say whether it lessened the weighted overload."""
        problem, partner_spots = self._problem, self._spot_of[partners]
        costs = self._swap_costs(replicas, spot, partners, partner_spots)
        for _ in range(_TRIES_PER_STEP):
            row, column = divmod(int(costs.argmin()), len(partners))
            if costs[row, column] > 0:
                break
            replica, partner, there = replicas[row], int(partners[column]), int(partner_spots[column])
            is_vacancy = partner >= problem.replica_count
            # Two members of one group can always change places.
            are_peers = (
                not is_vacancy and problem.component_of[partner].group is problem.component_of[replica].group
            )
            seat = self._seat_at(replica, there, are_peers)
            if seat is None:
                costs[row, partner_spots == there] = np.inf
                continue
            moves = {replica: seat}
            if not is_vacancy:
                partner_seat = self._seat_at(partner, spot, are_peers)
                if partner_seat is None:
                    costs[:, column] = np.inf
                    continue
                moves[partner] = partner_seat
            self._move(moves)
            return bool(costs[row, column] < -1e-6)
        return False

    def _swap_costs(self, replicas: list[int], spot: int, partners: Ints, partner_spots: Ints) -> np.ndarray:
        """Return [replica, partner]: the change in weighted overload, or infinity for a swap not to make."""
        costs = self._cells.swap_costs(replicas, spot, partners, partner_spots)
        if len(self._hosts.needs):
            host, partner_hosts = spot % self._problem.host_count, partner_spots % self._problem.host_count
            host_costs = self._hosts.swap_costs(replicas, host, partners, partner_hosts)
            # A swap within a host leaves its own totals as they are.
            host_costs[:, partner_hosts == host] = 0
            costs += host_costs
        costs[:, (partner_spots == spot) | (self._frozen_until[partners] > self._step)] = np.inf
        if self._draw.random() < 1 - _IDLE_SWAPS:
            costs[costs == 0] = np.inf
        return costs

    def _seat_at(self, replica: int, spot: int, swaps_with_peer: bool) -> Seat | None:
        cell, host = divmod(spot, self._problem.host_count)
        replica_type = self._problem.type_of[replica]
        if replica_type.allowed[cell, host] and (swaps_with_peer or self._packing.admits(replica, host)):
            return Seat(host, (cell,) * replica_type.width)
        return None

    def _cheapest_seat(self, replica: int, shunned: int | None = None) -> Seat | None:
        """Find where a replica of any width adds the least weighted overload."""
        packing, problem = self._packing, self._problem
        group, replica_type = problem.component_of[replica].group, problem.type_of[replica]
        is_candidate = self._is_open & packing.admitting_hosts(group) if group else self._is_open
        hosts = is_candidate.nonzero()[0]
        hosts = hosts[hosts != shunned]

        cost = _overload_cost(
            packing.host_free[:, hosts], self._hosts.weights[:, hosts], replica_type.host_need[:, None]
        )
        is_barred = ~replica_type.allowed[:, hosts]
        is_too_small = (problem.total_needs[replica_type.index] > problem.total_free[:, hosts].T).any(axis=1)
        cost[is_barred.all(axis=0) | is_too_small] = np.inf

        # On every host at once, each guest cell in turn takes the cheapest cell that is left.
        weights = self._cells.weights.reshape(packing.cell_free.shape)[:, :, hosts]
        free, columns, chosen = packing.cell_free[:, :, hosts], np.arange(len(hosts)), []
        for need in replica_type.cell_needs[:, :, None, None]:
            by_cell = _overload_cost(free, weights, need)
            by_cell[is_barred | (problem.cell_free[:, :, hosts] < need).any(axis=0)] = np.inf
            cheapest = by_cell.argmin(axis=0)
            cost += by_cell[cheapest, columns]
            is_barred[cheapest, columns] = True
            chosen.append(cheapest)
        if not np.isfinite(cost).any():
            return None
        best = self._draw.choice((cost == cost.min()).nonzero()[0])
        return Seat(int(hosts[best]), tuple(int(cells[best]) for cells in chosen))


def _overload_cost(free: Ints, weights: np.ndarray, need: Ints) -> np.ndarray:
    """Weigh the part of the need that finds no room, and add it up over the dimensions."""
    return (weights * np.maximum(need - np.maximum(free, 0), 0)).sum(axis=0)
