"""Plans and their verdicts for the terminal."""

from __future__ import annotations

import collections
from collections.abc import Sequence

from nfv_scheduler.model.groups.group import AFFINITY
from nfv_scheduler.model.groups.topology import Topology
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.results.plan import Order, Plan, PlanVerdict, Survival, SurvivalStatus
from nfv_scheduler.model.units import counted, first_names, memory_text
from nfv_scheduler.report.view import Table, View, shortened

_COMPONENTS_SHOWN = 8
_HOSTS_NAMED = 4


def plan_view(plan: Plan) -> View:
    rows = [
        [placement.component, placement.replica, placement.host, " ".join(map(str, placement.cells or ()))]
        for placement in plan.placements
    ]
    rows += [[left.component, left.replica, None, None] for left in plan.unplaced]
    left_over = collections.Counter(left.component for left in plan.unplaced)
    tables = [Table(("component", "left over"), list(left_over.items())), shortened(_hosts_table(plan))]
    if plan.order:
        tables.insert(0, shortened(_order_table(plan.order)))
    return View(_headline(plan), tables, _notes(plan), Table(("component", "replica", "host", "cells"), rows))


def best_plan(plans: Sequence[Plan]) -> Plan:
    return min(plans, key=lambda plan: (len(plan.unplaced), plan.hosts_used))


def plans_view(plans: Sequence[Plan]) -> View:
    best = best_plan(plans)
    columns = ("algorithm", "hosts", "over the bound", "left over", "Cv CPU", "Cv RAM", "seconds")
    rows = [
        [
            plan.algorithm,
            plan.hosts_used,
            None if plan.unplaced else plan.hosts_used - plan.lower_bound,
            len(plan.unplaced),
            round(plan.variation["cpu"], 2),
            round(plan.variation["ram"], 2),
            round(plan.seconds, 2),
        ]
        for plan in plans
    ]
    notes = [*_notes(best), f"The packing paper's own bound is {counted(best.simple_bound, 'host')}."]
    return View(f"{best.algorithm}: {_headline(best)}", [Table(columns, rows)], notes)


def verdict_view(verdict: PlanVerdict) -> View:
    faults = Table(("rule", "fault"), [[fault.code, fault.text] for fault in verdict.faults])
    if verdict.valid:
        headline = f"The plan is valid: {counted(verdict.placed, 'replica')} on {counted(verdict.hosts_used, 'host')}."
    else:
        headline = f"The plan is not valid: {counted(len(verdict.faults), 'fault')}."
    return View(headline, [shortened(faults)], [note.text for note in verdict.notes], records=faults)


def _headline(plan: Plan) -> str:
    """Lead with the order if there is one, and on a cloud in use with what fits today."""
    if plan.order and plan.order.purchases:
        return f"{_order_text(plan.order)} {_whereabouts(plan)}{_unless_it_survives(plan)}"
    if plan.order and not plan.unplaced:
        return f"Nothing needs to be ordered. {_today(plan)}{_unless_it_survives(plan)}"
    if plan.order:
        verdict = "No order of these shapes will do" if plan.proven_impossible else "No order was found"
        return f"{verdict}. {_today(plan)}"
    if plan.before.servers and plan.workload.replicas:
        return f"{_today(plan)} {_packing_text(plan)}"
    return _packing_text(plan)


def _today(plan: Plan) -> str:
    placed, opened = len(plan.placements), len(plan.opened)
    share = (
        f"{placed:,} of {counted(plan.workload.replicas, 'replica')} {'fits' if placed == 1 else 'fit'} today"
    )
    return f"{share}, opening {counted(opened, 'idle host') if opened else 'no idle host'}."


def _order_text(order: Order) -> str:
    hosts = counted(len(order.purchases), "host")
    if all(purchase.price == 1 for purchase in order.purchases) and order.optimal:
        return f"Order {hosts}, proven to be the fewest."
    if order.optimal:
        return f"Order {hosts} for {_price_text(order.price)}, proven to be the least."
    return f"Order {hosts} for {_price_text(order.price)}; no order costs less than {_price_text(order.lower_bound)}."


def _whereabouts(plan: Plan) -> str:
    bought = {purchase.host.name for purchase in (plan.order.purchases if plan.order else ())}
    on_bought = sum(placement.host in bought for placement in plan.placements)
    text = f"They take {on_bought:,} of {counted(plan.workload.replicas, 'replica')}"
    if on_bought == len(plan.placements):
        return f"{text}."
    opened = counted(len(plan.opened), "idle host") if plan.opened else "no idle host"
    return f"{text}; the rest go on the cloud's own hosts, opening {opened}."


