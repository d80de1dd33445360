"""Read an image's properties, from Glance or from one of Nova's copies, into the form that Glance has."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Mapping

from nfv_scheduler.importing.facts import Facts, ImageProperties
from nfv_scheduler.importing.record import Record
from nfv_scheduler.model.guests.image import DISK_FORMAT

# Nova reads no other properties.
_READ_BY_NOVA = re.compile(rf"(?:hw_|os_|img_|trait:).+|architecture|vm_mode|hypervisor_type|{DISK_FORMAT}")
# Glance's own fields, and those that bear on no host and are long or secret.
_LEFT_OUT = re.compile(
    r"os_(?:hash_.*|hidden|glance_.*|command_line|encrypt_.*)|img_(?:signature.*|.*mappings?)|.*_secret_uuid"
)
_STORED_PREFIX = "image_"
_SHAPE_PREFIXES = ("hw_cpu_policy", "hw_cpu_thread_policy", "hw_cpu_realtime", "hw_mem_page_size", "hw_numa_")


def shapes_guest(keys: Iterable[str]) -> bool:
    """Tell whether any of these properties asks for pinning, pages or cells."""
    return any(key.startswith(_SHAPE_PREFIXES) for key in keys)


def image_properties(properties: Mapping[str, object]) -> ImageProperties:
    """Keep the properties that can bear on placement. Many servers have the same, so they share their text."""
    return {
        sys.intern(key): sys.intern(str(value))
        for key, value in properties.items()
        if _READ_BY_NOVA.fullmatch(str(key)) and not _LEFT_OUT.fullmatch(key) and value not in (None, "")
    }


def add_image(facts: Facts, record: Record, path: str) -> None:
    """Read an image of Glance's. The API has its properties beside its fields, and the client nests them."""
    properties = {**record.original, **(record.mapping("properties") or {})}
    facts.images.setdefault(record.required("id"), image_properties(properties))


def add_system_metadata(facts: Facts, record: Record, path: str) -> None:
    """Read a row of ``instance_system_metadata``."""
    key = record.required("key")
    if key.startswith(_STORED_PREFIX) and not record.is_deleted:
        properties = facts.stored_images.setdefault(record.required("instance_uuid"), {})
        properties.update(image_properties({key.removeprefix(_STORED_PREFIX): record.text("value")}))


def requested_image(image: Record) -> ImageProperties:
    """Read the image of a request spec, in which Nova has parsed some properties into lists."""
    parsed = image.part("properties")
    properties = {**parsed.original, DISK_FORMAT: image.text(DISK_FORMAT)}
    for trait in parsed.items("traits_required") or ():
        properties[f"trait:{trait}"] = "required"
    for key in ("hw_numa_cpus", "hw_numa_mem"):
        by_cell = properties.pop(key, None) or []
        if not isinstance(by_cell, list):
            raise image.error(f"{key} is not a list")
        for cell, value in enumerate(by_cell):
            properties[f"{key}.{cell}"] = ",".join(map(str, value)) if isinstance(value, list) else value
    return image_properties(properties)
