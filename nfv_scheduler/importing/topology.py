"""NUMA topologies of hosts and servers, as Nova's database and its topology API give them."""

from __future__ import annotations

import dataclasses

from nfv_scheduler.formats import limits
from nfv_scheduler.importing.record import Record
from nfv_scheduler.model.devices.port import TUNNEL
from nfv_scheduler.model.host import SMALL_PAGE_KIB, Cell, PagePool

_MAX_PAGE_KIB = 2**30


@dataclasses.dataclass(frozen=True)
class HostCell:
    """A host's cell, with the ids of its CPUs, which the model does not keep."""

    #: Counts all that is in use as unlisted, until the servers are found.
    cell: Cell
    dedicated_by_core: tuple[tuple[int, ...], ...] = ()
    pinned: frozenset[int] = frozenset()
    #: The host has no cpu_dedicated_set or cpu_shared_set, so every CPU may be pinned or shared.
    is_undivided: bool = False


@dataclasses.dataclass(frozen=True, slots=True)
class ServerCell:
    """Where one guest cell sits: its host cell's id, and the host CPUs that it is pinned to."""

    host_cell: int
    page_size_kib: int | None
    cpus: tuple[int, ...]
    thread_policy: str | None = None


def host_cells(record: Record) -> tuple[HostCell, ...] | None:
    """Read a compute node's cells, or return None if the record does not tell."""
    if not (document := record.mapping("numa_topology")):
        return None
    cells = record.nested(document).nested_list("cells")
    limits.enforce(len(cells), limits.CELLS_PER_HOST, "cells in a host", record.where)
    try:
        return tuple(map(_host_cell, cells)) or None
    except ValueError as error:
        raise record.error(str(error)) from None


def _host_cell(record: Record) -> HostCell:
    shared = _cpus(record, record.fields.get("cpuset"))
    pinned = _cpus(record, record.fields.get("pinned_cpus"))
    # Before Train there was one set for both kinds.
    dedicated = _cpus(record, record.fields.get("pcpuset")) if record.has("pcpuset") else shared
    siblings = record.fields.get("siblings") or []
    if not isinstance(siblings, list):
        siblings = [siblings]
    cores = [_cpus(record, core) for core in siblings]
    dedicated_by_core = [tuple(sorted(core & dedicated)) for core in cores if core & dedicated]
    # A CPU that has no siblings is a core of its own.
    dedicated_by_core += [(cpu,) for cpu in sorted(dedicated.difference(*cores))]
    cell = Cell(
        id=_count(record, "id", limits.CPUS),
        memory_mib=_count(record, "memory", limits.MEMORY_MIB),
        dedicated_cpus=len(dedicated),
        shared_cpus=len(shared),
        threads_per_core=max([1, *map(len, cores)]),
        pages=_page_pools(record),
        cores=tuple(map(len, dedicated_by_core)),
        used_dedicated_cpus=len(pinned & dedicated),
        used_shared_vcpus=record.integer("cpu_usage", maximum=limits.CPUS) or 0,
        networks=_local_networks(record.part("network_metadata")),
        socket=record.integer("socket", maximum=limits.CPUS),
    )
    return HostCell(cell, tuple(dedicated_by_core), pinned & dedicated, is_undivided=bool(shared & dedicated))


def _local_networks(metadata: Record) -> frozenset[str]:
    physnets = frozenset(metadata.items("physnets") or ())
    return physnets | {TUNNEL} if metadata.fields.get("tunneled") else physnets


def _page_pools(record: Record) -> tuple[PagePool, ...]:
    pools = [_page_pool(pages) for pages in record.nested_list("mempages")]
    if not pools:
        used_mib = record.integer("memory_usage", maximum=limits.MEMORY_MIB) or 0
        return (PagePool(SMALL_PAGE_KIB, _count(record, "memory", limits.MEMORY_MIB), used_mib=used_mib),)
    # Nova lists every size that the hardware has. Of the empty pools, only the small pages matter.
    smallest = min(pool.size_kib for pool in pools)
    return tuple(pool for pool in pools if pool.total_mib or pool.size_kib == smallest)


def _page_pool(pages: Record) -> PagePool:
    size_kib = _count(pages, "size_kb", _MAX_PAGE_KIB)
    if size_kib.bit_count() != 1:  # Page sizes are powers of two.
        raise pages.error(f"{size_kib} KiB is not a page size")
    # Nova counts pages, and the model MiB.
    most_pages = limits.MEMORY_MIB * 1024 // size_kib
    total = _count(pages, "total", most_pages)
    reserved = pages.integer("reserved", maximum=most_pages) or 0
    used = pages.integer("used", maximum=most_pages) or 0
    return PagePool(size_kib, total * size_kib // 1024, reserved * size_kib // 1024, used * size_kib // 1024)


def server_cells(record: Record) -> tuple[ServerCell, ...] | None:
    """Read where a server's cells are, or return None if the record does not tell."""
    if record.has("numa_topology"):
        return _cells_from_database(record)
    document = record.fields.get("topology")
    return _cells_from_api(record.nested(document)) if isinstance(document, dict) else None


def _cells_from_database(record: Record) -> tuple[ServerCell, ...] | None:
    document = record.mapping("numa_topology")
    cells = record.nested(document).nested_list("cells") if document else []
    if not all(_is_placed(cell, "id") for cell in cells):
        return None
    return tuple(map(_server_cell, cells))


def _cells_from_api(topology: Record) -> tuple[ServerCell, ...] | None:
    page_size, nodes = _page_size(topology, "pagesize_kb"), topology.nested_list("nodes")
    if not all(_is_placed(node, "host_node") for node in nodes):
        return None
    return tuple(
        ServerCell(_count(node, "host_node", limits.CPUS), page_size, _pinning(node, "cpu_pinning"))
        for node in nodes
    )


def _is_placed(cell: Record, key: str) -> bool:
    """Tell whether a guest cell names a host cell.

    The id is -1 in some requests that found no host, and the API tells it only to administrators.
    """
    return not (cell.text(key) or "-").startswith("-")


def _server_cell(record: Record) -> ServerCell:
    emulator = _cpus(record, record.fields.get("cpuset_reserved"))
    cpus = (*_pinning(record, "cpu_pinning_raw"), *emulator)
    thread_policy = record.text("cpu_thread_policy") or None
    return ServerCell(_count(record, "id", limits.CPUS), _page_size(record, "pagesize"), cpus, thread_policy)


def _page_size(record: Record, key: str) -> int | None:
    """Read a page size in KiB. Until a server is placed, a negative one stands for small, large or any."""
    return None if (record.text(key) or "").startswith("-") else record.integer(key)


def _pinning(record: Record, key: str) -> tuple[int, ...]:
    """Read the host CPUs from a mapping of guest CPUs to host CPUs."""
    return tuple(sorted(_cpus(record, list((record.mapping(key) or {}).values()))))


def _count(record: Record, key: str, maximum: int) -> int:
    count = record.integer(key, maximum=maximum)
    if count is None:
        raise record.error(f"a NUMA cell has no {key}")
    return count


def _cpus(record: Record, listed: object) -> frozenset[int]:
    try:
        if not isinstance(listed, list | None) or len(listed or ()) > limits.CPUS:
            raise TypeError
        return frozenset(map(int, listed or ()))
    except (TypeError, ValueError, OverflowError):
        raise record.error("a NUMA cell's CPUs are not a list of numbers") from None
