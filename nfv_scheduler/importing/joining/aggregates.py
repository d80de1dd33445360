"""Each host's aggregates, zone and rack. A rack is only a convention in an aggregate's metadata or name."""

from __future__ import annotations

import collections
import logging
import re
from collections.abc import Collection
from typing import Any

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.facts import Assumptions, Facts, some
from nfv_scheduler.importing.joining.names import HostNames
from nfv_scheduler.model.host import RACK, ZONE, Aggregate, merge_metadata

LOG = logging.getLogger(__name__)

_RACK_NAME = re.compile(r"(?<![a-z])rack", re.IGNORECASE)


def memberships(
    facts: Facts, names: HostNames, hosts: Collection[str], rack_key: str, assumptions: Assumptions
) -> dict[str, dict[str, Any]]:
    """For each host, the fields ``aggregates``, ``rack`` and ``zone`` of a Host."""
    by_host = collections.defaultdict(list)
    for name, known in sorted(facts.aggregates.items()):
        if known.hosts is None or known.metadata is None:
            text = (
                f"The hosts or metadata of {{}} are unknown, and taken as none. Export: {commands.AGGREGATE}"
            )
            assumptions.add(text, "aggregate", name)
        aggregate = Aggregate(name, {**(known.metadata or {}), **({ZONE: known.zone} if known.zone else {})})
        for host in known.hosts or ():
            by_host[names.host(host)].append(aggregate)
    if not facts.aggregates and not facts.is_live:
        assumptions.add(f"No aggregate is known, so no host is in a rack. Export: {commands.AGGREGATES}")

    metadata = {host: merge_metadata([each.metadata for each in by_host[host]]) for host in hosts}
    racks = {host: metadata[host].get(rack_key, frozenset()) for host in hosts}
    if not any(racks.values()):
        if rack_key != RACK:
            keys = sorted({key for each in metadata.values() for key in each})
            raise InputError(f"no host's aggregate has the key {rack_key!r}", fix=suggest(rack_key, keys))
        racks = {
            host: frozenset(a.name for a in by_host[host] if _RACK_NAME.search(a.name)) for host in hosts
        }
        for name in sorted(frozenset().union(*racks.values())):
            text = "Racks are taken from the names of {}. The scheduler needs the property rack=NAME on each."
            assumptions.add(text, "aggregate", name)
    if torn := [host for host in hosts if len(racks[host]) > 1]:
        LOG.warning("no rack for %s: the aggregates name more than one", some(torn, "host"))
    return {
        host: {
            "aggregates": tuple(by_host[host]),
            "rack": _only(racks[host]),
            "zone": _only(metadata[host].get(ZONE, frozenset())),
        }
        for host in hosts
    }


def _only(values: frozenset[str]) -> str | None:
    return next(iter(values)) if len(values) == 1 else None
