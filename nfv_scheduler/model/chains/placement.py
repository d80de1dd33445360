"""Where chains run, and what the checker says about it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

from nfv_scheduler.model.chains.availability import ChainAvailability
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.text_enum import TextEnum

# The nodes that a leg walks over, both ends included. A leg inside a site is that one node.
Leg = tuple[str, ...]


class FailureModel(TextEnum):
    """The rules by which backups and availability are judged."""

    #: Hosts, racks, sites and links fail, and a chain survives only over reserved paths, within its limits.
    STRICT = "strict"
    #: The protection paper's: a function with a free standby is up, and no site or link fails.
    PAPER = "paper"
    #: That of a result which release 1 saved: the paper's, with each single failure checked strictly.
    RELEASE_1 = "release-1"


@dataclasses.dataclass(frozen=True)
class Instance:
    """One running copy of a function. A standby carries traffic only after a failure."""

    id: str
    function: str
    site: str
    server: str
    standby: bool = False

    @property
    def host(self) -> str:
        """The name of its host, which a placement file calls ``server``."""
        return self.server

    @property
    def server_name(self) -> str:
        """Its name in Nova, which says so if it is a standby."""
        return f"{self.id}-standby" if self.standby and "standby" not in self.id.lower() else self.id


@dataclasses.dataclass(frozen=True)
class Backup:
    """A standby for the function at ``position``, with the detour that replaces its legs.

    The detour has a leg in and a leg out; the last function of a chain with no sink has only
    the leg in.
    """

    position: int
    instance: str
    legs: tuple[Leg, ...]


@dataclasses.dataclass(frozen=True)
class Spare:
    """One more reserved path for a leg: a way round a failed link, or between two backups."""

    leg: int
    path: Leg


@dataclasses.dataclass(frozen=True)
class Route:
    """One chain's instances, by id, and its legs. Leg ``i`` ends at function ``i``."""

    instances: tuple[str, ...]
    legs: tuple[Leg, ...]
    backups: tuple[Backup, ...] = ()
    spares: tuple[Spare, ...] = ()


@dataclasses.dataclass(frozen=True)
class ChainPlacement:
    """Instances in boot order, a route for each placed chain, and a reason for each other one.

    ``at`` makes it a snapshot of a trace: it then covers only the chains alive at that time.
    ``model`` is the one that its backups were planned under.
    """

    instances: tuple[Instance, ...]
    chains: Mapping[str, Route]
    rejected: Mapping[str, str] = dataclasses.field(default_factory=dict)
    at: float | None = None
    model: FailureModel = FailureModel.STRICT


class LinkLoad(NamedTuple):
    """What routes and reservations take of a link."""

    link: str
    kbps: int
    capacity_kbps: int

    @property
    def share(self) -> float:
        return self.kbps / max(1, self.capacity_kbps)


@dataclasses.dataclass(frozen=True)
class ChainMetrics:
    """Totals of a placement.

    ``delay_us`` and ``hops`` cover primary routes; ``instances`` and ``cpu`` include standbys.
    ``link_kbps`` sums the load and reservations of the links; ``nic_kbps`` those of the hosts' NICs.
    """

    delay_us: int
    hops: int
    instances: int
    cpu: int
    standbys: int = 0
    link_kbps: int = 0
    nic_kbps: int = 0
    #: The price of all cores and of all link bandwidth, or None if the problem has no prices.
    cost: float | None = None
    #: The chain whose primary route takes longest, and that delay.
    slowest_chain: str | None = dataclasses.field(default=None, compare=False)
    worst_delay_us: int = dataclasses.field(default=0, compare=False)
    #: The sites that have instances, with their cores.
    cpu_by_site: Mapping[str, int] = dataclasses.field(default_factory=dict, compare=False)
    #: The links that carry anything, the fullest first.
    link_loads: tuple[LinkLoad, ...] = dataclasses.field(default=(), compare=False)


class ChainRule(TextEnum):
    """The stable code of each rule that a placement must keep."""

    COVERAGE = "coverage"
    METRICS = "metrics"
    KEPT = "kept"

    INSTANCE = "instance"
    SITE = "site"
    RESOURCES = "resources"
    HOST = "host"
    MAX_INSTANCES = "max_instances"
    MAX_PER_HOST = "max_per_host"
    MAX_PER_RACK = "max_per_rack"
    SHARING = "sharing"
    THROUGHPUT = "throughput"

    ROUTE = "route"
    DELAY = "delay"
    LEG_DELAY = "leg_delay"
    BANDWIDTH = "bandwidth"
    NIC = "nic"

    AVAILABILITY = "availability"
    BACKUP_DELAY = "backup_delay"
    BACKUP_HOST = "backup_host"
    BACKUP_RACK = "backup_rack"
    BACKUP_SITE = "backup_site"
    SPARE_ROUTE = "spare_route"
    BACKUPS_TOGETHER = "backups_together"
    SHARERS_TOGETHER = "sharers_together"


@dataclasses.dataclass(frozen=True)
class ChainViolation:
    """A broken rule: its stable code, what breaks it, and how."""

    rule: ChainRule
    subject: str
    detail: str

    def __str__(self) -> str:
        return f"{self.subject}: {self.detail}"


@dataclasses.dataclass(frozen=True)
class ChainVerdict:
    """What the checker found. ``link_kbps`` follows the order of the network's links."""

    metrics: ChainMetrics
    violations: tuple[ChainViolation, ...]
    chain_delay_us: Mapping[str, int]
    link_kbps: tuple[int, ...]
    #: What the check left out.
    notes: tuple[Note, ...] = ()
    #: By chain, wherever a placement has backups or targets.
    availability: Mapping[str, ChainAvailability] = dataclasses.field(default_factory=dict)
    model: FailureModel = FailureModel.STRICT
    #: The load on each NIC that has any, by site and host.
    nic_kbps: Mapping[tuple[str, str], int] = dataclasses.field(default_factory=dict)

    @property
    def valid(self) -> bool:
        return not self.violations
