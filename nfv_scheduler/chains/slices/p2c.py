"""The power of two choices (Alves Esteves et al.): draw two servers, and take the nearer."""

from __future__ import annotations

import functools
import math
import random

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.host_capacity import Mask
from nfv_scheduler.chains.routing import UNREACHABLE, Path
from nfv_scheduler.chains.slices.causes import obstacle
from nfv_scheduler.chains.slices.partial_slice import Holding
from nfv_scheduler.chains.usage import Books
from nfv_scheduler.model.chains.network import TIERS
from nfv_scheduler.model.chains.slices import Rejection

# Searches remembered, times the nodes that each may reach.
_CACHED_PATHS = 100_000


class TwoChoices:
    """Policy 1 draws from all eligible servers; policy 2 from the most central tier with any."""

    def __init__(self, books: Books, seed: int, prefer_central: bool) -> None:
        self._books = books
        self._random = random.Random(f"p2c:{seed}")
        ranks = [TIERS.index(site.tier or "core") for site in books.room.sites]
        self._rank = np.array(ranks if prefer_central else [0] * len(ranks))
        size = _CACHED_PATHS // len(books.graph.index)
        self._routes = functools.lru_cache(maxsize=size)(self._find_routes)

    def place(self, holding: Holding) -> Rejection | None:
        while not holding.is_complete:
            if not self._extend(holding):
                return obstacle(holding, holding.position + 1) or self._dead_end(holding)
        return None

    def _extend(self, holding: Holding) -> bool:
        books, chain, position = self._books, holding.chain, holding.position
        open_links = (books.link_free >= chain.kbps).tobytes()
        paths, delays = self._routes(holding.node, open_links, holding.limit_us(position))
        if position == len(chain.functions):
            if holding.sink is None or holding.sink not in paths or not holding.can_leave_server():
                return False
            holding.extend(paths[holding.sink], None)
            return True
        pool = self._eligible(holding, self._in_reach(holding, delays))
        if not len(pool):
            return False
        drawn = [int(pool[n]) for n in self._random.sample(range(len(pool)), min(2, len(pool)))]
        path_to = {each: paths[books.node_of_site[books.room.site_of[each]]] for each in drawn}
        if position == 0:
            server = drawn[0]
        elif holding.server is not None and holding.server in drawn:
            server = holding.server
        else:
            server = min(drawn, key=lambda each: len(path_to[each].links))
        holding.extend(path_to[server], server)
        return True

    def _find_routes(
        self, start: int, open_links: bytes, limit_us: int
    ) -> tuple[dict[int, Path], npt.NDArray[np.int64]]:
        """The path of fewest hops within the limit to each node, and its delay for each site."""
        hops = [1.0 if is_open else math.inf for is_open in open_links]
        found = self._books.graph.cheapest_paths(start, hops, limit_us)
        paths = {node: path for node, (_, path) in found.items()}
        nodes = self._books.node_of_site
        delays = [paths[node].delay_us if node in paths else UNREACHABLE for node in nodes]
        return paths, np.array(delays, dtype=np.int64)

    def _in_reach(self, holding: Holding, delays: npt.NDArray[np.int64]) -> Mask:
        """The paper's chains have no sink. Where ours do, it must stay within reach."""
        if holding.sink is not None:
            delays = delays + self._books.graph.fastest.delay_us[self._books.node_of_site, holding.sink]
        return delays <= min(holding.slack_us, UNREACHABLE - 1)

    def _eligible(self, holding: Holding, sites: Mask) -> npt.NDArray[np.intp]:
        books = self._books
        servers = holding.candidates(holding.position)
        self._look_ahead(holding, servers)
        sites = sites & books.sites_with(servers)
        if sites.any():
            sites &= self._rank == self._rank[sites].max()
        return np.flatnonzero(servers & np.repeat(sites, books.site_sizes))

    def _look_ahead(self, holding: Holding, servers: Mask) -> None:
        """Drop the present site's servers that could neither run the next function nor reach it."""
        books, room, chain = self._books, self._books.room, holding.chain
        pair = chain.functions[holding.position : holding.position + 2]
        site = books.site_at_node.get(holding.node)
        if len(pair) < 2 or site is None:
            return
        span = room.spans[site]
        can_send_on = books.nic_free[span] >= 2 * chain.kbps
        if holding.server is not None:
            can_send_on[holding.server - span.start] = holding.can_leave_server()
        if not can_send_on.all():
            holds_both = (room.free[span] >= room.need(pair[0]) + room.need(pair[1])).all(axis=1)
            servers[span] &= can_send_on | holds_both

    def _dead_end(self, holding: Holding) -> Rejection:
        """Servers had room for this function, but the look-ahead ruled them all out."""
        chain, position = holding.chain, holding.position
        if later := obstacle(holding, chain.leg_count):
            return later
        subject = f"function {position + 1} ({chain.functions[position]})"
        servers = holding.candidates(position)
        before = servers.sum()
        self._look_ahead(holding, servers)
        if servers.sum() < before:
            return Rejection("nic", position, f"no NIC could carry the traffic on from {subject}")
        detail = f"the routes of fewest hops to {subject} leave too little time to reach the sink"
        return Rejection("delay", position, detail)
