"""How many more hosts it would take to place the replicas that are left over."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.results.plan import Tuning
from nfv_scheduler.model.units import counted
from nfv_scheduler.model.workload import Workload
from nfv_scheduler.planning import sizing
from nfv_scheduler.planning.auto import auto
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.planning.problem.replicas import PlannedComponent
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.search.budget import Budget


def hosts_to_add(
    inventory: Inventory,
    workload: Workload,
    tuning: Tuning,
    problem: Problem,
    waiting: Sequence[PlannedComponent],
    left_over: int,
    budget: Budget,
) -> str:
    """Plan again with copies of the roomiest host that suits, where the present hosts cost nothing."""
    hosts = problem.cloud.hosts
    waiting_types = {component.type for component in waiting}
    types_suited = np.sum([replica_type.allowed.any(axis=0) for replica_type in waiting_types], axis=0)
    _, model = max(
        zip(types_suited, hosts), key=lambda pair: (pair[0], pair[1].dedicated_cpus + pair[1].shared_cpus)
    )
    # Each copy has failure domains of its own.
    new_domains = dict.fromkeys(problem.domains.keys, left_over)
    added = tuple(sizing.copies(model, left_over, problem.cloud.position, new_domains))
    cloud = Cloud(dataclasses.replace(inventory, hosts=hosts + added), problem.cloud.cell_strategy)
    is_present = np.arange(cloud.size) < len(hosts)
    larger = Packing(Problem(cloud, workload, problem.filters, always_used=is_present))
    auto(larger, budget, tuning)
    if larger.unplaced:
        return "add hosts of the kinds that the replicas left over need"
    fix = f"add {counted(max(1, larger.cost.hosts_used - len(hosts)), 'host')} like {model.name}"
    if new_domains:
        fix += ", in failure domains with room under the limits"
    return fix
