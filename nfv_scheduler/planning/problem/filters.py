"""A policy's filters, sorted by how the planner keeps them."""

from __future__ import annotations

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.filters.numa import NUMAFilter
from nfv_scheduler.scheduling.fleet import Bools, Fleet
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.rules import Dependence, Filter
from nfv_scheduler.scheduling.stock.claim import DeviceClaim
from nfv_scheduler.scheduling.stock.filters import NumInstancesFilter


class PolicyFilters:
    """A new filter needs nothing here: what it ``depends_on`` decides where it goes."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        #: Their conditions, but for those on free room, decide which hosts a replica may use.
        self.fixed: list[Filter] = []
        #: These two become dimensions.
        self.numa: list[NUMAFilter] = []
        self.server_limits: list[NumInstancesFilter] = []
        #: The dimensions state them loosely, so the boot order is tried against them.
        self.claims: list[Filter] = []
        #: The problem cannot state these. Bounds leave them out, and every boot is tried against them.
        self.unmodelled: list[Filter] = []
        for rule in pipeline.filters:
            if rule.plugin_name:
                # Whatever it promises of hosts, it may tell one replica from another by name.
                self.unmodelled.append(rule)
            elif isinstance(rule, NUMAFilter):
                self.numa.append(rule)
            elif isinstance(rule, DeviceClaim):
                self.claims.append(rule)
            elif isinstance(rule, NumInstancesFilter):
                self.server_limits.append(rule)
            elif rule.depends_on in (Dependence.FIXED_FACTS, Dependence.RESOURCES):
                self.fixed.append(rule)
            # A plan keeps its groups' rules in any case, whether or not the policy has their filters.
            elif rule.depends_on is not Dependence.GROUP_RULES:
                self.unmodelled.append(rule)
        self.strict_small_pages = any(rule.strict_small_pages for rule in self.numa)
        self._modelled = Pipeline([rule for rule in pipeline.filters if rule not in self.unmodelled])

    @property
    def unmodelled_names(self) -> list[str]:
        return [rule.plugin_name or type(rule).__name__ for rule in self.unmodelled]

    def refused_by_unmodelled(self, fleet: Fleet, request: Request) -> Bools:
        """Return the hosts that would take the request now, were it not for an unmodelled filter."""
        return self._modelled.passes(fleet, request) & ~self.pipeline.passes(fleet, request)
