"""An inventory in the full form. Defaults are left out."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

from nfv_scheduler.formats.inventory import boot_details
from nfv_scheduler.formats.inventory.guesses import guesses_document
from nfv_scheduler.formats.inventory.writers import device_writer
from nfv_scheduler.formats.parsing.yaml_reader import FORMAT_VERSION
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import RACK, SMALL_PAGE_KIB, ZONE, Cell, Host, PagePool, Resources
from nfv_scheduler.model.inventory import CellClaim, Inventory, Server
from nfv_scheduler.model.resource import Pool, Unit


def inventory_document(inventory: Inventory) -> dict[str, Any]:
    aggregates = {aggregate.name: dict(aggregate.metadata) for aggregate in inventory.aggregates}
    servers = (*inventory.servers, *inventory.unplaced)
    groups = {server.group.name: server.group for server in servers if server.group}
    groups.update(inventory.groups)
    hosts = {host.name: host for host in inventory.hosts}
    return stated(
        version=FORMAT_VERSION,
        taken=None if inventory.taken is None else _time_text(inventory.taken),
        assumptions=list(inventory.assumptions),
        cell_strategy=inventory.cell_strategy,
        aggregates=aggregates,
        aliases=device_writer.aliases_document(inventory.aliases),
        hosts=[_host(host) for host in inventory.hosts],
        flavors={
            name: stated(id=flavor.id) | flavor_document(flavor) for name, flavor in inventory.flavors.items()
        },
        groups=groups_document(groups.values()),
        servers=[
            _server(server, inventory.flavors) | device_writer.server_keys(server, hosts[server.host])
            for server in inventory.servers
        ],
        unplaced=[_server(server, inventory.flavors) for server in inventory.unplaced],
        **guesses_document(inventory),
    )


def stated(**fields: Any) -> dict[str, Any]:
    """Keep the fields that are neither zero nor empty."""
    return {key: value for key, value in fields.items() if value}


def size_text(mib: int) -> str:
    return f"{mib // 1024}GiB" if mib % 1024 == 0 else f"{mib}MiB"


def _page_text(size_kib: int) -> str:
    return size_text(size_kib // 1024) if size_kib % 1024 == 0 else f"{size_kib}KiB"


def flavor_document(flavor: Flavor) -> dict[str, Any]:
    return stated(
        vcpus=flavor.vcpus,
        ram=size_text(flavor.ram_mib),
        disk_gb=flavor.disk_gib,
        ephemeral_gb=flavor.ephemeral_gib,
        swap_mb=flavor.swap_mib,
        extra_specs=dict(flavor.extra_specs),
    )


def flavor_reference(flavor: Flavor, listed: Mapping[str, Flavor]) -> str | dict[str, Any]:
    """Refer to a flavor by its name, or write it out if the name is not listed or means another flavor."""
    if listed.get(flavor.name) == flavor:
        return flavor.name
    return {"name": flavor.name, **flavor_document(flavor)}


def groups_document(groups: Iterable[Group]) -> dict[str, Any]:
    return {group.name: _group(group) for group in groups}


def _group(group: Group) -> dict[str, Any]:
    per_domain = dict(group.limits.per_domain)
    return stated(
        id=group.id,
        policy=group.policy,
        max_per_host=group.limits.per_host,
        max_per_rack=per_domain.pop(RACK, None),
        max_per_zone=per_domain.pop(ZONE, None),
        max_per_domain=per_domain,
        redundancy=str(group.redundancy) if group.redundancy else None,
    )


def _host(host: Host) -> dict[str, Any]:
    default = Host("", host.cells)
    values_and_defaults = {
        "enabled": (host.enabled, True),
        "up": (host.up, True),
        "memory": (size_text(host.memory_mib), size_text(default.memory_mib)),
        "disk_gb": (host.disk_gib, None),
        "hypervisor_version": (host.hypervisor_version, 0),
        "cpu_allocation_ratio": (host.cpu_ratio, default.cpu_ratio),
        "ram_allocation_ratio": (host.ram_ratio, default.ram_ratio),
        "disk_allocation_ratio": (host.disk_ratio, default.disk_ratio),
    }
    return {
        **stated(
            name=host.name, hypervisor_hostname=host.hypervisor_hostname, rack=host.rack, zone=host.zone
        ),
        **{key: value for key, (value, usual) in values_and_defaults.items() if value != usual},
        **stated(
            aggregates=[aggregate.name for aggregate in host.aggregates],
            traits=sorted(host.traits),
            reserved=_resources(host.reserved),
            used=_resources(host.used),
            **_counted_pools(host.pools),
            cells=[_cell(cell) | device_writer.cell_keys(host, cell) for cell in host.cells],
            **device_writer.host_keys(host),
        ),
    }


def _resources(amounts: Resources) -> dict[str, Any]:
    memory = size_text(amounts.memory_mib) if amounts.memory_mib else None
    return stated(vcpus=amounts.vcpus, pcpus=amounts.pcpus, memory=memory, disk_gb=amounts.disk_gib)


def _cell(cell: Cell) -> dict[str, Any]:
    has_only_small_pages = cell.pages == (PagePool(SMALL_PAGE_KIB, cell.memory_mib),)
    return {
        "id": cell.id,
        **stated(
            memory=size_text(cell.memory_mib),
            dedicated_cpus=cell.dedicated_cpus,
            shared_cpus=cell.shared_cpus,
            threads_per_core=cell.threads_per_core if cell.threads_per_core > 1 else None,
            cores=list(cell.cores),
            used_dedicated_cpus=cell.used_dedicated_cpus,
            used_shared_vcpus=cell.used_shared_vcpus,
            **_counted_pools(cell.pools),
            pages=None
            if has_only_small_pages
            else {_page_text(pool.size_kib): _page_pool(pool) for pool in cell.pages},
        ),
    }


def _counted_pools(pools: Iterable[Pool]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for pool in pools:
        key, unit = pool.resource.file_key, pool.resource.unit
        for name, amount in ((key, pool.total), (f"used_{key}", pool.used)):
            if amount:
                fields[name] = amount if unit is Unit.COUNT else f"{amount}{unit.value}"
    return fields


def _page_pool(pool: PagePool) -> str | dict[str, str]:
    taken = {
        key: size_text(mib) for key, mib in stated(reserved=pool.reserved_mib, used=pool.used_mib).items()
    }
    return {"total": size_text(pool.total_mib), **taken} if taken else size_text(pool.total_mib)


def _server(server: Server, flavors: Mapping[str, Flavor]) -> dict[str, Any]:
    return stated(
        name=server.name,
        id=server.id,
        host=server.host,
        flavor=flavor_reference(server.flavor, flavors),
        group=server.group.name if server.group else None,
        cells=[_claim(claim) for claim in server.cells],
        zone=server.zone,
        status=None if server.status == "ACTIVE" else server.status,
        **boot_details.details_document(server),
        project_id=server.project_id,
        boots_from_volume=server.boots_from_volume,
        created=None if server.created is None else _time_text(server.created),
    )


def _time_text(seconds: float) -> str:
    try:
        moment = datetime.datetime.fromtimestamp(seconds, datetime.timezone.utc)
    except (OverflowError, OSError, ValueError):  # No calendar has it, so it stays a number.
        return str(seconds)
    return moment.isoformat().replace("+00:00", "Z")


def _claim(claim: CellClaim) -> int | dict[str, Any]:
    details = stated(
        page_size=_page_text(claim.page_size_kib) if claim.page_size_kib else None,
        cores=list(claim.cores),
        cpus=list(claim.cpus),
    )
    return {"cell": claim.cell, **details} if details else claim.cell
