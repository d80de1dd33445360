"""Rules about one chain's route: its shape and its delay."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

from nfv_scheduler.model.chains.network import Network
from nfv_scheduler.model.chains.placement import (
    Backup,
    ChainPlacement,
    ChainRule,
    ChainViolation,
    Instance,
    Leg,
    Route,
    Spare,
)
from nfv_scheduler.model.chains.problem import Chain, ChainProblem


def check_coverage(problem: ChainProblem, placement: ChainPlacement) -> Iterator[ChainViolation]:
    """Check that every chain is either placed or rejected, and that nothing else is."""
    for chain_id in (*placement.chains, *placement.rejected):
        if chain_id not in problem.chain_by_id:
            yield ChainViolation(ChainRule.COVERAGE, f"chain {chain_id}", "is not in the chain file")
    for chain in problem.chains:
        placed, rejected = chain.id in placement.chains, chain.id in placement.rejected
        expected = placement.at is None or chain.is_alive(placement.at)
        if placed and rejected:
            fault = "is both placed and rejected"
        elif expected and not placed and not rejected:
            fault = "is neither placed nor rejected"
        elif placed and not expected:
            fault = f"is placed, but is not alive at time {placement.at:g}"
        else:
            continue
        yield ChainViolation(ChainRule.COVERAGE, f"chain {chain.id}", fault)


def check_kept(kept: ChainPlacement, placement: ChainPlacement) -> Iterator[ChainViolation]:
    """Check that all that already runs is still there. A kept chain may only gain backups and spares."""
    listed = set(placement.instances)
    for instance in kept.instances:
        if instance not in listed:
            yield ChainViolation(ChainRule.KEPT, f"instance {instance.id}", "is moved or missing")
    for chain_id, old in kept.chains.items():
        new = placement.chains.get(chain_id)
        is_same = new and (new.instances, new.legs) == (old.instances, old.legs)
        if not (new and is_same and {*old.backups, *old.spares} <= {*new.backups, *new.spares}):
            yield ChainViolation(ChainRule.KEPT, f"chain {chain_id}", "is moved or missing")


def check_shape(
    problem: ChainProblem, chain: Chain, route: Route, instances: Mapping[str, Instance]
) -> list[ChainViolation]:
    """Check that the route, and each detour, passes the right functions in order over real links."""
    faults = list(_instance_faults(chain.functions, route.instances, instances, standby=False))
    if not faults:
        stops = [chain.source, *(instances[instance_id].site for instance_id in route.instances)]
        if chain.sink is not None:
            stops.append(chain.sink)
        faults += _leg_faults(problem.network, stops, route.legs)
        for backup in route.backups:
            faults += (
                f"backup {backup.instance}: {fault}"
                for fault in _backup_faults(problem.network, chain, stops, backup, instances)
            )
        for spare in route.spares:
            faults += _spare_faults(problem.network, len(stops) - 1, spare)
    return [ChainViolation(ChainRule.ROUTE, f"chain {chain.id}", fault) for fault in faults]


def _instance_faults(
    functions: Sequence[str], ids: Sequence[str], instances: Mapping[str, Instance], standby: bool
) -> Iterator[str]:
    if len(ids) != len(functions):
        yield f"has {len(functions)} functions but {len(ids)} instances"
        return
    for function, instance_id in zip(functions, ids, strict=True):
        instance = instances.get(instance_id)
        if instance is None:
            yield f"uses {instance_id}, which is not a valid instance"
        elif instance.function != function:
            yield f"needs {function}, but {instance_id} runs {instance.function}"
        elif instance.standby != standby:
            yield f"{instance_id} {'is not' if standby else 'is'} a standby"


def _leg_faults(network: Network, stops: Sequence[str], legs: Sequence[Leg]) -> Iterator[str]:
    if len(legs) != len(stops) - 1:
        yield f"needs {len(stops) - 1} legs but has {len(legs)}"
        return
    for number, leg in enumerate(legs):
        start, end = stops[number], stops[number + 1]
        if not leg or (leg[0], leg[-1]) != (start, end):
            yield f"leg {number} must run from {start} to {end}"
        for a, b in itertools.pairwise(leg):
            if network.link_between(a, b) is None:
                yield f"leg {number} steps from {a} to {b}, which no link joins"


def _backup_faults(
    network: Network,
    chain: Chain,
    stops: Sequence[str],
    backup: Backup,
    instances: Mapping[str, Instance],
) -> list[str]:
    position = backup.position
    if not 0 <= position < len(chain.functions):
        return [f"the chain has no function at position {position}"]
    function = chain.functions[position]
    faults = list(_instance_faults([function], [backup.instance], instances, standby=True))
    if faults:
        return faults
    # From the stop before the function, to the standby, and on to the stop after it if there is one.
    detour = [stops[position], instances[backup.instance].site, *stops[position + 2 : position + 3]]
    return list(_leg_faults(network, detour, backup.legs))


def _spare_faults(network: Network, leg_count: int, spare: Spare) -> list[str]:
    if not 0 <= spare.leg < leg_count:
        return [f"a spare is for leg {spare.leg}, which the chain does not have"]
    if not spare.path or not set(network.nodes).issuperset(spare.path):
        return [f"a spare of leg {spare.leg} is not a path over the network's nodes"]
    return [
        f"a spare of leg {spare.leg} steps from {a} to {b}, which no link joins"
        for a, b in itertools.pairwise(spare.path)
        if network.link_between(a, b) is None
    ]


def links_of(network: Network, leg: Leg) -> list[int]:
    """List the links that a sound leg crosses, once for each crossing."""
    links = (network.link_between(a, b) for a, b in itertools.pairwise(leg))
    return [link for link in links if link is not None]


def check_delay(problem: ChainProblem, chain: Chain, legs: Sequence[Leg]) -> tuple[int, list[ChainViolation]]:
    """Return a chain's delay over these legs, processing included, and the limits that it exceeds."""
    network, subject = problem.network, f"chain {chain.id}"
    total = sum(problem.functions[name].delay_us for name in chain.functions)
    violations = []
    for number, leg in enumerate(legs):
        delay = sum(network.links[link].delay_us for link in links_of(network, leg))
        total += delay
        limit = chain.leg_limit_us(number)
        if limit is not None and delay > limit:
            detail = f"leg {number} takes {delay} us, but its limit is {limit} us"
            violations.append(ChainViolation(ChainRule.LEG_DELAY, subject, detail))
    if chain.max_delay_us is not None and total > chain.max_delay_us:
        detail = f"takes {total} us, but its limit is {chain.max_delay_us} us"
        violations.append(ChainViolation(ChainRule.DELAY, subject, detail))
    return total, violations
