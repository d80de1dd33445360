"""An assignment of replicas to hosts and cells, under construction."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.planning.problem.replicas import PlannedGroup, ReplicaType
from nfv_scheduler.scheduling.fleet import Bools, Ints
from nfv_scheduler.scheduling.numa.matching import first_match


class Seat(NamedTuple):
    """A host, and the position of the cell for each guest cell."""

    host: int
    cells: tuple[int, ...]


class Cost(NamedTuple):
    """The lower is the better: placing a replica counts for more than any number of hosts."""

    left_over: int
    hosts_used: int


class Packing:
    """Replicas are numbered from 0 to ``replicas`` - 1 in the workload's order, and hosts in the inventory's.

    A plug-in algorithm needs only ``replicas``, ``hosts_for`` and ``put``.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.replicas = problem, problem.replica_count
        self.cell_free, self.host_free = problem.cell_free.copy(), problem.host_free.copy()
        #: Each replica's seat, or None while it is not placed.
        self.seats: list[Seat | None] = [None] * problem.replica_count
        #: The replicas on each host that has any.
        self.contents: dict[int, set[int]] = {}
        self._members = {group: problem.running_members(group) for group in problem.groups.values()}
        self._cell_unit_share = problem.unit_share[: len(self.cell_free)].tolist()

    def hosts_for(self, replica: int) -> Bools:
        """Return the hosts that have room for the replica and that its group's rules allow."""
        component = self.problem.component_of[replica]
        hosts = self.roomy_hosts(component.type)
        if component.group:
            hosts &= self.admitting_hosts(component.group)
        return hosts

    def put(self, replica: int, host: int) -> Seat:
        """Place the replica in the first cells that hold it. Raises ValueError unless ``hosts_for`` has the host."""
        seat = self.seat_on(self.problem.type_of[replica], host, first_fit=True)
        if seat is None or self.seats[replica] or not self.admits(replica, host):
            raise ValueError(f"replica {replica} cannot go on host {host}")
        self.place(replica, seat)
        return seat

    @property
    def is_used(self) -> Bools:
        used = self.problem.always_used.copy()
        used[list(self.contents)] = True
        return used

    @property
    def unplaced(self) -> list[int]:
        return [replica for replica, seat in enumerate(self.seats) if seat is None]

    @property
    def cost(self) -> Cost:
        return Cost(self.seats.count(None), int(self.is_used.sum()))

    def total_free(self, hosts: Ints | slice) -> Ints:
        """Return [dimension, host] as the problem's ``total_free`` has it, after what is placed."""
        return np.concatenate([self.cell_free[:, :, hosts].sum(axis=1), self.host_free[:, hosts]])

    def place(self, replica: int, seat: Seat) -> None:
        """Place the replica with no check: a search may overfill a cell for a while."""
        self.seats[replica] = seat
        self.contents.setdefault(seat.host, set()).add(replica)
        component = self.problem.component_of[replica]
        self._change_room(component.type, seat, -1)
        if component.group:
            self._members[component.group].add(seat.host)

    def remove(self, replica: int) -> Seat:
        """Take a placed replica out, and return the seat that it had."""
        seat, self.seats[replica] = self.seats[replica], None
        assert seat is not None
        self.contents[seat.host].remove(replica)
        if not self.contents[seat.host]:
            del self.contents[seat.host]
        component = self.problem.component_of[replica]
        self._change_room(component.type, seat, 1)
        if component.group:
            self._members[component.group].remove(seat.host)
        return seat

    def restore(self, seats: Sequence[Seat | None]) -> None:
        """Give every replica the seat that this list has for it."""
        changed = [replica for replica, (now, wanted) in enumerate(zip(self.seats, seats)) if now != wanted]
        for replica in changed:
            if self.seats[replica]:
                self.remove(replica)
        for replica in changed:
            if seat := seats[replica]:
                self.place(replica, seat)

    def _change_room(self, replica_type: ReplicaType, seat: Seat, sign: int) -> None:
        host = seat.host
        for cell, need in zip(seat.cells, replica_type.cell_needs_list):
            for dimension, amount in enumerate(need):
                self.cell_free[dimension, cell, host] += sign * amount
        for dimension, amount in enumerate(replica_type.host_need_list):
            self.host_free[dimension, host] += sign * amount

    def admits(self, replica: int, host: int) -> bool:
        """Say whether the replica's group lets it come to this host from wherever it is."""
        group, seat = self.problem.component_of[replica].group, self.seats[replica]
        if group is None or (seat and seat.host == host):
            return True
        members = self._members[group]
        if group.only_host_rule and (seat is None or not group.shares_one_host):
            # Under a limit per host, it makes no difference here that the replica leaves another.
            return group.only_host_rule.room(members.on_host.get(host, 0), members.total > 0) > 0
        if seat is None:
            return members.admits(group.rules, host)
        members.remove(seat.host)
        is_admitted = members.admits(group.rules, host)
        members.add(seat.host)
        return is_admitted

    def admitting_hosts(self, group: PlannedGroup) -> Bools:
        """Return the hosts that may take one more member of the group."""
        return self.problem.domains.admitting(group.rules, self._members[group])

    def fitting_cells(self, replica_type: ReplicaType, need: Sequence[int]) -> Bools:
        """Return the [cell, host] that the type may use and that have this much free."""
        fitting = replica_type.allowed
        for free, amount in zip(self.cell_free, need):
            if amount:
                fitting = fitting & (free >= amount)
        return fitting

    def roomy_hosts(self, replica_type: ReplicaType) -> Bools:
        """Return the hosts that have room for one more replica of the type, whatever its group."""
        if replica_type.width <= 1:
            need = replica_type.cell_needs_list[0] if replica_type.width else ()
            hosts = np.logical_or.reduce(self.fitting_cells(replica_type, need))
        else:
            least_need = replica_type.cell_needs.min(axis=0)
            hosts = self.fitting_cells(replica_type, least_need).sum(axis=0) >= replica_type.width
        for free, amount in zip(self.host_free, replica_type.host_need_list):
            hosts &= free >= amount
        if not replica_type.has_equal_cells:
            # So far only its smallest cell was tried.
            hosts[hosts] = [self.seat_on(replica_type, host) is not None for host in hosts.nonzero()[0]]
        return hosts

    def seat_on(self, replica_type: ReplicaType, host: int, first_fit: bool = False) -> Seat | None:
        """Find room on one host, by default in the fullest cells that hold the guest."""
        host_need = replica_type.host_need_list
        if host_need and not fits_in(host_need, self.host_free[:, host].tolist()):
            return None
        is_allowed, width = replica_type.allowed[:, host].tolist(), replica_type.width
        if not width:
            return Seat(host, ()) if is_allowed[0] else None
        free = self.cell_free[:, :, host].T.tolist()
        cells = [cell for cell in range(len(free)) if is_allowed[cell]]
        if not first_fit and len(cells) > width:
            cells.sort(key=lambda cell: sum(map(operator.mul, free[cell], self._cell_unit_share)))
        needs = replica_type.cell_needs_list
        if replica_type.has_equal_cells:
            taken = [cell for cell in cells if fits_in(needs[0], free[cell])][:width]
        else:
            taken = (
                first_match([[cell for cell in cells if fits_in(need, free[cell])] for need in needs]) or []
            )
        return Seat(host, tuple(taken)) if len(taken) == width else None

    def has_room_at(self, replica_type: ReplicaType, seat: Seat) -> bool:
        """Say whether one more replica of the type fits this very seat."""
        host = seat.host
        if len(seat.cells) < replica_type.width:
            return False
        if not fits_in(replica_type.host_need_list, self.host_free[:, host].tolist()):
            return False
        return all(
            replica_type.allowed[cell, host] and fits_in(need, self.cell_free[:, cell, host].tolist())
            for cell, need in zip(seat.cells, replica_type.cell_needs_list)
        )


def fits_in(need: Sequence[int], free: Sequence[int]) -> bool:
    return all(map(operator.le, need, free))
