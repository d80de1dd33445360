"""The tables that the protection searches add to the indexed problem: uses, downtimes and distances."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.host_capacity import HostCapacity
from nfv_scheduler.chains.indexed_problem import Demand, IndexedProblem
from nfv_scheduler.chains.routing import UNREACHABLE
from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.problem import Chain, ChainProblem
from nfv_scheduler.model.chains.protection import ROUNDING, Outage, unavailability


class Use(NamedTuple):
    """One function of one chain."""

    chain: int
    position: int
    function: str


@dataclasses.dataclass(slots=True)
class ProtectedDemand(Demand):
    """A chain with the numbers of its uses, and the loss that its target allows (infinite with no target)."""

    uses: range
    allowed_loss: float


def link_capacity_kbps(problem: ChainProblem) -> int:
    """Add up the links' capacity for the objective. An unlimited link counts as the traffic of all chains."""
    traffic = sum(chain.kbps for chain in problem.chains)
    return max(1, sum(traffic if link.kbps >= UNLIMITED else link.kbps for link in problem.network.links))


class ProtectionProblem(IndexedProblem):
    """Uses are numbered chain after chain. Without ``shares_standbys``, a standby has one user."""

    def __init__(self, problem: ChainProblem, alpha: float, shares_standbys: bool = True) -> None:
        super().__init__(problem)
        self.shares_standbys = shares_standbys
        #: The room that a search starts from. It books nothing here.
        self.capacity = HostCapacity(self)

        # Between any two nodes. Lists are quicker than arrays for one look-up at a time.
        self.delay_us: list[list[int]] = self.graph.fastest.delay_us.tolist()
        self.hops: list[list[int]] = self.graph.shortest.hops.tolist()

        # By host: the share of the time that it is down for any cause, and with its rack.
        outages = [Outage.of(host, problem.racks) for host in self.hosts]
        self.downtime = [outage.either for outage in outages]
        self.rack_downtime = [outage.rack for outage in outages]
        self.repair_h = [outage.repair_h for outage in outages]

        self.uses: list[Use] = []
        self.demands = [self._add_chain(number, chain) for number, chain in enumerate(problem.chains)]
        self.uses_of: dict[str, list[int]] = {}
        for number, use in enumerate(self.uses):
            self.uses_of.setdefault(use.function, []).append(number)
        #: By function and node, the hosts that could run it, the most reliable first.
        self.eligible_hosts = {function: self._eligible_hosts(function) for function in self.uses_of}

        # What one backup, and one kbit/s on one link, add to the objective.
        self.per_backup = alpha / max(1, len(self.uses))
        self.per_kbps = (1 - alpha) / link_capacity_kbps(problem)
        self.nodes_between = functools.lru_cache(maxsize=20_000)(self._nodes_between)

    def _add_chain(self, number: int, chain: Chain) -> ProtectedDemand:
        first_use = len(self.uses)
        self.uses += (Use(number, position, name) for position, name in enumerate(chain.functions))
        allowed_loss = math.inf
        if chain.min_availability is not None:
            # Never quite 0, since searches divide by it.
            allowed_loss = max(1e-300, unavailability(chain.min_availability) * (1 + ROUNDING))
        return ProtectedDemand(
            **dataclasses.asdict(self.demand_of(chain)),
            uses=range(first_use, len(self.uses)),
            allowed_loss=allowed_loss,
        )

    def _eligible_hosts(self, function: str) -> dict[int, list[int]]:
        hosts = np.flatnonzero(self.capacity.fits(function)).tolist()
        by_node: dict[int, list[int]] = {}
        for host in sorted(hosts, key=self.downtime.__getitem__):
            by_node.setdefault(self.node_of_host[host], []).append(host)
        return by_node

    def objective(self, backups: int, link_kbps: int) -> float:
        """Work out the paper's objective: alpha weighs backups per primary against the share of bandwidth used."""
        return self.per_backup * backups + self.per_kbps * link_kbps

    def hops_via(self, start: int, node: int, end: int | None) -> int:
        return self.hops[start][node] + (0 if end is None else self.hops[node][end])

    def _nodes_between(self, function: str, start: int, end: int | None) -> list[int]:
        """List the nodes that could run a function, those least out of the way first."""
        eligible_hosts = self.eligible_hosts[function]
        reachable = (node for node in eligible_hosts if self.hops_via(start, node, end) < UNREACHABLE)
        return sorted(
            reachable,
            key=lambda node: (self.hops_via(start, node, end), self.downtime[eligible_hosts[node][0]]),
        )
