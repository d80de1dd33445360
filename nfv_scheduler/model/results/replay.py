"""The result of a trace under one policy."""

from __future__ import annotations

import collections
import dataclasses

from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.note import Note


@dataclasses.dataclass(frozen=True, slots=True)
class Decision:
    """Where one create went. For a rejection ``host`` is None and ``reason`` is the code of its cause."""

    name: str
    host: str | None
    cells: tuple[int, ...] = ()
    reason: str | None = None


@dataclasses.dataclass(frozen=True)
class Waste:
    """At the end of a trace, over the hosts in use.

    Stranded room is free, but where no flavor of the trace that could use it fits. Cv is the standard deviation of
    the hosts' free amounts over their mean.
    """

    stranded_cpus: int
    stranded_ram_mib: int
    cv_cpus: float
    cv_ram: float


@dataclasses.dataclass(frozen=True)
class Replay:
    """``limit_breaks`` counts servers placed against a limit that the policy has no filter for.

    ``skipped`` names the parts of the policy that the engine left out. ``final`` is the inventory at the end.
    """

    policy: str
    engine: str
    cell_strategy: str
    decisions: tuple[Decision, ...]
    peak_hosts: int
    waste: Waste
    limit_breaks: int
    seconds: float
    skipped: tuple[str, ...]
    final: Inventory = dataclasses.field(repr=False)
    notes: tuple[Note, ...] = ()

    @property
    def rejected(self) -> int:
        return sum(decision.host is None for decision in self.decisions)

    @property
    def accepted(self) -> int:
        return len(self.decisions) - self.rejected

    @property
    def first_rejection(self) -> int | None:
        """How many creates were accepted before the first rejection."""
        return next((index for index, decision in enumerate(self.decisions) if decision.host is None), None)

    @property
    def unbroken_run(self) -> int:
        """The same, or all the creates if none was rejected."""
        first = self.first_rejection
        return len(self.decisions) if first is None else first

    @property
    def reasons(self) -> dict[str, int]:
        """Rejections by the code of their cause, commonest first."""
        return dict(collections.Counter(each.reason for each in self.decisions if each.reason).most_common())
