"""Where each of a cloud's listed servers is booked now."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.scheduling.cloud import Booking, Cloud


class Bookings:
    """Starts as ``cloud.initial``, but makes a server's booking only when asked: most questions concern few."""

    def __init__(self, cloud: Cloud) -> None:
        self._cloud = cloud
        self._known: dict[int, Booking] = {}

    def __getitem__(self, server: int) -> Booking:
        if server not in self._known:
            self._known[server] = self._cloud.initial_booking(server)
        return self._known[server]

    def __setitem__(self, server: int, booking: Booking) -> None:
        self._known[server] = booking

    def __len__(self) -> int:
        return len(self._cloud.listed.servers)

    def __iter__(self) -> Iterator[Booking]:
        return map(self.__getitem__, range(len(self)))
