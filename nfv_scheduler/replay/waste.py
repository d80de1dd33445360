"""What a replay leaves unusable on the hosts that it uses."""

from collections.abc import Sequence

import numpy as np

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.replay import Waste
from nfv_scheduler.scheduling import room
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.stranded import stranded_cells, variation


def measure_waste(cloud: Cloud, flavors: Sequence[Flavor]) -> Waste:
    used = cloud.servers > 0
    stranded = stranded_cells(cloud, flavors) & used
    dedicated = np.maximum(cloud.dedicated_free, 0)
    memory = np.maximum(room.memory_free_mib(cloud), 0)
    # Guests with no NUMA topology take a host's shared CPUs and memory without taking any cell's.
    shared = np.maximum(cloud.room[0], 0) / cloud.cpu_ratio
    shared_by_cell = np.maximum(cloud.shared_total - cloud.shared_used / cloud.cpu_ratio, 0)
    memory_by_cell = np.maximum(cloud.memory_total_mib - cloud.memory_used_mib, 0)
    stranded_shared = np.minimum((shared_by_cell * stranded).sum(axis=0), shared)
    return Waste(
        stranded_cpus=int((dedicated * stranded).sum() + stranded_shared.sum()),
        stranded_ram_mib=int(np.minimum((memory_by_cell * stranded).sum(axis=0), memory).sum()),
        cv_cpus=variation((dedicated.sum(axis=0) + shared)[used]),
        cv_ram=variation(memory[used]),
    )
