"""Several filters as one that gives the same verdicts sooner. They state no rule of their own."""

from __future__ import annotations

from collections.abc import Sequence

from nfv_scheduler.model.groups.group_rules import GroupRule
from nfv_scheduler.model.guests.request import Request, kind_of
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.filters.resiliency import GroupFilter
from nfv_scheduler.scheduling.fleet import Bools, Fleet
from nfv_scheduler.scheduling.rules import Dependence, Filter
from nfv_scheduler.scheduling.stock.placement import Placement


def joined(filters: Sequence[Filter]) -> list[Filter]:
    """Return filters that pass the same hosts as these, none of which may care about their order."""
    for_groups = [rule for rule in filters if isinstance(rule, GroupFilter)]
    for_room = [rule for rule in filters if rule.depends_on is Dependence.RESOURCES]
    others = [rule for rule in filters if rule not in (*for_groups, *for_room)]
    if any(isinstance(rule, Placement) for rule in for_room):
        for_room = [_JointRoomFilter(for_room)]
    if len(for_groups) > 1:
        for_groups = [_JointGroupFilter(for_groups)]
    return [*for_room, *others, *for_groups]


class _JointGroupFilter(GroupFilter):
    """Checks a rule once, though Nova's filter and ours both keep it."""

    def __init__(self, filters: Sequence[GroupFilter]) -> None:
        super().__init__(filters[0].options)
        self._filters = filters

    def rules(self, request: Request) -> tuple[GroupRule, ...]:
        return tuple({rule: None for member in self._filters for rule in member.rules(request)})


class _JointRoomFilter(Filter):
    """Placement and the filters that read only what a host is like and has free. It answers only ``passes``."""

    depends_on = Dependence.RESOURCES

    def __init__(self, filters: Sequence[Filter]) -> None:
        super().__init__(filters[0].options)
        self._first, *self._others = filters

    def passes(self, fleet: Fleet, request: Request) -> Bools:
        def compute(hosts: Fleet) -> Bools:
            passing = self._first.passes(hosts, request)
            for rule in self._others:
                passing = passing & rule.passes(hosts, request)
            return passing

        if not isinstance(fleet, Cloud) or fleet.room_classes is None:
            return compute(fleet)
        # Being out of service is no part of a host's room, and placement offers no such host.
        in_service = fleet.up & fleet.enabled
        return fleet.room_classes.passing((self, kind_of(request)), compute, in_service)
