"""Which failure domains each host is in, and how many members of a group each domain holds."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Generic, TypeVar

from nfv_scheduler.model.groups.group_rules import GroupRule
from nfv_scheduler.model.host import DEFAULT_ZONE, HOST, RACK, ZONE, Host

#: What a host is known by: its position in an inventory, or inside Nova its name.
HostId = TypeVar("HostId", bound=Hashable)


class Topology(Generic[HostId]):
    """The one map from a host to its domains. As in Nova, a host in no zone is in the default zone.

    ``read`` is given a metadata key, once and only when needed, and returns the values of that key for the
    hosts that have any. ``name_of`` gives a host's name, which is its domain of the kind HOST.
    """

    def __init__(
        self,
        read: Callable[[str], Mapping[HostId, Collection[str]]],
        default_zone: str = DEFAULT_ZONE,
        name_of: Callable[[HostId], str] = str,
    ) -> None:
        self._read, self._default_zone, self._name_of = read, default_zone, name_of
        self._stated: dict[str, Mapping[HostId, Collection[str]]] = {}

    @staticmethod
    def of(hosts: Sequence[Host]) -> Topology[int]:
        """Return the topology of an inventory's hosts, which it knows by position."""

        def read(key: str) -> dict[int, Collection[str]]:
            return {position: _stated_domains(host, key) for position, host in enumerate(hosts)}

        default_zone = hosts[0].default_zone if hosts else DEFAULT_ZONE
        return Topology(read, default_zone, name_of=lambda position: hosts[position].name)

    def domains(self, host: HostId, key: str) -> Collection[str]:
        """Return every domain of this kind that the host is in. Aggregates may overlap."""
        if key == HOST:
            return (self._name_of(host),)
        if stated := self.stated(host, key):
            return stated
        return (self._default_zone,) if key == ZONE else ()

    def stated(self, host: HostId, key: str) -> Collection[str]:
        """Return the domains that the host or its aggregates name, which leaves out the default zone."""
        if key not in self._stated:
            self._stated[key] = self._read(key)
        return self._stated[key].get(host, ())

    def domain(self, host: HostId, key: str) -> str | None:
        """Return the host's one domain of this kind, or None if it is in none or in several."""
        domains = self.domains(host, key)
        return next(iter(domains)) if len(domains) == 1 else None


def _stated_domains(host: Host, key: str) -> Collection[str]:
    """A host's own rack or zone holds over what its aggregates say."""
    if key == RACK and host.rack:
        return (host.rack,)
    if key == ZONE and host.zone:
        return (host.zone,)
    return sorted(host.metadata.get(key, ()))


class MemberCounts(Generic[HostId]):
    """The one count of a group's members, on each host and in each domain.

    A member counts in every domain that its host is in. A host that is in no domain of a rule's kind, or in
    several, has no room under that rule. ``hosts`` has the host of each member to begin with.
    """

    # A large cloud has tens of thousands of groups.
    __slots__ = ("_in_domains", "_moving", "on_host", "topology", "total")

    def __init__(self, topology: Topology[HostId], hosts: Iterable[HostId] = ()) -> None:
        self.topology = topology
        self.total = 0
        #: The members on each host that has any. Read it; change it through ``add`` and ``remove``.
        self.on_host: dict[HostId, int] = {}
        # The hosts of each member that is on several.
        self._moving: tuple[tuple[HostId, ...], ...] = ()
        # A kind of domain is counted when it is first asked for, and kept up to date from then on.
        self._in_domains: dict[str, dict[str, int]] = {}
        for host in hosts:
            self.add(host)

    def add(self, *hosts: HostId) -> None:
        """Count one member. One that is moving is on several hosts, but counts once in a domain."""
        if len(hosts) > 1:
            self._moving += (hosts,)
        self._change(hosts, 1)

    def remove(self, *hosts: HostId) -> None:
        """Undo ``add``."""
        if len(hosts) > 1:
            index = self._moving.index(hosts)
            self._moving = self._moving[:index] + self._moving[index + 1 :]
        self._change(hosts, -1)

    def in_domains(self, key: str) -> Mapping[str, int]:
        """Return the members in each domain of this kind that has any."""
        if key not in self._in_domains:
            counts: dict[str, int] = {}
            for host, members in self.on_host.items():
                for domain in self.topology.domains(host, key):
                    counts[domain] = counts.get(domain, 0) + members
            # A moving member has now been counted for each of its hosts, and must count once in a domain.
            for hosts in self._moving:
                listed = [domain for host in hosts for domain in self.topology.domains(host, key)]
                for domain in set(listed):
                    counts[domain] -= listed.count(domain) - 1
            self._in_domains[key] = counts
        return self._in_domains[key]

    def around(self, host: HostId, key: str) -> int | None:
        """Return the members in the host's domain of this kind, or None if it has no one such domain."""
        if key == HOST:
            return self.on_host.get(host, 0)
        domain = self.topology.domain(host, key)
        return None if domain is None else self.in_domains(key).get(domain, 0)

    def room(self, rule: GroupRule, host: HostId) -> int:
        """Return how many more members the rule allows on this host."""
        members_here = self.around(host, rule.key)
        return 0 if members_here is None else max(0, rule.room(members_here, self.total > 0))

    def admits(self, rules: Iterable[GroupRule], host: HostId) -> bool:
        """Say whether one more member on this host keeps every rule. To move a member, remove it first."""
        return all(self.room(rule, host) for rule in rules)

    def is_no_worse(self, rules: Iterable[GroupRule], host: HostId, origins: Collection[HostId]) -> bool:
        """Say whether a removed member would break no rule on this host that it did not break where it was.

        So it may stay in a rack that has too many, or go from one host without a rack to another.
        """
        domains = self.topology.domains
        return all(
            self.room(rule, host)
            or any(set(domains(host, rule.key)) == set(domains(origin, rule.key)) for origin in origins)
            for rule in rules
        )

    def excess(self, rule: GroupRule) -> dict[str | None, int]:
        """Return how many members must leave each domain that breaks the rule.

        Under None are the members on hosts that have no one domain of the rule's kind.
        """
        excess: dict[str | None, int] = {}
        excess.update(rule.excess(self.in_domains(rule.key)).items())
        if rule.key != HOST:
            for host, members in self.on_host.items():
                if self.topology.domain(host, rule.key) is None:
                    _adjust(excess, None, members)
        return excess

    def _change(self, hosts: tuple[HostId, ...], change: int) -> None:
        self.total += change
        for host in hosts:
            _adjust(self.on_host, host, change)
        for key, counts in self._in_domains.items():
            for domain in self._domains_of(hosts, key):
                _adjust(counts, domain, change)

    def _domains_of(self, hosts: tuple[HostId, ...], key: str) -> Collection[str]:
        if len(hosts) == 1:
            return self.topology.domains(hosts[0], key)
        return {domain for host in hosts for domain in self.topology.domains(host, key)}


_Key = TypeVar("_Key", bound=Hashable)


def _adjust(counts: dict[_Key, int], key: _Key, change: int) -> None:
    """Change one count, and keep no zeros."""
    if count := counts.get(key, 0) + change:
        counts[key] = count
    else:
        del counts[key]
