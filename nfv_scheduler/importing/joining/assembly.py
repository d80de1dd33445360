"""Facts into an inventory, and into a trace of the cloud's history."""

from __future__ import annotations

import collections
import dataclasses
import logging
from collections.abc import Iterable

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.facts import Assumptions, Facts, NodeFacts, ProviderFacts, some
from nfv_scheduler.importing.joining import aggregates
from nfv_scheduler.importing.joining.hosts import HostBuilder
from nfv_scheduler.importing.joining.names import HostNames, joined_nodes, joined_providers
from nfv_scheduler.importing.joining.tenants import Tenants
from nfv_scheduler.importing.record import AGAIN
from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.host import HYPERTHREADING, SMALL_PAGE_KIB, Host, Resources
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.workload import Event, Trace

LOG = logging.getLogger(__name__)


class Assembly:
    def __init__(self, facts: Facts) -> None:
        self._facts, self._names, self._assumptions = facts, HostNames(facts), Assumptions()
        self._tenants = Tenants(facts, self._names, self._assumptions)

    def inventory(self, rack_key: str) -> Inventory:
        nodes, providers = joined_nodes(self._facts, self._names), joined_providers(self._facts, self._names)
        residents = collections.defaultdict(list)
        for resident in self._tenants.residents():
            residents[resident.server.host].append(resident)
        names = sorted({*nodes, *residents, *(name for name, each in providers.items() if each.stocks)})
        limits.enforce(len(names), limits.HOSTS, "hosts", "")
        builders = {}
        for name in names:
            node, provider = nodes.get(name, NodeFacts()), providers.get(name, ProviderFacts())
            builder = HostBuilder(name, node, provider, residents[name], self._assumptions)
            if builder.has_capacity:
                builders[name] = builder
            else:
                text = "Left out {} of unknown CPUs and memory, with any servers there."
                self._assumptions.add(f"{text} Export: {commands.PROVIDER_INVENTORY}", "host", name)
        if not builders:
            fix = f"add the output of: {commands.HOST_CELLS}; or of: {commands.PROVIDER_INVENTORY}"
            raise InputError("no export gives a host's CPUs and memory", fix=fix)

        flavors = self._tenants.flavors
        memberships = aggregates.memberships(self._facts, self._names, builders, rack_key, self._assumptions)
        page_sizes, hosts, servers = _huge_page_sizes(flavors.values()), [], []
        asked = {trait for each in flavors.values() for trait, _ in each.traits}
        for name, builder in builders.items():
            try:
                host, own = builder.build(page_sizes, memberships[name])
            except ValueError as error:
                raise InputError(str(error), fix=AGAIN) from None
            node = nodes.get(name, NodeFacts())
            evident = {HYPERTHREADING} if node.cells or node.threads_per_core else set()
            if asked - evident and providers.get(name, ProviderFacts()).traits is None:
                text = f"Flavors ask for traits, but those of {{}} are unknown. Export: {commands.PROVIDER_TRAITS}"
                self._assumptions.add(text, "host", name)
            hosts.append(host)
            servers += own
        if servers and (fuller := [name for name, each in builders.items() if each.has_unlisted_servers]):
            LOG.warning(
                "placement has more in use on %s than the listed servers take; it counts, but cannot be moved."
                " Check that every project's servers are listed",
                some(fuller, "host"),
            )
        servers.sort(key=lambda server: (server.name, server.id))
        groups = {group.name: group for group in self._tenants.groups.values()}
        return Inventory(tuple(hosts), flavors, groups, tuple(servers), self._assumptions.texts())

    def trace(self) -> Trace:
        """Every request, met or not, from the first one on. Times are in seconds since 1970."""
        known, events, unknown = self._facts.servers, [], []
        uses = collections.Counter(server.name for server in known.values())
        for server_id, each in known.items():
            name = each.name if each.name and uses[each.name] == 1 else f"{each.name or 'server'}@{server_id}"
            flavor = self._tenants.flavor_of(each)
            if flavor is None or each.created is None or (each.is_deleted and each.ended is None):
                unknown.append(name)
                continue
            group, from_volume = self._tenants.group_of(server_id), bool(each.boots_from_volume)
            server = Server(name, "", flavor, group, zone=each.zone or None, boots_from_volume=from_volume)
            events.append((each.created, 1, Event(each.created, name, server.request)))
            if each.ended is not None:
                # Within one second, room is freed before it is asked for, but not before it was taken.
                ended = max(each.ended, each.created)
                events.append((ended, 2 * (ended == each.created), Event(ended, name)))
        if not events:
            fix = f"use --os-cloud, or add the output of: {commands.HISTORY}"
            raise InputError("no export gives a server's flavor and time of creation", fix=fix)
        if unknown:
            LOG.warning("the trace lacks %s of unknown flavor or times", some(unknown, "server"))
        if not any(each.is_deleted for each in known.values()):
            LOG.warning("no export lists a deleted server, so the trace only grows")
        events.sort(key=lambda entry: (*entry[:2], entry[2].name))
        return Trace(tuple(event for *_, event in events))


def emptied(inventory: Inventory) -> Inventory:
    """The cloud before its first server."""

    def bare(host: Host) -> Host:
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

    return dataclasses.replace(inventory, hosts=tuple(map(bare, inventory.hosts)), servers=())


def _huge_page_sizes(flavors: Iterable[Flavor]) -> set[int]:
    asked = {flavor.guest.page_size for flavor in flavors}
    sizes = {
        size for size in asked if isinstance(size, int) and size > SMALL_PAGE_KIB and not size & (size - 1)
    }
    return sizes or ({2048} if guests.LARGE in asked else set())
