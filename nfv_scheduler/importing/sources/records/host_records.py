"""Read the records about hosts: compute nodes, services, placement's providers and aggregates."""

from __future__ import annotations

import contextlib
import re
import sys

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.importing import topology
from nfv_scheduler.importing.facts import (
    AggregateFacts,
    ChildProvider,
    Facts,
    NodeFacts,
    ProviderFacts,
    ResourceClass,
    ResourceFacts,
    merge,
)
from nfv_scheduler.importing.record import Record
from nfv_scheduler.importing.sources.records import device_records
from nfv_scheduler.model.host import ZONE

_MAX_RATIO = 1000
_MAX_THREADS_PER_CORE = 64


def _either(record: Record, key: str, true_word: str, false_word: str) -> bool | None:
    """Read a field that holds one of two words."""
    word = (record.text(key) or "").lower()
    if not word:
        return None
    if word not in (true_word, false_word):
        raise record.error(f"{key} {word[:40]!r} is neither {true_word} nor {false_word}")
    return word == true_word


def _merge_node(facts: Facts, node: NodeFacts) -> None:
    merge(facts.nodes, (node.host, node.hypervisor_hostname), node)
    if node.host and node.hypervisor_hostname:
        facts.host_of_hypervisor.setdefault(node.hypervisor_hostname, node.host)


def _hypervisor_version(record: Record) -> int | None:
    """Only a weigher reads it, so one that a spreadsheet has rewritten is unknown, and no reason to stop."""
    text = record.text("hypervisor_version") or ""
    return int(text) if re.fullmatch("[0-9]{1,9}", text) else None


def _failed_builds(record: Record) -> int | None:
    """Read the count in the column ``stats``, which no API shows. A node that never built a server may lack it."""
    with contextlib.suppress(InputError):
        if record.has("stats"):
            return record.part("stats").integer("failed_builds") or 0
    return None


def add_node(facts: Facts, record: Record, path: str) -> None:
    if record.is_deleted:
        return
    # The API nests the service's host; the client and the database have it beside the rest.
    service = record.nested(record.fields["service"]) if record.fields.get("service") else record
    cpu_info = record.mapping("cpu_info") or {}
    # A table flattens nested keys.
    flattened = {
        key.removeprefix("topology."): value for key, value in cpu_info.items() if isinstance(key, str)
    }
    cpu_topology = record.nested(cpu_info.get("topology") or flattened)
    node = NodeFacts(
        host=service.text("service_host", "host") or None,
        hypervisor_hostname=record.text("hypervisor_hostname") or None,
        id=record.text("uuid", "id"),
        hypervisor_type=record.text("hypervisor_type"),
        hypervisor_version=_hypervisor_version(record),
        failed_builds=_failed_builds(record),
        enabled=_either(record, "status", "enabled", "disabled"),
        up=_either(record, "state", "up", "down"),
        cells=topology.host_cells(record),
        cell_count=cpu_topology.integer("cells", maximum=limits.CELLS_PER_HOST),
        threads_per_core=cpu_topology.integer("threads", maximum=_MAX_THREADS_PER_CORE),
        vcpus=record.integer("vcpus", maximum=limits.CPUS),
        vcpus_used=record.integer("vcpus_used", maximum=limits.CPUS),
        memory_mib=record.integer("memory_mb", maximum=limits.MEMORY_MIB),
        memory_used_mib=record.integer("memory_mb_used", maximum=limits.MEMORY_MIB),
        disk_gib=record.integer("local_gb", maximum=limits.MEMORY_MIB),
        disk_used_gib=record.integer("local_gb_used", maximum=limits.MEMORY_MIB),
        cpu_ratio=record.number("cpu_allocation_ratio", maximum=_MAX_RATIO),
        ram_ratio=record.number("ram_allocation_ratio", maximum=_MAX_RATIO),
        disk_ratio=record.number("disk_allocation_ratio", maximum=_MAX_RATIO),
        row=record.integer("id") if (record.text("id") or "").isdecimal() else None,
        free_devices=device_records.free_pools(record),
    )
    if not (node.host or node.hypervisor_hostname):
        raise record.error("this host has no name")
    _merge_node(facts, node)


