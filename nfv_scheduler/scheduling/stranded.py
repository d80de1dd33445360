"""Room that is free but of no use, and how unevenly room is spread."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.scheduling import cell_fit
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Bools


def stranded_cells(cloud: Cloud, flavors: Iterable[Flavor]) -> Bools:
    """[cell, host]: the cells that could hold no part of any of these flavors."""
    usable = np.zeros(cloud.memory_total_mib.shape, dtype=bool)
    for guest, wanted in {(flavor.guest, flavor.resources) for flavor in flavors}:
        amounts = np.array([wanted.vcpus, wanted.pcpus, wanted.memory_mib, wanted.disk_gib])[:, None]
        hosts = ((np.minimum(cloud.room, cloud.largest) >= amounts) | (amounts == 0)).all(axis=0)
        if not guest.cells:
            usable |= hosts
            continue
        hosts &= cell_fit.guest_fits(cloud, guest)
        for cell in set(guest.cells):
            usable |= hosts & cell_fit.cell_fits(cloud, guest, cell)
    return ~usable


def variation(free: NDArray[Any]) -> float:
    """The packing paper's Cv of the hosts' free amounts; 0 when nothing is free."""
    return float(free.std() / free.mean()) if free.any() else 0.0
