"""Pack instances onto hosts, for searches that change their minds.

An answer depends only on how many instances of each function there are, never on the order in which they came.
So a search can always take a step back, which booking and releasing on NUMA hosts would not promise. ``pareto`` asks
about a whole site, and ``protection`` about one host. A slice boots at once and never moves, so it books straight
on ``HostCapacity``, by the same measure of best fit.
"""

from __future__ import annotations

import collections
import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import numpy as np

from nfv_scheduler.chains.host_capacity import HostCapacity, InstanceBooking
from nfv_scheduler.model.chains.problem import Function

# Bounds the backtracking at one site.
_BACKTRACKS = 300
_ANSWERS_KEPT = 100_000

#: The number of instances of each function at one site, or on one host.
Counts = tuple[int, ...]
# Instances in boot order, each with its host. A site's instances are numbered function by function.
Assignment = list[tuple[int, int]]
# The traffic between two of a site's instances; None stands for everything outside the site.
Flows = Mapping[tuple[int, int | None], int]


def fixed_on(host: int) -> int:
    """Return the number that stands, in flows, for what already runs on a host. It is its own inverse."""
    return -1 - host


def boot_rank(function: Function) -> tuple[int, int, str]:
    """Rank a function. Instances are packed, and boot, largest first."""
    return -function.cpu, -sum(function.resources.values()), function.name


