"""Check a plan by booting it in order under the scheduler's own rules. It shares no code with the planner."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Hashable, Iterator, Sequence

from nfv_scheduler.errors import suggest
from nfv_scheduler.model.group import AFFINITY, Limits
from nfv_scheduler.model.host import domain_word
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.results.plan import Fault, Placement, PlanVerdict, StatedPlan
from nfv_scheduler.model.workload import Component, Workload
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.equal_hosts import twin_numbers
from nfv_scheduler.scheduling.policy.build import build_pipeline

_Boot = tuple[Placement, Component]


def check_plan(inventory: Inventory, workload: Workload, plan: StatedPlan, cell_strategy: str) -> PlanVerdict:
    cloud = Cloud(inventory, cell_strategy)
    in_use = cloud.names[cloud.servers > 0]
    boots, faults = _known(cloud, workload, plan.placements)
    faults += _room_faults(cloud, workload, boots)
    faults += _group_faults(inventory, boots)
    placed = collections.Counter(component.name for _, component in boots)
    faults += [
        Fault("plan.missing", f"{each.name}: {placed[each.name]} of {each.replicas} replicas are placed")
        for each in workload.components
        if placed[each.name] < each.replicas
    ]
    used = len({*in_use, *(placement.host for placement, _ in boots)})
    faults += _claim_faults(plan, used, is_whole=len(boots) == workload.replicas)
    return PlanVerdict(len(boots), used, tuple(faults))


def _fault(code: str, placement: Placement, text: str) -> Fault:
    return Fault(code, f"{placement.component}-{placement.replica} on {placement.host}: {text}", placement)


def _known(
    cloud: Cloud, workload: Workload, placements: Sequence[Placement]
) -> tuple[list[_Boot], list[Fault]]:
    components = {each.name: each for each in workload.components}
    boots, faults, seen = [], [], set()
    for placement in placements:
        component, key = components.get(placement.component), (placement.component, placement.replica)
        if component is None:
            faults.append(
                _fault("plan.component", placement, f"no such component; {suggest(key[0], components)}")
            )
        elif placement.host not in cloud.position:
            faults.append(
                _fault("plan.host", placement, f"no such host; {suggest(placement.host, cloud.position)}")
            )
        elif placement.replica >= component.replicas:
            faults.append(
                _fault("plan.replica", placement, f"replicas run from 0 to {component.replicas - 1}")
            )
        elif key in seen:
            faults.append(_fault("plan.repeated", placement, "this replica is placed twice"))
        else:
            seen.add(key)
            boots.append((placement, component))
    return boots, faults


def _room_faults(cloud: Cloud, workload: Workload, boots: Sequence[_Boot]) -> Iterator[Fault]:
    pipeline, twins = build_pipeline(), twin_numbers(cloud, (each.flavor for each in workload.components))
    alone: dict[Request, Request] = {}
    requests = {
        each.name: alone.setdefault(wanted := _without_group(each), wanted) for each in workload.components
    }
    by_host = collections.defaultdict(list)
    for placement, component in boots:
        by_host[cloud.position[placement.host]].append((placement, requests[component.name]))
    # The same boots on a twin host end the same way.
    sound: set[Hashable] = set()
    for host, listed in by_host.items():
        history = twins[host], *((id(request), placement.cells) for placement, request in listed)
        if history in sound:
            continue
        sound.add(history)
        for placement, request in listed:
            if pipeline.passes(cloud.subset(slice(host, host + 1)), request)[0]:
                taken = cloud.book(request, host).cells
                if placement.cells is None or sorted(placement.cells) == sorted(taken):
                    continue
                text = (
                    f"at this point the compute node takes cells {list(taken)}, not {list(placement.cells)}"
                )
                yield _fault("plan.cells", placement, text)
            else:
                reasons = pipeline.reasons(cloud, request, host)
                yield _fault(reasons[0].code, placement, "; ".join(reason.text for reason in reasons))
            sound.discard(history)


def _without_group(component: Component) -> Request:
    flavor = component.flavor
    if flavor.limits:
        specs = {key: value for key, value in flavor.extra_specs.items() if not key.startswith("nfv:")}
        flavor = dataclasses.replace(flavor, extra_specs=specs)
    return Request("", flavor, None, component.zone)


def _group_faults(inventory: Inventory, boots: Sequence[_Boot]) -> Iterator[Fault]:
    hosts = {host.name: host for host in inventory.hosts}
    limits: dict[str, Limits] = {}
    for component in {component.name: component for _, component in boots}.values():
        limits[component.group.name] = component.request(0).limits.tightened(
            limits.get(component.group.name, Limits())
        )
    on_host: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    in_domain: collections.Counter[tuple[str, str, str | None]] = collections.Counter()

    def count(group: str, host: str) -> None:
        on_host[group][host] += 1
        for key, _ in limits[group].per_domain:
            in_domain[group, key, hosts[host].domain(key)] += 1

    for server in inventory.servers:
        if server.group and server.group.name in limits:
            count(server.group.name, server.host)
    for placement, component in boots:
        group, members = component.group.name, on_host[component.group.name]
        if component.group.policy == AFFINITY and members and placement.host not in members:
            yield _fault(
                "group.affinity", placement, f"group {group} has affinity and runs on {next(iter(members))}"
            )
        count(group, placement.host)
        if (limit := limits[group].per_host) and members[placement.host] > limit:
            text = f"group {group} has {members[placement.host]} here, and allows {limit}"
            yield _fault("group.max_per_host", placement, text)
        for key, limit in limits[group].per_domain:
            domain, word = hosts[placement.host].domain(key), domain_word(key)
            if domain is None:
                yield _fault("group.no_domain", placement, f"the host is in no {word}, or in several")
            elif in_domain[group, key, domain] > limit:
                text = f"group {group} has {in_domain[group, key, domain]} in {word} {domain}, and allows {limit}"
                yield _fault("group.max_per_domain", placement, text)


def _claim_faults(plan: StatedPlan, used: int, is_whole: bool) -> Iterator[Fault]:
    if plan.hosts_used not in (None, used):
        yield Fault("plan.hosts_used", f"hosts_used is given as {plan.hosts_used}, but is {used}")
    if is_whole and plan.lower_bound is not None and plan.lower_bound > used:
        yield Fault("plan.lower_bound", f"lower_bound is {plan.lower_bound}, yet this plan uses {used} hosts")
    if plan.optimal and not (is_whole and plan.lower_bound == used):
        yield Fault(
            "plan.optimal", f"optimal is true, but the bound is {plan.lower_bound} and {used} hosts are used"
        )
