"""The load on links and on hosts' NICs."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator, Mapping

from nfv_scheduler.chains.checker.routes import links_of
from nfv_scheduler.model.chains.network import mbps_text
from nfv_scheduler.model.chains.placement import ChainRule, ChainViolation, Instance, Route
from nfv_scheduler.model.chains.problem import Chain, ChainProblem


def nics_crossed(start: Instance | None, end: Instance | None) -> list[tuple[str, str]]:
    """List the hosts whose NICs a leg loads. None stands for a chain's source or sink."""
    hosts = [(instance.site, instance.host) for instance in (start, end) if instance is not None]
    stays_on_one_host = len(hosts) == 2 and hosts[0] == hosts[1]
    return [] if stays_on_one_host else hosts


class Traffic:
    """The load on each link, by its position in the network, and on each NIC, by site and host."""

    def __init__(self, problem: ChainProblem) -> None:
        self._problem = problem
        self.link_kbps = [0] * len(problem.network.links)
        self.nic_kbps: collections.Counter[tuple[str, str]] = collections.Counter()

    def add_route(self, chain: Chain, route: Route, instances: Mapping[str, Instance]) -> None:
        stops = [None, *(instances[instance_id] for instance_id in route.instances), None]
        # Without a sink there is no last leg.
        for leg, kbps, (start, end) in zip(
            route.legs, chain.kbps_by_leg, itertools.pairwise(stops), strict=False
        ):
            for link in links_of(self._problem.network, leg):
                self.link_kbps[link] += kbps
            for host in nics_crossed(start, end):
                self.nic_kbps[host] += kbps

    def overloads(self) -> Iterator[ChainViolation]:
        for link, load in zip(self._problem.network.links, self.link_kbps, strict=True):
            if load > link.kbps:
                yield _overload(ChainRule.BANDWIDTH, f"link {link.name}", load, link.kbps)
        for (site, host), load in self.nic_kbps.items():
            capacity = self._problem.hosts[site, host].nic_kbps
            if load > capacity:
                yield _overload(ChainRule.NIC, f"server {host} of {site}", load, capacity)


def _overload(rule: ChainRule, subject: str, load: int, capacity: int) -> ChainViolation:
    detail = f"carries {mbps_text(load)}, but its capacity is {mbps_text(capacity)}"
    return ChainViolation(rule, subject, detail)
