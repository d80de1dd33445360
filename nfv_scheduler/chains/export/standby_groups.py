"""Server groups that keep standbys off their primaries' hosts and racks when Nova later moves one.

A server is in one group at most, joins it only as it boots, and keeps its hints for life. So groups are
decided wave by wave, and some pairs cannot be covered.
"""

from __future__ import annotations

import collections
import dataclasses
import enum
from collections.abc import Collection, Iterator, Mapping

from nfv_scheduler.model.chains.placement import ChainPlacement, Instance
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.groups.group import ANTI_AFFINITY, Group, Limits
from nfv_scheduler.model.groups.group_rules import AtMost
from nfv_scheduler.model.groups.topology import MemberCounts, Topology
from nfv_scheduler.model.host import HOST, RACK, ZONE
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.scheduling.policy.settings import schedule_zone_of

#: A primary and its standby.
Pair = tuple[Instance, Instance]

_ONE_A_RACK = Limits(1, ((RACK, 1),))


class Cause(enum.Enum):
    """Why no group keeps a pair apart."""

    #: They are in their function's group, whose limits allow it.
    OWN_LIMITS = enum.auto()
    #: Each site has a file of its own, and no zone holds the servers at their sites.
    SEPARATE_FILES = enum.auto()
    #: One runs already, in no group or in one that parts nothing.
    RUNS_UNGROUPED = enum.auto()
    #: They are in two groups, since no one group could hold both.
    TWO_GROUPS = enum.auto()
    #: Their group has two members in one rack, or one in none.
    SHARED_RACK = enum.auto()
    #: Their group has room for a limit per rack, but its running members have none.
    NO_RACK_LIMIT = enum.auto()
    #: Only the chain file states their racks. Nova would refuse a limit on racks that it does not have.
    UNKNOWN_RACKS = enum.auto()


@dataclasses.dataclass(frozen=True)
class Gap:
    """A pair that a move may bring onto one host, or else into one rack, as ``key`` says."""

    pair: Pair
    key: str
    cause: Cause
    #: The group that holds both, if one does.
    group: Group | None = None


def pairs_of(placement: ChainPlacement) -> list[Pair]:
    """List each primary with each of its standbys, once. An earlier wave is unchecked, so may name others."""
    by_id = {instance.id: instance for instance in placement.instances}
    named = (
        (primary, backup.instance)
        for route in placement.chains.values()
        for backup in route.backups
        for primary in route.instances[backup.position : backup.position + 1]
    )
    return [
        (by_id[first], by_id[second])
        for first, second in dict.fromkeys(named)
        if {first, second} <= by_id.keys()
    ]


