"""Count the slots of a sketch: the places in which the newcomer would boot, within its group's rules."""

from __future__ import annotations

import collections
import functools

import numpy as np

from nfv_scheduler.model.groups.group_rules import AtMost, Together
from nfv_scheduler.model.groups.topology import MemberCounts
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.moves.sketch.rooms import CELL_COUNT, without_piece
from nfv_scheduler.moves.sketch.state import ChangedHosts, Sketch
from nfv_scheduler.scheduling.cloud import Booking
from nfv_scheduler.scheduling.filters.resiliency import GroupFilter
from nfv_scheduler.scheduling.pipeline import Pipeline


class Slots:
    def __init__(self, sketch: Sketch, request: Request, wanted: int) -> None:
        self._sketch, self._request, self.wanted = sketch, request, wanted
        engine = sketch.engine
        self.shape = len(sketch.kinds.shapes) - 1
        #: The hosts that could hold the newcomer.
        self.hosts = sketch.kinds.allowed[-1]
        self.rules = engine.pipeline.kept_rules(request) if request.group else []
        spread = engine.spreads.get(request.group.name) if request.group else None
        #: The servers that are in its group already.
        self.members = list(spread.members) if spread else []
        per_host = [rule.count for rule in self.rules if isinstance(rule, AtMost)]
        self.most_a_host = min([wanted, *per_host])
        self._filters = Pipeline(
            [rule for rule in engine.pipeline.filters if not isinstance(rule, GroupFilter)]
        )
        self._changed = ChangedHosts(sketch)
        self._by_host = np.zeros(sketch.size, dtype=np.int64)

    def allot(self) -> dict[int, int]:
        """Return by host how many would boot now."""
        for host in self._changed.take():
            if self.hosts[host]:
                self._by_host[host] = self._sketch.slots(host, self.most_a_host)
                if self._by_host[host] and self._sketch.consults_engine:
                    self._by_host[host] = self.real_slots(host)
        hosts = self._by_host.nonzero()[0]
        if not self.rules:
            return dict(zip(hosts.tolist(), self._by_host[hosts].tolist()))
        allotted, counts = dict[int, int](), self.member_counts({})
        for host in sorted(hosts.tolist(), key=lambda host: -self._by_host[host]):
            while allotted.get(host, 0) < self._by_host[host] and counts.admits(self.rules, host):
                allotted[host] = allotted.get(host, 0) + 1
                counts.add(host)
        return allotted

    def count(self) -> int:
        return sum(self.allot().values())

    def member_counts(self, allotted: dict[int, int]) -> MemberCounts[int]:
        """Count the group's members, with these newcomers among them."""
        hosts = [self._sketch.host[member] for member in self.members]
        return MemberCounts(
            self._sketch.engine.cloud.topology, [*hosts, *collections.Counter(allotted).elements()]
        )

    def real_slots(self, host: int) -> int:
        """Count by booting in the engine's cloud, the group's rules aside."""
        cloud, booked = self._sketch.engine.cloud, list[Booking]()
        while len(booked) < self.most_a_host and self._filters.passes_alone(cloud, self._request, host):
            booked.append(cloud.book(self._request, host))
        for booking in booked:
            cloud.release(booking)
        return len(booked)

    def most_ever(self) -> int:
        """Bound the slots that any moves could give: as if every server that can move were gone."""
        sketch = self._sketch
        by_host = {
            host: min(self.most_a_host, self._most_on(host)) for host in self.hosts.nonzero()[0].tolist()
        }
        most = sum(by_host.values())
        for rule in self.rules:
            of_host = sketch.domains(rule.key).of_host
            by_domain = collections.Counter[int]()
            for host, slots in by_host.items():
                by_domain[of_host[host]] += slots
            if isinstance(rule, Together):
                homes = {of_host[sketch.host[member]] for member in self.members}
                most = min(
                    most,
                    sum(by_domain[home] for home in homes) if homes else max(by_domain.values(), default=0),
                )
                continue
            inside = np.isin(of_host, list(by_domain))
            # A member that cannot leave these domains takes a place in one of them, unless it is one too many.
            staying = collections.Counter(
                of_host[sketch.host[member]]
                for member in self.members
                if inside[sketch.host[member]]
                and not (sketch.kinds.allowed[sketch.kind[member]] & ~inside).any()
            )
            places = rule.count * len(by_domain) - sum(min(count, rule.count) for count in staying.values())
            most = min(most, places, sum(min(slots, rule.count) for slots in by_domain.values()))
        return most

    def _most_on(self, host: int) -> int:
        sketch, rooms = self._sketch, self._sketch.rooms
        leaving = (sketch.piece[server] for server in sketch.on_host[host] if sketch.is_movable[server])
        room = functools.reduce(without_piece, leaving, sketch.room[host])
        cells = rooms.needs[self.shape].cells
        if len(cells) <= 1 or (
            len(cells) == room[CELL_COUNT] and len(rooms.shapes[self.shape].guest.kinds) == 1
        ):
            return rooms.fill(room, self.shape, self.most_a_host)[0]
        # The compute node's choice of cells may waste room, so only the totals bound such a guest.
        free, needed = rooms.totals([room, rooms.possible_pieces(self.shape)[0].takes])
        return int((free[needed > 0] // needed[needed > 0]).min())
