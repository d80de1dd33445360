"""One host's PCI devices as Nova's own pools, from which Nova's own code makes each claim."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence
from typing import Any

from nova import exception, objects
from nova.pci import stats

from nfv_scheduler.model.devices import device
from nfv_scheduler.model.devices.device import DevicePool, DeviceType


class PciTracker:
    """Counts the devices in use, and builds Nova's pools from the counts, as a compute service does when it starts."""

    def __init__(self, pools: Sequence[DevicePool]) -> None:
        self._pools = pools
        self._used = [pool.used for pool in pools]
        #: The pools that a failed claim blocked and did not give back.
        self._lost: set[int] = set()

    def stats(self, topology: Any) -> Any:
        """Return what the scheduler reads from ``compute_nodes.pci_stats``."""
        listed = [
            objects.PciDevicePool.from_dict({**self._keys(position), "count": count})
            for position, count in self._free().items()
        ]
        return stats.PciDeviceStats(topology, listed)

    def claim(
        self, topology: Any, requests: Sequence[Any], cells: Sequence[Any] | None
    ) -> tuple[int, ...] | None:
        """Return the pool of each device that Nova takes, or None if the claim fails."""
        if not requests:
            return ()
        books, free = stats.PciDeviceStats(topology, dev_filter=self), self._free()
        # No decision looks at more devices of a pool than all the requests take.
        enough = sum(request.count for request in requests)
        devices = {
            position: [self._device(position, number) for number in range(min(count, enough))]
            for position, count in free.items()
        }
        for position, own in devices.items():
            for other, others in devices.items():
                if self._pools[position].type is DeviceType.PF and self._pools[position].excludes(
                    self._pools[other]
                ):
                    own[0].child_devices += others
                    for child in others:
                        child.parent_device = own[0]
            for one in own:
                books.add_device(one)
        try:
            return tuple(int(taken.label) for taken in books.consume_requests(requests, cells) or ())
        except exception.PciDeviceRequestFailed:
            self._lost |= free.keys() - {int(left.label) for left in books.get_free_devs()}
            return None

    def count(self, positions: Iterable[int], sign: int) -> None:
        """Mark devices as in use, or with -1 as free again."""
        for position in positions:
            self._used[position] += sign
            if sign < 0:
                self._lost -= {
                    lost for lost in self._lost if self._pools[lost].excludes(self._pools[position])
                }

    def get_devspec(self, found: Any) -> _DeviceSpec:
        """Stand in for ``[pci] device_spec``, which tags each device."""
        keys = self._keys(int(found.label))
        return _DeviceSpec(
            {key: keys[key] for key in keys.keys() - {*stats.PciDeviceStats.pool_keys, "address"}}
        )

    def _free(self) -> dict[int, int]:
        busy = [pool for pool, used in zip(self._pools, self._used) if used]
        return {
            position: pool.total - used
            for position, (pool, used) in enumerate(zip(self._pools, self._used))
            if pool.total > used and position not in self._lost and not any(map(pool.excludes, busy))
        }

    def _keys(self, position: int) -> dict[str, Any]:
        pool = self._pools[position]
        keys = {key: value for key, value in pool.properties.items() if key not in device.PLACEMENT_KEYS}
        return keys | {
            "numa_node": pool.cell,
            "vendor_id": pool.vendor_id or "",
            "product_id": pool.product_id or "",
            "address": pool.address or f"pool-{position}",
        }

    def _device(self, position: int, number: int) -> Any:
        keys = self._keys(position)
        return objects.PciDevice(
            label=str(position),
            address=f"{position}.{number}",
            parent_addr=keys["address"],
            compute_node_id=1,
            **{key: keys[key] for key in stats.PciDeviceStats.pool_keys},
        )


class _DeviceSpec(collections.UserDict[str, Any]):
    def get_tags(self) -> dict[str, Any]:
        return self.data
