"""More of the servers that run today, until the first is refused."""

from __future__ import annotations

import dataclasses
import itertools
import random
from collections.abc import Iterator, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.model.guests.request import NO_HINTS, Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.results.replay import Growth
from nfv_scheduler.model.workload import Trace
from nfv_scheduler.replay.run import Run


def todays_servers(inventory: Inventory, trace: Trace) -> list[Request]:
    """List what runs after the trace if nobody is rejected, which is the same under every policy.

    Raises InputError if that is nothing.
    """
    listed = dict(enumerate(inventory.servers))
    position_of = {name: position for position, server in listed.items() for name in (server.name, server.id)}
    created: dict[str, Request] = {}
    for event in trace.events:
        if event.request:
            created[event.name] = event.request
        elif created.pop(event.name, None) is None and event.name in position_of:
            listed.pop(position_of[event.name], None)
    if not listed and not created:
        raise InputError(
            "no server runs at the end, so there is nothing to grow by",
            fix="give an inventory that lists servers, or a trace that leaves some",
        )
    return [*(server.request for server in listed.values()), *created.values()]


def grow(run: Run, servers: Sequence[Request], seed: int) -> Growth:
    """Boot copies of the servers on the run's cloud, up to the first that it refuses."""
    accepted, cpus, copies = 0, 0, _copies(servers, seed)
    while (decision := run.create(request := next(copies))).host is not None:
        accepted, cpus = accepted + 1, cpus + request.shape.vcpus
    share = cpus / sum(server.shape.vcpus for server in servers)
    return Growth(accepted, cpus, share, request.flavor.name, decision.reason or "")


def _copies(servers: Sequence[Request], seed: int) -> Iterator[Request]:
    """Yield copies without end, in a drawn order. A group is copied whole, as a new group with the same rules."""
    units: dict[str | int, list[Request]] = {}
    for position, server in enumerate(servers):
        units.setdefault(server.group.name if server.group else position, []).append(server)
    draw, numbers = random.Random(seed), itertools.count(1)
    while True:
        for members in draw.sample(list(units.values()), len(units)):
            group = members[0].group
            if group:
                group = dataclasses.replace(group, name=f"{group.name} (copy {next(numbers)})", id=None)
            for member in members:
                # Hints name the original's neighbours, and would tie the copy to their hosts.
                name = f"{member.name} (copy {next(numbers)})"
                yield dataclasses.replace(member, name=name, group=group, hints=NO_HINTS, id=None)
