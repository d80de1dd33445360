"""Facts into an inventory."""

from __future__ import annotations

import collections
import dataclasses
import logging
from collections.abc import Iterable, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions
from nfv_scheduler.importing.facts import Facts, NodeFacts, ProviderFacts
from nfv_scheduler.importing.joining import aggregates, history, providers, weights
from nfv_scheduler.importing.joining.devices import DeviceJoiner
from nfv_scheduler.importing.joining.guests.flavors import Flavors
from nfv_scheduler.importing.joining.guests.groups import Groups
from nfv_scheduler.importing.joining.guests.servers import ImportedServer, Servers, add_request_specs
from nfv_scheduler.importing.joining.hosts import HostBuilder
from nfv_scheduler.importing.joining.names import HostNames, joined_devices, joined_nodes, joined_providers
from nfv_scheduler.importing.joining.settings import joined_settings
from nfv_scheduler.importing.record import EXPORT_AGAIN
from nfv_scheduler.model.explanations.assumption import Unknown
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import PageSize
from nfv_scheduler.model.host import SMALL_PAGE_KIB, Host
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.pinning import pin_clashes
from nfv_scheduler.model.units import name_some
from nfv_scheduler.model.workload import Trace

LOG = logging.getLogger(__name__)

_DEFAULT_HUGE_PAGE_KIB = 2048


