"""The result of a trace under one policy."""

from __future__ import annotations

import collections
import dataclasses

from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory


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
class Spread:
    """How the groups that are to be kept apart, and have two members or more, lie over the racks."""

    #: How many there are at the end of the trace, and how many of those are wholly in one rack.
    groups: int = 0
    in_one_rack: int = 0
    #: The share of them that is wholly in one rack, as a mean over time.
    mean_share_in_one_rack: float = 0.0
    has_racks: bool = False


@dataclasses.dataclass(frozen=True)
class SmallestFleet:
    """The fewest hosts in service that reject nobody, with the inventory's shapes and racks in proportion."""

    #: None if no number of such hosts is enough.
    hosts: int | None
    #: The dedicated and shared CPUs of those hosts.
    cpus: int | None = None
    #: How many of them hold servers at the start, and so could not be left out.
    hosts_in_use_at_start: int = 0
    #: The first rejection on one host fewer; or, with no such fleet, one that more hosts would not prevent.
    rejection: Decision | None = None


@dataclasses.dataclass(frozen=True)
class Growth:
    """How many copies of today's servers are accepted, after the trace, before the first is refused."""

    servers: int
    cpus: int
    #: ``cpus`` as a share of those of today's servers.
    share: float
    #: The flavor of the copy that was refused, and the code of the cause.
    refused_flavor: str
    reason: str


@dataclasses.dataclass(frozen=True)
class Replay:
    """``limit_breaks`` counts servers placed against a limit that the policy has no filter for.

    ``skipped`` names the parts of the policy that the engine left out. ``final`` is the inventory at the end.
    ``mean_hosts`` is weighted by time. ``smallest_fleet`` and ``growth`` are None unless they were asked for.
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
    mean_hosts: float = 0.0
    rejected_cpus: int = 0
    spread: Spread = Spread()
    #: Each time at which the number of hosts in use changed, with the new number.
    hosts_over_time: tuple[tuple[float, float], ...] = dataclasses.field(default=(), repr=False)
    smallest_fleet: SmallestFleet | None = None
    growth: Growth | None = None

    @property
    def groups_in_one_rack(self) -> int:
        """How many groups that are to be kept apart end with all their members, two or more, in one rack."""
        return self.spread.in_one_rack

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
        return dict(
            collections.Counter(
                decision.reason for decision in self.decisions if decision.reason
            ).most_common()
        )
