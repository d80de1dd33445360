"""Limits on the number of a function's instances: its licences, and the rules of its server group."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from nfv_scheduler.chains.indexed_problem import IndexedProblem, number_domains
from nfv_scheduler.chains.nova_hosts import NovaHosts
from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.placement import ChainRule
from nfv_scheduler.model.chains.problem import Function
from nfv_scheduler.model.groups.group_rules import AtMost
from nfv_scheduler.model.host import HOST, RACK
from nfv_scheduler.scheduling.fleet import Ints

# For licences, all hosts are one domain.
_NETWORK = "network"


@dataclasses.dataclass(frozen=True, eq=False)
class Cap:
    """A group rule over numbered hosts. The rule says what room is left; arrays let it answer for all at once."""

    name: str
    rule: AtMost
    domain_of: Ints
    #: By domain, the function's instances.
    members: Ints

    @classmethod
    def over(cls, name: str, rule: AtMost, domain_of: Sequence[int]) -> Cap:
        members = np.zeros(max(domain_of, default=0) + 1, dtype=np.int64)
        return cls(name, rule, np.array(domain_of, dtype=np.int64), members)

    def copy(self) -> Cap:
        return dataclasses.replace(self, members=self.members.copy())

    def count(self, host: int, change: int) -> None:
        """Add instances on a host, or with a negative change take them away."""
        self.members[self.domain_of.item(host)] += change

    def room_in(self, domain: int) -> int:
        """Return how many more instances a domain may take. It is negative if the domain has too many."""
        return self.rule.room(self.members.item(domain), has_members=True)

    def room_at(self, host: int) -> int:
        return self.room_in(self.domain_of.item(host))

    def room_by_host(self) -> Ints:
        return self.rule.room(self.members, has_members=True)[self.domain_of]

    def domains(self, hosts: Iterable[int]) -> list[tuple[list[int], int]]:
        """Group these hosts by domain, and give each group its room: the cap as a solver's constraints."""
        inside = collections.defaultdict(list)
        for host in hosts:
            inside[self.domain_of.item(host)].append(host)
        return [(group, self.room_in(domain)) for domain, group in inside.items()]


def caps_of(function: Function, indexed: IndexedProblem, nova_hosts: NovaHosts | None) -> list[Cap]:
    """List a function's caps, with no instance counted. Its licences, if they are limited, come first."""
    hosts, caps = range(len(indexed.hosts)), []
    if function.max_instances is not None:
        licences = AtMost(_NETWORK, function.max_instances)
        caps.append(Cap.over(ChainRule.MAX_INSTANCES, licences, [0 for _ in hosts]))
    if function.max_per_host:
        caps.append(Cap.over(ChainRule.MAX_PER_HOST, AtMost(HOST, function.max_per_host), hosts))
    if function.max_per_rack:
        caps.append(Cap.over(ChainRule.MAX_PER_RACK, AtMost(RACK, function.max_per_rack), indexed.rack_of))
    if nova_hosts and function.flavor:
        for rule in function.flavor.limits.rules:
            if not any(cap.rule.implies(rule) for cap in caps):
                cap = Cap.over(f"limit per {rule.key}", rule, number_domains(nova_hosts.domains(rule.key)))
                # A flavor's limits bind only where Nova boots it. Each other host is a domain that never fills.
                cap.members[cap.domain_of[[host not in nova_hosts for host in hosts]]] = -UNLIMITED
                caps.append(cap)
    return caps
