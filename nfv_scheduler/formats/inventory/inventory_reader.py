"""An inventory, in either form."""

from __future__ import annotations

import dataclasses
import logging

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.inventory import guesses
from nfv_scheduler.formats.inventory.device_reader import read_aliases
from nfv_scheduler.formats.inventory.flavor_reader import read_flavors
from nfv_scheduler.formats.inventory.group_reader import read_groups
from nfv_scheduler.formats.inventory.host_reader import read_hosts
from nfv_scheduler.formats.inventory.host_table_reader import read_host_table
from nfv_scheduler.formats.inventory.server_reader import read_servers, read_unplaced
from nfv_scheduler.formats.parsing.document import named_entries, read_large_document, warn_of_case_twins
from nfv_scheduler.formats.parsing.grid import Grid
from nfv_scheduler.formats.parsing.settings import setting_texts
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.yaml_reader import Node, check_version
from nfv_scheduler.model.host import RACK, Aggregate
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.units import counted

LOG = logging.getLogger(__name__)

_OPTIONAL_KEYS = (
    "version",
    "taken",
    "cell_strategy",
    "aggregates",
    "aliases",
    "flavors",
    "groups",
    "servers",
    "unplaced",
    "assumptions",
    *guesses.KEYS,
)


def read_inventory(path: PathLike) -> Inventory:
    inventory = read_large_document(path, _full_form, _short_form)
    if not inventory.hosts:
        raise InputError("there are no hosts", str(path), "list at least one")
    _warn_of_unlisted_devices(inventory, path)
    warn_of_case_twins((host.name for host in inventory.hosts), "hosts", path)
    warn_of_case_twins((host.rack for host in inventory.hosts), "racks", path)
    warn_of_case_twins((host.zone for host in inventory.hosts), "zones", path)
    warn_of_case_twins(inventory.physnets, "physnets", path)
    rackless = [host.name for host in inventory.hosts if host.domain(RACK) is None]
    if 0 < len(rackless) < len(inventory.hosts):
        LOG.warning(
            "%s: no rack for %s, such as %s; a server with a limit per rack cannot go there",
            path,
            counted(len(rackless), "host"),
            rackless[0],
        )
    return inventory


def _warn_of_unlisted_devices(inventory: Inventory, path: PathLike) -> None:
    if any(host.devices or host.providers for host in inventory.hosts):
        return
    for flavor in inventory.flavors.values():
        if keys := [key for key in inventory.left_out(flavor) if key not in flavor.unmodelled]:
            LOG.warning(
                "%s: flavor %s has %s, which Nova checks, but no host lists devices or providers;"
                " answers for it are upper bounds",
                path,
                flavor.name,
                ", ".join(keys),
            )


def _short_form(tables: list[Grid]) -> Inventory:
    return Inventory(tuple(read_host_table(tables)))


def _full_form(document: Node) -> Inventory:
    fields = document.fields(("hosts",), _OPTIONAL_KEYS)
    check_version(fields)
    aggregates = {
        name: Aggregate(name, setting_texts(node))
        for name, node in named_entries(fields.get("aggregates"), "aggregate").items()
    }
    hosts = {host.name: host for host in read_hosts(fields["hosts"], aggregates)}
    flavors, groups = read_flavors(fields.get("flavors")), read_groups(fields.get("groups"))
    with_hosts = {aggregate.name for host in hosts.values() for aggregate in host.aggregates}
    inventory = Inventory(
        tuple(hosts.values()),
        flavors,
        groups,
        read_servers(fields["servers"], hosts, flavors, groups) if "servers" in fields else (),
        tuple(assumption.text() for assumption in fields["assumptions"].items())
        if "assumptions" in fields
        else (),
        taken=fields["taken"].moment() if "taken" in fields else None,
        aliases=read_aliases(fields.get("aliases")),
        empty_aggregates=tuple(aggregate for name, aggregate in aggregates.items() if name not in with_hosts),
        unplaced=read_unplaced(fields["unplaced"], flavors, groups) if "unplaced" in fields else (),
        cell_strategy=fields["cell_strategy"].choice(("spread", "pack"))
        if "cell_strategy" in fields
        else None,
    )
    return dataclasses.replace(inventory, **guesses.read_guesses(fields, inventory))