class StandbyGroups:
    """The group and the zone of each instance, as one wave after another is booted.

    With ``by_site``, no group that an export creates has members at two sites.
    """

    def __init__(self, problem: ChainProblem, by_site: bool) -> None:
        self._problem, self._by_site = problem, by_site
        self._inventory = problem.inventory or Inventory(())
        self._topology = _topology(problem)
        self._zone_of_host = _zones_to_name(problem)
        self._racks_of_zone: dict[str | None, set[str]] = collections.defaultdict(set)
        for host in self._inventory.hosts:
            zone = self._topology.domain(host.name, ZONE)
            self._racks_of_zone[zone].update(self._topology.domains(host.name, RACK))
        # By group, the hosts of the inventory's servers in it.
        self._listed_members = collections.defaultdict(list)
        for server in self._inventory.servers:
            if server.group:
                self._listed_members[server.group.name].append(server.host)
        self.group_of: dict[Instance, Group | None] = {}
        # By group, the instances in it that the inventory does not list.
        self._members: dict[str, list[Instance]] = collections.defaultdict(list)

    def zone_of(self, instance: Instance) -> str | None:
        """Return the zone that an instance is booted into, and so cannot leave."""
        server = self._problem.server_of(instance)
        return server.zone if server else self._zone_of_host.get(instance.host)

    def unlisted_groups(self) -> set[str]:
        """Name the groups that the waves so far have made, and that the inventory does not show."""
        return self._members.keys() - self._listed_members.keys()

    def boot(self, placement: ChainPlacement, with_standby_groups: bool = True) -> None:
        """Give a group to each instance that no earlier wave had. The inventory's word on one holds."""
        # An earlier wave may have had functions and hosts that are gone.
        instances = [
            instance
            for instance in placement.instances
            if instance.function in self._problem.functions
            and (instance.site, instance.host) in self._problem.hosts
        ]
        placement = dataclasses.replace(placement, instances=tuple(instances))
        self.group_of = {
            instance: self.group_of[instance] for instance in instances if instance in self.group_of
        }
        for members in self._members.values():
            members[:] = [member for member in members if member in self.group_of]
        for instance in instances:
            if server := self._problem.server_of(instance):
                self.group_of[instance] = server.group
            elif instance not in self.group_of and (own := self._function_group(instance)):
                self._join(instance, own)
            elif not with_standby_groups:
                self.group_of.setdefault(instance, None)

        partners = collections.defaultdict(list)
        for primary, standby in pairs_of(placement):
            if not self._zones_part(primary, standby) and not self._files_part(primary, standby):
                partners[primary].append(standby)
                partners[standby].append(primary)
        for instance in list(self.group_of):
            self._gather(instance, partners)
        protected = self._protected(placement)
        for instance in instances:
            if instance not in self.group_of:
                if instance.id in protected:
                    self._found(instance, partners)
                else:
                    self.group_of[instance] = None

    def gaps(self, placement: ChainPlacement) -> Iterator[Gap]:
        """Find the pairs of a booted placement that neither zones nor a group keep apart."""
        for pair in pairs_of(placement):
            if self._zones_part(*pair):
                continue
            first, second = (self.group_of[instance] for instance in pair)
            shared = first if first and second and first.name == second.name else None
            has_own_limits = self._function_group(pair[0]) is not None
            if shared and _keeps_hosts_apart(shared):
                racks = [self._topology.domain(instance.host, RACK) for instance in pair]
                if not all(racks) or AtMost(RACK, 1) in shared.limits.rules:
                    continue
                cause = Cause.OWN_LIMITS if has_own_limits else self._why_no_rack_limit(shared)
                yield Gap(pair, RACK, cause, shared)
            elif self._files_part(*pair):
                yield Gap(pair, HOST, Cause.SEPARATE_FILES)
            elif shared and has_own_limits:
                yield Gap(pair, HOST, Cause.OWN_LIMITS, shared)
            elif first and second and _keeps_hosts_apart(first) and _keeps_hosts_apart(second):
                yield Gap(pair, HOST, Cause.TWO_GROUPS)
            else:
                yield Gap(pair, HOST, Cause.RUNS_UNGROUPED)

    def _why_no_rack_limit(self, group: Group) -> Cause:
        if not self._has_one_a_rack(group):
            return Cause.SHARED_RACK
        return Cause.NO_RACK_LIMIT if self._is_in_inventory(group) else Cause.UNKNOWN_RACKS

    def _function_group(self, instance: Instance) -> Group | None:
        """Return the group that holds a function's own limits. Unless it exists, each site's file has its own."""
        group = self._problem.functions[instance.function].request.group
        if group and self._by_site and group.name not in self._listed_members:
            return dataclasses.replace(group, name=f"{group.name}-{instance.site}")
        return group

    def _protected(self, placement: ChainPlacement) -> set[str]:
        """Name the instances that have a partner, or may gain one: those of chains that ask for protection."""
        names = {instance.id for pair in pairs_of(placement) for instance in pair}
        for chain in self._problem.chains:
            if chain.id in placement.chains and self._problem.asks_for_protection(chain):
                names.update(placement.chains[chain.id].instances)
        return names

    def _zones_part(self, first: Instance, second: Instance) -> bool:
        one, other = self.zone_of(first), self.zone_of(second)
        if not one or not other or one == other:
            return False
        return self._racks_of_zone[one].isdisjoint(self._racks_of_zone[other])

    def _files_part(self, first: Instance, second: Instance) -> bool:
        return self._by_site and first.site != second.site

    def _found(self, founder: Instance, partners: Mapping[Instance, list[Instance]]) -> None:
        """Start a group. To share a host is the greater harm, so no partner is left out for a limit per rack."""
        group = Group(f"chain-apart-{founder.id}", ANTI_AFFINITY)
        self._join(founder, group)
        self._gather(founder, partners)
        if self._has_one_a_rack(group) and self._is_in_inventory(group):
            group = dataclasses.replace(group, limits=_ONE_A_RACK)
            self.group_of |= dict.fromkeys(self._members[group.name], group)

    def _gather(self, member: Instance, partners: Mapping[Instance, list[Instance]]) -> None:
        """Bring a member's unbooted partners into its group, and theirs in turn, as far as its limits allow."""
        group = self.group_of[member]
        if not group or not _keeps_hosts_apart(group) or member not in partners:
            return
        counts = MemberCounts(self._topology, self._hosts_in(group))
        waiting = collections.deque(partners[member])
        while waiting:
            partner = waiting.popleft()
            if partner not in self.group_of and counts.admits(group.limits.rules, partner.host):
                counts.add(partner.host)
                self._join(partner, group)
                waiting.extend(partners[partner])

    def _join(self, instance: Instance, group: Group) -> None:
        self.group_of[instance] = group
        self._members[group.name].append(instance)

    def _hosts_in(self, group: Group) -> list[str]:
        unlisted = (member.host for member in self._members.get(group.name, ()))
        return [*self._listed_members.get(group.name, ()), *unlisted]

    def _is_in_inventory(self, group: Group) -> bool:
        members = self._members.get(group.name, ())
        return all(self._problem.hosts[member.site, member.host].in_inventory for member in members)

    def _has_one_a_rack(self, group: Group) -> bool:
        racks = [self._topology.domain(host, RACK) for host in self._hosts_in(group)]
        return all(racks) and len(set(racks)) == len(racks)


