"""Servers that are pinned to the same host CPUs, which a race between claims or an old live migration leaves."""

from __future__ import annotations

import collections
from collections.abc import Iterable
from typing import NamedTuple

from nfv_scheduler.model.inventory import Server


class PinClash(NamedTuple):
    host: str
    servers: tuple[str, ...]
    cpus: tuple[int, ...]

    def __str__(self) -> str:
        cpus = f"CPU{'s' if len(self.cpus) > 1 else ''} {_listed(self.cpus)}"
        return f"{_listed(self.servers)} are pinned to the same {cpus} of {self.host}"


def _listed(items: tuple[object, ...]) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def pin_clashes(servers: Iterable[Server]) -> list[PinClash]:
    """Find each set of servers that share CPUs, among those whose claims list their CPUs."""
    holders: dict[tuple[str, int], list[str]] = collections.defaultdict(list)
    for server in servers:
        for cpu in {cpu for claim in server.cells for cpu in claim.cpus}:
            holders[server.host, cpu].append(server.name)
    shared = collections.defaultdict(list)
    for (host, cpu), names in sorted(holders.items()):
        if len(names) > 1:
            shared[host, tuple(sorted(names))].append(cpu)
    return [PinClash(host, names, tuple(cpus)) for (host, names), cpus in shared.items()]
