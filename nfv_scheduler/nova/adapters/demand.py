"""The demand mix inside Nova: the configured profile, or the flavors of the servers in its databases."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import json
import logging
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from concurrent import futures

from nova import context as nova_context
from nova import exception, objects

from nfv_scheduler.conf import Options
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.nova import compat, nova_cells
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.protocols import HostState, RequestSpec

LOG = logging.getLogger(__name__)

Counts = collections.Counter[Flavor]

_PROFILE_LIFETIME_SECONDS = 300
# A preference is not worth waiting long for.
_PATIENCE_SECONDS = 2


@dataclasses.dataclass
class _Survey:
    """One round of queries for the running servers, which serves all requests until the next."""

    began: float
    #: The query to each Nova cell, by its UUID.
    queries: dict[str, futures.Future[Counts]]
    #: What the Nova cells answered in earlier rounds, for those that are late in this one.
    earlier: dict[str, Counts]
    #: The flavor of each server weighed in this round. No query has counted them.
    weighed: dict[str, Flavor] = dataclasses.field(default_factory=dict)

    def by_nova_cell(self) -> dict[str, Counts]:
        counts = dict(self.earlier)
        for uuid, query in self.queries.items():
            if query.done() and not query.exception():
                counts[uuid] = query.result()
        return counts


class CloudDemand:
    """Gives ``Fleet.demand()`` its answer."""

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
            return self._other_servers(spec, {state.cell_uuid for state in states})
        except Exception as error:
            LOG.warning("Weighing server %s by its own flavor alone: %r", spec.instance_uuid, error)
            return {}

    def _other_servers(self, spec: RequestSpec, alive: Collection[str]) -> Counts:
        # A multi-create keeps its survey, since its earlier servers are in no database yet.
        survey = compat.kept_with_request(
            spec, "survey", lambda: self._recent_survey(spec.instance_uuid, alive)
        )

        # Wait only for Nova cells that have just answered Nova. Any other may be dead.
        awaited = [query for uuid, query in survey.queries.items() if uuid in alive]
        futures.wait(awaited, max(0.0, survey.began + _PATIENCE_SECONDS - time.monotonic()))

        flavor = requests.flavor_of(spec)
        with self._lock:
            survey.weighed.pop(spec.instance_uuid, None)
            weighed = collections.Counter(survey.weighed.values())
            survey.weighed[spec.instance_uuid] = flavor
        return sum(survey.by_nova_cell().values(), weighed)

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
        earlier = {uuid: counts for uuid, counts in last.by_nova_cell().items() if uuid in queries}
    return _Survey(time.monotonic(), queries, earlier)


def _count_in_nova_cell(context: nova_context.RequestContext, except_server: str) -> Counts:
    try:
        rows = compat.count_servers_by_flavor(context, except_server)
    except Exception as error:
        LOG.warning("Could not count the servers of Nova cell %s by flavor: %r", context.cell_uuid, error)
        raise
    counts: Counts = collections.Counter()
    for stored, servers in rows:
        with contextlib.suppress(ValueError):  # A flavor that we cannot read is left out.
            counts[_parsed(stored)] += servers
    return counts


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
