"""What the exports say, before it is joined. In every field, None means that no export has told."""

from __future__ import annotations

import dataclasses
import enum
from typing import NamedTuple, TypeVar

from nfv_scheduler.importing.device_facts import DeviceRow, FreePool, PciRequest, PortFacts
from nfv_scheduler.importing.topology import HostCell, ServerCell
from nfv_scheduler.model.devices.device import Alias
from nfv_scheduler.model.groups.group import PREFIX

Fact = TypeVar("Fact")
Key = TypeVar("Key")

#: As Glance holds them.
ImageProperties = dict[str, str]


class ResourceClass(enum.Enum):
    """The resource classes of placement that a host has fields for."""

    VCPU = enum.auto()
    PCPU = enum.auto()
    MEMORY_MB = enum.auto()
    DISK_GB = enum.auto()


@dataclasses.dataclass(slots=True)
class NodeFacts:
    """A compute node, or its service.

    As in Nova, ``vcpus`` counts shared CPUs only, while ``vcpus_used`` counts pinned ones too.
    """

    host: str | None = None
    hypervisor_hostname: str | None = None
    id: str | None = None
    hypervisor_type: str | None = None
    hypervisor_version: int | None = None
    #: How many builds have failed on it since the last that succeeded.
    failed_builds: int | None = None
    zone: str | None = None
    enabled: bool | None = None
    up: bool | None = None
    cells: tuple[HostCell, ...] | None = None
    cell_count: int | None = None
    threads_per_core: int | None = None
    vcpus: int | None = None
    vcpus_used: int | None = None
    memory_mib: int | None = None
    memory_used_mib: int | None = None
    disk_gib: int | None = None
    disk_used_gib: int | None = None
    cpu_ratio: float | None = None
    ram_ratio: float | None = None
    disk_ratio: float | None = None
    #: Its row in ``compute_nodes``, by which ``pci_devices`` refers to it.
    row: int | None = None
    free_devices: tuple[FreePool, ...] | None = None


@dataclasses.dataclass(slots=True)
class ResourceFacts:
    """A provider's inventory and use of one resource class."""

    total: int | None = None
    reserved: int | None = None
    ratio: float | None = None
    used: int | None = None
    min_unit: int | None = None
    max_unit: int | None = None
    step_size: int | None = None


@dataclasses.dataclass(slots=True)
class ProviderFacts:
    """A resource provider in placement: that of a compute node, or one below it."""

    resources: dict[ResourceClass, ResourceFacts] = dataclasses.field(default_factory=dict)
    traits: set[str] | None = None
    #: The other classes, by name.
    other_resources: dict[str, ResourceFacts] = dataclasses.field(default_factory=dict)
    #: By server, the amount that it holds of each class.
    allocations: dict[str, dict[str, int]] | None = None
    #: Once they are joined, all the providers below a compute node's, by name.
    children: dict[str, ProviderFacts] = dataclasses.field(default_factory=dict)


class ChildProvider(NamedTuple):
    name: str
    #: The UUID of its root, or else of its parent.
    ancestor: str


class Settings(NamedTuple):
    """What an inventory takes from a nova.conf."""

    aliases: dict[str, Alias]
    cell_strategy: str | None


@dataclasses.dataclass(slots=True)
class AggregateFacts:
    zone: str | None = None
    metadata: dict[str, str] | None = None
    hosts: list[str] | None = None


class FlavorSizes(NamedTuple):
    vcpus: int
    ram_mib: int
    disk_gib: int
    ephemeral_gib: int
    swap_mib: int


@dataclasses.dataclass(slots=True)
class FlavorFacts:
    name: str
    sizes: FlavorSizes
    id: str | None = None
    #: Sorted pairs, so that equal flavors can be built once.
    extra_specs: tuple[tuple[str, str], ...] | None = None


@dataclasses.dataclass(slots=True)
class GroupFacts:
    name: str | None = None
    project: str | None = None
    policy: str | None = None
    members: list[str] | None = None
    #: 0 if the group is known to have no such rule.
    max_per_host: int | None = None


