"""Policies and option values, each over several traces and seeds."""

from __future__ import annotations

import dataclasses
import math
import statistics
from collections.abc import Mapping, Sequence

from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.results.confidence import margin_of_error

#: Each goal's figure, and whether more of it is better.
GOALS = {
    "first-rejection": ("first_rejection", True),
    "accepted": ("accepted", True),
    "peak-hosts": ("peak_hosts", False),
    "mean-hosts": ("mean_hosts", False),
    "rejected-cpus": ("rejected_cpus", False),
    "groups-in-one-rack": ("groups_in_one_rack", False),
    "smallest-fleet": ("smallest_fleet", False),
    "growth": ("growth", True),
}
# A policy could do well at these by rejecting servers.
_FLATTERED_BY_REJECTIONS = ("peak_hosts", "mean_hosts", "groups_in_one_rack")


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A mean, with the margin of its 95% confidence interval if there were two runs or more.

    The mean is infinite if a run has no such figure, as when no fleet is large enough.
    """

    mean: float
    margin: float | None

    @classmethod
    def of(cls, samples: Sequence[float]) -> Estimate:
        if not all(map(math.isfinite, samples)):
            return cls(math.inf, None)
        return cls(statistics.fmean(samples), margin_of_error(samples))


@dataclasses.dataclass(frozen=True)
class Variant:
    """``runs`` has the figures of every trace and seed. With no rejection, ``first_rejection`` is all creates."""

    policy: Policy
    runs: tuple[Mapping[str, float], ...]

    def estimate(self, figure: str) -> Estimate:
        return Estimate.of([run[figure] for run in self.runs])

    def lead_over(self, other: Variant, figure: str) -> Estimate:
        """Run by run, which cancels what the traces themselves differ by."""
        return Estimate.of([own[figure] - theirs[figure] for own, theirs in zip(self.runs, other.runs)])


@dataclasses.dataclass(frozen=True)
class Sweep:
    goal: str
    variants: tuple[Variant, ...]
    assumptions: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()

    @property
    def figure(self) -> str:
        return GOALS[self.goal][0]

    @property
    def figures(self) -> tuple[str, ...]:
        """The names of all the figures that the runs have."""
        return tuple(self.variants[0].runs[0])

    @property
    def deciding_figure(self) -> str:
        """The goal's figure; or ``mean_hosts`` if the variants differ in that alone, as when nobody is rejected."""

        def differ_in(figure: str) -> bool:
            return len({variant.estimate(figure).mean for variant in self.variants}) > 1

        return "mean_hosts" if differ_in("mean_hosts") and not differ_in(self.figure) else self.figure

    @property
    def ranked(self) -> list[Variant]:
        """The best first. Breaking a limit counts most, and nobody saves hosts by rejecting servers."""
        figure, is_gain = GOALS[self.goal]

        def demerit(variant: Variant) -> tuple[bool, float, float, float]:
            mean = variant.estimate(figure).mean
            return (
                variant.estimate("limit_breaks").mean > 0,
                variant.estimate("rejected").mean if figure in _FLATTERED_BY_REJECTIONS else 0,
                -mean if is_gain else mean,
                variant.estimate("mean_hosts").mean,
            )

        return sorted(self.variants, key=demerit)
