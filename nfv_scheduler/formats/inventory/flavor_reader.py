"""Flavors as inventories, workloads and traces define them."""

from __future__ import annotations

import dataclasses
import difflib
import hashlib
import logging
from collections.abc import Mapping

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing import quantities
from nfv_scheduler.formats.parsing.document import known_name, named_entries, optional_text
from nfv_scheduler.formats.parsing.settings import settings_of, texts_of
from nfv_scheduler.formats.parsing.value import Value, is_plain_integer
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.guests.flavor import Flavor

LOG = logging.getLogger(__name__)

_ALIASES = {
    **dict.fromkeys(("cpus", "cpu", "vcpu"), "vcpus"),
    **dict.fromkeys(quantities.keys_with_units("ram", "memory"), "ram"),
    **{f"{name}_{unit}": name for name in ("disk", "ephemeral") for unit in ("gb", "gib")},
    **dict.fromkeys(("swap_mb", "swap_mib"), "swap"),
    "properties": "extra_specs",
}
# The extra specs that shape a guest, so that a misspelling changes every answer.
_SHAPING_SPECS = {
    "hw:cpu_policy",
    "hw:cpu_thread_policy",
    "hw:cpu_dedicated_mask",
    "hw:emulator_threads_policy",
    "hw:mem_page_size",
    "hw:numa_nodes",
}


def read_flavors(node: Node | None) -> dict[str, Flavor]:
    return {name: read_flavor(name, entry) for name, entry in named_entries(node, "flavor").items()}


def read_flavor(name: str, node: Node) -> Flavor:
    fields = node.fields(("vcpus", "ram"), ("disk", "ephemeral", "swap", "extra_specs", "id"), _ALIASES)
    specs = settings_of(fields["extra_specs"]) if "extra_specs" in fields else {}
    with node.blamed():
        flavor = Flavor(
            name,
            vcpus=fields["vcpus"].integer(1, limits.CPUS),
            ram_mib=_ram_mib(fields["ram"]),
            disk_gib=fields["disk"].disk_gib() if "disk" in fields else 0,
            ephemeral_gib=fields["ephemeral"].disk_gib() if "ephemeral" in fields else 0,
            swap_mib=fields["swap"].memory_mib(unit="mib") if "swap" in fields else 0,
            extra_specs=texts_of(specs),
            id=optional_text(fields, "id"),
        )
    warn_of_unmodelled(flavor, node.where)
    _warn_of_misspelt(specs)
    return flavor


def _ram_mib(value: Value) -> int:
    text = value.text()
    is_surely_mib = is_plain_integer(text) and int(text) >= quantities.SURELY_MIB
    return value.memory_mib(minimum=1, unit="mib" if is_surely_mib else None)


def _warn_of_misspelt(specs: Mapping[str, Node]) -> None:
    for key in specs.keys() - _SHAPING_SPECS:
        if close := difflib.get_close_matches(key[:60].lower(), _SHAPING_SPECS, n=1, cutoff=0.88):
            LOG.warning(
                "%s: Nova ignores the extra spec %r; did you mean %r?", specs[key].where, key, close[0]
            )


def referenced_flavor(value: Value, flavors: Mapping[str, Flavor]) -> Flavor:
    """Read a flavor by its name, or written out in place: a server may outlive its flavor."""
    if not (isinstance(value, Node) and value.is_mapping):
        return flavors[known_name(value, flavors, "flavor")]
    fields = dict(value.entries())
    name = fields.pop("name", None)
    flavor = read_flavor(name.text() if name else "flavor", Node(fields, value.path, value.line, value.key))
    if name:
        return flavor
    # Equal flavors with no name get equal names, and different ones different names.
    digest = hashlib.sha256(repr(flavor).encode()).hexdigest()
    return dataclasses.replace(flavor, name=f"flavor-{digest[:8]}")


def warn_of_unmodelled(flavor: Flavor, where: str) -> None:
    if flavor.unmodelled:
        LOG.warning(
            "%s: flavor %s has %s, which Nova checks and we do not; answers for it are upper bounds",
            where,
            flavor.name,
            ", ".join(flavor.unmodelled),
        )
