"""Counting a group's members and their reservations, and adding one reservation while the count still holds."""

from __future__ import annotations

import collections
import dataclasses
import logging
import random
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Protocol

from nfv_scheduler.model.groups.topology import MemberCounts, Topology
from nfv_scheduler.nova.reservations.census import Census, CountError
from nfv_scheduler.nova.reservations.ledger import ANY_TRIP, Page, Reservation, host_tag, member_tag, trip_tag
from nfv_scheduler.nova.reservations.whereabouts import UNSCHEDULED, Trip, TripKind, Whereabouts

LOG = logging.getLogger(__name__)

# Each lost attempt means that another member of the group was placed, so this is no busy loop.
_MAX_ATTEMPTS = 100
_MAX_PAUSE_SECONDS = 0.1


class SharedLedger(Protocol):
    """What a reserver needs of ``Ledger``."""

    def read(self) -> Page: ...

    def replace(self, page: Page, reservations: Collection[Reservation]) -> bool: ...


class Records(Protocol):
    """What a reserver needs of ``GroupRecords``."""

    def members(self) -> dict[str, Whereabouts]: ...

    def domains(self, key: str) -> Mapping[str, frozenset[str]]: ...


@dataclasses.dataclass(frozen=True)
class _Reading:
    page: Page
    members: Mapping[str, Whereabouts]
    #: The page's reservations that other members still need, each with the UUIDs of those members.
    held: Mapping[Reservation, list[str]]


class Reserver:
    """Lasts for one call to the scheduler, which may place a batch of servers one after the other.

    ``candidates`` names the hosts that the request may take. With no ``ledger`` it can only count.
    """

    def __init__(
        self, records: Records, ledger: SharedLedger | None, candidates: Collection[str], default_zone: str
    ) -> None:
        self.ledger = ledger
        self.topology: Topology[str] = Topology(records.domains, default_zone)
        #: The host that Nova has claimed for each server of the request so far.
        self.claimed: dict[str, str] = {}
        #: The UUID of the server whose turn it is.
        self.server = ""
        self._records, self._candidates = records, candidates
        self._reading: _Reading | None = None
        # The host that the ledger is known to hold for this server.
        self._reserved: str | None = None

    def turn_to(self, server_uuid: str) -> None:
        """Count and reserve for this server from now on."""
        if server_uuid != self.server:
            self.server, self._reading, self._reserved = server_uuid, None, None

    def count(self, keys: Iterable[str]) -> Census:
        """Count the members on the candidates and in domains of these kinds. One reading serves a turn."""
        reading = self._current_reading()
        hosts = {uuid: set(member.hosts) for uuid, member in reading.members.items()}
        for uuid, host in self.claimed.items():
            hosts.setdefault(uuid, set()).add(host)
        hosts_by_tag = self._hosts_by_tag(keys) if reading.held else {}
        for reservation, holders in reading.held.items():
            # A host with none of these names is in no aggregate, but that puts it in the default zone.
            names = hosts_by_tag.get(reservation.host, [f"#{reservation.host}"])
            for uuid in holders:
                hosts[uuid].update(names)

        others = MemberCounts(self.topology)
        for uuid, member_hosts in hosts.items():
            if member_hosts and uuid != self.server:
                others.add(*sorted(member_hosts))
        return Census(others, reading.members.get(self.server, UNSCHEDULED))

    def reserve(self, host: str, keys: Collection[str], has_room: Callable[[Census], bool]) -> bool:
        """Reserve the host in place of any other, unless ``has_room`` refuses the latest count."""
        had_room = has_room(self.count(keys))
        if had_room and self.reserve_choice(keys, lambda census: host if has_room(census) else None):
            return True
        if had_room:
            LOG.info("Server %s passes over %s: a concurrent request took the place", self.server, host)
        return False

    def reserve_choice(self, keys: Collection[str], choose: Callable[[Census], str | None]) -> bool:
        """Reserve the host that ``choose`` takes for the latest count. Return False if it takes none."""
        for attempt in range(_MAX_ATTEMPTS):
            census = self.count(keys)
            host = choose(census)
            if host is None:
                return False
            if self.ledger is None or host == self._reserved:
                return True
            reading, self._reserved = self._current_reading(), None
            own = Reservation(member_tag(self.server), host_tag(host), trip_tag(census.own.trip))
            if self.ledger.replace(reading.page, {*reading.held, own}):
                self._reserved = host
                return True
            if attempt:
                time.sleep(random.uniform(0, _MAX_PAUSE_SECONDS))
            self._reading = None
        raise CountError(f"other requests changed the group's ledger {_MAX_ATTEMPTS} times in a row")

    def _current_reading(self) -> _Reading:
        if self._reading is None:
            # The ledger first: a member whose reservation has been dropped by then is in Nova's records.
            page = self.ledger.read() if self.ledger else Page()
            members = self._records.members()
            self._reading = _Reading(page, members, self._held(page, members))
        return self._reading

    def _held(self, page: Page, members: Mapping[str, Whereabouts]) -> dict[Reservation, list[str]]:
        # Tags are short, so two members may share one. Counting both errs on the safe side.
        travellers = collections.defaultdict(list)
        for uuid, member in members.items():
            if member.trip and uuid != self.server:
                travellers[member_tag(uuid)].append((uuid, member.trip))
        held = collections.defaultdict(list)
        for reservation in page.reservations:
            for uuid, trip in travellers[reservation.member]:
                if _is_for(reservation, trip):
                    held[reservation].append(uuid)
        return held

    def _hosts_by_tag(self, keys: Iterable[str]) -> dict[int, list[str]]:
        hosts = collections.defaultdict(list)
        for host in set(self._candidates).union(*map(self._records.domains, keys)):
            hosts[host_tag(host)].append(host)
        return hosts


def _is_for(reservation: Reservation, trip: Trip) -> bool:
    """A reservation ends with the trip that it was made for, so nothing has to release it."""
    if trip.kind is TripKind.UNKNOWN:
        return True
    if reservation.trip == ANY_TRIP:
        return trip.kind is not TripKind.OTHER_TASK
    return reservation.trip == trip_tag(trip)
