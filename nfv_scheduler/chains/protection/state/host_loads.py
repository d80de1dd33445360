"""Whether servers hold their instances.

The answer depends only on what is on a server, never on the order in which it came. So a search
can always take a step back, which booking and releasing on NUMA hosts would not promise.
"""

from __future__ import annotations

import collections
import functools
from collections.abc import Hashable, Sequence

from nfv_scheduler.chains.first_fit import first_fit
from nfv_scheduler.chains.nova_hosts import Hosts
from nfv_scheduler.chains.protection.state.problem import Ground
from nfv_scheduler.model.chains.problem import Function
from nfv_scheduler.model.host import RACK

# The load of a standby: it has an instance to itself.
WHOLE = 2**62

# Each server's domain, and the most instances in one.
Quota = tuple[Sequence[Hashable], int]


def boot_rank(function: Function) -> tuple[int, str]:
    """Instances boot largest first, both when room is judged and in the placement."""
    return -function.cpu, function.name


def pack(function: Function, loads: Sequence[int]) -> list[int]:
    """The instance that takes each load, by first-fit decreasing."""
    if function.throughput_kbps is None:
        return list(range(len(loads)))
    largest_first = sorted(range(len(loads)), key=lambda item: -loads[item])
    taken = [0] * len(loads)
    for instance, items in enumerate(first_fit(largest_first, loads, function.throughput_kbps)):
        for item in items:
            taken[item] = instance
    return taken


def quotas(ground: Ground, function: Function) -> list[Quota]:
    servers, inventory = ground.room.servers, ground.problem.inventory
    caps: list[tuple[Sequence[Hashable], int | None]] = [
        ([0] * len(servers), function.max_instances),
        (range(len(servers)), function.max_per_host),
        (ground.rack_of, function.max_per_rack),
    ]
    if inventory and function.flavor:
        hosts = {host.name: host for host in inventory.hosts}
        for key, limit in function.flavor.limits.per_domain:
            if key != RACK:
                domains = [hosts[each.name].domain(key) if each.is_host else None for each in servers]
                caps.append(([domain or number for number, domain in enumerate(domains)], limit))
    return [(domains, limit) for domains, limit in caps if limit is not None]


class Capacity:
    def __init__(self, ground: Ground) -> None:
        problem = ground.problem
        self._functions, self._servers = problem.functions, ground.room.servers
        self._hosts = Hosts(problem, problem.inventory) if problem.inventory else None
        self._loads: dict[tuple[str, int], list[int]] = collections.defaultdict(list)
        self._instances: dict[int, dict[str, int]] = collections.defaultdict(dict)
        self._quotas = {
            name: [
                (*quota, collections.Counter[Hashable]()) for quota in quotas(ground, self._functions[name])
            ]
            for name in ground.uses_of
        }
        self._takes = functools.lru_cache(maxsize=100_000)(self._judge)

    def add(self, function: str, server: int, load: int) -> None:
        self._loads[function, server].append(load)
        self._recount(function, server)

    def remove(self, function: str, server: int, load: int) -> None:
        self._loads[function, server].remove(load)
        self._recount(function, server)

    def _recount(self, name: str, server: int) -> None:
        loads, function, instances = self._loads[name, server], self._functions[name], self._instances[server]
        count = len(loads) if function.throughput_kbps is None else len(set(pack(function, loads)))
        for domains, _, counts in self._quotas[name]:
            counts[domains[server]] += count - instances.get(name, 0)
        if count:
            instances[name] = count
        else:
            del instances[name]

    def holds(self, function: str, server: int) -> bool:
        """Whether the server takes what is on it, and the function is within its caps there."""
        for domains, limit, counts in self._quotas[function]:
            if counts[domains[server]] > limit:
                return False
        return self._takes(server, frozenset(self._instances[server].items()))

    def has_room(self, function: str, server: int, load: int) -> bool:
        self.add(function, server, load)
        holds = self.holds(function, server)
        self.remove(function, server, load)
        return holds

    def _judge(self, server: int, instances: frozenset[tuple[str, int]]) -> bool:
        guests = [self._functions[name] for name, count in instances for _ in range(count)]
        needs: collections.Counter[str] = collections.Counter()
        for guest in guests:
            needs.update(guest.resources)
        if any(amount > self._servers[server].resources.get(name, 0) for name, amount in needs.items()):
            return False
        if not self._hosts or server not in self._hosts:
            return True
        booted = []
        for guest in sorted(guests, key=boot_rank):
            if not self._hosts.passes(guest.name)[server]:
                break
            booted.append((guest.name, self._hosts.book(guest.name, server)))
        for name, booking in reversed(booted):
            self._hosts.release(name, server, booking)
        return len(booted) == len(guests)
