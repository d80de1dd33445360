"""What Nova's databases say about a group's members, in a few queries whatever its size."""

from __future__ import annotations

import collections
import logging
import math
import time
from collections.abc import Collection, Mapping
from typing import Any

from nova import context as nova_context
from nova import exception, objects

from nfv_scheduler.model.host import merge_metadata
from nfv_scheduler.nova import compat, nova_cells
from nfv_scheduler.nova.protocols import ServerGroup
from nfv_scheduler.nova.reservations.silent_cells import SilentCell
from nfv_scheduler.nova.reservations.whereabouts import (
    MIGRATION_STATUSES,
    UNSCHEDULED,
    Whereabouts,
    whereabouts_of,
)

LOG = logging.getLogger(__name__)

#: How long to wait for an enabled Nova cell that has given this request no host, and so may be dead.
_GRACE_SECONDS = 1.0
#: How long a count that keeps no limit waits for a Nova cell that has just answered Nova, and then how long it
#: looks for the members in the others.
_HURRIED_SECONDS = 2.0


class GroupRecords:
    """Reads for one request. ``alive`` has the UUIDs of the Nova cells that its candidate hosts are in.

    Unless it ``is_patient``, it asks no other Nova cell, and so never waits for a dead one.
    """

    def __init__(self, group: ServerGroup, alive: Collection[str], is_patient: bool = True) -> None:
        self._group, self._alive, self._is_patient = group, alive, is_patient
        self._context = nova_context.get_admin_context()
        self._silent: dict[str, SilentCell] = {}
        self._domains: dict[str, dict[str, frozenset[str]]] = {}

    def members(self) -> dict[str, Whereabouts]:
        """Return every member by its UUID, but for those that were deleted or found no host."""
        members: dict[str, Whereabouts] = {}
        cells, in_cell = {}, collections.defaultdict(list)
        for mapping in objects.InstanceMappingList.get_by_instance_uuids(self._context, self._member_uuids()):
            cell = mapping.cell_mapping
            if cell is not None and cell.is_cell0():
                continue
            if not mapping.queued_for_delete:
                members[mapping.instance_uuid] = UNSCHEDULED
            # A soft-deleted server is queued for deletion, but keeps its host and can be restored.
            if cell is not None:
                cells[cell.uuid] = cell
                in_cell[cell.uuid].append(mapping.instance_uuid)

        members.update(self._ask_cells(cells, in_cell))
        deadline = math.inf if self._is_patient else time.monotonic() + _HURRIED_SECONDS
        for cell_uuid, cell in self._silent.items():
            members.update({server: cell.locate(server, deadline) for server in in_cell[cell_uuid]})
        return members

    def domains(self, key: str) -> Mapping[str, frozenset[str]]:
        """Return the failure domains that this aggregate metadata key gives each host."""
        if key not in self._domains:
            domains: dict[str, frozenset[str]] = {}
            for aggregate in objects.AggregateList.get_by_metadata_key(self._context, key):
                names = merge_metadata([aggregate.metadata]).get(key, frozenset())
                for host in aggregate.hosts:
                    domains[host] = domains.get(host, frozenset()) | names
            self._domains[key] = domains
        return self._domains[key]

    def _member_uuids(self) -> list[str]:
        """The request's copy of the group lacks the members that joined since it was made."""
        try:
            return objects.InstanceGroup.get_by_uuid(self._context, self._group.uuid).members
        except exception.InstanceGroupNotFound:
            return self._group.members or []

    def _ask_cells(
        self, cells: Mapping[str, Any], in_cell: Mapping[str, list[str]]
    ) -> dict[str, Whereabouts]:
        """Read the members in the Nova cells that answer. The others are not asked again for this request."""

        def query(cell_context: Any) -> list[compat.ServerRow]:
            return compat.read_servers(cell_context, in_cell[cell_context.cell_uuid], MIGRATION_STATUSES)

        to_ask = [cell for cell in cells.values() if cell.uuid not in self._silent]
        alive = [cell for cell in to_ask if cell.uuid in self._alive]
        doubtful = [cell for cell in to_ask if cell.uuid not in self._alive]
        rounds = [(alive, nova_cells.TIMEOUT_SECONDS), (doubtful, _GRACE_SECONDS)]
        if not self._is_patient:
            rounds = [(alive, _HURRIED_SECONDS)]
            self._silent.update({cell.uuid: SilentCell(self._context, cell) for cell in doubtful})
        members = {}
        for asked, timeout in rounds:
            answers = nova_cells.ask(self._context, asked, query, self._alive, timeout)
            for servers in answers.answered.values():
                members.update({server.uuid: whereabouts_of(server) for server in servers})
            for cell_uuid, cause in answers.silent.items():
                self._silent[cell_uuid] = SilentCell(self._context, cells[cell_uuid])
                LOG.warning(
                    "Counting the members of server group %s in Nova cell %s by their allocations, as %s",
                    self._group.uuid,
                    cell_uuid,
                    cause,
                )
        return members


def is_first_boot(server_uuid: str) -> bool:
    """Nova maps a server to a Nova cell once it has been scheduled, and never takes that back."""
    try:
        mapping = objects.InstanceMapping.get_by_instance_uuid(nova_context.get_admin_context(), server_uuid)
    except exception.InstanceMappingNotFound:
        return True
    return mapping.cell_mapping is None


def group_exists(group_uuid: str) -> bool:
    try:
        objects.InstanceGroup.get_by_uuid(nova_context.get_admin_context(), group_uuid)
    except exception.InstanceGroupNotFound:
        return False
    return True
