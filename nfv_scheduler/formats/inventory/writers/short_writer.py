"""Hosts of dedicated CPUs, and pinned components, in the short forms."""

from __future__ import annotations

from nfv_scheduler.formats.output import csv_text
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Workload


def hosts_csv(inventory: Inventory) -> str:
    rows = (
        [host.name, host.rack, cell.id, cell.dedicated_cpus, cell.memory_mib]
        for host in inventory.hosts
        for cell in host.cells
    )
    return csv_text(("host", "rack", "cell", "cpus", "ram_mb"), rows)


def workload_csv(workload: Workload) -> str:
    rows = []
    for component in workload.components:
        flavor, group = component.flavor, component.group
        size = [flavor.vcpus, flavor.ram_mib, len(flavor.guest.cells)]
        rows.append([component.name, *size, component.replicas, group.name, group.limits.per_host])
    return csv_text(("name", "cpus", "ram_mb", "cells", "replicas", "group", "max_per_host"), rows)
