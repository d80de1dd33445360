"""Hosts in the full form, where one entry can stand for many."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory import device_reader
from nfv_scheduler.formats.inventory.provider_reader import read_providers, read_traits
from nfv_scheduler.formats.parsing import quantities
from nfv_scheduler.formats.parsing.document import known_name
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.devices.device import DevicePool
from nfv_scheduler.model.guests.guest import parse_page_kib
from nfv_scheduler.model.host import SMALL_PAGE_KIB, Aggregate, Cell, Host, PagePool, Resources
from nfv_scheduler.model.resource import Pool, Resource, Scope, Unit, counted_in
from nfv_scheduler.model.units import memory_text, page_text

_MEMORY_ALIASES = dict.fromkeys(quantities.keys_with_units("ram", "memory"), "memory")
_DISK_ALIASES = {"disk_gb": "disk", "disk_gib": "disk"}
_RATIOS = {
    "cpu_allocation_ratio": "cpu_ratio",
    "ram_allocation_ratio": "ram_ratio",
    "disk_allocation_ratio": "disk_ratio",
}
_HOST_ALIASES = {
    **_MEMORY_ALIASES,
    **_DISK_ALIASES,
    **{short: key for key, short in _RATIOS.items()},
    "host": "name",
    "availability_zone": "zone",
    "az": "zone",
    "numa_cells": "cells",
    "numa_nodes": "cells",
}
_CELL_KEYS = (
    "id",
    "count",
    "dedicated_cpus",
    "shared_cpus",
    "threads_per_core",
    "cores",
    "huge_pages",
    "pages",
    "used_dedicated_cpus",
    "used_shared_vcpus",
    "socket",
    "networks",
    "devices",
    "vfs",
)
_CELL_ALIASES = {
    **_MEMORY_ALIASES,
    "cpus": "dedicated_cpus",
    "pcpus": "dedicated_cpus",
    "hugepages": "huge_pages",
}
_MAX_RATIO = 1000
# Placement stores its totals in 32 bits.
_MAX_COUNT = 2**31 - 1


def _ratio(node: Node) -> float:
    return node.number(0.01, _MAX_RATIO)


def _resources(node: Node) -> Resources:
    fields = node.fields((), ("vcpus", "pcpus", "memory", "disk"), _MEMORY_ALIASES | _DISK_ALIASES)
    return Resources(
        vcpus=fields["vcpus"].integer(0, limits.CPUS * _MAX_RATIO) if "vcpus" in fields else 0,
        pcpus=fields["pcpus"].integer(0, limits.CPUS) if "pcpus" in fields else 0,
        memory_mib=fields["memory"].memory_mib() if "memory" in fields else 0,
        disk_gib=fields["disk"].disk_gib() if "disk" in fields else 0,
    )


#: A host's keys that need nothing else of the file: for each, the field of Host that it fills, and its reader.
_PLAIN_HOST_KEYS: dict[str, tuple[str, Callable[[Node], Any]]] = {
    "rack": ("rack", Node.text),
    "zone": ("zone", Node.text),
    "traits": ("traits", read_traits),
    "enabled": ("enabled", Node.boolean),
    "up": ("up", Node.boolean),
    "memory": ("memory_mib", lambda node: node.memory_mib(minimum=1)),
    "disk": ("disk_gib", Node.disk_gib),
    "reserved": ("reserved", _resources),
    "used": ("used", _resources),
    "hypervisor_hostname": ("hypervisor_hostname", Node.text),
    "hypervisor_version": ("hypervisor_version", lambda node: node.integer(0, _MAX_COUNT)),
    **{key: (field, _ratio) for key, field in _RATIOS.items()},
}
_HOST_KEYS = ("count", "racks", "aggregates", "devices", "resources", "providers", *_PLAIN_HOST_KEYS)


def read_hosts(node: Node, aggregates: Mapping[str, Aggregate]) -> list[Host]:
    hosts: list[Host] = []
    line_of: dict[str, int] = {}
    optional_keys = (*_HOST_KEYS, *_pool_keys(Scope.HOST))
    # In a large file equal hosts share the node of their cells.
    read_cells = functools.cache(_cells)
    for entry in node.items():
        fields = entry.fields(("name", "cells"), optional_keys, _HOST_ALIASES)
        count = fields["count"].integer(1, limits.HOSTS) if "count" in fields else None
        limits.enforce(len(hosts) + (count or 1), limits.HOSTS, "hosts", entry.where)
        with entry.blamed():
            host = _host(fields, aggregates, *read_cells(fields["cells"]))
        for copy in _copies(host, count, fields):
            if copy.name in line_of:
                raise entry.error(
                    f"host {copy.name} appears twice", f"keep this or line {line_of[copy.name]}"
                )
            line_of[copy.name] = entry.line
            hosts.append(copy)
    return hosts


def _copies(host: Host, count: int | None, fields: Mapping[str, Node]) -> list[Host]:
    """Number ``count`` copies of a host, which fill their racks one after the other."""
    racks = [host.rack]
    if "racks" in fields:
        listed = fields["racks"]
        if host.rack or count is None:
            raise listed.error("`racks` goes with `count`, and not with `rack`", "use `rack` for one rack")
        if listed.is_list:
            racks = [rack.text() for rack in listed.items()]
        else:
            racks = [f"rack-{number}" for number in range(1, listed.integer(1, limits.HOSTS) + 1)]
        if not 0 < len(racks) <= count:
            raise listed.error(
                f"{count} hosts cannot fill {len(racks)} racks", "give fewer racks or more hosts"
            )
    if count is None:
        return [host]
    # With 40 hosts and 4 racks, cmp-01 to cmp-10 are in the first rack.
    width = max(2, len(str(count)))
    return [
        dataclasses.replace(
            host, name=f"{host.name}-{index + 1:0{width}}", rack=racks[index * len(racks) // count]
        )
        for index in range(count)
    ]


def _host(
    fields: Mapping[str, Node],
    aggregates: Mapping[str, Aggregate],
    cells: tuple[Cell, ...],
    devices: tuple[DevicePool, ...],
) -> Host:
    aggregate_names = fields["aggregates"].items() if "aggregates" in fields else []
    if "devices" in fields:
        devices += tuple(device_reader.read_host_devices(fields["devices"]))
    limits.enforce(len(devices), limits.POOLS_PER_HOST, "pools of devices in a host", fields["name"].where)
    return Host(
        fields["name"].text(),
        cells,
        devices=devices,
        providers=read_providers(fields),
        aggregates=tuple(aggregates[known_name(name, aggregates, "aggregate")] for name in aggregate_names),
        pools=_counted_pools(fields, Scope.HOST),
        **{field: read(fields[key]) for key, (field, read) in _PLAIN_HOST_KEYS.items() if key in fields},
    )


def _cells(node: Node) -> tuple[tuple[Cell, ...], tuple[DevicePool, ...]]:
    """Read a host's cells, and the devices that are listed under them."""
    cells: list[Cell] = []
    devices: list[DevicePool] = []
    for entry in node.items():
        if not entry.is_mapping:
            raise entry.error("a cell is not described", "write: cells: {count: 2, cpus: 32, memory: 128GiB}")
        fields = entry.fields(("memory",), (*_CELL_KEYS, *_pool_keys(Scope.CELL)), _CELL_ALIASES)
        count = fields["count"].integer(1) if "count" in fields else 1
        limits.enforce(len(cells) + count, limits.CELLS_PER_HOST, "cells in a host", entry.where)
        first = fields["id"].integer() if "id" in fields else len(cells)
        with entry.blamed():
            cell = _cell(first, fields)
        cells += [cell, *(dataclasses.replace(cell, id=first + index) for index in range(1, count))]
        devices += device_reader.read_cell_devices(fields, range(first, first + count))
    return tuple(cells), tuple(devices)


