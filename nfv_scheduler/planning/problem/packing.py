"""An assignment of replicas to hosts and cells, under construction."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.planning.problem.problem import Kind, Problem, Rule
from nfv_scheduler.scheduling.fleet import Bools


class Seat(NamedTuple):
    """A host, and the position of the cell for each guest cell."""

    host: int
    cells: tuple[int, ...]


class _Census:
    """Where one group's members are."""

    def __init__(self, rule: Rule, domains: dict[str, list[int]]) -> None:
        self.rule = rule
        self.on_host: dict[int, int] = {}
        self.levels: list[tuple[list[int], int, dict[int, int]]] = [
            (domains[key], limit, {}) for key, limit in rule.limits.per_domain
        ]
        for host, count in rule.members.items():
            self.add(host, count)

    def add(self, host: int, change: int) -> None:
        if count := self.on_host.get(host, 0) + change:
            self.on_host[host] = count
        else:
            del self.on_host[host]
        for domain_of, _, counts in self.levels:
            counts[domain_of[host]] = counts.get(domain_of[host], 0) + change

    def admits(self, host: int, leaving: int | None) -> bool:
        if host == leaving:
            return True
        if self.on_host.get(host, 0) >= self.rule.per_host:
            return False
        is_alone = sum(self.on_host.values()) <= (leaving is not None) if self.rule.has_affinity else True
        if not is_alone and host not in self.on_host:
            return False
        for domain_of, limit, counts in self.levels:
            domain = domain_of[host]
            if counts.get(domain, 0) >= limit and (leaving is None or domain_of[leaving] != domain):
                return False
        return True


class Packing:
    """Replicas are numbered from 0 to ``replicas`` - 1 in the workload's order, and hosts in the inventory's.

    A plug-in algorithm needs only ``replicas``, ``hosts_for`` and ``put``.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.replicas = problem, problem.items
        self.cell_free, self.host_free = problem.cell_free.copy(), problem.host_free.copy()
        self.seats: list[Seat | None] = [None] * problem.items
        self.contents: dict[int, set[int]] = {}
        self._censuses = {rule: _Census(rule, problem.domains) for rule in problem.rules}
        self._cell_scale = problem.scale[: len(self.cell_free)].tolist()

    def hosts_for(self, replica: int) -> Bools:
        """The hosts that have room for it and whose group rules allow it."""
        part = self.problem.part_of[replica]
        hosts = self.roomy_hosts(part.kind)
        return hosts & self.admitting_hosts(part.rule) if part.rule else hosts

    def put(self, replica: int, host: int) -> Seat:
        """Place it in the first cells that hold it, on one of ``hosts_for``."""
        seat = self.seat_on(self.problem.part_of[replica].kind, host, first_fit=True)
        if seat is None or self.seats[replica] or not self.admits(replica, host):
            raise ValueError(f"replica {replica} cannot go on host {host}")
        self.place(replica, seat)
        return seat

    @property
    def is_used(self) -> Bools:
        used = self.problem.is_paid.copy()
        used[list(self.contents)] = True
        return used

    @property
    def unplaced(self) -> list[int]:
        return [item for item, seat in enumerate(self.seats) if seat is None]

    @property
    def cost(self) -> tuple[int, int]:
        """Replicas left over, then hosts used."""
        return self.seats.count(None), int(self.is_used.sum())

    def place(self, item: int, seat: Seat) -> None:
        """With no check: a search may overfill a cell for a while."""
        self.seats[item] = seat
        self.contents.setdefault(seat.host, set()).add(item)
        self._book(item, seat, 1)

    def remove(self, item: int) -> Seat:
        seat, self.seats[item] = self.seats[item], None
        assert seat is not None
        self.contents[seat.host].remove(item)
        if not self.contents[seat.host]:
            del self.contents[seat.host]
        self._book(item, seat, -1)
        return seat

    def restore(self, seats: Sequence[Seat | None]) -> None:
        changed = [item for item, (now, then) in enumerate(zip(self.seats, seats)) if now != then]
        for item in changed:
            if self.seats[item]:
                self.remove(item)
        for item in changed:
            if seat := seats[item]:
                self.place(item, seat)

    def _book(self, item: int, seat: Seat, sign: int) -> None:
        part, host = self.problem.part_of[item], seat.host
        for cell, need in zip(seat.cells, part.kind.cell_lists):
            for dimension, amount in enumerate(need):
                self.cell_free[dimension, cell, host] -= sign * amount
        for dimension, amount in enumerate(part.kind.host_list):
            self.host_free[dimension, host] -= sign * amount
        if part.rule:
            self._censuses[part.rule].add(host, sign)

    def admits(self, item: int, host: int) -> bool:
        """Whether its group's rules let it come to this host from wherever it is."""
        rule, seat = self.problem.part_of[item].rule, self.seats[item]
        return rule is None or self._censuses[rule].admits(host, seat.host if seat else None)

    def admitting_hosts(self, rule: Rule) -> Bools:
        """The hosts that may take one more member."""
        census = self._censuses[rule]
        hosts = np.full(self.problem.hosts, not (rule.has_affinity and census.on_host))
        for host, count in census.on_host.items():
            hosts[host] = count < rule.per_host
        for domain_of, limit, counts in census.levels:
            if full := [domain for domain, count in counts.items() if count >= limit]:
                hosts &= ~np.isin(domain_of, full)
        return hosts

    def fitting_cells(self, kind: Kind, need: Sequence[int]) -> Bools:
        fitting = kind.allowed
        for free, amount in zip(self.cell_free, need):
            if amount:
                fitting = fitting & (free >= amount)
        return fitting

    def roomy_hosts(self, kind: Kind) -> Bools:
        if kind.width <= 1:
            hosts = np.logical_or.reduce(self.fitting_cells(kind, kind.cell_lists[0] if kind.width else ()))
        else:
            hosts = self.fitting_cells(kind, kind.cell_needs.min(axis=0)).sum(axis=0) >= kind.width
        for free, amount in zip(self.host_free, kind.host_list):
            hosts &= free >= amount
        if not kind.is_even:
            hosts[hosts] = [self.seat_on(kind, host) is not None for host in hosts.nonzero()[0]]
        return hosts

    def seat_on(self, kind: Kind, host: int, first_fit: bool = False) -> Seat | None:
        """Room on one host, by default in the fullest cells that hold the guest."""
        if kind.host_list and any(map(operator.gt, kind.host_list, self.host_free[:, host].tolist())):
            return None
        allowed = kind.allowed[:, host].tolist()
        if not kind.width:
            return Seat(host, ()) if allowed[0] else None
        cells = [(at, free) for at, free in enumerate(self.cell_free[:, :, host].T.tolist()) if allowed[at]]
        if not first_fit and len(cells) > kind.width:
            cells.sort(key=lambda cell: sum(map(operator.mul, cell[1], self._cell_scale)))
        options = [
            [at for at, free in cells if all(map(operator.le, need, free))]
            for need in (kind.cell_lists[:1] if kind.is_even else kind.cell_lists)
        ]
        taken = options[0][: kind.width] if kind.is_even else _matched(options)
        return Seat(host, tuple(taken)) if len(taken) == kind.width else None


def _matched(options: list[list[int]]) -> list[int]:
    """A cell of its own for each guest cell, those with the least choice first; fewer if that fails."""
    taken: dict[int, int] = {}
    for index in sorted(range(len(options)), key=lambda index: len(options[index])):
        cell = next((cell for cell in options[index] if cell not in taken.values()), None)
        if cell is not None:
            taken[index] = cell
    return [taken[index] for index in sorted(taken)]
