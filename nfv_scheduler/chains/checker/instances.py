"""Rules about instances: where they may run, how many, and who may share one."""

from __future__ import annotations

import collections
from collections.abc import Collection, Iterator, Mapping, Sequence

from nfv_scheduler.chains.checker.hosts import check_hosts
from nfv_scheduler.model.chains.network import mbps_text
from nfv_scheduler.model.chains.placement import ChainRule, ChainViolation, Instance, Route
from nfv_scheduler.model.chains.problem import ChainProblem


def check_instances(
    problem: ChainProblem, listed: Sequence[Instance]
) -> tuple[dict[str, Instance], list[ChainViolation]]:
    """Return the instances that name a real function and host, by id, and the rules broken."""
    known: dict[str, Instance] = {}
    violations = []
    for instance in listed:
        if instance.id in known:
            fault = "is listed twice"
        elif instance.function not in problem.functions:
            fault = f"runs {instance.function}, which is not a function"
        elif (instance.site, instance.host) not in problem.hosts:
            fault = f"site {instance.site} has no server {instance.host}"
        else:
            known[instance.id] = instance
            continue
        violations.append(ChainViolation(ChainRule.INSTANCE, f"instance {instance.id}", fault))
    to_boot = [instance for instance in known.values() if not problem.server_of(instance)]
    violations += _check_ties(problem, known.values())
    violations += _check_resources(problem, to_boot)
    violations += _check_caps(problem, known.values())
    if problem.inventory:
        violations += check_hosts(problem, problem.inventory, to_boot)
    return known, violations


def _check_ties(problem: ChainProblem, instances: Collection[Instance]) -> Iterator[ChainViolation]:
    for instance in instances:
        function = problem.functions[instance.function]
        if not function.may_run_at(problem.sites[instance.site]):
            detail = f"is at {instance.site}, but {function.name} is tied to {function.ties_text}"
            yield ChainViolation(ChainRule.SITE, f"instance {instance.id}", detail)


def _check_resources(problem: ChainProblem, instances: Collection[Instance]) -> Iterator[ChainViolation]:
    used: collections.Counter[tuple[str, str, str]] = collections.Counter()
    for instance in instances:
        for resource, amount in problem.functions[instance.function].resources.items():
            used[instance.site, instance.host, resource] += amount
    for (site, host, resource), amount in used.items():
        free = problem.hosts[site, host].resources.get(resource, 0)
        if amount > free:
            detail = f"its instances need {amount} {resource}, but it has {free}"
            yield ChainViolation(ChainRule.RESOURCES, f"server {host} of {site}", detail)


def _check_caps(problem: ChainProblem, instances: Collection[Instance]) -> Iterator[ChainViolation]:
    """Count each function's instances in all, on each host and in each rack."""
    counts: collections.Counter[tuple[str, ChainRule, int | None, str]] = collections.Counter()
    for instance in instances:
        function = problem.functions[instance.function]
        on_host = f"on server {instance.host} of {instance.site}"
        rack = problem.hosts[instance.site, instance.host].rack
        in_rack = f"in rack {rack}" if rack else on_host
        counts[function.name, ChainRule.MAX_INSTANCES, function.max_instances, "in all"] += 1
        counts[function.name, ChainRule.MAX_PER_HOST, function.max_per_host, on_host] += 1
        counts[function.name, ChainRule.MAX_PER_RACK, function.max_per_rack, in_rack] += 1
    for (name, rule, cap, where), count in counts.items():
        if cap is not None and count > cap:
            yield ChainViolation(
                rule, f"function {name}", f"has {count} instances {where}, but {rule} is {cap}"
            )


def check_sharing(
    problem: ChainProblem, routes: Mapping[str, Route], instances: Mapping[str, Instance]
) -> Iterator[ChainViolation]:
    """Check each instance's load. A chain that passes an instance twice loads it twice."""
    uses = collections.defaultdict(list)
    for chain_id, route in routes.items():
        for instance_id, kbps in zip(route.instances, problem.chain_by_id[chain_id].kbps_by_leg):
            uses[instance_id].append(kbps)
    for instance_id, loads in uses.items():
        function = problem.functions[instances[instance_id].function]
        subject = f"instance {instance_id}"
        if function.throughput_kbps is None:
            if len(loads) > 1:
                detail = f"is used {len(loads)} times, but {function.name} has no throughput to share"
                yield ChainViolation(ChainRule.SHARING, subject, detail)
        elif sum(loads) > function.throughput_kbps:
            limit = mbps_text(function.throughput_kbps)
            detail = f"carries {mbps_text(sum(loads))}, but its throughput is {limit}"
            yield ChainViolation(ChainRule.THROUGHPUT, subject, detail)