def _cell(cell_id: int, fields: Mapping[str, Node]) -> Cell:
    def count(key: str, minimum: int = 0, maximum: int = limits.CPUS) -> int:
        return fields[key].integer(minimum, maximum) if key in fields else minimum

    memory_mib = fields["memory"].memory_mib()
    return Cell(
        cell_id,
        memory_mib,
        count("dedicated_cpus"),
        count("shared_cpus"),
        count("threads_per_core", 1, 64),
        _pages(fields, memory_mib),
        tuple(threads.integer(1) for threads in fields["cores"].items()) if "cores" in fields else (),
        count("used_dedicated_cpus"),
        count("used_shared_vcpus", maximum=limits.CPUS * _MAX_RATIO),
        _counted_pools(fields, Scope.CELL),
        device_reader.read_networks(fields["networks"]) if "networks" in fields else frozenset(),
        fields["socket"].integer() if "socket" in fields else None,
    )


def _pool_keys(scope: Scope) -> list[str]:
    return [prefix + resource.file_key for resource in counted_in(scope) for prefix in ("", "used_")]


def _counted_pools(fields: Mapping[str, Node], scope: Scope) -> tuple[Pool, ...]:
    """Read each counted resource from its key, and its unlisted use from that key after ``used_``."""

    def amount(resource: Resource, key: str) -> int:
        if key not in fields:
            return 0
        if resource.unit is Unit.COUNT:
            return fields[key].integer(0, _MAX_COUNT)
        return fields[key].memory_mib() if resource.unit is Unit.MIB else fields[key].disk_gib()

    pools = (
        Pool(resource, amount(resource, resource.file_key), amount(resource, f"used_{resource.file_key}"))
        for resource in counted_in(scope)
    )
    return tuple(pool for pool in pools if pool.total or pool.used)


