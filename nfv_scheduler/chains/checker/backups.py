"""The checker's rules for backups. Nothing here is shared with a search."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator, Mapping

from nfv_scheduler.chains.availability.enumeration import enumerate_losses
from nfv_scheduler.chains.availability.exposure import Exposure, formula_loss
from nfv_scheduler.chains.checker.routes import check_delay, links_of
from nfv_scheduler.chains.checker.traffic import Traffic, nics_crossed
from nfv_scheduler.model.chains.network import mbps_text
from nfv_scheduler.model.chains.placement import ChainRule, ChainViolation, Instance, Route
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
    _reserve_detours(problem, routes, instances, traffic)
    return violations


def _check_detours(problem: ChainProblem, chain: Chain, route: Route) -> Iterator[ChainViolation]:
    """Check that the chain keeps its limits with any one function replaced by a backup."""
    _, already = check_delay(problem, chain, route.legs)
    for backup in route.backups:
        legs = (*route.legs[: backup.position], *backup.legs, *route.legs[backup.position + 2 :])
        for late in check_delay(problem, chain, legs)[1]:
            if late not in already:
                yield ChainViolation(
                    ChainRule.BACKUP_DELAY, late.subject, f"over {backup.instance}, {late.detail}"
                )
        throughput = problem.functions[chain.functions[backup.position]].throughput_kbps
        if throughput is not None and chain.kbps > throughput:
            detail = f"sends more than the {mbps_text(throughput)} that {backup.instance} can carry"
            yield ChainViolation(ChainRule.THROUGHPUT, f"chain {chain.id}", detail)


def _check_separation(exposure: Exposure, chain_id: str, route: Route) -> Iterator[ChainViolation]:
    """Check that no one host or rack holds a primary and its backup, and no one host two backups."""
    subject, host_of = f"chain {chain_id}", exposure.host_of
    for backup in route.backups:
        primary = route.instances[backup.position]
        here, there = host_of[primary], host_of[backup.instance]
        if here == there:
            detail = f"{primary} and its backup {backup.instance} are both on server {here.name}"
            yield ChainViolation(ChainRule.BACKUP_HOST, subject, detail)
        elif here.rack and here.rack == there.rack:
            detail = f"{primary} and its backup {backup.instance} are both in rack {here.rack}"
            yield ChainViolation(ChainRule.BACKUP_RACK, subject, detail)
    for first, second in itertools.combinations(route.backups, 2):
        host = host_of[first.instance]
        if first.position == second.position and host == host_of[second.instance]:
            detail = (
                f"{first.instance} and {second.instance}, two backups of"
                f" {route.instances[first.position]}, are both on server {host.name}"
            )
            yield ChainViolation(ChainRule.BACKUPS_TOGETHER, subject, detail)


def _check_sharers(exposure: Exposure) -> Iterator[ChainViolation]:
    """Check that primaries which fail together share no standby, even within one chain."""
    for standby, users in exposure.users.items():
        for host, count in collections.Counter(use.host for use in users).items():
            if count > 1:
                detail = f"protects {count} primaries on server {host.name} of {host.site}"
                yield ChainViolation(ChainRule.SHARERS_TOGETHER, f"instance {standby}", detail)


def _check_targets(problem: ChainProblem, exposure: Exposure) -> Iterator[ChainViolation]:
    """Check targets by the formula, and by enumeration where that is small: the formula can overstate."""
    targets = {chain: problem.chain_by_id[chain].min_availability for chain in exposure.uses}
    enumerated = enumerate_losses(exposure, (chain for chain in targets if targets[chain]))
    for chain, target in targets.items():
        losses = {"the formula": formula_loss(exposure, chain), "enumeration": enumerated.get(chain, 0.0)}
        for method, loss in losses.items():
            if not is_within(loss, target):
                detail = f"reaches {availability_text(loss)} by {method}, but its target is {target}"
                yield ChainViolation(ChainRule.AVAILABILITY, f"chain {chain}", detail)
                break


def _reserve_detours(
    problem: ChainProblem, routes: Mapping[str, Route], instances: Mapping[str, Instance], traffic: Traffic
) -> None:
    """Book the detours. A standby serves one user at a time, so it reserves the most that one needs."""
    on_links: dict[str, collections.Counter[int]] = collections.defaultdict(collections.Counter)
    on_nics: dict[str, collections.Counter[tuple[str, str]]] = collections.defaultdict(collections.Counter)
    for chain_id, route in routes.items():
        kbps = problem.chain_by_id[chain_id].kbps
        stops = [None, *(instances[instance_id] for instance_id in route.instances), None]
        for backup in route.backups:
            detour = (stops[backup.position], instances[backup.instance], stops[backup.position + 2])
            links: collections.Counter[int] = collections.Counter()
            nics: collections.Counter[tuple[str, str]] = collections.Counter()
            for leg, (start, end) in zip(backup.legs, itertools.pairwise(detour), strict=False):
                for link in links_of(problem.network, leg):
                    links[link] += kbps
                for host in nics_crossed(start, end):
                    nics[host] += kbps
            # The union of two counters keeps the larger count.
            on_links[backup.instance] |= links
            on_nics[backup.instance] |= nics
    for standby, links in on_links.items():
        traffic.nic_kbps.update(on_nics[standby])
        for link, kbps in links.items():
            traffic.link_kbps[link] += kbps
