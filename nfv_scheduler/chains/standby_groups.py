"""Server groups that keep standbys apart from their primaries when Nova later moves one.

A server is in one group at most, and joins it only as it boots. So some pairs cannot be covered.
"""

from __future__ import annotations

from collections.abc import Mapping

from nfv_scheduler.model.chains.placement import ChainPlacement, Instance
from nfv_scheduler.model.groups.group import ANTI_AFFINITY, Group

#: A primary and its standby.
Pair = tuple[Instance, Instance]


def pairs_of(placement: ChainPlacement) -> list[Pair]:
    """List each primary with each of its standbys, once."""
    by_id = {instance.id: instance for instance in placement.instances}
    pairs = (
        (by_id[route.instances[backup.position]], by_id[backup.instance])
        for route in placement.chains.values()
        for backup in route.backups
    )
    return list(dict.fromkeys(pairs))


def are_kept_apart(pair: Pair, group_of: Mapping[Instance, Group | None]) -> bool:
    first, second = (group_of.get(instance) for instance in pair)
    return bool(first and second and first.name == second.name and first.limits.per_host == 1)


def with_standby_groups(
    pairs: list[Pair], settled: Mapping[Instance, Group | None]
) -> dict[Instance, Group | None]:
    """Put as many pairs as possible in anti-affinity groups, and return every instance's group.

    ``settled`` has the instances whose group, or lack of one, cannot change. Pairs that share an instance
    share a group, as long as all its members are on different hosts.
    """
    group_of = dict(settled)
    for pair in pairs:
        groups = [group for instance in pair if (group := group_of.get(instance))]
        members = {*pair, *(instance for instance, group in group_of.items() if group in groups)}
        are_apart = len({(member.site, member.host) for member in members}) == len(members)
        fixed = {settled[member] for member in members if member in settled}
        if (
            not are_apart
            or len(fixed) > 1
            or not all(group and group.limits.per_host == 1 for group in fixed)
        ):
            continue
        choices = [*fixed, *groups, Group(f"chain-{pair[1].server_name}", ANTI_AFFINITY)]
        group_of |= dict.fromkeys(members, choices[0])
    return group_of
