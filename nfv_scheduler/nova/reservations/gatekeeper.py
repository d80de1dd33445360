"""The last word on each host that Nova is about to claim, or to name as an alternate."""

from __future__ import annotations

import logging

import nova.conf
from nova import exception

from nfv_scheduler.model.groups.group import ANTI_AFFINITY, Limits
from nfv_scheduler.nova import compat
from nfv_scheduler.nova.reservations.census import Census, CountError
from nfv_scheduler.nova.reservations.group_request import GroupRequest

LOG = logging.getLogger(__name__)


class Gatekeeper:
    """Keeps the limits for the server whose turn it is. ``is_last_resort`` is as for ``Members.guard``."""

    def __init__(self, request: GroupRequest, limits: Limits, is_last_resort: bool) -> None:
        self._request, self._reserver = request, request.reserver
        self._server = request.reserver.server
        self._limits, self.keys = limits, [key for key, _ in limits.per_domain]
        self._is_last_resort = is_last_resort
        self._admitted: str | None = None
        self._has_failed = False

    def admits(self, host: str) -> bool:
        """Say whether Nova may claim this host now or, once it has claimed one, keep it as an alternate."""
        if self._request.spec.instance_uuid != self._server:
            return True  # A filter is looking, early in the pass for the batch's next server.
        self._request.note_claim()
        if self._server in self._reserver.claimed:
            return self._is_safe_alternate(host)
        if self._has_failed:
            return False
        try:
            is_reserved = self._reserve(host)
        except Exception as error:
            self._has_failed = True
            LOG.error(
                "Refusing server %s: cannot reserve its place in server group %s: %s",
                self._server,
                self._request.group.uuid,
                error,
                exc_info=not isinstance(error, CountError),
            )
            return False
        if is_reserved:
            self._admitted = host
        return is_reserved

    def confirm_claim(self, host: str) -> None:
        """Raise NoValidHost if Nova has claimed this host for a new server without asking ``admits``."""
        if host == self._admitted:
            return
        problem = f"Nova claimed {host} without asking the gate that reserves places"
        try:
            self._request.go_on_without_ledger(CountError(problem))
        except CountError:
            LOG.error(
                "Refusing server %s: %s, so its limits cannot be kept. Upgrade nfv-scheduler, or set"
                " [nfv_scheduler] reservations = false to rely on counting alone.",
                self._server,
                problem,
            )
            # Nova gives back a request's claims only when it runs out of hosts itself.
            compat.delete_allocations([*self._reserver.claimed, self._server])
            raise exception.NoValidHost(reason="The server's limits could not be kept.") from None

    def has_room(self, census: Census, host: str) -> bool:
        """Say whether the server's limits allow this host, by this count."""
        if self._is_last_resort:
            return census.is_no_worse(self._limits.rules, host)
        return census.admits(self._limits.rules, host)

    def _reserve(self, host: str) -> bool:
        with self._request.lock():
            return self._request.reserve(host, self.keys, lambda census: self.has_room(census, host))

    def _is_safe_alternate(self, host: str) -> bool:
        """No filter runs when a build goes to an alternate, and any server of the batch may go to this one.

        So it must lie in the domains where each of them already has its place.
        """
        return self._host_limit_survives_retry() and all(
            self._domains(host) == self._domains(claimed) for claimed in set(self._reserver.claimed.values())
        )

    def _domains(self, host: str) -> list[set[str]]:
        return [set(self._reserver.topology.domains(host, key)) for key in self.keys]

    def _host_limit_survives_retry(self) -> bool:
        """It does if a domain's limit is as strict, or the compute host's own check of the group is."""
        if self._limits.per_host is None:
            return True
        group = self._request.group
        # A last resort may lie in a domain that is over its limit already.
        enforced = [] if self._is_last_resort else [limit for _, limit in self._limits.per_domain]
        if group.policy == ANTI_AFFINITY and not nova.conf.CONF.workarounds.disable_group_policy_check_upcall:
            enforced.append(int(group.rules.get("max_server_per_host", 1)))
        return any(limit <= self._limits.per_host for limit in enforced)
