"""The paper's sorting rules, and its two resources."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.fleet import Floats, totals


def sorted_items(problem: Problem, rule: str) -> list[int]:
    """Decreasing by the rule's keys in turn. A component with no limit has f equal to its replicas."""
    keys = {}
    for part in problem.parts:
        flavor = part.component.flavor
        vector = {"cpu": flavor.vcpus, "ram": flavor.ram_mib, "res": part.most_together}
        keys[part] = [-vector[name] for name in rule.split("-")]
    return sorted(range(problem.items), key=lambda item: keys[problem.part_of[item]])


class Loads:
    """Free CPUs and memory as the paper sees them: two numbers for each cell, whatever their sort."""

    def __init__(self, problem: Problem) -> None:
        cloud = problem.cloud
        shared = np.maximum(cloud.shared_total * cloud.cpu_ratio - cloud.shared_used, 0)
        #: [CPU or memory, cell, host]
        self.by_cell: Floats = np.array(
            [cloud.dedicated_free + shared, cloud.memory_total_mib - cloud.memory_used_mib]
        )
        #: [CPU or memory, host]
        self.by_host: Floats = np.array(
            [
                cloud.dedicated_free.sum(axis=0) + totals.shared_vcpus_free(cloud),
                totals.memory_free_mib(cloud),
            ],
            dtype=float,
        )
        self.largest_cell = np.maximum(self.by_cell.max(axis=(1, 2)), 1)
        self.largest_host = np.maximum(self.by_host.max(axis=1), 1)
