"""Random workloads on equal hosts: the packing paper's, and one of realistic flavors."""

from __future__ import annotations

import random

from nfv_scheduler.model.groups.group import Group, Limits
from nfv_scheduler.model.guests.flavor import Flavor, pinned_flavor
from nfv_scheduler.model.host import Cell, Host
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component, Workload

PAPER, FLAVORS = "paper", "flavors"

# The paper's sizes are shares of a cell; here they are thousandths.
#: The CPUs and the MiB of one cell.
_CELLS = {PAPER: (1000, 1000 * 1024), FLAVORS: (46, 180 * 1024)}
#: Each size of a realistic flavor, with how often it is drawn.
_CPUS = {2: 2, 4: 4, 6: 2, 8: 4, 12: 2, 16: 3, 20: 1, 24: 2}
_GIB_PER_CPU = {2: 2, 4: 2, 8: 1}


def generate(sizes: str, replicas: int, cells: int, seed: int) -> tuple[Inventory, Workload]:
    """Draw a workload of exactly so many replicas, with hosts enough for any algorithm."""
    draw = random.Random(f"{sizes}:{replicas}:{seed}")
    components: list[Component] = []
    left = replicas
    while left:
        count = min(left, draw.randint(1, 10))
        # Half of the realistic components have plain anti-affinity.
        factor = 1 if sizes == FLAVORS and draw.random() < 0.5 else draw.randint(1, count)
        name = f"vnfc{len(components) + 1}"
        components.append(Component(name, _flavor(sizes, draw), count, Group(name, None, Limits(factor))))
        left -= count
    cpus, memory_mib = _CELLS[sizes]
    cells_filled = sum(
        component.replicas * max(component.flavor.vcpus / cpus, component.flavor.ram_mib / memory_mib)
        for component in components
    )
    # Twice the cells that the replicas fill, and 20 hosts more for the limits, but never more than a host each.
    count = min(replicas, int(min(replicas, 2 * cells_filled) / cells) + 20)
    shape = tuple(Cell(index, memory_mib, cpus) for index in range(cells))
    hosts = tuple(Host(f"host-{number:0{len(str(count))}}", shape) for number in range(1, count + 1))
    return Inventory(hosts), Workload(tuple(components))


def _flavor(sizes: str, draw: random.Random) -> Flavor:
    if sizes == PAPER:
        return pinned_flavor(draw.randint(1, 1000), draw.randint(1, 1000) * 1024)
    (cpus,) = draw.choices(list(_CPUS), list(_CPUS.values()))
    (gib_per_cpu,) = draw.choices(list(_GIB_PER_CPU), list(_GIB_PER_CPU.values()))
    return pinned_flavor(cpus, min(cpus * gib_per_cpu, 160) * 1024)
