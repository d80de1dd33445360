"""What ``chain protect`` is asked for, and what it answers."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from nfv_scheduler.model.chains.availability import ChainAvailability
from nfv_scheduler.model.chains.placement import ChainMetrics, ChainPlacement, ChainViolation
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.text_enum import TextEnum


class ProtectionAlgorithm(TextEnum):
    """The algorithms that come with the package."""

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


# The objective's weight on backups. The paper weighs them 10 to 1 against bandwidth.
DEFAULT_ALPHA = 10 / 11
DEFAULT_SECONDS = 60.0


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
    #: By placed chain, a remote backup or a spare route that it asks for and lacks.
    lacking: Mapping[str, ChainViolation] = dataclasses.field(default_factory=dict)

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
        """The chains that are placed but miss their target, or lack a remote backup or a spare route."""
        return [
            chain
            for chain, reached in self.availability.items()
            if not reached.meets_target or chain in self.lacking
        ]

    @property
    def satisfied(self) -> bool:
        return not self.placement.rejected and not self.short_chains
