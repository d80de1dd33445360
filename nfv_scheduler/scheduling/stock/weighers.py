"""Nova's stock weighers, as far as an inventory can tell their answers."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model.groups.group import SOFT_AFFINITY, SOFT_ANTI_AFFINITY
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.cloud.placement_view import PlacementView
from nfv_scheduler.scheduling.fleet import Fleet, Ints
from nfv_scheduler.scheduling.stock.overrides import is_overridden, lowest_in_aggregates

#: Returns None where it has no preference for this request.
Weigh = Callable[[Fleet, Request], NDArray[Any] | None]


@dataclasses.dataclass(frozen=True)
class Weighing:
    """A weigher with its multiplier.

    With ``from_zero``, weights are scaled from 0 and not from the lowest. ``option`` names the
    multiplier in nova.conf, and in aggregate metadata, which may override it.
    """

    weigh: Weigh
    multiplier: float
    option: str | None = None
    from_zero: bool = False

    def scores(self, fleet: Fleet, request: Request) -> NDArray[Any] | None:
        """Return what Nova's weight handler adds to each host, or None if that is the same for all."""
        override = self.option if self.option and is_overridden(fleet, self.option) else None
        if self.option and not (self.multiplier or override):
            return None
        weights = self.weigh(fleet, request)
        if weights is None:
            return None
        if self.from_zero:
            weights = np.maximum(weights, 0)
        lowest, highest = 0 if self.from_zero else weights.min(), weights.max()
        if lowest == highest:
            return None
        scaled = (weights - lowest) / (highest - lowest)
        if override:
            return scaled * lowest_in_aggregates(fleet, override, self.multiplier)
        return scaled * self.multiplier


def _soft(policy: str, sign: int) -> Weigh:
    def weigh(fleet: Fleet, request: Request) -> Ints | None:
        return (
            sign * fleet.members(request.group) if request.group and request.group.policy == policy else None
        )

    return weigh


def _fewest_devices(fleet: Fleet, request: Request) -> Ints | None:
    """Nova prefers the host with the fewest free devices, whatever the guest asks for, and counts up to 99."""
    return 100 - np.minimum(fleet.device_free.sum(axis=0), 99) if fleet.has_devices else None


def _newest_hypervisor(fleet: Fleet, request: Request) -> Ints | None:
    return fleet.hypervisor_version if isinstance(fleet, PlacementView) else None


VERSION_OPTION, FAILURES_OPTION = "hypervisor_version_weight_multiplier", "build_failure_weight_multiplier"

#: With Nova's default multipliers.
MODELLED = {
    "RAMWeigher": Weighing(lambda fleet, _: fleet.ram_free_mib, 1.0, "ram_weight_multiplier", from_zero=True),
    "CPUWeigher": Weighing(
        lambda fleet, _: fleet.vcpus_total * fleet.cpu_ratio - fleet.vcpus_used,
        1.0,
        "cpu_weight_multiplier",
        from_zero=True,
    ),
    "DiskWeigher": Weighing(
        lambda fleet, _: fleet.disk_free_mib, 1.0, "disk_weight_multiplier", from_zero=True
    ),
    "PCIWeigher": Weighing(_fewest_devices, 1.0, "pci_weight_multiplier"),
    "HypervisorVersionWeigher": Weighing(_newest_hypervisor, 1.0, VERSION_OPTION),
    "NumInstancesWeigher": Weighing(lambda fleet, _: fleet.servers, 0.0, "num_instances_weight_multiplier"),
    "ServerGroupSoftAffinityWeigher": Weighing(
        _soft(SOFT_AFFINITY, 1), 1.0, "soft_affinity_weight_multiplier"
    ),
    "ServerGroupSoftAntiAffinityWeigher": Weighing(
        _soft(SOFT_ANTI_AFFINITY, -1), 1.0, "soft_anti_affinity_weight_multiplier"
    ),
}

#: These score all hosts alike in a replay, where each build ends well before the next request.
NEUTRAL = frozenset(
    {
        "BuildFailureWeigher",
        "CrossCellWeigher",
        "ImagePropertiesWeigher",
        "IoOpsWeigher",
        "MetricsWeigher",
    }
)

#: These read what an import may be unable to tell. Each has its multiplier's option, and Nova's default for it.
READ_UNKNOWNS = {
    "HypervisorVersionWeigher": (VERSION_OPTION, 1.0),
    "BuildFailureWeigher": (FAILURES_OPTION, 1_000_000.0),
}

#: These count once one of Nova's options, given by its section and name, has a value other than 0.
SWITCHED_ON_BY = {
    "ImagePropertiesWeigher": ("filter_scheduler", "image_props_weight_multiplier"),
    "MetricsWeigher": ("metrics", "weight_setting"),
}
