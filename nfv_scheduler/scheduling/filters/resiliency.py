"""At most f members of a group on one host, and in one failure domain."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nfv_scheduler.model.group import Group
from nfv_scheduler.model.host import domain_word
from nfv_scheduler.model.request import Request
from nfv_scheduler.scheduling.fleet import Fleet
from nfv_scheduler.scheduling.rules import Check, Filter


class ResiliencyFilter(Filter):
    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        limits, group = request.limits, request.group
        if not limits:
            return
        if group is None:
            problem = "the request has a limit but no server group, so its peers cannot be counted"
            yield Check("group.missing", np.zeros(fleet.size, dtype=bool), lambda _: problem)
            return
        if limits.per_host is not None:
            yield host_limit(fleet, group, limits.per_host)
        for key, limit in limits.per_domain:
            yield from _domain_limit(fleet, group, key, limit)


def host_limit(fleet: Fleet, group: Group, limit: int) -> Check:
    members = fleet.members(group)
    return Check(
        "group.max_per_host",
        members < limit,
        lambda host: f"group {group.name}: the host has {members[host]} of at most {limit}",
    )


def _domain_limit(fleet: Fleet, group: Group, key: str, limit: int) -> Iterator[Check]:
    members, word = fleet.members_in_domain(group, key), domain_word(key)
    yield Check("group.no_domain", members >= 0, lambda _: f"the host is in no {word}, or in several")
    yield Check(
        "group.max_per_domain",
        members < limit,
        lambda host: (
            f"group {group.name}: {word} {fleet.domains(key)[host]} has {members[host]} of at most {limit}"
        ),
    )
