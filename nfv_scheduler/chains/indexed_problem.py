"""A chain problem in numbers, as every solver sees it.

Nodes, links, sites and chains are numbered as the problem lists them, and hosts site after site.
A channel is anything that has a bandwidth: first come the links, and then each host's NIC.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
from collections.abc import Iterable

from nfv_scheduler.chains.routing import NO_DELAY_LIMIT, Graph
from nfv_scheduler.model.chains.placement import Instance
from nfv_scheduler.model.chains.problem import Chain, ChainProblem


@dataclasses.dataclass(slots=True)
class Demand:
    """One chain in numbers. Where it has no delay limit, ``NO_DELAY_LIMIT`` stands in."""

    source: int
    sink: int | None
    #: The traffic of its widest leg, and of each.
    kbps: int
    leg_kbps: tuple[int, ...]
    #: What its links may take in all: its delay limit, less its functions' processing.
    slack_us: int
    leg_limits_us: tuple[int, ...]


class IndexedProblem:
    """The facts that no search changes. A solver that needs more tables extends this class."""

    def __init__(self, problem: ChainProblem) -> None:
        self.problem = problem
        self.graph = Graph(problem.network)
        self.sites = tuple(problem.sites.values())
        self.hosts = tuple(problem.hosts.values())

        sizes = [len(site.hosts) for site in self.sites]
        first_hosts = itertools.accumulate(sizes, initial=0)
        #: For each site, its part of any array that is by host.
        self.hosts_at = [slice(start, stop) for start, stop in itertools.pairwise(first_hosts)]
        self.site_of = [site for site, size in enumerate(sizes) for _ in range(size)]
        self.node_of_site = [self.graph.index[site.name] for site in self.sites]
        self.site_at_node = {node: site for site, node in enumerate(self.node_of_site)}
        self.node_of_host = [self.node_of_site[site] for site in self.site_of]
        self.rack_of = number_domains(host.rack for host in self.hosts)
        number_of = {key: number for number, key in enumerate(problem.hosts)}
        #: What already runs, in boot order, each with its host.
        self.kept_instances = [
            (instance, number_of[instance.site, instance.host])
            for instance in (problem.kept.instances if problem.kept else ())
        ]

        self.link_count = len(problem.network.links)
        #: The bandwidth that a solver may book on each channel.
        self.channel_kbps: list[int] = [
            *self.graph.link_kbps.tolist(),
            *(host.nic_kbps for host in self.hosts),
        ]

    @functools.cached_property
    def nic_kbps(self) -> list[int]:
        """The part of ``channel_kbps`` that is by host."""
        return self.channel_kbps[self.link_count :]

    def demand_of(self, chain: Chain) -> Demand:
        slack_us = NO_DELAY_LIMIT
        if chain.max_delay_us is not None:
            slack_us = chain.max_delay_us - self.problem.processing_us(chain)
        leg_limits = chain.leg_max_delay_us or (None,) * chain.leg_count
        return Demand(
            source=self.graph.index[chain.source],
            sink=None if chain.sink is None else self.graph.index[chain.sink],
            kbps=max(chain.kbps_by_leg),
            leg_kbps=chain.kbps_by_leg,
            slack_us=slack_us,
            leg_limits_us=tuple([NO_DELAY_LIMIT if limit is None else limit for limit in leg_limits]),
        )


class InstanceNamer:
    """Names the instances of one placement. Each function counts from 0: fw-0, fw-1, upf-0.

    It skips the names of what is kept, and of the inventory's servers.
    """

    def __init__(self, indexed: IndexedProblem) -> None:
        self._indexed = indexed
        self._named: collections.Counter[str] = collections.Counter()
        self._taken = {instance.id for instance, _ in indexed.kept_instances}
        self._taken |= {name.removesuffix("-standby") for name, _ in indexed.problem.listed_servers}

    def new_instance(self, function: str, host: int, standby: bool = False) -> Instance:
        indexed = self._indexed
        while (name := f"{function}-{self._named[function]}") in self._taken:
            self._named[function] += 1
        self._named[function] += 1
        site = indexed.sites[indexed.site_of[host]]
        return Instance(name, function, site.name, indexed.hosts[host].name, standby)


def number_domains(names: Iterable[str | None]) -> list[int]:
    """Number each host's domain, given its name. A host in none is a domain of its own."""
    numbers: dict[str | int, int] = {}
    return [numbers.setdefault(name or host, len(numbers)) for host, name in enumerate(names)]
