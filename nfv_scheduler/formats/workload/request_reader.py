"""What a workload's component and a trace's create have in common: a flavor, a group, a zone and the like."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory import boot_details, host_table_reader
from nfv_scheduler.formats.inventory.flavor_reader import read_flavors, referenced_flavor
from nfv_scheduler.formats.inventory.group_reader import RULE_COLUMNS, RULE_KEYS, GroupCollector, read_groups
from nfv_scheduler.formats.parsing import quantities
from nfv_scheduler.formats.parsing.document import Record, optional_text
from nfv_scheduler.formats.parsing.table_reader import Column, aliases_of
from nfv_scheduler.formats.parsing.yaml_reader import Node, check_version
from nfv_scheduler.model.guests.flavor import Flavor, pinned_flavor
from nfv_scheduler.model.guests.guest import MAX_GUEST_CELLS
from nfv_scheduler.model.inventory import Inventory

#: The fields of a request, as a table's columns. YAML takes the same names as keys.
COLUMNS = (
    Column("flavor", ("flavour", "flavor_name")),
    Column("cpus", host_table_reader.CPU_NAMES),
    Column("ram_mb", host_table_reader.RAM.aliases, is_size=True),
    Column("cells", ("numa_cells", "numa_nodes", "numa")),
    Column("group", ("server_group", "group_name")),
    *RULE_COLUMNS,
    host_table_reader.ZONE,
    *boot_details.COLUMNS,
)
ALIASES = aliases_of(COLUMNS) | dict.fromkeys(quantities.keys_with_units("ram", "memory"), "ram_mb")


class StatedRequest(NamedTuple):
    """A request as one row states it. Its group's rules are known only once all rows are read."""

    flavor: Flavor
    group_name: str | None
    #: The other fields that it states, by their names in a ``Request`` and a ``Component``.
    details: Mapping[str, Any]


class RequestReader:
    """Knows the inventory's flavors and groups, and those that the file defines above its list."""

    def __init__(self, inventory: Inventory, definitions: Mapping[str, Node] | None = None) -> None:
        definitions = definitions or {}
        check_version(definitions)
        self._flavors = {**inventory.flavors, **read_flavors(definitions.get("flavors"))}
        self.groups = GroupCollector({**inventory.groups, **read_groups(definitions.get("groups"))})

    def read(self, record: Record, where: str, default_group: str | None = None) -> StatedRequest:
        """Read a row's request, and note what the row says of its group."""
        group_name = optional_text(record, "group") or default_group
        if group_name is not None:
            self.groups.add(group_name, record, where)
        elif rule := next((key for key in RULE_KEYS if key in record), None):
            raise record[rule].error(f"{rule} is given, but no group", "name the group that it applies to")
        flavor = self._flavor(record, where)
        details = {"zone": optional_text(record, "zone"), **boot_details.read_details(record, flavor)}
        return StatedRequest(flavor, group_name, details)

    def _flavor(self, record: Record, where: str) -> Flavor:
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
            # The message starts with the flavor's name, which the user never gave.
            raise InputError(str(error).partition(": ")[2], where) from None


def _check_sizes_agree(record: Record, flavor: Flavor) -> None:
    sizes = {"cpus": flavor.vcpus, "ram_mb": flavor.ram_mib, "cells": max(1, len(flavor.guest.cells))}
    for key, actual in sizes.items():
        if key in record:
            value = record[key]
            stated = value.memory_mib() if key == "ram_mb" else value.integer()
            if stated != actual:
                raise value.invalid(
                    f"differs from flavor {flavor.name}", "give the flavor or the size, not both"
                )
