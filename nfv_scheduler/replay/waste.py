"""What a replay leaves unusable on the hosts that it uses."""

from collections.abc import Sequence

import numpy as np

from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.resource import HOST_VCPUS
from nfv_scheduler.model.results.replay import Waste
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.unusable import UnusableRoom, variation
from nfv_scheduler.scheduling.fleet import totals


def measure_waste(cloud: Cloud, kinds: Sequence[Flavor | Request]) -> Waste:
    used = cloud.servers > 0
    unusable = UnusableRoom(cloud, kinds)
    free_cpus = (
        np.maximum(cloud.dedicated_free, 0).sum(axis=0)
        + np.maximum(cloud.allocatable(HOST_VCPUS), 0) / cloud.cpu_ratio
    )
    return Waste(
        stranded_cpus=round(unusable.cpus()[:, used].sum()),
        stranded_ram_mib=int(unusable.memory_mib()[:, used].sum()),
        cv_cpus=variation(free_cpus[used]),
        cv_ram=variation(np.maximum(totals.memory_free_mib(cloud), 0)[used]),
    )
