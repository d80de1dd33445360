"""What no search changes: a problem as numbered uses, servers and distances."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.host_capacity import Room
from nfv_scheduler.chains.routing import UNREACHABLE, Graph
from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.problem import Chain, ChainProblem
from nfv_scheduler.model.chains.protection import ROUNDING, Outage, unavailability


class Use(NamedTuple):
    """One function of one chain."""

    chain: int
    position: int
    function: str


class Demand(NamedTuple):
    """A chain in numbers: ``slack_us`` is what its links may take, ``allowance`` the loss it bears."""

    uses: range
    source: int
    sink: int | None
    kbps: int
    slack_us: int
    leg_limits_us: tuple[int, ...]
    allowance: float


def link_capacity_kbps(problem: ChainProblem) -> int:
    """The objective's measure of all links. An unlimited one counts as the traffic of all chains."""
    traffic = sum(chain.kbps for chain in problem.chains)
    return max(1, sum(traffic if link.kbps >= UNLIMITED else link.kbps for link in problem.network.links))


class Ground:
    """Servers are numbered as the room numbers them. With ``sharing`` off, a standby has one user."""

    def __init__(self, problem: ChainProblem, alpha: float, sharing: bool = True) -> None:
        self.problem, self.alpha, self.sharing = problem, alpha, sharing
        self.room = room = Room(problem)
        self.graph = graph = Graph(problem.network)
        self.delay_us: list[list[int]] = graph.fastest.delay_us.tolist()
        self.hops: list[list[int]] = graph.shortest.hops.tolist()
        # The capacity of each link, and then of each server's NIC.
        self.channel_kbps: list[int] = [*graph.link_kbps.tolist(), *(each.nic_kbps for each in room.servers)]
        self.node_of = [graph.index[site] for site, _ in problem.servers]
        self.rack_of: list[int] = room.rack_of.tolist()

        outages = [Outage.of(server, problem.racks) for server in room.servers]
        self.down = [each.either for each in outages]
        self.rack_down = [each.rack for each in outages]
        self.repair_h = [each.repair_h for each in outages]

        self.uses: list[Use] = []
        self.demands = [self._demand(number, chain) for number, chain in enumerate(problem.chains)]
        self.uses_of: dict[str, list[int]] = {}
        for number, use in enumerate(self.uses):
            self.uses_of.setdefault(use.function, []).append(number)
        # By function and node, the servers that could run it, the most reliable first.
        self.homes: dict[str, dict[int, list[int]]] = {name: {} for name in self.uses_of}
        for name, homes in self.homes.items():
            for server in sorted(np.flatnonzero(room.fits(name)).tolist(), key=self.down.__getitem__):
                homes.setdefault(self.node_of[server], []).append(server)

        self.per_backup = alpha / max(1, len(self.uses))
        self.per_kbps = (1 - alpha) / link_capacity_kbps(problem)
        self.nodes_between = functools.lru_cache(maxsize=20_000)(self._nodes_between)

    def _demand(self, number: int, chain: Chain) -> Demand:
        first, index, endless = len(self.uses), self.graph.index, UNREACHABLE - 1
        self.uses += (Use(number, position, name) for position, name in enumerate(chain.functions))
        limits = map(chain.leg_limit_us, range(chain.leg_count))
        target, most_us = chain.min_availability, chain.max_delay_us
        return Demand(
            uses=range(first, len(self.uses)),
            source=index[chain.source],
            sink=None if chain.sink is None else index[chain.sink],
            kbps=chain.kbps,
            slack_us=endless if most_us is None else most_us - self.problem.processing_us(chain),
            leg_limits_us=tuple(endless if limit is None else limit for limit in limits),
            # Never quite 0, since searches divide by it.
            allowance=math.inf if target is None else max(1e-300, unavailability(target) * (1 + ROUNDING)),
        )

    def objective(self, backups: int, link_kbps: int) -> float:
        """The paper's: alpha weighs backups per primary against the share of bandwidth in use."""
        return self.per_backup * backups + self.per_kbps * link_kbps

    def hops_via(self, start: int, node: int, end: int | None) -> int:
        return self.hops[start][node] + (0 if end is None else self.hops[node][end])

    def _nodes_between(self, function: str, start: int, end: int | None) -> list[int]:
        """The nodes that could run a function, those least out of the way first."""
        homes = self.homes[function]
        reachable = (node for node in homes if self.hops_via(start, node, end) < UNREACHABLE)
        return sorted(
            reachable, key=lambda node: (self.hops_via(start, node, end), self.down[homes[node][0]])
        )
