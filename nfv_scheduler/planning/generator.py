"""Random workloads on equal hosts: the packing paper's, and one of realistic flavors."""

from __future__ import annotations

import random

from nfv_scheduler.model.flavor import Flavor, pinned_flavor
from nfv_scheduler.model.group import Group, Limits
from nfv_scheduler.model.host import Cell, Host
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component, Workload

PAPER, FLAVORS = "paper", "flavors"

# The paper's sizes are shares of a cell; here they are thousandths.
_CELLS = {PAPER: (1000, 1000 * 1024), FLAVORS: (46, 180 * 1024)}
_CPUS = {2: 2, 4: 4, 6: 2, 8: 4, 12: 2, 16: 3, 20: 1, 24: 2}
_GIB_PER_CPU = {2: 2, 4: 2, 8: 1}


def generate(kind: str, replicas: int, cells: int, seed: int) -> tuple[Inventory, Workload]:
    """A workload of exactly so many replicas, with hosts enough for any algorithm."""
    draw = random.Random(f"{kind}:{replicas}:{seed}")
    components: list[Component] = []
    left = replicas
    while left:
        count = min(left, draw.randint(1, 10))
        factor = 1 if kind == FLAVORS and draw.random() < 0.5 else draw.randint(1, count)
        name = f"vnfc{len(components) + 1}"
        components.append(Component(name, _flavor(kind, draw), count, Group(name, None, Limits(factor))))
        left -= count
    cpus, memory_mib = _CELLS[kind]
    shares = sum(
        each.replicas * max(each.flavor.vcpus / cpus, each.flavor.ram_mib / memory_mib) for each in components
    )
    count = min(replicas, int(min(replicas, 2 * shares) / cells) + 20)
    shape = tuple(Cell(index, memory_mib, cpus) for index in range(cells))
    hosts = tuple(Host(f"host-{number:0{len(str(count))}}", shape) for number in range(1, count + 1))
    return Inventory(hosts), Workload(tuple(components))


def _flavor(kind: str, draw: random.Random) -> Flavor:
    if kind == PAPER:
        return pinned_flavor(draw.randint(1, 1000), draw.randint(1, 1000) * 1024)
    (cpus,), (ratio,) = (draw.choices(list(each), list(each.values())) for each in (_CPUS, _GIB_PER_CPU))
    return pinned_flavor(cpus, min(cpus * ratio, 160) * 1024)
