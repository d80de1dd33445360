"""What a workload's component and a trace's create have in common: a flavor, a group and a zone."""

from __future__ import annotations

from collections.abc import Mapping

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory import host_table_reader
from nfv_scheduler.formats.inventory.flavor_reader import read_flavors, referenced_flavor
from nfv_scheduler.formats.inventory.group_reader import RULE_ALIASES, GroupCollector, read_groups
from nfv_scheduler.formats.parsing.document import Record
from nfv_scheduler.formats.parsing.table_reader import Column
from nfv_scheduler.formats.parsing.yaml_reader import Node, check_version
from nfv_scheduler.model.flavor import Flavor, pinned_flavor
from nfv_scheduler.model.guest import MAX_GUEST_CELLS
from nfv_scheduler.model.inventory import Inventory

COLUMNS = (
    Column("flavor", ("flavour", "flavor_name")),
    Column("cpus", host_table_reader.CPU_NAMES),
    Column("ram_mb", host_table_reader.RAM.aliases, is_size=True),
    Column("cells", ("numa_cells", "numa_nodes", "numa")),
    Column("group", ("server_group", "group_name")),
    Column("policy", ("group_policy",)),
    Column("max_per_host", ("max_server_per_host", "f")),
    Column("max_per_rack"),
    Column("max_per_zone", ("max_per_az",)),
    host_table_reader.ZONE,
)
KEYS = tuple(column.name for column in COLUMNS)
ALIASES = {
    **{alias: column.name for column in COLUMNS for alias in column.aliases},
    **{
        f"{name}{unit}": "ram_mb" for name in ("ram", "memory") for unit in ("", "_mb", "_mib", "_gb", "_gib")
    },
    **RULE_ALIASES,
}
_SIZE_KEYS = ("cpus", "ram_mb", "cells")


class RequestReader:
    """Knows the inventory's flavors and groups, and those that the file defines above its list."""

    def __init__(self, inventory: Inventory, definitions: Mapping[str, Node] | None = None) -> None:
        definitions = definitions or {}
        check_version(definitions)
        self._flavors = {**inventory.flavors, **read_flavors(definitions.get("flavors"))}
        self.groups = GroupCollector({**inventory.groups, **read_groups(definitions.get("groups"))})

    def flavor(self, record: Record, where: str) -> Flavor:
        if "flavor" in record:
            flavor = referenced_flavor(record["flavor"], self._flavors)
            _check_sizes_agree(record, flavor)
            return flavor
        for key in ("cpus", "ram_mb"):
            if key not in record:
                raise InputError(f"{key} is missing or empty", where, "give cpus and ram_mb, or a flavor")
        cpus, ram_mib = record["cpus"].integer(1, limits.CPUS), record["ram_mb"].memory_mib(1)
        cells = record["cells"].integer(1, MAX_GUEST_CELLS) if "cells" in record else 1
        try:
            return pinned_flavor(cpus, ram_mib, cells)
        except ValueError as error:
            raise InputError(str(error).partition(": ")[2], where) from None


def _check_sizes_agree(record: Record, flavor: Flavor) -> None:
    for key, actual in zip(_SIZE_KEYS, (flavor.vcpus, flavor.ram_mib, max(1, len(flavor.guest.cells)))):
        if key in record:
            value = record[key]
            if (value.memory_mib() if key == "ram_mb" else value.integer()) != actual:
                raise value.invalid(
                    f"differs from flavor {flavor.name}", "give the flavor or the size, not both"
                )
