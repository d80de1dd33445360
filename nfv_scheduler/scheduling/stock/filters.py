"""Nova's stock filters, as far as an inventory can tell their answers."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.conf import Options
from nfv_scheduler.model.group import AFFINITY
from nfv_scheduler.model.request import Request
from nfv_scheduler.scheduling.filters.numa import NUMAFilter
from nfv_scheduler.scheduling.filters.resiliency import host_limit
from nfv_scheduler.scheduling.fleet import Fleet
from nfv_scheduler.scheduling.fleet.aggregate_match import hosts_matching
from nfv_scheduler.scheduling.rules import Check, Filter
from nfv_scheduler.scheduling.stock.overrides import lowest_in_aggregates


class NUMATopologyFilter(NUMAFilter):
    @property
    def strict_small_pages(self) -> bool:
        return False


class ServerGroupAntiAffinityFilter(Filter):
    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        if request.group and (limit := request.group.max_server_per_host):
            yield host_limit(fleet, request.group, limit)


class ServerGroupAffinityFilter(Filter):
    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        group = request.group
        if group and group.policy == AFFINITY and fleet.has_members(group):
            problem = f"group {group.name} has affinity and runs on another host"
            yield Check("group.affinity", fleet.members(group) > 0, lambda _: problem)


class AggregateInstanceExtraSpecsFilter(Filter):
    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        for key, wanted in request.flavor.aggregate_specs:
            yield _aggregate_has(fleet, key, wanted)


def _aggregate_has(fleet: Fleet, key: str, wanted: str) -> Check:
    problem = f"the host is in no aggregate with {key}={wanted}"
    return Check("host.aggregate", hosts_matching(fleet, key, wanted), lambda _: problem)


class NumInstancesFilter(Filter):
    """With ``per_aggregate``, AggregateNumInstancesFilter."""

    def __init__(self, options: Options, limit: int, per_aggregate: bool) -> None:
        super().__init__(options)
        self._limit, self._per_aggregate = limit, per_aggregate

    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        limit = (
            lowest_in_aggregates(fleet, "max_instances_per_host", self._limit)
            if self._per_aggregate
            else self._limit
        )
        yield Check(
            "host.servers",
            fleet.servers < limit,
            lambda host: f"the host has {fleet.servers[host]} servers, its limit",
        )


MODELLED: dict[str, type[Filter]] = {
    each.__name__: each
    for each in (
        NUMATopologyFilter,
        ServerGroupAntiAffinityFilter,
        ServerGroupAffinityFilter,
        AggregateInstanceExtraSpecsFilter,
    )
}

#: These pass every host that placement offers, for any request that the model can state.
NEUTRAL = frozenset(
    {
        "AllHostsFilter",
        "AvailabilityZoneFilter",
        "ComputeFilter",
        "ComputeCapabilitiesFilter",
        "DifferentHostFilter",
        "ImagePropertiesFilter",
        "JsonFilter",
        "SameHostFilter",
        "SimpleCIDRAffinityFilter",
    }
)
