"""Where each group's members are, and the caps that they should keep."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterator, Sequence

from nfv_scheduler.model.analysis import Finding
from nfv_scheduler.model.group import AFFINITY, ANTI_AFFINITY, SOFT_ANTI_AFFINITY, Group, Limits, Redundancy
from nfv_scheduler.model.host import RACK, domain_word
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.units import counted
from nfv_scheduler.scheduling.cloud import Cloud

HOST = ""


@dataclasses.dataclass(frozen=True)
class Cap:
    """At most ``most`` members in one place of this kind: HOST, or a metadata key."""

    key: str
    most: int
    is_limit: bool


class Spread:
    """One group. ``hosts`` has the position of each member's host, by its index among the inventory's servers."""

    def __init__(self, cloud: Cloud, group: Group, members: dict[int, Server], has_racks: bool) -> None:
        self._cloud, self.group = cloud, group
        self.hosts = {index: cloud.position[server.host] for index, server in members.items()}
        self._names = {index: server.name for index, server in members.items()}
        limits, redundancy = Limits(), group.redundancy
        for flavor, own in {(server.flavor, server.group) for server in members.values() if server.group}:
            limits = limits.tightened(own.limits).tightened(flavor.limits) if own else limits
            if not redundancy and "nfv:redundancy" in flavor.extra_specs:
                redundancy = Redundancy.parse(flavor.extra_specs["nfv:redundancy"])
        self.redundancy, count = redundancy, len(members)
        #: With no redundancy stated, a group that is kept apart needs one member.
        self.needed = count - redundancy.may_lose(count) if redundancy else 1
        self.caps = [
            Cap(key, most, True) for key, most in ((HOST, limits.per_host), *limits.per_domain) if most
        ]
        is_kept_apart = redundancy or group.policy in (ANTI_AFFINITY, SOFT_ANTI_AFFINITY) or limits
        if is_kept_apart and count > self.needed:
            self.caps += [Cap(key, count - self.needed, False) for key in (HOST, RACK)[: 1 + has_racks]]

    def place(self, key: str, host: int) -> str | None:
        return (self._cloud.domains(key) if key else self._cloud.names)[host]

    def counts(self, key: str) -> collections.Counter[str | None]:
        return collections.Counter(self.place(key, host) for host in self.hosts.values())

    def excesses(self) -> Iterator[tuple[Cap, str | None, int]]:
        """Each cap that is passed, the place, and by how many. A limit allows none outside every domain."""
        for cap in self.caps:
            for place, count in self.counts(cap.key).items():
                if (excess := count * cap.is_limit if place is None else count - cap.most) > 0:
                    yield cap, place, excess
        if self.group.policy == AFFINITY:
            for place, count in self.counts(HOST).most_common()[1:]:
                yield Cap(HOST, 0, True), place, count

    def findings(self) -> Iterator[Finding]:
        name = self.group.name
        for cap, place, _ in self.excesses():
            inside = [index for index, host in self.hosts.items() if self.place(cap.key, host) == place]
            hosts = tuple(dict.fromkeys(self._cloud.names[self.hosts[index]] for index in inside))
            word, count = domain_word(cap.key or "host"), len(inside)
            servers = ", ".join(self._names[index] for index in inside[:6]) + ", ..." * (count > 6)
            if place is None:
                code, text = "group.no_domain", f"it has a limit per {word}, but {hosts[0]} is in no {word}"
            elif not cap.most:
                code, text = (
                    "group.affinity",
                    f"it has affinity, but {counted(count, 'member')} apart on {place}",
                )
            elif cap.is_limit:
                code = "group.max_per_domain" if cap.key else "group.max_per_host"
                text = (
                    f"{count} members in {word} {place}, where the limit is {cap.most}: {count} > {cap.most}"
                )
            else:
                code, need = (
                    "redundancy.rack" if cap.key else "redundancy.host",
                    f", and {self.redundancy} needs {self.needed}",
                )
                text = (
                    f"losing {word} {place} leaves {len(self.hosts) - count} of {len(self.hosts)}"
                    + need * bool(self.redundancy)
                )
            yield Finding(code, name, f"group {name}: {text} ({servers})", hosts)


def spreads_of(cloud: Cloud, servers: Sequence[Server]) -> dict[str, Spread]:
    members: dict[str, dict[int, Server]] = collections.defaultdict(dict)
    groups = {}
    for index, server in enumerate(servers):
        if server.group:
            members[server.group.name][index], groups[server.group.name] = server, server.group
    # In a cloud of one rack, losing it is no fault of placement.
    has_racks = len(set(cloud.domains(RACK)) - {None}) > 1
    return {name: Spread(cloud, groups[name], members[name], has_racks) for name in sorted(members)}
