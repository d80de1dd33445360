"""What our plug-ins read of Nova's objects. Nova ships no types for them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol


class NovaObject(Protocol):
    """Reading a field that is not set raises an error; ``field in nova_object`` says whether it is set."""

    def __contains__(self, field: str) -> bool: ...


class NovaFlavor(NovaObject, Protocol):
    vcpus: int
    memory_mb: int


class GuestCell(NovaObject, Protocol):
    """An ``InstanceNUMACell``. ``pagesize`` is in KiB, or a negative code for small, large or any."""

    memory: int
    pagesize: int | None
    cpu_policy: str | None
    cpu_thread_policy: str | None
    pcpuset: set[int]
    total_cpus: set[int]


class GuestTopology(NovaObject, Protocol):
    """An ``InstanceNUMATopology``."""

    cells: Sequence[GuestCell]
    emulator_threads_isolated: bool


class ServerGroup(NovaObject, Protocol):
    """An ``InstanceGroup``, as it was when the request was made."""

    uuid: str
    name: str
    policy: str
    rules: Mapping[str, Any]
    members: list[str] | None
    hosts: list[str] | None


class RequestSpec(NovaObject, Protocol):
    """One call to the scheduler. In a multi-create, ``instance_uuid`` names each server in turn."""

    instance_uuid: str
    flavor: NovaFlavor
    instance_group: ServerGroup


class HostState(Protocol):
    """One compute node, made anew for each call to the scheduler."""

    host: str
    nodename: str
    #: The Nova cell that the host is in.
    cell_uuid: str
    cpu_allocation_ratio: float
    ram_allocation_ratio: float
    num_instances: int
    #: The servers on the host, by UUID.
    instances: Mapping[str, Any]
    #: What the compute node checks again as it claims.
    limits: dict[str, Any]
    #: The ways in which placement can give the request its resources here.
    allocation_candidates: list[Any]


class WeighedHost(Protocol):
    obj: HostState
    weight: float
