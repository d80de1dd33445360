"""The public packing data as inventories and workloads."""

import collections
import csv
import pathlib

from benchmarks.harness import shared
from nfv_scheduler.api.arguments.inputs import load_inventory, load_trace
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.flavor import pinned_flavor
from nfv_scheduler.model.host import Cell, Host
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component, Workload


def best_known() -> list[dict[str, str]]:
    return list(csv.DictReader(shared("data", "vbp", "best-known.csv").read_text().splitlines()))


def vector_instance(path: pathlib.Path) -> tuple[Inventory, Workload]:
    """A bin is a host with one cell. Of a triplet file's three dimensions the first two count."""
    numbers = [int(each) for each in path.read_text().split()]
    sizes = zip(numbers[5::4], numbers[6::4]) if path.suffix == ".vbp" else zip(numbers[4::3], numbers[5::3])
    items = [Component(f"i{n}", pinned_flavor(*size), 1, Group(f"i{n}")) for n, size in enumerate(sizes)]
    hosts = tuple(Host(f"h{n}", (Cell(0, numbers[2], numbers[1]),)) for n in range(len(items)))
    return Inventory(hosts), Workload(tuple(items))


def huawei_guests(trace: str) -> tuple[Inventory, Workload]:
    inventory = load_inventory(shared("data", "huawei", "hosts.csv"))
    requests = load_trace(shared("data", "huawei", trace), inventory).requests
    counts = collections.Counter((each.flavor, each.group) for each in requests)
    components = (
        Component(f"c{n}", flavor, count, group or Group(f"c{n}"))
        for n, ((flavor, group), count) in enumerate(counts.items())
    )
    return inventory, Workload(tuple(components))
