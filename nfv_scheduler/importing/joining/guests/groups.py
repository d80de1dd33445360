"""The cloud's server groups, joined with their members by UUID: names repeat across projects."""

from __future__ import annotations

import collections
import dataclasses
import logging

from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions
from nfv_scheduler.importing.facts import Facts, ServerFacts
from nfv_scheduler.importing.joining.guests.flavors import Flavors
from nfv_scheduler.importing.joining.names import HostNames
from nfv_scheduler.model.groups.group import (
    AFFINITY,
    ANTI_AFFINITY,
    REDUNDANCY_SPEC,
    Group,
    Limits,
    Redundancy,
    limits_from_specs,
)

LOG = logging.getLogger(__name__)


class Groups:
    """Builds the groups, with the limits that their rules and their members' hints state."""

    def __init__(self, facts: Facts, names: HostNames, flavors: Flavors, assumptions: Assumptions) -> None:
        self._facts, self._names, self._flavors, self._assumptions = facts, names, flavors, assumptions
        # A server may name its group, and a group its members. The group's word counts.
        self._group_id_of = {
            server_id: server.group for server_id, server in facts.servers.items() if server.group
        }
        for group_id, group in facts.groups.items():
            self._group_id_of.update(dict.fromkeys(group.members or (), group_id))
        self.by_id = self._build_all()

    def of(self, server_id: str) -> Group | None:
        return self.by_id.get(self._group_id_of.get(server_id, ""))

    def _build_all(self) -> dict[str, Group]:
        members = collections.defaultdict(list)
        for server_id, group_id in self._group_id_of.items():
            if (server := self._facts.servers.get(server_id)) and not server.is_deleted:
                members[group_id].append(server)
        if not self._facts.is_live:
            self._note_unknown_groups(has_members=bool(members))
        names = _unique_names(self._facts)
        groups = {}
        for group_id in sorted(names, key=names.__getitem__):
            try:
                groups[group_id] = self._build(group_id, names[group_id], members[group_id])
            except ValueError as error:
                LOG.warning("left out a group: %s", error)
        return groups

    def _note_unknown_groups(self, has_members: bool) -> None:
        if has_members and not self._facts.groups:
            self._assumptions.add(f"Servers are in groups, but no group is known. Export: {commands.GROUPS}")
            return
        text = f"The group of {{}} is unknown, and taken as deleted. Export: {commands.GROUPS}"
        for server_id, group_id in self._group_id_of.items():
            if (
                group_id not in self._facts.groups
                and not (server := self._facts.servers[server_id]).is_deleted
            ):
                self._assumptions.add(text, "server", server.name or server_id)

    def _build(self, group_id: str, name: str, members: list[ServerFacts]) -> Group:
        known = self._facts.groups[group_id]
        if known.members is None and not members:
            text = f"The members of {{}} are unknown, and taken as none. Export: {commands.GROUPS}"
            self._assumptions.add(text, "group", name)
        max_per_host = known.max_per_host or None
        if known.policy == ANTI_AFFINITY and known.max_per_host is None:
            on_host = collections.Counter(self._names.host(member.host) for member in members if member.host)
            max_per_host = max(on_host.values(), default=1)
            text = "The limit per host of {} is unknown, and taken as the most members now on one host."
            self._assumptions.add(f"{text} Export: {commands.GROUP}", "group", name)
        group = Group(name, known.policy, Limits(max_per_host), id=group_id)
        hinted = {tuple(sorted(member.limit_hints.items())) for member in members if member.limit_hints}
        for hints in sorted(hinted):
            group = _with_hints(group, dict(hints))
        # The flavors give the group its redundancy only if they all agree.
        stated = {
            flavor.extra_specs.get(REDUNDANCY_SPEC) for flavor in map(self._flavors.of, members) if flavor
        }
        if group.redundancy is None and len(stated) == 1 and (redundancy := stated.pop()):
            group = dataclasses.replace(group, redundancy=Redundancy.parse(redundancy))
        return group


def _unique_names(facts: Facts) -> dict[str, str]:
    """Name each group, by UUID. Where names repeat, add the project, or the start of the UUID, or all of it."""
    groups = facts.groups
    names = {group_id: group.name or group_id for group_id, group in groups.items()}
    projects = {group_id: facts.projects.get(group.project or "") for group_id, group in groups.items()}
    short_ids = {group_id: group_id[:8] for group_id in groups}
    whole_ids = {group_id: group_id for group_id in groups}
    for suffixes in (projects, short_ids, whole_ids):
        uses = collections.Counter(names.values())
        for group_id, name in names.items():
            if uses[name] > 1 and suffixes[group_id]:
                names[group_id] = f"{groups[group_id].name}@{suffixes[group_id]}"
    return names


def _with_hints(group: Group, hints: dict[str, str]) -> Group:
    """Tighten a group by the limits that one of its members was booted with."""
    try:
        limits = limits_from_specs(hints)
    except ValueError as error:
        LOG.warning("ignoring the hints of a member of group %s: %s", group.name, error)
        return group
    if group.policy == AFFINITY:
        return group
    stated = hints.get(REDUNDANCY_SPEC)
    redundancy = Redundancy.parse(stated) if stated else group.redundancy
    return dataclasses.replace(group, limits=group.limits.tightened(limits), redundancy=redundancy)
