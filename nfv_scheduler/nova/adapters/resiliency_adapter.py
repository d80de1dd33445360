"""The resiliency filter inside Nova: count the group, judge the hosts, then guard the one that Nova picks.

A new server is refused whenever its limits cannot be kept. One that exists must never be trapped, so it keeps
as much of its limits as can be kept, and the log says what was left out. docs/admin/races.rst has the table.
"""

from __future__ import annotations

import dataclasses
import itertools
import logging
from collections.abc import Mapping, Sequence

from nfv_scheduler.model.groups.group import LIMIT_SPECS, PREFIX, Limits, limits_from_specs
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.adapters.filter_adapter import FilterAdapter
from nfv_scheduler.nova.adapters.fleet.request_fleet import RequestFleet
from nfv_scheduler.nova.adapters.rules_file import RulesFile
from nfv_scheduler.nova.protocols import HostState, RequestSpec
from nfv_scheduler.nova.reservations import Census
from nfv_scheduler.nova.reservations.whereabouts import TripKind

LOG = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class _Verdict:
    passing: list[HostState]
    #: The limits that concurrent requests must not break, by metadata key. None if there is no group.
    limits: Limits | None = None
    is_last_resort: bool = False


class ResiliencyAdapter(FilterAdapter):
    def __init__(self) -> None:
        super().__init__()
        self._site_rules: RulesFile | None = None
        if path := self.scheduler_context.options.rules_file:
            self._site_rules = RulesFile(path)

    def allowed(self, states: Sequence[HostState], spec: RequestSpec) -> list[HostState]:
        return self._verdict(states, spec).passing

    def select(self, states: Sequence[HostState], spec: RequestSpec) -> list[HostState]:
        verdict = self._verdict(states, spec)
        if verdict.limits and verdict.passing:
            self.scheduler_context.members.guard(
                spec, verdict.limits, verdict.passing, verdict.is_last_resort
            )
        return verdict.passing

    def _verdict(self, states: Sequence[HostState], spec: RequestSpec) -> _Verdict:
        request = self._limited_request(spec)
        if request is None:
            return _Verdict(list(states))
        if request.group is None:
            return _Verdict(self.judge(RequestFleet(states, spec, self.scheduler_context), request))

        limits = self.scheduler_context.in_metadata_keys(request.limits)
        census = self.scheduler_context.members.count(spec, [key for key, _ in limits.per_domain], states)
        if passing := self.judge(RequestFleet(states, spec, self.scheduler_context, census), request):
            return _Verdict(passing, limits)
        return _Verdict(self._last_resort(states, spec, census, limits), limits, is_last_resort=True)

    def _limited_request(self, spec: RequestSpec) -> Request | None:
        """Return the request with the limits that bind it, its own and the site's, or None if none does."""
        request = self._request_with_own_limits(spec)
        site_limits = self._site_rules.limits_for(spec) if self._site_rules else None
        if not site_limits:
            return request
        request = request or requests.unlimited_request_of(spec)
        assert request.group is not None
        limits = request.group.limits.tightened(site_limits)
        return dataclasses.replace(request, group=dataclasses.replace(request.group, limits=limits))

    def _request_with_own_limits(self, spec: RequestSpec) -> Request | None:
        if not requests.states_limits(spec):
            return None
        is_first_boot = self.scheduler_context.members.is_first_boot
        if requests.optional(spec, "instance_group") is None and not is_first_boot(spec):
            LOG.warning(
                "Server %s has a limit but is in no server group, so any host will do", spec.instance_uuid
            )
            return None
        try:
            return requests.limits_request_of(spec)
        except requests.RequestError as error:
            if is_first_boot(spec):
                raise
            LOG.warning("Server %s keeps only its well-formed limits: %s", spec.instance_uuid, error)
        try:
            request = requests.limits_request_of(_without_malformed_limits(spec))
        except requests.RequestError:
            return None  # The limits are at odds with the group's policy, which Nova keeps.
        return request if request.limits else None

    def _last_resort(
        self, states: Sequence[HostState], spec: RequestSpec, census: Census, limits: Limits
    ) -> list[HostState]:
        """Return the hosts on which a server that breaks a limit already would break no further one."""
        trip = census.own.trip
        # A resize may bring limits of its own, and a refusal leaves the server running as it is.
        brings_limits = trip and trip.kind is TripKind.RESIZE and requests.states_limits(spec)
        if not census.own.hosts or brings_limits:
            return []
        no_worse = [state for state in states if census.is_no_worse(limits.rules, state.host)]
        if no_worse:
            LOG.warning(
                "Server %s breaks a limit of server group %s where it is, and no host mends that. It may move"
                " where it breaks no further one.",
                spec.instance_uuid,
                spec.instance_group.uuid,
            )
        return no_worse


def _without_malformed_limits(spec: RequestSpec) -> RequestSpec:
    """Return a copy of the request that has only those of our extra specs and hints that can be read."""
    readable = spec.obj_clone()  # type: ignore[attr-defined]
    readable.flavor.extra_specs = _well_formed(requests.optional(spec.flavor, "extra_specs") or {})
    hints = requests.optional(spec, "scheduler_hints") or {}
    single_hints = {key: values[0] for key, values in hints.items() if len(values) == 1}
    readable.scheduler_hints = {key: [value] for key, value in _well_formed(single_hints).items()}
    return readable


def _well_formed(specs: Mapping[str, str]) -> dict[str, str]:
    """Drop as few of our keys as leaves the rest readable. Some keys mean nothing without another."""
    others = {key: value for key, value in specs.items() if not key.startswith(PREFIX)}
    known = [PREFIX + name for name in LIMIT_SPECS if PREFIX + name in specs]
    for size in range(len(known), 0, -1):
        for keys in itertools.combinations(known, size):
            ours = {key: specs[key] for key in keys}
            try:
                limits_from_specs(ours)
            except ValueError:
                continue
            return others | ours
    return others
