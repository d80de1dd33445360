"""Where the other members of a group are, at one moment."""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Mapping

from nfv_scheduler.model.group import Limits
from nfv_scheduler.model.host import ZONE

#: For each metadata key, the failure domains of each host that has any.
Domains = Mapping[str, Mapping[str, frozenset[str]]]


class CountError(Exception):
    """A service that counting or reserving depends on did not answer. The request must be refused."""


@dataclasses.dataclass(frozen=True)
class Census:
    """``hosts`` has an entry per member. A moving member is on several hosts, but counts once in a domain."""

    hosts: Mapping[str, frozenset[str]]
    domains: Domains
    default_zone: str = "nova"

    def domains_of(self, host: str, key: str) -> frozenset[str]:
        return self.domains[key].get(host) or frozenset([self.default_zone] if key == ZONE else [])

    @functools.cached_property
    def per_host(self) -> collections.Counter[str]:
        return collections.Counter(host for hosts in self.hosts.values() for host in hosts)

    @functools.cached_property
    def per_domain(self) -> dict[str, collections.Counter[str]]:
        """For each metadata key, the number of members in each of its domains."""
        return {
            key: collections.Counter(
                domain
                for hosts in self.hosts.values()
                for domain in {domain for host in hosts for domain in self.domains_of(host, key)}
            )
            for key in self.domains
        }

    def has_room(self, host: str, limits: Limits) -> bool:
        """Whether one more member on this host keeps the limits."""
        if limits.per_host is not None and self.per_host[host] >= limits.per_host:
            return False
        return all(
            self.per_domain[key][domain] < limit
            for key, limit in limits.per_domain
            for domain in self.domains_of(host, key)
        )
