"""Availability of protected chains, and what ``chain protect`` answers.

Arithmetic is on unavailability ("loss"), where a float keeps all its digits at any number of nines.
"""

from __future__ import annotations

import dataclasses
import decimal
import math
from collections.abc import Mapping

from nfv_scheduler.model.chains.network import Rack, SiteHost
from nfv_scheduler.model.chains.placement import ChainMetrics, ChainPlacement
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.note import Note
from nfv_scheduler.model.text_enum import TextEnum


class ProtectionAlgorithm(TextEnum):
    NONE = "none"
    RANDOM = "random"
    DEDICATED = "dedicated"
    RCG = "rcg"
    EXACT = "exact"
    AUTO = "auto"


class ProtectionScenario(TextEnum):
    """The paper's two studies."""

    EIGHT_NODE = "eight-node"
    TWENTY_NODE = "twenty-node"


class LossMethod(TextEnum):
    """How a chain's true unavailability was found."""

    ENUMERATION = "enumeration"
    SIMULATION = "simulation"


# The objective's weight on backups. The paper weighs them 10 to 1 against bandwidth.
DEFAULT_ALPHA = 10 / 11
DEFAULT_SECONDS = 60.0

# A loss may pass its allowance by this share, so that two hosts of 0.9 do reach 0.99.
ROUNDING = 1e-9


def unavailability(availability: float) -> float:
    """Return the complement of the figure as it was typed: 0.99999 gives exactly 1e-05."""
    return float(1 - decimal.Decimal(str(availability)))


def is_within(loss: float, target: float | None) -> bool:
    """Say whether a chain with this unavailability reaches the target."""
    return target is None or loss <= unavailability(target) * (1 + 2 * ROUNDING)


def availability_text(loss: float) -> str:
    """Write the availability that a loss leaves, with at least four digits after its nines."""
    nines = int(-math.log10(loss)) if loss > 0 else 0
    return f"{1 - decimal.Decimal(loss):.{min(max(6, nines + 4), 24)}f}"


@dataclasses.dataclass(frozen=True)
class Outage:
    """The share of the time that a host is down by itself, and that its rack is."""

    own: float
    rack: float
    repair_h: float

    @classmethod
    def of(cls, host: SiteHost, racks: Mapping[str, Rack]) -> Outage:
        rack = racks.get(host.rack or "", Rack())
        own, shared = unavailability(host.availability), unavailability(rack.availability)
        if not shared:
            return cls(own, 0.0, host.mttr_h)
        # The mean length of an outage of either kind: all the time down, over the number of outages.
        return cls(own, shared, (own + shared) / (own / host.mttr_h + shared / rack.mttr_h))

    @property
    def either(self) -> float:
        # The two fail independently, and the time when both are down counts once.
        return self.own + self.rack - self.own * self.rack


@dataclasses.dataclass(frozen=True)
class TrueLoss:
    """A chain's unavailability, enumerated, or simulated with a 95% margin on either side."""

    loss: float
    margin: float = 0.0
    method: LossMethod = LossMethod.ENUMERATION

    @property
    def least(self) -> float:
        return max(0.0, self.loss - self.margin)

    @property
    def most(self) -> float:
        return min(1.0, self.loss + self.margin)


@dataclasses.dataclass(frozen=True)
class ChainAvailability:
    """What one placed chain asked for and what it gets."""

    target: float | None
    formula_loss: float
    true: TrueLoss

    @property
    def meets_target(self) -> bool:
        return is_within(max(self.formula_loss, self.true.least), self.target)


@dataclasses.dataclass(frozen=True)
class Protection:
    """A checked placement with backups.

    ``lower_bound`` (on backups) and ``objective_bound`` are proven for the chains that are placed,
    and are None for algorithms that prove nothing. ``best_reachable`` has, for each chain rejected
    for its target, the highest availability found. Shares are of all CPUs and all link capacity.
    """

    algorithm: str
    problem: ChainProblem
    placement: ChainPlacement
    metrics: ChainMetrics
    availability: Mapping[str, ChainAvailability]
    best_reachable: Mapping[str, float]
    alpha: float
    objective: float
    lower_bound: int | None
    objective_bound: float | None
    cpu_share: float
    link_share: float
    seconds: float
    #: What the answer left out.
    notes: tuple[Note, ...] = ()

    @property
    def backups(self) -> int:
        return self.metrics.standbys

    @property
    def optimal(self) -> bool:
        """Whether no placement of all the chains has fewer backups."""
        return self.satisfied and self.backups == self.lower_bound

    @property
    def gap(self) -> float | None:
        """The share of the objective that a better placement might still save."""
        if self.objective_bound is None:
            return None
        return max(0.0, 1 - self.objective_bound / self.objective) if self.objective else 0.0

    @property
    def short_chains(self) -> list[str]:
        """The chains that are placed but miss their target."""
        return [chain for chain, reached in self.availability.items() if not reached.meets_target]

    @property
    def satisfied(self) -> bool:
        return not self.placement.rejected and not self.short_chains
