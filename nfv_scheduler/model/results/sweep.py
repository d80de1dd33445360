"""Policies and option values, each over several traces and seeds."""

from __future__ import annotations

import dataclasses
import statistics
from collections.abc import Mapping, Sequence

from nfv_scheduler.model.note import Note
from nfv_scheduler.model.policy import Policy
from nfv_scheduler.model.results.confidence import margin_of_error

#: Each goal's figure, and whether more of it is better.
GOALS = {
    "first-rejection": ("first_rejection", True),
    "accepted": ("accepted", True),
    "peak-hosts": ("peak_hosts", False),
}
FIGURES = ("first_rejection", "accepted", "rejected", "peak_hosts", "stranded_cpus", "limit_breaks")


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A mean, with the margin of its 95% confidence interval if there were two runs or more."""

    mean: float
    margin: float | None

    @classmethod
    def of(cls, samples: Sequence[float]) -> Estimate:
        return cls(statistics.fmean(samples), margin_of_error(samples))


@dataclasses.dataclass(frozen=True)
class Variant:
    """``runs`` has each of FIGURES for every trace and seed. With no rejection, ``first_rejection`` is all creates."""

    policy: Policy
    runs: tuple[Mapping[str, int], ...]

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
    def ranked(self) -> list[Variant]:
        """The best first. Breaking a limit counts most, and nobody saves hosts by rejecting servers."""
        figure, is_gain = GOALS[self.goal]

        def demerit(variant: Variant) -> tuple[bool, float, float]:
            mean = variant.estimate(figure).mean
            first = -mean if is_gain else variant.estimate("rejected").mean
            return variant.estimate("limit_breaks").mean > 0, first, variant.estimate("peak_hosts").mean

        return sorted(self.variants, key=demerit)
