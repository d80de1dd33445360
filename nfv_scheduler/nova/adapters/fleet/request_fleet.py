"""The fleet that one request sees: its candidates, and what must be asked about the rest of the cloud."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import nova.conf
import numpy as np

from nfv_scheduler import conf
from nfv_scheduler.model.groups.group import Group, Limits
from nfv_scheduler.model.groups.topology import Topology
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import RACK
from nfv_scheduler.nova.adapters.fleet.demand import CloudDemand
from nfv_scheduler.nova.adapters.fleet.host_fleet import HostStateFleet
from nfv_scheduler.nova.protocols import HostState, RequestSpec
from nfv_scheduler.nova.reservations import Census, CloudMembers, Members
from nfv_scheduler.scheduling.fleet import Floats, Ints, Objects, object_array


@dataclasses.dataclass
class SchedulerContext:
    """What the plug-ins know beyond a request's candidates. A replay puts its own books in their place."""

    options: conf.Options
    members: Members
    demand: Callable[[RequestSpec, Sequence[HostState]], Mapping[Flavor, int]]
    device_demand: Callable[[RequestSpec, Sequence[HostState]], Mapping[tuple[Flavor, int], int]]
    oldest_created: Callable[[RequestSpec, Sequence[HostState]], Sequence[float]]
    #: Whether equal hosts go by name. In a replay they go by their order in the inventory.
    ties_by_name: bool = True

    @classmethod
    def of_this_scheduler(cls) -> SchedulerContext:
        options = conf.load_options(nova.conf.CONF)
        reserves = options.reservations and options.mode is conf.Mode.ENFORCE
        demand = CloudDemand(options)
        return cls(options, CloudMembers(reserves), demand, demand.with_devices, demand.oldest_created)

    def metadata_key(self, domain: str) -> str:
        return self.options.rack_metadata_key if domain == RACK else domain

    def in_metadata_keys(self, limits: Limits) -> Limits:
        per_domain = tuple((self.metadata_key(key), limit) for key, limit in limits.per_domain)
        return Limits(limits.per_host).tightened(Limits(None, per_domain))


class RequestFleet(HostStateFleet):
    """Unless it is given a ``census``, the group's members are counted when a rule first asks for them.

    Nova's own lists will not do: they have the moving server too, and lack the builds on their way.
    """

    def __init__(
        self,
        states: Sequence[HostState],
        spec: RequestSpec,
        scheduler_context: SchedulerContext,
        census: Census | None = None,
    ) -> None:
        super().__init__(states)
        self.spec, self._scheduler_context, self._census = spec, scheduler_context, census

    def _counted(self, *metadata_keys: str) -> Census:
        return self._census or self._scheduler_context.members.count(self.spec, metadata_keys, self.states)

    def members(self, group: Group) -> Ints:
        on_host = self._counted().others.on_host
        return np.array([on_host.get(name, 0) for name in self.names], dtype=np.int64)

    def has_members(self, group: Group) -> bool:
        return self._counted().others.total > 0

    def domains(self, key: str) -> Objects:
        topology = self._census.others.topology if self._census else self._topology_of_candidates()
        metadata_key = self._scheduler_context.metadata_key(key)
        return object_array([topology.domain(name, metadata_key) for name in self.names])

    def _topology_of_candidates(self) -> Topology[str]:
        """The scheduler has the aggregates of each candidate at hand, so this needs no query."""
        return Topology(
            lambda key: {name: metadata.get(key, ()) for name, metadata in zip(self.names, self.metadata)},
            nova.conf.CONF.default_availability_zone,
        )

    def members_in_domain(self, group: Group, key: str) -> Ints:
        metadata_key = self._scheduler_context.metadata_key(key)
        census = self._counted(metadata_key)
        counts = (census.others.around(name, metadata_key) for name in self.names)
        return np.array([-1 if count is None else count for count in counts], dtype=np.int64)

    def demand(self) -> Mapping[Flavor, int]:
        return self._scheduler_context.demand(self.spec, self.states)

    def device_demand(self) -> Mapping[tuple[Flavor, int], int]:
        return self._scheduler_context.device_demand(self.spec, self.states)

    def oldest_created(self) -> Floats:
        return np.array(self._scheduler_context.oldest_created(self.spec, self.states), dtype=float)
