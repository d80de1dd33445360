"""Which server each instance runs on. The searches themselves decide only the site."""

from __future__ import annotations

import collections
from collections.abc import Mapping, Sequence

import numpy as np

from nfv_scheduler.chains.host_capacity import Booking, Room
from nfv_scheduler.model.chains.problem import ChainProblem, Function

# Bounds the backtracking at one site.
_TRIES = 300

Counts = tuple[int, ...]
# Instances in boot order, each with its server. A site's instances are numbered function by function.
Homes = list[tuple[int, int]]
# The traffic between two of a site's instances; None stands for everything outside the site.
Flows = Mapping[tuple[int, int | None], int]


class Housing:
    """Packs a site's instances onto its servers. ``counts`` has a number for each function."""

    def __init__(self, problem: ChainProblem, functions: Sequence[Function]) -> None:
        self.room = room = Room(problem)
        self._names = [each.name for each in functions]
        needs = [room.need(name) for name in self._names]
        self._needs = np.array(needs, dtype=np.int64).reshape(len(needs), len(room.resource_classes))
        self._largest_first = sorted(range(len(needs)), key=lambda n: (-functions[n].cpu, -needs[n].sum()))
        # As floats, since very many unlimited servers would overflow.
        self._pooled = [room.free[span].sum(axis=0, dtype=float) for span in room.spans]
        self.licences = [room.licences_left(name) for name in self._names]
        # Racks and zones may span sites, and then one site's instances limit another's.
        self.couples_sites = any(
            each.max_per_rack or (room.has_hosts and each.request.limits.per_domain) for each in functions
        )
        self._homes: dict[tuple[int, Counts], Homes | None] = {}
        self._takes_more: dict[tuple[int, Counts], list[bool]] = {}

    def homes(self, site: int, counts: Counts) -> Homes | None:
        """Homes at one site, whatever the other sites hold and whatever the spokes carry."""
        if (site, counts) not in self._homes:
            bookings: list[Booking] = []
            self._homes[site, counts] = self._pack(site, counts, None, bookings)
            self._release(bookings)
        return self._homes[site, counts]

    def takes_more(self, site: int, counts: Counts) -> list[bool]:
        """For each function, whether one more instance fits."""
        if (site, counts) not in self._takes_more:
            self._takes_more[site, counts] = [
                self.homes(site, (*counts[:function], count + 1, *counts[function + 1 :])) is not None
                for function, count in enumerate(counts)
            ]
        return self._takes_more[site, counts]

    def all_homes(self, counts: Mapping[int, Counts], flows: Mapping[int, Flows]) -> dict[int, Homes | None]:
        """Homes at every site together. ``flows`` covers the sites whose spokes might fill."""
        bookings: list[Booking] = []
        homes = {
            site: self._pack(site, held, flows.get(site), bookings)
            if self.couples_sites or site in flows
            else self.homes(site, held)
            for site, held in counts.items()
        }
        self._release(bookings)
        return homes

    def _release(self, bookings: list[Booking]) -> None:
        while bookings:
            self.room.release(bookings.pop())

    def _pack(self, site: int, counts: Counts, flows: Flows | None, bookings: list[Booking]) -> Homes | None:
        if (np.array(counts) @ self._needs > self._pooled[site]).any():
            return None
        span = self.room.spans[site]
        if self.room.is_plain and span.stop - span.start == 1:
            return [(instance, span.start) for instance in range(sum(counts))]
        first = np.cumsum([0, *counts]).tolist()
        guests = [(n, self._names[f]) for f in self._largest_first for n in range(first[f], first[f + 1])]
        homes = self._backtrack(span, guests, flows, bookings)
        if homes is None and self.room.has_hosts:
            # A compute node picks cells one guest at a time, so another order may fit.
            homes = self._backtrack(span, guests[::-1], flows, bookings)
        return homes

    def _backtrack(
        self, span: slice, guests: list[tuple[int, str]], flows: Flows | None, bookings: list[Booking]
    ) -> Homes | None:
        homes: Homes = []
        untried: list[list[int]] = []
        for _ in range(len(guests) + _TRIES):
            if len(homes) == len(guests):
                break
            instance, name = guests[len(homes)]
            if len(untried) == len(homes):
                untried.append(self._candidates(span, name, spread=flows is not None))
            if untried[-1]:
                server = untried[-1].pop()
                if flows is None or self._spokes_hold(dict([*homes, (instance, server)]), flows):
                    homes.append((instance, server))
                    bookings.append(self.room.book(name, server))
            elif homes:
                untried.pop()
                homes.pop()
                self.room.release(bookings.pop())
            else:
                break
        if len(homes) == len(guests):
            return homes
        for _ in homes:
            self.room.release(bookings.pop())
        return None

    def _candidates(self, span: slice, name: str, spread: bool) -> list[int]:
        """Servers with room, best last: the fullest, or the emptiest if spokes might fill."""
        servers = span.start + np.flatnonzero(self.room.fits(name)[span])
        free = self.room.free[servers].sum(axis=1)
        ranked = servers[np.argsort(-free if spread else free, kind="stable")].tolist()
        if self.room.is_plain and not spread:
            # Servers with the same room are interchangeable.
            ranked = list({self.room.free[server].tobytes(): server for server in ranked[::-1]}.values())
            return sorted(ranked, key=lambda server: -self.room.free[server].sum())
        return ranked[::-1]

    def _spokes_hold(self, server_of: Mapping[int, int], flows: Flows) -> bool:
        """Traffic to an instance that has no home yet might stay on the server, so does not count."""
        load: collections.Counter[int] = collections.Counter()
        for (one, other), kbps in flows.items():
            if one not in server_of:
                continue
            if other is None:
                load[server_of[one]] += kbps
            elif other in server_of and server_of[one] != server_of[other]:
                load[server_of[one]] += kbps
                load[server_of[other]] += kbps
        return all(kbps <= self.room.servers[server].nic_kbps for server, kbps in load.items())
