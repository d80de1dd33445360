"""Facts into an inventory, and into a trace of the cloud's history."""

from __future__ import annotations

import collections
import dataclasses
import enum
import logging
from collections.abc import Iterable

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions, name_some
from nfv_scheduler.importing.facts import Facts, NodeFacts, ProviderFacts
from nfv_scheduler.importing.joining import aggregates
from nfv_scheduler.importing.joining.flavors import Flavors
from nfv_scheduler.importing.joining.groups import Groups
from nfv_scheduler.importing.joining.hosts import HostBuilder
from nfv_scheduler.importing.joining.names import HostNames, joined_nodes, joined_providers
from nfv_scheduler.importing.joining.servers import ImportedServer, placed_servers
from nfv_scheduler.importing.record import EXPORT_AGAIN
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.guest import PageSize
from nfv_scheduler.model.host import SMALL_PAGE_KIB, Host, Resources
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.workload import Event, Trace

LOG = logging.getLogger(__name__)


_DEFAULT_HUGE_PAGE_KIB = 2048


class _Turn(enum.IntEnum):
    """The order of events within one second: room is freed before it is asked for, but not before it was taken."""

    DELETE = 0
    CREATE = 1
    DELETE_OF_NEW_SERVER = 2


class Assembly:
    """Joins the facts about one cloud into the model's classes."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._names = HostNames(facts)
        self._assumptions = Assumptions()
        self._flavors = Flavors(facts, self._assumptions)
        self._groups = Groups(facts, self._names, self._flavors, self._assumptions)

    def inventory(self, rack_key: str) -> Inventory:
        """Build the cloud as it is. ``rack_key`` is the aggregates' metadata key that names a rack."""
        builders = self._host_builders()
        flavors = self._flavors.by_name
        memberships = aggregates.memberships(self._facts, self._names, builders, rack_key, self._assumptions)
        page_sizes = _huge_page_sizes(flavors.values())
        asked_traits = {trait for flavor in flavors.values() for trait, _ in flavor.traits}
        hosts, servers = [], []
        for name, builder in builders.items():
            try:
                host, servers_of_host = builder.build(page_sizes, memberships[name])
            except ValueError as error:
                raise InputError(str(error), fix=EXPORT_AGAIN) from None
            builder.note_unknown_traits(asked_traits)
            hosts.append(host)
            servers += servers_of_host
        fuller_hosts = [name for name, builder in builders.items() if builder.has_unlisted_servers]
        if servers and fuller_hosts:
            LOG.warning(
                "placement has more in use on %s than the listed servers take; it counts, but cannot be moved."
                " Check that every project's servers are listed",
                name_some(fuller_hosts, "host"),
            )
        servers.sort(key=lambda server: (server.name, server.id))
        groups = {group.name: group for group in self._groups.by_id.values()}
        return Inventory(tuple(hosts), flavors, groups, tuple(servers), self._assumptions.texts())

    def _host_builders(self) -> dict[str, HostBuilder]:
        """Gather what is known of each host, and leave out those whose size no export gives."""
        nodes, providers = joined_nodes(self._facts, self._names), joined_providers(self._facts, self._names)
        servers: dict[str, list[ImportedServer]] = collections.defaultdict(list)
        for imported in placed_servers(
            self._facts, self._names, self._flavors, self._groups, self._assumptions
        ):
            servers[imported.server.host].append(imported)
        names = sorted(
            {*nodes, *servers, *(name for name, provider in providers.items() if provider.resources)}
        )
        limits.enforce(len(names), limits.HOSTS, "hosts", "")
        builders = {}
        for name in names:
            node, provider = nodes.get(name, NodeFacts()), providers.get(name, ProviderFacts())
            builder = HostBuilder(name, node, provider, servers[name], self._assumptions)
            if builder.has_capacity:
                builders[name] = builder
            else:
                text = "Left out {} of unknown CPUs and memory, with any servers there."
                self._assumptions.add(f"{text} Export: {commands.PROVIDER_INVENTORY}", "host", name)
        if not builders:
            fix = f"add the output of: {commands.HOST_CELLS}; or of: {commands.PROVIDER_INVENTORY}"
            raise InputError("no export gives a host's CPUs and memory", fix=fix)
        return builders

    def trace(self) -> Trace:
        """List every request, met or not, from the first one on. Times are in seconds since 1970."""
        servers = self._facts.servers
        name_uses = collections.Counter(server.name for server in servers.values())
        events: list[tuple[Event, _Turn]] = []
        left_out = []
        for server_id, known in servers.items():
            name = known.name
            if not name or name_uses[name] > 1:
                name = f"{name or 'server'}@{server_id}"
            flavor = self._flavors.of(known)
            if flavor is None or known.created is None or (known.is_deleted and known.ended is None):
                left_out.append(name)
                continue
            group, from_volume = self._groups.of(server_id), bool(known.boots_from_volume)
            server = Server(name, "", flavor, group, zone=known.zone or None, boots_from_volume=from_volume)
            events.append((Event(known.created, name, server.request), _Turn.CREATE))
            if known.ended is None:
                continue
            if known.ended > known.created:
                events.append((Event(known.ended, name), _Turn.DELETE))
            else:
                events.append((Event(known.created, name), _Turn.DELETE_OF_NEW_SERVER))
        if not events:
            fix = f"use --os-cloud, or add the output of: {commands.HISTORY}"
            raise InputError("no export gives a server's flavor and time of creation", fix=fix)
        if left_out:
            LOG.warning("the trace lacks %s of unknown flavor or times", name_some(left_out, "server"))
        if not any(server.is_deleted for server in servers.values()):
            LOG.warning("no export lists a deleted server, so the trace only grows")
        events.sort(key=_event_order)
        return Trace(tuple(event for event, _ in events))


def _event_order(entry: tuple[Event, _Turn]) -> tuple[float, _Turn, str]:
    event, turn = entry
    return event.time, turn, event.name


def emptied(inventory: Inventory) -> Inventory:
    """Return the cloud as it was before its first server."""

    def empty_host(host: Host) -> Host:
        cells = tuple(
            dataclasses.replace(
                cell,
                used_dedicated_cpus=0,
                used_shared_vcpus=0,
                pages=tuple(dataclasses.replace(pool, used_mib=0) for pool in cell.pages),
            )
            for cell in host.cells
        )
        return dataclasses.replace(host, cells=cells, used=Resources())

    return dataclasses.replace(inventory, hosts=tuple(map(empty_host, inventory.hosts)), servers=())


def _huge_page_sizes(flavors: Iterable[Flavor]) -> set[int]:
    """Collect the huge page sizes, in KiB, that flavors ask for. A real size is a power of two."""
    asked = {flavor.guest.page_size for flavor in flavors}
    sizes = {
        size for size in asked if isinstance(size, int) and size > SMALL_PAGE_KIB and size.bit_count() == 1
    }
    if not sizes and PageSize.LARGE in asked:
        return {_DEFAULT_HUGE_PAGE_KIB}
    return sizes
