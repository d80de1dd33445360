"""Run an algorithm, put its packing in boot order, and say what is known of the result."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import time
from collections.abc import Iterator, Sequence

import numpy as np

from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.resource import HOST_MEMORY, HOST_PCPUS, HOST_VCPUS, Resource
from nfv_scheduler.model.results.plan import Obstacle, Placement, Plan, Replica, Tuning
from nfv_scheduler.model.workload import Workload
from nfv_scheduler.planning import obstacles, spreading
from nfv_scheduler.planning.boot.order import Boot
from nfv_scheduler.planning.more_hosts import hosts_to_add
from nfv_scheduler.planning.problem import bounds
from nfv_scheduler.planning.problem.filters import PolicyFilters
from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.planning.rack_loss import peers_of
from nfv_scheduler.planning.survival import check_survival
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.cloud.unusable import variation
from nfv_scheduler.scheduling.fleet import Bools, Floats, totals
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.scheduling.policy.build import pipeline_for
from nfv_scheduler.scheduling.policy.notes import answer_notes
from nfv_scheduler.scheduling.policy.settings import cell_strategy_of
from nfv_scheduler.search.budget import Budget

ALGORITHMS = "nfv_scheduler.plan_algorithms"

#: Ordering, checking and writing a plan take time too.
_FINISHING_SECONDS_PER_REPLICA = 5e-5
#: The packing paper's algorithms, and those of other packages, give their own packing and no other.
_SPREADING_ALGORITHMS = ("auto", "ilp")
#: The share of the search's time that spreading over racks may take.
_SPREADING_SHARE = 0.1
#: The share of the time that the search takes. With spare hosts, the rest goes to trying failures.
_SEARCH_SHARE, _SEARCH_SHARE_WITH_SPARES = 0.97, 0.7


@dataclasses.dataclass(frozen=True)
class PlanRequest:
    """What to plan, by whatever algorithm. The policy gives the filters and the cell strategy."""

    inventory: Inventory
    workload: Workload
    policy: Policy
    spare_hosts: int = 0
    tuning: Tuning = dataclasses.field(default_factory=Tuning)


def make_plan(request: PlanRequest, algorithm: str, budget: Budget, explains: bool = True) -> Plan:
    """Plan with the algorithm of this name. The caller verifies the result."""
    started = time.perf_counter()
    filters = PolicyFilters(pipeline_for(request.workload, request.policy))
    cloud = Cloud(request.inventory, cell_strategy_of(request.policy, request.inventory))
    problem = Problem(cloud, request.workload, filters)
    boots, bound = _search(request, problem, algorithm, budget)
    plan = plan_of(request, algorithm, problem, boots, bound, budget, explains)
    return dataclasses.replace(plan, seconds=time.perf_counter() - started)


def plan_of(
    request: PlanRequest,
    algorithm: str,
    problem: Problem,
    boots: Sequence[Boot],
    bound: int,
    budget: Budget,
    explains: bool = True,
) -> Plan:
    """Name the boots, and check the spare hosts. With ``explains``, say why any replicas are left over."""
    cloud = problem.cloud
    placements, servers, unplaced = _named(problem, boots)
    if cloud.has_devices or cloud.resource_classes:
        # Which pool or provider a server draws on depends on the boot order, so it is recorded.
        with _booked(cloud, servers) as bookings:
            servers = tuple(booking.record(server, server.host) for booking, server in zip(bookings, servers))
    is_used = problem.always_used.copy()
    is_used[[boot.host for boot in boots]] = True
    survival, found = None, []
    if unplaced:
        found = _obstacles(request, problem, servers, unplaced, bound, budget) if explains else []
    elif request.spare_hosts:
        with _booked(cloud, servers) as bookings:
            survival = check_survival(problem, bookings, request.spare_hosts, budget)
        found = obstacles.survival_obstacles(survival)
    impossible = problem.host_count + 1
    return Plan(
        algorithm,
        placements,
        unplaced,
        hosts_used=int(is_used.sum()),
        lower_bound=min(bound, impossible),
        simple_bound=min(bounds.paper_bound(problem), impossible),
        before=request.inventory,
        workload=request.workload,
        servers=servers,
        cell_strategy=cloud.cell_strategy,
        variation=_variation(problem, boots, is_used),
        obstacles=tuple(found),
        survival=survival,
        policy=request.policy,
        notes=tuple(_notes(cloud, request.workload, problem.filters)),
    )


def _search(request: PlanRequest, problem: Problem, algorithm: str, budget: Budget) -> tuple[list[Boot], int]:
    """Return the boots of the best plan found, and a bound that is proven of ``problem``."""
    pack = plugins.load(ALGORITHMS, algorithm)
    bound = bounds.quick_bound(problem)
    if not problem.replica_count:
        return [], bound
    finishing = min(0.5, problem.replica_count * _FINISHING_SECONDS_PER_REPLICA / max(budget.remaining, 1e-9))
    share = _SEARCH_SHARE_WITH_SPARES if request.spare_hosts else _SEARCH_SHARE
    with_spreading = budget.share((1 - finishing) * share)
    spreads = algorithm in _SPREADING_ALGORITHMS and len(problem.cloud.hosts_by_domain(RACK)) > 1
    peers = peers_of(request.inventory, request.workload) if spreads else []
    budget = with_spreading.share(1 - _SPREADING_SHARE if peers else 1)

    def spread_boots(packing: Packing) -> list[Boot]:
        limit = with_spreading.stage(min(with_spreading.remaining, with_spreading.seconds * _SPREADING_SHARE))
        return spreading.spread_boots(packing, peers, limit, budget, keeps_loads=request.spare_hosts > 0)

    if not problem.filters.unmodelled:
        packing = Packing(problem)
        bound = max(bound, pack(packing, budget, request.tuning) or 0)
        return spread_boots(packing), bound

    narrowed = Problem(problem.cloud, request.workload, problem.filters, narrow=True)
    packing = Packing(narrowed)
    narrowed_bound = pack(packing, budget.share(0.5), request.tuning) or 0
    boots = spread_boots(packing)
    if not narrowed.is_narrowed:
        bound = max(bound, narrowed_bound)
    elif narrowed_bound > bound:
        # The algorithm's bound does not hold, but it may prove as much without the filter.
        bound = max(bound, pack(Packing(problem), budget.share(0.5), request.tuning) or 0)
    return boots, bound


def _notes(cloud: Cloud, workload: Workload, filters: PolicyFilters) -> Iterator[Note]:
    requests = (component.request(0) for component in workload.components)
    yield from answer_notes(cloud, filters.pipeline, requests, depends_on_weights=False, only_boots=True)
    for name in filters.unmodelled_names:
        text = (
            f"Every boot passes the filter {name}, but the lower bound leaves it out and may be out of reach."
        )
        yield Note("plan.filter_not_in_bound", text)


def _named(
    problem: Problem, boots: Sequence[Boot]
) -> tuple[tuple[Placement, ...], tuple[Server, ...], tuple[Replica, ...]]:
    """Number each component's replicas as they boot, so that those left over are the last."""
    booted: collections.Counter[str] = collections.Counter()
    placements, servers = [], []
    for replica, host, claims in boots:
        component, host_name = problem.component_of[replica].stated, problem.cloud.hosts[host].name
        number = booted[component.name]
        booted[component.name] += 1
        placements.append(Placement(component.name, number, host_name, tuple(claim.cell for claim in claims)))
        servers.append(Server.booted(component.request(number), host_name, claims))
    unplaced = [
        Replica(component.stated.name, number)
        for component in problem.components
        for number in range(booted[component.stated.name], component.stated.replicas)
    ]
    return tuple(placements), tuple(servers), tuple(unplaced)


