"""Where each group's members are, and the caps that a move must keep and an audit checks."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.groups.group import (
    ANTI_AFFINITY,
    REDUNDANCY_SPEC,
    SOFT_ANTI_AFFINITY,
    Group,
    Redundancy,
)
from nfv_scheduler.model.groups.group_rules import AtMost, GroupRule, Together
from nfv_scheduler.model.groups.topology import MemberCounts
from nfv_scheduler.model.host import HOST, RACK
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Bools


class Cap(NamedTuple):
    """A rule that the group states, or else one that its redundancy calls for.

    A stated rule counts every member. One for redundancy counts those that run, and only in a domain.
    """

    rule: GroupRule
    is_stated: bool


class Breach(NamedTuple):
    """``excess`` members must leave a domain to keep a cap. With no domain, they are in none of its kind."""

    cap: Cap
    domain: str | None
    excess: int

    @property
    def code(self) -> str:
        """The code of the audit's finding."""
        if self.domain is None:
            return "group.no_domain"
        if self.cap.is_stated:
            return self.cap.rule.code
        return "redundancy.host" if self.cap.rule.key == HOST else "redundancy.rack"


class Spread:
    """One group. Its members are known by their index among the inventory's servers."""

    def __init__(
        self,
        cloud: Cloud,
        group: Group,
        members: dict[int, Server],
        rules: Sequence[GroupRule],
        up: Sequence[bool],
    ) -> None:
        self._cloud, self.group, self.members, self.rules = cloud, group, members, rules
        #: The position of each member's host.
        self.hosts = {index: cloud.listed.hosts[index] for index in members}
        self.running = {index for index, host in self.hosts.items() if up[host] and members[index].is_running}
        self._all_counts = self._running_counts = cloud.member_counts(group.name)
        if len(self.running) < len(members):
            self._running_counts = MemberCounts(cloud.topology, (self.hosts[i] for i in sorted(self.running)))

        self.redundancy = group.redundancy or _redundancy_of_flavors(members)
        if self.redundancy:
            #: How many members must run.
            self.needed = max(self.redundancy.active, len(members) - self.redundancy.may_lose(len(members)))
            wants_backups = self.redundancy.backup > 0
        else:
            # A group that is kept apart, and says no more, needs one member and has the rest as backups.
            self.needed = 1
            has_limit = any(isinstance(rule, AtMost) for rule in rules)
            is_kept_apart = has_limit or group.policy in (ANTI_AFFINITY, SOFT_ANTI_AFFINITY)
            wants_backups = is_kept_apart and len(members) > 1
        spare = len(self.running) - self.needed
        #: Whether too few members run, wherever they are.
        self.is_short = spare <= 0 if wants_backups else self.redundancy is not None and spare < 0

        # In a cloud of one rack, losing it is no fault of placement.
        has_racks = len(cloud.hosts_by_domain(RACK)) > 1
        self.caps = _caps(tuple(rules), spare if wants_backups else 0, has_racks)
        self._is_known_sound = False

    def note_move(self, member: int, host: int) -> None:
        """Follow a move that the cloud has already booked."""
        if self._running_counts is not self._all_counts and member in self.running:
            self._running_counts.remove(self.hosts[member])
            self._running_counts.add(host)
        self.hosts[member] = host
        self._is_known_sound = False

    def counts(self, cap: Cap) -> MemberCounts[int]:
        return self._all_counts if cap.is_stated else self._running_counts

    def breaches(self) -> list[Breach]:
        if self._is_known_sound:
            return []
        breaches: list[Breach] = []
        kept: list[GroupRule] = []
        for cap in self.caps:
            # The stated caps come first, and mostly keep those for redundancy too.
            if not cap.is_stated and any(rule.implies(cap.rule) for rule in kept):
                continue
            excess = self.counts(cap).excess(cap.rule)
            for domain, members in excess.items():
                if domain is not None or cap.is_stated:
                    breaches.append(Breach(cap, domain, members))
            if not excess:
                kept.append(cap.rule)
        self._is_known_sound = not breaches
        return breaches

    def members_in(self, cap: Cap, domain: str | None) -> list[int]:
        """List the members that a cap counts in one domain or, for None, outside every domain."""
        topology, key = self._cloud.topology, cap.rule.key
        counted = list(self.hosts) if cap.is_stated else sorted(self.running)
        if domain is None:
            return [member for member in counted if topology.domain(self.hosts[member], key) is None]
        return [member for member in counted if domain in topology.domains(self.hosts[member], key)]

    def destinations(self, member: int, stated_only: bool = False) -> Bools:
        """Say to which hosts a member can move without breaking a cap, or adding to a breach."""
        cloud = self._cloud
        allowed = np.ones(cloud.size, dtype=bool)
        for cap in self.caps:
            if stated_only and not cap.is_stated:
                continue
            rule, hosts_in = cap.rule, cloud.hosts_by_domain(cap.rule.key)
            in_domains = self.counts(cap).in_domains(rule.key)
            own_domains = cloud.topology.domains(self.hosts[member], rule.key)
            # Under affinity a member joins only as many as it leaves, or more, so that moves never go round.
            fewest = 0
            if isinstance(rule, Together):
                fewest = max((in_domains[domain] for domain in own_domains), default=0)
            # A domain without members has room under a limit, and none under affinity.
            has_room = np.full(cloud.size, rule.room(0, has_members=True) > 0)
            for domain, members in in_domains.items():
                takes_more = members >= fewest and rule.room(members, has_members=True) > 0
                has_room[hosts_in[domain]] = domain in own_domains or takes_more
            allowed &= has_room
            if cap.is_stated:
                # From a host in no domain, another such host is no worse.
                allowed &= cloud.has_domain(rule.key) | (stated_only and not own_domains)
        return allowed

    @property
    def redundancy_limits(self) -> list[AtMost]:
        """The most running members that one host and one rack may hold under the stated redundancy."""
        rules = (cap.rule for cap in self.caps if self.redundancy and not cap.is_stated)
        return [rule for rule in rules if isinstance(rule, AtMost)]

    def weakening_hosts(self, member: int) -> Bools:
        """Say on which hosts a member would worsen the stated redundancy."""
        weakening = np.zeros(self._cloud.size, dtype=bool)
        for key, domain in self._weakening_domains(member):
            weakening[self._cloud.hosts_by_domain(key)[domain]] = True
        return weakening

    def is_weakened_by(self, member: int, host: int) -> bool:
        domains = self._cloud.topology.domains
        return any(domain in domains(host, key) for key, domain in self._weakening_domains(member))

    def _weakening_domains(self, member: int) -> Iterator[tuple[str, str]]:
        """Yield the domains whose loss would, with this member, cost too many, and more than its own does now."""
        if not self.redundancy or member not in self.running:
            return
        for rule in self.redundancy_limits:
            in_domains = self._running_counts.in_domains(rule.key)
            own_domains = self._cloud.topology.domains(self.hosts[member], rule.key)
            at_home = max((in_domains[domain] for domain in own_domains), default=0)
            for domain, members in in_domains.items():
                if domain not in own_domains and members >= max(rule.count, at_home):
                    yield rule.key, domain


