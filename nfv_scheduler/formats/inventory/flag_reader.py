"""A host's shape or a flavor, named or described in a flag."""

from __future__ import annotations

import dataclasses
import re

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory.flavor_reader import read_flavor
from nfv_scheduler.formats.inventory.host_reader import read_hosts
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.devices.device import TYPE, DevicePool, DeviceType
from nfv_scheduler.model.guests.flavor import Flavor, pinned_flavor
from nfv_scheduler.model.host import Aggregate, Host
from nfv_scheduler.model.inventory import Inventory

_SHAPE_FLAG, _FLAVOR_FLAG = "--host-shape", "--flavor"
_SHAPE_EXAMPLE = "write it like cells=2,cpus=32,ram=128GiB"
# A comma before the next "key=". An extra spec's value may hold other commas.
_BETWEEN_PAIRS = re.compile(r",(?=\s*[\w:.]+\s*=)")
# These keys of a shape describe the whole host, and the others one cell.
_HOST_KEYS = ("disk", "cpu_allocation_ratio", "ram_allocation_ratio")
_AGGREGATE_KEYS = ("aggregates", "aggregate")
_LIST_KEYS = (*_AGGREGATE_KEYS, "traits")


def read_shape(text: str, inventory: Inventory) -> tuple[Host, int | None]:
    """Read the shape of a new host, and the number of racks to spread over if it is stated."""
    host_name, values = shape_parts(text, inventory, _SHAPE_FLAG)
    racks = values.pop("racks").integer(1, limits.HOSTS) if "racks" in values else None
    return shape_of(host_name, values, inventory, _SHAPE_FLAG), racks


def shape_parts(text: str, inventory: Inventory, flag: str) -> tuple[str | None, dict[str, Node]]:
    """Split a shape into the host of the inventory that it names, if any, and its values by key."""
    hosts = [host.name for host in inventory.hosts]
    values: dict[str, Node] = {}
    host_name = None
    for part in text.split(","):
        key, equals_sign, value = map(str.strip, part.partition("="))
        if equals_sign:
            if key.lower() in values:
                raise InputError(f"{key[:60]!r} is repeated", flag, _SHAPE_EXAMPLE)
            values[key.lower()] = _node(value, key, flag)
        elif key not in hosts:
            fix = suggest(key, hosts) if hosts else _SHAPE_EXAMPLE
            raise InputError(f"{key[:60]!r} is no host and no key=value", flag, fix)
        elif host_name:
            raise InputError(f"it names both {host_name} and {key}", flag, "name one host for one shape")
        else:
            host_name = key
    return host_name, values


def shape_of(host_name: str | None, values: dict[str, Node], inventory: Inventory, flag: str) -> Host:
    """Return the named host, or one like ``cells=2,cpus=32,ram=128GiB``. Aggregates and traits add to either."""
    listed = {key: _words(values.pop(key)) for key in _LIST_KEYS if key in values}
    if host_name and values:
        raise InputError("it names a host and gives sizes too", flag, "give one or the other")
    if host_name:
        host = next(host for host in inventory.hosts if host.name == host_name)
    else:
        host = _described_host(values, inventory, flag)
    added = [_aggregate(word, inventory, flag) for key in _AGGREGATE_KEYS for word in listed.get(key, ())]
    return dataclasses.replace(
        host,
        aggregates=tuple(dict.fromkeys([*host.aggregates, *added])),
        traits=host.traits.union(listed.get("traits", ())),
    )


def _words(node: Node) -> list[str]:
    """Split a list at spaces or plus signs, since commas part the keys."""
    return re.findall(r"[^\s+]+", node.text())


def _aggregate(name: str, inventory: Inventory, flag: str) -> Aggregate:
    known = {aggregate.name: aggregate for aggregate in inventory.aggregates}
    if name not in known:
        fix = suggest(name, known) if known else "list it under the inventory's aggregates"
        raise InputError(f"no aggregate is named {name[:60]!r}", flag, fix)
    return known[name]


def _described_host(values: dict[str, Node], inventory: Inventory, flag: str) -> Host:
    """Build a host from a flag's values, by rewriting them as an entry of an inventory."""
    host = {key: values.pop(key) for key in _HOST_KEYS if key in values}
    pages = {key.removeprefix("pages_"): values.pop(key) for key in list(values) if key.startswith("pages_")}
    if "cells" not in values:
        raise InputError("it does not say how many NUMA cells a host has", flag, "add cells=2")
    values["count"] = values.pop("cells")
    for key in ("vfs", "networks"):
        if key in values:
            values[key] = _node(" ".join(_words(values[key])), key, flag)
    devices = _words(values.pop("devices")) if "devices" in values else []
    cells = _node({**values, "huge_pages": _node(pages, "pages", flag)}, "the shape", flag)
    entry = _node({**host, "name": _node("new", "name", flag), "cells": cells}, "the shape", flag)
    shape = read_hosts(entry, {})[0]
    pools = [_pool(word, cell.id, inventory, flag) for cell in shape.cells for word in devices]
    return dataclasses.replace(shape, devices=(*shape.devices, *pools))


def _pool(word: str, cell: int, inventory: Inventory, flag: str) -> DevicePool:
    """Read one cell's devices of an alias, such as ``qat:16``."""
    name, _, count = word.replace("=", ":").partition(":")
    if name not in inventory.aliases:
        fix = (
            suggest(name, inventory.aliases) if inventory.aliases else "list it under the inventory's aliases"
        )
        raise InputError(f"no PCI alias is named {name[:60]!r}", flag, fix)
    spec = {key: value for key, value in inventory.aliases[name].specs[0] if value is not None}
    return DevicePool(
        _node(count or "1", "devices", flag).integer(1, limits.DEVICES_PER_POOL),
        DeviceType(spec.pop(TYPE, DeviceType.PCI)),
        cell,
        vendor_id=spec.pop("vendor_id", None),
        product_id=spec.pop("product_id", None),
        tags=tuple(spec.items()),
    )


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
    return read_flavor(
        text, _node({**values, "extra_specs": _node(specs, "", _FLAVOR_FLAG)}, "the flavor", _FLAVOR_FLAG)
    )


def _node(content: dict[str, Node] | str, key: str, where: str) -> Node:
    return Node(content, where, 0, key)
