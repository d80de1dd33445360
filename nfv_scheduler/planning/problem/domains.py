"""The failure domains of a problem as arrays, so that a group rule answers for all hosts at once."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from nfv_scheduler.model.groups.group_rules import GroupRule
from nfv_scheduler.model.groups.topology import MemberCounts, Topology
from nfv_scheduler.model.host import HOST
from nfv_scheduler.scheduling.fleet import Bools, Ints

#: The number of a host that is in no domain of a kind, or in several.
NO_DOMAIN = 0


class Domains:
    """Numbers the domains of each kind that some rule names, the hosts themselves aside."""

    def __init__(self, topology: Topology[int], host_count: int, rules: Iterable[GroupRule]) -> None:
        self.topology, self._host_count = topology, host_count
        self.keys = sorted({rule.key for rule in rules} - {HOST})
        #: For each key, the number of each host's domain.
        self.of_hosts: dict[str, Ints] = {}
        self._numbers: dict[str, dict[str | None, int]] = {}
        for key in self.keys:
            names = [topology.domain(host, key) for host in range(host_count)]
            numbers = {name: number for number, name in enumerate(dict.fromkeys([None, *names]))}
            self._numbers[key] = numbers
            self.of_hosts[key] = np.array([numbers[name] for name in names], dtype=np.int64)

    def around(self, host: int) -> tuple[int, ...]:
        """Return the numbers of one host's domains, one for each key."""
        return tuple(int(numbers[host]) for numbers in self.of_hosts.values())

    def room(self, rule: GroupRule, members: MemberCounts[int]) -> Ints:
        """Return ``members.room(rule, host)`` for every host."""
        has_members = members.total > 0
        if rule.key == HOST:
            room = np.full(self._host_count, rule.room(0, has_members))
            for host in members.on_host:
                room[host] = members.room(rule, host)
            return room
        numbers = self._numbers[rule.key]
        by_domain = np.full(len(numbers), rule.room(0, has_members))
        by_domain[NO_DOMAIN] = 0
        for domain, count in members.in_domains(rule.key).items():
            if domain in numbers:
                by_domain[numbers[domain]] = max(0, rule.room(count, has_members))
        return by_domain[self.of_hosts[rule.key]]

    def admitting(self, rules: Iterable[GroupRule], members: MemberCounts[int]) -> Bools:
        """Return the hosts on which one more member keeps every rule."""
        hosts = np.ones(self._host_count, dtype=bool)
        for rule in rules:
            hosts &= self.room(rule, members) > 0
        return hosts
