"""Check a plan by booting it in order under the policy's own filters. It shares no code with the search."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from typing_extensions import assert_never

from nfv_scheduler.errors import suggest
from nfv_scheduler.model.explanations.reason import Reason
from nfv_scheduler.model.groups.group_rules import AtMost, GroupRule, Together
from nfv_scheduler.model.guests.request import Request, binding_rules
from nfv_scheduler.model.host import HOST, domain_word
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.results.plan import Fault, Placement, PlanVerdict, StatedPlan
from nfv_scheduler.model.workload import Component, Workload
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.balances import balances
from nfv_scheduler.scheduling.cloud.equal_hosts import twin_numbers
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.policy.build import pipeline_for
from nfv_scheduler.scheduling.policy.notes import answer_notes
from nfv_scheduler.scheduling.policy.settings import cell_strategy_of
from nfv_scheduler.scheduling.rules import Dependence


class _Boot(NamedTuple):
    placement: Placement
    component: Component
    host: int


def check_plan(inventory: Inventory, workload: Workload, plan: StatedPlan, policy: Policy) -> PlanVerdict:
    """Name every fault of the plan. The policy gives the filters and the cell strategy."""
    cloud, pipeline = Cloud(inventory, cell_strategy_of(policy, inventory)), pipeline_for(workload, policy)
    workload = workload.with_default_zone(pipeline.schedule_zone)
    boots, faults = _known_boots(cloud, workload, plan.placements)
    hosts_used = len({*cloud.servers.nonzero()[0].tolist(), *(boot.host for boot in boots)})
    faults += _host_faults(cloud, pipeline, boots)
    faults += _group_faults(cloud, boots)
    placed = collections.Counter(boot.component.name for boot in boots)
    for component in workload.components:
        if placed[component.name] < component.replicas:
            text = f"{component.name}: {placed[component.name]} of {component.replicas} replicas are placed"
            faults.append(Fault("plan.missing", text))
    faults += _claim_faults(plan, hosts_used, is_whole=len(boots) == workload.replicas)
    requests = (component.request(0) for component in workload.components)
    notes = answer_notes(cloud, pipeline, requests, depends_on_weights=False, only_boots=True)
    return PlanVerdict(len(boots), hosts_used, tuple(faults), tuple(notes))


def _fault(code: str, placement: Placement, text: str) -> Fault:
    return Fault(code, f"{placement.component}-{placement.replica} on {placement.host}: {text}", placement)


def _known_boots(
    cloud: Cloud, workload: Workload, placements: Sequence[Placement]
) -> tuple[list[_Boot], list[Fault]]:
    """Part the placements that name a real replica and host from those that do not."""
    components = {component.name: component for component in workload.components}
    boots, faults, seen = [], [], set()
    for placement in placements:
        component = components.get(placement.component)
        if component is None:
            text = f"no such component; {suggest(placement.component, components)}"
            faults.append(_fault("plan.component", placement, text))
        elif placement.host not in cloud.position:
            text = f"no such host; {suggest(placement.host, cloud.position)}"
            faults.append(_fault("plan.host", placement, text))
        elif not 0 <= placement.replica < component.replicas:
            faults.append(
                _fault("plan.replica", placement, f"replicas run from 0 to {component.replicas - 1}")
            )
        elif (placement.component, placement.replica) in seen:
            faults.append(_fault("plan.repeated", placement, "this replica is placed twice"))
        else:
            seen.add((placement.component, placement.replica))
            boots.append(_Boot(placement, component, cloud.position[placement.host]))
    return boots, faults


def _host_faults(cloud: Cloud, pipeline: Pipeline, boots: Sequence[_Boot]) -> list[Fault]:
    """Boot the plan on the cloud, and find what a filter refuses and what ends up overfilled."""
    left_before = [balance.left.copy() for balance in balances(cloud)]
    if pipeline.treats_equal_hosts_alike:
        faults, stands_for = _boot_host_by_host(cloud, pipeline, boots)
    else:
        faults = [fault for boot in boots for fault in _boot_in_whole_cloud(cloud, pipeline, boot)]
        stands_for = {boot.host: [boot.host] for boot in boots}
    last_on = {boot.host: boot.placement for boot in boots}
    for before, (resource, left) in zip(left_before, balances(cloud)):
        # A host that was overfilled before is at fault only if the plan makes it worse.
        for *cell, booted_host in np.argwhere(left < np.minimum(before, 0)).tolist():
            where = f"cell {cloud.hosts[booted_host].cells[cell[0]].id}" if cell else "the host"
            short = resource.text(-int(left[(*cell, booted_host)]))
            text = f"{where} ends up overfilled: {resource.label} short by {short}"
            faults += [_fault(resource.code, last_on[host], text) for host in stands_for[booted_host]]
    return faults


def _boot_host_by_host(
    cloud: Cloud, pipeline: Pipeline, boots: Sequence[_Boot]
) -> tuple[list[Fault], dict[int, list[int]]]:
    """Boot each host's replicas, unless an equal host took the same ones without a fault.

    Return the faults, and for each host that was booted the hosts that it stands for.
    """
    # Group rules tie hosts together, and have a check of their own.
    pipeline = Pipeline([rule for rule in pipeline.filters if rule.depends_on is not Dependence.GROUP_RULES])
    components = {boot.component.name: boot.component for boot in boots}
    twins = twin_numbers(cloud, (component.flavor for component in components.values()))
    requests = {
        name: dataclasses.replace(component.request(0), name="", group=None)
        for name, component in components.items()
    }
    numbers = {request: number for number, request in enumerate(requests.values())}
    number_of = {name: numbers[request] for name, request in requests.items()}
    by_host = collections.defaultdict(list)
    for boot in boots:
        by_host[boot.host].append(boot.placement)

    faults: list[Fault] = []
    stands_for: dict[int, list[int]] = {}
    faultless: dict[Hashable, int] = {}
    for host, placements in by_host.items():
        history = (
            twins[host],
            *((number_of[placement.component], placement.cells) for placement in placements),
        )
        if history in faultless:
            stands_for[faultless[history]].append(host)
            continue
        stands_for[host], faults_before = [host], len(faults)
        for placement in placements:
            request = requests[placement.component]
            is_taken = pipeline.passes_alone(cloud, request, host)
            reasons = [] if is_taken else pipeline.reasons(cloud, request, host)
            faults += _book_unless_refused(cloud, placement, request, reasons)
        if len(faults) == faults_before:
            faultless[history] = host
    return faults, stands_for


def _boot_in_whole_cloud(cloud: Cloud, pipeline: Pipeline, boot: _Boot) -> list[Fault]:
    """Boot one replica as the scheduler meets it, for a filter that may look at its name and at other hosts."""
    request = boot.component.request(boot.placement.replica)
    if pipeline.passes(cloud, request)[boot.host]:
        return _book_unless_refused(cloud, boot.placement, request, [])
    reasons = pipeline.reasons(cloud, request, boot.host)
    if not reasons:
        reasons = [Reason("plan.filter", "a filter refuses the host and gives no reason")]
    # Group rules have a check of their own.
    group_filters = Pipeline([rule for rule in pipeline.filters if rule.depends_on is Dependence.GROUP_RULES])
    of_groups = group_filters.reasons(cloud, request, boot.host)
    others = [reason for reason in reasons if reason not in of_groups]
    return _book_unless_refused(cloud, boot.placement, request, others)


def _book_unless_refused(
    cloud: Cloud, placement: Placement, request: Request, refusals: Sequence[Reason]
) -> list[Fault]:
    if refusals:
        return [_fault(refusals[0].code, placement, "; ".join(reason.text for reason in refusals))]
    taken = cloud.book(request, cloud.position[placement.host]).cells
    if placement.cells is None or sorted(placement.cells) == sorted(taken):
        return []
    text = f"at this point the compute node takes cells {list(taken)}, not {list(placement.cells)}"
    return [_fault("plan.cells", placement, text)]


def _group_faults(cloud: Cloud, boots: Sequence[_Boot]) -> Iterator[Fault]:
    """Count each group's members afresh, under the strictest rules of any member, running or planned."""
    components = {boot.component.name: boot.component for boot in boots}
    running = [booking.request for booking in cloud.initial]
    rules_until_now = binding_rules(running)
    rules = binding_rules([*running, *(component.request(0) for component in components.values())])
    # For each planned group, its rules with the members in each domain. None stands for no one domain.
    tallies: dict[str, list[tuple[GroupRule, dict[str | None, int]]]] = {
        component.group.name: [(rule, {}) for rule in rules[component.group.name]]
        for component in components.values()
    }
    for booking in cloud.initial:
        if booking.request.group is None:
            continue
        for rule, members in tallies.get(booking.request.group.name, ()):
            domains = cloud.topology.domains(booking.host, rule.key)
            for counted_in in domains if len(domains) == 1 else (*domains, None):
                members[counted_in] = members.get(counted_in, 0) + 1

    first_of_group = {boot.component.group.name: boot.placement for boot in reversed(boots)}
    for name, old_rules in rules_until_now.items():
        for rule, members in tallies.get(name, ()):
            if not any(old.implies(rule) for old in old_rules) and _is_broken(rule, members):
                text = f"the plan binds group {name} to a rule that its running servers break ({rule})"
                yield _fault(rule.code, first_of_group[name], text)

    for placement, component, host in boots:
        for rule, members in tallies[component.group.name]:
            domain = placement.host if rule.key == HOST else cloud.topology.domain(host, rule.key)
            if domain is None:
                text = f"the host is in no {domain_word(rule.key)}, or in several"
                yield _fault("group.no_domain", placement, text)
            elif objection := _objection(rule, members, domain):
                yield _fault(rule.code, placement, f"group {component.group.name} {objection}")
            members[domain] = members.get(domain, 0) + 1


