"""The figures of a replay that change as servers come and go."""

from __future__ import annotations

from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.results.replay import Spread
from nfv_scheduler.scheduling.cloud import Booking, Cloud


class _TimeMean:
    """The mean of a figure by time, from the first event to the last; or by event, if no time passes."""

    def __init__(self) -> None:
        #: Each time at which the figure changed, with its new value.
        self.changes: list[tuple[float, float]] = []
        self._area = self._sum = self._now = 0.0
        self._events = 0

    def note(self, time: float, value: float) -> None:
        """Record the value that the figure has after an event."""
        if self.changes:
            self._area += self.changes[-1][1] * (time - self._now)
        if not self.changes or value != self.changes[-1][1]:
            self.changes.append((time, value))
        self._now, self._sum, self._events = time, self._sum + value, self._events + 1

    def mean(self, without_events: float) -> float:
        if not self._events:
            return float(without_events)
        span = self._now - self.changes[0][0]
        return self._area / span if span else self._sum / self._events


class Tally:
    """Follows a cloud's hosts in use and its groups' racks. Tell it of each booking and release, and each event."""

    def __init__(self, cloud: Cloud) -> None:
        self._cloud = cloud
        self.peak_hosts = self._hosts = int((cloud.servers > 0).sum())
        # For each group that is to be kept apart and has two members or more: whether they are all in one rack.
        self._is_in_one_rack: dict[str, bool] = {}
        self._in_one_rack = 0
        self._mean_hosts, self._mean_share = _TimeMean(), _TimeMean()
        for group in {booking.request.group for booking in cloud.initial}:
            self._recount(group)

    def booked(self, booking: Booking) -> None:
        if self._cloud.servers[booking.host] == 1:
            self._hosts += 1
            self.peak_hosts = max(self.peak_hosts, self._hosts)
        self._recount(booking.request.group)

    def released(self, booking: Booking) -> None:
        if self._cloud.servers[booking.host] == 0:
            self._hosts -= 1
        self._recount(booking.request.group)

    def end_event(self, time: float) -> None:
        self._mean_hosts.note(time, self._hosts)
        self._mean_share.note(time, self._share_in_one_rack())

    def mean_hosts(self) -> float:
        return self._mean_hosts.mean(without_events=self._hosts)

    def hosts_over_time(self) -> tuple[tuple[float, float], ...]:
        return tuple(self._mean_hosts.changes)

    def spread(self) -> Spread:
        return Spread(
            groups=len(self._is_in_one_rack),
            in_one_rack=self._in_one_rack,
            mean_share_in_one_rack=self._mean_share.mean(without_events=self._share_in_one_rack()),
            has_racks=bool(self._cloud.hosts_by_domain(RACK)),
        )

    def _share_in_one_rack(self) -> float:
        return self._in_one_rack / max(len(self._is_in_one_rack), 1)

    def _recount(self, group: Group | None) -> None:
        if group is None or not group.keeps_apart:
            return
        self._in_one_rack -= self._is_in_one_rack.pop(group.name, False)
        members = self._cloud.member_counts(group.name)
        if members.total > 1:
            is_in_one_rack = members.total in members.in_domains(RACK).values()
            self._is_in_one_rack[group.name] = is_in_one_rack
            self._in_one_rack += is_in_one_rack
