"""Tell what a record describes by its fields, and hand it to the reader of that kind."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from nfv_scheduler.importing.facts import Facts
from nfv_scheduler.importing.record import Record
from nfv_scheduler.importing.sources.delimited import Heading
from nfv_scheduler.importing.sources.records import (
    device_records,
    host_records,
    image_records,
    server_records,
)

#: Adds a record to the facts. The third argument is the path of the record's file.
Reader = Callable[[Facts, Record, str], None]

# These kinds may have fields of other kinds too, so they are looked for first. All fields of a set show one.
_KINDS_BY_ALL_FIELDS: tuple[tuple[set[str], Reader], ...] = (
    ({"address", "dev_type"}, device_records.add_device),
    ({"instance_uuid", "spec"}, server_records.add_request_spec),
    ({"instance_uuid", "key", "value"}, image_records.add_system_metadata),
    ({"id", "network_id", "binding_vnic_type"}, device_records.add_port),
    ({"id", "provider_network_type"}, device_records.add_network),
    ({"id", "segments"}, device_records.add_network),
    ({"id", "disk_format", "min_ram"}, image_records.add_image),
    ({"binary", "host"}, host_records.add_service),
)
# Beside a server's devices or ports, these show that a record tells of the server itself.
_OWN_SERVER_FIELDS = ("numa_topology", "flavor", "host", "vm_state", "display_name")
# Any one field of a set shows the kind.
_SERVER_FIELDS = (
    "instance_uuid",
    "vm_state",
    "display_name",
    "flavor",
    "flavor_name",
    "flavor_id",
    "networks",
)
_NODE_FIELDS = ("numa_topology", "pci_stats", "hypervisor_type", "vcpus", "state")
# Totals, allocation candidates, a topology with no server, and zones: other exports say these better.
_UNUSED_FIELDS = ("running_vms", "inventory_used_capacity", "pagesize_kb", "zone_name")
# The kinds that have an id and a name.
_NAMED_KINDS: tuple[tuple[tuple[str, ...], Reader], ...] = (
    (("ram",), server_records.add_flavor),
    (("policy", "policies"), server_records.add_group),
    (("availability_zone", "hosts"), host_records.add_aggregate),
    (("generation",), host_records.add_provider),
)


def add_records(facts: Facts, records: Iterable[Record], path: str) -> bool:
    """Add a file's records to the facts. Return False if they are of no kind that we know."""
    is_known = False
    for record in records:
        reader = _reader_for(record)
        if reader is None:
            if is_known:
                raise record.error("this record is unlike those before it")
            return False
        is_known = True
        if not isinstance(record, Heading):
            reader(facts, record, path)
    return is_known


def _reader_for(record: Record) -> Reader | None:
    has = record.has
    has_id = has("id", "uuid", "instance_uuid")
    for all_fields, reader in _KINDS_BY_ALL_FIELDS:
        if record.fields.keys() >= all_fields:
            return reader
    if has("instance_uuid") and has("pci_requests", "network_info") and not has(*_OWN_SERVER_FIELDS):
        return server_records.add_details
    if has_id and (has(*_SERVER_FIELDS) or _has_server_topology(record) or record.is_of_silent_cell):
        return server_records.add_server
    if (has("hypervisor_hostname") and has(*_NODE_FIELDS)) or (
        has("host") and has("numa_topology", "pci_stats")
    ):
        return host_records.add_node
    if has("zone_name") and has("host_name"):
        return host_records.add_zone_member
    if has("resource_class") and has("total", "usage"):
        return host_records.add_resource
    if record.fields.keys() == {"name"}:
        return host_records.add_trait
    if has("allocations") and not has_id:
        return host_records.add_allocations
    if has(*_UNUSED_FIELDS):
        return _ignore
    if not (has_id and has("name")):
        return None
    for fields, reader in _NAMED_KINDS:
        if has(*fields):
            return reader
    # `project list` has only the id and the name.
    if len(record.fields) == 2 or has("domain_id"):
        return server_records.add_project
    return None


def _has_server_topology(record: Record) -> bool:
    """Tell a server's topology from a host's by the class that its first characters name."""
    return "InstanceNUMA" in str(record.fields.get("numa_topology"))[:99]


def _ignore(facts: Facts, record: Record, path: str) -> None:
    pass
