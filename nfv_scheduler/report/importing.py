"""What an import found."""

import collections

from nfv_scheduler.model.host import Host
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.units import counted
from nfv_scheduler.model.workload import Trace
from nfv_scheduler.report.view import Table, View

_COLUMNS = (
    "host",
    "rack",
    "zone",
    "state",
    "cells",
    "dedicated CPUs",
    "shared CPUs",
    "memory MiB",
    "servers",
)
_MOST_ROWS = 50


def _state(host: Host) -> str:
    state = "enabled" if host.enabled else "disabled"
    return state if host.up else f"{state}, down"


def import_view(inventory: Inventory, trace: Trace | None = None) -> View:
    hosts = inventory.hosts
    racks = {host.rack for host in hosts} - {None}
    contents = (
        f"a trace of {counted(len(trace.events), 'event')}"
        if trace
        else counted(len(inventory.servers), "server")
    )
    headline = (
        f"Imported {counted(len(hosts), 'host')} in {counted(len(racks), 'rack')},"
        f" {counted(len(inventory.flavors), 'flavor')}, {counted(len(inventory.groups), 'group')} and {contents}."
    )
    if inventory.unplaced:
        headline += f" Kept {counted(len(inventory.unplaced), 'server')} with no host, for explain --server."
    if inventory.assumptions:
        headline += f" With {counted(len(inventory.assumptions), 'assumption')}, answers will be estimates."
    servers = collections.Counter(server.host for server in inventory.servers)
    rows = [
        [
            host.name,
            host.rack,
            host.zone,
            _state(host),
            len(host.cells),
            host.dedicated_cpus,
            host.shared_cpus,
            host.memory_mib,
            servers[host.name],
        ]
        for host in hosts
    ]
    notes = []
    if len(rows) > _MOST_ROWS:
        notes.append(f"The first {_MOST_ROWS} hosts are shown; --format csv has all.")
    return View(headline, [Table(_COLUMNS, rows[:_MOST_ROWS])], notes, Table(_COLUMNS, rows))
