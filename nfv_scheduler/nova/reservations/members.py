"""The interface between our plug-ins and whatever knows where a group's members are."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Protocol

from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.nova import compat
from nfv_scheduler.nova.protocols import HostState, RequestSpec
from nfv_scheduler.nova.reservations import records
from nfv_scheduler.nova.reservations.census import Census, CountError
from nfv_scheduler.nova.reservations.gatekeeper import Gatekeeper
from nfv_scheduler.nova.reservations.group_request import GroupRequest


class Members(Protocol):
    """``count``, ``guard`` and ``spread`` are for requests that have a server group, and are not rebuilds."""

    def is_first_boot(self, spec: RequestSpec) -> bool:
        """Say whether the request is for a new server, and not a move or an unshelve."""

    def count(self, spec: RequestSpec, keys: Collection[str], host_states: Sequence[HostState]) -> Census:
        """Find where the other members are or are going: on these hosts, and in domains of these kinds.

        It writes nothing, and all plug-ins share one reading for each server. It raises CountError if the
        members cannot be found.
        """

    def guard(
        self,
        spec: RequestSpec,
        limits: Limits,
        host_states: Sequence[HostState],
        is_last_resort: bool = False,
    ) -> None:
        """After ``count``, keep the limits on whichever of these hosts Nova picks, whatever runs concurrently.

        As a last resort, the host need only be no worse than the server's present one.
        """

    def spread(
        self,
        spec: RequestSpec,
        key: str,
        host_states: Sequence[HostState],
        choose: Callable[[Census], str],
    ) -> bool:
        """Have ``choose`` name the host that Nova will take, and show it to concurrent requests at once.

        It is called again whenever one of them was quicker, and not at all if the members cannot be counted.
        No host is ever refused, and nothing is raised. Return whether the last choice is now reserved.
        """


class CloudMembers:
    """Members as Nova's databases and the ledger in placement know them."""

    def __init__(self, reserves: bool = True) -> None:
        self._reserves = reserves

    def is_first_boot(self, spec: RequestSpec) -> bool:
        return records.is_first_boot(spec.instance_uuid)

    def count(self, spec: RequestSpec, keys: Collection[str], host_states: Sequence[HostState]) -> Census:
        try:
            return self._request(spec, host_states).count(keys)
        except CountError:
            raise
        except Exception as error:
            raise CountError(f"Nova's records could not be read: {error!r}") from error

    def guard(
        self,
        spec: RequestSpec,
        limits: Limits,
        host_states: Sequence[HostState],
        is_last_resort: bool = False,
    ) -> None:
        if not self._reserves:
            return
        request = self._request(spec, host_states)
        if not compat.GATE.works():
            problem = (
                "this release of Nova does not ask the gate that reserves places. Upgrade nfv-scheduler, or set"
                " [nfv_scheduler] reservations = false to rely on counting alone"
            )
            request.go_on_without_ledger(CountError(problem))
            return
        request.guard = gatekeeper = Gatekeeper(request, limits, is_last_resort)
        for state in host_states:
            compat.install_gate(state, gatekeeper)

    def spread(
        self,
        spec: RequestSpec,
        key: str,
        host_states: Sequence[HostState],
        choose: Callable[[Census], str],
    ) -> bool:
        request = self._request(spec, host_states, is_patient=False)
        is_reserved = request.spread([key], choose)

        def follow_claim(claimed: HostState, _spec: RequestSpec) -> None:
            """Chance, a later weigher or a failed claim can make Nova take another host."""
            request.spread([key], lambda _census: claimed.host)

        # A gatekeeper follows the claim itself.
        if is_reserved and request.guard is None and compat.CLAIM_NOTICE.works():
            for state in host_states:
                compat.call_when_claimed(state, follow_claim)
        return is_reserved

    def _request(
        self, spec: RequestSpec, host_states: Sequence[HostState], is_patient: bool = True
    ) -> GroupRequest:
        """The first plug-in to ask sets the patience. Filters, which keep limits, run before weighers."""
        return compat.kept_with_request(
            spec, "group", lambda: GroupRequest(spec, host_states, self._reserves, is_patient)
        )
