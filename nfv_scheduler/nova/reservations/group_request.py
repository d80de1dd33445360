"""One call to the scheduler for members of a group: what Nova has claimed so far, and what a failure means."""

from __future__ import annotations

import logging
import random
from collections.abc import Callable, Collection, Sequence

import nova.conf

from nfv_scheduler.nova.protocols import HostState, RequestSpec, ServerGroup
from nfv_scheduler.nova.reservations import ledger, records
from nfv_scheduler.nova.reservations.census import Census, CountError
from nfv_scheduler.nova.reservations.placement import PlacementError
from nfv_scheduler.nova.reservations.reserver import Reserver

LOG = logging.getLogger(__name__)

# Checking several for each ledger made keeps those of deleted groups a small share.
_LEDGERS_SWEPT = 4


class GroupRequest:
    """Follows Nova through the servers of one request. Without ``reserves`` it never opens the ledger."""

    def __init__(self, spec: RequestSpec, host_states: Sequence[HostState], reserves: bool) -> None:
        self.spec = spec
        self.group: ServerGroup = spec.instance_group
        self._ledger = ledger.Ledger(self.group.uuid)
        self.reserver = Reserver(
            records.GroupRecords(self.group, {state.cell_uuid for state in host_states}),
            self._ledger if reserves else None,
            [state.host for state in host_states],
            nova.conf.CONF.default_availability_zone,
        )
        self._hosts_seen = len(self.group.hosts or ())
        self._has_swept = False

    def count(self, keys: Collection[str]) -> Census:
        """Count for the server that the request now names."""
        self.note_claim()
        self.reserver.turn_to(self.spec.instance_uuid)
        try:
            return self.reserver.count(keys)
        except PlacementError as error:
            self.go_on_without_ledger(error)
            return self.reserver.count(keys)

    def reserve(self, host: str, keys: Collection[str], has_room: Callable[[Census], bool]) -> bool:
        """Reserve the host for that server, if it still has room."""
        try:
            is_reserved = self.reserver.reserve(host, keys, has_room)
        except PlacementError as error:
            self.go_on_without_ledger(error)
            return self.reserver.reserve(host, keys, has_room)
        if self._ledger.is_new and not self._has_swept:
            self._has_swept = True
            self._sweep()
        return is_reserved

    def note_claim(self) -> None:
        """Nova appends each host that it has claimed to the request's copy of the group."""
        hosts = self.group.hosts or []
        if len(hosts) > self._hosts_seen:
            self.reserver.claimed[self.reserver.server] = hosts[-1]
            self._hosts_seen = len(hosts)

    def go_on_without_ledger(self, error: CountError) -> None:
        """Raise the error for a first boot. A server that exists must not be trapped, so counting has to do."""
        if records.is_first_boot(self.spec.instance_uuid):
            raise error
        if self.reserver.ledger is not None:
            self.reserver.ledger = None
            LOG.error(
                "Moving server %s without a reservation, so a simultaneous request could break a limit of"
                " server group %s: %s",
                self.spec.instance_uuid,
                self.group.uuid,
                error,
            )

    def _sweep(self) -> None:
        """Nothing tells us of a deleted group, so the maker of a ledger looks at a few others."""
        try:
            groups = [uuid for uuid in ledger.groups_with_ledgers() if uuid != self.group.uuid]
            for uuid in random.sample(groups, min(len(groups), _LEDGERS_SWEPT)):
                if not records.group_exists(uuid):
                    ledger.Ledger(uuid).delete()
        except Exception as error:
            LOG.warning("Could not remove the ledgers of deleted server groups: %s", error)
