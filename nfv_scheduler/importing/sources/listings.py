"""Tell what a record describes by its fields, and note what it says."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable

from nfv_scheduler.formats import limits
from nfv_scheduler.importing import topology
from nfv_scheduler.importing.facts import (
    AggregateFacts,
    Facts,
    FlavorFacts,
    GroupFacts,
    NodeFacts,
    ProviderFacts,
    ServerFacts,
    Stock,
    merge,
)
from nfv_scheduler.importing.record import Record
from nfv_scheduler.model.group import PREFIX
from nfv_scheduler.model.host import ZONE

#: Takes the facts, a record, and the path of its file.
Reader = Callable[[Facts, Record, str], None]

_MAX_RATIO = 1000
_VM_STATES = {"stopped": "SHUTOFF", "building": "BUILD", "resized": "VERIFY_RESIZE", "rescued": "RESCUE"}
_SERVER_SIGNS = (
    "instance_uuid",
    "vm_state",
    "display_name",
    "flavor",
    "flavor_name",
    "flavor_id",
    "networks",
)
_NODE_SIGNS = ("numa_topology", "hypervisor_type", "vcpus", "state")


def reader_for(record: Record) -> Reader | None:
    has = record.has
    is_identified = has("id", "uuid", "instance_uuid")
    if is_identified and (
        has(*_SERVER_SIGNS) or "InstanceNUMA" in str(record.fields.get("numa_topology"))[:99]
    ):
        return _server
    if has("binary") and has("host"):
        return _service
    if (has("hypervisor_hostname") and has(*_NODE_SIGNS)) or (has("host") and has("numa_topology")):
        return _node
    if has("zone_name") and has("host_name"):
        return _zone_member
    if has("resource_class") and has("total", "usage"):
        return _stock
    if record.fields.keys() == {"name"}:
        return _trait
    # These serve nothing that other exports do not say better: totals, candidates, a topology with no server.
    if has("running_vms", "inventory_used_capacity", "pagesize_kb", "zone_name"):
        return _nothing
    if not (is_identified and has("name")):
        return None
    for signs, reader in (
        (("ram",), _flavor),
        (("policy", "policies"), _group),
        (("availability_zone", "hosts"), _aggregate),
        (("generation",), _provider),
    ):
        if has(*signs):
            return reader
    return _project if len(record.fields) == 2 or has("domain_id") else None


def _nothing(facts: Facts, record: Record, path: str) -> None:
    pass


def _is_deleted(record: Record) -> bool:
    """The database marks a deleted row with its id."""
    mark = (record.text("deleted", "is_deleted") or "0").lower()
    return mark not in ("0", "false") or bool(record.text("deleted_at"))


def _state(record: Record, key: str, true: str, false: str) -> bool | None:
    word = (record.text(key) or "").lower()
    if word and word not in (true, false):
        raise record.error(f"{key} {word[:40]!r} is neither {true} nor {false}")
    return word == true if word else None


def _add_node(facts: Facts, node: NodeFacts) -> None:
    merge(facts.nodes, (node.host, node.hypervisor_hostname), node)
    if node.host and node.hypervisor_hostname:
        facts.host_of_hypervisor.setdefault(node.hypervisor_hostname, node.host)


def _node(facts: Facts, record: Record, path: str) -> None:
    if _is_deleted(record):
        return
    service = record.inner(record.fields["service"]) if record.fields.get("service") else record
    cpu_info = record.mapping("cpu_info") or {}
    # A table flattens nested keys.
    flat = {key.removeprefix("topology."): value for key, value in cpu_info.items() if isinstance(key, str)}
    layout = record.inner(cpu_info.get("topology") or flat)
    node = NodeFacts(
        host=service.text("service_host", "host") or None,
        hypervisor_hostname=record.text("hypervisor_hostname") or None,
        id=record.text("uuid", "id"),
        hypervisor_type=record.text("hypervisor_type"),
        enabled=_state(record, "status", "enabled", "disabled"),
        up=_state(record, "state", "up", "down"),
        cells=topology.host_cells(record),
        cell_count=layout.integer("cells", maximum=limits.CELLS_PER_HOST),
        threads_per_core=layout.integer("threads", maximum=64),
        vcpus=record.integer("vcpus", maximum=limits.CPUS),
        vcpus_used=record.integer("vcpus_used", maximum=limits.CPUS),
        memory_mib=record.integer("memory_mb", maximum=limits.MEMORY_MIB),
        memory_used_mib=record.integer("memory_mb_used", maximum=limits.MEMORY_MIB),
        disk_gib=record.integer("local_gb", maximum=limits.MEMORY_MIB),
        disk_used_gib=record.integer("local_gb_used", maximum=limits.MEMORY_MIB),
        cpu_ratio=record.number("cpu_allocation_ratio", maximum=_MAX_RATIO),
        ram_ratio=record.number("ram_allocation_ratio", maximum=_MAX_RATIO),
        disk_ratio=record.number("disk_allocation_ratio", maximum=_MAX_RATIO),
    )
    if not (node.host or node.hypervisor_hostname):
        raise record.error("this host has no name")
    _add_node(facts, node)


def _service(facts: Facts, record: Record, path: str) -> None:
    if record.text("binary") == "nova-compute" and not _is_deleted(record):
        enabled, up = _state(record, "status", "enabled", "disabled"), _state(record, "state", "up", "down")
        _add_node(facts, NodeFacts(record.required("host"), zone=record.text("zone"), enabled=enabled, up=up))


def _zone_member(facts: Facts, record: Record, path: str) -> None:
    if record.text("service_name") == "nova-compute":
        status = record.text("service_status")
        enabled, up = (status.startswith("enabled"), "XXX" not in status) if status else (None, None)
        zone = record.text("zone_name")
        _add_node(facts, NodeFacts(record.required("host_name"), zone=zone, enabled=enabled, up=up))


def _provider(facts: Facts, record: Record, path: str) -> None:
    if not record.text("parent_provider_uuid"):
        facts.provider_names[record.required("uuid", "id")] = record.required("name")


def _stock(facts: Facts, record: Record, path: str) -> None:
    resource_class = record.required("resource_class")
    if resource_class in ("VCPU", "PCPU", "MEMORY_MB", "DISK_GB"):
        most = limits.CPUS if "CPU" in resource_class else limits.MEMORY_MIB
        stock = Stock(
            record.integer("total", maximum=most),
            record.integer("reserved", maximum=most),
            record.number("allocation_ratio", maximum=_MAX_RATIO),
            record.integer("used", "usage", maximum=most * _MAX_RATIO if resource_class == "VCPU" else most),
        )
        owner = record.text("resource_provider") or path
        merge(facts.providers.setdefault(owner, ProviderFacts()).stocks, resource_class, stock)


def _trait(facts: Facts, record: Record, path: str) -> None:
    provider = facts.providers.setdefault(path, ProviderFacts())
    provider.traits = provider.traits or set()
    provider.traits.add(sys.intern(record.required("name")))


def _aggregate(facts: Facts, record: Record, path: str) -> None:
    if not _is_deleted(record):
        metadata = record.strings("properties", "metadata")
        zone = record.text(ZONE) or (metadata or {}).get(ZONE)
        name = record.name("name") or record.required("name")
        merge(facts.aggregates, name, AggregateFacts(zone, metadata, record.items("hosts")))


def _project(facts: Facts, record: Record, path: str) -> None:
    facts.projects[record.required("id", "uuid")] = record.name("name") or ""


def _flavor(facts: Facts, record: Record, path: str) -> None:
    flavor = _flavor_facts(record)
    merge(facts.flavors, flavor.name, flavor)


def _flavor_facts(record: Record) -> FlavorFacts:
    vcpus = record.integer("vcpus", maximum=limits.CPUS)
    ram = record.integer("ram", "memory_mb", maximum=limits.MEMORY_MIB)
    name = record.name("original_name", "name")
    if not name or vcpus is None or ram is None:
        raise record.error("a flavor lacks its name, CPUs or memory")
    disk, ephemeral, swap = (
        record.integer(*keys, maximum=limits.MEMORY_MIB) or 0
        for keys in (
            ("disk", "root_gb"),
            ("ephemeral", "os_flv_ext_data_ephemeral", "ephemeral_gb"),
            ("swap",),
        )
    )
    specs = record.strings("properties", "extra_specs")
    pairs = None if specs is None else tuple(sorted((sys.intern(k), sys.intern(v)) for k, v in specs.items()))
    return FlavorFacts(name, (vcpus, ram, disk, ephemeral, swap), record.text("flavorid", "id"), pairs)


def _group(facts: Facts, record: Record, path: str) -> None:
    rules = record.mapping("rules")
    limit = (
        None if rules is None else record.inner(rules).integer("max_server_per_host", maximum=limits.REPLICAS)
    )
    group = GroupFacts(
        record.name("name"),
        record.text("project_id"),
        next(iter(record.items("policy", "policies") or ()), None),
        record.items("members"),
        None if rules is None else limit or 0,
    )
    merge(facts.groups, record.required("uuid", "id"), group)


def _server(facts: Facts, record: Record, path: str) -> None:
    state, hints = record.text("vm_state"), record.strings("scheduler_hints") or {}
    status = record.text("status") or (state and _VM_STATES.get(state, state.upper())) or None
    host = record.text("os_ext_srv_attr_host", "host", "compute_host")
    if host and (hypervisor := record.text("os_ext_srv_attr_hypervisor_hostname", "node")):
        facts.host_of_hypervisor.setdefault(hypervisor, host)
    is_deleted = status == "DELETED" or _is_deleted(record)
    ended = record.time("deleted_at", "os_srv_usg_terminated_at", "terminated_at") if is_deleted else None
    if is_deleted or status == "SHELVED_OFFLOADED":
        ended = ended or record.time("updated", "updated_at")
    server = ServerFacts(
        name=record.name("name", "display_name"),
        host=host,
        status=status,
        project=record.text("project_id", "tenant_id") or None,
        group=hints.get("group") or next(iter(record.items("server_groups") or ()), None),
        limit_hints={key: value for key, value in hints.items() if key.startswith(PREFIX)} or None,
        zone=record.text("pinned_availability_zone"),
        boots_from_volume=_boots_from_volume(record),
        seats=topology.seats(record),
        created=record.time("created", "created_at"),
        ended=ended,
        is_deleted=is_deleted if status or record.has("deleted", "deleted_at") else None,
    )
    server.flavor_name, server.flavor = _flavor_of_server(record)
    _add_server(facts, record.required("instance_uuid", "uuid", "id"), server)


def _add_server(facts: Facts, server_id: str, server: ServerFacts) -> None:
    known = facts.servers.get(server_id)
    if known and known.host is not None and server.host is not None and known.host != server.host:
        facts.rival_hosts.setdefault(server_id, set()).add(server.host)
    merge(facts.servers, server_id, server)


def _boots_from_volume(record: Record) -> bool | None:
    key = next((key for key in ("image", "image_id", "image_ref") if record.has(key)), None)
    return None if key is None else not record.fields[key] or "booted from volume" in str(record.fields[key])


def _flavor_of_server(record: Record) -> tuple[str | None, FlavorFacts | None]:
    """Its name or id, and the server's own copy of it where the export has one."""
    value = record.fields.get("flavor")
    if isinstance(value, dict) or (isinstance(value, str) and (value.startswith("{") or "vcpus='" in value)):
        fields = record.mapping("flavor") or {}
        if "extra_specs" not in fields and isinstance(value, str):  # A table flattens nested keys.
            specs = {key[12:]: each for key, each in fields.items() if str(key).startswith("extra_specs.")}
            fields = {**fields, "extra_specs": specs}
        copy = record.inner(fields.get("cur", fields))
        return (None, _flavor_facts(copy)) if copy.has("vcpus") else (copy.text("id"), None)
    name = record.name("flavor_name", "flavor") or record.text("flavor_id")
    # `server show` once wrote "name (id)".
    return name and (re.sub(r" \([\w.-]+\)$", "", name) if record.has("addresses") else name), None
