"""How available placed chains are, and what one failure does to them.

Arithmetic is on unavailability ("loss"), where a float keeps all its digits at any number of nines.
"""

from __future__ import annotations

import dataclasses
import decimal
import math
from typing import NamedTuple

from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.text_enum import TextEnum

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


class LossMethod(TextEnum):
    """How a chain's true unavailability was found."""

    ENUMERATION = "enumeration"
    #: The likeliest failures were enumerated, which proves both ends of an interval.
    BRACKET = "bracket"
    SIMULATION = "simulation"
    #: The figure is a limit: the chain is at least that available.
    BOUND = "bound"


@dataclasses.dataclass(frozen=True)
class TrueLoss:
    """A chain's unavailability: exact, within a proven margin or a simulated one of 95%, or bounded from above."""

    loss: float
    margin: float = 0.0
    method: LossMethod = LossMethod.ENUMERATION

    @classmethod
    def between(cls, least: float, most: float, method: LossMethod) -> TrueLoss:
        return cls((least + most) / 2, max(0.0, most - least) / 2, method)

    @property
    def least(self) -> float:
        return 0.0 if self.method == LossMethod.BOUND else max(0.0, self.loss - self.margin)

    @property
    def most(self) -> float:
        return min(1.0, self.loss + self.margin)


@dataclasses.dataclass(frozen=True)
class ChainAvailability:
    """What one placed chain asked for and what it gets."""

    target: float | None
    formula_loss: float
    true: TrueLoss
    #: A proven limit on the true loss, which settles a target where a simulation's interval does not.
    loss_bound: float = 1.0
    #: Whether the formula must reach the target too, as under the paper's model.
    needs_formula: bool = False

    @property
    def meets_target(self) -> bool:
        """Whether the target is shown to be met. Doubt counts as a miss."""
        if self.needs_formula and not is_within(self.formula_loss, self.target):
            return False
        return is_within(min(self.true.most, self.loss_bound), self.target)


class PartKind(TextEnum):
    """The kinds of thing that can fail."""

    HOST = "host"
    RACK = "rack"
    SITE = "site"
    LINK = "link"


class Part(NamedTuple):
    """Something that can fail. A host whose name is not unique is called ``SITE/NAME``."""

    kind: PartKind
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


class ChainFate(TextEnum):
    """What becomes of a chain that a failure touches."""

    #: It runs on, over backups or spare paths, within its limits.
    SURVIVES = "survives"
    #: It competes for standbys, and its fate depends on which primary failed first.
    AT_RISK = "at_risk"
    LOST = "lost"


@dataclasses.dataclass(frozen=True)
class ChainImpact:
    """One chain under one failure. ``instances`` and ``delay_us`` are those that it has if it runs on."""

    chain: str
    fate: ChainFate
    instances: tuple[str, ...] = ()
    delay_us: int | None = None
    reason: str | None = None


@dataclasses.dataclass(frozen=True)
class ChainOutage:
    """Parts that fail together, the instances that they take down, and the chains that notice."""

    failed: tuple[Part, ...]
    instances: tuple[str, ...]
    impacts: tuple[ChainImpact, ...]

    def chains(self, fate: ChainFate) -> list[str]:
        """List the chains that meet this fate."""
        return [impact.chain for impact in self.impacts if impact.fate == fate]

    @property
    def is_survived(self) -> bool:
        return all(impact.fate == ChainFate.SURVIVES for impact in self.impacts)


@dataclasses.dataclass(frozen=True)
class ChainWhatIf:
    """What ``chain what-if`` answers: one outage for each failure asked about."""

    outages: tuple[ChainOutage, ...]
    #: What the answer left out.
    notes: tuple[Note, ...] = ()

    @property
    def is_survived(self) -> bool:
        """Whether every chain survives every one of the failures."""
        return all(outage.is_survived for outage in self.outages)
