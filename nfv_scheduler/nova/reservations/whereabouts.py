"""Where one server is, and whether it is on its way to another host."""

from __future__ import annotations

import dataclasses
import enum

from nova.compute import task_states, vm_states

from nfv_scheduler.nova.compat import ServerRow


class TripKind(enum.Enum):
    """Why a server needs a host. The four kinds of move have the values of Nova's ``migration_type``."""

    BUILD = "build"
    UNSHELVE = "unshelve"
    RESIZE = "resize"
    COLD_MIGRATION = "migration"
    LIVE_MIGRATION = "live-migration"
    EVACUATION = "evacuation"
    #: A task, such as a snapshot, that no known release of Nova calls the scheduler for.
    OTHER_TASK = "other task"
    #: The server's Nova cell does not answer, so it may be on any trip.
    UNKNOWN = "unknown"


@dataclasses.dataclass(frozen=True)
class Trip:
    """One build or move of a server. ``id`` tells it from the server's other trips of that kind."""

    kind: TripKind
    id: str = ""


@dataclasses.dataclass(frozen=True)
class Whereabouts:
    """``hosts`` has both ends of a move, once Nova has recorded them. A server at rest has no ``trip``."""

    hosts: frozenset[str] = frozenset()
    trip: Trip | None = None


#: A new server that is in no Nova cell yet.
UNSCHEDULED = Whereabouts(trip=Trip(TripKind.BUILD))

#: The statuses of the migrations that ``whereabouts_of`` needs. "finished" is a resize that may yet be reverted.
MIGRATION_STATUSES = (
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
    "reverted",
)

_RESIZE_TASKS = (
    task_states.RESIZE_PREP,
    task_states.RESIZE_MIGRATING,
    task_states.RESIZE_MIGRATED,
    task_states.RESIZE_FINISH,
    task_states.RESIZE_REVERTING,
    task_states.RESIZE_CONFIRMING,
)
_REBUILD_TASKS = (
    task_states.REBUILDING,
    task_states.REBUILD_BLOCK_DEVICE_MAPPING,
    task_states.REBUILD_SPAWNING,
)


def whereabouts_of(server: ServerRow) -> Whereabouts:
    """Interpret Nova's record of a server and of its latest migration."""
    hosts = {server.host}
    if server.vm_state == vm_states.BUILDING:
        trip = Trip(TripKind.BUILD)
    elif server.vm_state == vm_states.SHELVED_OFFLOADED and server.task_state is not None:
        # An unshelve has no record of its own, but each one ends with a new time of launch.
        trip = Trip(TripKind.UNSHELVE, str(server.launched_at))
    elif _is_moving(server):
        trip = Trip(TripKind(server.migration_type), str(server.migration_uuid))
        hosts |= {server.source_host, server.target_host}
    elif server.task_state is not None:
        trip = Trip(TripKind.OTHER_TASK)
    else:
        trip = None
    return Whereabouts(frozenset(host for host in hosts if host), trip)


def _is_moving(server: ServerRow) -> bool:
    """Crashes leave migrations open for ever, so one counts only while the server's own state bears it out."""
    if server.migration_type is None:
        return False
    if server.migration_status == "reverted":
        # Nova writes this status before it takes the server back to its source.
        return server.task_state == task_states.RESIZE_REVERTING
    if server.migration_type == TripKind.LIVE_MIGRATION.value:
        return server.task_state == task_states.MIGRATING
    if server.migration_type == TripKind.EVACUATION.value:
        # The target ends the task first, and only later records itself as the server's host.
        awaits_new_host = (
            server.migration_status == "pre-migrating"
            and server.host == server.source_host
            and server.vm_state != vm_states.ERROR
        )
        return awaits_new_host or server.task_state in _REBUILD_TASKS
    return server.vm_state == vm_states.RESIZED or server.task_state in _RESIZE_TASKS
