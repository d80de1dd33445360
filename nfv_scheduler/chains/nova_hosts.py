"""The hosts that come from an inventory: there, the scheduler's own filters decide what fits."""

from __future__ import annotations

import collections
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.chains.nova_policy import compares_hosts, pipeline_of
from nfv_scheduler.model.chains.placement import Instance
from nfv_scheduler.model.chains.problem import HOST_RESOURCES, ChainProblem
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.scheduling.boot_order import Arrival, find_boot_order
from nfv_scheduler.scheduling.cloud import Booking, Cloud, provider_books
from nfv_scheduler.scheduling.fleet import Bools, Ints

# Bounds the search for a boot order on one host.
_BACKTRACKS = 2000


def free_resources(inventory: Inventory) -> dict[str, dict[str, int]]:
    """Return what placement can still allocate on each host, by resource class."""
    cloud = Cloud(inventory)
    free = {
        name: np.maximum(cloud.allocatable(resource), 0).tolist() for name, resource in HOST_RESOURCES.items()
    }
    free |= {name: provider_books.class_left(cloud, name).tolist() for name in cloud.resource_classes}
    return {
        host.name: {name: amounts[position] for name, amounts in free.items()}
        for position, host in enumerate(inventory.hosts)
    }


class NovaHosts:
    """A simulated cloud, addressed by the problem's host numbers. Hosts outside the inventory always pass."""

    def __init__(self, problem: ChainProblem) -> None:
        assert problem.inventory is not None
        self._functions = problem.functions
        self._cloud = Cloud(problem.inventory, problem.cell_strategy)
        self._pipeline = pipeline_of(problem)
        self._compares_hosts = compares_hosts(self._pipeline)
        self._host_count = len(problem.hosts)
        self._cloud_position = {
            number: self._cloud.position[host.name]
            for number, host in enumerate(problem.hosts.values())
            if host.in_inventory
        }
        self._passes: dict[str, Bools] = {}
        # For each function, the hosts whose verdict may have changed since it was last asked.
        self._stale = {name: set(self._cloud_position) for name in problem.functions}

    def __contains__(self, host: int) -> bool:
        return host in self._cloud_position

    def domains(self, key: str) -> list[str | None]:
        """List each host's domain under a key, such as its zone."""
        return [
            self._cloud.topology.domain(self._cloud_position[host], key) if host in self else None
            for host in range(self._host_count)
        ]

    def couples_hosts(self, function: str) -> bool:
        """Say whether booting the function on one host can change the verdict on another."""
        return self._compares_hosts or bool(self._functions[function].request.limits.per_domain)

    def passes(self, function: str) -> Bools:
        """Mark the hosts on which every filter passes one more instance."""
        if function not in self._passes:
            self._passes[function] = np.ones(self._host_count, dtype=bool)
        if stale := list(self._stale[function]):
            positions = np.array([self._cloud_position[host] for host in stale])
            self._passes[function][stale] = self._judge(self._functions[function].request, positions)
            self._stale[function].clear()
        return self._passes[function]

    def why_not(self, function: str, host: int) -> str | None:
        """Give the first reason for which the filters refuse the host, if they do."""
        if host not in self:
            return None
        request = self._functions[function].request
        reasons = self._pipeline.reasons(self._cloud, request, self._cloud_position[host])
        return reasons[0].text if reasons else None

    def book(self, function: str, host: int) -> Booking:
        self._mark_stale(function, host)
        return self._cloud.book(self._functions[function].request, self._cloud_position[host])

    def release(self, function: str, host: int, booking: Booking) -> None:
        self._mark_stale(function, host)
        self._cloud.release(booking)

    def _judge(self, request: Request, positions: Ints) -> Bools:
        """Run the filters for some of the cloud's hosts. One that compares hosts must see them all."""
        if self._compares_hosts:
            return self._pipeline.passes(self._cloud, request)[positions]
        return self._pipeline.passes(self._cloud.subset(positions), request)

    def _mark_stale(self, function: str, host: int) -> None:
        changed = self._cloud_position if self._compares_hosts else (host,)
        for stale in self._stale.values():
            stale.update(changed)
        if self.couples_hosts(function):
            self._stale[function].update(self._cloud_position)

    def order_on(self, host: int, instances: Sequence[Instance]) -> list[Instance] | None:
        """Find an order in which the host takes all these instances, trying the one given first."""
        position = self._cloud_position[host]

        def accepts(request: Request) -> bool:
            return bool(self._judge(request, np.array([position]))[0])

        arrivals = [Arrival(self._functions[instance.function].request) for instance in instances]
        order = find_boot_order(self._cloud, position, arrivals, accepts, _BACKTRACKS)
        if len(order) < len(instances):
            return None
        return [instances[index] for index, _ in order]


def boot_order(problem: ChainProblem, instances: Sequence[Instance]) -> tuple[Instance, ...] | None:
    """Put the instances in an order in which their hosts take them all, or return None if none is found.

    A compute node chooses cells one guest at a time. So guests that came to share a host, after
    others had left, may not fit it again in the order in which they came. What is kept stays first.
    """
    if not problem.has_nova_hosts:
        return tuple(instances)
    nova_hosts = NovaHosts(problem)
    host_number = {key: number for number, key in enumerate(problem.hosts)}
    settled = dict.fromkeys(problem.kept.instances if problem.kept else ())
    settled |= dict.fromkeys(filter(problem.server_of, instances))
    for instance in settled:
        if (host := host_number[instance.site, instance.host]) in nova_hosts and not problem.server_of(
            instance
        ):
            nova_hosts.book(instance.function, host)
    instances = [instance for instance in instances if instance not in settled]
    hosts = [host_number[instance.site, instance.host] for instance in instances]
    on_host = collections.defaultdict(list)
    for host, instance in zip(hosts, instances):
        on_host[host].append(instance)

    queues = {}
    for host, residents in on_host.items():
        order = nova_hosts.order_on(host, residents) if host in nova_hosts else residents
        if order is None:
            return None
        queues[host] = iter(order)
    # Each host keeps its turns in the list, and fills them in its own order.
    return (*settled, *(next(queues[host]) for host in hosts))