def _is_broken(rule: GroupRule, members: dict[str | None, int]) -> bool:
    if None in members:
        return True
    match rule:
        case AtMost():
            return max(members.values()) > rule.count
        case Together():
            return len(members) > 1
        case _:
            assert_never(rule)


def _objection(rule: GroupRule, members: dict[str | None, int], domain: str) -> str | None:
    """Say what the rule has against one more member in this domain, if anything."""
    match rule:
        case AtMost():
            count = members.get(domain, 0) + 1
            if count <= rule.count:
                return None
            where = "here" if rule.key == HOST else f"in {domain_word(rule.key)} {domain}"
            return f"has {count} {where}, and allows {rule.count}"
        case Together():
            if not members or domain in members:
                return None
            return f"has affinity and runs on {next(iter(members))}"
        case _:
            assert_never(rule)


def _claim_faults(plan: StatedPlan, used: int, is_whole: bool) -> Iterator[Fault]:
    """Check the figures that the plan states of itself."""
    if plan.hosts_used not in (None, used):
        yield Fault("plan.hosts_used", f"hosts_used is given as {plan.hosts_used}, but is {used}")
    if is_whole and plan.lower_bound is not None and plan.lower_bound > used:
        yield Fault("plan.lower_bound", f"lower_bound is {plan.lower_bound}, yet this plan uses {used} hosts")
    if plan.optimal and not (is_whole and plan.lower_bound == used):
        text = f"optimal is true, but the bound is {plan.lower_bound} and {used} hosts are used"
        yield Fault("plan.optimal", text)
