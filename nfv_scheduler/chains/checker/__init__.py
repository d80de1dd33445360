"""The checker: recomputes a placement's metrics and violations. It uses no solver's state."""

from __future__ import annotations

import collections
from collections.abc import Collection, Mapping

from nfv_scheduler.chains.availability.assessment import assess
from nfv_scheduler.chains.availability.exposure import Exposure
from nfv_scheduler.chains.availability.notes import sharing_notes
from nfv_scheduler.chains.checker.backups import check_protection, fatal_failures
from nfv_scheduler.chains.checker.instances import check_instances, check_sharing
from nfv_scheduler.chains.checker.reservations import reserve
from nfv_scheduler.chains.checker.routes import check_coverage, check_delay, check_kept, check_shape
from nfv_scheduler.chains.checker.traffic import Traffic
from nfv_scheduler.model.chains.availability import ChainAvailability
from nfv_scheduler.model.chains.placement import (
    ChainMetrics,
    ChainPlacement,
    ChainVerdict,
    FailureModel,
    Instance,
    LinkLoad,
    Route,
)
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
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
    notes: tuple[Note, ...] = ()
    has_backups = any(route.backups or route.spares for route in routes.values())
    if has_backups or any(problem.asks_for_protection(problem.chain_by_id[chain_id]) for chain_id in routes):
        exposure = Exposure(problem, routes, instances, placement.model)
        availability = assess(exposure, budget)
        violations += check_protection(exposure, placement.model, availability)
        if placement.model == FailureModel.RELEASE_1:
            availability |= _where_the_paper_fails(exposure, budget)
        reserve(exposure, traffic)
        notes = tuple(sharing_notes(exposure))
    violations += traffic.overloads()

    return ChainVerdict(
        _metrics(problem, routes, instances.values(), delays, traffic),
        tuple(violations),
        delays,
        tuple(traffic.link_kbps),
        availability=availability,
        model=placement.model,
        nic_kbps=traffic.nic_kbps,
        notes=notes,
    )


def _where_the_paper_fails(exposure: Exposure, budget: Budget | None) -> dict[str, ChainAvailability]:
    """Give the strict figure for each chain whose figure under the paper's model one failure disproves."""
    disproved = [
        chain for chain in exposure.routes if fatal_failures(exposure, chain, FailureModel.RELEASE_1)
    ]
    if not disproved:
        return {}
    strict = Exposure(exposure.problem, exposure.routes, exposure.instances, FailureModel.STRICT)
    availability = assess(strict, budget)
    return {chain: availability[chain] for chain in disproved}


def _metrics(
    problem: ChainProblem,
    routes: Mapping[str, Route],
    instances: Collection[Instance],
    delays: Mapping[str, int],
    traffic: Traffic,
) -> ChainMetrics:
    cpu_by_site: collections.Counter[str] = collections.Counter()
    for instance in instances:
        cpu_by_site[instance.site] += problem.functions[instance.function].cpu
    loaded = [(link, kbps) for link, kbps in zip(problem.network.links, traffic.link_kbps) if kbps]
    link_loads = [LinkLoad(link.name, kbps, link.kbps) for link, kbps in loaded]
    cost = sum(problem.sites[site].core_price * cpu for site, cpu in cpu_by_site.items())
    cost += sum(link.mbps_price * kbps / 1000 for link, kbps in loaded)
    return ChainMetrics(
        delay_us=sum(delays.values()),
        hops=sum(len(leg) - 1 for route in routes.values() for leg in route.legs),
        instances=len(instances),
        cpu=cpu_by_site.total(),
        standbys=sum(instance.standby for instance in instances),
        link_kbps=sum(traffic.link_kbps),
        nic_kbps=sum(traffic.nic_kbps.values()),
        cost=round(cost, 6) if problem.has_prices else None,
        slowest_chain=max(delays, key=delays.__getitem__, default=None),
        worst_delay_us=max(delays.values(), default=0),
        cpu_by_site=dict(cpu_by_site.most_common()),
        link_loads=tuple(sorted(link_loads, key=lambda load: -load.share)),
    )
