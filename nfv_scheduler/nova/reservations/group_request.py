"""One call to the scheduler for members of a group: what Nova has claimed so far, and what a failure means."""

from __future__ import annotations

import contextlib
import logging
import random
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Protocol

import nova.conf
from oslo_concurrency import lockutils

from nfv_scheduler.nova.protocols import HostState, RequestSpec, ServerGroup
from nfv_scheduler.nova.reservations import ledger, records
from nfv_scheduler.nova.reservations.census import Census, CountError
from nfv_scheduler.nova.reservations.placement import PlacementError
from nfv_scheduler.nova.reservations.reserver import Reserver

LOG = logging.getLogger(__name__)

# Checking several for each ledger made keeps those of deleted groups a small share.
_LEDGERS_SWEPT = 4
_LOCK_PATIENCE_SECONDS = 10.0
_SEMAPHORES = lockutils.Semaphores()


class Guard(Protocol):
    """What spreading needs of a ``Gatekeeper``."""

    #: The kinds of domain that the server has a limit in.
    keys: list[str]

    def has_room(self, census: Census, host: str) -> bool: ...


class GroupRequest:
    """Follows Nova through the servers of one request. Without ``reserves`` it never opens the ledger."""

    def __init__(
        self, spec: RequestSpec, host_states: Sequence[HostState], reserves: bool, is_patient: bool = True
    ) -> None:
        self.spec = spec
        self.group: ServerGroup = spec.instance_group
        self._ledger = ledger.Ledger(self.group.uuid)
        self.reserver = Reserver(
            records.GroupRecords(self.group, {state.cell_uuid for state in host_states}, is_patient),
            self._ledger if reserves else None,
            [state.host for state in host_states],
            nova.conf.CONF.default_availability_zone,
        )
        self._hosts_seen = len(self.group.hosts or ())
        self._has_swept = False
        #: The gatekeeper that reserves each host that Nova claims, if the request has limits.
        self.guard: Guard | None = None
        self._can_spread = True

    @contextlib.contextmanager
    def lock(self) -> Iterator[None]:
        """Spare one worker's threads from defeating each other's writes.

        No limit depends on it. So a request goes on without it in the end, as its holder's call may hang for ever.
        """
        semaphore = _SEMAPHORES.get(self.group.uuid)
        is_held = semaphore.acquire(timeout=_LOCK_PATIENCE_SECONDS)
        try:
            yield
        finally:
            if is_held:
                semaphore.release()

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
        self._sweep_once()
        return is_reserved

    def spread(self, keys: Collection[str], choose: Callable[[Census], str]) -> bool:
        """Reserve the host that ``choose`` takes, and say whether that was done. A failure is only logged."""
        if not self._can_spread:
            return False
        self.note_claim()
        self.reserver.turn_to(self.spec.instance_uuid)
        try:
            if self.reserver.server in self.reserver.claimed:
                # Nova weighs once more after a batch, for its alternates.
                choose(self.reserver.count(keys))
                return False
            return self._reserve_or_count(keys, choose)
        except Exception as error:
            # The rest of a batch would only wait for the same failure.
            self._can_spread = False
            LOG.warning(
                "Server %s may not be spread over racks within server group %s: %r",
                self.spec.instance_uuid,
                self.group.uuid,
                error,
            )
            return False

    def _reserve_or_count(self, keys: Collection[str], choose: Callable[[Census], str]) -> bool:
        guard = self.guard

        def choose_within_limits(census: Census) -> str | None:
            """A reservation beyond a limit would take the place from the request that has won it."""
            host = choose(census)
            return host if guard is None or guard.has_room(census, host) else None

        try:
            with self.lock():
                is_chosen = self.reserver.reserve_choice(
                    {*keys, *(guard.keys if guard else ())}, choose_within_limits
                )
            self._sweep_once()
            return is_chosen and self.reserver.ledger is not None
        except PlacementError as error:
            if guard or self.reserver.ledger is None:
                raise
            self.reserver.ledger = None
            LOG.warning(
                "Spreading server %s without a reservation, so a simultaneous request may take the same rack: %s",
                self.spec.instance_uuid,
                error,
            )
            choose(self.reserver.count(keys))
            return False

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

    def _sweep_once(self) -> None:
        """Nothing tells us of a deleted group, so the maker of a ledger looks at a few others."""
        if self._has_swept or not self._ledger.is_new:
            return
        self._has_swept = True
        try:
            groups = [uuid for uuid in ledger.groups_with_ledgers() if uuid != self.group.uuid]
            for uuid in random.sample(groups, min(len(groups), _LEDGERS_SWEPT)):
                if not records.group_exists(uuid):
                    ledger.Ledger(uuid).delete()
        except Exception as error:
            LOG.warning("Could not remove the ledgers of deleted server groups: %s", error)
