"""A host's shape or a flavor, named or described in a flag."""

from __future__ import annotations

import re

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory.flavor_reader import read_flavor
from nfv_scheduler.formats.inventory.host_reader import read_hosts
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.flavor import Flavor, pinned_flavor
from nfv_scheduler.model.host import Host
from nfv_scheduler.model.inventory import Inventory

_SHAPE_FLAG, _FLAVOR_FLAG = "--host-shape", "--flavor"
_SHAPE_EXAMPLE = "write it like cells=2,cpus=32,ram=128GiB"
# A comma before the next "key=". An extra spec's value may hold other commas.
_BETWEEN_PAIRS = re.compile(r",(?=\s*[\w:.]+\s*=)")
# These keys of a shape describe the whole host, and the others one cell.
_HOST_KEYS = ("disk", "cpu_allocation_ratio", "ram_allocation_ratio")


def read_shape(text: str, inventory: Inventory) -> tuple[Host, int | None]:
    """Read the shape of a new host, and the number of racks to spread over if it is stated.

    The text names a host of the inventory, or is like ``cells=2,cpus=32,ram=128GiB``, with sizes for one cell.
    """
    hosts = {host.name: host for host in inventory.hosts}
    values: dict[str, Node] = {}
    named_host = None
    for part in text.split(","):
        key, equals_sign, value = map(str.strip, part.partition("="))
        if equals_sign:
            if key.lower() in values:
                raise InputError(f"{key[:60]!r} is repeated", _SHAPE_FLAG, _SHAPE_EXAMPLE)
            values[key.lower()] = _node(value, key)
        elif key in hosts:
            named_host = hosts[key]
        else:
            fix = suggest(key, hosts) if hosts else _SHAPE_EXAMPLE
            raise InputError(f"{key[:60]!r} is no host and no key=value", _SHAPE_FLAG, fix)
    racks = values.pop("racks").integer(1, limits.HOSTS) if "racks" in values else None
    if named_host and values:
        raise InputError("it names a host and gives sizes too", _SHAPE_FLAG, "give one or the other")
    return named_host or _described_host(values), racks


def _described_host(values: dict[str, Node]) -> Host:
    """Build a host from a flag's values, by rewriting them as an entry of an inventory."""
    host = {key: values.pop(key) for key in _HOST_KEYS if key in values}
    pages = {key.removeprefix("pages_"): values.pop(key) for key in list(values) if key.startswith("pages_")}
    if "cells" not in values:
        raise InputError("it does not say how many NUMA cells a host has", _SHAPE_FLAG, "add cells=2")
    values["count"] = values.pop("cells")
    cells = _node({**values, "huge_pages": _node(pages, "pages")}, "the shape")
    return read_hosts(_node({**host, "name": _node("new", "name"), "cells": cells}, "the shape"), {})[0]


def read_flavor_flag(text: str, inventory: Inventory) -> Flavor:
    """Read a flavor's name, or a pinned flavor like ``cpus=8,ram=16GiB,cells=2`` with any extra specs."""
    if text in inventory.flavors:
        return inventory.flavors[text]
    if "=" not in text:
        fix = suggest(text, inventory.flavors) if inventory.flavors else "describe it, like cpus=8,ram=16GiB"
        raise InputError(f"no flavor is named {text[:60]!r}", fix=fix)
    values = {}
    for pair in _BETWEEN_PAIRS.split(text):
        key, _, value = map(str.strip, pair.partition("="))
        values[key] = _node(value, key, _FLAVOR_FLAG)
    specs = {key: values.pop(key) for key in list(values) if ":" in key}
    defaults = dict(pinned_flavor(1, 1).extra_specs)
    if "cells" in values:
        defaults["hw:numa_nodes"] = values.pop("cells").text()
    specs = {**{key: _node(value, key, _FLAVOR_FLAG) for key, value in defaults.items()}, **specs}
    return read_flavor(text, _node({**values, "extra_specs": _node(specs, "")}, "the flavor", _FLAVOR_FLAG))


def _node(content: dict[str, Node] | str, key: str, where: str = _SHAPE_FLAG) -> Node:
    return Node(content, where, 0, key)
