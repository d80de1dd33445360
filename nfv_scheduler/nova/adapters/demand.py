"""The demand mix inside Nova: the configured profile, or the flavors of the servers in its databases."""

from __future__ import annotations

import collections
import contextlib
import functools
import json
import logging
import time
from collections.abc import Mapping
from typing import Any

import sqlalchemy
from nova import context as nova_context
from nova import exception, objects
from nova.db.main import api as database
from nova.db.main import models

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.nova.adapters import requests

LOG = logging.getLogger(__name__)

_PROFILE_LIFETIME_SECONDS = 300
# A preference is not worth waiting long for.
_CELL_TIMEOUT_SECONDS = 5


class CloudDemand:
    def __init__(self, profile: Mapping[str, int]) -> None:
        self._profile = tuple((name, count) for name, count in profile.items() if count)

    def __call__(self, spec: Any) -> Mapping[Flavor, int]:
        try:
            if self._profile:
                return _resolved(self._profile, int(time.monotonic() / _PROFILE_LIFETIME_SECONDS))
            return _running_and_batch(spec)
        except Exception as error:
            LOG.warning("Weighing server %s by its own flavor alone: %r", spec.instance_uuid, error)
            return {}


@functools.lru_cache(maxsize=1)
def _resolved(profile: tuple[tuple[str, int], ...], _period: int) -> dict[Flavor, int]:
    context, demand = nova_context.get_admin_context(), {}
    for name, count in profile:
        try:
            demand[requests.stored_flavor(objects.Flavor.get_by_name(context, name))] = count
        except (exception.NotFound, ValueError) as error:
            LOG.warning("Leaving a flavor out of demand_profile: %s", error)
    return demand


def _running_and_batch(spec: Any) -> Mapping[Flavor, int]:
    # Read once for a batch, whose earlier servers are in no database yet.
    if not hasattr(spec, "nfv_running"):
        spec.nfv_running, spec.nfv_batch = _running(spec.instance_uuid), set()
    spec.nfv_batch.add(spec.instance_uuid)
    return spec.nfv_running + collections.Counter({requests.flavor_of(spec): len(spec.nfv_batch) - 1})


def _running(moving: str) -> collections.Counter[Flavor]:
    nova_context.load_cells()
    cells = [cell for cell in nova_context.CELLS if not cell.is_cell0()]
    answers = nova_context.scatter_gather_cells(
        nova_context.get_admin_context(), cells, _CELL_TIMEOUT_SECONDS, _count_in_cell, moving
    )
    running: collections.Counter[Flavor] = collections.Counter()
    for answer in answers.values():
        for stored, count in () if nova_context.is_cell_failure_sentinel(answer) else answer:
            with contextlib.suppress(ValueError):
                running[_parsed(stored)] += count
    return running


@database.pick_context_manager_reader
def _count_in_cell(context: Any, moving: str) -> list[Any]:
    """One query: a count for each flavor, with the copy that one of its servers keeps."""
    server, extra = models.Instance, models.InstanceExtra
    kinds = (
        sqlalchemy.select(
            sqlalchemy.func.min(server.uuid).label("uuid"), sqlalchemy.func.count().label("servers")
        )
        .where(server.deleted == 0, server.host.is_not(None), server.uuid != moving)
        .group_by(server.instance_type_id)
        .subquery()
    )
    query = sqlalchemy.select(extra.flavor, kinds.c.servers).join(kinds, extra.instance_uuid == kinds.c.uuid)
    return context.session.execute(query.where(extra.flavor.is_not(None))).all()


@functools.lru_cache(maxsize=1024)
def _parsed(stored: str) -> Flavor:
    return requests.stored_flavor(objects.Flavor.obj_from_primitive(json.loads(stored)["cur"]))
