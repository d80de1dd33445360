"""The image properties that Nova knows, and the text that it turns each into. It drops all others."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping

from nfv_scheduler.model.booleans import is_true

_TEXTS = (
    "hw_auto_disk_config hw_cdrom_bus hw_cpu_policy hw_cpu_realtime_mask hw_cpu_thread_policy hw_disk_bus"
    " hw_disk_type hw_ephemeral_encryption_format hw_ephemeral_encryption_secret_uuid hw_firmware_type"
    " hw_floppy_bus hw_input_bus hw_machine_type hw_maxphysaddr_mode hw_mem_encryption_model hw_mem_page_size"
    " hw_pci_numa_affinity_policy hw_pointer_model hw_rescue_bus hw_rescue_device hw_rng_model hw_sound_model"
    " hw_tpm_model hw_tpm_version hw_usb_model hw_video_model hw_viommu_model hw_watchdog_action"
    " img_config_drive img_hv_requested_version img_owner_id img_root_device_name img_signature"
    " img_signature_certificate_uuid img_signature_hash_method img_signature_key_type os_admin_user"
    " os_command_line os_distro os_secure_boot"
)
_KEYWORDS = (
    "hw_architecture hw_emulation_architecture hw_scsi_model hw_vif_model hw_vm_mode img_hv_type os_type"
)
_FLAGS = (
    "hw_boot_menu hw_ephemeral_encryption hw_firmware_stateless hw_ipxe_boot hw_locked_memory hw_mem_encryption"
    " hw_pmu hw_qemu_guest_agent hw_time_hpet hw_vif_multiqueue_enabled hw_virtio_packed_ring img_bdm_v2"
    " img_bittorrent img_cache_in_nova img_hide_hypervisor_id img_linked_clone img_use_agent os_require_quiesce"
    " os_skip_agent_inject_files_at_boot os_skip_agent_inject_ssh"
)
_NUMBERS = (
    "hw_cpu_cores hw_cpu_max_cores hw_cpu_max_sockets hw_cpu_max_threads hw_cpu_sockets hw_cpu_threads"
    " hw_device_id hw_maxphysaddr_bits hw_numa_nodes hw_redirected_usb_ports hw_serial_port_count hw_video_ram"
    " img_compression_level img_version"
)
#: Older names, which count unless the present one is given too.
_PRESENT_NAME = {
    **{name: f"hw_{name}" for name in ("architecture", "auto_disk_config", "ipxe_boot", "vm_mode")},
    **{name: f"img_{name}" for name in ("bdm_v2", "bittorrent", "cache_in_nova", "owner_id")},
    "hypervisor_type": "img_hv_type",
    "hypervisor_version_requires": "img_hv_requested_version",
    "root_device_name": "img_root_device_name",
    "vmware_disktype": "hw_disk_type",
    "vmware_ostype": "os_distro",
}
_SYNONYMS = {
    **dict.fromkeys(("i386", "i486", "i586", "x86_32", "x86_32p"), "i686"),
    "amd64": "x86_64",
    "hv": "hvm",
    "pv": "xen",
    "xapi": "xen",
}


def _keyword(text: str) -> str:
    return _SYNONYMS.get(text.lower(), text.lower())


def _flag(text: str) -> str:
    return "True" if is_true(text) else ""


def _number(text: str) -> str:
    with contextlib.suppress(ValueError):
        return str(int(text) or "")
    return text


#: Each returns empty text for a value that Nova takes as false.
PARSERS: dict[str, Callable[[str], str]] = {
    **dict.fromkeys(_TEXTS.split(), str),
    **dict.fromkeys(_KEYWORDS.split(), _keyword),
    **dict.fromkeys(_FLAGS.split(), _flag),
    **dict.fromkeys(_NUMBERS.split(), _number),
}


def parse_properties(properties: Mapping[str, str]) -> dict[str, str]:
    """Return the properties that Nova knows and takes as true, such as ``{"hw_pmu": "True"}`` for ``yes``."""
    renamed = {_PRESENT_NAME[key]: value for key, value in properties.items() if key in _PRESENT_NAME}
    parsed = {
        key: PARSERS[key](value) for key, value in (renamed | dict(properties)).items() if key in PARSERS
    }
    return {key: value for key, value in parsed.items() if value}
