"""The checker's rules for backups. Nothing here is shared with a search."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator, Mapping

from nfv_scheduler.chains.availability.enumeration import enumerate_losses
from nfv_scheduler.chains.availability.exposure import Exposure, formula_loss
from nfv_scheduler.chains.checker.routes import check_delay, links_of
from nfv_scheduler.chains.checker.traffic import Traffic, spokes_of
from nfv_scheduler.model.chains.network import mbps_text
from nfv_scheduler.model.chains.placement import ChainViolation, Instance, Route
from nfv_scheduler.model.chains.problem import Chain, ChainProblem
from nfv_scheduler.model.chains.protection import availability_text, is_within


def check_protection(
    problem: ChainProblem, routes: Mapping[str, Route], instances: Mapping[str, Instance], traffic: Traffic
) -> list[ChainViolation]:
    """Judge well-formed routes, and add what their detours reserve to ``traffic``."""
    exposure = Exposure(problem, routes, instances)
    violations: list[ChainViolation] = []
    for chain_id, route in routes.items():
        violations += _check_detours(problem, problem.chain_by_id[chain_id], route)
        violations += _check_separation(exposure, chain_id, route)
    violations += _check_sharers(exposure)
    violations += _check_targets(problem, exposure)
    _reserve(problem, routes, instances, traffic)
    return violations


def _check_detours(problem: ChainProblem, chain: Chain, route: Route) -> Iterator[ChainViolation]:
    """The chain must keep its limits with any one function replaced by a backup."""
    _, already = check_delay(problem, chain, route.legs)
    for backup in route.backups:
        legs = (*route.legs[: backup.position], *backup.legs, *route.legs[backup.position + 2 :])
        for late in check_delay(problem, chain, legs)[1]:
            if late not in already:
                yield ChainViolation("backup_delay", late.subject, f"over {backup.instance}, {late.detail}")
        throughput = problem.functions[chain.functions[backup.position]].throughput_kbps
        if throughput is not None and chain.kbps > throughput:
            detail = f"sends more than the {mbps_text(throughput)} that {backup.instance} can carry"
            yield ChainViolation("throughput", f"chain {chain.id}", detail)


def _check_separation(exposure: Exposure, chain_id: str, route: Route) -> Iterator[ChainViolation]:
    subject, machine_of = f"chain {chain_id}", exposure.machine_of
    for backup in route.backups:
        primary = route.instances[backup.position]
        here, there = machine_of[primary], machine_of[backup.instance]
        if here == there:
            detail = f"{primary} and its backup {backup.instance} are both on server {here.name}"
            yield ChainViolation("backup_host", subject, detail)
        elif here.rack and here.rack == there.rack:
            detail = f"{primary} and its backup {backup.instance} are both in rack {here.rack}"
            yield ChainViolation("backup_rack", subject, detail)
    for first, second in itertools.combinations(route.backups, 2):
        machine = machine_of[first.instance]
        if first.position == second.position and machine == machine_of[second.instance]:
            detail = (
                f"{first.instance} and {second.instance}, two backups of"
                f" {route.instances[first.position]}, are both on server {machine.name}"
            )
            yield ChainViolation("backups_together", subject, detail)


def _check_sharers(exposure: Exposure) -> Iterator[ChainViolation]:
    """Primaries that fail together cannot share a standby, even within one chain."""
    for standby, users in exposure.users.items():
        for machine, count in collections.Counter(use.machine for use in users).items():
            if count > 1:
                detail = f"protects {count} primaries on server {machine.name} of {machine.site}"
                yield ChainViolation("sharers_together", f"instance {standby}", detail)


def _check_targets(problem: ChainProblem, exposure: Exposure) -> Iterator[ChainViolation]:
    """By the formula, and by enumeration where that is small: the formula can still overstate."""
    targets = {chain: problem.chain_by_id[chain].min_availability for chain in exposure.uses}
    enumerated = enumerate_losses(exposure, (chain for chain in targets if targets[chain]))
    for chain, target in targets.items():
        losses = {"the formula": formula_loss(exposure, chain), "enumeration": enumerated.get(chain, 0.0)}
        for method, loss in losses.items():
            if not is_within(loss, target):
                detail = f"reaches {availability_text(loss)} by {method}, but its target is {target}"
                yield ChainViolation("availability", f"chain {chain}", detail)
                break


def _reserve(
    problem: ChainProblem, routes: Mapping[str, Route], instances: Mapping[str, Instance], traffic: Traffic
) -> None:
    """A standby serves one user at a time, so on each link it reserves the most that one needs."""
    on_links: dict[str, collections.Counter[int]] = collections.defaultdict(collections.Counter)
    on_spokes: dict[str, collections.Counter[tuple[str, str]]] = collections.defaultdict(collections.Counter)
    for chain_id, route in routes.items():
        kbps = problem.chain_by_id[chain_id].kbps
        stops = [None, *(instances[each] for each in route.instances), None]
        for backup in route.backups:
            detour = (stops[backup.position], instances[backup.instance], stops[backup.position + 2])
            links: collections.Counter[int] = collections.Counter()
            spokes: collections.Counter[tuple[str, str]] = collections.Counter()
            for leg, (start, end) in zip(backup.legs, itertools.pairwise(detour), strict=False):
                for link in links_of(problem.network, leg):
                    links[link] += kbps
                for server in spokes_of(start, end):
                    spokes[server] += kbps
            on_links[backup.instance] |= links
            on_spokes[backup.instance] |= spokes
    for standby, links in on_links.items():
        traffic.nic_kbps.update(on_spokes[standby])
        for link, kbps in links.items():
            traffic.link_kbps[link] += kbps
