"""An inventory, in either form."""

from __future__ import annotations

import logging

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.inventory.flavor_reader import read_flavors
from nfv_scheduler.formats.inventory.group_reader import read_groups
from nfv_scheduler.formats.inventory.host_reader import read_hosts
from nfv_scheduler.formats.inventory.host_table_reader import read_host_table
from nfv_scheduler.formats.inventory.server_reader import read_servers
from nfv_scheduler.formats.parsing.document import named_entries, read_document
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.yaml_reader import Node, check_version
from nfv_scheduler.model.host import RACK, Aggregate
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.units import counted

LOG = logging.getLogger(__name__)


def read_inventory(path: PathLike) -> Inventory:
    document = read_document(path)
    inventory = (
        _full_form(document) if isinstance(document, Node) else Inventory(tuple(read_host_table(document)))
    )
    if not inventory.hosts:
        raise InputError("there are no hosts", str(path), "list at least one")
    outside = [host.name for host in inventory.hosts if host.domain(RACK) is None]
    if 0 < len(outside) < len(inventory.hosts):
        LOG.warning(
            "%s: no rack for %s, such as %s; a server with a limit per rack cannot go there",
            path,
            counted(len(outside), "host"),
            outside[0],
        )
    return inventory


def _full_form(document: Node) -> Inventory:
    fields = document.fields(
        ("hosts",), ("version", "aggregates", "flavors", "groups", "servers", "assumptions")
    )
    check_version(fields)
    aggregates = {
        name: Aggregate(
            name, {key: "" if each.is_null else each.text() for key, each in node.entries().items()}
        )
        for name, node in named_entries(fields.get("aggregates"), "aggregate").items()
    }
    hosts = {host.name: host for host in read_hosts(fields["hosts"], aggregates)}
    flavors, groups = read_flavors(fields.get("flavors")), read_groups(fields.get("groups"))
    return Inventory(
        tuple(hosts.values()),
        flavors,
        groups,
        read_servers(fields["servers"], hosts, flavors, groups) if "servers" in fields else (),
        tuple(each.text() for each in fields["assumptions"].items()) if "assumptions" in fields else (),
    )
