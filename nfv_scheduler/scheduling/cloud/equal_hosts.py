"""Hosts that no rule can tell apart, so that what holds for one holds for all."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Ints


def twin_numbers(cloud: Cloud, flavors: Iterable[Flavor]) -> Ints:
    """A number for each host, equal for empty hosts that these flavors find the same, groups aside."""
    keys = sorted({key for flavor in set(flavors) for key, _ in flavor.aggregate_specs})
    numbers: dict[Hashable, int] = {}

    def number(position: int) -> int:
        host = cloud.hosts[position]
        nature = (
            *(host.cells, host.traits, host.zone, host.enabled, host.up, host.memory_mib, host.disk_gib),
            *(host.cpu_ratio, host.ram_ratio, host.disk_ratio, host.reserved, host.used),
            *(host.metadata.get(key) for key in keys),
            host.aggregates and host.metadata.get("availability_zone"),
        )
        return numbers.setdefault(position if cloud.servers[position] else nature, len(numbers))

    return np.array([number(position) for position in range(cloud.size)], dtype=np.int64)
