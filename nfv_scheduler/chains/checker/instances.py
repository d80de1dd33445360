"""Rules about instances: where they may run, how many, and who may share one."""

from __future__ import annotations

import collections
from collections.abc import Collection, Iterator, Mapping, Sequence

from nfv_scheduler.chains.checker.hosts import check_hosts
from nfv_scheduler.model.chains.network import mbps_text
from nfv_scheduler.model.chains.placement import ChainViolation, Instance, Route
from nfv_scheduler.model.chains.problem import ChainProblem


def check_instances(
    problem: ChainProblem, listed: Sequence[Instance]
) -> tuple[dict[str, Instance], list[ChainViolation]]:
    """The instances that name a real function and server, by id, and the rules broken."""
    known: dict[str, Instance] = {}
    violations = []
    for instance in listed:
        if instance.id in known:
            fault = "is listed twice"
        elif instance.function not in problem.functions:
            fault = f"runs {instance.function}, which is not a function"
        elif (instance.site, instance.server) not in problem.servers:
            fault = f"site {instance.site} has no server {instance.server}"
        else:
            known[instance.id] = instance
            continue
        violations.append(ChainViolation("instance", f"instance {instance.id}", fault))
    violations += _check_resources(problem, known.values())
    violations += _check_caps(problem, known.values())
    if problem.inventory:
        violations += check_hosts(problem, problem.inventory, known.values())
    return known, violations


def _check_resources(problem: ChainProblem, instances: Collection[Instance]) -> Iterator[ChainViolation]:
    used: collections.Counter[tuple[str, str, str]] = collections.Counter()
    for instance in instances:
        for resource, amount in problem.functions[instance.function].resources.items():
            used[instance.site, instance.server, resource] += amount
    for (site, server, resource), amount in used.items():
        free = problem.servers[site, server].resources.get(resource, 0)
        if amount > free:
            detail = f"its instances need {amount} {resource}, but it has {free}"
            yield ChainViolation("resources", f"server {server} of {site}", detail)


def _check_caps(problem: ChainProblem, instances: Collection[Instance]) -> Iterator[ChainViolation]:
    counts: collections.Counter[tuple[str, str, str]] = collections.Counter()
    for instance in instances:
        on_server = f"on server {instance.server} of {instance.site}"
        rack = problem.servers[instance.site, instance.server].rack
        counts[instance.function, "max_instances", "in all"] += 1
        counts[instance.function, "max_per_host", on_server] += 1
        counts[instance.function, "max_per_rack", f"in rack {rack}" if rack else on_server] += 1
    for (function, rule, where), count in counts.items():
        cap = getattr(problem.functions[function], rule)
        if cap is not None and count > cap:
            detail = f"has {count} instances {where}, but {rule} is {cap}"
            yield ChainViolation(rule, f"function {function}", detail)


def check_sharing(
    problem: ChainProblem, routes: Mapping[str, Route], instances: Mapping[str, Instance]
) -> Iterator[ChainViolation]:
    """A chain that passes an instance twice loads it twice."""
    uses = collections.defaultdict(list)
    for chain_id, route in routes.items():
        for instance_id in route.instances:
            uses[instance_id].append(problem.chain_by_id[chain_id].kbps)
    for instance_id, loads in uses.items():
        function = problem.functions[instances[instance_id].function]
        subject = f"instance {instance_id}"
        if function.throughput_kbps is None:
            if len(loads) > 1:
                detail = f"is used {len(loads)} times, but {function.name} has no throughput to share"
                yield ChainViolation("sharing", subject, detail)
        elif sum(loads) > function.throughput_kbps:
            limit = mbps_text(function.throughput_kbps)
            detail = f"carries {mbps_text(sum(loads))}, but its throughput is {limit}"
            yield ChainViolation("throughput", subject, detail)