class Assembly:
    """Joins the facts about one cloud into the model's classes."""

    def __init__(self, facts: Facts) -> None:
        add_request_specs(facts)
        self._facts = facts
        self._names = HostNames(facts)
        self._assumptions = Assumptions()
        self._settings = joined_settings(facts, self._assumptions)
        self._flavors = Flavors(facts, self._assumptions)
        self._groups = Groups(facts, self._names, self._flavors, self._assumptions)
        self._servers = Servers(facts, self._names, self._flavors, self._groups, self._assumptions)
        self._nodes = joined_nodes(facts, self._names)
        self._providers, self._child_providers = joined_providers(facts, self._names)
        self._device_rows = joined_devices(facts, self._names, self._nodes)

    def inventory(self, rack_key: str) -> Inventory:
        """Build the cloud as it is. ``rack_key`` is the aggregates' metadata key that names a rack."""
        self._note_silent_cells()
        placed = list(self._servers.placed())
        builders = self._host_builders(placed)
        memberships = aggregates.memberships(self._facts, self._names, builders, rack_key, self._assumptions)
        as_booted = (imported.server.flavor.with_image(imported.server.image) for imported in placed)
        # What servers ask for beyond the flavors, by their images, counts too.
        flavors = [*self._flavors.by_name.values(), *{id(flavor): flavor for flavor in as_booted}.values()]
        page_sizes = _huge_page_sizes(flavors)
        asked_traits = {trait for flavor in flavors for trait, _ in flavor.traits}
        hosts: list[Host] = []
        servers: list[Server] = []
        for name, builder in builders.items():
            try:
                host, servers_of_host = self._with_devices(*builder.build(page_sizes, memberships[name]))
            except ValueError as error:
                raise InputError(str(error), fix=EXPORT_AGAIN) from None
            builder.note_unknown_traits(asked_traits)
            hosts.append(host)
            servers += (self._servers.in_zone(server, host) for server in servers_of_host)
        _warn_of_doubts(builders, servers)
        unplaced = list(self._servers.unplaced())
        self._servers.note_guesses([*servers, *unplaced], hosts)
        self._note_unknown_devices(hosts, flavors, servers)
        unknown = {
            Unknown.HINTS: self._servers.of_unknown_hints([*servers, *unplaced]),
            **weights.unknowns(hosts, self._nodes),
        }
        return Inventory(
            weights.with_versions(hosts, self._nodes),
            self._flavors.by_name,
            {group.name: group for group in self._groups.by_id.values()},
            _by_name(servers),
            self._assumptions.texts(),
            aliases=self._settings.aliases,
            empty_aggregates=aggregates.without_hosts(self._facts, hosts),
            unplaced=_by_name(unplaced),
            cell_strategy=self._settings.cell_strategy,
            taken=self._taken(),
            assumed_of=self._assumptions.subjects(),
            unknown={kind.value: tuple(sorted(names)) for kind, names in unknown.items() if names},
        )

    def _taken(self) -> int | None:
        """Say when the cloud was so. A heartbeat is a better witness than a file's date, which copying changes."""
        moment = self._facts.read_at or self._facts.last_heartbeat or self._facts.oldest_export
        return int(moment) if moment else None

    def trace(self) -> Trace:
        return history.trace_of(self._facts, self._servers)

    def _note_silent_cells(self) -> None:
        for name in sorted(self._facts.silent_hosts):
            text = (
                "The Nova cell of {} did not answer, so it is left out or marked as down. Import again later."
            )
            self._assumptions.add(text, "host", name)
        for server_id in sorted(self._facts.silent_servers - self._facts.servers.keys()):
            text = "Left out {} in a Nova cell that did not answer. Groups may have members there."
            self._assumptions.add(text, "server", server_id)
        for what in self._facts.unread:
            self._assumptions.add(f"Nova did not list its {what} while a Nova cell was down.")

    def _host_builders(self, placed: Iterable[ImportedServer]) -> dict[str, HostBuilder]:
        """Gather what is known of each host, and leave out those whose size no export gives."""
        servers: dict[str, list[ImportedServer]] = collections.defaultdict(list)
        for imported in placed:
            servers[imported.server.host].append(imported)
        with_inventory = (name for name, provider in self._providers.items() if provider.resources)
        names = sorted({*self._nodes, *servers, *with_inventory})
        limits.enforce(len(names), limits.HOSTS, "hosts", "")
        builders = {}
        for name in names:
            node, provider = self._nodes.get(name, NodeFacts()), self._providers.get(name, ProviderFacts())
            is_silent = name in self._facts.silent_hosts
            if is_silent:
                node = dataclasses.replace(node, up=False)
            builder = HostBuilder(name, node, provider, servers[name], self._assumptions)
            if builder.has_capacity:
                builders[name] = builder
            elif not is_silent:
                text = "Left out {} of unknown CPUs and memory, with any servers there."
                self._assumptions.add(f"{text} Export: {commands.PROVIDER_INVENTORY}", "host", name)
        if not builders:
            fix = f"add the output of: {commands.HOST_CELLS}; or of: {commands.PROVIDER_INVENTORY}"
            raise InputError("no export gives a host's CPUs and memory", fix=fix)
        return builders

    def _with_devices(self, host: Host, servers: list[Server]) -> tuple[Host, list[Server]]:
        """Add a host's PCI devices and its providers of other classes, and what its servers hold of them."""
        free = self._nodes.get(host.name, NodeFacts()).free_devices
        if free:
            free = tuple(providers.with_placement_tags(pool, self._child_providers) for pool in free)
        joiner = DeviceJoiner(host, self._settings.aliases, self._servers.ports, self._assumptions)
        host, servers = joiner.join(free, self._device_rows.get(host.name, ()), servers)
        root = self._providers.get(host.name, ProviderFacts())
        return providers.with_providers(
            host, {providers.ROOT: root, **root.children}, servers, self._assumptions
        )

    def _note_unknown_devices(
        self, hosts: Sequence[Host], flavors: Sequence[Flavor], servers: Sequence[Server]
    ) -> None:
        """Say what is missing, in a cloud that shows any sign of PCI devices."""
        asked = {request.alias for flavor in flavors for request in flavor.guest.devices if request.alias}
        for alias in sorted(asked - self._settings.aliases.keys()):
            text = "No nova.conf defines the PCI {}, so those devices are not counted. Give that of nova-api."
            self._assumptions.add(text, "alias name", alias)
        has_sriov_port = any(port.device_request(None) for server in servers for port in server.ports)
        if asked or has_sriov_port or any(host.devices for host in hosts):
            for host in hosts:
                if not host.devices and self._nodes.get(host.name, NodeFacts()).free_devices is None:
                    text = f"The PCI devices of {{}} are unknown, and taken as none. Export: {commands.HOST_CELLS}"
                    self._assumptions.add(text, "host", host.name)


def _warn_of_doubts(builders: dict[str, HostBuilder], servers: Sequence[Server]) -> None:
    fuller_hosts = [name for name, builder in builders.items() if builder.has_unlisted_servers]
    if servers and fuller_hosts:
        LOG.warning(
            "placement has more in use on %s than the listed servers take; it counts, but cannot be moved."
            " Check that every project's servers are listed",
            name_some(fuller_hosts, "host"),
        )
    for clash in pin_clashes(servers):
        LOG.warning("%s", clash)


def _by_name(servers: Iterable[Server]) -> tuple[Server, ...]:
    return tuple(sorted(servers, key=lambda server: (server.name, server.id)))


def _huge_page_sizes(flavors: Iterable[Flavor]) -> set[int]:
    """Collect the huge page sizes, in KiB, that flavors ask for. A real size is a power of two."""
    asked = {flavor.guest.page_size for flavor in flavors}
    sizes = {
        size for size in asked if isinstance(size, int) and size > SMALL_PAGE_KIB and size.bit_count() == 1
    }
    if not sizes and PageSize.LARGE in asked:
        return {_DEFAULT_HUGE_PAGE_KIB}
    return sizes
