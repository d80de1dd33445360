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

_WHERE = "--host-shape"
_HOST_KEYS = ("disk", "cpu_allocation_ratio", "ram_allocation_ratio")


def read_shape(text: str, inventory: Inventory) -> tuple[Host, int | None]:
    """The host, and the racks to spread over if they are stated.

    The text names a host of the inventory, or is like ``cells=2,cpus=32,ram=128GiB``, with sizes for one cell.
    """
    hosts = {host.name: host for host in inventory.hosts}
    values: dict[str, Node] = {}
    like = None
    for part in text.split(","):
        key, is_pair, value = (each.strip() for each in part.partition("="))
        if not is_pair and key in hosts:
            like = hosts[key]
        elif not is_pair or key.lower() in values:
            fix = suggest(key, hosts) if hosts and not is_pair else "write it like cells=2,cpus=32,ram=128GiB"
            raise InputError(
                f"{key[:60]!r} is {'repeated' if is_pair else 'no host and no key=value'}", _WHERE, fix
            )
        else:
            values[key.lower()] = _node(value, key)
    racks = values.pop("racks").integer(1, limits.HOSTS) if "racks" in values else None
    if like and values:
        raise InputError("it names a host and gives sizes too", _WHERE, "give one or the other")
    return like or _described(values), racks


def _described(values: dict[str, Node]) -> Host:
    host = {key: values.pop(key) for key in _HOST_KEYS if key in values}
    pages = {key.removeprefix("pages_"): values.pop(key) for key in list(values) if key.startswith("pages_")}
    if "cells" not in values:
        raise InputError("it does not say how many NUMA cells a host has", _WHERE, "add cells=2")
    values["count"] = values.pop("cells")
    cells = _node({**values, "huge_pages": _node(pages, "pages")}, "the shape")
    return read_hosts(_node({**host, "name": _node("new", "name"), "cells": cells}, "the shape"), {})[0]


def read_flavor_flag(text: str, inventory: Inventory) -> Flavor:
    """A flavor of the inventory, or a pinned one like ``cpus=8,ram=16GiB,cells=2`` with any extra specs."""
    if text in inventory.flavors:
        return inventory.flavors[text]
    if "=" not in text:
        fix = suggest(text, inventory.flavors) if inventory.flavors else "describe it, like cpus=8,ram=16GiB"
        raise InputError(f"no flavor is named {text[:60]!r}", fix=fix)
    pairs = (map(str.strip, part.split("=", 1)) for part in re.split(r",(?=\s*[\w:.]+\s*=)", text))
    values = {key: _node("".join(value), key, "--flavor") for key, *value in pairs}
    specs = {key: values.pop(key) for key in list(values) if ":" in key}
    defaults = dict(pinned_flavor(1, 1).extra_specs)
    if "cells" in values:
        defaults["hw:numa_nodes"] = values.pop("cells").text()
    specs = {**{key: _node(value, key, "--flavor") for key, value in defaults.items()}, **specs}
    return read_flavor(text, _node({**values, "extra_specs": _node(specs, "")}, "the flavor", "--flavor"))


def _node(content: dict[str, Node] | str, key: str, where: str = _WHERE) -> Node:
    return Node(content, where, 0, key)
