"""Each host's aggregates, zone and rack. A rack is only a convention in an aggregate's metadata or name."""

from __future__ import annotations

import collections
import logging
import re
from collections.abc import Collection
from typing import NamedTuple

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions
from nfv_scheduler.importing.facts import AggregateFacts, Facts
from nfv_scheduler.importing.joining.names import HostNames
from nfv_scheduler.model.host import RACK, ZONE, Aggregate, Host, merge_metadata
from nfv_scheduler.model.units import name_some

LOG = logging.getLogger(__name__)

# "rack" at the start of a word: rack-1 and dc_rack2, but not "track".
_RACK_NAME = re.compile(r"(?<![a-z])rack", re.IGNORECASE)


class Membership(NamedTuple):
    """A host's aggregates, and the rack and the zone that they put it in."""

    aggregates: tuple[Aggregate, ...]
    rack: str | None
    zone: str | None


def memberships(
    facts: Facts, names: HostNames, hosts: Collection[str], rack_key: str, assumptions: Assumptions
) -> dict[str, Membership]:
    """Find what each of the hosts is a member of. ``rack_key`` is the metadata key that names a rack."""
    by_host = _aggregates_by_host(facts, names, assumptions)
    aggregates = {host: tuple(by_host.get(host, ())) for host in hosts}
    metadata = {
        host: merge_metadata([aggregate.metadata for aggregate in aggregates[host]]) for host in hosts
    }
    racks = {host: metadata[host].get(rack_key, frozenset()) for host in hosts}
    if not any(racks.values()):
        if rack_key != RACK:
            keys = sorted({key for host in hosts for key in metadata[host]})
            raise InputError(f"no host's aggregate has the key {rack_key!r}", fix=suggest(rack_key, keys))
        racks = _racks_from_names(aggregates, assumptions)
    if in_several := [host for host in hosts if len(racks[host]) > 1]:
        LOG.warning("no rack for %s: the aggregates name more than one", name_some(in_several, "host"))
    return {
        host: Membership(aggregates[host], _only(racks[host]), _only(metadata[host].get(ZONE, frozenset())))
        for host in hosts
    }


def without_hosts(facts: Facts, hosts: Collection[Host]) -> tuple[Aggregate, ...]:
    """Return the aggregates that hold none of these hosts. One still confines a project that it names."""
    with_hosts = {aggregate.name for host in hosts for aggregate in host.aggregates}
    return tuple(
        _aggregate(name, known) for name, known in sorted(facts.aggregates.items()) if name not in with_hosts
    )


def _aggregate(name: str, known: AggregateFacts) -> Aggregate:
    metadata = dict(known.metadata or {})
    if known.zone:
        metadata[ZONE] = known.zone
    return Aggregate(name, metadata)


def _aggregates_by_host(
    facts: Facts, names: HostNames, assumptions: Assumptions
) -> dict[str, list[Aggregate]]:
    by_host = collections.defaultdict(list)
    for name, known in sorted(facts.aggregates.items()):
        if known.hosts is None or known.metadata is None:
            text = "The hosts or metadata of {} are unknown, and taken as none."
            assumptions.add(f"{text} Export: {commands.AGGREGATE}", "aggregate", name)
        aggregate = _aggregate(name, known)
        for host in known.hosts or ():
            by_host[names.host(host)].append(aggregate)
    if not facts.aggregates and not facts.is_live:
        assumptions.add(f"No aggregate is known, so no host is in a rack. Export: {commands.AGGREGATES}")
    return by_host


def _racks_from_names(
    aggregates: dict[str, tuple[Aggregate, ...]], assumptions: Assumptions
) -> dict[str, frozenset[str]]:
    racks = {
        host: frozenset(aggregate.name for aggregate in of_host if _RACK_NAME.search(aggregate.name))
        for host, of_host in aggregates.items()
    }
    for name in sorted(frozenset().union(*racks.values())):
        text = "Racks are taken from the names of {}. The scheduler needs the property rack=NAME on each."
        assumptions.add(text, "aggregate", name)
    return racks


def _only(values: frozenset[str]) -> str | None:
    return next(iter(values)) if len(values) == 1 else None
