"""The interface between the resiliency filter and whatever knows where a group's members are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

from nfv_scheduler.model.group import Limits
from nfv_scheduler.nova.reservations import gate
from nfv_scheduler.nova.reservations.booking import Booking
from nfv_scheduler.nova.reservations.census import Census, CountError


class Members(Protocol):
    """For requests that have a server group and a limit, and are not rebuilds."""

    def count(self, spec: Any, limits: Limits, host_states: Sequence[Any]) -> Census:
        """Where the other members are or are going, on any host. Raises CountError if that is unknown."""

    def guard(self, spec: Any, host_states: Sequence[Any]) -> None:
        """Keep the limits last counted on whichever of these hosts Nova picks, whatever runs concurrently."""


class CloudMembers:
    """Members as Nova's databases and the ledger in placement know them."""

    def __init__(self, reserves: bool = True) -> None:
        self._reserves = reserves

    def count(self, spec: Any, limits: Limits, host_states: Sequence[Any]) -> Census:
        try:
            # Filters serve concurrent requests, so what one request must remember goes on its own spec.
            if not hasattr(spec, "nfv_booking"):
                spec.nfv_booking = Booking(
                    spec, limits, (state.host for state in host_states), self._reserves
                )
            return spec.nfv_booking.count()
        except CountError:
            raise
        except Exception as error:
            raise CountError(f"Nova's records could not be read: {error!r}") from error

    def guard(self, spec: Any, host_states: Sequence[Any]) -> None:
        if self._reserves:
            for state in host_states:
                gate.install(state, spec.nfv_booking.admits)
