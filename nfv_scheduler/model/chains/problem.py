"""Functions, the chains that they form, and everything a chain solver is given."""

from __future__ import annotations

import dataclasses
import functools
import math
import statistics
from collections.abc import Mapping

from nfv_scheduler.model.chains.network import Network, Rack, Site, SiteHost, check_availability, cores
from nfv_scheduler.model.chains.placement import ChainPlacement, Instance
from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.groups.group import Group, Limits
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.image import NO_IMAGE, Image
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.resource import HOST_DISK, HOST_MEMORY, HOST_PCPUS, HOST_VCPUS, Resource

# The resource classes that every host of an inventory has. Its other resources are left to Nova's filters.
HOST_RESOURCES = {"VCPU": HOST_VCPUS, "PCPU": HOST_PCPUS, "MEMORY_MB": HOST_MEMORY, "DISK_GB": HOST_DISK}


def by_resource_class(needs: Mapping[Resource, int]) -> dict[str, int]:
    """Return the amounts that are not 0, by Placement resource class."""
    return {name: needs[resource] for name, resource in HOST_RESOURCES.items() if needs.get(resource)}


@dataclasses.dataclass(frozen=True)
class Function:
    """A kind of network function, and what one instance of it takes.

    With ``throughput_kbps``, chains share an instance up to that traffic; without, each use has
    its own. The three caps count every instance of the function, standbys included. With a ``flavor``,
    ``resources`` is what that flavor books. With ``remote_backup``, each use needs a backup at another site.
    """

    name: str
    resources: Mapping[str, int]
    delay_us: int = 0
    throughput_kbps: int | None = None
    max_instances: int | None = None
    max_per_host: int | None = None
    max_per_rack: int | None = None
    flavor: Flavor | None = None
    remote_backup: bool = False
    #: The ports of each instance. Only the hosts of an inventory are held to them.
    ports: tuple[Port, ...] = ()
    #: The id of the project that boots it in Nova, and its image.
    project: str | None = None
    image: Image = NO_IMAGE
    #: With either of these, it runs only at the sites named and at those of the tiers named.
    sites: tuple[str, ...] = ()
    tiers: tuple[str, ...] = ()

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

    def may_run_at(self, site: Site) -> bool:
        """Say whether the function's ties, if it has any, allow a site."""
        return not (self.sites or self.tiers) or site.name in self.sites or site.tier in self.tiers

    @property
    def ties_text(self) -> str:
        return " or ".join([*self.sites, *(f"the {tier} tier" for tier in self.tiers)])

    @functools.cached_property
    def request(self) -> Request:
        """What one instance asks of Nova. Raises ValueError if no flavor can express it."""
        flavor = self.flavor or self._flavor_from_resources()
        per_rack = ((RACK, self.max_per_rack),) if self.max_per_rack else ()
        limits = Limits(self.max_per_host, per_rack).tightened(flavor.limits)
        group = Group(f"chain-{self.name}", limits=limits) if limits else None
        return Request(self.name, flavor, group, project=self.project, image=self.image, ports=self.ports)

    def _flavor_from_resources(self) -> Flavor:
        needs = {name: amount for name, amount in self.resources.items() if amount}
        if not self.cpu or "MEMORY_MB" not in needs or {"VCPU", "PCPU"} <= needs.keys():
            raise ValueError(
                f"Nova cannot run function {self.name}; give it a flavor, or MEMORY_MB and either VCPU or PCPU"
            )
        specs = {f"resources:{name}": str(needs[name]) for name in needs if name not in HOST_RESOURCES}
        if "PCPU" in needs:
            specs |= {"hw:cpu_policy": "dedicated", "hw:mem_page_size": "small"}
        disk_gib = needs.get("DISK_GB", 0)
        return Flavor(f"chain-{self.name}", self.cpu, needs["MEMORY_MB"], disk_gib, extra_specs=specs)


