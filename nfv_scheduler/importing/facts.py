"""What the exports say, before it is joined. In every field, None means that no export has told."""

from __future__ import annotations

import dataclasses
import enum
from typing import NamedTuple, TypeVar

from nfv_scheduler.importing.topology import HostCell, ServerCell

Fact = TypeVar("Fact")
Key = TypeVar("Key")


class ResourceClass(enum.Enum):
    """The resource classes of placement that an import reads."""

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


@dataclasses.dataclass(slots=True)
class ResourceFacts:
    """A provider's inventory and use of one resource class."""

    total: int | None = None
    reserved: int | None = None
    ratio: float | None = None
    used: int | None = None


@dataclasses.dataclass(slots=True)
class ProviderFacts:
    """A compute node's resource provider in placement."""

    resources: dict[ResourceClass, ResourceFacts] = dataclasses.field(default_factory=dict)
    traits: set[str] | None = None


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
    limit_hints: dict[str, str] | None = None
    zone: str | None = None
    boots_from_volume: bool | None = None
    cells: tuple[ServerCell, ...] | None = None
    # Seconds since 1970. A server ends when it is deleted or shelved off its host.
    created: float | None = None
    ended: float | None = None
    is_deleted: bool | None = None


@dataclasses.dataclass
class Facts:
    """All that the exports say about one cloud."""

    # By the names of the compute service and of the hypervisor; an export may give only one.
    nodes: dict[tuple[str | None, str | None], NodeFacts] = dataclasses.field(default_factory=dict)
    host_of_hypervisor: dict[str, str] = dataclasses.field(default_factory=dict)
    # By the provider's UUID.
    provider_names: dict[str, str] = dataclasses.field(default_factory=dict)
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
    #: The APIs were read, so what is absent does not exist.
    is_live: bool = False


def merge(known: dict[Key, Fact], key: Key, new: Fact) -> None:
    """Add to what is known under the key. For each field, the first export that tells wins."""
    fact = known.setdefault(key, new)
    if fact is new:
        return
    for field in fact.__slots__:  # type: ignore[attr-defined]
        if getattr(fact, field) is None:
            setattr(fact, field, getattr(new, field))
