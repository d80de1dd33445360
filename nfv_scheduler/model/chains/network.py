"""The network that service chains run over: nodes, links, sites and their hosts.

A chain file calls a host a "server". The fields that mirror its keys keep that word.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping

from nfv_scheduler.model.text_enum import TextEnum

# Stands for "no limit" among capacities. Thousands of them still add up within 64 bits.
UNLIMITED = 10**15


class Tier(TextEnum):
    """How far a site is from the users. The members are listed from the users inwards."""

    EDGE = "edge"
    CORE = "core"
    CENTRAL = "central"


def cores(resources: Mapping[str, int]) -> int:
    """Count the shared and dedicated CPUs among amounts by resource class."""
    return resources.get("VCPU", 0) + resources.get("PCPU", 0)


def mbps_text(kbps: int) -> str:
    """Write a bandwidth in the unit that chain files use."""
    return f"{kbps / 1000:.12g} Mbit/s"


def check_availability(value: float | None, what: str = "availability") -> None:
    """Raise ValueError unless the value is None, or above 0 and at most 1."""
    if value is not None and not 0 < value <= 1:
        raise ValueError(f"{what} must be above 0 and at most 1, not {value:g}")


@dataclasses.dataclass(frozen=True)
class Link:
    """An undirected link. Both directions share its capacity, and fail together."""

    a: str
    b: str
    kbps: int
    delay_us: int
    availability: float = 1.0
    #: What it costs to book one Mbit/s.
    mbps_price: float = 0.0

    def __post_init__(self) -> None:
        check_availability(self.availability)
        if self.a == self.b:
            raise ValueError(f"a link joins {self.a} to itself")
        if self.kbps < 0 or self.delay_us < 0 or self.mbps_price < 0:
            raise ValueError(f"link {self.name} has a negative capacity, delay or price")

    @property
    def name(self) -> str:
        return f"{self.a}-{self.b}"


@dataclasses.dataclass(frozen=True)
class Network:
    """Nodes are sites or plain routers. At most one link joins two nodes."""

    nodes: tuple[str, ...]
    links: tuple[Link, ...] = ()
    #: The latitude and longitude, in degrees, of the nodes that have them. Only maps use these.
    coordinates: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        known = set(self.nodes)
        if len(known) != len(self.nodes):
            raise ValueError("two nodes have the same name")
        if any(link.a not in known or link.b not in known for link in self.links):
            raise ValueError("a link ends at a node that is not in the network")
        if len(self._link_index) != 2 * len(self.links):
            raise ValueError("two links join the same pair of nodes")

    @functools.cached_property
    def _link_index(self) -> dict[tuple[str, str], int]:
        forwards = {(link.a, link.b): index for index, link in enumerate(self.links)}
        return forwards | {(b, a): index for (a, b), index in forwards.items()}

    def link_between(self, a: str, b: str) -> int | None:
        """Return the position in ``links`` of the link that joins two nodes, if there is one."""
        return self._link_index.get((a, b))


@dataclasses.dataclass(frozen=True)
class SiteHost:
    """A host of a site, joined to the site's switch by a NIC of ``nic_kbps``.

    ``resources`` is what is free, by Placement resource class; a class left out is 0. With ``is_host``
    set, this is the inventory's host of that name. Its ``resources`` are then only an upper bound: the
    scheduling rules decide what fits. ``mttr_h`` is the mean time to repair it, in hours.
    """

    name: str
    resources: Mapping[str, int]
    nic_kbps: int = UNLIMITED
    availability: float = 1.0
    mttr_h: float = 1.0
    rack: str | None = None
    is_host: bool = False

    def __post_init__(self) -> None:
        check_availability(self.availability)
        if self.mttr_h <= 0:
            raise ValueError(f"the repair time of {self.name} must be above 0")

    @property
    def in_inventory(self) -> bool:
        return self.is_host


@dataclasses.dataclass(frozen=True)
class Rack:
    """How often a rack fails as a whole, taking its hosts down."""

    availability: float = 1.0
    mttr_h: float = 1.0

    def __post_init__(self) -> None:
        check_availability(self.availability)
        if self.mttr_h <= 0:
            raise ValueError("a rack's repair time must be above 0")


@dataclasses.dataclass(frozen=True)
class Site:
    """The hosts at the node of the same name. Traffic inside a site has no delay.

    A site that fails takes its hosts down. Its node still forwards traffic.
    """

    name: str
    servers: tuple[SiteHost, ...]
    tier: str | None = None
    availability: float = 1.0
    mttr_h: float = 1.0
    #: What one core costs here.
    core_price: float = 0.0

    def __post_init__(self) -> None:
        check_availability(self.availability)
        if self.core_price < 0:
            raise ValueError(f"site {self.name} has a negative price")
        if self.mttr_h <= 0:
            raise ValueError(f"the repair time of site {self.name} must be above 0")
        if self.tier is not None and self.tier not in list(Tier):
            raise ValueError(f"tier must be one of {', '.join(Tier)}, not {self.tier!r}")
        if len({host.name for host in self.hosts}) != len(self.hosts):
            raise ValueError(f"two servers of site {self.name} have the same name")

    @property
    def hosts(self) -> tuple[SiteHost, ...]:
        return self.servers
