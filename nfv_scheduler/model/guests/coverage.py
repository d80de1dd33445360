"""For each of Nova's extra specs and image properties, whether our answers take it into account.

A test holds these tables against Nova's own lists, so a key that a new release adds must be entered here.
"""

from __future__ import annotations

import enum
import functools
import re


class Coverage(enum.Enum):
    #: Answers are exact with it.
    MODELLED = enum.auto()
    #: It has no bearing on where a server can go.
    NO_EFFECT = enum.auto()
    #: It makes Nova refuse hosts for something that the model lacks, so answers name it.
    NAMED = enum.auto()
    #: It is modelled, unless its numbered group has a standard class or no class. Then answers name it.
    BY_GROUP = enum.auto()


#: ComputeCapabilitiesFilter compares an extra spec that has no prefix with the host's attribute of its name.
_HOST_STATE = (
    "aggregates allocation_candidates cell_uuid cpu_allocation_ratio cpu_info disk_allocation_ratio"
    " disk_mb_used failed_builds free_disk_mb free_ram_mb host host_ip hypervisor_hostname hypervisor_type"
    " hypervisor_version instances limits metrics nodename num_instances num_io_ops numa_topology pci_stats"
    " ram_allocation_ratio service stats supported_instances total_usable_disk_gb total_usable_ram_mb updated"
    " uuid vcpus_total vcpus_used"
)

#: The first pattern that matches the whole key decides.
_EXTRA_SPECS = (
    (Coverage.MODELLED, r"resources:(VCPU|PCPU|MEMORY_MB|DISK_GB)|trait:.*|os:secure_boot"),
    (Coverage.MODELLED, r"hw:cpu_(policy|thread_policy|dedicated_mask|realtime|realtime_mask)"),
    (Coverage.MODELLED, r"hw:(emulator_threads_policy|mem_page_size|numa_nodes|numa_cpus\..*|numa_mem\..*)"),
    (Coverage.MODELLED, r"pci_passthrough:alias|hw:pci_numa_affinity_policy"),
    (Coverage.BY_GROUP, r"(resources|trait)[^:]*:.*"),
    (Coverage.NAMED, r"accel:.*|capabilities:.*|" + "|".join(_HOST_STATE.split())),
    (Coverage.NAMED, r"hw:(pmem|tpm_.*|mem_encryption.*|ephemeral_encryption.*|maxphysaddr_.*)"),
    (Coverage.NAMED, r"hw:(viommu_model|virtio_packed_ring|sound_model|usb_model|redirected_usb_ports)"),
    (Coverage.MODELLED, r"aggregate_instance_extra_specs:.*|[^:]*|nfv:.*"),
    (Coverage.NO_EFFECT, r"(quota|hw_rng|hw_video|vmware):.*|hw:cpu_(max_)?(cores|sockets|threads)"),
    (Coverage.NO_EFFECT, r"hw:(boot_menu|hide_hypervisor_id|locked_memory|pmu|serial_port_count)"),
    (Coverage.NO_EFFECT, r"hw:(vif_multiqueue_enabled|watchdog_action)"),
)

#: Image properties for which Nova asks placement for a trait or a resource, whatever its options.
IMAGE_ALWAYS_CHECKED = frozenset(
    {
        "hw_ephemeral_encryption",
        "hw_firmware_stateless",
        "hw_maxphysaddr_mode",
        "hw_mem_encryption",
        "hw_sound_model",
        "hw_tpm_version",
        "hw_virtio_packed_ring",
    }
)
#: Those that ImagePropertiesFilter compares with the hypervisor, of which an inventory says nothing.
IMAGE_CHECKED_BY_FILTER = frozenset({"hw_architecture", "hw_vm_mode", "img_hv_type"})
#: Those that become traits under [scheduler] image_metadata_prefilter.
IMAGE_CHECKED_BY_PREFILTER = frozenset(
    {
        "hw_architecture",
        "hw_cdrom_bus",
        "hw_disk_bus",
        "hw_emulation_architecture",
        "hw_video_model",
        "hw_vif_model",
        "hw_viommu_model",
    }
)


@functools.lru_cache(maxsize=4096)
def coverage_of(extra_spec: str) -> Coverage | None:
    """Say how an extra spec is covered, or return None for a key that Nova does not know either."""
    return next((coverage for coverage, keys in _EXTRA_SPECS if re.fullmatch(keys, extra_spec)), None)
