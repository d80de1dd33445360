"""Read the records about PCI devices, and about the ports that ask for them."""

from __future__ import annotations

import collections

from nfv_scheduler.formats import limits
from nfv_scheduler.importing.device_facts import DeviceRow, FreePool, PciRequest, PortFacts
from nfv_scheduler.importing.facts import Facts
from nfv_scheduler.importing.record import Record
from nfv_scheduler.model.booleans import is_true
from nfv_scheduler.model.devices import device
from nfv_scheduler.model.devices.device import DevicePool, DeviceRequest, DeviceType, NumaPolicy
from nfv_scheduler.model.devices.port import MAX_PORTS, TUNNEL, TUNNEL_TYPES, Port, VnicType

_GONE = ("removed", "deleted")
_HELD = ("allocated", "claimed")
_BLOCKED = ("unavailable", "unclaimable")


def free_pools(record: Record) -> tuple[FreePool, ...] | None:
    """Read a compute node's ``pci_stats``, or return None if the record lacks that column."""
    document = record.mapping("pci_stats")
    if document is None:
        return None
    pools = record.nested(document).nested_list("objects")
    limits.enforce(len(pools), limits.POOLS_PER_HOST, "pools of devices in a host", record.where)
    return tuple(map(_free_pool, pools))


def _free_pool(record: Record) -> FreePool:
    tags = {key: value for key, value in (record.strings("tags") or {}).items() if value}
    kind, provider = tags.pop(device.TYPE, DeviceType.PCI), tags.pop("rp_uuid", None)
    physnet, address = tags.pop(device.PHYSNET, None), tags.pop("address", None)
    pool = DevicePool(
        record.integer("count", maximum=limits.DEVICES_PER_POOL) or 0,
        _device_type(kind, record),
        _cell(record),
        physnet,
        record.text("vendor_id") or None,
        record.text("product_id") or None,
        address=address,
        tags=tuple(tags.items()),
    )
    return FreePool(pool, provider)


def _device_type(text: str, record: Record) -> DeviceType:
    if text not in tuple(DeviceType):
        raise record.error(f"{text[:40]!r} is no type of device")
    return DeviceType(text)


def _cell(record: Record) -> int | None:
    """Read a device's NUMA node. Linux says -1 for none."""
    return None if record.text("numa_node") == "-1" else record.integer("numa_node", maximum=limits.CPUS)


def _id(record: Record, key: str) -> str:
    """Read a vendor's or a product's id. A spreadsheet drops its leading zeros."""
    return record.required(key).zfill(4)


def add_device(facts: Facts, record: Record, path: str) -> None:
    """Read a row of ``pci_devices``."""
    status = record.required("status")
    if record.is_deleted or status in _GONE:
        return
    if status not in ("available", *_HELD, *_BLOCKED):
        raise record.error(f"{status[:40]!r} is no status of a device")
    address = record.required("address")
    pool = DevicePool(
        1,
        _device_type(record.required("dev_type"), record),
        _cell(record),
        vendor_id=_id(record, "vendor_id"),
        product_id=_id(record, "product_id"),
        address=record.text("parent_addr") or address,
    )
    holder = record.required("instance_uuid") if status in _HELD else None
    row = DeviceRow(pool, status == "available", holder, record.text("request_id") or None, address)
    owner = record.text("host", "hypervisor_hostname") or record.integer("compute_node_id")
    if owner is None:
        raise record.error("this device has no host")
    facts.devices.setdefault(owner, {}).setdefault(address, row)


def pci_requests(entries: list[Record]) -> tuple[PciRequest, ...]:
    """Read the list that ``instance_extra`` and a request spec keep."""
    return tuple(map(_pci_request, entries))


def _pci_request(record: Record) -> PciRequest:
    request = DeviceRequest(
        record.integer("count", maximum=device.MAX_DEVICES) or 0,
        tuple(device.make_spec(spec.original) for spec in record.nested_list("spec")),
        _numa_policy(record, "numa_policy"),
        record.text("alias_name") or None,
    )
    return PciRequest(request, record.text("request_id") or None, record.text("requester_id") or None)


def _numa_policy(record: Record, key: str) -> NumaPolicy | None:
    text = record.text(key)
    try:
        return device.parse_numa_policy(text, key) if text else None
    except ValueError as error:
        raise record.error(str(error)) from None


def cached_ports(record: Record) -> tuple[PortFacts, ...]:
    """Read a server's ``network_info``, which is Nova's copy of its ports."""
    entries = record.nested_list("network_info")
    limits.enforce(len(entries), MAX_PORTS, "ports of a server", record.where)
    return tuple(map(_cached_port, entries))


def _cached_port(record: Record) -> PortFacts:
    profile, network = record.part("profile"), record.part("network").part("meta")
    physnet = TUNNEL if _flag(network, "tunneled") else network.text("physical_network")
    vnic_type, gap = _vnic_type(record.text("vnic_type"))
    if profile.fields.get("allocation"):
        gap = gap or "a guaranteed rate of unknown size"
    port = Port(
        physnet or profile.text("physical_network") or "", vnic_type, trusted=_flag(profile, "trusted")
    )
    return PortFacts(record.required("id"), port, gap=gap, slot=profile.text("pci_slot"))


def add_port(facts: Facts, record: Record, path: str) -> None:
    """Read a port of Neutron's."""
    profile = record.part("binding_profile")
    vnic_type, gap = _vnic_type(record.text("binding_vnic_type"))
    trusted = _flag(record, "trusted") if record.text("trusted") else _flag(profile, "trusted")
    policy = _numa_policy(record, "numa_affinity_policy")
    port = Port(profile.text("physical_network") or "", vnic_type, policy, trusted, _resources(record))
    network_id, server_id = record.text("network_id"), record.text("device_id")
    known = PortFacts(record.required("id"), port, network_id, server_id, gap, profile.text("pci_slot"))
    facts.ports.setdefault(known.id, known)


def _vnic_type(text: str | None) -> tuple[VnicType, str | None]:
    """Return a port's type, and a few words if it is one that the model lacks."""
    if text and text not in tuple(VnicType):
        return VnicType.NORMAL, f"the vNIC type {text[:40]}"
    return VnicType(text or VnicType.NORMAL), None


def _flag(record: Record, key: str) -> bool | None:
    text = record.text(key)
    return is_true(text) if text else None


def _resources(record: Record) -> tuple[tuple[str, int], ...]:
    """Read what a port asks of placement: one group, or since Yoga a list of them."""
    request = record.part("resource_request")
    amounts: collections.Counter[str] = collections.Counter()
    for group in request.nested_list("request_groups") or [request]:
        resources = group.part("resources")
        amounts.update({name.upper(): resources.integer(name) or 0 for name in resources.fields})
    return tuple(amounts.items())


def add_network(facts: Facts, record: Record, path: str) -> None:
    """Read a network of Neutron's. Like Nova, take the first physnet of one that has several segments."""
    segments = [*record.nested_list("segments"), record]
    physnet = next(filter(None, (segment.text("provider_physical_network") for segment in segments)), "")
    is_tunnel = record.text("provider_network_type") in TUNNEL_TYPES
    facts.networks.setdefault(record.required("id"), physnet or (TUNNEL if is_tunnel else ""))
