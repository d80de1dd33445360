"""An inventory's servers, looked up by group or by name. Each index is built when it is first needed."""

from __future__ import annotations

import collections
import functools
from collections.abc import Mapping, Sequence

from nfv_scheduler.model.groups.group_rules import GroupRule
from nfv_scheduler.model.guests.request import binding_rules
from nfv_scheduler.model.inventory import Server


class ListedServers:
    """Servers are known by their index in the inventory. This follows no booking and no move."""

    def __init__(self, servers: Sequence[Server], position: Mapping[str, int]) -> None:
        self.servers = servers
        #: The position of each server's host.
        self.hosts = [position[server.host] for server in servers]

    @functools.cached_property
    def by_group(self) -> Mapping[str, Sequence[int]]:
        """The members of each group that has any, by its name."""
        members = collections.defaultdict(list)
        for index, server in enumerate(self.servers):
            if server.group:
                members[server.group.name].append(index)
        return dict(members)

    def rules_of(self, group_name: str) -> tuple[GroupRule, ...]:
        """Return the rules that a group's members set for it: the strictest of any of them."""
        members = [self.servers[index] for index in self.by_group.get(group_name, ())]
        # One member of each kind is enough, and a flavor without limits adds nothing to those of the group.
        kinds = {
            (id(server.group), id(server.flavor) if server.flavor.limits else None): server
            for server in members
        }
        return binding_rules(server.request for server in kinds.values()).get(group_name, ())

    @functools.cached_property
    def by_name(self) -> Mapping[str, Sequence[int]]:
        """The servers that have each name or id."""
        named = collections.defaultdict(list)
        for index, server in enumerate(self.servers):
            named[server.name].append(index)
            if server.id:
                named[server.id].append(index)
        return dict(named)
