"""Run an algorithm, put its packing in boot order, and say what is known of the result."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import time
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.results.plan import FAILED, Obstacle, Placement, Plan, Replica, Survival, Tuning
from nfv_scheduler.model.units import counted
from nfv_scheduler.model.workload import Workload
from nfv_scheduler.planning import obstacles, sizing
from nfv_scheduler.planning.auto import auto
from nfv_scheduler.planning.boot.order import Boot, boot_order
from nfv_scheduler.planning.problem import bounds
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.planning.survival import check_survival
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.unusable import variation
from nfv_scheduler.scheduling.fleet import totals
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.search.budget import Budget

ALGORITHMS = "nfv_scheduler.plan_algorithms"

# Ordering, checking and writing a plan take time too.
_SECONDS_PER_REPLICA = 5e-5


@dataclasses.dataclass(frozen=True)
class Brief:
    """What to plan, by whatever algorithm."""

    inventory: Inventory
    workload: Workload
    cell_strategy: str
    spare_hosts: int = 0
    tuning: Tuning = dataclasses.field(default_factory=Tuning)


def make_plan(brief: Brief, algorithm: str, budget: Budget) -> Plan:
    search, started = plugins.load(ALGORITHMS, algorithm), time.perf_counter()
    problem = Problem(Cloud(brief.inventory, brief.cell_strategy), brief.workload)
    packing, bound = Packing(problem), bounds.quick_bound(problem)
    finishing = min(0.5, problem.items * _SECONDS_PER_REPLICA / max(budget.remaining, 1e-9))
    if problem.items:
        share = (1 - finishing) * (0.7 if brief.spare_hosts else 0.97)
        bound = max(bound, search(packing, budget.share(share), brief.tuning) or 0)
    boots = boot_order(packing)
    placements, servers, unplaced = _named(problem, boots)
    used = problem.is_paid.copy()
    used[[host for _, host, _ in boots]] = True
    survival = (
        _survival(problem, boots, brief.spare_hosts, budget) if brief.spare_hosts and not unplaced else None
    )
    return Plan(
        algorithm,
        placements,
        unplaced,
        hosts_used=int(used.sum()),
        lower_bound=min(bound, problem.hosts + 1),
        simple_bound=min(bounds.paper_bound(problem), problem.hosts + 1),
        before=brief.inventory,
        workload=brief.workload,
        servers=servers,
        cell_strategy=brief.cell_strategy,
        variation=_variation(problem, boots, used),
        obstacles=_obstacles(brief, packing, bound, budget) if unplaced else _lost_replicas(survival),
        survival=survival,
        seconds=time.perf_counter() - started,
    )


def _named(
    problem: Problem, boots: Sequence[Boot]
) -> tuple[tuple[Placement, ...], tuple[Server, ...], tuple[Replica, ...]]:
    """Replicas are numbered as they boot, so those left over are the last."""
    numbers: dict = collections.defaultdict(itertools.count)
    placements, servers = [], []
    for item, host, claims in boots:
        component, name = problem.part_of[item].component, problem.cloud.hosts[host].name
        replica = next(numbers[component.name])
        placements.append(Placement(component.name, replica, name, tuple(claim.cell for claim in claims)))
        servers.append(
            Server(
                f"{component.name}-{replica}", name, component.flavor, component.group, claims, component.zone
            )
        )
    components = (part.component for part in problem.parts)
    unplaced = (
        Replica(each.name, replica)
        for each in components
        for replica in range(next(numbers[each.name]), each.replicas)
    )
    return tuple(placements), tuple(servers), tuple(unplaced)


def _variation(problem: Problem, boots: Sequence[Boot], used: np.ndarray) -> dict[str, float]:
    cloud, hosts = problem.cloud, np.array([host for _, host, _ in boots], dtype=np.int64)
    booked = [problem.part_of[item].component.flavor.resources for item, _, _ in boots]
    vcpus, pcpus, memory = (
        np.bincount(hosts, [getattr(each, field) for each in booked], cloud.size)
        for field in ("vcpus", "pcpus", "memory_mib")
    )
    cpus = cloud.room[1] - pcpus + (cloud.room[0] - vcpus) / cloud.cpu_ratio
    free = {"cpu": cpus, "ram": totals.memory_free_mib(cloud) - memory}
    return {name: variation(np.maximum(amounts, 0)[used]) for name, amounts in free.items()}


def _survival(problem: Problem, boots: Sequence[Boot], failures: int, budget: Budget) -> Survival:
    cloud = problem.cloud
    bookings = [
        cloud.book(problem.part_of[item].component.request(0), host, claims) for item, host, claims in boots
    ]
    try:
        return check_survival(problem, bookings, failures, budget)
    finally:
        for booking in bookings:
            cloud.release(booking)


def _lost_replicas(survival: Survival | None) -> tuple[Obstacle, ...]:
    if not survival or survival.status != FAILED:
        return ()
    failed = survival.failed_hosts
    cause = f"after losing {', '.join(failed)}, no way was found to restart every replica"
    fix = f"add {counted(len(failed), 'host')} like {' and '.join(failed)}, in the same failure domains"
    return (Obstacle("plan.spare_hosts", cause, fix, proven=False),)


def _obstacles(brief: Brief, packing: Packing, bound: int, budget: Budget) -> tuple[Obstacle, ...]:
    problem = packing.problem
    waiting = list(dict.fromkeys(problem.part_of[item] for item in packing.unplaced))
    shortage = obstacles.shortage(problem)
    if found := obstacles.rule_obstacles(problem, waiting):
        return (*found, Obstacle("plan.no_room", shortage, "add hosts as well")) if shortage else tuple(found)
    fix = _hosts_to_add(brief, packing, budget.stage(min(5, budget.seconds / 4)))
    if bound <= problem.hosts:
        cause = "no plan for all replicas was found in time, though one may exist"
        return (
            Obstacle(
                "plan.not_found", cause, f"raise --time-limit with the algorithm auto, or {fix}", proven=False
            ),
        )
    cause = shortage or "the hosts have room enough in all, but no arrangement of the replicas fits it"
    return (Obstacle("plan.no_room", cause, fix),)


def _hosts_to_add(brief: Brief, packing: Packing, budget: Budget) -> str:
    """Plan again with copies of the roomiest host that suits, where the present hosts cost nothing."""
    problem, waiting = packing.problem, packing.unplaced
    kinds, hosts = {problem.part_of[item].kind for item in waiting}, problem.cloud.hosts
    suits = np.sum([kind.allowed.any(axis=0) for kind in kinds], axis=0)
    model = max(
        range(problem.hosts),
        key=lambda host: (suits[host], hosts[host].dedicated_cpus + hosts[host].shared_cpus),
    )
    domains = dict.fromkeys(problem.domains, len(waiting))
    added = tuple(sizing.copies(hosts[model], len(waiting), problem.cloud.position, domains))
    cloud = Cloud(dataclasses.replace(brief.inventory, hosts=hosts + added), brief.cell_strategy)
    larger = Packing(Problem(cloud, brief.workload, is_paid=np.arange(cloud.size) < len(hosts)))
    auto(larger, budget, brief.tuning)
    left_over, used = larger.cost
    if left_over:
        return "add hosts of the kinds that the replicas left over need"
    where = ", in failure domains with room under the limits" * bool(domains)
    return f"add {counted(max(1, used - len(hosts)), 'host')} like {hosts[model].name}{where}"
