"""What live slices hold: instances, link bandwidth and servers' spokes."""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.host_capacity import Booking, Mask, Room
from nfv_scheduler.chains.routing import Graph
from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.placement import Instance
from nfv_scheduler.model.chains.problem import ChainProblem


@dataclasses.dataclass(eq=False)
class Running:
    """An instance that at least one slice uses."""

    booking: Booking
    spare_kbps: int
    users: int = 0
    id: str = ""


class Books:
    """The free capacity of a network. Servers and sites are numbered as the room numbers them."""

    def __init__(self, problem: ChainProblem) -> None:
        self.problem = problem
        self.room = room = Room(problem)
        self.graph = Graph(problem.network)
        self.node_of_site = [self.graph.index[site.name] for site in room.sites]
        self.site_at_node = {node: site for site, node in enumerate(self.node_of_site)}
        self.site_sizes = np.array([len(site.servers) for site in room.sites], dtype=np.int64)
        self._staffed = np.flatnonzero(self.site_sizes)
        self._starts = np.array([room.spans[site].start for site in self._staffed], dtype=np.int64)

        self.link_free = self.graph.link_kbps.copy()
        self.nic_free = np.array([server.nic_kbps for server in room.servers], dtype=np.int64)
        self.booked_kbps = 0
        # Floats, since a site of unlimited servers would overflow integers.
        self.site_capacity = np.zeros((len(room.sites), len(room.resource_classes)))
        np.add.at(self.site_capacity, room.site_of, room.free)
        self.site_used = np.zeros_like(self.site_capacity)

        # In boot order.
        self.running: dict[Running, None] = {}
        self._shared: dict[str, dict[int, list[Running]]] = {
            name: {} for name, function in problem.functions.items() if function.is_shared
        }
        self._serials = {name: itertools.count() for name in problem.functions}

    def open_to(self, function: str, kbps: int) -> Mask:
        """The servers that can give a slice this function, by a new or a shared instance."""
        fits = self.room.fits(function)
        if function not in self._shared:
            return fits
        fits = fits & (self.uses_per_instance(function, kbps) > 0)
        fits[list(self.spare_uses(function, kbps))] = True
        return fits

    def uses_per_instance(self, function: str, kbps: int) -> int:
        throughput = self.problem.functions[function].throughput_kbps
        return 1 if throughput is None else _times(throughput, kbps)

    def spare_uses(self, function: str, kbps: int) -> dict[int, int]:
        """By server, how often its running instances could carry this traffic, if at all."""
        uses = {
            server: sum(_times(each.spare_kbps, kbps) for each in instances)
            for server, instances in self._shared.get(function, {}).items()
        }
        return {server: count for server, count in uses.items() if count}

    def sites_with(self, servers: Mask) -> Mask:
        """Which sites have any of these servers."""
        found = np.zeros(len(self.site_sizes), dtype=bool)
        found[self._staffed] = np.logical_or.reduceat(servers, self._starts)
        return found

    def where_open(self, link_cost: npt.ArrayLike, kbps: int) -> list[float]:
        """Link costs, made infinite where a link cannot carry this traffic."""
        return np.where(self.link_free >= kbps, link_cost, math.inf).tolist()

    def join(self, function: str, server: int, kbps: int) -> Running:
        """Use the fullest running instance that has throughput left, or else boot one."""
        sharers = self._shared.get(function, {}).get(server, [])
        with_spare = (each for each in sharers if each.spare_kbps >= kbps)
        running = min(with_spare, key=lambda each: each.spare_kbps, default=None)
        if running is None:
            throughput = self.problem.functions[function].throughput_kbps
            running = Running(self.room.book(function, server), throughput or kbps)
            self.running[running] = None
            self.site_used[self.room.site_of[server]] += self.room.need(function)
            if function in self._shared:
                self._shared[function].setdefault(server, []).append(running)
        running.users += 1
        running.spare_kbps -= kbps
        return running

    def leave(self, running: Running, kbps: int) -> None:
        """The last user to leave an instance deletes it."""
        running.users -= 1
        running.spare_kbps += kbps
        if running.users:
            return
        function, server = running.booking.function, running.booking.server
        self.room.release(running.booking)
        del self.running[running]
        self.site_used[self.room.site_of[server]] -= self.room.need(function)
        if function in self._shared:
            self._shared[function][server].remove(running)
            if not self._shared[function][server]:
                del self._shared[function][server]

    def carry(self, links: tuple[int, ...], spokes: tuple[int, ...], kbps: int) -> None:
        """Book traffic, or with a negative amount free it."""
        for link in links:
            self.link_free[link] -= kbps
        for server in spokes:
            self.nic_free[server] -= kbps
        self.booked_kbps += kbps * (len(links) + len(spokes))

    def instance(self, running: Running) -> Instance:
        """Named on first asking, so that the attempts of a search use up no numbers."""
        function = running.booking.function
        running.id = running.id or f"{function}-{next(self._serials[function])}"
        return self.room.instance(running.id, function, running.booking.server)


def _times(capacity: int, kbps: int) -> int:
    return capacity // kbps if kbps else UNLIMITED
