"""The servers that are an inventory's hosts: there, the scheduler's own filters decide what fits."""

from __future__ import annotations

import collections
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.model.chains.placement import Instance
from nfv_scheduler.model.chains.problem import HOST_RESOURCES, ChainProblem
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.policy.build import build_pipeline

# Bounds the search for a boot order on one host.
_BOOT_TRIES = 2000


def free_resources(inventory: Inventory) -> dict[str, dict[str, int]]:
    """What placement can still allocate on each host, by resource class."""
    room = np.maximum(Cloud(inventory).room, 0).T.tolist()
    return {host.name: dict(zip(HOST_RESOURCES, free)) for host, free in zip(inventory.hosts, room)}


class Hosts:
    """A cloud, addressed by the problem's server numbers. Servers that are not hosts always pass."""

    def __init__(self, problem: ChainProblem, inventory: Inventory) -> None:
        self._functions = problem.functions
        self._cloud = Cloud(inventory, problem.cell_strategy)
        self._pipeline = build_pipeline()
        self._server_count = len(problem.servers)
        self._host_of = {
            number: self._cloud.position[server.name]
            for number, server in enumerate(problem.servers.values())
            if server.is_host
        }
        self._passes: dict[str, Bools] = {}
        # For each function, the servers whose verdict may have changed since it was last asked.
        self._stale = {name: set(self._host_of) for name in problem.functions}

    def __contains__(self, server: int) -> bool:
        return server in self._host_of

    def passes(self, function: str) -> Bools:
        if function not in self._passes:
            self._passes[function] = np.ones(self._server_count, dtype=bool)
        if stale := list(self._stale[function]):
            hosts = self._cloud.subset(np.array([self._host_of[server] for server in stale]))
            self._passes[function][stale] = self._pipeline.passes(hosts, self._functions[function].request)
            self._stale[function].clear()
        return self._passes[function]

    def why_not(self, function: str, server: int) -> str | None:
        request = self._functions[function].request
        reasons = self._pipeline.reasons(self._cloud, request, self._host_of[server])
        return reasons[0].text if reasons else None

    def book(self, function: str, server: int) -> Booking:
        self._touch(function, server)
        return self._cloud.book(self._functions[function].request, self._host_of[server])

    def release(self, function: str, server: int, booking: Booking) -> None:
        self._touch(function, server)
        self._cloud.release(booking)

    def _touch(self, function: str, server: int) -> None:
        for stale in self._stale.values():
            stale.add(server)
        if self._functions[function].request.limits.per_domain:
            self._stale[function].update(self._host_of)


def boot_order(problem: ChainProblem, instances: Sequence[Instance]) -> tuple[Instance, ...] | None:
    """The instances in an order in which their hosts take them all, or None if none is found.

    A compute node chooses cells one guest at a time. So guests that came to share a host, after
    others had left, may not fit it again in the order in which they came.
    """
    if problem.inventory is None:
        return tuple(instances)
    hosts = Hosts(problem, problem.inventory)
    number = {key: server for server, key in enumerate(problem.servers)}
    on_server = collections.defaultdict(list)
    for instance in instances:
        on_server[number[instance.site, instance.server]].append(instance)
    orders = {}
    for server, guests in on_server.items():
        order = _order_on_host(hosts, server, guests) if server in hosts else guests
        if order is None:
            return None
        orders[server] = iter(order)
    return tuple(next(orders[number[each.site, each.server]]) for each in instances)


def _order_on_host(hosts: Hosts, server: int, guests: list[Instance]) -> list[Instance] | None:
    """Depth first, starting with the order given. Instances of one function are interchangeable."""
    booted: list[tuple[Instance, Booking]] = []
    tried: list[set[str]] = [set()]
    waiting = list(guests)
    for _ in range(len(guests) + _BOOT_TRIES):
        untried = (each for each in waiting if each.function not in tried[-1])
        if guest := next((each for each in untried if hosts.passes(each.function)[server]), None):
            tried[-1].add(guest.function)
            tried.append(set())
            waiting.remove(guest)
            booted.append((guest, hosts.book(guest.function, server)))
        elif booted:
            guest, booking = booted.pop()
            tried.pop()
            waiting.insert(0, guest)
            hosts.release(guest.function, server, booking)
        else:
            break
        if not waiting:
            return [guest for guest, _ in booted]
    return None
