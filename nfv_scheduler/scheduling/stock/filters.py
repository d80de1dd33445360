"""Nova's stock filters, as far as an inventory can tell their answers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nfv_scheduler.conf import Options
from nfv_scheduler.model.groups.group import AFFINITY
from nfv_scheduler.model.groups.group_rules import AtMost, GroupRule, Together
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import HOST
from nfv_scheduler.scheduling.filters.numa import NUMAFilter
from nfv_scheduler.scheduling.filters.pci import PciFilter
from nfv_scheduler.scheduling.filters.resiliency import GroupFilter
from nfv_scheduler.scheduling.fleet import Fleet, Ints
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter
from nfv_scheduler.scheduling.stock import aggregate_filters, hint_filters
from nfv_scheduler.scheduling.stock.overrides import lowest_in_aggregates


class NUMATopologyFilter(NUMAFilter):
    @property
    def strict_small_pages(self) -> bool:
        return False


class PciPassthroughFilter(PciFilter):
    """Ours gives the same verdicts."""


class ServerGroupAntiAffinityFilter(GroupFilter):
    def rules(self, request: Request) -> tuple[GroupRule, ...]:
        limit = request.group.max_server_per_host if request.group else None
        return (AtMost(HOST, limit),) if limit else ()


class ServerGroupAffinityFilter(GroupFilter):
    def rules(self, request: Request) -> tuple[GroupRule, ...]:
        has_affinity = request.group is not None and request.group.policy == AFFINITY
        return (Together(HOST),) if has_affinity else ()


class NumInstancesFilter(Filter):
    """Limits the servers on a host. With ``per_aggregate`` it is Nova's AggregateNumInstancesFilter."""

    depends_on = Dependence.OWN_HOST

    def __init__(self, options: Options, limit: int, per_aggregate: bool) -> None:
        super().__init__(options)
        self._limit, self._per_aggregate = limit, per_aggregate

    def room(self, fleet: Fleet) -> Ints:
        """Return how many more servers each host may take."""
        if not self._per_aggregate:
            return self._limit - fleet.servers
        limit = lowest_in_aggregates(fleet, "max_instances_per_host", self._limit, int)
        return limit.clip(0, 2**31).astype(np.int64) - fleet.servers

    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        yield Check(
            "host.servers",
            self.room(fleet) > 0,
            lambda host: f"the host has {fleet.servers[host]} servers, its limit",
        )


MODELLED: dict[str, type[Filter]] = {
    rule.__name__: rule
    for rule in (
        NUMATopologyFilter,
        PciPassthroughFilter,
        ServerGroupAntiAffinityFilter,
        ServerGroupAffinityFilter,
        aggregate_filters.AggregateInstanceExtraSpecsFilter,
        aggregate_filters.AggregateMultiTenancyIsolation,
        aggregate_filters.AggregateTypeAffinityFilter,
        hint_filters.DifferentHostFilter,
        hint_filters.SameHostFilter,
    )
}

#: These pass every host that placement offers, unless a request has something that its notes name.
NEUTRAL = frozenset(
    {
        "AllHostsFilter",
        "AvailabilityZoneFilter",
        "ComputeFilter",
        "ComputeCapabilitiesFilter",
        "ImagePropertiesFilter",
        "JsonFilter",
        "SimpleCIDRAffinityFilter",
    }
)
