"""What Nova's databases say about a group's members, in a few queries whatever its size."""

from __future__ import annotations

import collections
import dataclasses
from typing import Any

import nova.conf
from nova import context as nova_context
from nova import exception, objects
from nova.compute import vm_states

from nfv_scheduler.model.host import merge_metadata
from nfv_scheduler.nova.reservations.census import Census, CountError

# "finished" is a resize that awaits confirmation: a revert would take the server back to its source.
_OPEN_MIGRATION = [
    "queued",
    "accepted",
    "preparing",
    "pre-migrating",
    "migrating",
    "running",
    "post-migrating",
    "finished",
    "confirming",
    "reverting",
]


@dataclasses.dataclass(frozen=True)
class Record:
    """``is_busy`` means that the member may be on its way to a host which Nova has not recorded yet."""

    hosts: frozenset[str] = frozenset()
    is_busy: bool = True


def read_members(context: Any, group: Any) -> dict[str, Record]:
    """Every member but those that were deleted or found no host."""
    records: dict[str, Record] = {}
    cells, in_cell = {}, collections.defaultdict(list)
    for mapping in objects.InstanceMappingList.get_by_instance_uuids(
        context, _current_members(context, group)
    ):
        cell = mapping.cell_mapping
        if cell is not None and cell.is_cell0():
            continue
        if not mapping.queued_for_delete:
            records[mapping.instance_uuid] = Record()
        # A soft-deleted server is queued for deletion, but keeps its host and can be restored.
        if cell is not None:
            cells[cell.uuid] = cell
            in_cell[cell.uuid].append(mapping.instance_uuid)

    answers = nova_context.scatter_gather_cells(
        context,
        cells.values(),
        nova_context.CELL_TIMEOUT,
        lambda cell: _read_cell(cell, in_cell[cell.cell_uuid]),
    )
    for cell_uuid, answer in answers.items():
        if nova_context.is_cell_failure_sentinel(answer):
            raise CountError(f"the database of Nova cell {cell_uuid} did not answer")
        records.update(answer)
    return records


def _current_members(context: Any, group: Any) -> list[str]:
    """The request's copy of the group lacks the members that joined since it was made."""
    try:
        return objects.InstanceGroup.get_by_uuid(context, group.uuid).members
    except exception.InstanceGroupNotFound:
        return group.members or []


def _read_cell(context: Any, members: list[str]) -> dict[str, Record]:
    # Migrations first: one that ends between the two queries then shows in the server's own host.
    migrations = objects.MigrationList.get_by_filters(context, {"status": _OPEN_MIGRATION})
    latest = {move.instance_uuid: move for move in sorted(migrations, key=lambda move: move.id)}
    servers = objects.InstanceList.get_by_filters(
        context, {"uuid": members, "deleted": False, "soft_deleted": True}, expected_attrs=[]
    )
    return {server.uuid: _record(server, latest.get(server.uuid)) for server in servers}


def _record(server: Any, migration: Any) -> Record:
    is_busy = server.task_state is not None or server.vm_state in (vm_states.BUILDING, vm_states.RESIZED)
    hosts = {server.host}
    # Crashes leave migrations open for ever, so one counts only while its server is busy.
    if is_busy and migration is not None:
        hosts |= {migration.source_compute, migration.dest_compute}
    return Record(frozenset(filter(None, hosts)), is_busy)


def read_domains(context: Any, key: str) -> dict[str, frozenset[str]]:
    """The failure domains that this aggregate metadata key gives each host."""
    domains: dict[str, frozenset[str]] = {}
    for aggregate in objects.AggregateList.get_by_metadata_key(context, key):
        names = merge_metadata([aggregate.metadata]).get(key, frozenset())
        for host in aggregate.hosts:
            domains[host] = domains.get(host, frozenset()) | names
    return domains


def read_census(spec: Any, key: str) -> Census:
    """The other members that have a host, in one kind of domain."""
    context = nova_context.get_admin_context()
    records = read_members(context, spec.instance_group)
    hosts = {uuid: each.hosts for uuid, each in records.items() if each.hosts and uuid != spec.instance_uuid}
    return Census(hosts, {key: read_domains(context, key)}, nova.conf.CONF.default_availability_zone)


def group_exists(context: Any, group_uuid: str) -> bool:
    try:
        objects.InstanceGroup.get_by_uuid(context, group_uuid)
    except exception.InstanceGroupNotFound:
        return False
    return True
