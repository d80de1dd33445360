"""Where each group's members are, and the caps that they should keep."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterator, Sequence

from nfv_scheduler.model.group import AFFINITY, ANTI_AFFINITY, SOFT_ANTI_AFFINITY, Group, Limits, Redundancy
from nfv_scheduler.model.host import RACK, domain_word
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.results.analysis import Finding
from nfv_scheduler.model.units import counted
from nfv_scheduler.scheduling.cloud import Cloud

HOST = ""


@dataclasses.dataclass(frozen=True)
class Cap:
    """At most ``most`` members in one place of this kind: HOST, or a metadata key."""

    key: str
    most: int
    is_limit: bool


#: Affinity allows no member outside the host that has the most.
TOGETHER = Cap(HOST, 0, True)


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
        self.running = {
            index for index, server in members.items() if server.is_running and cloud.up[self.hosts[index]]
        }
        #: With no redundancy stated, a group that is kept apart needs one member.
        self.needed = max(redundancy.active, count - redundancy.may_lose(count)) if redundancy else 1
        self.caps = [
            Cap(key, most, True) for key, most in ((HOST, limits.per_host), *limits.per_domain) if most
        ]
        is_kept_apart = bool(limits) or group.policy in (ANTI_AFFINITY, SOFT_ANTI_AFFINITY)
        has_backups = redundancy.backup > 0 if redundancy else is_kept_apart and count > 1
        spare = len(self.running) - self.needed
        self._is_short = spare <= 0 if has_backups else bool(redundancy) and spare < 0
        if has_backups and spare > 0:
            self.caps += [Cap(key, spare, False) for key in (HOST, RACK)[: 1 + has_racks]]

    def place(self, key: str, host: int) -> str | None:
        return (self._cloud.domains(key) if key else self._cloud.names)[host]

    def places(self, cap: Cap) -> dict[int, str | None]:
        """Of the members that a cap counts: a limit counts all, and redundancy those that run."""
        counted_members = self.hosts if cap.is_limit else sorted(self.running)
        return {index: self.place(cap.key, self.hosts[index]) for index in counted_members}

    def counts(self, cap: Cap) -> collections.Counter[str | None]:
        return collections.Counter(self.places(cap).values())

    def excesses(self) -> Iterator[tuple[Cap, str | None, int]]:
        """Each cap that is passed, the place, and by how many. A limit allows none outside every domain."""
        for cap in self.caps:
            for place, count in self.counts(cap).items():
                if (excess := count * cap.is_limit if place is None else count - cap.most) > 0:
                    yield cap, place, excess
        if self.group.policy == AFFINITY:
            for place, count in self.counts(TOGETHER).most_common()[1:]:
                yield TOGETHER, place, count

    def findings(self) -> Iterator[Finding]:
        name = self.group.name
        if self._is_short:
            need = f"{self.redundancy} needs {self.needed}" if self.redundancy else "it needs one"
            text = (
                f"group {name}: {len(self.running)} of {len(self.hosts)} run and {need}, so it has no backup"
            )
            yield Finding(
                "redundancy.lost", name, text, tuple(self._cloud.names[sorted(set(self.hosts.values()))])
            )
        for cap, place, _ in self.excesses():
            inside = [index for index, own in self.places(cap).items() if own == place]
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
                    f"losing {word} {place} leaves {len(self.running) - count} of {len(self.hosts)}"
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
