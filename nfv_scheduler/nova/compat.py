"""Every use of Nova's private parts, each with its reason and a check that it still works.

Nova promises nothing about these, so a new release may change any of them. The scheduler runs the checks as it
loads our plug-ins, and the code that needs a part asks ``works()`` and has a safe course without it.
"""

from __future__ import annotations

import dataclasses
import datetime
import functools
import inspect
import logging
import operator
import types
import uuid
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

LOG = logging.getLogger(__name__)

_Kept = TypeVar("_Kept")


@dataclasses.dataclass(frozen=True)
class PrivatePart:
    """Something that we use of Nova and that is no part of its interface for plug-ins."""

    name: str
    #: Why nothing public will do.
    reason: str
    #: What our plug-ins do while the check fails.
    without_it: str
    #: Tries the part on the installed Nova. It needs no database and no other service.
    check: Callable[[], bool]

    @functools.cached_property
    def problem(self) -> str | None:
        """What is wrong with the part, or None. The check runs once in a process."""
        try:
            return None if self.check() else "it behaves differently"
        except Exception as error:
            return repr(error)

    def works(self) -> bool:
        return self.problem is None


PARTS: list[PrivatePart] = []


def private_part(name: str, *, reason: str, without_it: str) -> Callable[[Callable[[], bool]], PrivatePart]:
    """Turn the decorated check into a part, and list it in ``PARTS``."""

    def register(check: Callable[[], bool]) -> PrivatePart:
        PARTS.append(PrivatePart(name, reason, without_it, check))
        return PARTS[-1]

    return register


@functools.cache
def check_at_start_up() -> None:
    """Log one error for each part that this Nova has changed. The scheduler starts all the same."""
    for part in PARTS:
        if not part.works():
            LOG.error(
                "This release of Nova has changed %s (%s). Until nfv-scheduler is upgraded, %s.",
                part.name,
                part.problem,
                part.without_it,
            )


# Reading hosts and flavors, and the offline engine.


def column(nova_objects: Sequence[Any], field: str, unset: Any = None) -> list[Any]:
    """Read one field of each object, with ``unset`` in place of a value that is not set."""
    if STORED_FIELDS.works():
        try:
            return list(map(operator.attrgetter(f"_obj_{field}"), nova_objects))
        except AttributeError:
            pass
    return [getattr(owner, field) if field in owner else unset for owner in nova_objects]


@private_part(
    "where its objects store their fields",
    reason="Reading a field where it is stored is ten times as fast as its property.",
    without_it="hosts are read more slowly",
)
def STORED_FIELDS() -> bool:
    from nova.objects.numa import NUMACell

    cell = NUMACell(memory=1, pcpuset={2})
    return (cell._obj_memory, cell._obj_pcpuset) == (1, {2})


@private_part(
    "the steps of its scheduler that the offline engine runs or leaves out",
    reason="Nothing public filters and weighs hosts as the scheduler does, without a database.",
    without_it="a replay with Nova's engine fails; the scheduler is not affected",
)
def ENGINE_STEPS() -> bool:
    from nova.scheduler.host_manager import HostManager
    from nova.scheduler.manager import SchedulerManager

    inspect.signature(SchedulerManager._get_sorted_hosts).bind("self", "spec", "hosts", 0)
    return callable(HostManager._init_aggregates) and callable(HostManager._init_instance_info)


def _rows(cell_context: Any, query: Any) -> list[Any]:
    """Run a query on the database of one Nova cell."""
    from nova.db.main.api import pick_context_manager_reader

    @pick_context_manager_reader
    def read(context: Any) -> list[Any]:
        return context.session.execute(query).all()

    return read(cell_context)


def _flavor_count_query(except_server: str) -> Any:
    import sqlalchemy
    from nova.db.main.models import Instance, InstanceExtra

    # A server keeps a copy of its flavor. One server's copy stands for all that have the flavor's ID.
    counts = (
        sqlalchemy.select(
            sqlalchemy.func.min(Instance.uuid).label("uuid"), sqlalchemy.func.count().label("servers")
        )
        .where(Instance.deleted == 0, Instance.host.is_not(None), Instance.uuid != except_server)
        .group_by(Instance.instance_type_id)
        .subquery()
    )
    return (
        sqlalchemy.select(InstanceExtra.flavor, counts.c.servers)
        .join(counts, InstanceExtra.instance_uuid == counts.c.uuid)
        .where(InstanceExtra.flavor.is_not(None))
    )