class HostAssigner:
    """Finds hosts for instances of these functions, and remembers its answers. It leaves ``capacity`` as it was."""

    def __init__(self, capacity: HostCapacity, functions: Sequence[Function]) -> None:
        self._indexed, self._capacity = capacity.indexed, capacity
        #: The functions, in the order of any ``Counts``.
        self.names = [function.name for function in functions]
        needs = [capacity.need(name) for name in self.names]
        self._needs = np.array(needs, dtype=np.int64).reshape(len(needs), len(capacity.resource_classes))
        self._largest_first = sorted(range(len(functions)), key=lambda number: boot_rank(functions[number]))
        # Racks and zones may span sites, and then one site's instances limit another's.
        self._couples_sites = any(map(capacity.couples_hosts, self.names))
        remembered = functools.lru_cache(maxsize=_ANSWERS_KEPT)
        self.host_takes = remembered(self._host_takes)
        self.assignment = remembered(self._assignment)
        self.takes_more = remembered(self._takes_more)

    def _host_takes(self, host: int, counts: Counts) -> bool:
        """Say whether a host boots these instances, largest first, whatever the other hosts hold."""
        with self._trial() as bookings:
            return self._pack(slice(host, host + 1), counts, None, bookings) is not None

    def _assignment(self, site: int, counts: Counts) -> Assignment | None:
        """Assign hosts at one site, whatever the other sites hold and whatever the NICs carry."""
        with self._trial() as bookings:
            return self._pack_site(site, counts, None, bookings)

    def _takes_more(self, site: int, counts: Counts) -> list[bool]:
        """Say, for each function, whether one more instance fits the site."""
        return [
            self.assignment(site, (*counts[:function], count + 1, *counts[function + 1 :])) is not None
            for function, count in enumerate(counts)
        ]

    def assign_all(
        self, counts: Mapping[int, Counts], flows: Mapping[int, Flows]
    ) -> dict[int, Assignment | None]:
        """Assign hosts at every site together. ``flows`` covers the sites whose NICs might fill."""
        assignments = {}
        with self._trial() as bookings:
            for site, site_counts in counts.items():
                if self._couples_sites or site in flows:
                    assignments[site] = self._pack_site(site, site_counts, flows.get(site), bookings)
                else:
                    assignments[site] = self.assignment(site, site_counts)
        return assignments

    @contextlib.contextmanager
    def _trial(self) -> Iterator[list[InstanceBooking]]:
        """Give a list for receipts, and release them all at the end."""
        bookings: list[InstanceBooking] = []
        yield bookings
        while bookings:
            self._capacity.release(bookings.pop())

    def _pack_site(
        self, site: int, counts: Counts, flows: Flows | None, bookings: list[InstanceBooking]
    ) -> Assignment | None:
        hosts = self._indexed.hosts_at[site]
        assignment = self._pack(hosts, counts, flows, bookings)
        if assignment is None and self._capacity.nova_hosts:
            # A compute node picks cells one guest at a time, so another order may fit.
            assignment = self._pack(hosts, counts, flows, bookings, smallest_first=True)
        return assignment

    def _pack(
        self,
        hosts: slice,
        counts: Counts,
        flows: Flows | None,
        bookings: list[InstanceBooking],
        smallest_first: bool = False,
    ) -> Assignment | None:
        """Book instances on these hosts of one site, and add their receipts to ``bookings``."""
        # As floats, since very many unlimited hosts would overflow.
        if (np.array(counts) @ self._needs > self._capacity.free[hosts].sum(axis=0, dtype=float)).any():
            return None
        if flows and not self._nics_hold({}, flows):
            return None
        if self._capacity.is_plain and hosts.stop - hosts.start == 1:
            if not all(self._capacity.allows(name, hosts.start) for name in compress(self.names, counts)):
                return None
            return [(instance, hosts.start) for instance in range(sum(counts))]
        first_instance = np.cumsum([0, *counts]).tolist()
        instances = [
            (instance, self.names[function])
            for function in self._largest_first
            for instance in range(first_instance[function], first_instance[function + 1])
        ]
        if smallest_first:
            instances.reverse()
        return self._backtrack(hosts, instances, flows, bookings)

    def _backtrack(
        self,
        site_hosts: slice,
        instances: list[tuple[int, str]],
        flows: Flows | None,
        bookings: list[InstanceBooking],
    ) -> Assignment | None:
        """Search depth first. ``untried`` has the hosts left to try for each instance reached."""
        assignment: Assignment = []
        untried: list[list[int]] = []
        for _ in range(len(instances) + _BACKTRACKS):
            if len(assignment) == len(instances):
                break
            instance, name = instances[len(assignment)]
            if len(untried) == len(assignment):
                untried.append(self._candidates(site_hosts, name, spread=flows is not None))
            if untried[-1]:
                host = untried[-1].pop()
                if flows is None or self._nics_hold(dict([*assignment, (instance, host)]), flows):
                    assignment.append((instance, host))
                    bookings.append(self._capacity.book(name, host))
            elif assignment:
                untried.pop()
                assignment.pop()
                self._capacity.release(bookings.pop())
            else:
                break
        if len(assignment) == len(instances):
            return assignment
        for _ in assignment:
            self._capacity.release(bookings.pop())
        return None

    def _candidates(self, site_hosts: slice, name: str, spread: bool) -> list[int]:
        """List the hosts with room, best last: the fullest, or the emptiest if NICs might fill."""
        hosts = site_hosts.start + np.flatnonzero(self._capacity.fits(name)[site_hosts])
        if len(hosts) <= 1:
            return hosts.tolist()
        room = self._capacity.room_left(name, hosts)
        ranked = hosts[np.argsort(-room if spread else room, kind="stable")].tolist()[::-1]
        if self._capacity.is_plain and not spread:
            # Hosts with the same room are interchangeable.
            return list({self._capacity.free[host].tobytes(): host for host in ranked}.values())
        return ranked

    def _nics_hold(self, host_of: Mapping[int, int], flows: Flows) -> bool:
        """Check the NICs. Traffic to an instance with no host yet might stay local, so is left out."""
        if self._indexed.kept_instances:
            fixed = {end for ends in flows for end in ends if end is not None and end < 0}
            host_of = {**host_of, **{end: fixed_on(end) for end in fixed}}
        load: collections.Counter[int] = collections.Counter()
        for (one, other), kbps in flows.items():
            if one not in host_of:
                continue
            if other is None:
                load[host_of[one]] += kbps
            elif other in host_of and host_of[one] != host_of[other]:
                load[host_of[one]] += kbps
                load[host_of[other]] += kbps
        return all(kbps <= self._indexed.nic_kbps[host] for host, kbps in load.items())
