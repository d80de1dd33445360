"""Read the records about servers, and about their flavors, groups and projects."""

from __future__ import annotations

import re
import sys

from nfv_scheduler.formats import limits
from nfv_scheduler.importing import topology
from nfv_scheduler.importing.facts import (
    Facts,
    FlavorFacts,
    FlavorSizes,
    GroupFacts,
    ServerFacts,
    merge,
)
from nfv_scheduler.importing.record import Record
from nfv_scheduler.importing.sources.records import device_records, image_records

# The other states are their status in lower case.
_STATUS_OF_VM_STATE = {
    "stopped": "SHUTOFF",
    "building": "BUILD",
    "resized": "VERIFY_RESIZE",
    "rescued": "RESCUE",
}
# `server show` once wrote a flavor as "name (id)".
_TRAILING_ID = re.compile(r" \([\w.-]+\)$")


def add_project(facts: Facts, record: Record, path: str) -> None:
    facts.projects[record.required("id", "uuid")] = record.name("name") or ""


def add_flavor(facts: Facts, record: Record, path: str) -> None:
    flavor = _flavor_facts(record)
    merge(facts.flavors, flavor.name, flavor)


def _flavor_facts(record: Record) -> FlavorFacts:
    def size(*names: str) -> int | None:
        return record.integer(*names, maximum=limits.MEMORY_MIB)

    vcpus, ram_mib = record.integer("vcpus", maximum=limits.CPUS), size("ram", "memory_mb")
    name = record.name("original_name", "name")
    if not name or vcpus is None or ram_mib is None:
        raise record.error("a flavor lacks its name, CPUs or memory")
    sizes = FlavorSizes(
        vcpus,
        ram_mib,
        disk_gib=size("disk", "root_gb") or 0,
        ephemeral_gib=size("ephemeral", "os_flv_ext_data_ephemeral", "ephemeral_gb") or 0,
        swap_mib=size("swap") or 0,
    )
    specs = record.strings("properties", "extra_specs")
    flavor = FlavorFacts(name, sizes, record.text("flavorid", "id"))
    if specs is not None:
        # Every server brings a copy of its flavor, so the copies share their text.
        flavor.extra_specs = tuple(
            sorted((sys.intern(key), sys.intern(value)) for key, value in specs.items())
        )
    return flavor


def add_group(facts: Facts, record: Record, path: str) -> None:
    max_per_host = None
    if (rules := record.mapping("rules")) is not None:
        max_per_host = record.nested(rules).integer("max_server_per_host", maximum=limits.REPLICAS) or 0
    group = GroupFacts(
        name=record.name("name"),
        project=record.text("project_id"),
        policy=record.first_item("policy", "policies"),
        members=record.items("members"),
        max_per_host=max_per_host,
    )
    merge(facts.groups, record.required("uuid", "id"), group)


def add_server(facts: Facts, record: Record, path: str) -> None:
    server_id = record.required("instance_uuid", "uuid", "id")
    if record.is_of_silent_cell:
        facts.silent_servers.add(server_id)
        return
    add_details(facts, record, path)
    status, hints = _status(record), record.strings("scheduler_hints") or {}
    host = record.text("os_ext_srv_attr_host", "host", "compute_host")
    if host and (hypervisor := record.text("os_ext_srv_attr_hypervisor_hostname", "node")):
        facts.host_of_hypervisor.setdefault(hypervisor, host)
    is_deleted = status == "DELETED" or record.is_deleted
    ended = record.time("deleted_at", "os_srv_usg_terminated_at", "terminated_at") if is_deleted else None
    if is_deleted or status == "SHELVED_OFFLOADED":
        ended = ended or record.time("updated", "updated_at")
    server = ServerFacts(
        name=record.name("name", "display_name"),
        host=host,
        status=status,
        project=record.text("project_id", "tenant_id") or None,
        group=hints.get("group") or record.first_item("server_groups"),
        # A client may print no hints where the API is too old to tell.
        hints=hints if hints or (facts.is_live and record.has("scheduler_hints")) else None,
        shown_zone=record.text("os_ext_az_availability_zone", "availability_zone"),
        zone=record.text("pinned_availability_zone"),
        boots_from_volume=_boots_from_volume(record),
        cells=topology.server_cells(record),
        created=record.time("created", "created_at"),
        ended=ended,
        is_deleted=is_deleted if status or record.has("deleted", "deleted_at") else None,
    )
    server.flavor_name, server.flavor = _flavor_of_server(record)
    _read_image(record, server)
    _merge_server(facts, server_id, server)


