"""Filters that keep a server group's rules, and ours among them, which keeps every limit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.groups.group_rules import GroupRule, Together
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import HOST, domain_word
from nfv_scheduler.scheduling.fleet import Fleet
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter


class GroupFilter(Filter):
    """A filter that does nothing but keep some of a request's group rules."""

    depends_on = Dependence.GROUP_RULES

    def rules(self, request: Request) -> tuple[GroupRule, ...]:
        """Return the rules that this filter keeps for the request."""
        raise NotImplementedError

    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        rules = self.rules(request)
        if request.group is not None:
            for rule in rules:
                yield from rule_checks(fleet, request.group, rule)
        elif rules:
            problem = "the request has a limit but no server group, so its peers cannot be counted"
            yield Check("group.missing", np.zeros(fleet.size, dtype=bool), lambda _: problem)


class ResiliencyFilter(GroupFilter):
    """At most so many members of a group on one host, and in one failure domain."""

    def rules(self, request: Request) -> tuple[GroupRule, ...]:
        return request.limits.rules


def rule_checks(fleet: Fleet, group: Group, rule: GroupRule) -> Iterator[Check]:
    """Say which hosts have room for one more member of the group under one rule."""
    kind = domain_word(rule.key)
    if rule.key == HOST:
        members = fleet.members(group)
    else:
        members = fleet.members_in_domain(group, rule.key)
        yield Check("group.no_domain", members >= 0, lambda _: f"the host is in no {kind}, or in several")

    def describe(host: int) -> str:
        if isinstance(rule, Together):
            return f"group {group.name} has affinity and runs on another {kind}"
        place = "the host" if rule.key == HOST else f"{kind} {fleet.domains(rule.key)[host]}"
        return f"group {group.name}: {place} has {members[host]} of at most {rule.count}"

    yield Check(rule.code, rule.room(members, fleet.has_members(group)) > 0, describe)
