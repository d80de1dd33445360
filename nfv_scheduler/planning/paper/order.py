"""The paper's sorting rules, and its two resources."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.resource import HOST_VCPUS
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.fleet import Floats, totals


def sorted_replicas(problem: Problem, rule: str) -> list[int]:
    """Sort the replicas, decreasing by the rule's keys in turn. With no limit, f is a component's replicas."""
    keys = {}
    for component in problem.components:
        shape = component.type.request.shape
        vector = {"cpu": shape.vcpus, "ram": shape.ram_mib, "res": component.most_per_host}
        keys[component] = [-vector[name] for name in rule.split("-")]
    return sorted(range(problem.replica_count), key=lambda replica: keys[problem.component_of[replica]])


class Loads:
    """Free CPUs and memory as the paper sees them: two numbers for each cell, pinned or not."""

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
                cloud.dedicated_free.sum(axis=0) + cloud.free(HOST_VCPUS),
                totals.memory_free_mib(cloud),
            ],
            dtype=float,
        )
        self.largest_cell = np.maximum(self.by_cell.max(axis=(1, 2)), 1)
        self.largest_host = np.maximum(self.by_host.max(axis=1), 1)
