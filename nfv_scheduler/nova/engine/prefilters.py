"""Nova's own request filters, over an inventory's aggregates in a database in memory."""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Hashable
from typing import Any

import numpy as np
from nova import context, exception
from nova.db.api import api, models
from nova.scheduler import request_filter
from oslo_db.sqlalchemy import enginefacade

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import ZONE, Aggregate, Host
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Bools

#: These ask Neutron, or the Nova cells' databases.
NEEDS_A_SERVICE = frozenset({"owner_nova_filter", "remote_managed_ports_filter", "routed_networks_filter"})
_TABLES = (models.Aggregate, models.AggregateHost, models.AggregateMetadata)


class RequestFilters:
    """Says which hosts placement would be asked about. Call it with the policy's options in force."""

    def __init__(self, cloud: Cloud) -> None:
        self._cloud = cloud
        self._answers: dict[Hashable, Bools] = {}
        hosts_of: dict[Aggregate, list[int]] = {aggregate: [] for aggregate in cloud.all_aggregates}
        for position, host in enumerate(cloud.hosts):
            for aggregate in _aggregates_of(host):
                hosts_of.setdefault(aggregate, []).append(position)
        self._hosts_of: dict[str, list[int]] = {}
        self._database = enginefacade.transaction_context()
        self._database.configure(connection="sqlite://")
        self._engine = self._database.writer.get_engine()
        models.BASE.metadata.create_all(self._engine, [table.__table__ for table in _TABLES])
        with self._database.writer.using(context.get_admin_context()) as session:
            for number, (aggregate, hosts) in enumerate(hosts_of.items(), start=1):
                identity = str(uuid.UUID(int=number))
                self._hosts_of[identity] = hosts
                session.add(models.Aggregate(id=number, uuid=identity, name=identity))
                session.add_all(
                    models.AggregateMetadata(aggregate_id=number, key=key, value=value)
                    for key, value in aggregate.metadata.items()
                )

    def passes(self, request: Request, spec: Any) -> Bools:
        key = request.flavor, request.image, request.project, request.zone, request.ports
        if key not in self._answers:
            self._answers[key] = self._run(spec.obj_clone())
        return self._answers[key]

    def close(self) -> None:
        self._engine.dispose()

    def _run(self, spec: Any) -> Bools:
        admin = context.get_admin_context()
        with contextlib.ExitStack() as undo:
            # For this while, Nova's queries of its API database go to ours.
            undo.callback(api.context_manager.patch_factory(self._database))
            for prefilter in request_filter.ALL_REQUEST_FILTERS:
                if prefilter is request_filter.require_image_type_support and "disk_format" not in spec.image:
                    continue
                if prefilter.__name__ in NEEDS_A_SERVICE:
                    continue
                try:
                    prefilter(admin, spec)
                except exception.RequestFilterFailed:
                    return np.zeros(self._cloud.size, dtype=bool)
        return self._as_placement_reads(spec)

    def _as_placement_reads(self, spec: Any) -> Bools:
        """Return the hosts in the aggregates, and with the traits, that the filters wrote into the request."""
        passing = np.ones(self._cloud.size, dtype=bool)
        if destination := spec.requested_destination:
            for any_of in destination.aggregates or ():
                passing &= self._in_any(any_of.split(","))
            passing &= ~self._in_any(destination.forbidden_aggregates or ())
        if self._cloud.lists_driver_traits:
            passing &= [spec.root_required <= traits for traits in self._cloud.traits]
        return passing

    def _in_any(self, aggregates: Any) -> Bools:
        inside = np.zeros(self._cloud.size, dtype=bool)
        for identity in aggregates:
            inside[self._hosts_of[identity]] = True
        return inside


def _aggregates_of(host: Host) -> list[Aggregate]:
    """A zone that a host states for itself is an aggregate to Nova."""
    own_zone = [Aggregate("", {ZONE: host.zone})] if host.zone else []
    return [*host.aggregates, *own_zone]