@dataclasses.dataclass(frozen=True)
class Chain:
    """Traffic from a source through functions in order, and on to a sink if there is one.

    Leg ``i`` ends at function ``i``, so leg 0 is the access leg; a sink adds one leg more.
    ``max_delay_us`` covers links and processing, ``leg_max_delay_us`` links alone. A chain with
    no ``lifetime`` never ends. With ``remote_backup``, each of its functions needs a backup at another
    site. With ``spare_route``, each leg needs a second path that shares no link with it.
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
    remote_backup: bool = False
    spare_route: bool = False
    #: Each leg's own bandwidth, in place of ``kbps``. A function is loaded by the leg that enters it.
    leg_kbps: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not self.leg_count:
            raise ValueError(f"chain {self.id} has neither functions nor a sink")
        if min((self.kbps, *self.leg_kbps)) < 0:
            raise ValueError(f"chain {self.id} has a negative bandwidth")
        for listed, what in ((self.leg_max_delay_us, "leg limits"), (self.leg_kbps, "leg bandwidths")):
            if listed and len(listed) != self.leg_count:
                raise ValueError(
                    f"chain {self.id} has {self.leg_count} legs (one to each function, and one to the"
                    f" sink if any) but {len(listed)} {what}"
                )
        if self.lifetime is not None and self.lifetime <= 0:
            raise ValueError(f"the lifetime of chain {self.id} must be above 0")
        check_availability(self.min_availability, "min_availability")

    @property
    def leg_count(self) -> int:
        if self.sink is None:
            return len(self.functions)
        return len(self.functions) + 1

    @property
    def kbps_by_leg(self) -> tuple[int, ...]:
        return self.leg_kbps or (self.kbps,) * self.leg_count

    @property
    def departure(self) -> float:
        # Rounded, so that a slice of 0.1 + 0.2 has left when the next arrives at 0.3.
        return math.inf if self.lifetime is None else round(self.arrival + self.lifetime, 9)

    def leg_limit_us(self, leg: int) -> int | None:
        """Return the most that one leg may take, or None if it has no limit of its own."""
        return self.leg_max_delay_us[leg] if self.leg_max_delay_us else None

    def is_alive(self, time: float) -> bool:
        return self.arrival <= time < self.departure


@dataclasses.dataclass(frozen=True)
class ChainProblem:
    """A network, its sites by node, functions by name, and the chains to place.

    Rack names hold across sites. A rack that ``racks`` leaves out never fails as a whole.
    ``inventory`` describes the hosts of the sites that Nova runs. There, every filter of ``policy`` must
    pass an instance; without a policy, those of the ``nfv`` preset must. ``kept`` is what already runs: a
    solver moves none of its instances and routes, and lists them first in its answer.
    """

    network: Network
    sites: Mapping[str, Site]
    functions: Mapping[str, Function]
    chains: tuple[Chain, ...] = ()
    racks: Mapping[str, Rack] = dataclasses.field(default_factory=dict)
    inventory: Inventory | None = None
    cell_strategy: str = "spread"
    policy: Policy | None = None
    kept: ChainPlacement | None = None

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
    def hosts(self) -> dict[tuple[str, str], SiteHost]:
        """Every host by its site and name, site after site."""
        return {(site.name, host.name): host for site in self.sites.values() for host in site.hosts}

    @property
    def servers(self) -> dict[tuple[str, str], SiteHost]:
        """The same as ``hosts``, under the chain file's word."""
        return self.hosts

    @property
    def has_nova_hosts(self) -> bool:
        return any(host.in_inventory for host in self.hosts.values())

    @functools.cached_property
    def has_prices(self) -> bool:
        return self.has_link_prices or any(site.core_price for site in self.sites.values())

    @functools.cached_property
    def has_link_prices(self) -> bool:
        return any(link.mbps_price for link in self.network.links)

    @functools.cached_property
    def typical_price(self) -> float:
        """The price of an average instance and an average hop, by which the searches scale prices. Never 0."""
        factors = (
            [site.core_price for site in self.sites.values()],
            [function.cpu for function in self.functions.values()],
            [link.mbps_price for link in self.network.links],
            [max(chain.kbps_by_leg) / 1000 for chain in self.chains],
        )
        core_price, cpu, mbps_price, mbps = (statistics.fmean(values or [0]) for values in factors)
        return core_price * cpu + mbps_price * mbps or 1.0

    @functools.cached_property
    def listed_servers(self) -> dict[tuple[str, str], Server]:
        """The inventory's servers, by name and host."""
        return {
            (server.name, server.host): server
            for server in (self.inventory.servers if self.inventory else ())
        }

    def server_of(self, instance: Instance) -> Server | None:
        """Find the inventory's server that an instance already is: of its name and size, on its host.

        The inventory has then counted its room, which must not be booked a second time.
        """
        for name in (instance.server_name, instance.id):
            server = self.listed_servers.get((name, instance.host))
            if server and self.hosts[instance.site, instance.host].in_inventory:
                flavor = self.functions[instance.function].request.flavor
                if (server.flavor.vcpus, server.flavor.ram_mib) == (flavor.vcpus, flavor.ram_mib):
                    return server
        return None

    def processing_us(self, chain: Chain) -> int:
        """Add up the delay of a chain's functions."""
        return sum(self.functions[name].delay_us for name in chain.functions)

    def needs_remote_backup(self, chain: Chain, position: int) -> bool:
        """Say whether the function at this position of a chain must have a backup at another site."""
        return chain.remote_backup or self.functions[chain.functions[position]].remote_backup

    def asks_for_protection(self, chain: Chain) -> bool:
        """Say whether a chain has a target, or needs a remote backup or a spare route."""
        is_remote = any(self.needs_remote_backup(chain, position) for position in range(len(chain.functions)))
        return chain.min_availability is not None or chain.spare_route or is_remote

    def without_targets(self) -> ChainProblem:
        """Return the same problem with no availability, remote backup or spare route asked of any chain."""
        chains = tuple(
            dataclasses.replace(chain, min_availability=None, remote_backup=False, spare_route=False)
            for chain in self.chains
        )
        functions = {
            name: dataclasses.replace(function, remote_backup=False)
            for name, function in self.functions.items()
        }
        return dataclasses.replace(self, chains=chains, functions=functions)