def count_servers_by_flavor(cell_context: Any, except_server: str) -> list[tuple[str, int]]:
    """Each flavor in use in one Nova cell, as stored JSON, with the number of its servers that have a host."""
    return _rows(cell_context, _flavor_count_query(except_server))


def _device_count_query(except_server: str) -> Any:
    import sqlalchemy
    from nova.db.main.models import Instance, InstanceExtra, PciDevice

    held = (
        sqlalchemy.select(PciDevice.instance_uuid.label("uuid"), sqlalchemy.func.count().label("devices"))
        .where(PciDevice.deleted == 0, PciDevice.instance_uuid != except_server)
        .group_by(PciDevice.instance_uuid)
        .subquery()
    )
    counts = (
        sqlalchemy.select(
            sqlalchemy.func.min(Instance.uuid).label("uuid"),
            held.c.devices,
            sqlalchemy.func.count().label("servers"),
        )
        .join_from(Instance, held, Instance.uuid == held.c.uuid)
        .where(Instance.deleted == 0)
        .group_by(Instance.instance_type_id, held.c.devices)
        .subquery()
    )
    return (
        sqlalchemy.select(InstanceExtra.flavor, counts.c.devices, counts.c.servers)
        .join(counts, InstanceExtra.instance_uuid == counts.c.uuid)
        .where(InstanceExtra.flavor.is_not(None))
    )


def count_servers_by_devices(cell_context: Any, except_server: str) -> list[tuple[str, int, int]]:
    """For one Nova cell: a flavor as stored JSON, a number of PCI devices, and how many servers have both."""
    return _rows(cell_context, _device_count_query(except_server))


def _oldest_server_query(except_server: str) -> Any:
    import sqlalchemy
    from nova.db.main.models import Instance

    return (
        sqlalchemy.select(Instance.host, sqlalchemy.func.min(Instance.created_at))
        .where(Instance.deleted == 0, Instance.host.is_not(None), Instance.uuid != except_server)
        .group_by(Instance.host)
    )


def oldest_server_by_host(
    cell_context: Any, except_server: str
) -> list[tuple[str, datetime.datetime | None]]:
    """Each host of one Nova cell that has servers, with the time in UTC at which its oldest was created."""
    return _rows(cell_context, _oldest_server_query(except_server))


@private_part(
    "the tables of servers, their flavors and their devices",
    reason="Nova's objects cannot count servers by flavor without loading them all.",
    without_it="a server is weighed by its own flavor alone, or by demand_profile, and not by ages or devices",
)
def SERVER_TABLES() -> bool:
    from nova.db.main import api

    queries = _flavor_count_query(""), _device_count_query(""), _oldest_server_query("")
    return callable(api.pick_context_manager_reader) and all("GROUP BY" in str(query) for query in queries)


def call_when_claimed(host_state: Any, notice: Callable[[Any, Any], None]) -> None:
    """Call ``notice(host_state, spec)`` once Nova has claimed this host, before it counts the server on it."""
    if not hasattr(host_state, "nfv_notice"):
        host_state.__class__ = _noticing_class(host_state.__class__)
    host_state.nfv_notice = notice


@functools.cache
def _noticing_class(host_state_class: Any) -> type:
    def consume_from_request(host_state: Any, spec: Any) -> Any:
        host_state.nfv_notice(host_state, spec)
        return host_state_class.consume_from_request(host_state, spec)

    return type(
        host_state_class.__name__, (host_state_class,), {"consume_from_request": consume_from_request}
    )


@private_part(
    "how the scheduler books the host that it has claimed",
    reason="No plug-in is told Nova's choice, which chance and failed claims can make other than the heaviest host.",
    without_it="observe mode compares NUMA verdicts only, and a reservation for spreading stays on the heaviest host",
)
def CLAIM_NOTICE() -> bool:
    from nova.scheduler.manager import SchedulerManager

    class Host:
        def consume_from_request(self, spec: Any) -> None:
            calls.append("consumed")

    calls: list[str] = []
    host = Host()
    call_when_claimed(host, lambda *_: calls.append("noticed"))
    SchedulerManager._consume_selected_host(host, types.SimpleNamespace(instance_group=None))
    return calls == ["noticed", "consumed"]


