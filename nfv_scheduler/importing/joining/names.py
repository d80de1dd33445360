"""Join what is known of each host. Services and aggregates use one name for it; the rest use another."""

from __future__ import annotations

import collections
import logging
import os
import re

from nfv_scheduler.errors import InputError
from nfv_scheduler.importing.assumptions import name_some
from nfv_scheduler.importing.facts import Facts, NodeFacts, ProviderFacts, merge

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
        """Find the host whose name or UUID is in a file's name, or else in its folder's. The longest wins."""
        folder, file = os.path.split(path)
        for part in (file, os.path.basename(folder)):
            words = list(_WORD.finditer(part))
            spans = [
                part[first.start() : last.end()]
                for index, first in enumerate(words)
                for last in words[index:]
            ]
            if found := [span for span in spans if span in self._names]:
                return self._names[max(found, key=len)]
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


def joined_providers(facts: Facts, names: HostNames) -> dict[str, ProviderFacts]:
    """Merge the facts about each provider, by its host's name."""
    providers: dict[str, ProviderFacts] = {}
    nameless = []
    for path, provider in facts.providers.items():
        if (name := names.host_in_path(path)) is None:
            nameless.append(os.path.basename(path))
            continue
        known = providers.setdefault(name, ProviderFacts())
        for resource_class, resource in provider.resources.items():
            merge(known.resources, resource_class, resource)
        if known.traits is None:
            known.traits = provider.traits
    if nameless:
        LOG.warning(
            "skipped %s from placement, which names no host; put a listed host's name or UUID in the file's name",
            name_some(nameless, "file"),
        )
    return providers
