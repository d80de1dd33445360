"""The trade-off between delay and cost: a front of placements, and what is measured on it."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

from nfv_scheduler.model.chains.placement import ChainMetrics, ChainPlacement, ChainRule
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.text_enum import TextEnum


class Start(TextEnum):
    """The solutions from which ``psa`` can begin."""

    LEAST_DELAY = "least-delay"
    FEWEST_INSTANCES = "fewest-instances"
    RANDOM = "random"
    PRE_OPTIMIZED = "pre-optimized"


class Landmark(TextEnum):
    """The points of a front that have a name."""

    CHEAPEST = "cheapest"
    KNEE = "knee"
    FASTEST = "fastest"


# The defaults for the length of a search and the size of its front.
SECONDS, POINTS = 20.0, 100


class Objectives(NamedTuple):
    """The four figures that a front minimises. Delay and hops are sums over the chains."""

    delay_us: int
    hops: int
    instances: int
    cpu: int


@dataclasses.dataclass(frozen=True)
class Annealing:
    """The parameters of ``psa``. The two chances are the paper's p_removeVNF and p_createVNF."""

    start: Start = Start.LEAST_DELAY
    remove_chance: float = 0.1
    create_chance: float = 0.0
    walkers: int = 8
    hottest: float = 50.0
    coldest: float = 1.0
    cooling: float = 0.85
    worse_factor: float = 1.1
    incomparable_factor: float = 1.2


@dataclasses.dataclass(frozen=True)
class FrontPoint:
    """A placement that passed the checker. ``weighted_sum`` is 1 at the ideal, and more elsewhere."""

    placement: ChainPlacement
    metrics: ChainMetrics
    weighted_sum: float

    @property
    def objectives(self) -> Objectives:
        return Objectives(self.metrics.delay_us, self.metrics.hops, self.metrics.instances, self.metrics.cpu)


@dataclasses.dataclass(frozen=True)
class Indicators:
    """The quality of the front at one time. Hypervolume should be high, the other two low."""

    seconds: float
    points: int
    hypervolume: float
    epsilon: float
    weighted_sum: float


@dataclasses.dataclass(frozen=True)
class Obstacle:
    """A limit that keeps chains from being placed, named by the checker's rule for it."""

    limit: ChainRule
    chains: tuple[str, ...]
    detail: str


@dataclasses.dataclass(frozen=True)
class ParetoFront:
    """Points from the cheapest up. ``landmarks`` and ``picked`` are positions among them.

    With no points, ``obstacles`` says why, and ``proven_infeasible`` whether no search could do
    better. ``bounds`` is None only then. ``found`` counts the points before they were thinned.
    ``choosing`` says that a point was asked for; ``picked`` is then None if none is within the caps.
    """

    problem: ChainProblem
    algorithm: str
    bounds: Objectives | None
    points: tuple[FrontPoint, ...] = ()
    found: int = 0
    landmarks: dict[str, int] = dataclasses.field(default_factory=dict)
    history: tuple[Indicators, ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
    proven_infeasible: bool = False
    choosing: bool = False
    picked: int | None = None
    #: What the answer left out.
    notes: tuple[Note, ...] = ()

    @property
    def costs(self) -> list[float]:
        """Each point's cost, or nothing if the problem has no prices."""
        return [point.metrics.cost for point in self.points if point.metrics.cost is not None]


class Quotients(NamedTuple):
    """A front against a single placement, by each indicator. Above 1, the front is better."""

    hypervolume: float
    epsilon: float
    weighted_sum: float


@dataclasses.dataclass(frozen=True)
class StudyRun:
    """One redrawn set of demands. There are no quotients unless both algorithms placed it."""

    bounds: Objectives | None
    front: tuple[Objectives, ...]
    baseline: Objectives | None
    quotients: Quotients | None


@dataclasses.dataclass(frozen=True)
class ParetoStudy:
    """An algorithm against ``viterbi``, over redrawn demands."""

    algorithm: str
    runs: tuple[StudyRun, ...]

    @property
    def mean(self) -> Quotients | None:
        compared = [run.quotients for run in self.runs if run.quotients]
        if not compared:
            return None
        return Quotients(*(sum(column) / len(column) for column in zip(*compared)))
