"""Join what is known of each host. Services and aggregates use one name for it; the rest use another."""

from __future__ import annotations

import collections
import logging
import os
import re

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.device_facts import DeviceRow
from nfv_scheduler.importing.facts import Facts, NodeFacts, ProviderFacts, merge
from nfv_scheduler.model.units import name_some

LOG = logging.getLogger(__name__)

# A run of letters and digits.
_WORD = re.compile(r"[^\W_]+")


class HostNames:
    """Maps any name or UUID of a host to the name of its compute service."""

    def __init__(self, facts: Facts) -> None:
        nodes = facts.nodes.values()
        services = {node.host for node in nodes if node.host} | set(facts.host_of_hypervisor.values())
        services.update(host for aggregate in facts.aggregates.values() for host in aggregate.hosts or ())
        hypervisors = {node.hypervisor_hostname for node in nodes if node.hypervisor_hostname}
        hypervisors.update(facts.provider_names.values())

        self._names = {**facts.host_of_hypervisor, **{name: name for name in services}}
        self._pair_hypervisors(services, hypervisors)
        self._add_short_names({self._names[name] for name in (*services, *hypervisors)})
        ids = {node.id: node.host or node.hypervisor_hostname or "" for node in nodes if node.id}
        for uuid, name in {**ids, **facts.provider_names}.items():
            if "-" in uuid:  # Before API 2.53 an id is a row number.
                self._names.setdefault(uuid, self._names[name])
        self._children = {
            key: uuid for uuid, child in facts.child_providers.items() for key in (uuid, child.name)
        }

    def _pair_hypervisors(self, services: set[str], hypervisors: set[str]) -> None:
        """Pair cmp-1.example.net with the service cmp-1, where no other name of either kind starts so."""
        services_by_label, hypervisors_by_label = _by_first_label(services), _by_first_label(hypervisors)
        for name in hypervisors - self._names.keys():
            label = _first_label(name)
            matches = services_by_label.get(label, [])
            is_clear = len(matches) == 1 and len(hypervisors_by_label[label]) == 1
            self._names[name] = matches[0] if is_clear else name

    def _add_short_names(self, hosts: set[str]) -> None:
        for label, names in _by_first_label(hosts).items():
            if len(names) == 1:
                self._names.setdefault(label, names[0])

    def host(self, alias: str) -> str:
        """Return the name of the host's compute service, as far as it is known."""
        if alias in self._names:
            return self._names[alias]
        # An unknown cmp-1.example.net is the host cmp-1, but not the host cmp-1.example.org.
        short = self._names.get(_first_label(alias), alias)
        return short if "." not in short else alias

    def host_in_path(self, path: str) -> str | None:
        """Find the host whose name or UUID is in a file's name, or else in its folder's."""
        return _named_in_path(path, self._names)

    def child_in_path(self, path: str) -> str | None:
        """Find the UUID of the child provider that a path names. Its name starts with that of its host."""
        return _named_in_path(path, self._children) if self._children else None


def _named_in_path(path: str, known: dict[str, str]) -> str | None:
    """Look up the longest run of words in a file's name, or else in its folder's."""
    folder, file = os.path.split(path)
    for part in (file, os.path.basename(folder)):
        words = list(_WORD.finditer(part))
        spans = [
            part[first.start() : last.end()] for index, first in enumerate(words) for last in words[index:]
        ]
        if found := [span for span in spans if span in known]:
            return known[max(found, key=len)]
    return None


def _first_label(name: str) -> str:
    """Return a name without its DNS domain."""
    return name.partition(".")[0].lower()


def _by_first_label(names: set[str]) -> dict[str, list[str]]:
    found = collections.defaultdict(list)
    for name in names:
        found[_first_label(name)].append(name)
    return found


def joined_nodes(facts: Facts, names: HostNames) -> dict[str, NodeFacts]:
    """Merge the facts about each compute node, by its host's name."""
    nodes: dict[str, NodeFacts] = {}
    for node in facts.nodes.values():
        name = names.host(node.host or node.hypervisor_hostname or "")
        known = nodes.get(name, node)
        hypervisor_names = {known.hypervisor_hostname, node.hypervisor_hostname} - {None, name}
        if len(hypervisor_names) > 1 and known.hypervisor_type != "ironic":
            problem = f"host {name} has two compute nodes, {' and '.join(sorted(map(str, hypervisor_names)))}"
            raise InputError(problem, fix="export only rows with deleted = 0, of one cloud")
        merge(nodes, name, node)
    if bare_metal := [name for name, node in nodes.items() if node.hypervisor_type == "ironic"]:
        LOG.warning("left out %s of bare-metal nodes", name_some(bare_metal, "host"))
    return {name: node for name, node in nodes.items() if node.hypervisor_type != "ironic"}


def joined_providers(
    facts: Facts, names: HostNames
) -> tuple[dict[str, ProviderFacts], dict[str, ProviderFacts]]:
    """Merge the facts about each provider. Return the hosts' own by name, and those below them by UUID."""
    roots: dict[str, ProviderFacts] = {}
    children: dict[str, ProviderFacts] = {}
    nameless = []
    for path, provider in facts.providers.items():
        if uuid := names.child_in_path(path):
            _merge_provider(children.setdefault(uuid, ProviderFacts()), provider)
        elif name := names.host_in_path(path):
            _merge_provider(roots.setdefault(name, ProviderFacts()), provider)
        else:
            nameless.append(os.path.basename(path))
    for uuid, child in children.items():
        root = roots.setdefault(names.host(_root_of(uuid, facts)), ProviderFacts())
        root.children[facts.child_providers[uuid].name] = child
    if nameless:
        LOG.warning(
            "skipped %s from placement, which names no host; put a listed provider's name or UUID in the file's name",
            name_some(nameless, "file"),
        )
    return roots, children


def _merge_provider(known: ProviderFacts, new: ProviderFacts) -> None:
    for resource_class, resource in new.resources.items():
        merge(known.resources, resource_class, resource)
    for name, resource in new.other_resources.items():
        merge(known.other_resources, name, resource)
    if known.traits is None:
        known.traits = new.traits
    if known.allocations is None:
        known.allocations = new.allocations


def _root_of(uuid: str, facts: Facts) -> str:
    for _ in range(limits.NESTING):
        if uuid in facts.child_providers:
            uuid = facts.child_providers[uuid].ancestor
    return uuid


def joined_devices(facts: Facts, names: HostNames, nodes: dict[str, NodeFacts]) -> dict[str, list[DeviceRow]]:
    """Gather the rows of ``pci_devices`` by their host's name."""
    hosts_of_row = collections.defaultdict(list)
    for name, node in nodes.items():
        hosts_of_row[node.row].append(name)
    rows: dict[str, dict[str, DeviceRow]] = collections.defaultdict(dict)
    unmatched = []
    for owner, by_address in facts.devices.items():
        # Each Nova cell numbers its compute nodes anew.
        hosts = [names.host(owner)] if isinstance(owner, str) else hosts_of_row.get(owner, [])
        if len(hosts) == 1:
            rows[hosts[0]].update(by_address)
        else:
            unmatched.append(str(owner))
    if unmatched:
        text = "skipped the devices of %s, whose host no export tells; run: %s"
        LOG.warning(text, name_some(unmatched, "compute node"), commands.DEVICES)
    return {name: list(by_address.values()) for name, by_address in rows.items()}
