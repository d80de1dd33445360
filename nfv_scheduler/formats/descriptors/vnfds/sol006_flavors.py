"""The flavor that OSM makes for a VDU of a SOL006 VNFD."""

from __future__ import annotations

import logging
import math

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import at, by_id, items, required, unprefixed
from nfv_scheduler.formats.descriptors.vnfds.vnfd import PAGE_SIZE_SPEC, vdu_flavor
from nfv_scheduler.formats.parsing.document import known_name
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import CpuPolicy, PageSize, ThreadPolicy
from nfv_scheduler.model.inventory import Inventory

LOG = logging.getLogger(__name__)

_CPU_POLICY, _THREAD_POLICY = "hw:cpu_policy", "hw:cpu_thread_policy"
_PAGE_SIZES = {
    "LARGE": PageSize.LARGE,
    "SMALL": PageSize.SMALL,
    "PREFER_LARGE": PageSize.ANY,
    "SIZE_2MB": "2MB",
    "SIZE_1GB": "1GB",
}
_PINNING = {
    **dict.fromkeys(("static", "dedicated"), CpuPolicy.DEDICATED),
    **dict.fromkeys(("dynamic", "shared"), CpuPolicy.SHARED),
}
# How a NUMA node counts its CPUs. Each way pins them, with its own policy for threads.
_THREADS_BY_COUNT = {
    "paired-threads": ThreadPolicy.REQUIRE,
    "num-cores": ThreadPolicy.ISOLATE,
    "num-threads": ThreadPolicy.PREFER,
}


def flavor_of(vnfd: Node, name: str, vdu: Node, inventory: Inventory) -> Flavor:
    computes = by_id(vnfd, "virtual-compute-desc")
    compute = computes[known_name(required(vdu, "virtual-compute-desc"), computes, "virtual-compute-desc")]
    cpu, memory = required(compute, "virtual-cpu"), required(compute, "virtual-memory")
    for node, key in (
        (compute, "request-additional-capability"),
        (compute, "compute-requirements"),
        (compute, "logical-node"),
        (cpu, "vdu-cpu-requirements"),
        (memory, "vdu-mem-requirements"),
    ):
        if unread := at(node, key):
            LOG.warning("%s: ignoring the %s of %s", unread.where, key, name)
    specs = _numa_specs(name, memory)
    _add_pinning(specs, name, cpu)
    if page_size := at(memory, "mempage-size"):
        specs[PAGE_SIZE_SPEC] = _PAGE_SIZES[page_size.choice(_PAGE_SIZES)]
    vcpus = required(cpu, "num-virtual-cpu").integer(1, limits.CPUS)
    # The model says GB, and OSM multiplies by 1024.
    ram_mib = math.ceil(required(memory, "size").number(maximum=limits.MEMORY_MIB // 1024) * 1024)
    return vdu_flavor(name, vdu, inventory, specs, vcpus=vcpus, ram_mib=ram_mib, **_disks(vnfd, vdu))


def _disks(vnfd: Node, vdu: Node) -> dict[str, int]:
    """Size the flavor's disks. The first storage is the root disk; persistent and further ones are volumes."""
    storages = by_id(vnfd, "virtual-storage-desc")
    sizes = {"disk_gib": 0}
    for index, reference in enumerate(items(vdu, "virtual-storage-desc")):
        storage = storages[known_name(reference, storages, "virtual-storage-desc")]
        stated_size, stated_kind = at(storage, "size-of-storage"), at(storage, "type-of-storage")
        size = math.ceil(stated_size.number(maximum=limits.MEMORY_MIB)) if stated_size else 0
        kind = unprefixed(stated_kind).text() if stated_kind else "root-storage"
        if index == 0 and kind != "persistent-storage":
            sizes["disk_gib"] = size
        if kind == "ephemeral-storage":
            sizes["ephemeral_gib"] = size
        elif kind == "swap-storage":
            sizes["swap_mib"] = size  # OSM hands Nova the number as it stands.
    return sizes


def _add_pinning(specs: dict[str, str], name: str, cpu: Node) -> None:
    if policy := at(cpu, "pinning", "policy"):
        specs[_CPU_POLICY] = _PINNING[policy.choice(_PINNING)]
    threads = at(cpu, "pinning", "thread-policy")
    if specs.get(_CPU_POLICY) != CpuPolicy.DEDICATED:
        specs.pop(_THREAD_POLICY, None)
        if threads:
            LOG.warning(
                "%s: ignoring the thread-policy of %s, whose CPUs are not pinned", threads.where, name
            )
    elif threads and threads.text().lower() in ("avoid", "separate"):
        LOG.warning(
            "%s: Nova has no thread policy %s, so it is read as isolate", threads.where, threads.text()
        )
        specs[_THREAD_POLICY] = ThreadPolicy.ISOLATE
    elif threads:
        specs[_THREAD_POLICY] = threads.choice(ThreadPolicy)


def _numa_specs(name: str, memory: Node) -> dict[str, str]:
    nodes, count = items(memory, "numa-node-policy", "node"), at(memory, "numa-node-policy", "node-cnt")
    cell_count = max(len(nodes), count.integer(0, limits.CELLS_PER_HOST) if count else 0)
    if not cell_count:
        enabled = at(memory, "numa-enabled")
        return {"hw:numa_nodes": "1"} if enabled and enabled.boolean() else {}
    specs = {"hw:numa_nodes": str(cell_count)}
    for key, policy in _THREADS_BY_COUNT.items():
        if any(at(node, key) for node in nodes):
            specs |= {_CPU_POLICY: CpuPolicy.DEDICATED, _THREAD_POLICY: policy}
            break
    if cell_count == 1:
        return specs
    # Nova takes the CPUs and the memory of every cell, or of none.
    if len(nodes) == cell_count and all(at(node, "vcpu") and at(node, "memory-mb") for node in nodes):
        for index, node in enumerate(nodes):
            cpus = (str(required(vcpu, "id").integer(0, limits.CPUS)) for vcpu in items(node, "vcpu"))
            specs[f"hw:numa_cpus.{index}"] = ",".join(cpus)
            specs[f"hw:numa_mem.{index}"] = str(required(node, "memory-mb").integer(1))
    elif any(at(node, "vcpu") or at(node, "memory-mb") for node in nodes):
        message = "%s: not every NUMA node of %s states both vcpu and memory-mb, so they get equal shares"
        LOG.warning(message, nodes[0].where, name)
    return specs
