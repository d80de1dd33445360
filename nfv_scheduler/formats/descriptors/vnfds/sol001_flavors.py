"""A VDU's flavor. SOL001 leaves pages and NUMA cells to free-form maps, with ONAP's or Nova's keys."""

from __future__ import annotations

import json
import logging
import math

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import entries, items
from nfv_scheduler.formats.descriptors.vnfds.tosca import TopologyTemplate, size_in_bytes
from nfv_scheduler.formats.descriptors.vnfds.vnfd import PAGE_SIZE_SPEC, vdu_flavor
from nfv_scheduler.formats.inventory.host_reader import page_size_kib
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import CpuPolicy, PageSize
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.units import memory_text

LOG = logging.getLogger(__name__)

_ONAP_KEYS = {
    "memoryPageSize": PAGE_SIZE_SPEC,
    "logicalCpuPinningPolicy": "hw:cpu_policy",
    "logicalCpuThreadPinningPolicy": "hw:cpu_thread_policy",
}
# Where Tacker names a Nova flavor.
_TACKER_FLAVOR_NAME = (
    "requested_additional_capabilities",
    "properties",
    "requested_additional_capability_name",
)
_PINNING = {"static": CpuPolicy.DEDICATED, "dynamic": CpuPolicy.SHARED}


def flavor_of(topology: TopologyTemplate, name: str, vdu: Node, inventory: Inventory) -> Flavor:
    """Return the inventory's flavor that a VDU names, or else a flavor of the VDU's size."""
    compute = topology.value(vdu, "capabilities", "virtual_compute", "properties")
    if compute is None:
        fix = "give it capabilities.virtual_compute, unless it is a container, which needs no server"
        raise vdu.error(f"{name} states no CPUs and no memory", fix)
    # Messages should call it by the VDU's name, not "properties".
    compute = Node(compute.content, compute.path, compute.line, name)
    vcpus = topology.required(compute, "virtual_cpu", "num_virtual_cpu").integer(1, limits.CPUS)
    ram_bytes = size_in_bytes(topology.required(compute, "virtual_memory", "virtual_mem_size"))
    ram_mib = math.ceil(ram_bytes / 2**20)
    if named := topology.value(compute, *_TACKER_FLAVOR_NAME):
        if flavor := inventory.find_flavor(named.text()):
            if (flavor.vcpus, flavor.ram_mib) != (vcpus, ram_mib):
                sizes = (
                    f"{flavor.vcpus} CPUs and {memory_text(flavor.ram_mib)}, not {vcpus} and {ram_mib} MiB"
                )
                LOG.warning("%s: %s takes flavor %s, with %s", named.where, name, flavor.name, sizes)
            return flavor
        LOG.warning(
            "%s: the inventory lacks flavor %s, so %s has the VNFD's size", named.where, named.text(), name
        )
    disks = items(topology.value(compute, "virtual_local_storage"))
    disk_bytes = sum(size_in_bytes(topology.required(disk, "size_of_storage")) for disk in disks)
    disk_gib = math.ceil(disk_bytes / 2**30)
    with vdu.blamed():
        specs = _extra_specs(topology, vdu, compute)
    return vdu_flavor(name, vdu, inventory, specs, vcpus=vcpus, ram_mib=ram_mib, disk_gib=disk_gib)


def _extra_specs(topology: TopologyTemplate, vdu: Node, compute: Node) -> dict[str, str]:
    specs: dict[str, str] = {}
    for key in ("cpu_pinning_policy", "virtual_cpu_pinning_policy"):  # The first is that of the drafts.
        if pinning := topology.value(compute, "virtual_cpu", "virtual_cpu_pinning", key):
            specs["hw:cpu_policy"] = _PINNING[pinning.choice(_PINNING)]
    # Early ONAP packages have the page size as a property.
    for holder in (topology.value(vdu, "properties"), compute):
        if page_size := topology.value(holder, "mem_page_size"):
            specs[PAGE_SIZE_SPEC] = page_size.text().lower()
    if (numa := topology.value(compute, "virtual_memory", "numa_enabled")) and numa.boolean():
        specs["hw:numa_nodes"] = "1"
    capabilities = entries(topology.value(compute, "requested_additional_capabilities")).values()
    for requirements in (
        topology.value(compute, "compute_requirements"),
        topology.value(compute, "virtual_cpu", "vdu_cpu_requirements"),
        topology.value(compute, "virtual_memory", "vdu_mem_requirements"),
        *(topology.value(node, "logical_node_requirements") for node in items(compute, "logical_node")),
        *(topology.value(capability, "target_performance_parameters") for capability in capabilities),
    ):
        for key, node in entries(requirements).items():
            if key not in _ONAP_KEYS and ":" not in key:
                LOG.warning("%s: ignoring the requirement %s of %s", node.where, key, compute.key)
            elif value := topology.value(node):
                specs[_ONAP_KEYS.get(key, key)] = (
                    onap_value(value).lower() if key in _ONAP_KEYS else value.text()
                )
    if PAGE_SIZE_SPEC in specs and specs[PAGE_SIZE_SPEC] not in list(PageSize):
        # A page of "1 GB" is the 1 GiB page, whatever TOSCA means by GB.
        specs[PAGE_SIZE_SPEC] = str(page_size_kib(specs[PAGE_SIZE_SPEC]))
    return specs


def onap_value(node: Node) -> str:
    """Read a requirement of ONAP's, which is plain text, or wrapped in a mapping or in JSON."""
    try:
        wrapped = node.plain() if node.is_mapping else node.text()
        if isinstance(wrapped, str) and not wrapped.startswith("{"):
            return wrapped
        fields = json.loads(wrapped) if isinstance(wrapped, str) else wrapped
        return str(fields["configurationValue" if "configurationValue" in fields else "configuration-value"])
    except (ValueError, KeyError, RecursionError):
        raise node.error(f"{node.key} has no configurationValue", "check its JSON") from None