def add_service(facts: Facts, record: Record, path: str) -> None:
    if record.text("binary") != "nova-compute" or record.is_deleted:
        return
    if record.is_of_silent_cell:
        facts.silent_hosts.add(record.required("host"))
        _merge_node(facts, NodeFacts(record.required("host")))
    else:
        # A date that a spreadsheet has rewritten is no reason to refuse the export.
        with contextlib.suppress(InputError):
            if heartbeat := record.time("updated_at"):
                facts.last_heartbeat = max(heartbeat, facts.last_heartbeat or heartbeat)
        enabled = _either(record, "status", "enabled", "disabled")
        up = _either(record, "state", "up", "down")
        _merge_node(
            facts, NodeFacts(record.required("host"), zone=record.text("zone"), enabled=enabled, up=up)
        )


def add_zone_member(facts: Facts, record: Record, path: str) -> None:
    """Read a row of ``availability zone list --long``."""
    if record.text("service_name") != "nova-compute":
        return
    node = NodeFacts(record.required("host_name"), zone=record.text("zone_name"))
    # The status reads "enabled :-) TIME", with XXX in place of the smile if the service is down.
    if status := record.text("service_status"):
        node.enabled, node.up = status.startswith("enabled"), "XXX" not in status
    _merge_node(facts, node)


def add_provider(facts: Facts, record: Record, path: str) -> None:
    """Read a provider, perhaps with its allocations. A root provider has the name of its hypervisor."""
    uuid, name = record.required("uuid", "id"), record.required("name")
    if parent := record.text("parent_provider_uuid"):
        facts.child_providers[uuid] = ChildProvider(name, record.text("root_provider_uuid") or parent)
    else:
        facts.provider_names[uuid] = name
    if record.has("allocations"):
        add_allocations(facts, record, uuid)


def add_allocations(facts: Facts, record: Record, path: str) -> None:
    """Read what each server holds of one provider."""
    allocations = {}
    for server_id, allocation in (record.mapping("allocations") or {}).items():
        resources = record.nested(allocation).part("resources")
        allocations[server_id] = {name.upper(): resources.integer(name) or 0 for name in resources.fields}
    facts.providers.setdefault(path, ProviderFacts()).allocations = allocations


def add_resource(facts: Facts, record: Record, path: str) -> None:
    """Read a row of a provider's inventory or usage."""
    name = record.required("resource_class")
    resource_class = ResourceClass.__members__.get(name)
    most = limits.MEMORY_MIB if resource_class else limits.WHOLE_NUMBER
    if resource_class in (ResourceClass.VCPU, ResourceClass.PCPU):
        most = limits.CPUS
    most_used = most * _MAX_RATIO if resource_class is ResourceClass.VCPU else most
    resource = ResourceFacts(
        total=record.integer("total", maximum=most),
        reserved=record.integer("reserved", maximum=most),
        ratio=record.number("allocation_ratio", maximum=_MAX_RATIO),
        used=record.integer("used", "usage", maximum=most_used),
        min_unit=record.integer("min_unit"),
        max_unit=record.integer("max_unit"),
        step_size=record.integer("step_size"),
    )
    owner = record.text("resource_provider") or path
    provider = facts.providers.setdefault(owner, ProviderFacts())
    if resource_class:
        merge(provider.resources, resource_class, resource)
    else:
        merge(provider.other_resources, name, resource)


def add_trait(facts: Facts, record: Record, path: str) -> None:
    provider = facts.providers.setdefault(path, ProviderFacts())
    provider.traits = provider.traits or set()
    provider.traits.add(sys.intern(record.required("name")))


def add_aggregate(facts: Facts, record: Record, path: str) -> None:
    if not record.is_deleted:
        metadata = record.strings("properties", "metadata")
        zone = record.text(ZONE) or (metadata or {}).get(ZONE)
        name = record.name("name") or record.required("name")
        merge(facts.aggregates, name, AggregateFacts(zone, metadata, record.items("hosts")))
