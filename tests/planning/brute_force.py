"""The fewest hosts of a tiny case, by trying every host and every set of cells for every replica."""

import collections
import itertools
import random

from nfv_scheduler.model.host import Cell, Host
from nfv_scheduler.model.inventory import CellClaim, Inventory, Server
from nfv_scheduler.model.workload import Component, Workload
from tests.builders import GIB, group, pinned


def tiny_case(seed):
    draw = random.Random(seed)
    shapes = [[(draw.randint(4, 9), draw.randint(4, 9)) for _ in range(draw.randint(1, 3))] for _ in range(3)]
    hosts = [
        Host(
            f"h{n}",
            tuple(Cell(i, gib * GIB, cpus) for i, (cpus, gib) in enumerate(draw.choice(shapes))),
            draw.choice("abc"),
        )
        for n in range(draw.randint(3, 5))
    ]
    groups = [
        group(
            f"g{n}",
            **draw.choice(
                [
                    {},
                    {"per_host": 1},
                    {"per_host": 2, "rack": 3},
                    {"rack": 1},
                    {"rack": 2},
                    {"policy": "affinity"},
                ]
            ),
        )
        for n in range(3)
    ]
    components = []
    for n in range(draw.randint(2, 4)):
        width = draw.choice([1, 1, 1, 2])
        flavor = pinned(width * draw.randint(1, 5), width * draw.randint(1, 5), width)
        components.append(Component(f"c{n}", flavor, draw.randint(1, 3), groups[n % 3]))
    old = [Server("old", draw.choice(hosts).name, pinned(2, 2), groups[0], (CellClaim(0),))] * (
        draw.random() < 0.4
    )
    return Inventory(tuple(hosts), servers=tuple(old)), Workload(tuple(components))


def fewest_hosts(inventory, workload):
    """None if nothing fits."""
    free = {
        (host.name, cell.id): [cell.dedicated_cpus, cell.memory_mib]
        for host in inventory.hosts
        for cell in host.cells
    }
    rack = {host.name: host.rack for host in inventory.hosts}
    members, best = collections.defaultdict(list), [len(rack) + 1]

    def take(flavor, host, cells, sign):
        for cell in cells:
            free[host, cell][0] -= sign * flavor.vcpus // len(cells)
            free[host, cell][1] -= sign * flavor.ram_mib // len(cells)

    def allows(rules, host):
        others = members[rules.name]
        if rules.policy == "affinity":
            return set(others) <= {host}
        in_rack = sum(rack[each] == rack[host] for each in others)
        return others.count(host) < (rules.limits.per_host or 99) and in_rack < dict(
            rules.limits.per_domain
        ).get("rack", 99)

    def search(waiting, used, first):
        if len(used) >= best[0]:
            return
        if not waiting:
            best[0] = len(used)
            return
        component, *rest = waiting
        for index, host in list(enumerate(inventory.hosts))[first:]:
            for cells in itertools.combinations(range(len(host.cells)), len(component.flavor.guest.cells)):
                take(component.flavor, host.name, cells, 1)
                if all(min(free[host.name, cell]) >= 0 for cell in cells) and allows(
                    component.group, host.name
                ):
                    members[component.group.name].append(host.name)
                    search(rest, used | {host.name}, index if rest and rest[0] is component else 0)
                    members[component.group.name].pop()
                take(component.flavor, host.name, cells, -1)

    for server in inventory.servers:
        take(server.flavor, server.host, [0], 1)
        members[server.group.name].append(server.host)
    search(
        [each for each in workload.components for _ in range(each.replicas)],
        {each.host for each in inventory.servers},
        0,
    )
    return best[0] if best[0] <= len(rack) else None
