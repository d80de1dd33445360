"""Functions, the chains that they form, and everything a chain solver is given."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping

from nfv_scheduler.model.chain_network import Network, Rack, Server, Site, check_availability, cores


@dataclasses.dataclass(frozen=True)
class Function:
    """A kind of network function, and what one instance of it takes.

    With ``throughput_kbps``, chains share an instance up to that traffic; without, each use has
    its own. The three caps count every instance of the function, standbys included.
    """

    name: str
    resources: Mapping[str, int]
    delay_us: int = 0
    throughput_kbps: int | None = None
    max_instances: int | None = None
    max_per_host: int | None = None
    max_per_rack: int | None = None

    def __post_init__(self) -> None:
        if self.delay_us < 0 or any(amount < 0 for amount in self.resources.values()):
            raise ValueError(f"function {self.name} has a negative size or delay")
        if self.throughput_kbps is not None and self.throughput_kbps <= 0:
            raise ValueError(f"the throughput of function {self.name} must be above 0")

    @property
    def cpu(self) -> int:
        return cores(self.resources)

    @property
    def is_shared(self) -> bool:
        return self.throughput_kbps is not None


@dataclasses.dataclass(frozen=True)
class Chain:
    """Traffic from a source through functions in order, and on to a sink if there is one.

    Leg ``i`` ends at function ``i``, so leg 0 is the access leg; a sink adds one leg more.
    ``max_delay_us`` covers links and processing, ``leg_max_delay_us`` links alone. A chain with
    no ``lifetime`` never ends.
    """

    id: str
    source: str
    functions: tuple[str, ...]
    kbps: int
    sink: str | None = None
    max_delay_us: int | None = None
    leg_max_delay_us: tuple[int | None, ...] = ()
    min_availability: float | None = None
    arrival: float = 0.0
    lifetime: float | None = None
    slice_class: str | None = None

    def __post_init__(self) -> None:
        if not self.leg_count:
            raise ValueError(f"chain {self.id} has neither functions nor a sink")
        if self.kbps < 0:
            raise ValueError(f"chain {self.id} has a negative bandwidth")
        if self.leg_max_delay_us and len(self.leg_max_delay_us) != self.leg_count:
            raise ValueError(
                f"chain {self.id} has {self.leg_count} legs (one to each function, and one to the"
                f" sink if any) but {len(self.leg_max_delay_us)} leg limits"
            )
        if self.lifetime is not None and self.lifetime <= 0:
            raise ValueError(f"the lifetime of chain {self.id} must be above 0")
        check_availability(self.min_availability, "min_availability")

    @property
    def leg_count(self) -> int:
        return len(self.functions) + (self.sink is not None)

    @property
    def departure(self) -> float:
        # Rounded, so that a slice of 0.1 + 0.2 has left when the next arrives at 0.3.
        return math.inf if self.lifetime is None else round(self.arrival + self.lifetime, 9)

    def leg_limit_us(self, leg: int) -> int | None:
        return self.leg_max_delay_us[leg] if self.leg_max_delay_us else None

    def is_alive(self, time: float) -> bool:
        return self.arrival <= time < self.departure


@dataclasses.dataclass(frozen=True)
class ChainProblem:
    """A network, its sites by node, functions by name, and the chains to place.

    Rack names hold across sites. A rack that ``racks`` leaves out never fails as a whole.
    """

    network: Network
    sites: Mapping[str, Site]
    functions: Mapping[str, Function]
    chains: tuple[Chain, ...] = ()
    racks: Mapping[str, Rack] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        nodes = set(self.network.nodes)
        for name in self.sites:
            if name not in nodes:
                raise ValueError(f"site {name} is not a node of the network")
        if len(self.chain_by_id) != len(self.chains):
            raise ValueError("two chains have the same id")
        for chain in self.chains:
            if chain.source not in nodes or not (chain.sink is None or chain.sink in nodes):
                raise ValueError(f"chain {chain.id} starts or ends outside the network")
            if any(name not in self.functions for name in chain.functions):
                raise ValueError(f"chain {chain.id} uses a function that is not defined")

    @functools.cached_property
    def chain_by_id(self) -> dict[str, Chain]:
        return {chain.id: chain for chain in self.chains}

    @functools.cached_property
    def servers(self) -> dict[tuple[str, str], Server]:
        """Every server by site and name, site after site."""
        return {
            (site.name, server.name): server
            for site in self.sites.values()
            for server in site.servers
        }

    def processing_us(self, chain: Chain) -> int:
        return sum(self.functions[name].delay_us for name in chain.functions)
