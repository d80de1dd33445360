"""A host's pools of PCI devices, and which server holds what.

Nova's pools count only what is free, and one that is drained or blocked may vanish. The rows of
``pci_devices`` have every device but no physnet. So each row that is not free is put back into its pool.
"""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterable, Mapping, Sequence

from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions
from nfv_scheduler.importing.device_facts import DeviceRow, FreePool
from nfv_scheduler.importing.joining.guests.ports import Ports, port_for
from nfv_scheduler.model.devices import device
from nfv_scheduler.model.devices.device import Alias, DevicePool, DeviceRequest, DeviceType
from nfv_scheduler.model.host import Host
from nfv_scheduler.model.inventory import Server

# What a request for a device tells of the pool that gave it.
_REQUESTED_TAGS = (device.TRUSTED, device.REMOTE_MANAGED, device.LIVE_MIGRATABLE)
_SAME_IN_A_POOL = ("type", "cell", "vendor_id", "product_id")


@dataclasses.dataclass(eq=False)
class _Pool:
    """A pool while its devices are counted."""

    like: DevicePool
    free: int = 0
    blocked: int = 0
    #: For each device in use, the id of the server that holds it.
    holders: list[str] = dataclasses.field(default_factory=list)

    def counted(self, listed: set[str | None]) -> DevicePool:
        """Return the pool with its total, and with what others than the ``listed`` servers hold as used."""
        total = self.free + self.blocked + len(self.holders)
        return dataclasses.replace(
            self.like, total=total, used=sum(holder not in listed for holder in self.holders)
        )


