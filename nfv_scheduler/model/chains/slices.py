"""What is asked of an online slice study, and what it finds."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from nfv_scheduler.model.chains.placement import ChainMetrics, ChainPlacement, Instance, Leg
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.text_enum import TextEnum


class SliceAlgorithm(TextEnum):
    P2C_1 = "p2c-1"
    P2C_2 = "p2c-2"
    ILP1 = "ilp1"
    ILP2 = "ilp2"
    AUTO = "auto"


class TrafficMix(TextEnum):
    """The slices of a scenario: best effort, low latency, broadband, or all three."""

    BEF = "bef"
    URLLC = "urllc"
    EMBB = "embb"
    MIX = "mix"


class Reading(TextEnum):
    """The two readings of the paper's backbone: links of 100 km, or of 300 km."""

    FLAT = "flat"
    BASE = "base"


class RejectionCause(TextEnum):
    """The stable code of each reason to refuse a slice."""

    UNREACHABLE = "unreachable"
    DELAY = "delay"
    CAPACITY = "capacity"
    THROUGHPUT = "throughput"
    LICENCES = "licences"
    BANDWIDTH = "bandwidth"
    NIC = "nic"


# Stands in for the tier of a site, or the class of a slice, that has none.
UNLABELLED = "other"


@dataclasses.dataclass(frozen=True)
class Scenario:
    """One of the paper's studies. ``scale`` multiplies hosts, links' capacity and arrivals."""

    name: str
    load: float = 0.8
    reading: str = "flat"
    scale: int = 1
    horizon: float = 2000.0

    def __post_init__(self) -> None:
        if self.name not in list(TrafficMix):
            raise ValueError(f"scenario must be one of {', '.join(TrafficMix)}, not {self.name!r}")
        if self.reading not in list(Reading):
            raise ValueError(f"reading must be one of {', '.join(Reading)}, not {self.reading!r}")
        for field in ("load", "scale", "horizon"):
            if not getattr(self, field) > 0:
                raise ValueError(f"{field} must be above 0, not {getattr(self, field)}")


@dataclasses.dataclass(frozen=True)
class Rejection:
    """Why a slice was refused: a stable code, the leg that could not be made, and words.

    Leg ``i`` ends at function ``i``; the one after the last function ends at the sink.
    """

    cause: RejectionCause
    position: int
    detail: str


@dataclasses.dataclass(frozen=True)
class SliceDecision:
    """Where one slice went, or why it went nowhere."""

    id: str
    time: float
    instances: tuple[Instance, ...] = ()
    legs: tuple[Leg, ...] = ()
    rejection: Rejection | None = None


@dataclasses.dataclass(frozen=True)
class UsageSample:
    """The share of each tier's CPU and memory in use, and the bandwidth booked on links and NICs."""

    time: float
    cpu_by_tier: Mapping[str, float]
    kbps: float
    ram_by_tier: Mapping[str, float] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class SliceRun:
    """One pass over one trace. ``mean_use`` is averaged over time, up to its ``time``."""

    arrived_by_class: Mapping[str, int]
    rejected_by_class: Mapping[str, int]
    rejected_by_position: Mapping[int, int]
    rejected_by_cause: Mapping[str, int]
    accepted_kbps: int
    cpu_seconds: float
    mean_use: UsageSample
    timeline: tuple[UsageSample, ...]
    complete: bool
    decisions: tuple[SliceDecision, ...] = ()
    placement: ChainPlacement | None = None
    metrics: ChainMetrics | None = None

    @property
    def arrived(self) -> int:
        return sum(self.arrived_by_class.values())

    @property
    def rejected(self) -> int:
        return sum(self.rejected_by_class.values())

    @property
    def blocking(self) -> float:
        return self.rejected / max(self.arrived, 1)


@dataclasses.dataclass(frozen=True)
class SliceResult:
    """One algorithm on one scenario or trace, over all its runs.

    ``blocking`` is the mean of the runs' shares of requests rejected, and ``interval`` its 95%
    confidence interval, given two runs or more. Blocking by position and by cause are shares of
    all requests; blocking by class is a share of that class.
    """

    algorithm: str
    scenario: Scenario | None
    runs: tuple[SliceRun, ...]
    blocking: float
    interval: tuple[float, float] | None
    blocking_by_class: Mapping[str, float]
    blocking_by_position: Mapping[int, float]
    blocking_by_cause: Mapping[str, float]
    cpu_by_tier: Mapping[str, float]
    mean_kbps: float
    kbps_per_slice: float
    ms_per_request: float
    complete: bool
    #: The user's own network, if it was no scenario.
    problem: ChainProblem | None = dataclasses.field(default=None, repr=False)
    #: What the answer left out.
    notes: tuple[Note, ...] = ()
    ram_by_tier: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @property
    def arrived(self) -> int:
        return sum(run.arrived for run in self.runs)

    @property
    def rejected(self) -> int:
        return sum(run.rejected for run in self.runs)