def _keeps_hosts_apart(group: Group) -> bool:
    return any(rule.count == 1 for rule in group.limits.rules)


def _topology(problem: ChainProblem) -> Topology[str]:
    """Return the domains of each host by its name: the inventory's, or the rack that the chain file gives it."""
    hosts = problem.inventory.hosts if problem.inventory else ()
    of_inventory = Topology.of(hosts)

    def read(key: str) -> dict[str, Collection[str]]:
        domains = {host.name: of_inventory.domains(position, key) for position, host in enumerate(hosts)}
        if key == RACK:
            domains |= {host.name: (host.rack,) for host in problem.hosts.values() if host.rack}
        return domains

    return Topology(read)


def _zones_to_name(problem: ChainProblem) -> dict[str, str | None]:
    """Return, by host, the zone that a boot names. A server that is booted into a zone stays there."""
    hosts = problem.inventory.hosts if problem.inventory else ()
    topology = Topology.of(hosts)
    zones = {host.name: topology.domain(position, ZONE) for position, host in enumerate(hosts)}
    # Under default_schedule_zone a boot must name its host's zone, or Nova looks for the host in that one.
    if problem.policy and schedule_zone_of(problem.policy):
        return zones
    # Only zones that an aggregate states: naming the default zone would tie a server to it for good.
    stated = {host.name for position, host in enumerate(hosts) if topology.stated(position, ZONE)}
    named: dict[str, str | None] = {}
    for site in problem.sites.values():
        names = [host.name for host in site.hosts if host.in_inventory]
        if stated.issuperset(names) and len({zones[name] for name in names}) == 1:
            named |= {name: zones[name] for name in names}
    return named