def _pages(fields: Mapping[str, Node], memory_mib: int) -> tuple[PagePool, ...]:
    """Read a cell's pools. ``pages`` lists every size; ``huge_pages`` leaves the rest in small ones."""
    if "pages" in fields and "huge_pages" in fields:
        raise ValueError("a cell has both `pages` and `huge_pages`; keep one")
    node = fields.get("pages") or fields.get("huge_pages")
    pools = [_page_pool(size, entry) for size, entry in node.entries().items()] if node else []
    if "pages" not in fields:
        pools.append(PagePool(SMALL_PAGE_KIB, memory_mib - sum(pool.total_mib for pool in pools)))
    return tuple(pools)


def _page_pool(size_text: str, node: Node) -> PagePool:
    with node.blamed():
        size_kib = page_size_kib(size_text)
    fields = node.fields(("total",), ("reserved", "used")) if node.is_mapping else {"total": node}

    def mib(key: str) -> int:
        if key not in fields:
            return 0
        # The node's own key may be a page size, which is no unit for the amount.
        return Node(fields[key].content, node.path, fields[key].line, "pages").memory_mib()

    pool = PagePool(size_kib, mib("total"), mib("reserved"), mib("used"))
    if pool.total_mib * 1024 % size_kib:
        problem = f"{memory_text(pool.total_mib)} is no whole number of {page_text(size_kib)} pages"
        raise node.error(problem, "round it down")
    return pool


def page_size_kib(text: str) -> int:
    """Parse a page size as Nova spells it, or as people do: ``1G``, ``2 mib``."""
    # A number and a unit's first letter, which Nova wants followed by B.
    match = re.fullmatch(r"(\d+)\s*([KMGT])I?B?", text.strip().upper())
    size = parse_page_kib(f"{match[1]}{match[2]}B" if match else text)
    is_power_of_two = size & (size - 1) == 0
    if not is_power_of_two or size > 2**30:
        raise ValueError(f"{text[:40]!r} is not a page size; write 2MiB or 1GiB")
    return size
