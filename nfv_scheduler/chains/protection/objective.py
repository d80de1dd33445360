"""What the protection algorithms minimise."""

from __future__ import annotations

from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.placement import ChainPlacement, ChainVerdict, FailureModel
from nfv_scheduler.model.chains.problem import ChainProblem

# No instance may weigh nothing, so a core that is free counts as this share of the cheapest that is not.
_FREE_CORE = 1 / 64


def link_capacity_kbps(problem: ChainProblem) -> int:
    """Add up the links' capacity. An unlimited link counts as the traffic of all chains."""
    traffic = sum(chain.kbps for chain in problem.chains)
    return max(1, sum(traffic if link.kbps >= UNLIMITED else link.kbps for link in problem.network.links))


def _exact_in_sums(weight: float) -> float:
    """Round a weight to a binary fraction, so that a search that adds and takes it away gathers no error."""
    return round(weight * 2**28) / 2**28


class Objective:
    """Alpha times the weight of the instances, plus the rest times the share of the links' capacity.

    The strict model weighs every instance by its cores, against those of one instance for each use. The paper's
    counts standbys, against the number of uses. With prices, the strict model's weight is the cost of instances and
    traffic, in cores at the cheapest site.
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
        prices = [site.core_price for site in problem.sites.values()]
        # Where only links have prices, an average hop weighs as much as a core.
        unit = min(filter(None, prices), default=problem.typical_price)
        if any(prices) and not all(prices):
            unit *= _FREE_CORE
        #: By site, the factor on the weight of an instance there. It is at least 1, which the bounds rely on.
        self.site_factor = {
            site.name: _exact_in_sums(max(1.0, site.core_price / unit)) if self._counts_cores else 1.0
            for site in problem.sites.values()
        }
        #: By link, the weight of one kbit/s.
        self.link_weight = [
            _exact_in_sums(link.mbps_price / 1000 / unit) if self._counts_cores else 0.0
            for link in problem.network.links
        ]
        unshared = sum(self.standby_weight[name] for chain in problem.chains for name in chain.functions)
        self.per_weight = alpha / max(1, unshared)
        self.per_kbps = (1 - alpha) / link_capacity_kbps(problem)

    def __call__(self, weight: float, link_kbps: int) -> float:
        return self.per_weight * weight + self.per_kbps * link_kbps

    def weight_of(self, placement: ChainPlacement) -> float:
        return sum(
            (self.standby_weight if instance.standby else self.primary_weight)[instance.function]
            * self.site_factor[instance.site]
            for instance in placement.instances
        )

    def of(self, placement: ChainPlacement, verdict: ChainVerdict) -> float:
        """Score a checked placement."""
        traffic = sum(weight * kbps for weight, kbps in zip(self.link_weight, verdict.link_kbps))
        return self(self.weight_of(placement) + traffic, verdict.metrics.link_kbps)
