"""The checker: recomputes a placement's metrics and violations. It uses no solver's state."""

from __future__ import annotations

from nfv_scheduler.chains.availability.assessment import assess
from nfv_scheduler.chains.availability.exposure import Exposure
from nfv_scheduler.chains.checker.backups import check_protection, reserve
from nfv_scheduler.chains.checker.instances import check_instances, check_sharing
from nfv_scheduler.chains.checker.routes import check_coverage, check_delay, check_kept, check_shape
from nfv_scheduler.chains.checker.traffic import Traffic
from nfv_scheduler.model.chains.placement import (
    ChainMetrics,
    ChainPlacement,
    ChainVerdict,
    Route,
)
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.search.budget import Budget


def check_placement(
    problem: ChainProblem, placement: ChainPlacement, budget: Budget | None = None
) -> ChainVerdict:
    """Judge any placement, however wrong, under its own model. A chain listed as rejected breaks no rule.

    With a budget, each availability is worked out as closely as time allows; without, only as far as its target needs.
    """
    instances, violations = check_instances(problem, placement.instances)
    violations += check_coverage(problem, placement)
    if problem.kept:
        violations += check_kept(problem.kept, placement)

    # A malformed route has no delay or load to speak of, so later rules see only sound ones.
    routes: dict[str, Route] = {}
    for chain in problem.chains:
        if chain.id in placement.chains:
            faults = check_shape(problem, chain, placement.chains[chain.id], instances)
            violations += faults
            if not faults:
                routes[chain.id] = placement.chains[chain.id]

    traffic = Traffic(problem)
    delays = {}
    for chain_id, route in routes.items():
        chain = problem.chain_by_id[chain_id]
        delays[chain_id], late = check_delay(problem, chain, route.legs)
        violations += late
        traffic.add_route(chain, route, instances)
    violations += check_sharing(problem, routes, instances)

    availability = {}
    has_backups = any(route.backups or route.spares for route in routes.values())
    if has_backups or any(problem.asks_for_protection(problem.chain_by_id[chain_id]) for chain_id in routes):
        exposure = Exposure(problem, routes, instances, placement.model)
        availability = assess(exposure, budget)
        violations += check_protection(exposure, placement.model, availability)
        reserve(exposure, traffic)
    violations += traffic.overloads()

    metrics = ChainMetrics(
        delay_us=sum(delays.values()),
        hops=sum(len(leg) - 1 for route in routes.values() for leg in route.legs),
        instances=len(instances),
        cpu=sum(problem.functions[instance.function].cpu for instance in instances.values()),
        standbys=sum(instance.standby for instance in instances.values()),
        link_kbps=sum(traffic.link_kbps),
        nic_kbps=sum(traffic.nic_kbps.values()),
    )
    return ChainVerdict(
        metrics,
        tuple(violations),
        delays,
        tuple(traffic.link_kbps),
        availability=availability,
        model=placement.model,
    )
