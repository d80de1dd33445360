"""The tables that the protection searches add to the indexed problem: uses, downtimes and distances."""

from __future__ import annotations

import dataclasses
import functools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.availability.loss_bound import LossBound
from nfv_scheduler.chains.availability.parts import Parts
from nfv_scheduler.chains.host_assignment import HostAssigner
from nfv_scheduler.chains.host_capacity import HostCapacity
from nfv_scheduler.chains.indexed_problem import Demand, IndexedProblem
from nfv_scheduler.chains.layers import least_delays
from nfv_scheduler.chains.protection.objective import Objective
from nfv_scheduler.chains.routing import UNREACHABLE
from nfv_scheduler.model.chains.availability import ROUNDING, unavailability
from nfv_scheduler.model.chains.placement import FailureModel
from nfv_scheduler.model.chains.problem import Chain, ChainProblem


class Use(NamedTuple):
    """One function of one chain."""

    chain: int
    position: int
    function: str
    needs_remote_backup: bool


@dataclasses.dataclass(slots=True)
class ProtectedDemand(Demand):
    """A chain with the numbers of its uses, and the loss that its target allows (infinite with no target)."""

    uses: range
    allowed_loss: float
    needs_remote_backups: bool
    needs_spares: bool


class ProtectionProblem(IndexedProblem):
    """Uses are numbered chain after chain. Without ``shares_standbys``, a standby protects one primary."""

    def __init__(
        self,
        problem: ChainProblem,
        alpha: float,
        model: FailureModel = FailureModel.STRICT,
        shares_standbys: bool = True,
        chains: Sequence[Chain] | None = None,
    ) -> None:
        super().__init__(problem)
        self.model, self.shares_standbys = model, shares_standbys
        self.is_strict = model == FailureModel.STRICT
        #: The functions whose standbys take over a primary with all its chains.
        self.shared_functions = {
            name for name, function in problem.functions.items() if function.is_shared and self.is_strict
        }
        #: The room that a search starts from. It books nothing here.
        self.capacity = HostCapacity(self)
        self.assigner = HostAssigner(self.capacity, list(problem.functions.values()))

        # Between any two nodes. Lists are quicker than arrays for one look-up at a time.
        self.delay_us: list[list[int]] = self.graph.fastest.delay_us.tolist()
        self.hops: list[list[int]] = self.graph.shortest.hops.tolist()

        self.parts = Parts(problem, model)
        self.loss_bound = LossBound(self.parts)
        self.downtime, self.repair_h = self.parts.down, self.parts.repair_h

        #: The chains to place, which ``demands`` follows: all of the problem's, unless some are given.
        self.chains = problem.chains if chains is None else chains
        self.uses: list[Use] = []
        self.demands = [self._add_chain(number, chain) for number, chain in enumerate(self.chains)]
        self.uses_of: dict[str, list[int]] = {}
        for number, use in enumerate(self.uses):
            self.uses_of.setdefault(use.function, []).append(number)
        #: By function and node, the hosts that could run it, the most reliable first.
        self.eligible_hosts = {function: self._eligible_hosts(function) for function in self.uses_of}

        self.objective = Objective(problem, model, alpha)
        #: By host, the factor on the weight of an instance there.
        self.host_factor = [self.objective.site_factor[self.sites[site].name] for site in self.site_of]
        #: Searches measure in hops of an average chain. This is the traffic of one.
        self.hop_kbps = max(1.0, statistics.fmean([demand.kbps for demand in self.demands] or [1]))
        #: What one unit of an instance's weight is worth in hops, kept from 0.01 to 10,000 for an alpha of 0 or 1.
        self.weight_hops = max(
            0.01,
            self.objective.per_weight
            / max(self.objective.per_kbps * self.hop_kbps, self.objective.per_weight / 1e4),
        )
        self.delays_to_go = functools.cache(self._delays_to_go)
        self.nodes_between = functools.lru_cache(maxsize=20_000)(self._nodes_between)

    def _add_chain(self, number: int, chain: Chain) -> ProtectedDemand:
        first_use = len(self.uses)
        self.uses += (
            Use(number, position, name, self.problem.needs_remote_backup(chain, position))
            for position, name in enumerate(chain.functions)
        )
        allowed_loss = math.inf
        if chain.min_availability is not None:
            # Never quite 0, since searches divide by it.
            allowed_loss = max(1e-300, unavailability(chain.min_availability) * (1 + ROUNDING))
        return ProtectedDemand(
            **dataclasses.asdict(self.demand_of(chain)),
            uses=range(first_use, len(self.uses)),
            allowed_loss=allowed_loss,
            needs_remote_backups=any(use.needs_remote_backup for use in self.uses[first_use:]),
            needs_spares=chain.spare_route,
        )

    def _eligible_hosts(self, function: str) -> dict[int, list[int]]:
        hosts = np.flatnonzero(self.capacity.fits(function)).tolist()
        # A host that is full may still have a kept instance with throughput to spare.
        hosts = sorted({*hosts, *(host for kept, host in self.kept_instances if kept.function == function)})
        by_node: dict[int, list[int]] = {}
        for host in sorted(hosts, key=self.downtime.__getitem__):
            by_node.setdefault(self.node_of_host[host], []).append(host)
        return by_node

    def _layers(self, chain: int) -> list[list[int]]:
        """List the nodes that could run each of a chain's functions."""
        return [list(self.eligible_hosts[self.uses[use].function]) for use in self.demands[chain].uses]

    def _delays_to_go(self, chain: int) -> list[list[float]]:
        """Return, for each of a chain's functions and each node, the least delay from there to the chain's end."""
        demand, ends = self.demands[chain], self._layers(chain)
        if demand.sink is not None:
            ends.append([demand.sink])
        # Backwards, over every leg but the first.
        rows = least_delays(self.graph.fastest.delay_us, ends[::-1], demand.leg_limits_us[:0:-1])[::-1]
        if demand.sink is None:
            rows.append(np.zeros(len(self.delay_us)))
        return [row.tolist() for row in rows]

    def nodes_in_reach(self, chain: int) -> list[frozenset[int]]:
        """List, for each of a chain's functions, the nodes at which it or a backup could keep the delay limits."""
        demand, layers = self.demands[chain], self._layers(chain)
        delays = least_delays(self.graph.fastest.delay_us, [[demand.source], *layers], demand.leg_limits_us)
        return [
            frozenset(node for node in layer if so_far[node] + to_go[node] <= demand.slack_us)
            for layer, so_far, to_go in zip(layers, delays, self.delays_to_go(chain))
        ]

    def nodes_of(self, chain: int, hosts: Sequence[int]) -> list[int]:
        """List a chain's source, the node of each of these hosts, and its sink if it has one."""
        demand = self.demands[chain]
        nodes = [demand.source, *map(self.node_of_host.__getitem__, hosts)]
        return nodes if demand.sink is None else [*nodes, demand.sink]

    def hops_via(self, start: int, node: int, end: int | None) -> int:
        return self.hops[start][node] + (0 if end is None else self.hops[node][end])

    def surcharge(self, function: str, host: int) -> float:
        """Return, in hops, what a new instance costs more on this host than at the cheapest site."""
        return (self.host_factor[host] - 1) * self.objective.standby_weight[function] * self.weight_hops

    def _nodes_between(self, function: str, start: int, end: int | None) -> list[int]:
        """List the nodes that could run a function, those least out of the way and cheapest first."""
        eligible_hosts = self.eligible_hosts[function]
        reachable = (node for node in eligible_hosts if self.hops_via(start, node, end) < UNREACHABLE)
        return sorted(
            reachable,
            key=lambda node: (
                self.hops_via(start, node, end) + self.surcharge(function, eligible_hosts[node][0]),
                self.downtime[eligible_hosts[node][0]],
            ),
        )
