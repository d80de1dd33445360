"""The resiliency filter inside Nova: count the group, judge the hosts, then guard the one that Nova picks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.adapters.filter_adapter import FilterAdapter
from nfv_scheduler.nova.adapters.request_fleet import RequestFleet


class ResiliencyAdapter(FilterAdapter):
    def select(self, states: Sequence[Any], spec: Any) -> list[Any]:
        if not requests.states_limits(spec):
            return list(states)
        request, members = requests.request_of(spec), self.surroundings.members
        if request.group is None:
            return self.judge(RequestFleet(states, spec, self.surroundings), request)
        census = members.count(spec, self.surroundings.in_metadata_keys(request.limits), states)
        passing = self.judge(RequestFleet(states, spec, self.surroundings, census), request)
        members.guard(spec, passing)
        return passing
