"""Plan a workload with the hosts to order for it, and say what is known of the order."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence

from nfv_scheduler.analysis.notes import unlisted_server_notes
from nfv_scheduler.buying.catalogue import Catalogue
from nfv_scheduler.buying.search import Found, OrderSearch
from nfv_scheduler.buying.spares import Cover
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.guests.request import binding_rules
from nfv_scheduler.model.host import HOST, RACK, ZONE, domain_word
from nfv_scheduler.model.offer import PRICE_STEPS, Offer
from nfv_scheduler.model.results.plan import Obstacle, Order, Plan, Purchase, Survival, SurvivalStatus
from nfv_scheduler.model.units import counted
from nfv_scheduler.planning import planner, sizing
from nfv_scheduler.planning.planner import PlanRequest
from nfv_scheduler.planning.problem import bounds
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy import settings
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.scheduling.policy.notes import answer_notes
from nfv_scheduler.search.budget import Budget

#: The most seconds for taking the placements onto fewer hosts, once the order is settled.
_SECONDS_TO_TIGHTEN = 3.0


def plan_with_order(
    request: PlanRequest, offers: Sequence[Offer], survive: str | None, budget: Budget
) -> Plan:
    """Plan on the cloud and on the cheapest order found. ``survive`` is a kind of failure domain."""
    searching = budget.share(0.85)
    search = _search_with_racks_enough(request, offers, survive, searching.share(0.3))
    if search.bound < math.inf:
        search.run(searching)
    if search.best is None:
        plan = _without_an_order(request, search, budget)
    else:
        plan = _with_order(request, search, search.best, survive, budget)
    return dataclasses.replace(plan, seconds=budget.elapsed)


def _search_with_racks_enough(
    request: PlanRequest, offers: Sequence[Offer], survive: str | None, budget: Budget
) -> OrderSearch:
    """Keep to the cloud's own racks, unless counting proves that it takes new ones. Then add the fewest."""
    keys, telling_keys = _domain_keys(request, survive)
    most_racks = 0
    if any(not (offer.racks or offer.new_racks) for offer in offers):
        most_racks = sizing.domains_needed(request.workload).get(RACK, 0)
        if survive == RACK:
            most_racks = max(most_racks, 1) + 1
    first = fitting = None
    for extra_racks in range(most_racks + 1):
        search = OrderSearch(
            request, Catalogue(request.inventory, offers, keys, telling_keys, extra_racks), survive
        )
        first = first or search
        if search.may_fit(budget.share(0.8)):
            if survive != RACK or search.may_survive(budget.share(0.5)):
                return search
            fitting = fitting or search
    assert first is not None
    return fitting or first


def _domain_keys(request: PlanRequest, survive: str | None) -> tuple[set[str], set[str]]:
    """Return the kinds of failure domain that a new host must be in, and those of them that can decide anything."""
    planned = [component.request(0) for component in request.workload.components]
    groups = {component.group.name for component in request.workload.components}
    running = [
        server.request
        for server in request.inventory.servers
        if server.group and (survive or server.group.name in groups)
    ]
    ruled = {rule.key for rules in binding_rules([*planned, *running]).values() for rule in rules} - {HOST}
    keys = {RACK, ZONE, settings.options_of(request.policy).rack_metadata_key, *ruled}
    if survive or not build_pipeline(request.policy).treats_equal_hosts_alike:
        return keys, keys
    # An extra spec may ask for an aggregate's rack as for any other metadata.
    specs = {key.rpartition(":")[2] for own in planned for key in own.flavor.extra_specs}
    return keys, {ZONE, *ruled, *(specs & keys)}


def _with_order(
    request: PlanRequest, search: OrderSearch, found: Found, survive: str | None, budget: Budget
) -> Plan:
    catalogue, plan = search.catalogue, found.plan
    request = dataclasses.replace(request, inventory=catalogue.with_hosts(found.basket))
    hosts = request.inventory.hosts[len(catalogue.inventory.hosts) :]
    if found.cover and survive:
        problem = Problem(
            Cloud(request.inventory, plan.cell_strategy), request.workload, search.samples.filters
        )
        idle = {host.name for host in hosts} - {placement.host for placement in plan.placements}
        plan = dataclasses.replace(
            plan,
            before=request.inventory,
            lower_bound=bounds.quick_bound(problem),
            simple_bound=bounds.paper_bound(problem),
            survival=_survival(found.cover, survive, sorted(idle)),
            obstacles=tuple(_survival_obstacles(found.cover, survive)),
        )
    elif not plan.optimal and not budget.expired:
        plan = _tightened(request, plan, {host.name for host in hosts}, budget)
    offers = [catalogue.kinds[kind].offer for kind in found.basket]
    price = catalogue.price_of(found.basket)
    order = Order(
        tuple(Purchase(host, offer.name, offer.price) for host, offer in zip(hosts, offers)),
        price / PRICE_STEPS,
        min(search.bound, price) / PRICE_STEPS,
    )
    notes = list(plan.notes)
    if survive:
        notes += unlisted_server_notes(catalogue.inventory.hosts)
        # The listed servers are restarted too.
        running = [server.request for server in request.inventory.servers]
        cloud, pipeline = Cloud(request.inventory), build_pipeline(request.policy)
        notes = list(
            dict.fromkeys([*notes, *answer_notes(cloud, pipeline, running, depends_on_weights=False)])
        )
    if racks := sorted(
        {host.rack for host in hosts if host.rack} - {host.rack for host in catalogue.inventory.hosts}
    ):
        text = f"The order needs {counted(len(racks), 'new rack')}, which the price leaves out: {', '.join(racks)}."
        notes.insert(0, Note("buy.new_racks", text))
    return dataclasses.replace(plan, order=order, notes=tuple(notes))


