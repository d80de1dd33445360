"""How few waves there can be: a wave takes no more out of any set of hosts than its servers can do without."""

from __future__ import annotations

import collections
import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.moves.sketch.state import Sketch
from nfv_scheduler.scheduling.fleet import Bools, Floats, Ints

_MOST_SETS = 200


class Reserve(NamedTuple):
    """Each host's share of something that servers need, and how much of it may be down at one time."""

    capacity: Ints
    spare: int


class Reserves:
    def __init__(self, sketch: Sketch) -> None:
        self._sketch = sketch
        #: [host, resource]
        self.capacity = sketch.rooms.totals(sketch.rooms.empty)
        self._takes = sketch.rooms.totals([piece.takes for piece in sketch.piece])
        self._hosts, self._kinds = (
            np.array(sketch.host, dtype=np.int64),
            np.array(sketch.kind, dtype=np.int64),
        )
        self.used = self._used_by(np.ones(len(sketch.host), dtype=bool))
        #: For each reserve that has any: the share of its spare room that each host's servers would take for good.
        self._lasting_shares: list[Floats] = []
        self._all = [*self._of_resources(), *self._of_groups()]

    def fewest_waves(self, hosts: Collection[int], parallel: int | None) -> int:
        """Return a number of waves that no plan for these hosts goes below."""
        chosen = list(hosts)
        bound = math.ceil(len(chosen) / parallel) if parallel else min(1, len(chosen))
        for capacity, spare in self._all:
            if spare > 0:
                # At 80% full a fifth can be down at a time, so it takes five waves.
                bound = max(bound, -(-int(capacity[chosen].sum()) // spare))
        return bound

    def indispensable_hosts(self) -> Bools:
        """Say which hosts the servers cannot do without, even one at a time."""
        hosts = np.zeros(self._sketch.size, dtype=bool)
        for capacity, spare in self._all:
            hosts |= capacity > spare
        return hosts

    def unaffordable(self, hosts: Sequence[int], most: float) -> list[int]:
        """Return the hosts to give up, so that the others take at most this share of spare room.

        That concerns servers on a host that they may no longer use: once moved, they keep the room that they take.
        """
        if not self._lasting_shares:
            return []
        shares, given_up = np.array(self._lasting_shares), []
        taken = np.zeros(len(shares))
        for host in sorted(hosts, key=lambda host: shares[:, host].max()):
            if (taken + shares[:, host] <= most).all():
                taken += shares[:, host]
            else:
                given_up.append(host)
        return given_up

    def _used_by(self, servers: Bools) -> Ints:
        used = np.zeros_like(self.capacity)
        np.add.at(used, self._hosts[servers], self._takes[servers])
        return used

    def _host_sets(self) -> list[Bools]:
        kinds = self._sketch.kinds
        usable = kinds.hosts_of(range(len(kinds.all)))
        areas = (usable & (kinds.area == area) for area in np.unique(kinds.area))
        reaches = (usable & reach for reach in kinds.reach)
        distinct = {hosts.tobytes(): hosts for hosts in (usable, *areas, *reaches, *kinds.allowed)}
        return list(distinct.values())[:_MOST_SETS]

    def _of_resources(self) -> Iterator[Reserve]:
        for hosts in self._host_sets():
            is_confined = ~np.logical_or.reduce(self._sketch.kinds.allowed & ~hosts, axis=1)
            used = self._used_by(is_confined[self._kinds])
            # An overfilled host may stay so.
            capacity = np.maximum(self.capacity, used)
            spare = (capacity - used)[hosts].sum(axis=0)
            # A host outside the set takes as much of the spare room as its servers must bring into it.
            shares = np.where(hosts[:, None], capacity, used)
            for resource in np.flatnonzero(used.any(axis=0)):
                yield Reserve(shares[:, resource], int(spare[resource]))
                if (incoming := used[:, resource] * ~hosts).any():
                    self._lasting_shares.append(incoming / max(1, spare[resource]))

    def _of_groups(self) -> Iterator[Reserve]:
        """A group of 7 at 2 a host needs 4 of its hosts up at all times."""
        sketch = self._sketch
        needed: dict[tuple[int, ...], int] = collections.defaultdict(int)
        for server, limits in enumerate(sketch.limits):
            for limit in limits:
                if limit.is_per_host and server == limit.members[0]:
                    inside = [
                        member
                        for member in limit.members
                        if sketch.kinds.allowed[sketch.kind[member], sketch.host[member]]
                    ]
                    fullest = max(
                        collections.Counter(sketch.host[member] for member in inside).values(), default=1
                    )
                    kinds = tuple(sorted({sketch.kind[member] for member in inside}))
                    needed[kinds] = max(needed[kinds], math.ceil(len(inside) / max(limit.most, fullest)))
        for kinds, count in needed.items():
            hosts = sketch.kinds.hosts_of(kinds)
            yield Reserve(hosts.astype(np.int64), int(hosts.sum()) - count)
