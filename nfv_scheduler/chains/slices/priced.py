"""The default algorithm: the cheapest placement under congestion prices.

A backward pass estimates the cost of finishing the slice from every node. The search follows
those estimates forwards, books real servers as it goes, and backs up when a step does not fit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from nfv_scheduler.chains.host_capacity import Amounts
from nfv_scheduler.chains.routing import Path
from nfv_scheduler.chains.slices.causes import explain
from nfv_scheduler.chains.slices.partial_slice import Holding
from nfv_scheduler.chains.slices.prices import Costs, Prices
from nfv_scheduler.chains.slices.spread import spread
from nfv_scheduler.chains.usage import Books
from nfv_scheduler.model.chains.slices import Rejection

# Bounds the search for a slice that nearly fits. Most slices need one try for each function.
TRIES_PER_FUNCTION = 20


class Priced:
    def __init__(self, books: Books) -> None:
        self._prices = Prices(books)

    def place(self, holding: Holding) -> Rejection | None:
        return None if _Search(holding, self._prices).run() else explain(holding)


class Outlook:
    """Estimates of the cost of finishing a slice, ignoring its competition with itself.

    ``arriving[i]`` is by site: function ``i`` is the first of a stay there. ``leaving[i]`` is by
    site too: leg ``i`` leaves it, or ends the chain.
    """

    def __init__(self, holding: Holding, stays: Costs, link_cost: list[float]) -> None:
        books, count = holding.books, len(holding.chain.functions)
        graph, nodes = books.graph, books.node_of_site
        self.stays = stays
        self.arriving = np.zeros((count, len(nodes)))
        self.leaving = np.zeros((count + 1, len(nodes)))
        if holding.sink is not None:
            to_sink = spread(graph, [(0.0, 0, holding.sink)], link_cost, holding.limit_us(count))
            self.leaving[count] = [to_sink[node] for node in nodes]
        for position in reversed(range(count)):
            onward = stays[position, position:] + self.leaving[position + 1 :]
            self.arriving[position] = onward.min(axis=0)
            if position:
                one_link_away = [
                    (cost + link_cost[link], graph.link_delay_us[link], neighbour)
                    for node, cost in zip(nodes, self.arriving[position].tolist(), strict=True)
                    for neighbour, link in graph.neighbours[node].items()
                ]
                costs = spread(graph, one_link_away, link_cost, holding.limit_us(position))
                self.leaving[position] = [costs[node] for node in nodes]

    def staying(self, first: int, position: int, site: int) -> float:
        """The cost from ``position`` on, if a stay that began at function ``first`` goes on."""
        onward = self.stays[first, position:, site] + self.leaving[position + 1 :, site]
        least = float(onward.min())
        return least if least == math.inf else least - float(self.stays[first, position - 1, site])


class _Search:
    """A depth-first search for one slice."""

    def __init__(self, holding: Holding, prices: Prices) -> None:
        self._holding = holding
        self._prices = prices
        self._books = holding.books
        chain = holding.chain
        self._tries = TRIES_PER_FUNCTION * chain.leg_count
        stays = prices.stays(holding)
        self._cost = Outlook(holding, stays, prices.links(chain.kbps))
        self._delay: Outlook | None = None
        if chain.max_delay_us is not None and holding.slack_us < self._legs_at_most_us():
            free_stays = np.where(stays == math.inf, math.inf, 0.0)
            self._delay = Outlook(holding, free_stays, self._open_delays())

    def _legs_at_most_us(self) -> float:
        limits = self._holding.chain.leg_max_delay_us or (None,)
        return sum(math.inf if limit is None else limit for limit in limits)

    def _open_delays(self) -> list[float]:
        return self._books.where_open(self._books.graph.link_delay_us, self._holding.chain.kbps)

    def run(self, first: int = 0) -> bool:
        """Finish the slice. Its stay at the present site began with function ``first``."""
        holding, position = self._holding, self._holding.position
        if position == len(holding.chain.functions):
            return holding.sink is None or self._reach_sink(holding.sink)
        for site, path in self._moves(first):
            for server in self._servers(site):
                if not self._tries:
                    return False
                self._tries -= 1
                holding.extend(path, server)
                if self.run(position if path.links else first):
                    return True
                holding.retract()
        return False

    def _paths(self, link_cost: list[float]) -> dict[int, tuple[float, Path]]:
        holding = self._holding
        limit = holding.limit_us(holding.position)
        return self._books.graph.cheapest_paths(holding.node, link_cost, limit)

    def _reach_sink(self, sink: int) -> bool:
        holding = self._holding
        paths = self._paths(self._prices.links(holding.chain.kbps))
        if sink not in paths or not holding.can_leave_server():
            return False
        holding.extend(paths[sink][1], None)
        return True

    def _moves(self, first: int) -> Iterator[tuple[int, Path]]:
        """Sites for the next function, with the path to each, most promising first."""
        holding, books, position = self._holding, self._books, self._holding.position
        here = books.site_at_node[holding.node] if position else None
        moves = []
        if here is not None and self._is_in_time_staying(first, here):
            cost = self._cost.staying(first, position, here)
            stay = Path((holding.node,), (), 0)
            if cost > self._cost.leaving[position, here]:
                moves.append((cost, here, stay))
            elif cost < math.inf:
                yield here, stay
        moves += [move for move in self._departures() if move[1] != here]
        yield from ((site, path) for cost, site, path in sorted(moves) if cost < math.inf)

    def _is_in_time_staying(self, first: int, site: int) -> bool:
        holding = self._holding
        return not self._delay or self._delay.staying(first, holding.position, site) <= holding.slack_us

    def _departures(self) -> Iterator[tuple[float, int, Path]]:
        """The cheapest path to each site, and the fastest too if the slice is short of time."""
        holding, books, position = self._holding, self._books, self._holding.position
        link_cost = self._prices.links(holding.chain.kbps)
        paths = {path: cost for cost, path in self._paths(link_cost).values()}
        if self._delay:
            for _, path in self._paths(self._open_delays()).values():
                paths.setdefault(path, sum(link_cost[link] for link in path.links))
        for path, cost in paths.items():
            site = books.site_at_node.get(path.nodes[-1])
            if site is None:
                continue
            still_us = self._delay.arriving[position, site] if self._delay else 0
            if path.delay_us + still_us <= holding.slack_us:
                yield cost + self._cost.arriving[position, site], site, path

    def _servers(self, site: int) -> Iterator[int]:
        """The site's likely servers: one with an instance to share, the best fit, then fallbacks."""
        holding, books = self._holding, self._books
        function = holding.chain.functions[holding.position]
        span = books.room.spans[site]
        is_open = holding.candidates(holding.position)
        servers = np.flatnonzero(is_open[span]) + span.start
        if not len(servers):
            return
        spare = books.spare_uses(function, holding.chain.kbps)
        sharing = [each for each in spare if span.start <= each < span.stop and is_open[each]]
        present = servers == (-1 if holding.server is None else holding.server)
        room_left = self._room_left(function, site)[servers - span.start]
        choices = [
            *sharing[:1],
            *servers[present & (room_left == room_left.min())],
            servers[room_left.argmin()],
            *servers[present],
            servers[room_left.argmax()],
            servers[books.nic_free[servers].argmax()],
        ]
        yield from dict.fromkeys(map(int, choices))

    def _room_left(self, function: str, site: int) -> Amounts:
        """What each server of a site has free of the resource that the function strains most there."""
        books = self._books
        free = books.room.free[books.room.spans[site]]
        if not books.room.resource_classes:
            return np.zeros(len(free), dtype=np.int64)
        return free[:, (books.room.need(function) / (books.site_capacity[site] + 1)).argmax()]