class DeviceJoiner:
    """Gives one host its pools, and its servers their devices."""

    def __init__(
        self, host: Host, aliases: Mapping[str, Alias], ports: Ports, assumptions: Assumptions
    ) -> None:
        self._host, self._aliases, self._ports, self._assumptions = host, aliases, ports, assumptions
        self._pools: list[_Pool] = []

    def join(
        self, free: Sequence[FreePool] | None, rows: Sequence[DeviceRow], servers: Sequence[Server]
    ) -> tuple[Host, list[Server]]:
        """``free`` is None if no export has the host's ``pci_stats``."""
        self._pools = [_Pool(self._on_known_cell(pool), pool.total) for pool, _ in free or ()]
        if rows:
            self._add_rows(rows, counts_free=free is None)
        elif free is not None:
            for server in servers:
                self._infer_devices(server)
        if not self._pools:
            return self._host, list(servers)
        listed = {server.id for server in servers}
        counted = [pool.counted(listed) for pool in self._pools]
        host = dataclasses.replace(self._host, devices=tuple(counted))
        # The host has sorted its pools, and a server refers to them by position. Two may be equal.
        holders = {id(model): pool.holders for model, pool in zip(counted, self._pools)}
        positions = collections.defaultdict(list)
        for position, pool in enumerate(host.devices):
            for holder in holders[id(pool)]:
                positions[holder].append(position)
        return host, [self._holding(server, positions[server.id or ""], host) for server in servers]

    def _assume(self, text: str, command: str) -> None:
        self._assumptions.add_once(f"{text} Export: {command}", "host", self._host.name)

    def _on_known_cell(self, pool: DevicePool) -> DevicePool:
        if pool.cell is None or any(cell.id == pool.cell for cell in self._host.cells):
            return pool
        self._assume(
            "Devices of {} are on a cell that is not known, and taken as on none.", commands.HOST_CELLS
        )
        return dataclasses.replace(pool, cell=None)

    def _add_rows(self, rows: Iterable[DeviceRow], counts_free: bool) -> None:
        # The devices in use come first, as their requests tell the physnet of the others.
        for row in sorted(rows, key=lambda row: row.server_id is None):
            if row.server_id:
                self._pool_of(row, self._request_of(row)).holders.append(row.server_id)
            elif not row.is_free:
                self._pool_of(row, None).blocked += 1
            elif counts_free:
                self._pool_of(row, None).free += 1

    def _request_of(self, row: DeviceRow) -> DeviceRequest | None:
        """Return the request that a device was taken for, if an export tells."""
        server_id = row.server_id or ""
        for asked in self._ports.pci_requests(server_id) or ():
            if asked.id and asked.id == row.request_id:
                return asked.request
        return self._ports.request_at(server_id, row.own_address)

    def _pool_of(self, row: DeviceRow, request: DeviceRequest | None) -> _Pool:
        """Find a device's pool, or make the one that has vanished."""
        own = self._on_known_cell(row.pool)
        for pool in self._pools:
            is_alike = all(getattr(pool.like, key) == getattr(own, key) for key in _SAME_IN_A_POOL)
            # Pools had no address before 2023.1.
            if is_alike and pool.like.address in (None, own.address) and _suits(request, pool.like):
                return pool
        relative = next((pool.like for pool in self._pools if pool.like.excludes(own)), None)
        if request and not request.alias:
            own = _as_requested(own, request)
        elif relative:
            own = dataclasses.replace(own, physnet=relative.physnet)
        elif request:
            own = _as_requested(own, request)
        else:
            text = "The physnet of some devices of {} is unknown, and taken as none."
            self._assume(text, commands.SERVER_CELLS if row.server_id else commands.HOST_CELLS)
        self._pools.append(_Pool(own))
        return self._pools[-1]

    def _infer_devices(self, server: Server) -> None:
        """With no rows, take a server's devices to come from the nearest pools that match."""
        cells = [claim.cell for claim in server.cells]
        for request in device.resolved(server.request.guest.devices, self._aliases):
            text = "The devices that servers hold on {} are inferred from their requests."
            self._assume(text, commands.DEVICES)
            pools = [pool for pool in self._pools if request.accepts(pool.like.properties)]
            # While a PF is free, none of its VFs is in use, nor the other way round.
            pools = [
                pool
                for pool in pools
                if not any(other.free and other.like.excludes(pool.like) for other in self._pools)
            ]
            if not pools:
                spec = dict(request.specs[0])
                kind = DeviceType(spec.get(device.TYPE) or DeviceType.VF)
                vendor_id, product_id = spec.get("vendor_id"), spec.get("product_id")
                vanished = DevicePool(0, kind, cells[0] if cells else None, None, vendor_id, product_id)
                pools = [_Pool(_as_requested(vanished, request))]
                self._pools += pools
            nearest = min(pools, key=lambda pool: pool.like.cell not in cells)
            nearest.holders += [server.id or ""] * request.count

    def _holding(self, server: Server, positions: list[int], host: Host) -> Server:
        if not positions:
            return server
        server_id, ports = server.id or "", server.ports
        if self._ports.pci_requests(server_id) is None and not self._ports.are_all_known(server_id):
            held = [host.devices[position] for position in positions]
            for request in device.resolved(server.request.guest.devices, self._aliases):
                for pool in [pool for pool in held if request.accepts(pool.properties)][: request.count]:
                    held.remove(pool)
            ports = tuple(port_for(_request_for(pool)) for pool in held if pool.physnet)
        return dataclasses.replace(server, devices=tuple(positions), ports=ports)


def _suits(request: DeviceRequest | None, pool: DevicePool) -> bool:
    """Tell whether a pool can have met a port's request. One NIC may have pools that differ only in tags."""
    return request is None or bool(request.alias) or request.matches(pool.properties)


def _as_requested(pool: DevicePool, request: DeviceRequest) -> DevicePool:
    """Give a pool the physnet and the tags that it must have had to meet the request."""
    spec = dict(request.specs[0]) if request.specs else {}
    tags = tuple((key, value.lower()) for key in _REQUESTED_TAGS if (value := spec.get(key)))
    return dataclasses.replace(pool, physnet=spec.get(device.PHYSNET), tags=tags)


def _request_for(pool: DevicePool) -> DeviceRequest:
    keys = (device.PHYSNET, device.TYPE, device.REMOTE_MANAGED)
    return DeviceRequest(1, (device.make_spec({key: pool.properties.get(key) for key in keys}),))
