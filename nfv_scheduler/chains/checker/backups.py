"""The checker's rules for backups, spare paths and availability."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator, Mapping

from nfv_scheduler.chains.availability.exposure import Exposure
from nfv_scheduler.chains.availability.reserved_paths import Picks
from nfv_scheduler.chains.availability.what_if import walk_over
from nfv_scheduler.chains.checker.routes import check_delay
from nfv_scheduler.model.chains.availability import (
    ChainAvailability,
    LossMethod,
    PartKind,
    availability_text,
    is_within,
)
from nfv_scheduler.model.chains.placement import ChainRule, ChainViolation, FailureModel, Route
from nfv_scheduler.model.chains.problem import Chain, ChainProblem

#: The rules by which a sound placement falls short of what a chain asks for.
SHORTFALLS = (ChainRule.AVAILABILITY, ChainRule.BACKUP_SITE, ChainRule.SPARE_ROUTE)

# A rule that one chain breaks, and how.
_Fault = tuple[ChainRule, str]


def check_protection(
    exposure: Exposure, model: FailureModel, availability: Mapping[str, ChainAvailability]
) -> Iterator[ChainViolation]:
    """Judge the backups and spares of well-formed routes."""
    for chain_id, route in exposure.routes.items():
        chain = exposure.problem.chain_by_id[chain_id]
        faults = itertools.chain(
            _check_detours(exposure.problem, chain, route),
            _check_single_failures(exposure, chain, model),
            _check_separation(exposure, route),
            _check_remote_backups(exposure, chain, route),
            _check_spare_route(exposure, chain),
            _check_target(availability[chain_id]),
        )
        yield from (ChainViolation(rule, f"chain {chain_id}", detail) for rule, detail in faults)
    yield from _check_sharers(exposure)


def _check_detours(problem: ChainProblem, chain: Chain, route: Route) -> Iterator[_Fault]:
    """Check that the chain keeps its limits with any one function replaced by a backup."""
    _, already = check_delay(problem, chain, route.legs)
    for backup in route.backups:
        legs = (*route.legs[: backup.position], *backup.legs, *route.legs[backup.position + 2 :])
        for late in check_delay(problem, chain, legs)[1]:
            if late not in already:
                yield ChainRule.BACKUP_DELAY, f"over {backup.instance}, {late.detail}"


def _check_single_failures(exposure: Exposure, chain: Chain, model: FailureModel) -> Iterator[_Fault]:
    """Check that where one host, rack or site takes several functions, a route joins their backups in time."""
    for part, picks in fatal_failures(exposure, chain.id, model).items():
        reason = walk_over(exposure, chain.id, picks, set()).reason
        name = exposure.parts.names[part]
        # Only a remote backup makes a site matter that never fails, so it is that wish which goes unmet.
        is_wish = name.kind == PartKind.SITE and not exposure.parts.chance[part]
        yield ChainRule.BACKUP_SITE if is_wish else ChainRule.BACKUP_DELAY, f"when {name} fails, {reason}"


def fatal_failures(exposure: Exposure, chain_id: str, model: FailureModel) -> dict[int, Picks]:
    """Find the parts whose failure leaves a chain on backups that no route joins, as far as the model minds."""
    if model == FailureModel.PAPER:
        return {}
    chain = exposure.problem.chain_by_id[chain_id]
    is_remote = (exposure.problem.needs_remote_backup(chain, use.position) for use in exposure.uses[chain_id])
    stranded = exposure.paths[chain_id].stranded(outlives_sites=any(is_remote))
    if model == FailureModel.STRICT:
        return stranded
    # What release 1 saved stays valid, unless one failure shows that it misses its target.
    target, chance = chain.min_availability, exposure.parts.chance
    return {part: picks for part, picks in stranded.items() if not is_within(chance[part], target)}


def _check_separation(exposure: Exposure, route: Route) -> Iterator[_Fault]:
    """Check that no one host or rack holds a primary and its backup, and no one host two backups."""
    hosts, instances = exposure.problem.hosts, exposure.instances
    for backup in route.backups:
        primary, standby = instances[route.instances[backup.position]], instances[backup.instance]
        both = f"{primary.id} and its backup {standby.id} are both"
        rack = hosts[primary.site, primary.host].rack
        if exposure.host_of[primary.id] == exposure.host_of[standby.id]:
            yield ChainRule.BACKUP_HOST, f"{both} on server {primary.host}"
        elif rack and rack == hosts[standby.site, standby.host].rack:
            yield ChainRule.BACKUP_RACK, f"{both} in rack {rack}"
    for first, second in itertools.combinations(route.backups, 2):
        are_together = exposure.host_of[first.instance] == exposure.host_of[second.instance]
        if first.position == second.position and are_together:
            detail = (
                f"{first.instance} and {second.instance}, two backups of"
                f" {route.instances[first.position]}, are both on server {instances[first.instance].host}"
            )
            yield ChainRule.BACKUPS_TOGETHER, detail


def _check_remote_backups(exposure: Exposure, chain: Chain, route: Route) -> Iterator[_Fault]:
    for use, primary in zip(exposure.uses[chain.id], route.instances, strict=True):
        site = exposure.instances[primary].site
        has_remote = any(exposure.instances[standby].site != site for standby in use.standbys)
        if exposure.problem.needs_remote_backup(chain, use.position) and not has_remote:
            yield ChainRule.BACKUP_SITE, f"{primary} has no backup outside site {site}"


def _check_spare_route(exposure: Exposure, chain: Chain) -> Iterator[_Fault]:
    """Check that each leg has a disjoint spare, and that the chain keeps its limits with any one link cut."""
    if not chain.spare_route:
        return
    paths = exposure.paths[chain.id]
    bare = [
        number
        for number, (own, *_) in enumerate(paths.legs)
        if not any(set(own.links).isdisjoint(path.links) for path in paths.between(number, 0, 0))
    ]
    for number in bare:
        yield ChainRule.SPARE_ROUTE, f"leg {number} has no spare within its limit that shares no link with it"
    if bare:
        return
    for link in dict.fromkeys(link for own, *_ in paths.legs for link in own.links):
        if reason := walk_over(exposure, chain.id, (0,) * len(chain.functions), {link}).reason:
            yield (
                ChainRule.SPARE_ROUTE,
                f"when link {exposure.problem.network.links[link].name} fails, {reason}",
            )


def _check_target(reached: ChainAvailability) -> Iterator[_Fault]:
    """Report a target that is missed, and equally one that could not be shown to be met."""
    if reached.meets_target:
        return
    true = reached.true
    if reached.needs_formula and not is_within(reached.formula_loss, reached.target):
        found = f"reaches {availability_text(reached.formula_loss)} by the formula"
    elif true.method == LossMethod.BOUND:
        found = f"is shown only to reach {availability_text(true.loss)}, by a bound, within the time limit"
    elif true.method == LossMethod.ENUMERATION:
        found = f"reaches {availability_text(true.loss)} by enumeration"
    else:
        how = "simulation" if true.method == LossMethod.SIMULATION else "its likeliest failures"
        found = f"reaches {availability_text(true.most)} to {availability_text(true.least)} by {how}"
    yield ChainRule.AVAILABILITY, f"{found}, but its target is {reached.target}"


def _check_sharers(exposure: Exposure) -> Iterator[ChainViolation]:
    """Check that primaries which fail together share no standby, even within one chain."""
    hosts = list(exposure.problem.hosts)
    for standby, claimants in exposure.claimants.items():
        for host, count in collections.Counter(claimant.host for claimant in claimants).items():
            if count > 1:
                site, name = hosts[host]
                detail = f"protects {count} primaries on server {name} of {site}"
                yield ChainViolation(ChainRule.SHARERS_TOGETHER, f"instance {standby}", detail)
