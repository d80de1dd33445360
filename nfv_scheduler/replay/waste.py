"""What a replay leaves unusable on the hosts that it uses."""

from collections.abc import Sequence

import numpy as np

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.results.replay import Waste
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.unusable import stranded_room, variation
from nfv_scheduler.scheduling.fleet import totals


def measure_waste(cloud: Cloud, flavors: Sequence[Flavor]) -> Waste:
    used = cloud.servers > 0
    cpus, memory = stranded_room(cloud, flavors)
    free_cpus = (
        np.maximum(cloud.dedicated_free, 0).sum(axis=0) + np.maximum(cloud.room[0], 0) / cloud.cpu_ratio
    )
    return Waste(
        stranded_cpus=round(cpus[:, used].sum()),
        stranded_ram_mib=int(memory[:, used].sum()),
        cv_cpus=variation(free_cpus[used]),
        cv_ram=variation(np.maximum(totals.memory_free_mib(cloud), 0)[used]),
    )
