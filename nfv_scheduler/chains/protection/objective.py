"""What the protection algorithms minimise."""

from __future__ import annotations

from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.placement import ChainPlacement, ChainVerdict, FailureModel
from nfv_scheduler.model.chains.problem import ChainProblem


def link_capacity_kbps(problem: ChainProblem) -> int:
    """Add up the links' capacity. An unlimited link counts as the traffic of all chains."""
    traffic = sum(chain.kbps for chain in problem.chains)
    return max(1, sum(traffic if link.kbps >= UNLIMITED else link.kbps for link in problem.network.links))


class Objective:
    """Alpha times the weight of the instances, plus the rest times the share of the links' capacity.

    The strict model weighs every instance by its cores, against those of one instance for each use. The paper's
    counts standbys, against the number of uses.
    """

    def __init__(self, problem: ChainProblem, model: FailureModel, alpha: float) -> None:
        self._counts_cores = model == FailureModel.STRICT
        #: By function, the weight of one standby and of one primary.
        self.standby_weight = {
            name: max(1, function.cpu) if self._counts_cores else 1
            for name, function in problem.functions.items()
        }
        self.primary_weight = {
            name: weight if self._counts_cores else 0 for name, weight in self.standby_weight.items()
        }
        unshared = sum(self.standby_weight[name] for chain in problem.chains for name in chain.functions)
        self.per_weight = alpha / max(1, unshared)
        self.per_kbps = (1 - alpha) / link_capacity_kbps(problem)

    def __call__(self, weight: int, link_kbps: int) -> float:
        return self.per_weight * weight + self.per_kbps * link_kbps

    def weight_of(self, placement: ChainPlacement) -> int:
        return sum(
            (self.standby_weight if instance.standby else self.primary_weight)[instance.function]
            for instance in placement.instances
        )

    def of(self, placement: ChainPlacement, verdict: ChainVerdict) -> float:
        """Score a checked placement."""
        return self(self.weight_of(placement), verdict.metrics.link_kbps)
