"""The answers to an operator's questions about a cloud."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.explanations.reason import Reason
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.model.text_enum import TextEnum


class Goal(TextEnum):
    """What a list of moves is for."""

    REPAIR = "repair"
    CONSOLIDATE = "consolidate"
    FIT = "fit"


class FitStatus(TextEnum):
    """How a search for room ended. Only ``IMPOSSIBLE`` is proven to have no answer."""

    FOUND = "found"
    IMPOSSIBLE = "impossible"
    NOT_FOUND = "not-found"


@dataclasses.dataclass(frozen=True)
class FlavorRoom:
    """How many more of one flavor fit, if nothing else is booted.

    ``limited_by`` counts the hosts that each cause stops. ``by_totals`` is what placement's totals suggest.
    Both count only the ``usable_hosts``, which no aggregate, zone, project or trait rules out. With none of those,
    ``limited_by`` says what rules them out.
    """

    flavor: Flavor
    by_host: Mapping[str, int]
    limited_by: Mapping[str, int]
    by_totals: int
    usable_hosts: int = 0
    #: What fits in each zone, rack or aggregate, if that was asked.
    by_part: Mapping[str, int] = dataclasses.field(default_factory=dict)
    #: If a failure must be survived: what would fit without that, and the loss that leaves just ``by_host``.
    without_loss: int | None = None
    worst_loss: str | None = None

    @property
    def fits(self) -> int:
        return sum(self.by_host.values())


@dataclasses.dataclass(frozen=True)
class Headroom:
    """The room for each flavor that was asked about, in that order."""

    flavors: tuple[FlavorRoom, ...]
    inventory: Inventory = dataclasses.field(repr=False)
    #: What the answer left out, or what the policy does not keep.
    notes: tuple[Note, ...] = ()
    #: ``zone``, ``rack`` or ``aggregate``: what the parts of each flavor's ``by_part`` are.
    by: str | None = None
    #: ``host`` or ``rack``, if the figures outlast the loss of any one.
    survive: str | None = None
    #: When the inventory was taken, or else when its file was last changed, in seconds since 1970.
    inventory_time: float | None = dataclasses.field(default=None, compare=False)


@dataclasses.dataclass(frozen=True)
class Fix:
    """One change that was tried, and after which the server fits on ``host``."""

    code: str
    text: str
    host: str
    #: The migrations of ``fix.migrate``, in order.
    moves: tuple[Move, ...] = ()


@dataclasses.dataclass(frozen=True)
class Explanation:
    """``reasons`` has every host, the nearest miss first; one that passes has none."""

    request: Request
    chosen: str | None
    reasons: Mapping[str, tuple[Reason, ...]]
    causes: Mapping[str, int]
    fixes: tuple[Fix, ...]
    inventory: Inventory = dataclasses.field(repr=False)
    #: What the answer left out, or what the policy does not keep.
    notes: tuple[Note, ...] = ()
    #: Such as "6 fit; 14 more cells have the CPUs but no VF on n3", if devices or networks leave room unusable.
    locality: str | None = None
    #: The server that was asked about, if any.
    server: Server | None = None

    @property
    def fits(self) -> bool:
        return self.chosen is not None

    @property
    def nearest_miss(self) -> str | None:
        return next((host for host, reasons in self.reasons.items() if reasons), None)


@dataclasses.dataclass(frozen=True)
class Finding:
    """``code`` is stable; ``text`` may improve. ``subject`` is a group, a host or an option."""

    code: str
    subject: str
    text: str
    hosts: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class Move:
    """One migration. ``server.host`` is where the server is just before it."""

    server: Server
    destination: str
    reason: str
    method: Method = Method.LIVE
    #: Whether it worsens its group's stated redundancy, for want of another destination.
    weakens_redundancy: bool = False


@dataclasses.dataclass(frozen=True)
class Fit:
    """How many of a flavor were wanted, and how many boot before and after the moves."""

    flavor: Flavor
    wanted: int
    before: int
    after: int
    status: FitStatus
    why_impossible: str | None = None


@dataclasses.dataclass(frozen=True)
class Rebalancing:
    """Moves to make in this order. ``bound`` is the fewest moves that reach the goal, or the most hosts saved."""

    goal: Goal
    moves: tuple[Move, ...]
    bound: int
    findings_before: int
    remaining: tuple[Finding, ...]
    final: Inventory = dataclasses.field(repr=False)
    #: Servers that would have to move, and have no destination.
    stuck: tuple[Server, ...] = ()
    emptied: tuple[str, ...] = ()
    #: Idle hosts that are taken into use, to empty more.
    opened: tuple[str, ...] = ()
    #: What the answer left out.
    notes: tuple[Note, ...] = ()
    #: Whether the time limit or Ctrl-C ended the search.
    timed_out: bool = False
    #: The outcome of the goal ``fit``.
    fit: Fit | None = None


@dataclasses.dataclass(frozen=True)
class Audit:
    """``repairs`` are the moves that ``rebalance`` would make."""

    findings: tuple[Finding, ...]
    repairs: tuple[Move, ...]
    inventory: Inventory = dataclasses.field(repr=False)
    #: What the answer left out, or what the policy does not keep.
    notes: tuple[Note, ...] = ()
    #: The findings that the site rules accept. They are not among ``findings``, and get no repair.
    accepted: tuple[Finding, ...] = ()


@dataclasses.dataclass(frozen=True, slots=True)
class Restart:
    """A displaced server's new host, or else the cause and the nearest miss."""

    server: Server
    destination: str | None
    cause: str | None = None
    nearest_miss: str | None = None
    #: How it moves, if it does.
    method: Method | None = None
    #: Whether it worsens its group's stated redundancy, for want of another destination.
    weakens_redundancy: bool = False
    #: What keeps it from moving to any host, such as its state.
    refusal: str | None = None


@dataclasses.dataclass(frozen=True, slots=True)
class GroupLoss:
    """A group that loses members: how many it had, keeps, gets back, and needs."""

    group: str
    members: int
    surviving: int
    restarted: int
    needed: int

    @property
    def is_below_need(self) -> bool:
        """Whether too few members survive, until others are restarted."""
        return self.surviving < self.needed


@dataclasses.dataclass(frozen=True)
class Outage:
    """``better_order`` lists the same servers in an order that strands fewer, if one was found."""

    name: str
    hosts: tuple[str, ...]
    restarts: tuple[Restart, ...]
    groups: tuple[GroupLoss, ...]
    better_order: tuple[Restart, ...] = ()
    #: How many servers ``restarts`` leaves out, because no destinations were asked for and they are sure of one.
    sure_of_a_host: int = 0

    @property
    def displaced(self) -> int:
        """The number of servers on the lost hosts."""
        return len(self.restarts) + self.sure_of_a_host

    @property
    def stranded(self) -> tuple[Restart, ...]:
        return tuple(restart for restart in self.restarts if restart.destination is None)

    @property
    def best_order(self) -> tuple[Restart, ...]:
        """The restarts in the order that strands the fewest, of those tried."""
        return self.better_order or self.restarts

    @property
    def below_need(self) -> tuple[GroupLoss, ...]:
        """The groups of which too few members survive if the hosts fail."""
        return tuple(loss for loss in self.groups if loss.is_below_need)


@dataclasses.dataclass(frozen=True)
class WhatIf:
    """With ``is_drain`` the servers are migrated, so none goes down."""

    outages: tuple[Outage, ...]
    is_drain: bool
    inventory: Inventory = dataclasses.field(repr=False)
    #: What the answer left out, or what the policy does not keep.
    notes: tuple[Note, ...] = ()
