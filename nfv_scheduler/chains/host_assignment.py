"""Pack a site's instances onto its hosts, for searches that decide only the site."""

from __future__ import annotations

import collections
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from nfv_scheduler.chains.host_capacity import HostCapacity, InstanceBooking
from nfv_scheduler.chains.indexed_problem import IndexedProblem
from nfv_scheduler.model.chains.problem import Function

# Bounds the backtracking at one site.
_BACKTRACKS = 300

#: The number of instances of each function at one site.
Counts = tuple[int, ...]
# Instances in boot order, each with its host. A site's instances are numbered function by function.
Assignment = list[tuple[int, int]]
# The traffic between two of a site's instances; None stands for everything outside the site.
Flows = Mapping[tuple[int, int | None], int]


def fixed_on(host: int) -> int:
    """Return the number that stands, in flows, for what already runs on a host. It is its own inverse."""
    return -1 - host


class HostAssigner:
    """Finds hosts for instances, and remembers its answers. It leaves ``capacity`` as it was."""

    def __init__(
        self, indexed: IndexedProblem, capacity: HostCapacity, functions: Sequence[Function]
    ) -> None:
        self._indexed, self._capacity = indexed, capacity
        self._names = [function.name for function in functions]
        needs = [capacity.need(name) for name in self._names]
        self._needs = np.array(needs, dtype=np.int64).reshape(len(needs), len(capacity.resource_classes))
        self._largest_first = sorted(
            range(len(functions)), key=lambda function: (-functions[function].cpu, -needs[function].sum())
        )
        # As floats, since very many unlimited hosts would overflow.
        self._site_totals = [capacity.free[hosts].sum(axis=0, dtype=float) for hosts in indexed.hosts_at]
        # Racks and zones may span sites, and then one site's instances limit another's.
        self._couples_sites = any(map(capacity.couples_hosts, self._names))
        self._assignments: dict[tuple[int, Counts], Assignment | None] = {}
        self._takes_more: dict[tuple[int, Counts], list[bool]] = {}

    def assignment(self, site: int, counts: Counts) -> Assignment | None:
        """Assign hosts at one site, whatever the other sites hold and whatever the NICs carry."""
        if (site, counts) not in self._assignments:
            bookings: list[InstanceBooking] = []
            self._assignments[site, counts] = self._pack(site, counts, None, bookings)
            self._release(bookings)
        return self._assignments[site, counts]

    def takes_more(self, site: int, counts: Counts) -> list[bool]:
        """Say, for each function, whether one more instance fits the site."""
        if (site, counts) not in self._takes_more:
            self._takes_more[site, counts] = [
                self.assignment(site, (*counts[:function], count + 1, *counts[function + 1 :])) is not None
                for function, count in enumerate(counts)
            ]
        return self._takes_more[site, counts]

    def assign_all(
        self, counts: Mapping[int, Counts], flows: Mapping[int, Flows]
    ) -> dict[int, Assignment | None]:
        """Assign hosts at every site together. ``flows`` covers the sites whose NICs might fill."""
        bookings: list[InstanceBooking] = []
        assignments = {}
        for site, site_counts in counts.items():
            if self._couples_sites or site in flows:
                assignments[site] = self._pack(site, site_counts, flows.get(site), bookings)
            else:
                assignments[site] = self.assignment(site, site_counts)
        self._release(bookings)
        return assignments

    def _release(self, bookings: list[InstanceBooking]) -> None:
        while bookings:
            self._capacity.release(bookings.pop())

    def _pack(
        self, site: int, counts: Counts, flows: Flows | None, bookings: list[InstanceBooking]
    ) -> Assignment | None:
        """Book a site's instances, largest first, and add their receipts to ``bookings``."""
        if (np.array(counts) @ self._needs > self._site_totals[site]).any():
            return None
        site_hosts = self._indexed.hosts_at[site]
        if flows and not self._nics_hold({}, flows):
            return None
        if self._capacity.is_plain and site_hosts.stop - site_hosts.start == 1:
            if not all(
                self._capacity.allows(name, site_hosts.start) for name in compress(self._names, counts)
            ):
                return None
            return [(instance, site_hosts.start) for instance in range(sum(counts))]
        first_instance = np.cumsum([0, *counts]).tolist()
        instances = [
            (instance, self._names[function])
            for function in self._largest_first
            for instance in range(first_instance[function], first_instance[function + 1])
        ]
        assignment = self._backtrack(site_hosts, instances, flows, bookings)
        if assignment is None and self._capacity.nova_hosts:
            # A compute node picks cells one guest at a time, so another order may fit.
            assignment = self._backtrack(site_hosts, instances[::-1], flows, bookings)
        return assignment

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
        free = self._capacity.free[hosts].sum(axis=1)
        ranked = hosts[np.argsort(-free if spread else free, kind="stable")].tolist()
        if self._capacity.is_plain and not spread:
            # Hosts with the same room are interchangeable.
            ranked = list({self._capacity.free[host].tobytes(): host for host in ranked[::-1]}.values())
            return sorted(ranked, key=lambda host: -self._capacity.free[host].sum())
        return ranked[::-1]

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
