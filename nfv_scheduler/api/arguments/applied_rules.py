"""Site rules put into an inventory, a workload or a trace, so that no algorithm needs to know of them."""

from __future__ import annotations

import collections
import dataclasses
import logging
from collections.abc import Collection, Iterable, Sequence
from typing import TypeVar

from nfv_scheduler.model.groups.group import AFFINITY, Group
from nfv_scheduler.model.groups.site_rules import GroupEntry, SiteRules, bound_by
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.workload import Component, Trace, Workload
from nfv_scheduler.scheduling.policy.build import deciding_part, enabled_filters

LOG = logging.getLogger(__name__)

_Member = TypeVar("_Member", Request, Server, Component)


class _Groups:
    """The groups of an inventory and of some newcomers, each with the entries that are about it."""

    def __init__(self, inventory: Inventory, newcomers: Iterable[Request | Component] = ()) -> None:
        self._groups = dict(inventory.groups)
        # As in Nova, a group belongs to the project of its members.
        projects: dict[str, set[str | None]] = collections.defaultdict(set)
        members: list[Request | Server | Component] = [*inventory.servers, *newcomers]
        # A rule may give a project by its name or by its id.
        other_word = {**inventory.project_ids, **{uuid: name for name, uuid in inventory.project_ids.items()}}
        for member in members:
            if member.group:
                self._groups.setdefault(member.group.name, member.group)
                own_id = member.project_id if isinstance(member, Server) else None
                projects[member.group.name].update(
                    (member.project, own_id or other_word.get(member.project or "", member.project))
                )
        rules, names = inventory.site_rules or SiteRules(), _names_in_nova(self._groups.values())
        self.entries: dict[str, list[GroupEntry]] = {
            name: rules.group_entries(names.get(name, name), group.id, projects[name])
            for name, group in self._groups.items()
        }
        self._bound: dict[Group, Group] = {}

    def bound(self, group: Group) -> Group:
        if group not in self._bound:
            self._bound[group] = bound_by(group, self.entries[group.name])
        return self._bound[group]

    def with_bound_group(self, member: _Member) -> _Member:
        if (
            member.group is None
            or not self.entries[member.group.name]
            or self.bound(member.group) == member.group
        ):
            return member
        return dataclasses.replace(member, group=self.bound(member.group))

    def warn_of_affinity(self) -> None:
        for name, entries in self.entries.items():
            limiting = [entry for entry in entries if entry.limits]
            if limiting and self._groups[name].policy == AFFINITY:
                LOG.warning("%s: group %s has affinity, so no limit applies to it", limiting[0].where, name)


def _names_in_nova(groups: Collection[Group]) -> dict[str, str]:
    """Undo the ``name@project`` by which an import tells apart the groups that share a name."""
    stems = {group.name: group.name.rpartition("@")[0] for group in groups if group.id and "@" in group.name}
    uses = collections.Counter(stems.values())
    return {name: stem for name, stem in stems.items() if uses[stem] > 1}


def ruled_inventory(inventory: Inventory, rules: SiteRules) -> Inventory:
    """Return the inventory with the rules in its groups and servers. It keeps them for what is loaded next."""
    inventory = dataclasses.replace(inventory, site_rules=rules)
    groups = _Groups(inventory)

    def ruled(server: Server) -> Server:
        mobility = rules.mobility(server.name, server.id, server.project, server.project_id or server.project)
        if mobility and mobility != server.mobility:
            server = dataclasses.replace(server, mobility=mobility)
        return groups.with_bound_group(server)

    return dataclasses.replace(
        inventory,
        groups={name: groups.bound(group) for name, group in inventory.groups.items()},
        servers=tuple(map(ruled, inventory.servers)),
    )


def ruled_workload(workload: Workload, inventory: Inventory) -> Workload:
    if inventory.site_rules is None:
        return workload
    groups = _Groups(inventory, workload.components)
    warn_of_idle_entries(inventory, list(workload.as_trace().requests))
    return dataclasses.replace(workload, components=tuple(map(groups.with_bound_group, workload.components)))


def ruled_trace(trace: Trace, inventory: Inventory) -> Trace:
    if inventory.site_rules is None:
        return trace
    groups = _Groups(inventory, trace.requests)
    warn_of_idle_entries(inventory, list(trace.requests))
    events = (
        dataclasses.replace(event, request=groups.with_bound_group(event.request)) if event.request else event
        for event in trace.events
    )
    return dataclasses.replace(trace, events=tuple(events))


def ruled_request(request: Request, inventory: Inventory) -> Request:
    if inventory.site_rules is None or request.group is None:
        return request
    return _Groups(inventory, [request]).with_bound_group(request)


def warn_of_idle_entries(inventory: Inventory, newcomers: Sequence[Request] = ()) -> None:
    """Warn of each entry for groups or servers that does nothing. Call it once all of them are known."""
    if inventory.site_rules is None:
        return
    groups = _Groups(inventory, newcomers)
    groups.warn_of_affinity()
    used = {entry for entries in groups.entries.values() for entry in entries}
    for entry in inventory.site_rules.groups:
        if entry not in used:
            LOG.warning("%s: no group matches %s", entry.where, entry.selector)
    servers = [
        (server.name, server.id, [server.project, server.project_id or server.project])
        for server in inventory.servers
    ]
    servers += [(request.name, None, [request.project]) for request in newcomers]
    for server_entry in inventory.site_rules.servers:
        if not any(server_entry.selector.selects(*server) for server in servers):
            LOG.warning("%s: no server matches %s", server_entry.where, server_entry.selector)


def warn_if_not_kept(rules: SiteRules, policy: Policy) -> None:
    """Answers take a site's limit for the group's own, of which stock Nova would keep that per host."""
    has_limits = any(entry.limits for entry in rules.groups)
    if has_limits and "NfvResiliencyFilter" not in enabled_filters(deciding_part(policy)):
        LOG.warning(
            "%s: no NfvResiliencyFilter decides, so Nova would keep no limit of the site rules, though"
            " this answer may",
            policy.name,
        )