@functools.lru_cache(maxsize=1024)
def _caps(rules: tuple[GroupRule, ...], spare: int, has_racks: bool) -> tuple[Cap, ...]:
    """Return the stated rules as caps, and those that let one failure take no more than the spare members."""
    caps = [Cap(rule, is_stated=True) for rule in rules]
    if spare > 0:
        keys = (HOST, RACK) if has_racks else (HOST,)
        caps += [Cap(AtMost(key, spare), is_stated=False) for key in keys]
    return tuple(caps)


def _redundancy_of_flavors(members: dict[int, Server]) -> Redundancy | None:
    for server in members.values():
        if stated := server.flavor.extra_specs.get(REDUNDANCY_SPEC):
            return Redundancy.parse(stated)
    return None


class Spreads(Mapping[str, Spread]):
    """The spread of each group that has listed members, in the order of their names.

    Each is made when it is first asked for, so ask for a group before any of its members moves.
    """

    def __init__(self, cloud: Cloud) -> None:
        self._cloud, self._up = cloud, cloud.up.tolist()
        self._made: dict[str, Spread] = {}

    def __getitem__(self, name: str) -> Spread:
        if name not in self._made:
            cloud, indices = self._cloud, self._cloud.listed.by_group[name]
            members = {index: cloud.listed.servers[index] for index in indices}
            group = members[indices[-1]].group
            assert group is not None
            self._made[name] = Spread(cloud, group, members, cloud.listed.rules_of(name), self._up)
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._cloud.listed.by_group))

    def __len__(self) -> int:
        return len(self._cloud.listed.by_group)
