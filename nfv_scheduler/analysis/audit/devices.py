"""Servers whose devices or networks are missing or too far away, and pools and providers that are overdrawn."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from typing_extensions import assert_never

from nfv_scheduler.model.devices.device import DevicePool, NumaPolicy
from nfv_scheduler.model.devices.port import TUNNEL
from nfv_scheduler.model.host import Host
from nfv_scheduler.model.results.analysis import Finding
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.cloud.device_books import exclusions
from nfv_scheduler.scheduling.numa.device_fit import requests_of


def device_findings(cloud: Cloud, bookings: Iterable[Booking]) -> Iterator[Finding]:
    yield from _overdrawn(cloud)
    for booking in bookings:
        if booking.devices or booking.request.guest.depends_on_devices:
            yield from _of_server(cloud, booking)


def _overdrawn(cloud: Cloud) -> Iterator[Finding]:
    def finding(code: str, host: int, fault: str) -> Finding:
        name = cloud.names[host]
        return Finding(code, name, f"{name} is overfilled: {fault}", (name,))

    left = cloud.device_total - cloud.device_used
    for pool, host in zip(*(left < 0).nonzero()):
        yield finding(
            "host.devices", host, f"{cloud.hosts[host].devices[pool].label} short by {-left[pool, host]}"
        )
    if cloud.has_devices:
        is_used = cloud.device_used > 0
        is_blocked = (exclusions(cloud.device_pf) & is_used).any(axis=1)
        for pool, host in zip(*(is_used & is_blocked & (cloud.device_pf >= 0)).nonzero()):
            label = cloud.hosts[host].devices[pool].label
            yield finding("host.devices", host, f"{label} are in use, and so is their PF")
    for row, host in zip(*((cloud.stock_left < 0) & (cloud.servers > 0)).nonzero()):
        provider, stock = cloud.trees[host].stocks[row]
        what = f"{stock.resource_class} of {provider}" if provider else stock.resource_class
        yield finding("host.resource_class", host, f"{what} short by {-cloud.stock_left[row, host]}")


def _of_server(cloud: Cloud, booking: Booking) -> Iterator[Finding]:
    host, name, guest = cloud.hosts[booking.host], booking.request.name, booking.request.guest
    requests = requests_of(cloud, guest)
    asked = sum(request.count for request in requests)
    if cloud.has_devices and len(booking.devices) < asked:
        text = f"{name} asks for PCI devices that {host.name} lacks: it has {len(booking.devices)} of {asked}"
        yield Finding("device.missing", name, text, (host.name,))
    if not booking.cells:
        return
    place = f"{name} runs on cell {' and '.join(map(str, booking.cells))} of {host.name}"
    for pool in dict.fromkeys(host.devices[position] for position in booking.devices):
        policies = {
            request.policy or NumaPolicy.LEGACY for request in requests if request.accepts(pool.properties)
        }
        if policies and not any(_is_within_reach(host, pool, booking.cells, policy) for policy in policies):
            where = "no cell" if pool.cell is None else f"cell {pool.cell}"
            text = f"{place}, but holds {pool.label} of {where}, which its NUMA policy does not allow"
            yield Finding("device.remote", name, text, (host.name,))
    for network in guest.networks:
        local = [cell.id for cell in host.cells if network in cell.networks]
        if local and set(local).isdisjoint(booking.cells):
            what = "tunnels" if network == TUNNEL else network
            text = f"{place}, but the vswitch for {what} is on cell {local[0]}, so its traffic crosses cells"
            yield Finding("device.network", name, text, (host.name,))


def _is_within_reach(host: Host, pool: DevicePool, cells: tuple[int, ...], policy: NumaPolicy) -> bool:
    if pool.cell in cells:
        return True
    match policy:
        case NumaPolicy.REQUIRED:
            return False
        case NumaPolicy.SOCKET:
            socket_of = {cell.id: cell.socket for cell in host.cells}
            return pool.cell is not None and socket_of[pool.cell] in {socket_of[cell] for cell in cells} - {
                None
            }
        case NumaPolicy.LEGACY:
            return pool.cell is None
        case NumaPolicy.PREFERRED:
            return True
        case _:
            assert_never(policy)
