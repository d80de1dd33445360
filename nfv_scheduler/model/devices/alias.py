"""Read PCI aliases as Nova does, from the objects that ``[pci] alias`` holds."""

from __future__ import annotations

import dataclasses
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from nfv_scheduler.model.booleans import is_true
from nfv_scheduler.model.devices import device
from nfv_scheduler.model.devices.device import Alias, DeviceType, NumaPolicy

#: The keys of one definition, beside its ``name``.
KEYS = (
    "vendor_id",
    "product_id",
    "device_type",
    "numa_policy",
    "live_migratable",
    "resource_class",
    "traits",
    "capability_type",
)


def aliases_from_lines(lines: Iterable[str]) -> dict[str, Alias]:
    """Read the values of ``[pci] alias``. Raises ValueError for what Nova would refuse."""
    aliases: dict[str, Alias] = {}
    for line in lines:
        try:
            definition = json.loads(line)
        except (ValueError, RecursionError):
            definition = None
        if not isinstance(definition, dict) or not str(definition.get("name") or "").strip():
            raise ValueError(f'an alias must be one JSON object with a "name", not {line[:60]!r}')
        add_definition(aliases, str(definition.pop("name")).strip(), definition)
    return aliases


def add_definition(aliases: dict[str, Alias], name: str, definition: Mapping[str, Any]) -> None:
    """Add one definition. A further one of the same name is an alternative."""
    if unknown := sorted(definition.keys() - KEYS):
        raise ValueError(f"alias {name} has the unknown key {unknown[0][:40]!r}; use {', '.join(KEYS)}")
    spec = {key: str(value) for key, value in definition.items() if value is not None}
    policy = device.parse_numa_policy(spec.pop("numa_policy", "legacy"), f"the numa_policy of alias {name}")
    for key in spec.keys() & {"vendor_id", "product_id"}:
        check_id(spec[key], f"the {key} of alias {name}")
    if kind := spec.pop("device_type", None):
        if kind not in tuple(DeviceType):
            raise ValueError(
                f"alias {name} has the device_type {kind[:40]!r}; use type-VF, type-PF or type-PCI"
            )
        spec[device.TYPE] = kind
    if device.LIVE_MIGRATABLE in spec:
        spec[device.LIVE_MIGRATABLE] = str(is_true(spec[device.LIVE_MIGRATABLE])).lower()
    earlier = aliases.get(name, Alias(name, (), policy))
    if earlier.numa_policy != policy or any(dict(other).get(device.TYPE) != kind for other in earlier.specs):
        raise ValueError(
            f"the definitions of alias {name} differ in numa_policy or device_type; make them agree"
        )
    aliases[name] = dataclasses.replace(earlier, specs=(*earlier.specs, device.make_spec(spec)))


def check_id(text: str, what: str) -> str:
    """Return a vendor's or a product's id, or raise ValueError."""
    if not re.fullmatch(r"[0-9a-fA-F]{4}", text):
        raise ValueError(f"{what} cannot be {text[:40]!r}; give four hexadecimal digits, such as 8086")
    return text


def definitions_of(alias: Alias) -> list[dict[str, str | None]]:
    """Return what ``add_definition`` reads, once for each alternative."""
    policy = {} if alias.numa_policy == NumaPolicy.LEGACY else {"numa_policy": str(alias.numa_policy)}
    return [
        {**{"device_type" if key == device.TYPE else key: value for key, value in spec}, **policy}
        for spec in alias.specs
    ]
