"""The keys of an inventory that hold devices and providers. Defaults are left out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from nfv_scheduler.formats.inventory.device_reader import COUNT_KEYS, pool_names
from nfv_scheduler.formats.inventory.provider_reader import ROOT
from nfv_scheduler.model.devices.alias import definitions_of
from nfv_scheduler.model.devices.device import Alias, DevicePool, in_nova_order
from nfv_scheduler.model.devices.port import network_text
from nfv_scheduler.model.devices.provider import Stock
from nfv_scheduler.model.host import Cell, Host
from nfv_scheduler.model.inventory import Server

_COUNT_KEY_OF = {kind: key for key, kind in COUNT_KEYS.items()}


def aliases_document(aliases: Mapping[str, Alias]) -> dict[str, Any]:
    definitions = {name: definitions_of(alias) for name, alias in aliases.items()}
    return {name: listed[0] if len(listed) == 1 else listed for name, listed in definitions.items()}


def host_keys(host: Host) -> dict[str, Any]:
    if _lists_devices_by_cell(host):
        devices = [_pool(pool) for pool in host.devices if pool.cell is None]
    else:
        devices = [_given(cell=pool.cell) | _pool(pool) for pool in host.devices]
    providers = [
        _given(name=provider.name, resources=_stocks(provider.stocks), traits=sorted(provider.traits))
        for provider in host.providers
        if provider.name
    ]
    own = _stocks(stock for provider in host.providers if not provider.name for stock in provider.stocks)
    return _given(devices=devices, resources=own, providers=providers)


def cell_keys(host: Host, cell: Cell) -> dict[str, Any]:
    pools = [pool for pool in host.devices if pool.cell == cell.id] if _lists_devices_by_cell(host) else []
    networks = sorted(map(network_text, cell.networks))
    return _given(socket=cell.socket, networks=networks, devices=[_pool(pool) for pool in pools])


def server_keys(server: Server, host: Host) -> dict[str, Any]:
    names = pool_names(host) if server.devices else []
    allocations: dict[str, dict[str, int]] = {}
    for provider, resource_class, amount in server.allocations:
        amounts = allocations.setdefault(provider or ROOT, {})
        amounts[resource_class] = amounts.get(resource_class, 0) + amount
    return _given(devices=[names[pool] for pool in server.devices], allocations=allocations)


def _lists_devices_by_cell(host: Host) -> bool:
    """Say whether pools that are listed under their cells come back in the order that they have."""
    cell_ids = [*(cell.id for cell in host.cells), None]
    return in_nova_order(sorted(host.devices, key=lambda pool: cell_ids.index(pool.cell))) == host.devices


def _pool(pool: DevicePool) -> dict[str, Any]:
    return _given(
        physnet=pool.physnet,
        **{_COUNT_KEY_OF[pool.type]: pool.total},
        used=pool.used or None,
        vendor_id=pool.vendor_id,
        product_id=pool.product_id,
        address=pool.address,
        tags=dict(pool.tags),
    )


def _stocks(stocks: Iterable[Stock]) -> dict[str, Any]:
    documents: dict[str, Any] = {}
    for stock in stocks:
        details = _given(
            used=stock.used or None,
            reserved=stock.reserved or None,
            allocation_ratio=None if stock.ratio == 1 else stock.ratio,
            max_unit=stock.max_unit,
            min_unit=None if stock.min_unit == 1 else stock.min_unit,
            step_size=None if stock.step_size == 1 else stock.step_size,
        )
        documents[stock.resource_class] = {"total": stock.total, **details} if details else stock.total
    return documents


def _given(**fields: Any) -> dict[str, Any]:
    """Keep the fields that are neither None nor empty. A zero stays."""
    return {key: value for key, value in fields.items() if value or value == 0}