def _tightened(request: PlanRequest, plan: Plan, bought: set[str], budget: Budget) -> Plan:
    """Open fewer of the cloud's idle hosts, if the planner finds a way."""
    stage = budget.stage(min(budget.remaining * 0.8, _SECONDS_TO_TIGHTEN))
    other = planner.make_plan(request, "auto", stage, explains=False)
    uses_the_order = bought <= {placement.host for placement in other.placements}
    if other.fits and uses_the_order and other.hosts_used < plan.hosts_used:
        return other
    return dataclasses.replace(plan, lower_bound=max(plan.lower_bound, other.lower_bound))


def _survival(cover: Cover, key: str, spares: Sequence[str]) -> Survival:
    status = SurvivalStatus.PROVEN if cover.is_complete else SurvivalStatus.SAMPLED
    failed: tuple[str, ...] = ()
    if cover.beyond_help:
        status, worst = SurvivalStatus.FAILED, max(cover.beyond_help.values(), key=len)
        failed = tuple(dict.fromkeys(restart.server.host for restart in worst))
    return Survival(1, status, tuple(spares), cover.cases, failed, domain_word(key))


def _survival_obstacles(cover: Cover, key: str) -> Iterator[Obstacle]:
    """Say, flavor by flavor, whom the failures strand whatever is ordered."""
    by_flavor: dict[str, list[tuple[str, str, str]]] = {}
    for lost, restarts in cover.beyond_help.items():
        for restart in restarts:
            why = restart.refusal or f"nearest is {restart.nearest_miss}"
            by_flavor.setdefault(restart.server.flavor.name, []).append((lost, restart.server.name, why))
    for flavor, cases in by_flavor.items():
        lost, server, why = cases[0]
        cause = (
            f"no host on offer saves {counted(len(cases), 'server')} of flavor {flavor},"
            f" such as {server} when {domain_word(key)} {lost} is lost ({why})"
        )
        yield Obstacle("buy.not_survived", cause, "offer a shape or a new rack that suits", proven=False)


def _without_an_order(request: PlanRequest, search: OrderSearch, budget: Budget) -> Plan:
    """Return what fits today, and why no order was found for the rest."""
    plan = planner.make_plan(request, "auto", budget.stage(min(budget.remaining * 0.8, 1)), explains=False)
    if not plan.unplaced:
        return dataclasses.replace(plan, order=Order((), 0, 0))
    if search.bound < math.inf:
        cause = "no order that fits was found, though one may exist"
        obstacles = [
            Obstacle("buy.not_found", cause, "raise --time-limit, or offer other shapes", proven=False)
        ]
    else:
        cause = "no number of these shapes, in the places allowed, keeps the workload's limits and zones"
        fix = "offer other shapes, or other places with racks=N or zone=NAME"
        obstacles = list(_unsuited(search, plan)) or [Obstacle("buy.no_order", cause, fix)]
    return dataclasses.replace(plan, obstacles=tuple(obstacles), order=Order((), 0, 0))


def _unsuited(search: OrderSearch, plan: Plan) -> Iterator[Obstacle]:
    """Name the components that are left over and that no host on offer takes, with the nearest shape's reasons."""
    problem, kinds = search.samples, search.catalogue.kinds
    first, left_over = problem.host_count - len(kinds), {replica.component for replica in plan.unplaced}
    for component in problem.components:
        if (
            component.stated.name not in left_over
            or bounds.most_on_each_host(problem, component.type)[first:].any()
        ):
            continue
        refusals = [
            (
                kind.offer.name,
                problem.filters.pipeline.reasons(problem.cloud, component.stated.request(0), host),
            )
            for host, kind in enumerate(kinds, first)
        ]
        shape, reasons = min(refusals, key=lambda refusal: len(refusal[1]))
        cause = f"no shape on offer takes {component.stated.name}"
        if reasons:
            cause += f" (on {shape}: {'; '.join(reason.text for reason in reasons)})"
        yield Obstacle("buy.no_shape", cause, "offer a shape that does")
