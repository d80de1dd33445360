"""Nova's pre-filters, filters, weighers and cell fitting over a cloud's hosts. Only placement is our model."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import itertools
import random
import uuid
from collections.abc import Callable, Collection, Sequence
from typing import Any

from nova import exception

from nfv_scheduler.errors import InputError
from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.model.groups.topology import MemberCounts, Topology
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.nova.adapters.fleet.request_fleet import SchedulerContext
from nfv_scheduler.nova.engine import specs
from nfv_scheduler.nova.engine.compute import Compute
from nfv_scheduler.nova.engine.prefilters import RequestFilters
from nfv_scheduler.nova.engine.scheduler import Scheduler, configured
from nfv_scheduler.nova.reservations import Census
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.cloud.host_arrays import HostArrays
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.scheduling.policy.settings import options_of
from nfv_scheduler.scheduling.stock.placement import Placement, is_zone_refused


class NovaEngine:
    def __init__(self, cloud: Cloud, policy: Policy) -> None:
        self._cloud, self._options = cloud, options_of(policy)
        self._placement, self._explainer = Placement(self._options), build_pipeline(policy)
        self.skipped = self._explainer.gaps.options
        empty = HostArrays(cloud.hosts, cloud.cell_strategy)
        self.computes = [Compute(empty, host, self._options.rack_metadata_key) for host in range(cloud.size)]
        self._members = _Members(cloud, self._options.rack_metadata_key)
        self._ids: dict[int, str] = {}
        #: The ids of the servers that a hint means by a name or an inventory's id.
        self._named: dict[str | None, set[str]] = collections.defaultdict(set)
        self._numbers = itertools.count()
        for booking in cloud.initial:
            server_id = self._new_id()
            self.computes[booking.host].adopt(server_id, booking)
            self._record(server_id, booking)
        with contextlib.ExitStack() as undo:
            undo.enter_context(configured(policy))
            # Nova draws from the global generator for host_subset_size and its shuffle.
            undo.callback(random.setstate, random.getstate())
            self.scheduler = Scheduler(policy)
            self._request_filters = RequestFilters(cloud)
            undo.callback(self._request_filters.close)
            self._undo = undo.pop_all()
        scheduler_context = SchedulerContext(
            self._options,
            self._members,
            lambda *_: cloud.demand(),
            lambda *_: cloud.device_demand(),
            self._oldest_created,
            ties_by_name=False,
        )
        for plugin in (*self.scheduler.host_manager.enabled_filters, *self.scheduler.host_manager.weighers):
            if isinstance(getattr(plugin, "scheduler_context", None), SchedulerContext):
                plugin.scheduler_context = scheduler_context

    def spec(self, request: Request) -> Any:
        try:
            spec = specs.request_spec(
                request, self._members.hosts[request.group.name] if request.group else {}, self._named
            )
        except (exception.NovaException, ValueError) as error:
            raise InputError(f"Nova would not take this request: {error}", request.name) from None
        specs.add_devices(spec, request, self._cloud)
        return spec

    def create(self, request: Request) -> Booking | str:
        spec, server_id = self.spec(request), self._new_id()
        states = [self.computes[host].state for host in self._offered(request, spec)]
        for state in states:
            state.limits, state.allocation_candidates = {}, [{"mappings": {}}]
        outcome: Booking | str = "filter"
        failed = []
        for state in self._ranked(request, spec, states):
            host = self._cloud.position[state.host]
            if claim := self.computes[host].claim(server_id, spec, request.guest):
                booking = self._cloud.book(request, host, claim.cells, devices=claim.devices)
                outcome = self._record(server_id, booking)
                break
            failed.append(host)
        else:
            with contextlib.suppress(InputError):  # A plug-in that fails has been logged by its adapter.
                outcome = self._explainer.cause(self._cloud, request) or outcome
        for host in failed if request.guest.devices else ():
            self._cloud.fail_claim(request, host)
        return outcome

    def _offered(self, request: Request, spec: Any) -> list[int]:
        """Return the hosts that placement would offer. Of the zone, Nova's own request filter takes care."""
        if is_zone_refused(self._cloud, request.zone):
            return []
        with_room = self._placement.passes(self._cloud, dataclasses.replace(request, zone=None))
        try:
            return (with_room & self._request_filters.passes(request, spec)).nonzero()[0].tolist()
        except exception.NovaException as error:
            raise InputError(f"Nova would not take this request: {error}", request.name) from None

    def _ranked(self, request: Request, spec: Any, states: list[Any]) -> list[Any]:
        random.seed(self._explainer.choice.seed_for(request))
        try:
            return self.scheduler.ranked(spec, states)
        except ValueError:
            # A filter that compares a number with other text fails the whole request, as in a real scheduler.
            if self._explainer.cause(self._cloud, request) is None:
                raise
            return []

    def delete(self, booking: Booking) -> None:
        server_id, compute = self._ids.pop(id(booking)), self.computes[booking.host]
        compute.free(server_id)
        compute.count(server_id, booking, -1)
        if booking.request.group:
            del self._members.hosts[booking.request.group.name][server_id]
        self._cloud.release(booking)

    def close(self) -> None:
        self._undo.close()

    def _oldest_created(self, spec: Any, states: Sequence[Any]) -> list[float]:
        return self._cloud.oldest_created()[[self._cloud.position[state.host] for state in states]].tolist()

    def _new_id(self) -> str:
        return str(uuid.UUID(int=next(self._numbers)))

    def _record(self, server_id: str, booking: Booking) -> Booking:
        self._ids[id(booking)] = server_id
        for name in (booking.request.name, booking.request.id):
            self._named[name].add(server_id)
        self.computes[booking.host].count(server_id, booking, 1)
        if booking.request.group:
            self._members.hosts[booking.request.group.name][server_id] = self._cloud.names[booking.host]
        return booking


class _Members:
    """Groups as the replay's own books have them. One request runs at a time, so nothing needs a guard."""

    def __init__(self, cloud: Cloud, rack_key: str) -> None:
        self._cloud, self._rack_key = cloud, rack_key
        self._topology: Topology[str] = Topology(self._read_domains)
        self.hosts: dict[str, dict[str, str]] = collections.defaultdict(dict)

    def is_first_boot(self, spec: Any) -> bool:
        return True

    def count(self, spec: Any, keys: Collection[str], host_states: Sequence[Any]) -> Census:
        return Census(MemberCounts(self._topology, self.hosts[spec.instance_group.name].values()))

    def guard(
        self, spec: Any, limits: Limits, host_states: Sequence[Any], is_last_resort: bool = False
    ) -> None:
        """See the class."""

    def spread(
        self, spec: Any, key: str, host_states: Sequence[Any], choose: Callable[[Census], str]
    ) -> bool:
        choose(self.count(spec, [key], host_states))
        return False

    def _read_domains(self, key: str) -> dict[str, Collection[str]]:
        key = RACK if key == self._rack_key else key
        return {name: self._cloud.topology.domains(host, key) for host, name in enumerate(self._cloud.names)}