@dataclasses.dataclass(slots=True)
class ServerFacts:
    """A server. ``host`` is either of a host's names, and empty for a server that has none."""

    name: str | None = None
    host: str | None = None
    status: str | None = None
    project: str | None = None
    # A listing names the flavor; the API and the database hold the server's own copy of it.
    flavor_name: str | None = None
    flavor: FlavorFacts | None = None
    group: str | None = None
    #: Empty if it is known to have none.
    hints: dict[str, str] | None = None
    #: The zone that it asked for, which is empty if it asked for none.
    zone: str | None = None
    #: The zone that Nova shows for it, which is that of its host once it has one.
    shown_zone: str | None = None
    image_id: str | None = None
    root_device: str | None = None
    root_volume: str | None = None
    #: The properties that it was booted with, as far as the export shows them.
    image: ImageProperties | None = None
    #: Only a request spec has these here.
    pci_requests: tuple[PciRequest, ...] | None = None
    boots_from_volume: bool | None = None
    cells: tuple[ServerCell, ...] | None = None
    # Seconds since 1970. A server ends when it is deleted or shelved off its host.
    created: float | None = None
    ended: float | None = None
    is_deleted: bool | None = None

    @property
    def limit_hints(self) -> dict[str, str]:
        return {key: value for key, value in (self.hints or {}).items() if key.startswith(PREFIX)}


@dataclasses.dataclass
class Facts:
    """All that the exports say about one cloud."""

    #: When the APIs were read, the last heartbeat of a compute service, and when the oldest export was saved.
    read_at: float | None = None
    last_heartbeat: float | None = None
    oldest_export: float | None = None
    # By the names of the compute service and of the hypervisor; an export may give only one.
    nodes: dict[tuple[str | None, str | None], NodeFacts] = dataclasses.field(default_factory=dict)
    host_of_hypervisor: dict[str, str] = dataclasses.field(default_factory=dict)
    # By the provider's UUID.
    provider_names: dict[str, str] = dataclasses.field(default_factory=dict)
    child_providers: dict[str, ChildProvider] = dataclasses.field(default_factory=dict)
    # By the path of the export, since only that tells whose it is.
    providers: dict[str, ProviderFacts] = dataclasses.field(default_factory=dict)
    # Aggregates and flavors go by name; groups, servers and projects' names by UUID.
    aggregates: dict[str, AggregateFacts] = dataclasses.field(default_factory=dict)
    flavors: dict[str, FlavorFacts] = dataclasses.field(default_factory=dict)
    groups: dict[str, GroupFacts] = dataclasses.field(default_factory=dict)
    servers: dict[str, ServerFacts] = dataclasses.field(default_factory=dict)
    projects: dict[str, str] = dataclasses.field(default_factory=dict)
    #: By server, the other host names that later exports gave.
    other_hosts: dict[str, set[str]] = dataclasses.field(default_factory=dict)
    # Nova's other records of a server, by its UUID. None of them shows that it still exists.
    request_specs: dict[str, ServerFacts] = dataclasses.field(default_factory=dict)
    stored_images: dict[str, ImageProperties] = dataclasses.field(default_factory=dict)
    pci_requests: dict[str, tuple[PciRequest, ...]] = dataclasses.field(default_factory=dict)
    cached_ports: dict[str, tuple[PortFacts, ...]] = dataclasses.field(default_factory=dict)
    #: By the UUID of an image, or of a volume that was made from one.
    images: dict[str, ImageProperties] = dataclasses.field(default_factory=dict)
    # Neutron's ports, and each network's physnet or ``TUNNEL``, by UUID.
    ports: dict[str, PortFacts] = dataclasses.field(default_factory=dict)
    networks: dict[str, str] = dataclasses.field(default_factory=dict)
    has_all_ports: bool = False
    #: By a host's name or its row in ``compute_nodes``, and then by address.
    devices: dict[str | int, dict[str, DeviceRow]] = dataclasses.field(default_factory=dict)
    #: By the path of each nova.conf.
    settings: dict[str, Settings] = dataclasses.field(default_factory=dict)
    # What is in a Nova cell that is down, and the listings that failed for that reason.
    silent_hosts: set[str] = dataclasses.field(default_factory=set)
    silent_servers: set[str] = dataclasses.field(default_factory=set)
    unread: list[str] = dataclasses.field(default_factory=list)
    #: The APIs were read, so what is absent does not exist.
    is_live: bool = False

    def booted_image(self, server_id: str) -> ImageProperties | None:
        """Return Nova's own copy of a server's image properties, or None if no export has one."""
        if spec := self.request_specs.get(server_id):
            return spec.image
        return self.stored_images.get(server_id, self.servers[server_id].image)


def merge(known: dict[Key, Fact], key: Key, new: Fact) -> None:
    """Add to what is known under the key. For each field, the first export that tells wins."""
    fact = known.setdefault(key, new)
    if fact is new:
        return
    for field in fact.__slots__:  # type: ignore[attr-defined]
        if getattr(fact, field) is None:
            setattr(fact, field, getattr(new, field))