def add_details(facts: Facts, record: Record, path: str) -> None:
    """Read the columns that the database has about a server's devices and ports."""
    server_id = record.required("instance_uuid", "uuid", "id")
    if record.has("pci_requests"):
        facts.pci_requests.setdefault(
            server_id, device_records.pci_requests(record.nested_list("pci_requests"))
        )
    if record.has("network_info"):
        facts.cached_ports.setdefault(server_id, device_records.cached_ports(record))


def add_request_spec(facts: Facts, record: Record, path: str) -> None:
    """Read a row of ``request_specs``: the request that Nova schedules a server's moves from."""
    spec = record.part("spec")
    if not spec.has("flavor"):
        raise record.error("spec is not a request spec")
    hints = spec.strings("scheduler_hints") or {}
    facts.request_specs.setdefault(
        record.required("instance_uuid"),
        ServerFacts(
            project=spec.text("project_id") or None,
            flavor=_flavor_facts(spec.part("flavor")),
            group=spec.part("instance_group").text("uuid") or hints.get("group"),
            hints=hints,
            zone=spec.text("availability_zone") or "",
            image=image_records.requested_image(spec.part("image")),
            pci_requests=device_records.pci_requests(spec.part("pci_requests").nested_list("requests")),
            boots_from_volume=spec.fields.get("is_bfv"),
        ),
    )


def _read_image(record: Record, server: ServerFacts) -> None:
    """Read what a server boots from. From API 2.98, it shows the properties of its image."""
    server.root_device = record.text("os_ext_srv_attr_root_device_name") or None
    image = record.fields.get("image")
    if isinstance(image, dict):
        server.image_id = record.nested(image).text("id")
        if isinstance(image.get("properties"), dict):
            server.image = image_records.image_properties(image["properties"])
    else:
        server.image_id = record.text("image_id", "image_ref") or None


def _merge_server(facts: Facts, server_id: str, server: ServerFacts) -> None:
    known = facts.servers.get(server_id)
    if known and known.host is not None and server.host is not None and known.host != server.host:
        facts.other_hosts.setdefault(server_id, set()).add(server.host)
    merge(facts.servers, server_id, server)


def _status(record: Record) -> str | None:
    """Read the status as the API words it. The database has a ``vm_state`` in its place."""
    if status := record.text("status"):
        return status
    if state := record.text("vm_state"):
        return _STATUS_OF_VM_STATE.get(state, state.upper())
    return None


def _boots_from_volume(record: Record) -> bool | None:
    for key in ("image", "image_id", "image_ref"):
        if record.has(key):
            image = record.fields[key]
            return not image or "booted from volume" in str(image)
    return None


def _flavor_of_server(record: Record) -> tuple[str | None, FlavorFacts | None]:
    """Return the flavor's name or id, or else the server's own copy of it, whichever the export has."""
    value = record.fields.get("flavor")
    is_spelt_out = isinstance(value, str) and (value.startswith("{") or "vcpus='" in value)
    if not is_spelt_out and not isinstance(value, dict):
        name = record.name("flavor_name", "flavor") or record.text("flavor_id")
        if name and record.has("addresses"):
            name = _TRAILING_ID.sub("", name)
        return name, None
    fields = record.mapping("flavor") or {}
    if is_spelt_out and "extra_specs" not in fields:  # A table flattens nested keys.
        prefix = "extra_specs."
        specs = {
            key.removeprefix(prefix): spec for key, spec in fields.items() if str(key).startswith(prefix)
        }
        fields = {**fields, "extra_specs": specs}
    # The database keeps the current flavor beside those of a resize.
    flavor = record.nested(fields.get("cur", fields))
    if flavor.has("vcpus"):
        return None, _flavor_facts(flavor)
    return flavor.text("id"), None
