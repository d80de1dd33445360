"""An operator's questions about a cloud. Each takes the policy whose rules are to apply."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

from nfv_scheduler.analysis import explain as explaining
from nfv_scheduler.analysis.audit.configuration import setting_findings
from nfv_scheduler.analysis.headroom import flavor_room
from nfv_scheduler.analysis.what_if import Outages
from nfv_scheduler.api import inputs
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.inventory.flag_reader import read_flavor_flag
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.group import Redundancy
from nfv_scheduler.model.host import RACK, ZONE, domain_word
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policy import Policy
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.results.analysis import (
    CONSOLIDATE,
    REPAIR,
    Audit,
    Explanation,
    Headroom,
    Rebalancing,
    WhatIf,
)
from nfv_scheduler.moves.consolidation import consolidate
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.repair import repair
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.policy import settings
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.search.budget import Budget, Progress
from nfv_scheduler.search.interruption import search_budget

_AUDIT_REPAIR_SECONDS = 10


def headroom(
    inventory: PathLike | Inventory,
    flavors: Sequence[str] = (),
    *,
    group: str | None = None,
    zone: str | None = None,
    policy: PathLike | Policy = "nfv",
    cell_strategy: str | None = None,
) -> Headroom:
    """How many more of each flavor fit, by default of all in the inventory."""
    hosts, cloud, pipeline = _opened(inventory, policy, cell_strategy)
    names = [flavors] if isinstance(flavors, str) else flavors or list(hosts.flavors)
    if not names:
        raise InputError("the inventory lists no flavor", fix="describe one, like --flavor cpus=8,ram=16GiB")
    return Headroom(
        tuple(flavor_room(cloud, pipeline, _request(hosts, each, group, zone)) for each in names), hosts
    )


def explain(
    inventory: PathLike | Inventory,
    flavor: str,
    *,
    group: str | None = None,
    zone: str | None = None,
    policy: PathLike | Policy = "nfv",
    cell_strategy: str | None = None,
) -> Explanation:
    """Every reason why each host refuses a flavor, and the smallest changes after which it fits."""
    hosts, cloud, pipeline = _opened(inventory, policy, cell_strategy)
    return explaining.explain(hosts, cloud, pipeline, _request(hosts, flavor, group, zone))


def audit(
    inventory: PathLike | Inventory,
    *,
    policy: PathLike | Policy | None = None,
    redundancy: Mapping[str, str] | None = None,
    cell_strategy: str | None = None,
) -> Audit:
    """Broken limits, overfilled cells and weak redundancy; with a nova.conf, harmful settings too.

    ``redundancy`` gives groups the scheme, such as ``2+1``, that Nova does not record.
    """
    hosts, checked = inputs.load_inventory(inventory), []
    rules = inputs.load_policy("nfv")
    if policy is not None:
        # The repairs follow our own rules, since the file's may be what is at fault.
        own = inputs.load_policy(policy)
        hosts, checked = settings.with_racks_of(own, hosts), list(setting_findings(own, hosts))
        cell_strategy = cell_strategy or settings.cell_strategy_of(own)
    state = Relocation(*_opened(hosts, rules, cell_strategy, redundancy))
    findings = state.findings()
    repairs = repair(state, None, Budget(_AUDIT_REPAIR_SECONDS)).moves if findings else ()
    return Audit((*findings, *checked), repairs, state.inventory)


def what_if(
    inventory: PathLike | Inventory,
    *,
    hosts: Sequence[str] = (),
    racks: Sequence[str] = (),
    zones: Sequence[str] = (),
    each: str | None = None,
    drain: bool = False,
    policy: PathLike | Policy = "nfv",
    redundancy: Mapping[str, str] | None = None,
    cell_strategy: str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> WhatIf:
    """Lose the named hosts, racks and zones together, or ``each`` host, rack or zone in turn."""
    if bool(each) == bool(hosts or racks or zones):
        raise InputError("say what is lost", fix="name hosts, racks or zones, or else give --each")
    loaded, cloud, pipeline = _opened(inventory, policy, cell_strategy, redundancy)
    places = {"host": _hosts_by(cloud, None), "rack": _hosts_by(cloud, RACK), "zone": _hosts_by(cloud, ZONE)}
    if each:
        inputs.check_choice("kind of place", each, tuple(places))
        if not places[each]:
            raise InputError(f"no host is in a {domain_word(each)}", fix="add them to the inventory")
        cases = {f"{each} {name}": members for name, members in places[each].items()}
    else:
        named = [
            (kind, name)
            for kind, names in zip(places, (hosts, racks, zones))
            for name in ([names] if isinstance(names, str) else names)
        ]
        for kind, name in named:
            inputs.check_choice(kind, name, tuple(places[kind]))
        lost = sorted({host for kind, name in named for host in places[kind][name]})
        cases = {" and ".join(f"{kind} {name}" for kind, name in named): lost}
    outages, results = Outages(loaded, cloud, pipeline, seed), []
    for name, members in cases.items():
        results.append(outages.of(name, members, thorough=len(cases) <= 20))
        if progress:
            progress(len(results) / len(cases), name)
    return WhatIf(tuple(results), drain, loaded)


def rebalance(
    inventory: PathLike | Inventory,
    *,
    goal: str = REPAIR,
    max_moves: int | None = None,
    policy: PathLike | Policy = "nfv",
    redundancy: Mapping[str, str] | None = None,
    cell_strategy: str | None = None,
    time_limit: float = 300,
    progress: Progress | None = None,
) -> Rebalancing:
    """Moves that ``repair`` the audit's findings, or that ``consolidate`` the servers on fewer hosts."""
    inputs.check_choice("goal", goal, (REPAIR, CONSOLIDATE))
    state = Relocation(*_opened(inventory, policy, cell_strategy, redundancy))
    with search_budget(time_limit, progress=progress) as budget:
        return (repair if goal == REPAIR else consolidate)(state, max_moves, budget)


