"""Every use of Nova's private parts, each with its reason and a check that it still works.

Nova promises nothing about these, so a new release may change any of them. The scheduler runs the checks as it
loads our plug-ins, and the code that needs a part asks ``works()`` and has a safe course without it.
"""

from __future__ import annotations

import dataclasses
import functools
import logging
import types
from collections.abc import Callable
from typing import Any

LOG = logging.getLogger(__name__)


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
    from nova.db.main.api import pick_context_manager_reader

    @pick_context_manager_reader
    def read(context: Any) -> list[tuple[str, int]]:
        return context.session.execute(_flavor_count_query(except_server)).all()

    return read(cell_context)


@private_part(
    "the tables of servers and their flavors",
    reason="Nova's objects cannot count servers by flavor without loading them all.",
    without_it="a server is weighed by its own flavor alone, unless demand_profile is set",
)
def SERVER_TABLES() -> bool:
    from nova.db.main import api

    return callable(api.pick_context_manager_reader) and "GROUP BY" in str(_flavor_count_query(""))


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
    without_it="observe mode compares NUMA verdicts only",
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
