"""NUMA topologies of hosts and servers, as Nova's database and its topology API give them."""

from __future__ import annotations

import dataclasses

from nfv_scheduler.formats import limits
from nfv_scheduler.importing.record import Record
from nfv_scheduler.model.host import Cell, PagePool


@dataclasses.dataclass(frozen=True)
class HostCell:
    """``cell`` counts all use as unlisted. ``is_undivided`` means that every CPU may be pinned or shared."""

    cell: Cell
    dedicated_by_core: tuple[tuple[int, ...], ...] = ()
    pinned: frozenset[int] = frozenset()
    is_undivided: bool = False


@dataclasses.dataclass(frozen=True, slots=True)
class Seat:
    """Where one guest cell sits: its host cell's id, and the host CPUs that it is pinned to."""

    cell: int
    page_size_kib: int | None
    cpus: tuple[int, ...]


def host_cells(record: Record) -> tuple[HostCell, ...] | None:
    if not (document := record.mapping("numa_topology")):
        return None
    cells = record.inner(document).inners("cells")
    limits.enforce(len(cells), limits.CELLS_PER_HOST, "cells in a host", record.where)
    try:
        return tuple(map(_host_cell, cells)) or None
    except ValueError as error:
        raise record.error(str(error)) from None


def _host_cell(record: Record) -> HostCell:
    shared, pinned = (
        _cpus(record, record.fields.get("cpuset")),
        _cpus(record, record.fields.get("pinned_cpus")),
    )
    dedicated = _cpus(record, record.fields.get("pcpuset")) if record.has("pcpuset") else shared
    listed = record.fields.get("siblings") or []
    siblings = [_cpus(record, core) for core in (listed if isinstance(listed, list) else [listed])]
    is_undivided = bool(shared & dedicated)
    alone = sorted(dedicated.difference(*siblings))
    by_core = [tuple(sorted(core & dedicated)) for core in siblings if core & dedicated]
    by_core += [(cpu,) for cpu in alone]
    cell = Cell(
        _count(record, "id", limits.CPUS),
        _count(record, "memory", limits.MEMORY_MIB),
        len(dedicated),
        len(shared),
        max([1, *map(len, siblings)]),
        _pools(record),
        tuple(map(len, by_core)),
        len(pinned & dedicated),
        record.integer("cpu_usage", maximum=limits.CPUS) or 0,
    )
    return HostCell(cell, tuple(by_core), pinned & dedicated, is_undivided)


def _pools(record: Record) -> tuple[PagePool, ...]:
    pools = []
    for pages in record.inners("mempages"):
        size = _count(pages, "size_kb", 2**30)
        if not size or size & (size - 1):
            raise record.error(f"{size} KiB is not a page size")
        most = limits.MEMORY_MIB * 1024 // size
        counts = (
            _count(pages, "total", most),
            *(pages.integer(key, maximum=most) for key in ("reserved", "used")),
        )
        pools.append(PagePool(size, *((count or 0) * size // 1024 for count in counts)))
    if not pools:
        used = record.integer("memory_usage", maximum=limits.MEMORY_MIB) or 0
        return (PagePool(4, _count(record, "memory", limits.MEMORY_MIB), 0, used),)
    smallest = min(pool.size_kib for pool in pools)
    return tuple(pool for pool in pools if pool.total_mib or pool.size_kib == smallest)


def seats(record: Record) -> tuple[Seat, ...] | None:
    """None if the record does not tell."""
    if record.has("numa_topology"):
        document = record.mapping("numa_topology")
        cells = record.inner(document).inners("cells") if document else []
        return tuple(map(_seat, cells)) if all(_is_placed(cell, "id") for cell in cells) else None
    if not isinstance(document := record.fields.get("topology"), dict):
        return None
    topology = record.inner(document)
    size, nodes = _page_size(topology, "pagesize_kb"), topology.inners("nodes")
    if not all(_is_placed(node, "host_node") for node in nodes):
        return None
    return tuple(
        Seat(_count(node, "host_node", limits.CPUS), size, _pinning(node, "cpu_pinning")) for node in nodes
    )


def _is_placed(cell: Record, key: str) -> bool:
    """The cell's id is -1 in some requests that found no host, and the API tells it only to administrators."""
    return not (cell.text(key) or "-").startswith("-")


def _seat(record: Record) -> Seat:
    emulator = _cpus(record, record.fields.get("cpuset_reserved"))
    cpus = (*_pinning(record, "cpu_pinning_raw"), *emulator)
    return Seat(_count(record, "id", limits.CPUS), _page_size(record, "pagesize"), cpus)


def _page_size(record: Record, key: str) -> int | None:
    """Until a server is placed, a negative size stands for small, large or any."""
    return None if (record.text(key) or "").startswith("-") else record.integer(key)


def _pinning(record: Record, key: str) -> tuple[int, ...]:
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
