"""The fleet that one request sees: its candidates, and what must be asked about the rest of the cloud."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import nova.conf
import numpy as np

from nfv_scheduler import conf
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import Group, Limits
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.topology import Topology
from nfv_scheduler.nova.adapters.demand import CloudDemand
from nfv_scheduler.nova.adapters.host_fleet import HostStateFleet
from nfv_scheduler.nova.protocols import HostState, RequestSpec
from nfv_scheduler.nova.reservations import Census, CloudMembers, Members
from nfv_scheduler.scheduling.fleet import Ints, Objects, object_array


@dataclasses.dataclass
class Surroundings:
    """What the plug-ins know beyond a request's candidates. A replay puts its own books in their place."""

    options: conf.Options
    members: Members
    demand: Callable[[RequestSpec, Sequence[HostState]], Mapping[Flavor, int]]
    ties_by_name: bool = True

    @classmethod
    def of_this_scheduler(cls) -> Surroundings:
        options = conf.load_options(nova.conf.CONF)
        reserves = options.reservations and options.mode is conf.Mode.ENFORCE
        return cls(options, CloudMembers(reserves), CloudDemand(options))

    def metadata_key(self, domain: str) -> str:
        return self.options.rack_metadata_key if domain == RACK else domain

    def in_metadata_keys(self, limits: Limits) -> Limits:
        per_domain = tuple((self.metadata_key(key), limit) for key, limit in limits.per_domain)
        return Limits(limits.per_host).tightened(Limits(None, per_domain))


class RequestFleet(HostStateFleet):
    """With a ``census``, members are counted by it. Without, a host's own list of servers does for its count."""

    def __init__(
        self,
        states: Sequence[HostState],
        spec: RequestSpec,
        surroundings: Surroundings,
        census: Census | None = None,
    ) -> None:
        super().__init__(states)
        self.spec, self._surroundings, self._census = spec, surroundings, census

    def members(self, group: Group) -> Ints:
        if self._census:
            counts = [self._census.others.on_host.get(name, 0) for name in self.names]
        else:
            others = set(self.spec.instance_group.members or ()) - {self.spec.instance_uuid}
            counts = [len(others.intersection(state.instances)) for state in self.states]
        return np.array(counts, dtype=np.int64)

    def has_members(self, group: Group) -> bool:
        return bool(self._census.others.total if self._census else self.spec.instance_group.hosts)

    def domains(self, key: str) -> Objects:
        topology = self._census.others.topology if self._census else self._topology_of_candidates()
        metadata_key = self._surroundings.metadata_key(key)
        return object_array([topology.domain(name, metadata_key) for name in self.names])

    def _topology_of_candidates(self) -> Topology[str]:
        """The scheduler has the aggregates of each candidate at hand, so this needs no query."""
        return Topology(
            lambda key: {name: metadata.get(key, ()) for name, metadata in zip(self.names, self.metadata)},
            nova.conf.CONF.default_availability_zone,
        )

    def members_in_domain(self, group: Group, key: str) -> Ints:
        metadata_key = self._surroundings.metadata_key(key)
        census = self._census or self._surroundings.members.count(self.spec, [metadata_key], self.states)
        counts = (census.others.around(name, metadata_key) for name in self.names)
        return np.array([-1 if count is None else count for count in counts], dtype=np.int64)

    def demand(self) -> Mapping[Flavor, int]:
        return self._surroundings.demand(self.spec, self.states)