# Group limits and reservations.


def kept_with_request(spec: Any, name: str, make: Callable[[], _Kept]) -> _Kept:
    """Return what ``make`` gave when it was first called for this request, under this name."""
    attribute = f"nfv_{name}"
    if not hasattr(spec, attribute):
        setattr(spec, attribute, make())
    return getattr(spec, attribute)


@private_part(
    "whether a request spec takes attributes of ours",
    reason="One plug-in object serves concurrent requests, and Nova gives it no place for the state of each.",
    without_it="requests with a limit are refused",
)
def REQUEST_STATE() -> bool:
    from nova import objects

    spec = objects.RequestSpec()
    return kept_with_request(spec, "check", object) is kept_with_request(spec, "check", object)


def call_placement(method: str, url: str, *body: Any, version: str) -> Any:
    """Make one HTTP call, as the scheduler's own service user."""
    from nova.scheduler.client import report

    return getattr(report.report_client_singleton(), method)(url, *body, version=version)


def delete_allocations(server_uuids: Iterable[str]) -> None:
    """Give back what the scheduler has claimed for these new servers."""
    from nova import context
    from nova.scheduler.client import report

    for server_uuid in server_uuids:
        report.report_client_singleton().delete_allocation_for_instance(
            context.get_admin_context(), server_uuid, force=True
        )


@private_part(
    "the scheduler's client for placement",
    reason="It has the endpoint and the credentials, so the ledger needs no options of its own.",
    without_it="a new server with a limit is refused, unless reservations are off",
)
def PLACEMENT_CLIENT() -> bool:
    from nova.scheduler.client import report

    client = report.SchedulerReportClient
    for method, body in ((client.get, ()), (client.delete, ()), (client.put, ({},)), (client.post, ({},))):
        inspect.signature(method).bind("self", "url", *body, version="1.0")
    inspect.signature(client.delete_allocation_for_instance).bind("self", "context", "uuid", force=True)
    return callable(report.report_client_singleton)


class ServerRow(NamedTuple):
    """A server, and the latest of its migrations that was asked for, if there is one."""

    uuid: str
    host: str | None
    vm_state: str
    task_state: str | None = None
    launched_at: datetime.datetime | None = None
    migration_uuid: str | None = None
    migration_type: str | None = None
    migration_status: str | None = None
    source_host: str | None = None
    target_host: str | None = None


def _servers_query(server_uuids: Collection[str], migration_statuses: Collection[str]) -> Any:
    import sqlalchemy
    from nova.db.main.models import Instance, Migration

    is_wanted_migration = sqlalchemy.and_(
        Migration.instance_uuid == Instance.uuid,
        Migration.deleted == 0,
        Migration.status.in_(migration_statuses),
    )
    return (
        sqlalchemy.select(
            Instance.uuid,
            Instance.host,
            Instance.vm_state,
            Instance.task_state,
            Instance.launched_at,
            Migration.uuid,
            Migration.migration_type,
            Migration.status,
            Migration.source_compute,
            Migration.dest_compute,
        )
        .select_from(Instance)
        .outerjoin(Migration, is_wanted_migration)
        .where(Instance.uuid.in_(server_uuids), Instance.deleted == 0)
        .order_by(Migration.id)
    )


def read_servers(
    cell_context: Any, server_uuids: Collection[str], migration_statuses: Collection[str]
) -> list[ServerRow]:
    """Read these servers of one Nova cell, with their migrations of these statuses, as of one moment."""
    rows = _rows(cell_context, _servers_query(server_uuids, migration_statuses))
    # Later migrations come later, and so replace the earlier ones of their server.
    return list({row[0]: ServerRow(*row) for row in rows}.values())


@private_part(
    "the tables of servers and their migrations",
    reason="Nova's objects read the migrations of one server or of all, and not at the same moment as the servers.",
    without_it="a group's members are found by their allocations, which is slower and misses the source of a move",
)
def MIGRATION_TABLES() -> bool:
    from nova.db.main import api

    return callable(api.pick_context_manager_reader) and "JOIN" in str(_servers_query([""], [""]))


