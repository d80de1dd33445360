"""What running chains hold: instances, and bandwidth on links and NICs."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.host_capacity import HostCapacity, InstanceBooking, Mask
from nfv_scheduler.chains.indexed_problem import IndexedProblem, InstanceNamer
from nfv_scheduler.chains.kept import book_kept
from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.placement import Instance
from nfv_scheduler.model.chains.problem import ChainProblem


@dataclasses.dataclass(eq=False)
class RunningInstance:
    """An instance that at least one chain uses. ``named`` is set once a result shows it."""

    booking: InstanceBooking
    spare_kbps: int
    users: int = 0
    named: Instance | None = None


class NetworkUsage:
    """The free capacity of a network, as chains come and go."""

    def __init__(self, problem: ChainProblem) -> None:
        self.problem = problem
        self.indexed = indexed = IndexedProblem(problem)
        self.graph = indexed.graph
        self.capacity = HostCapacity(indexed)

        self.site_sizes = np.array([len(site.hosts) for site in indexed.sites], dtype=np.int64)
        self._sites_with_hosts = np.flatnonzero(self.site_sizes)
        first_hosts = [indexed.hosts_at[site].start for site in self._sites_with_hosts]
        self._first_hosts = np.array(first_hosts, dtype=np.int64)

        kept = book_kept(indexed)
        channel_free = np.array(indexed.channel_kbps, dtype=np.int64)
        self.link_free, self.nic_free = np.split(channel_free, [indexed.link_count])
        self.booked_kbps = kept.metrics.link_kbps + kept.metrics.nic_kbps

        # By site and resource class. Floats, since a site of unlimited hosts would overflow integers.
        self.site_capacity = np.zeros((len(indexed.sites), len(self.capacity.resource_classes)))
        np.add.at(self.site_capacity, np.array(indexed.site_of, dtype=np.intp), self.capacity.free)
        self.site_used = np.zeros_like(self.site_capacity)

        #: The instances in boot order, as an ordered set.
        self.running: dict[RunningInstance, None] = {}
        # For each function that chains can share, its instances by host.
        self._shared: dict[str, dict[int, list[RunningInstance]]] = {
            name: {} for name, function in problem.functions.items() if function.is_shared
        }
        self._namer = InstanceNamer(indexed)
        #: By id, the instances that ran from the start.
        self.kept: dict[str, RunningInstance] = {}
        routes = problem.kept.chains.values() if problem.kept else ()
        in_use = {instance_id for route in routes for instance_id in route.instances}
        for (instance, _), booking in zip(indexed.kept_instances, self.capacity.kept_bookings):
            # An idle one counts as its own user, so that a chain which tries it and leaves does not delete it.
            users = int(instance.id not in in_use)
            spare_kbps = kept.spare_kbps.get(instance.id, 0)
            self.kept[instance.id] = RunningInstance(booking, spare_kbps, users, named=instance)
            self._start(self.kept[instance.id], is_open=instance.id in kept.spare_kbps)
        self.site_capacity += self.site_used

    def _start(self, running: RunningInstance, is_open: bool) -> None:
        """Enter an instance in the books. Chains may join one that ``is_open``."""
        function, host = running.booking.function, running.booking.host
        self.running[running] = None
        if not running.booking.is_listed:
            self.site_used[self.indexed.site_of[host]] += self.capacity.need(function)
        if is_open:
            self._shared[function].setdefault(host, []).append(running)

    def hosts_open_to(self, function: str, kbps: int) -> Mask:
        """Mark the hosts that can give a chain this function, by a new or a shared instance."""
        fits = self.capacity.fits(function)
        if function not in self._shared:
            return fits
        fits = fits & (self.uses_per_instance(function, kbps) > 0)
        fits[list(self.spare_uses(function, kbps))] = True
        return fits

    def uses_per_instance(self, function: str, kbps: int) -> int:
        """Count how often a new instance could carry this traffic."""
        throughput = self.problem.functions[function].throughput_kbps
        return 1 if throughput is None else _times_into(throughput, kbps)

    def spare_uses(self, function: str, kbps: int) -> dict[int, int]:
        """Count, by host, how often its running instances could still carry this traffic."""
        uses = {
            host: sum(_times_into(running.spare_kbps, kbps) for running in instances)
            for host, instances in self._shared.get(function, {}).items()
        }
        return {host: count for host, count in uses.items() if count}

    def sites_with(self, hosts: Mask) -> Mask:
        """Mark the sites that have any of these hosts."""
        found = np.zeros(len(self.site_sizes), dtype=bool)
        found[self._sites_with_hosts] = np.logical_or.reduceat(hosts, self._first_hosts)
        return found

    def open_link_costs(self, link_cost: npt.ArrayLike, kbps: int) -> list[float]:
        """Return the link costs, made infinite where a link cannot carry this traffic."""
        return np.where(self.link_free >= kbps, link_cost, math.inf).tolist()

    def join(self, function: str, host: int, kbps: int) -> RunningInstance:
        """Use the fullest running instance that has throughput left, or else boot one."""
        sharers = self._shared.get(function, {}).get(host, [])
        with_spare = (running for running in sharers if running.spare_kbps >= kbps)
        running = min(with_spare, key=lambda running: running.spare_kbps, default=None)
        if running is None:
            throughput = self.problem.functions[function].throughput_kbps
            running = RunningInstance(self.capacity.book(function, host), throughput or kbps)
            self._start(running, is_open=function in self._shared)
        running.users += 1
        running.spare_kbps -= kbps
        return running

    def leave(self, running: RunningInstance, kbps: int) -> None:
        """Take one user off an instance. The last to leave deletes it."""
        running.users -= 1
        running.spare_kbps += kbps
        if running.users:
            return
        function, host = running.booking.function, running.booking.host
        self.capacity.release(running.booking)
        del self.running[running]
        if not running.booking.is_listed:
            self.site_used[self.indexed.site_of[host]] -= self.capacity.need(function)
        if function in self._shared:
            self._shared[function][host].remove(running)
            if not self._shared[function][host]:
                del self._shared[function][host]

    def carry(self, links: tuple[int, ...], nics: tuple[int, ...], kbps: int) -> None:
        """Book traffic on links and on hosts' NICs, or with a negative amount free it."""
        for link in links:
            self.link_free[link] -= kbps
        for host in nics:
            self.nic_free[host] -= kbps
        self.booked_kbps += kbps * (len(links) + len(nics))

    def instance(self, running: RunningInstance) -> Instance:
        """Name an instance when it is first asked for, so that the attempts of a search use up no numbers."""
        if running.named is None:
            running.named = self._namer.new_instance(running.booking.function, running.booking.host)
        return running.named


def _times_into(capacity: int, kbps: int) -> int:
    return capacity // kbps if kbps else UNLIMITED
