"""The project, image, hints and ports of a server, a component or an event, which all state them alike."""

from __future__ import annotations

import functools
import re
from typing import Any

from nfv_scheduler.formats.inventory.device_reader import read_ports
from nfv_scheduler.formats.parsing.document import Record, optional_text
from nfv_scheduler.formats.parsing.settings import setting_texts, split_assignments
from nfv_scheduler.formats.parsing.table_reader import Column, aliases_of
from nfv_scheduler.formats.parsing.value import Value
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.image import Image
from nfv_scheduler.model.guests.request import Hints, Request
from nfv_scheduler.model.inventory import Server

#: As a table's columns. YAML takes the same names as keys.
COLUMNS = (
    Column("project", ("project_id", "tenant", "tenant_id")),
    Column("image_properties", ("image_property", "image_props")),
    Column("same_host"),
    Column("different_host"),
    Column("ports", ("port",)),
)
KEYS = tuple(column.name for column in COLUMNS)
ALIASES = aliases_of(COLUMNS)

# Spaces, commas or semicolons before the next KEY=. A value may hold a comma, as a set of CPUs does.
_BETWEEN_PROPERTIES = re.compile(r"[\s,;]+(?=[A-Za-z][^\s,;=]{0,254}\s*=)")
_BETWEEN_NAMES = re.compile(r"[\s,;]+")


def read_details(record: Record, flavor: Flavor | None) -> dict[str, Any]:
    """Return what the record states, as fields of a request, a server or a component."""
    details: dict[str, Any] = {}
    if project := optional_text(record, "project"):
        details["project"] = project
    if "image_properties" in record:
        value = record["image_properties"]
        with value.blamed():
            details["image"] = image = _image(value)
            if flavor:
                flavor.with_image(image)  # This checks the pair.
    if "same_host" in record or "different_host" in record:
        details["hints"] = Hints(_names(record, "same_host"), _names(record, "different_host"))
    if "ports" in record:
        details["ports"] = read_ports(record["ports"])
    return details


def details_document(source: Request | Server) -> dict[str, Any]:
    """Return the keys that ``read_details`` reads, without the empty ones."""
    fields = {
        "project": source.project,
        "image_properties": dict(source.image.properties),
        "same_host": list(source.hints.same_host),
        "different_host": list(source.hints.different_host),
        "ports": [port.text for port in source.ports],
    }
    return {key: value for key, value in fields.items() if value}


def _image(value: Value) -> Image:
    if isinstance(value, Node) and any(item.is_mapping for item in value.items()):
        return _shared_image(tuple(setting_texts(value).items()))
    texts = [item.text() for item in value.items()] if isinstance(value, Node) else [value.text()]
    properties: dict[str, str] = {}
    for text in texts:
        for key, stated in split_assignments(text.strip(" ,;"), _BETWEEN_PROPERTIES, _no_property):
            if properties.setdefault(key, stated) != stated:
                raise ValueError(f"the image property {key[:40]} has two values; keep one")
    return _shared_image(tuple(properties.items()))


def _no_property(part: str) -> ValueError:
    return ValueError(f"the image property {part[:40]!r} is not KEY=VALUE; write it like os_type=linux")


@functools.lru_cache(maxsize=4096)
def _shared_image(properties: tuple[tuple[str, str], ...]) -> Image:
    """Let the many servers of one image share one object."""
    return Image(dict(properties))


def _names(record: Record, key: str) -> tuple[str, ...]:
    if key not in record:
        return ()
    value = record[key]
    if isinstance(value, Node) and value.is_list:
        return tuple(item.text() for item in value.items())
    return tuple(name for name in _BETWEEN_NAMES.split(value.text()) if name)
