"""The fleet that one request sees: its candidates, and what must be asked about the rest of the cloud."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import nova.conf
import numpy as np

from nfv_scheduler import conf
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import Group, Limits
from nfv_scheduler.model.host import RACK, ZONE
from nfv_scheduler.nova.adapters.demand import CloudDemand
from nfv_scheduler.nova.adapters.host_fleet import HostStateFleet
from nfv_scheduler.nova.protocols import HostState, RequestSpec
from nfv_scheduler.nova.reservations import Census, CloudMembers, Members
from nfv_scheduler.nova.reservations.records import read_census
from nfv_scheduler.scheduling.fleet import Ints, Objects, object_array


@dataclasses.dataclass
class Surroundings:
    """What the plug-ins know beyond a request's candidates. A replay puts its own books in their place."""

    options: conf.Options
    members: Members
    demand: Callable[[RequestSpec, Sequence[HostState]], Mapping[Flavor, int]]
    #: Counts a group's members in one kind of domain, and reserves nothing.
    census: Callable[[Any, str], Census] = read_census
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
            counts = [self._census.per_host[name] for name in self.names]
        else:
            others = set(self.spec.instance_group.members or ()) - {self.spec.instance_uuid}
            counts = [len(others.intersection(state.instances)) for state in self.states]
        return np.array(counts, dtype=np.int64)

    def has_members(self, group: Group) -> bool:
        return bool(self._census.hosts if self._census else self.spec.instance_group.hosts)

    def domains(self, key: str) -> Objects:
        key = self._surroundings.metadata_key(key)
        if self._census and key in self._census.domains:
            values = [self._census.domains_of(name, key) for name in self.names]
        else:
            default = [nova.conf.CONF.default_availability_zone] if key == ZONE else []
            values = [metadata.get(key, default) for metadata in self.metadata]
        return object_array([next(iter(each)) if len(each) == 1 else None for each in values])

    def members_in_domain(self, group: Group, key: str) -> Ints:
        metadata_key, census = self._surroundings.metadata_key(key), self._census
        if not census or metadata_key not in census.domains:
            census = self._surroundings.census(self.spec, metadata_key)
        counts = census.per_domain[metadata_key]
        return np.array([-1 if each is None else counts[each] for each in self.domains(key)], dtype=np.int64)

    def demand(self) -> Mapping[Flavor, int]:
        return self._surroundings.demand(self.spec, self.states)
