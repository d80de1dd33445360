"""A VDU's flavor. SOL001 leaves pages and NUMA cells to free-form maps, with ONAP's or Nova's keys."""

from __future__ import annotations

import json
import logging
import math

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import entries, items
from nfv_scheduler.formats.descriptors.tosca import Topology, size_in_bytes
from nfv_scheduler.formats.inventory.flavor_reader import warn_of_unmodelled
from nfv_scheduler.formats.inventory.host_reader import page_size_kib
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.units import memory_text

LOG = logging.getLogger(__name__)

_PAGES = "hw:mem_page_size"
_ONAP_KEYS = {
    "memoryPageSize": _PAGES,
    "logicalCpuPinningPolicy": "hw:cpu_policy",
    "logicalCpuThreadPinningPolicy": "hw:cpu_thread_policy",
}
_PINNING = {"static": guests.DEDICATED, "dynamic": guests.SHARED}


def flavor_of(topology: Topology, name: str, vdu: Node, inventory: Inventory) -> Flavor:
    compute = topology.required(vdu, "capabilities", "virtual_compute", "properties")
    compute = Node(compute.content, compute.path, compute.line, name)
    vcpus = topology.required(compute, "virtual_cpu", "num_virtual_cpu").integer(1, limits.CPUS)
    ram_mib = math.ceil(
        size_in_bytes(topology.required(compute, "virtual_memory", "virtual_mem_size")) / 2**20
    )
    # This is how Tacker names a Nova flavor.
    path = ("requested_additional_capabilities", "properties", "requested_additional_capability_name")
    if named := topology.value(compute, *path):
        flavor = inventory.flavors.get(named.text())
        if flavor is None:
            LOG.warning(
                "%s: the inventory lacks flavor %s, so %s has the VNFD's size",
                named.where,
                named.text(),
                name,
            )
        elif (flavor.vcpus, flavor.ram_mib) != (vcpus, ram_mib):
            sizes = f"{flavor.vcpus} CPUs and {memory_text(flavor.ram_mib)}, not {vcpus} and {ram_mib} MiB"
            LOG.warning("%s: %s takes flavor %s, with %s", named.where, name, flavor.name, sizes)
        if flavor:
            return flavor
    disks = items(topology.value(compute, "virtual_local_storage"))
    disk_gib = math.ceil(
        sum(size_in_bytes(topology.required(each, "size_of_storage")) for each in disks) / 2**30
    )
    with vdu.blamed():
        flavor = Flavor(name, vcpus, ram_mib, disk_gib, extra_specs=_extra_specs(topology, compute))
    warn_of_unmodelled(flavor, vdu.where)
    return flavor


def _extra_specs(topology: Topology, compute: Node) -> dict[str, str]:
    specs = {}
    if pinning := topology.value(compute, "virtual_cpu", "virtual_cpu_pinning", "virtual_cpu_pinning_policy"):
        specs["hw:cpu_policy"] = _PINNING[pinning.choice(_PINNING)]
    if (numa := topology.value(compute, "virtual_memory", "numa_enabled")) and numa.boolean():
        specs["hw:numa_nodes"] = "1"
    capabilities = entries(topology.value(compute, "requested_additional_capabilities")).values()
    for requirements in (
        topology.value(compute, "compute_requirements"),
        topology.value(compute, "virtual_cpu", "vdu_cpu_requirements"),
        topology.value(compute, "virtual_memory", "vdu_mem_requirements"),
        *(topology.value(each, "logical_node_requirements") for each in items(compute, "logical_node")),
        *(topology.value(each, "target_performance_parameters") for each in capabilities),
    ):
        for key, node in entries(requirements).items():
            if key not in _ONAP_KEYS and ":" not in key:
                LOG.warning("%s: ignoring the requirement %s of %s", node.where, key, compute.key)
            elif value := topology.value(node):
                specs[_ONAP_KEYS.get(key, key)] = (
                    _onap_value(value).lower() if key in _ONAP_KEYS else value.text()
                )
    if specs.get(_PAGES, guests.ANY) not in (guests.SMALL, guests.LARGE, guests.ANY):
        # A page of "1 GB" is the 1 GiB page, whatever TOSCA means by GB.
        specs[_PAGES] = str(page_size_kib(specs[_PAGES]))
    return specs


def _onap_value(node: Node) -> str:
    try:
        wrapped = node.plain() if node.is_mapping else node.text()
        if isinstance(wrapped, str) and not wrapped.startswith("{"):
            return wrapped
        fields = json.loads(wrapped) if isinstance(wrapped, str) else wrapped
        return str(fields["configurationValue" if "configurationValue" in fields else "configuration-value"])
    except (ValueError, KeyError, RecursionError):
        raise node.error(f"{node.key} has no configurationValue", "check its JSON") from None
