"""One request's dealings with its group: counting, reserving the chosen host, and vetting alternates."""

from __future__ import annotations

import dataclasses
import logging
import random
import time
from collections.abc import Iterable, Mapping
from typing import Any

import nova.conf
from nova import context as nova_context
from oslo_concurrency import lockutils

from nfv_scheduler.model.group import ANTI_AFFINITY, Limits
from nfv_scheduler.nova.reservations import ledger, records
from nfv_scheduler.nova.reservations.census import Census, CountError

LOG = logging.getLogger(__name__)

# Each lost attempt means that another member of the group was placed, so this is no busy loop.
_MAX_ATTEMPTS = 100
_MAX_PAUSE_SECONDS = 0.1
# Checking several for each ledger made keeps those of deleted groups a small share.
_LEDGERS_SWEPT = 4


@dataclasses.dataclass(frozen=True)
class _Reading:
    page: ledger.Page
    #: The reservations of the other members that are still on their way.
    live: frozenset[ledger.Reservation]
    census: Census


class Booking:
    """Lasts for one call to the scheduler, which may place a batch of servers."""

    def __init__(self, spec: Any, limits: Limits, host_names: Iterable[str], reserves: bool) -> None:
        self._spec, self._group, self._limits = spec, spec.instance_group, limits
        self._context = nova_context.get_admin_context()
        self._ledger = ledger.Ledger(self._group.uuid) if reserves else None
        self._domains = {key: records.read_domains(self._context, key) for key, _ in limits.per_domain}
        # A reservation on any other host bears on no candidate.
        relevant = set(host_names).union(*self._domains.values())
        self._host_of_tag = {ledger.host_tag(host): host for host in relevant}
        self._server: str = spec.instance_uuid
        self._picks: dict[str, str] = {}
        self._hosts_seen = len(self._group.hosts or ())
        self._reading: _Reading
        self._has_failed = False

    def count(self) -> Census:
        """Begin a pass of the filters, for the server that the request now names."""
        self._note_pick()
        self._server = self._spec.instance_uuid
        self._reading = self._read()
        return self._reading.census

    def admits(self, host: str) -> bool:
        """Whether Nova may claim this host now or, once it has claimed one, keep this one as an alternate."""
        if self._spec.instance_uuid != self._server:
            return True  # A filter is looking, early in the pass for the batch's next server.
        self._note_pick()
        if self._server in self._picks:
            return self._is_safe_alternate(host)
        if self._has_failed:
            return False
        try:
            # The lock only spares one worker's threads from defeating each other's writes.
            with lockutils.lock(f"nfv-scheduler-{self._group.uuid}", do_log=False):
                return self._reserve(host)
        except Exception as error:
            self._has_failed = True
            LOG.error(
                "Refusing server %s: cannot reserve its place in server group %s: %s",
                self._server,
                self._group.uuid,
                error,
                exc_info=not isinstance(error, CountError),
            )
            return False

    def _note_pick(self) -> None:
        """Nova appends each host that it has claimed to the request's copy of the group."""
        hosts = self._group.hosts or []
        if len(hosts) > self._hosts_seen:
            self._picks[self._server] = hosts[-1]
            self._hosts_seen = len(hosts)

    def _read(self) -> _Reading:
        # The ledger first: a member whose reservation has been dropped by then is in Nova's records.
        page = self._ledger.read() if self._ledger else ledger.Page()
        others = records.read_members(self._context, self._group)
        busy = {ledger.member_tag(uuid): uuid for uuid, record in others.items() if record.is_busy}
        busy.pop(ledger.member_tag(self._server), None)
        live = frozenset(each for each in page.reservations if each.member_tag in busy)

        hosts = {uuid: record.hosts for uuid, record in others.items()}
        reserved = [(busy[member], self._host_of_tag.get(tag, tag)) for member, tag in live]
        for uuid, host in [*reserved, *self._picks.items()]:
            hosts[uuid] = hosts.get(uuid, frozenset()) | {host}
        return _Reading(page, live, self._census(hosts))

    def _census(self, hosts: Mapping[str, frozenset[str]]) -> Census:
        placed = {uuid: names for uuid, names in hosts.items() if names and uuid != self._server}
        return Census(placed, self._domains, nova.conf.CONF.default_availability_zone)

    def _reserve(self, host: str) -> bool:
        assert self._ledger is not None
        own = ledger.Reservation(ledger.member_tag(self._server), ledger.host_tag(host))
        for attempt in range(_MAX_ATTEMPTS):
            reading = self._reading
            if not reading.census.has_room(host, self._limits):
                if attempt:
                    LOG.info(
                        "Server %s passes over %s: a concurrent request for server group %s took the place",
                        self._server,
                        host,
                        self._group.uuid,
                    )
                return False
            if self._ledger.replace(reading.page, reading.live | {own}):
                if reading.page.generation is None:
                    self._sweep()
                return True
            if attempt:
                time.sleep(random.uniform(0, _MAX_PAUSE_SECONDS))
            self._reading = self._read()
        raise CountError(f"other requests changed the group's ledger {_MAX_ATTEMPTS} times in a row")

    def _sweep(self) -> None:
        """Nothing tells us of a deleted group, so the maker of a ledger looks at a few others."""
        try:
            groups = [uuid for uuid in ledger.groups_with_ledgers() if uuid != self._group.uuid]
            for uuid in random.sample(groups, min(len(groups), _LEDGERS_SWEPT)):
                if not records.group_exists(self._context, uuid):
                    ledger.Ledger(uuid).delete()
        except CountError as error:
            LOG.warning("Could not remove the ledgers of deleted server groups: %s", error)

    def _is_safe_alternate(self, host: str) -> bool:
        """No filter runs when a build goes to an alternate, and any server of the batch may go to this one.

        So it must lie in the domains where each of them already has its place.
        """
        domains_of = self._reading.census.domains_of
        return self._host_limit_survives_retry() and all(
            domains_of(host, key) <= domains_of(pick, key)
            for key, _ in self._limits.per_domain
            for pick in set(self._picks.values())
        )

    def _host_limit_survives_retry(self) -> bool:
        """It does if a domain's limit is as strict, or the compute host's own check of the group is."""
        if self._limits.per_host is None:
            return True
        enforced = [limit for _, limit in self._limits.per_domain]
        if (
            self._group.policy == ANTI_AFFINITY
            and not nova.conf.CONF.workarounds.disable_group_policy_check_upcall
        ):
            enforced.append(int(self._group.rules.get("max_server_per_host", 1)))
        return any(limit <= self._limits.per_host for limit in enforced)