class Gate(Protocol):
    """Has the last word on the hosts of one request, which it knows by name."""

    def admits(self, host: str) -> bool:
        """Say whether Nova may claim the host, or name it as an alternate."""

    def confirm_claim(self, host: str) -> None:
        """Hear that Nova has claimed the host."""


def install_gate(host_state: Any, gate: Gate) -> None:
    """Have Nova use this host only if the gate admits it at that moment.

    Just before Nova claims a host, or names it as an alternate, it asks whether the host has any allocation
    candidate left, and moves on to the next best if not. The gate answers that question. It lives on one
    request's HostState objects and goes with them.
    """
    if not hasattr(host_state, "nfv_gate"):
        host_state.__class__ = _gated_class(host_state.__class__)
    host_state.nfv_gate = gate
    host_state.allocation_candidates = list(host_state.allocation_candidates)
    call_when_claimed(host_state, lambda claimed, _spec: gate.confirm_claim(claimed.host))


class _GatedCandidates(list):
    """A list that counts as empty unless the gate admits its host. Filters iterate over it as ever."""

    def __init__(self, candidates: list[Any], gate: Gate, host: str) -> None:
        super().__init__(candidates)
        self._gate, self._host = gate, host

    def __bool__(self) -> bool:
        return len(self) > 0 and self._gate.admits(self._host)


@functools.cache
def _gated_class(host_state_class: type) -> type:
    # A property, because filters that run after ours may assign a new list.
    def read(host_state: Any) -> _GatedCandidates:
        return vars(host_state)["allocation_candidates"]

    def write(host_state: Any, candidates: list[Any]) -> None:
        gated = _GatedCandidates(candidates, host_state.nfv_gate, host_state.host)
        vars(host_state)["allocation_candidates"] = gated

    return type(
        host_state_class.__name__, (host_state_class,), {"allocation_candidates": property(read, write)}
    )


@private_part(
    "how the scheduler goes through the weighed hosts",
    reason="Nova has no hook between weighing and claiming, which is when a place must be reserved.",
    without_it="a new server with a limit is refused, unless reservations are off",
)
def GATE() -> bool:
    """Run Nova's own loop over three made-up hosts, of which the gate admits only the second."""
    from nova import context, objects
    from nova.scheduler import host_manager, manager

    events: list[str] = []
    hosts = [host_manager.HostState(name, name, str(uuid.uuid4())) for name in ("first", "second", "third")]
    for host in hosts:
        host.uuid, host.cell_uuid = str(uuid.uuid4()), hosts[0].cell_uuid

    class SecondOnly:
        def admits(self, host: str) -> bool:
            events.append(f"asked {host}")
            return host == "second"

        def confirm_claim(self, host: str) -> None:
            events.append(f"confirmed {host}")

    class Placement:
        def claim_resources(self, *_arguments: Any, **_options: Any) -> bool:
            events.append("claimed")
            return True

    class Scheduler(manager.SchedulerManager):
        placement_client = Placement()

        def __init__(self) -> None:
            """It has no services to connect to."""

        def _get_all_host_states(self, *_arguments: Any) -> list[Any]:
            return hosts

        def _get_sorted_hosts(self, _spec: Any, host_states: Iterable[Any], _index: int) -> list[Any]:
            ranked = list(host_states)
            for state in ranked:
                install_gate(state, SecondOnly())
            return ranked

    spec = objects.RequestSpec(
        flavor=objects.Flavor(vcpus=1, memory_mb=1, root_gb=0, ephemeral_gb=0),
        instance_group=objects.InstanceGroup(hosts=[]),
        numa_topology=None,
        pci_requests=None,
        project_id="check",
        user_id="check",
        requested_resources=[],
        scheduler_hints={},
    )
    candidates: dict[str, Any] = {host.uuid: [{"allocations": {}, "mappings": {}}] for host in hosts}
    (selections,) = Scheduler()._schedule(
        context.get_admin_context(), spec, [str(uuid.uuid4())], candidates, {}, "1.36", return_alternates=True
    )
    return (
        events[:4] == ["asked first", "asked second", "claimed", "confirmed second"]
        and [selection.service_host for selection in selections] == ["second"]
        # This is how the later servers of a batch learn where the earlier ones went.
        and spec.instance_group.hosts == ["second"]
    )
