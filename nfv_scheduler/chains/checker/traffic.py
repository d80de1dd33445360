"""The load on links and on servers' spokes."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator, Mapping

from nfv_scheduler.chains.checker.routes import links_of
from nfv_scheduler.model.chains.network import mbps_text
from nfv_scheduler.model.chains.placement import ChainViolation, Instance, Route
from nfv_scheduler.model.chains.problem import Chain, ChainProblem


def spokes_of(start: Instance | None, end: Instance | None) -> list[tuple[str, str]]:
    """The servers whose spokes a leg loads. None stands for a chain's source or sink."""
    servers = [(each.site, each.server) for each in (start, end) if each is not None]
    stays_on_one_server = len(servers) == 2 and servers[0] == servers[1]
    return [] if stays_on_one_server else servers


class Traffic:
    """Load by position in the network's links, and by site and server."""

    def __init__(self, problem: ChainProblem) -> None:
        self._problem = problem
        self.link_kbps = [0] * len(problem.network.links)
        self.nic_kbps: collections.Counter[tuple[str, str]] = collections.Counter()

    def add_route(self, chain: Chain, route: Route, instances: Mapping[str, Instance]) -> None:
        stops = [None, *(instances[each] for each in route.instances), None]
        # Without a sink there is no last leg.
        for leg, (start, end) in zip(route.legs, itertools.pairwise(stops), strict=False):
            for link in links_of(self._problem.network, leg):
                self.link_kbps[link] += chain.kbps
            for server in spokes_of(start, end):
                self.nic_kbps[server] += chain.kbps

    def overloads(self) -> Iterator[ChainViolation]:
        for link, load in zip(self._problem.network.links, self.link_kbps, strict=True):
            if load > link.kbps:
                yield _overload("bandwidth", f"link {link.name}", load, link.kbps)
        for (site, server), load in self.nic_kbps.items():
            capacity = self._problem.servers[site, server].nic_kbps
            if load > capacity:
                yield _overload("nic", f"server {server} of {site}", load, capacity)


def _overload(rule: str, subject: str, load: int, capacity: int) -> ChainViolation:
    detail = f"carries {mbps_text(load)}, but its capacity is {mbps_text(capacity)}"
    return ChainViolation(rule, subject, detail)
