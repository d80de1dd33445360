"""What running chains hold: instances, and bandwidth on links and NICs."""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Iterable

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.host_capacity import HostCapacity, InstanceBooking
from nfv_scheduler.chains.indexed_problem import IndexedProblem, InstanceNamer
from nfv_scheduler.chains.kept import book_kept, reserved_kbps, spare_room
from nfv_scheduler.chains.sharing import need_of, size_of
from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.placement import Instance, Route
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.scheduling.fleet import Bools


@dataclasses.dataclass(eq=False)
class RunningInstance:
    """An instance that at least one chain uses. ``named`` is set once a result shows it."""

    booking: InstanceBooking
    #: What further uses may take, in the units of ``sharing``. They may join only if it ``is_open``.
    room: int
    is_open: bool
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
        self._channel_free = np.array(indexed.channel_kbps, dtype=np.int64)
        self.link_free, self.nic_free = np.split(self._channel_free, [indexed.link_count])
        self.booked_kbps = kept.link_kbps + kept.nic_kbps
        #: By site and resource class.
        self.site_capacity = self.capacity.site_totals
        self.site_used = np.zeros_like(self.site_capacity)

        #: The instances in boot order, as an ordered set.
        self.running: dict[RunningInstance, None] = {}
        # By function and host, the instances that are open to further uses.
        self._open: dict[str, dict[int, list[RunningInstance]]] = {name: {} for name in problem.functions}
        self._namer = InstanceNamer(indexed)
        #: By id, the instances that ran from the start.
        self.kept: dict[str, RunningInstance] = {}
        routes = problem.kept.chains if problem.kept else {}
        # The kept chains that still hold backups or spares.
        self._protected = {chain: route for chain, route in routes.items() if route.backups or route.spares}
        self._start_kept(routes.values())

    def _start_kept(self, routes: Iterable[Route]) -> None:
        """Enter the kept instances. Each use of one, and each backup on one, is a user."""
        users: collections.Counter[str] = collections.Counter()
        for route in routes:
            users.update([*route.instances, *(backup.instance for backup in route.backups)])
        spare = spare_room(self.problem)
        for (instance, _), booking in zip(self.indexed.kept_instances, self.capacity.kept_bookings):
            is_idle, is_shared = instance.id not in users, self.problem.functions[instance.function].is_shared
            self.kept[instance.id] = RunningInstance(
                booking,
                room=spare.get(instance.id, 0),
                is_open=not instance.standby and (is_shared or is_idle),
                # An idle one counts as its own user, so that a chain which tries it and leaves does not delete it.
                users=1 if is_idle else users[instance.id],
                named=instance,
            )
            self._start(self.kept[instance.id])

    def _start(self, running: RunningInstance) -> None:
        function, host = running.booking.function, running.booking.host
        self.running[running] = None
        if not running.booking.is_listed:
            self.site_used[self.indexed.site_of[host]] += self.capacity.need(function)
        if running.is_open:
            self._open[function].setdefault(host, []).append(running)

    def hosts_open_to(self, function: str, kbps: int) -> Bools:
        """Mark the hosts that can give a chain this function, by a new or a shared instance."""
        fits = self.capacity.fits(function)
        if not (self._open[function] or self.problem.functions[function].is_shared):
            return fits
        fits = fits & (self.uses_per_instance(function, kbps) > 0)
        fits[list(self.spare_uses(function, kbps))] = True
        return fits

    def uses_per_instance(self, function: str, kbps: int) -> int:
        """Count how often a new instance could carry this traffic."""
        definition = self.problem.functions[function]
        return _times_into(size_of(definition), need_of(definition, kbps))

    def spare_uses(self, function: str, kbps: int) -> dict[int, int]:
        """Count, by host, how often its running instances could still carry this traffic."""
        if not self._open[function]:
            return {}
        need = need_of(self.problem.functions[function], kbps)
        uses = {
            host: sum(_times_into(running.room, need) for running in instances)
            for host, instances in self._open[function].items()
        }
        return {host: count for host, count in uses.items() if count}

    def sites_with(self, hosts: Bools) -> Bools:
        """Mark the sites that have any of these hosts."""
        found = np.zeros(len(self.site_sizes), dtype=bool)
        found[self._sites_with_hosts] = np.logical_or.reduceat(hosts, self._first_hosts)
        return found

    def open_link_costs(self, link_cost: npt.ArrayLike, kbps: int) -> list[float]:
        """Return the link costs, made infinite where a link cannot carry this traffic."""
        return np.where(self.link_free >= kbps, link_cost, math.inf).tolist()

    def join(self, function: str, host: int, kbps: int) -> RunningInstance:
        """Use the fullest running instance that has room left, or else boot one."""
        definition = self.problem.functions[function]
        need = need_of(definition, kbps)
        if with_room := [running for running in self._open[function].get(host, ()) if running.room >= need]:
            running = min(with_room, key=lambda running: running.room)
        else:
            booking = self.capacity.book(function, host)
            running = RunningInstance(booking, size_of(definition), is_open=definition.is_shared)
            self._start(running)
        running.users += 1
        running.room -= need
        return running

    def leave(self, running: RunningInstance, kbps: int) -> None:
        """Take one user off an instance. The last to leave deletes it."""
        function, host = running.booking.function, running.booking.host
        running.users -= 1
        if running.users:
            running.room += need_of(self.problem.functions[function], kbps)
            return
        self.capacity.release(running.booking)
        del self.running[running]
        if not running.booking.is_listed:
            self.site_used[self.indexed.site_of[host]] -= self.capacity.need(function)
        if running.is_open:
            self._open[function][host].remove(running)
            if not self._open[function][host]:
                del self._open[function][host]

    def release_protection(self, chain_id: str) -> None:
        """Free the standbys and reservations that only this chain needed, if it was kept with any."""
        route = self._protected.pop(chain_id, None)
        if route is None:
            return
        # A standby reserves the most that any one of its primaries needs, so the others may still need some.
        standbys = {backup.instance for backup in route.backups}
        sharers = {
            other: its_route
            for other, its_route in self._protected.items()
            if any(backup.instance in standbys for backup in its_route.backups)
        }
        freed = reserved_kbps(self.problem, {**sharers, chain_id: route}) - reserved_kbps(
            self.problem, sharers
        )
        self._channel_free += freed
        self.booked_kbps -= int(freed.sum())
        for backup in route.backups:
            self.leave(self.kept[backup.instance], 0)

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


def _times_into(room: int, need: int) -> int:
    return room // need if need else UNLIMITED
