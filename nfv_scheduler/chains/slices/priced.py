"""The default algorithm: the cheapest placement under congestion prices.

A backward pass estimates the cost of finishing the slice from every node. The search follows
those estimates forwards, books real hosts as it goes, and backs up when a step does not fit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from nfv_scheduler.chains.routing import Path
from nfv_scheduler.chains.slices.causes import explain_or_place
from nfv_scheduler.chains.slices.network_usage import NetworkUsage
from nfv_scheduler.chains.slices.partial_slice import PartialSlice
from nfv_scheduler.chains.slices.prices import Prices
from nfv_scheduler.model.chains.slices import Rejection
from nfv_scheduler.scheduling.fleet import Floats

# Bounds the search for a slice that nearly fits. Most slices need one try for each function.
TRIES_PER_FUNCTION = 20


class PricedPlacer:
    """Places each slice where it raises the congestion prices least."""

    def __init__(self, usage: NetworkUsage) -> None:
        self._prices = Prices(usage)

    def place(self, partial: PartialSlice) -> Rejection | None:
        return None if _Search(partial, self._prices).run() else explain_or_place(partial)


class CostToFinish:
    """Estimates of the cost of finishing a slice, ignoring its competition with itself.

    A stay is a run of functions at one site. ``arriving[i, site]`` is the cost to finish if a stay begins
    there with function ``i``. ``leaving[i, site]`` is the cost if leg ``i`` leaves the site, or ends the chain.
    """

    def __init__(self, partial: PartialSlice, stays: Floats, link_costs: Sequence[list[float]]) -> None:
        usage, count = partial.usage, len(partial.chain.functions)
        graph, nodes = usage.graph, usage.indexed.node_of_site
        self.stays = stays
        self.arriving = np.zeros((count, len(nodes)))
        self.leaving = np.zeros((count + 1, len(nodes)))
        if partial.sink is not None:
            to_sink = graph.least_costs([(0.0, 0, partial.sink)], link_costs[count], partial.limit_us(count))
            self.leaving[count] = [to_sink[node] for node in nodes]
        for position in reversed(range(count)):
            # The best stay that begins here: its own cost to each last function, plus that of leaving then.
            onward = stays[position, position:] + self.leaving[position + 1 :]
            self.arriving[position] = onward.min(axis=0)
            if position:
                link_cost = link_costs[position]
                # A leg that leaves crosses at least one link, so the search starts from the sites'
                # neighbours.
                one_link_away = [
                    (cost + link_cost[link], graph.link_delay_us[link], neighbour)
                    for node, cost in zip(nodes, self.arriving[position].tolist(), strict=True)
                    for neighbour, link in graph.neighbours[node].items()
                ]
                costs = graph.least_costs(one_link_away, link_cost, partial.limit_us(position))
                self.leaving[position] = [costs[node] for node in nodes]

    def staying(self, stay_start: int, position: int, site: int) -> float:
        """Return the cost from ``position`` on, if a stay that began at function ``stay_start`` goes on."""
        onward = self.stays[stay_start, position:, site] + self.leaving[position + 1 :, site]
        least = float(onward.min())
        if least == math.inf:
            return least
        # The part of the stay that is already booked is paid for.
        return least - float(self.stays[stay_start, position - 1, site])


class _Search:
    """A depth-first search for one slice."""

    def __init__(self, partial: PartialSlice, prices: Prices) -> None:
        self._partial = partial
        self._prices = prices
        self._usage = partial.usage
        chain = partial.chain
        self._tries = TRIES_PER_FUNCTION * chain.leg_count
        stays = prices.stays(partial)
        self._cost = CostToFinish(partial, stays, self._by_leg(prices.links))
        # The same estimate in microseconds, needed only if the chain's limit is tighter than its legs'
        # together.
        self._delay: CostToFinish | None = None
        if chain.max_delay_us is not None and partial.slack_us < self._legs_at_most_us():
            free_stays = np.where(stays == math.inf, math.inf, 0.0)
            self._delay = CostToFinish(partial, free_stays, self._by_leg(self._open_delays))

    def _legs_at_most_us(self) -> float:
        limits = self._partial.chain.leg_max_delay_us or (None,)
        return sum(math.inf if limit is None else limit for limit in limits)

    def _by_leg(self, link_costs: Callable[[int], list[float]]) -> list[list[float]]:
        """List each leg's link costs, working them out once for each bandwidth."""
        by_kbps = {kbps: link_costs(kbps) for kbps in set(self._partial.leg_kbps)}
        return [by_kbps[kbps] for kbps in self._partial.leg_kbps]

    def _open_delays(self, kbps: int) -> list[float]:
        return self._usage.open_link_costs(self._usage.graph.link_delay_us, kbps)

    def run(self, stay_start: int = 0) -> bool:
        """Finish the slice. Its stay at the present site began with function ``stay_start``."""
        partial, position = self._partial, self._partial.position
        if position == len(partial.chain.functions):
            return partial.sink is None or self._reach_sink(partial.sink)
        for site, path in self._next_sites(stay_start):
            for host in _each_once(self._hosts(site)):
                if not self._tries:
                    return False
                self._tries -= 1
                partial.extend(path, host)
                if self.run(position if path.links else stay_start):
                    return True
                partial.retract()
        return False

    def _paths(self, link_cost: list[float]) -> dict[int, tuple[float, Path]]:
        partial = self._partial
        limit = partial.limit_us(partial.position)
        return self._usage.graph.cheapest_paths(partial.node, link_cost, limit)

    def _reach_sink(self, sink: int) -> bool:
        partial = self._partial
        paths = self._paths(self._prices.links(partial.leg_kbps[partial.position]))
        if sink not in paths or not partial.can_leave_host():
            return False
        partial.extend(paths[sink][1], None)
        return True

    def _next_sites(self, stay_start: int) -> Iterator[tuple[int, Path]]:
        """Yield sites for the next function, with the path to each, most promising first."""
        partial, usage, position = self._partial, self._usage, self._partial.position
        here = usage.indexed.site_at_node[partial.node] if position else None
        moves = []
        if here is not None and self._is_in_time_staying(stay_start, here):
            cost = self._cost.staying(stay_start, position, here)
            stay = Path((partial.node,), (), 0)
            # Where staying beats every way of leaving, it is tried before any path is searched for.
            if cost > self._cost.leaving[position, here]:
                moves.append((cost, here, stay))
            elif cost < math.inf:
                yield here, stay
        moves += [move for move in self._departures() if move[1] != here]
        yield from ((site, path) for cost, site, path in sorted(moves) if cost < math.inf)

    def _is_in_time_staying(self, stay_start: int, site: int) -> bool:
        partial = self._partial
        return not self._delay or self._delay.staying(stay_start, partial.position, site) <= partial.slack_us

    def _departures(self) -> Iterator[tuple[float, int, Path]]:
        """Yield the cheapest path to each site, and the fastest too if the slice is short of time."""
        partial, usage, position = self._partial, self._usage, self._partial.position
        link_cost = self._prices.links(partial.leg_kbps[partial.position])
        paths = {path: cost for cost, path in self._paths(link_cost).values()}
        if self._delay:
            for _, path in self._paths(self._open_delays(partial.leg_kbps[position])).values():
                paths.setdefault(path, sum(link_cost[link] for link in path.links))
        arriving = self._cost.arriving[position].tolist()
        for path, cost in paths.items():
            site = usage.indexed.site_at_node.get(path.nodes[-1])
            if site is None:
                continue
            still_us = self._delay.arriving[position, site] if self._delay else 0
            if path.delay_us + still_us <= partial.slack_us:
                yield cost + arriving[site], site, path

    def _hosts(self, site: int) -> Iterator[int]:
        """Yield the site's likely hosts: one with an instance to share, the best fit, then fallbacks."""
        partial, usage = self._partial, self._usage
        function = partial.chain.functions[partial.position]
        site_hosts = usage.indexed.hosts_at[site]
        is_open = partial.candidates(partial.position)
        hosts = is_open[site_hosts].nonzero()[0] + site_hosts.start
        if not len(hosts):
            return
        spare = usage.spare_uses(function, partial.leg_kbps[partial.position])
        yield from [host for host in spare if site_hosts.start <= host < site_hosts.stop and is_open[host]][
            :1
        ]
        room_left = usage.capacity.room_left(function, hosts)
        present = (hosts == (-1 if partial.host is None else partial.host)).nonzero()[0]
        fullest = room_left.argmin()
        # The fullest host, and among equals the one that the slice is on, which spares two NICs.
        yield from (hosts.item(index) for index in present if room_left[index] == room_left[fullest])
        yield hosts.item(fullest)
        # If those lead nowhere: the present host, the emptiest, and the one with the most free NIC.
        yield from map(hosts.item, present)
        yield hosts.item(room_left.argmax())
        yield hosts.item(usage.nic_free[hosts].argmax())


def _each_once(hosts: Iterator[int]) -> Iterator[int]:
    """Drop repeats, without looking ahead: the first host is nearly always the last one needed."""
    seen = set()
    for host in hosts:
        if host not in seen:
            seen.add(host)
            yield host
