"""The servers that hold resources on a host, each with its flavor and its group."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import NamedTuple

from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions, name_some
from nfv_scheduler.importing.facts import Facts, ServerFacts
from nfv_scheduler.importing.joining.flavors import Flavors
from nfv_scheduler.importing.joining.groups import Groups
from nfv_scheduler.importing.joining.names import HostNames
from nfv_scheduler.importing.topology import ServerCell
from nfv_scheduler.model.inventory import Server

LOG = logging.getLogger(__name__)


class ImportedServer(NamedTuple):
    """A server that has no claims on cells yet, and the cells that Nova says it is in."""

    server: Server
    cells: tuple[ServerCell, ...] | None


def placed_servers(
    facts: Facts, names: HostNames, flavors: Flavors, groups: Groups, assumptions: Assumptions
) -> Iterator[ImportedServer]:
    """Yield the servers that have a host, even if they are stopped or in error."""
    if not facts.is_live and not facts.servers:
        assumptions.add(f"No server is known, only what hosts have in use. Export: {commands.SERVERS}")
    moved = []
    for server_id, known in facts.servers.items():
        if known.is_deleted or known.host == "" or known.status == "SHELVED_OFFLOADED":
            continue
        name, flavor = known.name or server_id, flavors.of(known)
        if known.host is None or flavor is None:
            assumptions.add(_why_left_out(known), "server", name)
            continue
        host, cells = names.host(known.host), known.cells
        if any(names.host(other) != host for other in facts.other_hosts.get(server_id, ())):
            moved.append(name)
            cells = None  # They may be those of the other host.
        server = Server(
            name,
            host,
            flavors.as_placed(flavor, cells) if cells else flavor,
            groups.of(server_id),
            zone=known.zone or None,
            id=server_id,
            status=known.status or "ACTIVE",
            project=facts.projects.get(known.project or "") or known.project,
            boots_from_volume=bool(known.boots_from_volume),
        )
        yield ImportedServer(server, cells)
    if moved:
        LOG.warning(
            "the exports differ on the host of %s; take them all at one time", name_some(moved, "server")
        )


def _why_left_out(server: ServerFacts) -> str:
    if server.host and (server.flavor_name or server.flavor):
        unknown, command = "flavor", commands.FLAVORS
    else:
        unknown, command = "host or flavor", commands.SERVERS
    return f"Left out {{}} of unknown {unknown}; what hosts report as used still counts. Export: {command}"
