"""The compute nodes' books of PCI devices, and the networks that are local to their cells."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from nfv_scheduler.model.devices.device import DevicePool, DeviceType
from nfv_scheduler.model.guests.guest import Guest
from nfv_scheduler.model.host import Host
from nfv_scheduler.scheduling.cloud.placement_view import PlacementView
from nfv_scheduler.scheduling.fleet import Bools, Ints
from nfv_scheduler.scheduling.fleet.devices import NO_CELL, DeviceKinds, free_by_cell
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit

_NO_PF = -1


class DeviceBooks(PlacementView):
    """The part of ``HostArrays`` that holds devices."""

    hosts: tuple[Host, ...]

    def _fill_devices(self) -> None:
        self._kinds: dict[tuple[str, ...], DeviceKinds] = {}
        self._local_cells: dict[str, Bools] = {}
        self.has_devices = any(host.devices for host in self.hosts)
        self.device_total = self._by_pool(lambda _, pool: pool.total)
        self.device_used = self._by_pool(lambda _, pool: pool.used)
        self.device_cell = self._by_pool(_cell_position, NO_CELL)
        self.device_pf = self._by_pool(_pf_position, _NO_PF)
        self.device_free = np.zeros_like(self.device_total)
        #: The pools that a failed claim blocked and did not give back.
        self._is_lost = np.zeros(self.device_total.shape, dtype=bool)
        self.cell_devices = np.zeros_like(self.dedicated_free)
        self._count_free_devices(slice(None))

    def _by_pool(self, read: Callable[[Host, DevicePool], int], absent: int = 0) -> Ints:
        depth = max(len(host.devices) for host in self.hosts) if self.has_devices else 0
        table = np.full((depth, self.size), absent, dtype=np.int64)
        for position, host in enumerate(self.hosts if depth else ()):
            table[: len(host.devices), position] = [read(host, pool) for pool in host.devices]
        return table

    def device_kinds(self, keys: tuple[str, ...]) -> DeviceKinds:
        if keys not in self._kinds:
            numbers: dict[tuple[str | None, ...], int] = {}
            kind = self._by_pool(
                lambda _, pool: numbers.setdefault(tuple(map(pool.properties.get, keys)), len(numbers)), -1
            )
            self._kinds[keys] = DeviceKinds([dict(zip(keys, values)) for values in numbers], kind)
        return self._kinds[keys]

    def local_to(self, network: str) -> Bools:
        if network not in self._local_cells:
            table = self._local_cells[network] = np.zeros(self.dedicated_free.shape, dtype=bool)
            for position, host in enumerate(self.hosts):
                table[: len(host.cells), position] = [network in cell.networks for cell in host.cells]
        return self._local_cells[network]

    def _apply_devices(self, host: int, pools: Iterable[int], sign: int) -> None:
        for pool in pools:
            self.device_used[pool, host] += sign
            if sign < 0 and self._is_lost[:, host].any():
                self._is_lost[:, host] &= ~exclusions(self.device_pf[:, host : host + 1])[:, pool, 0]
        self._count_free_devices(slice(host, host + 1))

    def _lose_blocked_devices(self, host: int, guest: Guest, cells: Sequence[int]) -> None:
        """Undo a claim as Nova does: it returns the devices that it took, but not those that they blocked."""
        one = self.subset(slice(host, host + 1))
        fit, excludes = DeviceFit(one, guest), exclusions(one.device_pf)
        for taken, missing in fit.takings(fit.mask(cells) if cells else None, excludes):
            if missing[0]:
                break
            self._is_lost[:, host] |= excludes[:, taken[:, 0] > 0, 0].any(axis=1)
        self._count_free_devices(slice(host, host + 1))

    def _count_free_devices(self, hosts: slice) -> None:
        used, pfs = self.device_used[:, hosts], self.device_pf[:, hosts]
        free = np.maximum(self.device_total[:, hosts] - used, 0)
        if (pfs != _NO_PF).any():
            free[(exclusions(pfs) & (used > 0)).any(axis=1)] = 0
        free[self._is_lost[:, hosts]] = 0
        self.device_free[:, hosts] = free
        self.cell_devices[:, hosts] = free_by_cell(free, self.device_cell[:, hosts], len(self.cell_devices))


def _cell_position(host: Host, pool: DevicePool) -> int:
    return NO_CELL if pool.cell is None else [cell.id for cell in host.cells].index(pool.cell)


def _pf_position(host: Host, pool: DevicePool) -> int:
    if pool.type is DeviceType.PF or pool.address is None:
        return _NO_PF
    parents = (
        position
        for position, other in enumerate(host.devices)
        if other.address == pool.address and pool.excludes(other)
    )
    return next(parents, _NO_PF)


def exclusions(device_pf: Ints) -> Bools:
    """Return the [pool, pool, host] of which one is a PF and the other has its VFs."""
    is_child = device_pf[:, None] == np.arange(len(device_pf))[:, None]
    return is_child | is_child.transpose(1, 0, 2)


def chosen_devices(host: PlacementView, guest: Guest, cells: Sequence[int]) -> tuple[int, ...]:
    """Return the pool of each device that the compute node gives a guest on these cells of a fleet of one host.

    What the guest cannot get there, as in an inventory that overfills the host, it takes from the roomiest
    pool that matches.
    """
    fit = DeviceFit(host, guest)
    takings = fit.takings(fit.mask(cells) if cells else None, exclusions(host.device_pf))
    left = (host.device_total - host.device_used)[:, 0]
    pools: list[int] = []
    for wish, (taken, missing) in zip(fit.wishes, takings):
        pools += np.repeat(np.arange(len(left)), taken[:, 0]).tolist()
        usable = wish.usable[:, 0].nonzero()[0].tolist()
        for _ in range(int(missing[0]) if usable else 0):
            pools.append(max(usable, key=lambda pool: left[pool] - pools.count(pool)))
    return tuple(pools)