@contextlib.contextmanager
def _booked(cloud: Cloud, servers: Sequence[Server]) -> Iterator[list[Booking]]:
    """Put the plan's servers on the cloud for a while."""
    bookings = [cloud.book_listed(server) for server in servers]
    try:
        yield bookings
    finally:
        for booking in bookings:
            cloud.release(booking)


def _variation(problem: Problem, boots: Sequence[Boot], is_used: Bools) -> dict[str, float]:
    """Return the packing paper's Cv of the CPUs and the memory that stay free on the hosts in use."""
    cloud = problem.cloud
    hosts = np.array([boot.host for boot in boots], dtype=np.int64)
    type_indices = np.array([problem.type_of[boot.replica].index for boot in boots], dtype=np.int64)

    def booked(resource: Resource) -> Floats:
        by_type = np.array([replica_type.request.needs.get(resource, 0) for replica_type in problem.types])
        return np.bincount(hosts, by_type[type_indices], cloud.size).astype(float)

    # At a ratio of 4, four shared vCPUs count as one CPU.
    shared_cpus = (cloud.allocatable(HOST_VCPUS) - booked(HOST_VCPUS)) / cloud.cpu_ratio
    free = {
        "cpu": cloud.allocatable(HOST_PCPUS) - booked(HOST_PCPUS) + shared_cpus,
        "ram": totals.memory_free_mib(cloud) - booked(HOST_MEMORY),
    }
    return {name: variation(np.maximum(amounts, 0)[is_used]) for name, amounts in free.items()}


def _obstacles(
    request: PlanRequest,
    problem: Problem,
    servers: Sequence[Server],
    unplaced: Sequence[Replica],
    bound: int,
    budget: Budget,
) -> list[Obstacle]:
    """Say why replicas are left over: by a rule, for want of room, by an unmodelled filter, or for want of time."""
    left_over = {replica.component for replica in unplaced}
    waiting = [component for component in problem.components if component.stated.name in left_over]
    shortage = obstacles.shortage(problem)
    if by_rules := obstacles.rule_obstacles(problem, waiting):
        if shortage:
            by_rules.append(Obstacle("plan.no_room", shortage, "add hosts as well"))
        return by_rules
    is_impossible = bound > problem.host_count
    if problem.filters.unmodelled and not is_impossible:
        with _booked(problem.cloud, servers):
            if by_filters := obstacles.filter_obstacles(problem, waiting, unplaced):
                return by_filters
    stage = budget.stage(min(5, budget.seconds / 4))
    fix = hosts_to_add(
        request.inventory, request.workload, request.tuning, problem, waiting, len(unplaced), stage
    )
    if is_impossible:
        cause = shortage or "the hosts have room enough in all, but no arrangement of the replicas fits it"
        return [Obstacle("plan.no_room", cause, fix)]
    cause = "no plan for all replicas was found in time, though one may exist"
    fix = f"raise --time-limit with the algorithm auto, or {fix}"
    return [Obstacle("plan.not_found", cause, fix, proven=False)]
