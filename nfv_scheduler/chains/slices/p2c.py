"""The power of two choices (Alves Esteves et al.): draw two hosts, and take the nearer."""

from __future__ import annotations

import functools
import math
import random

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.routing import UNREACHABLE, Path
from nfv_scheduler.chains.slices.causes import first_obstacle
from nfv_scheduler.chains.slices.network_usage import NetworkUsage
from nfv_scheduler.chains.slices.partial_slice import PartialSlice
from nfv_scheduler.model.chains.network import Tier
from nfv_scheduler.model.chains.slices import Rejection, RejectionCause
from nfv_scheduler.scheduling.fleet import Bools, Ints

# Searches remembered, times the nodes that each may reach.
_CACHED_PATHS = 100_000


class TwoChoicesPlacer:
    """Draws from all eligible hosts (P2C-1), or from the most central tier that has any (P2C-2)."""

    def __init__(self, usage: NetworkUsage, seed: int, prefer_central: bool) -> None:
        self._usage = usage
        self._random = random.Random(f"p2c:{seed}")
        self._prefers_central = prefer_central
        # By site, how central it is.
        self._rank = np.array(
            [list(Tier).index(Tier(site.tier or Tier.CORE)) for site in usage.indexed.sites]
        )
        size = _CACHED_PATHS // len(usage.graph.index)
        self._routes = functools.lru_cache(maxsize=size)(self._find_routes)

    def place(self, partial: PartialSlice) -> Rejection | None:
        while not partial.is_complete:
            if not self._extend(partial):
                return first_obstacle(partial, partial.position + 1) or self._dead_end(partial)
        return None

    def _extend(self, partial: PartialSlice) -> bool:
        """Make the next leg, and return whether there was a way."""
        usage, chain, position = self._usage, partial.chain, partial.position
        open_links = (usage.link_free >= partial.leg_kbps[position]).tobytes()
        paths, delays = self._routes(partial.node, open_links, partial.limit_us(position))
        if position == len(chain.functions):
            if partial.sink is None or partial.sink not in paths or not partial.can_leave_host():
                return False
            partial.extend(paths[partial.sink], None)
            return True
        eligible = self._eligible(partial, self._in_reach(partial, delays))
        if not len(eligible):
            return False
        drawn = [
            int(eligible[index]) for index in self._random.sample(range(len(eligible)), min(2, len(eligible)))
        ]
        path_to = {candidate: paths[usage.indexed.node_of_host[candidate]] for candidate in drawn}
        if position == 0:
            host = drawn[0]
        elif partial.host is not None and partial.host in drawn:
            host = partial.host
        else:
            host = min(drawn, key=lambda candidate: len(path_to[candidate].links))
        partial.extend(path_to[host], host)
        return True

    def _find_routes(self, start: int, open_links: bytes, limit_us: int) -> tuple[dict[int, Path], Ints]:
        """Find the path of fewest hops within the limit to each node, and its delay by site."""
        hops = [1.0 if is_open else math.inf for is_open in open_links]
        found = self._usage.graph.cheapest_paths(start, hops, limit_us)
        paths = {node: path for node, (_, path) in found.items()}
        nodes = self._usage.indexed.node_of_site
        delays = [paths[node].delay_us if node in paths else UNREACHABLE for node in nodes]
        return paths, np.array(delays, dtype=np.int64)

    def _in_reach(self, partial: PartialSlice, delays: Ints) -> Bools:
        """Mark the sites within the slice's delay. The paper's chains have no sink; ours must stay in reach of it."""
        if partial.sink is not None:
            delays = (
                delays + self._usage.graph.fastest.delay_us[self._usage.indexed.node_of_site, partial.sink]
            )
        return delays <= partial.slack_us

    def _eligible(self, partial: PartialSlice, sites: Bools) -> npt.NDArray[np.intp]:
        usage = self._usage
        hosts = partial.candidates(partial.position)
        self._look_ahead(partial, hosts)
        sites = sites & usage.sites_with(hosts)
        if self._prefers_central and sites.any():
            sites &= self._rank == self._rank[sites].max()
        return (hosts & sites.repeat(usage.site_sizes)).nonzero()[0]

    def _look_ahead(self, partial: PartialSlice, hosts: Bools) -> None:
        """Drop the present site's hosts that could neither run the next function nor reach it."""
        usage, capacity, position = self._usage, self._usage.capacity, partial.position
        pair = partial.chain.functions[position : position + 2]
        site = usage.indexed.site_at_node.get(partial.node)
        if len(pair) < 2 or site is None:
            return
        site_hosts, present = usage.indexed.hosts_at[site], partial.host
        kbps_in, kbps_out = partial.leg_kbps[position : position + 2]
        # Another host's NIC must take the traffic in and out. The present host's need only take it out.
        can_send_on = usage.nic_free[site_hosts] >= kbps_in + kbps_out
        if present is not None:
            can_send_on[present - site_hosts.start] = usage.nic_free[present] >= kbps_out
        if not can_send_on.all():
            both = capacity.need(pair[0]) + capacity.need(pair[1])
            hosts[site_hosts] &= can_send_on | (capacity.free[site_hosts] >= both).all(axis=1)

    def _dead_end(self, partial: PartialSlice) -> Rejection:
        """Explain a slice for whose next function hosts had room, but the look-ahead ruled them all out."""
        chain, position = partial.chain, partial.position
        if later := first_obstacle(partial, chain.leg_count):
            return later
        subject = f"function {position + 1} ({chain.functions[position]})"
        hosts = partial.candidates(position)
        before = hosts.sum()
        self._look_ahead(partial, hosts)
        if hosts.sum() < before:
            return Rejection(
                RejectionCause.NIC, position, f"no NIC could carry the traffic on from {subject}"
            )
        detail = f"the routes of fewest hops to {subject} leave too little time to reach the sink"
        return Rejection(RejectionCause.DELAY, position, detail)
