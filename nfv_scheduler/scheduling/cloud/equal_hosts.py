"""Twins: empty hosts that differ only in name and rack, so that what fits on one fits on all."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Hashable, Iterable

import numpy as np

from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import RACK, Host
from nfv_scheduler.scheduling.cloud.state import Cloud
from nfv_scheduler.scheduling.fleet import Ints

# Every other field counts, so one that is added later tells hosts apart. Aggregates count by their metadata.
_IGNORED_FIELDS = ("name", "hypervisor_hostname", "rack", "aggregates")
_compared_fields = operator.attrgetter(
    *(field.name for field in dataclasses.fields(Host) if field.name not in _IGNORED_FIELDS)
)


def twin_numbers(cloud: Cloud, flavors: Iterable[Flavor]) -> Ints:
    """Give each host a number that it shares with its twins. The rack counts if one of the flavors names it.

    Group rules may tell twins apart. So may other filters, unless ``Pipeline.treats_equal_hosts_alike``.
    """
    rack_counts = any(key == RACK for flavor in set(flavors) for key, _ in flavor.aggregate_specs)

    def nature(host: Host) -> Hashable:
        metadata = frozenset(item for item in host.metadata.items() if rack_counts or item[0] != RACK)
        # Some of Nova's rules split no value at commas.
        unsplit = frozenset(
            item for aggregate in host.aggregates for item in aggregate.metadata.items() if item[0] != RACK
        )
        return _compared_fields(host), metadata, unsplit

    numbers: dict[Hashable, int] = {}
    natures = (
        position if servers else nature(host)
        for position, (host, servers) in enumerate(zip(cloud.hosts, cloud.servers.tolist()))
    )
    return np.array([numbers.setdefault(key, len(numbers)) for key in natures], dtype=np.int64)
