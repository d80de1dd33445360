"""What a host is like, apart from its name, its place and its servers."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Hashable

from nfv_scheduler.model.host import RACK, Host

# Every other field counts, so one that is added later tells hosts apart. Aggregates count by their metadata.
_IGNORED_FIELDS = ("name", "hypervisor_hostname", "rack", "aggregates")
_compared_fields = operator.attrgetter(
    *(field.name for field in dataclasses.fields(Host) if field.name not in _IGNORED_FIELDS)
)


def nature_of(host: Host, rack_counts: bool = False) -> Hashable:
    """Return a value that is equal for hosts which differ only in name and, unless it counts, in rack."""
    metadata = frozenset(item for item in host.metadata.items() if rack_counts or item[0] != RACK)
    # Some of Nova's rules split no value at commas.
    unsplit = frozenset(
        item for aggregate in host.aggregates for item in aggregate.metadata.items() if item[0] != RACK
    )
    return _compared_fields(host), metadata, unsplit