def _unless_it_survives(plan: Plan) -> str:
    if plan.survival and plan.survival.status == SurvivalStatus.SAMPLED:
        return " But time ran out before every failure was tried, so it may take more."
    return "" if plan.fits else " But some servers would still be stranded."


def _price_text(price: float) -> str:
    return f"{price:,.2f}".removesuffix(".00")


def _order_table(order: Order) -> Table:
    names = collections.defaultdict(list)
    for purchase in order.purchases:
        host = purchase.host
        names[purchase.shape, host.zone, host.rack, purchase.price].append(host.name)
    rows = [
        [shape, zone, rack, len(own), _price_text(price * len(own)), first_names(own, _HOSTS_NAMED)]
        for (shape, zone, rack, price), own in names.items()
    ]
    rows.sort(key=lambda row: [str(cell) for cell in row[:3]])
    return Table(("shape", "zone", "rack", "hosts", "price", "named in the plan"), rows, "To order")


def _packing_text(plan: Plan) -> str:
    replicas, hosts = counted(plan.workload.replicas, "replica"), counted(plan.hosts_used, "host")
    rules = (rule for component in plan.workload.components for rule in component.request(0).rules)
    if plan.placements and any(rule.key == RACK for rule in rules):
        hosts += f" in {counted(_racks_used(plan), 'rack')}"
    if plan.unplaced:
        verdict = "It cannot fit" if plan.proven_impossible else "No whole plan was found"
        return f"{verdict}: {len(plan.placements):,} of {replicas} are placed, on {hosts}."
    quality = (
        "proven to be the fewest" if plan.optimal else f"and no plan has fewer than {plan.lower_bound:,}"
    )
    spares = plan.survival.spare_hosts if plan.survival else ()
    extra = f" With the spares it takes {plan.hosts_used + len(spares):,}." if spares else ""
    if not plan.fits:
        extra = " But the plan does not survive the failures asked for."
    return f"{replicas} on {hosts}, {quality}.{extra}"


def _racks_used(plan: Plan) -> int:
    used, hosts = {placement.host for placement in plan.placements}, plan.before.hosts
    topology = Topology.of(hosts)
    return len({topology.domain(position, RACK) for position, host in enumerate(hosts) if host.name in used})


def _hosts_table(plan: Plan) -> Table:
    servers = collections.defaultdict(list)
    for placement, server in zip(plan.placements, plan.servers):
        servers[placement.host].append((placement.component, server.flavor))
    rows = []
    for host in (host for host in plan.before.hosts if host.name in servers):
        on_host = servers[host.name]
        names = collections.Counter(name for name, _ in on_host)
        listed = [name if count == 1 else f"{name} x{count}" for name, count in names.items()]
        shown = first_names(listed, _COMPONENTS_SHOWN)
        memory = memory_text(sum(flavor.ram_mib for _, flavor in on_host))
        rows.append([host.name, host.rack, sum(flavor.vcpus for _, flavor in on_host), memory, shown])
    return Table(("host", "rack", "vCPUs", "memory", "replicas"), rows)


def _notes(plan: Plan) -> list[str]:
    notes = [f"{obstacle}." for obstacle in plan.obstacles]
    if plan.survival and plan.survival.status != SurvivalStatus.FAILED:
        notes.append(_survival_text(plan.survival))
        if any(component.group.policy == AFFINITY for component in plan.workload.components):
            notes.append(
                "Nova does not evacuate an affinity group: after a failure, delete and create its servers."
            )
    return notes + [note.text for note in plan.notes]


def _survival_text(survival: Survival) -> str:
    spares = f"the spares {', '.join(survival.spare_hosts)}" if survival.spare_hosts else "no spare host"
    how = (
        "proven"
        if survival.status == SurvivalStatus.PROVEN
        else f"sampled in {counted(survival.cases, 'case')}, not proven"
    )
    if survival.of_whole_cloud:
        return (
            f"With {spares}, every server can be restarted after losing any {survival.of_whole_cloud}: {how}."
        )
    return (
        f"With {spares}, every replica can be restarted"
        f" after losing any {counted(survival.failures, 'host')}: {how}."
    )