def _opened(
    inventory: PathLike | Inventory,
    policy: PathLike | Policy,
    cell_strategy: str | None,
    redundancy: Mapping[str, str] | None = None,
) -> tuple[Inventory, Cloud, Pipeline]:
    rules = inputs.load_policy(policy, cell_strategy)
    pipeline = build_pipeline(rules)
    hosts = _with_redundancy(
        settings.with_racks_of(rules, inputs.load_inventory(inventory)), redundancy or {}
    )
    cloud = Cloud(hosts, settings.cell_strategy_of(rules), settings.demand_profile_of(rules, hosts.flavors))
    return hosts, cloud, pipeline


def _with_redundancy(inventory: Inventory, schemes: Mapping[str, str]) -> Inventory:
    changed = {}
    for name, text in schemes.items():
        inputs.check_choice("group", name, tuple(inventory.groups))
        try:
            changed[name] = dataclasses.replace(inventory.groups[name], redundancy=Redundancy.parse(text))
        except ValueError as error:
            raise InputError(str(error), f"group {name}") from None
    servers = (
        dataclasses.replace(each, group=changed[each.group.name])
        if each.group and each.group.name in changed
        else each
        for each in inventory.servers
    )
    return dataclasses.replace(inventory, groups={**inventory.groups, **changed}, servers=tuple(servers))


def _request(inventory: Inventory, flavor: str, group: str | None, zone: str | None) -> Request:
    groups = {**{each.id: each for each in inventory.groups.values() if each.id}, **inventory.groups}
    if group is not None and group not in groups:
        raise InputError(f"no group is named {group!r}", fix=suggest(group, inventory.groups))
    if zone is not None:
        inputs.check_choice(
            "zone", zone, tuple(sorted({host.domain(ZONE) or "nova" for host in inventory.hosts}))
        )
    return Request("new", read_flavor_flag(flavor, inventory), None if group is None else groups[group], zone)


def _hosts_by(cloud: Cloud, key: str | None) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for host, name in enumerate(cloud.domains(key) if key else cloud.names):
        if name:
            found.setdefault(name, []).append(host)
    return found
