"""What the exports say, before it is joined. In every field, None means that no export has told."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Collection
from typing import Any, TypeVar

from nfv_scheduler.importing.topology import HostCell, Seat
from nfv_scheduler.model.units import counted

Fact = TypeVar("Fact")


@dataclasses.dataclass(slots=True)
class NodeFacts:
    """A compute node, or its service. Nova's own totals count shared CPUs only, and its use pinned ones too."""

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
class Stock:
    """One resource class of a provider."""

    total: int | None = None
    reserved: int | None = None
    ratio: float | None = None
    used: int | None = None


@dataclasses.dataclass(slots=True)
class ProviderFacts:
    stocks: dict[str, Stock] = dataclasses.field(default_factory=dict)
    traits: set[str] | None = None


@dataclasses.dataclass(slots=True)
class AggregateFacts:
    zone: str | None = None
    metadata: dict[str, str] | None = None
    hosts: list[str] | None = None


@dataclasses.dataclass(slots=True)
class FlavorFacts:
    name: str
    sizes: tuple[int, int, int, int, int]
    id: str | None = None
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
    """``host`` is either of a host's names, and empty for a server that has none."""

    name: str | None = None
    host: str | None = None
    status: str | None = None
    project: str | None = None
    flavor_name: str | None = None
    flavor: FlavorFacts | None = None
    group: str | None = None
    limit_hints: dict[str, str] | None = None
    zone: str | None = None
    boots_from_volume: bool | None = None
    seats: tuple[Seat, ...] | None = None
    created: float | None = None
    ended: float | None = None
    is_deleted: bool | None = None


@dataclasses.dataclass
class Facts:
    """``providers`` is keyed by the path of the export, since only that tells whose it is."""

    nodes: dict[tuple[str | None, str | None], NodeFacts] = dataclasses.field(default_factory=dict)
    host_of_hypervisor: dict[str, str] = dataclasses.field(default_factory=dict)
    provider_names: dict[str, str] = dataclasses.field(default_factory=dict)
    providers: dict[str, ProviderFacts] = dataclasses.field(default_factory=dict)
    aggregates: dict[str, AggregateFacts] = dataclasses.field(default_factory=dict)
    flavors: dict[str, FlavorFacts] = dataclasses.field(default_factory=dict)
    groups: dict[str, GroupFacts] = dataclasses.field(default_factory=dict)
    servers: dict[str, ServerFacts] = dataclasses.field(default_factory=dict)
    projects: dict[str, str] = dataclasses.field(default_factory=dict)
    #: By server, the other host names that later exports gave.
    rival_hosts: dict[str, set[str]] = dataclasses.field(default_factory=dict)
    #: The APIs were read, so what is absent does not exist.
    is_live: bool = False


def fill(known: Fact, new: Fact) -> Fact:
    """Add to what is known. The first export that tells wins."""
    for name in known.__slots__:  # type: ignore[attr-defined]
        if getattr(known, name) is None:
            setattr(known, name, getattr(new, name))
    return known


def merge(known: dict[Any, Fact], key: Any, new: Fact) -> None:
    known[key] = fill(known[key], new) if key in known else new


class Assumptions:
    """Each guess once, with the things that it was made for. A text has ``{}`` where they are named."""

    def __init__(self) -> None:
        self._subjects: dict[tuple[str, str], list[str]] = collections.defaultdict(list)

    def add(self, text: str, noun: str = "", name: str = "") -> None:
        self._subjects[text, noun].append(name)

    def texts(self) -> tuple[str, ...]:
        return tuple(text.replace("{}", some(names, noun)) for (text, noun), names in self._subjects.items())


def some(names: Collection[str], noun: str, shown: int = 3) -> str:
    """``host a``, or ``5 hosts (a, b, c, ...)``."""
    first = sorted(set(names))[:shown]
    if len(names) == 1:
        return f"{noun} {first[0]}"
    return f"{counted(len(names), noun)} ({', '.join(first)}{', ...' * (len(names) > len(first))})"
