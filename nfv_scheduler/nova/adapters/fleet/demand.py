"""What the weighers know of the servers in Nova's databases: their flavors, their devices and their ages."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import datetime
import functools
import json
import logging
import math
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from concurrent import futures

from nova import context as nova_context
from nova import exception, objects

from nfv_scheduler.conf import Options
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.nova import compat, nova_cells
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.adapters.device_requests import pci_requests
from nfv_scheduler.nova.protocols import HostState, RequestSpec

LOG = logging.getLogger(__name__)

Counts = collections.Counter[Flavor]
#: Servers by their flavor and their number of PCI devices.
DeviceCounts = collections.Counter[tuple[Flavor, int]]

_PROFILE_LIFETIME_SECONDS = 300
# A preference is not worth waiting long for.
_PATIENCE_SECONDS = 2


@dataclasses.dataclass(frozen=True)
class _Answer:
    """What one Nova cell holds. It has an entry for each flavor and each host, and none for a server."""

    counts: Counts
    #: When each host's oldest server was created.
    oldest_created: dict[str, float]
    with_devices: DeviceCounts


@dataclasses.dataclass
class _Survey:
    """One round of queries for the running servers, which serves all requests until the next."""

    began: float
    #: The query to each Nova cell, by its UUID.
    queries: dict[str, futures.Future[_Answer]]
    #: What the Nova cells answered in earlier rounds, for those that are late in this one.
    earlier: dict[str, _Answer]
    #: The flavor of each server weighed in this round. No query has counted them.
    weighed: dict[str, Flavor] = dataclasses.field(default_factory=dict)
    #: The flavor and the number of devices of those of them that ask for any.
    weighed_with_devices: dict[str, tuple[Flavor, int]] = dataclasses.field(default_factory=dict)

    def by_nova_cell(self) -> dict[str, _Answer]:
        answers = dict(self.earlier)
        for uuid, query in self.queries.items():
            if query.done() and not query.exception():
                answers[uuid] = query.result()
        return answers


class CloudDemand:
    """Gives ``Fleet.demand()``, ``Fleet.device_demand()`` and ``Fleet.oldest_created()`` their answers."""

    # All the plug-ins of a scheduler worker share one survey.
    _lock = threading.Lock()
    _survey: _Survey | None = None

    def __init__(self, options: Options) -> None:
        self._profile = tuple((name, count) for name, count in options.demand_profile.items() if count)
        self._refresh_seconds = options.demand_refresh_seconds
        CloudDemand._survey = None  # The scheduler is starting.

    def __call__(self, spec: RequestSpec, states: Sequence[HostState]) -> Mapping[Flavor, int]:
        try:
            if self._profile:
                return _resolved(self._profile, int(time.monotonic() / _PROFILE_LIFETIME_SECONDS))
            if not compat.SERVER_TABLES.works():
                return {}
            return self._other_servers(spec, states)
        except Exception as error:
            LOG.warning("Weighing server %s by its own flavor alone: %r", spec.instance_uuid, error)
            return {}

    def with_devices(self, spec: RequestSpec, states: Sequence[HostState]) -> DeviceCounts:
        """Count the other servers that hold PCI devices. A profile names no ports, so it does not replace this."""
        try:
            if not compat.SERVER_TABLES.works():
                return collections.Counter()
            survey = self._awaited_survey(spec, states)
            devices = sum(pci.count for pci in pci_requests(spec))
            own = {spec.instance_uuid: (requests.flavor_of(spec), devices)} if devices else {}
            with self._lock:
                survey.weighed_with_devices.pop(spec.instance_uuid, None)
                weighed = collections.Counter(survey.weighed_with_devices.values())
                survey.weighed_with_devices.update(own)
            return sum((answer.with_devices for answer in survey.by_nova_cell().values()), weighed)
        except Exception as error:
            LOG.warning("Weighing server %s without the devices of the others: %r", spec.instance_uuid, error)
            return collections.Counter()

    def oldest_created(self, spec: RequestSpec, states: Sequence[HostState]) -> list[float]:
        """Return a time for each host. One that the survey lacks has come into use since, and so is the newest."""
        known: dict[str, float] = {}
        try:
            if compat.SERVER_TABLES.works():
                for answer in self._awaited_survey(spec, states).by_nova_cell().values():
                    known.update(answer.oldest_created)
        except Exception as error:
            LOG.warning("Weighing server %s without the ages of the others: %r", spec.instance_uuid, error)
        newest = max(known.values(), default=0.0) + 1
        return [known.get(state.host, newest) if state.num_instances else math.inf for state in states]

    def _other_servers(self, spec: RequestSpec, states: Sequence[HostState]) -> Counts:
        survey, flavor = self._awaited_survey(spec, states), requests.flavor_of(spec)
        with self._lock:
            survey.weighed.pop(spec.instance_uuid, None)
            weighed = collections.Counter(survey.weighed.values())
            survey.weighed[spec.instance_uuid] = flavor
        return sum((answer.counts for answer in survey.by_nova_cell().values()), weighed)

    def _awaited_survey(self, spec: RequestSpec, states: Sequence[HostState]) -> _Survey:
        alive = {state.cell_uuid for state in states}
        # A multi-create keeps its survey, since its earlier servers are in no database yet.
        survey = compat.kept_with_request(
            spec, "survey", lambda: self._recent_survey(spec.instance_uuid, alive)
        )

        # Wait only for Nova cells that have just answered Nova. Any other may be dead.
        awaited = [query for uuid, query in survey.queries.items() if uuid in alive]
        futures.wait(awaited, max(0.0, survey.began + _PATIENCE_SECONDS - time.monotonic()))
        return survey

    def _recent_survey(self, server: str, alive: Collection[str]) -> _Survey:
        with self._lock:
            survey = CloudDemand._survey
            if survey is None or time.monotonic() - survey.began >= self._refresh_seconds:
                survey = CloudDemand._survey = _begin_survey(server, alive, survey)
            return survey


def _begin_survey(server: str, alive: Collection[str], last: _Survey | None) -> _Survey:
    """Start counting every server but this one, which has a host already if it is moving."""
    context = nova_context.get_admin_context()
    count = functools.partial(_count_in_nova_cell, except_server=server)
    # Read afresh, because Nova's own list does not notice that a Nova cell has been disabled.
    queries = {
        cell.uuid: nova_cells.start(context, cell, count, alive)
        for cell in objects.CellMappingList.get_all(context)
        if not cell.is_cell0() and (cell.uuid in alive or not cell.disabled)
    }
    earlier = {}
    if last is not None:
        earlier = {uuid: answer for uuid, answer in last.by_nova_cell().items() if uuid in queries}
    return _Survey(time.monotonic(), queries, earlier)


def _count_in_nova_cell(context: nova_context.RequestContext, except_server: str) -> _Answer:
    try:
        rows = compat.count_servers_by_flavor(context, except_server)
        device_rows = compat.count_servers_by_devices(context, except_server)
        oldest = compat.oldest_server_by_host(context, except_server)
    except Exception as error:
        LOG.warning("Could not count the servers of Nova cell %s by flavor: %r", context.cell_uuid, error)
        raise
    counts: Counts = collections.Counter()
    for stored, servers in rows:
        with contextlib.suppress(ValueError):  # A flavor that we cannot read is left out.
            counts[_parsed(stored)] += servers
    with_devices: DeviceCounts = collections.Counter()
    for stored, devices, servers in device_rows:
        with contextlib.suppress(ValueError):
            with_devices[_parsed(stored), devices] += servers
    in_utc = {host: created.replace(tzinfo=datetime.timezone.utc) for host, created in oldest if created}
    return _Answer(counts, {host: created.timestamp() for host, created in in_utc.items()}, with_devices)


@functools.lru_cache(maxsize=1024)
def _parsed(stored: str) -> Flavor:
    return requests.stored_flavor(objects.Flavor.obj_from_primitive(json.loads(stored)["cur"]))


@functools.lru_cache(maxsize=1)
def _resolved(profile: tuple[tuple[str, int], ...], _period: int) -> dict[Flavor, int]:
    """Look up the profile's flavors. A new ``_period`` makes the cache miss."""
    context, demand = nova_context.get_admin_context(), {}
    for name, count in profile:
        try:
            demand[requests.stored_flavor(objects.Flavor.get_by_name(context, name))] = count
        except (exception.NotFound, ValueError) as error:
            LOG.warning("Leaving a flavor out of demand_profile: %s", error)
    return demand
