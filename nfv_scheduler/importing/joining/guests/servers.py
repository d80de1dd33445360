"""The cloud's servers, each with all that it asked of the scheduler."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions
from nfv_scheduler.importing.facts import Facts, ServerFacts, merge
from nfv_scheduler.importing.joining.guests.flavors import Flavors
from nfv_scheduler.importing.joining.guests.groups import Groups
from nfv_scheduler.importing.joining.guests.images import Images
from nfv_scheduler.importing.joining.guests.ports import Ports
from nfv_scheduler.importing.joining.names import HostNames
from nfv_scheduler.importing.topology import ServerCell
from nfv_scheduler.model.groups.group import PREFIX
from nfv_scheduler.model.guests.guest import Guest
from nfv_scheduler.model.guests.request import NO_HINTS, Hints
from nfv_scheduler.model.host import ZONE, Host
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.units import name_some

LOG = logging.getLogger(__name__)

_MODELLED_HINTS = ("group", "same_host", "different_host")
# Nova's own marks on a request start so.
_INTERNAL_HINT_PREFIX = "_nova"


class ImportedServer(NamedTuple):
    """A server that has no claims on cells yet, and the cells that Nova says it is in."""

    server: Server
    cells: tuple[ServerCell, ...] | None

    @property
    def guest(self) -> Guest:
        return self.server.flavor.with_image(self.server.image).guest


def add_request_specs(facts: Facts) -> None:
    """Complete each server from its request spec. A spec outlives its server, so one alone makes no server."""
    for server_id, spec in facts.request_specs.items():
        if server := facts.servers.get(server_id):
            own_flavor = server.flavor_name in (None, spec.flavor and spec.flavor.name)
            merge(
                facts.servers,
                server_id,
                dataclasses.replace(spec, flavor=spec.flavor if own_flavor else None),
            )
            # A client may print an empty zone and no hints where the API is too old to tell.
            server.hints = server.hints or spec.hints
            if not facts.is_live:
                server.zone = spec.zone or server.zone


class Servers:
    """Builds the model's servers."""

    def __init__(
        self, facts: Facts, names: HostNames, flavors: Flavors, groups: Groups, assumptions: Assumptions
    ) -> None:
        self._facts, self._names, self._assumptions = facts, names, assumptions
        self._flavors, self._groups = flavors, groups
        self._images = Images(facts)
        self.ports = Ports(facts, assumptions)

    def build(
        self, server_id: str, name: str, cells: tuple[ServerCell, ...] | None, host: str = ""
    ) -> Server | None:
        """Return the server, with no claims on cells yet, or None if its flavor is unknown."""
        known = self._facts.servers[server_id]
        if (flavor := self._flavors.of(known)) is None:
            return None
        flavor, image = self._flavors.as_placed(flavor, self._images.of(server_id), cells)
        project_name = self._facts.projects.get(known.project or "")
        return Server(
            name,
            host,
            flavor,
            self._groups.of(server_id),
            zone=known.zone or None,
            id=server_id,
            status=known.status or "ACTIVE",
            project=project_name or known.project,
            project_id=known.project if project_name else None,
            boots_from_volume=bool(known.boots_from_volume),
            image=image,
            hints=_hints(known),
            ports=self.ports.of(server_id, name),
            created=known.created,
        )

    def placed(self) -> Iterator[ImportedServer]:
        """Yield the servers that have a host, even if they are stopped or in error."""
        facts = self._facts
        if not facts.is_live and not facts.servers:
            self._assumptions.add(
                f"No server is known, only what hosts have in use. Export: {commands.SERVERS}"
            )
        moved = []
        for server_id, known in facts.servers.items():
            if known.is_deleted or _has_no_host(known):
                continue
            name, host, cells = known.name or server_id, self._names.host(known.host or ""), known.cells
            if any(self._names.host(other) != host for other in facts.other_hosts.get(server_id, ())):
                moved.append(name)
                cells = None  # They may be those of the other host.
            if known.host and (server := self.build(server_id, name, cells, host)):
                yield ImportedServer(server, cells)
            else:
                self._assumptions.add(_why_left_out(known), "server", name)
        if moved:
            LOG.warning(
                "the exports differ on the host of %s; take them all at one time", name_some(moved, "server")
            )

    def unplaced(self) -> Iterator[Server]:
        """Yield the servers that found no host, wait for one, or were shelved off theirs."""
        for server_id, known in self._facts.servers.items():
            if known.is_deleted or not _has_no_host(known):
                continue
            if server := self.build(server_id, known.name or server_id, None):
                # Until a server has a host, the zone that Nova shows is the one that it asked for.
                yield (
                    dataclasses.replace(server, zone=known.shown_zone or None)
                    if known.zone is None
                    else server
                )

    def in_zone(self, server: Server, host: Host) -> Server:
        """Keep a server in its host's zone, unless the zone that it asked for is known."""
        zone = host.domain(ZONE)
        if self._facts.servers[server.id or ""].zone is not None or zone is None:
            return server
        text = "The zone that {} asked for is unknown, and taken as the present one, which no move may leave."
        self._assumptions.add(f"{text} Export: {commands.REQUEST_SPECS}", "server", server.name)
        return dataclasses.replace(server, zone=zone)

    def of_unknown_hints(self, servers: Sequence[Server]) -> list[str]:
        """Name the servers of which no export tells whether they have scheduler hints."""
        return [server.name for server in servers if self._facts.servers[server.id or ""].hints is None]

    def note_guesses(self, servers: Sequence[Server], hosts: Sequence[Host]) -> None:
        """List what these servers asked for that is not known, or not modelled."""
        self._images.note_guesses(servers, hosts, self._assumptions)
        self.ports.note_guesses(servers, hosts)
        for server in servers:
            for hint in self._facts.servers[server.id or ""].hints or ():
                if hint not in _MODELLED_HINTS and not hint.startswith((PREFIX, _INTERNAL_HINT_PREFIX)):
                    text = f"The hint {hint[:60]} of {{}} is taken to refuse no host."
                    self._assumptions.add(text, "server", server.name)


def _has_no_host(server: ServerFacts) -> bool:
    return server.host == "" or server.status == "SHELVED_OFFLOADED"


def _hints(server: ServerFacts) -> Hints:
    hints = server.hints
    if not hints:
        return NO_HINTS

    def named(key: str) -> tuple[str, ...]:
        return tuple(name for part in hints.get(key, "").split(",") if (name := part.strip()))

    return Hints(named("same_host"), named("different_host"))


def _why_left_out(server: ServerFacts) -> str:
    if server.host and (server.flavor_name or server.flavor):
        unknown, command = "flavor", commands.FLAVORS
    else:
        unknown, command = "host or flavor", commands.SERVERS
    return f"Left out {{}} of unknown {unknown}; what hosts report as used still counts. Export: {command}"
