"""The servers that an inventory lists."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory import boot_details
from nfv_scheduler.formats.inventory.device_reader import read_held_devices
from nfv_scheduler.formats.inventory.flavor_reader import referenced_flavor
from nfv_scheduler.formats.inventory.host_reader import page_size_kib
from nfv_scheduler.formats.inventory.provider_reader import read_allocations
from nfv_scheduler.formats.parsing.document import known_name
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.bulk import quick_constructor
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import Host, layout_numbers
from nfv_scheduler.model.inventory import CellClaim, Server

#: The optional keys that refer to nothing else in the file, with their readers. Each is a field of Server.
_PLAIN_FIELDS: dict[str, Callable[[Node], Any]] = {
    "zone": Node.text,
    "status": lambda node: node.text() or "ACTIVE",
    "boots_from_volume": Node.boolean,
    "project_id": Node.text,
}
#: More such keys, in which every server differs.
_OWN_FIELDS: dict[str, Callable[[Node], Any]] = {"id": Node.text, "created": Node.moment}
_REQUIRED_KEYS = ("name", "host", "flavor")
_USUAL_KEYS = frozenset({*_REQUIRED_KEYS, "group", "cells"})
_REMEMBERED_NODES = 2**16
_SHARED_KEYS = (*_PLAIN_FIELDS, *boot_details.KEYS)
_OPTIONAL_KEYS = ("group", "cells", "devices", "allocations", *_OWN_FIELDS, *_SHARED_KEYS)
_FEWEST_KEYS, _ALL_KEYS = frozenset(_REQUIRED_KEYS), frozenset({*_REQUIRED_KEYS, *_OPTIONAL_KEYS})
_ALIASES = {
    "uuid": "id",
    "availability_zone": "zone",
    "server_group": "group",
    "cell": "cells",
    **{alias: key for alias, key in boot_details.ALIASES.items() if alias not in _PLAIN_FIELDS},
}
_content_of = operator.attrgetter("content")
_new_server = quick_constructor(Server)


def read_servers(
    node: Node, hosts: Mapping[str, Host], flavors: Mapping[str, Flavor], groups: Mapping[str, Group]
) -> tuple[Server, ...]:
    limits.enforce(len(node.items()), limits.REPLICAS, "servers", node.where)
    servers = []
    line_of: dict[str, int] = {}
    reader = _ServerReader(hosts, flavors, groups)
    for entry in node.items():
        server = reader.read(entry)
        identity = server.id or server.name
        if identity in line_of:
            fix = f"keep this or line {line_of[identity]}, or give each its own id"
            raise entry.error(f"server {identity} appears twice", fix)
        line_of[identity] = entry.line
        servers.append(server)
    return tuple(servers)


def read_unplaced(
    node: Node, flavors: Mapping[str, Flavor], groups: Mapping[str, Group]
) -> tuple[Server, ...]:
    """Read the servers that have no host, and so no cells and no devices."""
    limits.enforce(len(node.items()), limits.REPLICAS, "servers", node.where)
    servers = []
    for entry in node.items():
        fields = entry.fields(("name", "flavor"), ("group", *_OWN_FIELDS, *_SHARED_KEYS), _ALIASES)
        flavor = referenced_flavor(fields["flavor"], flavors)
        group = groups[known_name(fields["group"], groups, "group")] if "group" in fields else None
        others = _shared_fields(fields, flavor) | _own_fields(fields)
        servers.append(Server(fields["name"].text(), "", flavor, group, **others))
    return tuple(servers)


class _ServerReader:
    """In a large file equal values share one node, so what a node means is worked out once."""

    def __init__(
        self, hosts: Mapping[str, Host], flavors: Mapping[str, Flavor], groups: Mapping[str, Group]
    ) -> None:
        remembered = functools.lru_cache(maxsize=_REMEMBERED_NODES)
        self._host = remembered(lambda node: hosts[known_name(node, hosts, "host")])
        self._group = remembered(lambda node: groups[known_name(node, groups, "group")])
        self._flavor = remembered(lambda node: referenced_flavor(node, flavors))
        self._layout_of = layout_numbers(hosts.values())
        self._claims: dict[tuple[Node, int, int], tuple[CellClaim, ...]] = {}
        self._shared: dict[tuple[Node | None, ...], dict[str, Any]] = {}

    def read(self, entry: Node) -> Server:
        fields = entry.entries()
        is_as_we_write_it = _FEWEST_KEYS <= fields.keys() <= _ALL_KEYS
        if not is_as_we_write_it or None in map(_content_of, fields.values()):
            fields = entry.fields(_REQUIRED_KEYS, _OPTIONAL_KEYS, _ALIASES)
        host, flavor = self._host(fields["host"]), self._flavor(fields["flavor"])
        others = {} if _USUAL_KEYS.issuperset(fields) else self._other_fields(fields, host, flavor)
        group = self._group(fields["group"]) if "group" in fields else None
        claims: tuple[CellClaim, ...] = ()
        if "cells" in fields:
            as_booted = flavor.with_image(others["image"]) if "image" in others else flavor
            key = (fields["cells"], self._layout_of[host.name], len(as_booted.guest.cells))
            if key not in self._claims:
                self._claims[key] = _claims(fields["cells"], host, as_booted)
            claims = self._claims[key]
        return _new_server(fields["name"].text(), host.name, flavor, group, claims, **others)

    def _other_fields(self, fields: Mapping[str, Node], host: Host, flavor: Flavor) -> dict[str, Any]:
        nodes = (fields["flavor"], *map(fields.get, _SHARED_KEYS))
        if nodes not in self._shared:
            self._shared[nodes] = _shared_fields(fields, flavor)
        others = self._shared[nodes] | _own_fields(fields)
        if "devices" in fields:
            others["devices"] = read_held_devices(fields["devices"], host)
        if "allocations" in fields:
            others["allocations"] = read_allocations(fields["allocations"], host)
        return others


def _shared_fields(fields: Mapping[str, Node], flavor: Flavor) -> dict[str, Any]:
    """Read the optional fields that hold on any host, and that many servers have alike."""
    asked = boot_details.read_details(fields, flavor)
    for key, read in _PLAIN_FIELDS.items():
        if key in fields:
            asked[key] = read(fields[key])
    if "project_id" in asked and "project" not in asked:
        asked["project"] = asked.pop("project_id")
    return asked


def _own_fields(fields: Mapping[str, Node]) -> dict[str, Any]:
    return {key: read(fields[key]) for key, read in _OWN_FIELDS.items() if key in fields}


def _claims(node: Node, host: Host, flavor: Flavor) -> tuple[CellClaim, ...]:
    claims = tuple(_claim(entry, host) for entry in node.items())
    if claims and len(claims) != len(flavor.guest.cells):
        problem = f"{len(claims)} cells are listed, but flavor {flavor.name} has {len(flavor.guest.cells)}"
        raise node.error(problem, "correct them, or leave them out")
    if len({claim.cell for claim in claims}) < len(claims):
        raise node.error("a cell is listed twice", "each guest cell takes a cell of its own")
    return claims


def _claim(node: Node, host: Host) -> CellClaim:
    """Read where one guest cell is: the id of a host cell, alone or with its page size and cores."""
    fields = node.fields(("cell",), ("page_size", "cores", "cpus")) if node.is_mapping else {"cell": node}
    cell_id = fields["cell"].integer()
    cell = next((cell for cell in host.cells if cell.id == cell_id), None)
    if cell is None:
        choices = ", ".join(str(cell.id) for cell in host.cells)
        raise node.error(f"host {host.name} has no cell {cell_id}", f"use one of {choices}")
    size = None
    if "page_size" in fields:
        with fields["page_size"].blamed():
            size = page_size_kib(fields["page_size"].text())
    cores = fields["cores"].items() if "cores" in fields else []
    last_core = len(cell.threads_by_core) - 1 if cores else 0
    cpus = tuple(cpu.integer(0) for cpu in fields["cpus"].items()) if "cpus" in fields else ()
    return CellClaim(cell_id, size, tuple(core.integer(0, last_core) for core in cores), cpus)
