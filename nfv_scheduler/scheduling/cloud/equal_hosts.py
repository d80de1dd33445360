"""Twins: empty hosts that differ only in name and rack, so that what fits on one fits on all."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np

from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import RACK
from nfv_scheduler.scheduling.cloud.nature import nature_of
from nfv_scheduler.scheduling.cloud.state import Cloud
from nfv_scheduler.scheduling.fleet import Ints


def twin_numbers(cloud: Cloud, flavors: Iterable[Flavor]) -> Ints:
    """Give each host a number that it shares with its twins. The rack counts if one of the flavors names it.

    Group rules may tell twins apart. So may other filters, unless ``Pipeline.treats_equal_hosts_alike``.
    """
    rack_counts = any(key == RACK for flavor in set(flavors) for key, _ in flavor.aggregate_specs)
    numbers: dict[Hashable, int] = {}
    natures = (
        position if servers else nature_of(host, rack_counts)
        for position, (host, servers) in enumerate(zip(cloud.hosts, cloud.servers.tolist()))
    )
    return np.array([numbers.setdefault(key, len(numbers)) for key in natures], dtype=np.int64)
