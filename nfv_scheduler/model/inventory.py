"""Hosts, and the servers already on them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping

from nfv_scheduler.model.bulk import quick_constructor
from nfv_scheduler.model.devices.device import Alias
from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.devices.provider import Allocation
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.groups.site_rules import Mobility, SiteRules
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.image import DISK_FORMAT, NO_IMAGE, Image
from nfv_scheduler.model.guests.request import NO_HINTS, Hints, Request, request_fields
from nfv_scheduler.model.host import Aggregate, Host

_NOT_RUNNING = frozenset({"ERROR", "SHUTOFF", "SUSPENDED", "PAUSED", "SHELVED", "SOFT_DELETED"})
_new_request = quick_constructor(Request)


@dataclasses.dataclass(frozen=True, slots=True)
class CellClaim:
    """Where one guest cell sits. What is left out follows from the compute node's rules.

    ``cell`` is the host cell's id. ``cores`` has the position, in ``Cell.threads_by_core``, of the core
    of each pinned thread. ``cpus`` has the host's own numbers for those threads, which only an audit reads.
    """

    cell: int
    page_size_kib: int | None = None
    cores: tuple[int, ...] = ()
    cpus: tuple[int, ...] = ()


@dataclasses.dataclass(frozen=True, slots=True)
class Server:
    """A server on a host. Names may repeat; ``id`` is Nova's UUID.

    ``cells`` follows the order of the guest's cells; without it, the compute node's choice is assumed.
    ``zone`` is the availability zone that it was asked into, and so cannot leave.
    """

    name: str
    host: str
    flavor: Flavor
    group: Group | None = None
    cells: tuple[CellClaim, ...] = ()
    zone: str | None = None
    id: str | None = None
    status: str = "ACTIVE"
    project: str | None = None
    boots_from_volume: bool = False
    image: Image = NO_IMAGE
    hints: Hints = NO_HINTS
    ports: tuple[Port, ...] = ()
    #: For each PCI device that it holds, the position of its pool in ``Host.devices``.
    devices: tuple[int, ...] = ()
    #: What it holds of ``Host.providers``. Without this or ``devices``, the first that fit are assumed.
    allocations: tuple[Allocation, ...] = ()
    #: What the site rules allow. With None, whatever Nova can do.
    mobility: Mobility | None = None
    #: When it was created, in seconds since 1970.
    created: float | None = None
    #: The project's id, where ``project`` has its name. Nova's rules compare ids.
    project_id: str | None = None

    @classmethod
    def booted(cls, request: Request, host: str, cells: tuple[CellClaim, ...] = ()) -> Server:
        """Return the server that a request becomes on a host."""
        return cls(host=host, cells=cells, **request_fields(request))

    @property
    def is_running(self) -> bool:
        return self.status.upper() not in _NOT_RUNNING

    @property
    def request(self) -> Request:
        """What a move asks of the scheduler."""
        flavor, image, project = self.flavor, self.image, self.project_id or self.project
        if self.boots_from_volume:
            # The host never reads the image, so its format is no matter.
            flavor, image = _without_root_disk(flavor), image.without(DISK_FORMAT)
        return _new_request(
            self.name, flavor, self.group, self.zone, project, image, self.hints, self.ports, self.id
        )


@functools.lru_cache(maxsize=4096)
def _without_root_disk(flavor: Flavor) -> Flavor:
    return dataclasses.replace(flavor, disk_gib=0)


@dataclasses.dataclass(frozen=True)
class Inventory:
    """``assumptions`` says what was guessed in making it; if there are any, answers are estimates."""

    hosts: tuple[Host, ...]
    flavors: Mapping[str, Flavor] = dataclasses.field(default_factory=dict, hash=False)
    groups: Mapping[str, Group] = dataclasses.field(default_factory=dict, hash=False)
    servers: tuple[Server, ...] = ()
    assumptions: tuple[str, ...] = ()
    aliases: Mapping[str, Alias] = dataclasses.field(default_factory=dict, hash=False)
    #: The aggregates that hold none of the hosts. One still confines a project or a zone that it names.
    empty_aggregates: tuple[Aggregate, ...] = ()
    #: The site rules that its groups and servers are under, and that a workload or a trace for it will be.
    site_rules: SiteRules | None = dataclasses.field(default=None, repr=False)
    #: The servers that have no host, as they found none or are shelved. They hold nothing.
    unplaced: tuple[Server, ...] = ()
    #: ``spread`` or ``pack``, if the compute nodes' is known. A policy that states one overrules it.
    cell_strategy: str | None = None
    #: When the cloud was as listed, in seconds since 1970.
    taken: float | None = dataclasses.field(default=None, compare=False)
    #: By an assumption's text, the names of the servers or groups that it is about. Without an entry, they may be any.
    assumed_of: Mapping[str, tuple[str, ...]] = dataclasses.field(
        default_factory=dict, compare=False, repr=False
    )
    #: The names of the servers whose ``hints`` an import could not tell, and of the hosts whose
    #: ``hypervisor_version`` or ``failed_builds`` it could not, by those words.
    unknown: Mapping[str, tuple[str, ...]] = dataclasses.field(
        default_factory=dict, compare=False, repr=False
    )

    @functools.cached_property
    def project_ids(self) -> Mapping[str, str]:
        """The id of each project that a server gives by name too, unless projects of two domains share that."""
        ids: dict[str, set[str]] = {}
        for server in (*self.servers, *self.unplaced):
            if server.project and server.project_id:
                ids.setdefault(server.project, set()).add(server.project_id)
        return {name: min(found) for name, found in ids.items() if len(found) == 1}

    @functools.cached_property
    def resource_classes(self) -> frozenset[str]:
        """The classes that some host's providers have."""
        providers = (provider for host in self.hosts for provider in host.providers)
        return frozenset(stock.resource_class for provider in providers for stock in provider.stocks)

    @functools.cached_property
    def physnets(self) -> tuple[str, ...]:
        """The networks that some host has devices on, or that are local to one of its cells."""
        names = {pool.physnet for host in self.hosts for pool in host.devices if pool.physnet}
        names.update(network for host in self.hosts for cell in host.cells for network in cell.networks)
        return tuple(sorted(names))

    def find_flavor(self, id_or_name: str) -> Flavor | None:
        """Find a flavor as Heat does: by its id, or else by its name."""
        with_id = (flavor for flavor in self.flavors.values() if flavor.id == id_or_name)
        return next(with_id, None) or self.flavors.get(id_or_name)

    def left_out(self, flavor: Flavor) -> tuple[str, ...]:
        """Return the flavor's extra specs that Nova checks, and that we cannot with what is listed here."""
        return flavor.left_out(self.aliases, self.resource_classes)

    def accepts(self, code: str, subject: str) -> bool:
        """Say whether its site rules accept the audit's finding with this code and subject."""
        return self.site_rules is not None and self.site_rules.accepts(code, subject)

    @property
    def aggregates(self) -> tuple[Aggregate, ...]:
        """Every aggregate, with hosts or without."""
        with_hosts = (aggregate for host in self.hosts for aggregate in host.aggregates)
        return tuple(dict.fromkeys([*with_hosts, *self.empty_aggregates]))
