"""What the public functions accept for an input: a path, or the thing itself.

A ``Template`` is a path too, so it passes wherever that of a workload does.
"""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Sequence
from typing import TypeVar

from oslo_config import types

from nfv_scheduler.api.arguments import applied_rules, demand_names
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.inventory.inventory_reader import read_inventory
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.policy_reader import read_policy
from nfv_scheduler.formats.site_rules_reader import read_site_rules
from nfv_scheduler.formats.workload import demand_reader
from nfv_scheduler.model.groups.site_rules import SiteRules
from nfv_scheduler.model.host import HOST, RACK
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.workload import Trace, Workload
from nfv_scheduler.scheduling.fleet import PACK, SPREAD
from nfv_scheduler.scheduling.policy import settings

Item = TypeVar("Item")

RULES_FILE = ("nfv_scheduler", "rules_file")


def as_list(items: Item | Sequence[Item]) -> list[Item]:
    """Take one path, name or object wherever several may be given."""
    if isinstance(items, str) or not isinstance(items, Iterable):
        return [items]
    return list(items)


def load_inventory(
    inventory: PathLike | Inventory, policy: Policy | None = None, rules: PathLike | SiteRules | None = None
) -> Inventory:
    """Put the inventory under ``rules``, or else the rules that it is under, or else the policy's file of them."""
    loaded = inventory if isinstance(inventory, Inventory) else read_inventory(inventory)
    if rules is None:
        # Its own are applied again, as a replay or a plan may have added servers.
        rules = loaded.site_rules or (None if policy is None else rules_of_policy(policy))
    if rules is not None:
        loaded = applied_rules.ruled_inventory(loaded, load_rules(rules))
    if loaded.site_rules and policy is not None:
        applied_rules.warn_if_not_kept(loaded.site_rules, policy)
    return loaded


def load_rules(rules: PathLike | SiteRules) -> SiteRules:
    return rules if isinstance(rules, SiteRules) else read_site_rules(rules)


def rules_of_policy(policy: Policy) -> SiteRules | None:
    """Read the file that the policy's ``rules_file`` names, if it has that option."""
    stated = settings.setting(policy, *RULES_FILE, types.String(quotes=True), "")
    if not stated:
        return None
    path = os.path.join(os.path.dirname(policy.name), stated)
    if not os.path.exists(path):
        fix = "put the scheduler's copy there, or name one with --rules"
        raise InputError(f"rules_file names {path}, which does not exist", policy.where(*RULES_FILE), fix)
    return read_site_rules(path)


def load_workload(workload: PathLike | Workload, inventory: Inventory) -> Workload:
    """Put the workload under the inventory's site rules."""
    if not isinstance(workload, Workload):
        workload = demand_reader.read_workload(workload, inventory)
    return applied_rules.ruled_workload(demand_names.resolved_workload(workload, inventory), inventory)


def load_trace(trace: PathLike | Trace | Workload, inventory: Inventory) -> Trace:
    """Put the trace under the inventory's site rules."""
    if isinstance(trace, Workload):
        trace = trace.as_trace()
    elif not isinstance(trace, Trace):
        trace = demand_reader.read_trace(trace, inventory)
    return applied_rules.ruled_trace(demand_names.resolved_trace(trace, inventory), inventory)


def under_policy(policy: Policy, inventory: Inventory, trace: Trace) -> tuple[Inventory, Trace]:
    """Put inputs that several policies share under the site rules of one, unless they are under others."""
    ruled = load_inventory(inventory, policy)
    if ruled.site_rules is not inventory.site_rules:
        inventory, trace = ruled, load_trace(trace, ruled)
    return with_assumptions_of(trace, inventory), trace


def with_assumptions_of(demand: Workload | Trace, inventory: Inventory) -> Inventory:
    """Return the inventory with the demand's assumptions too, so that every answer repeats them."""
    if not demand.assumptions:
        return inventory
    return dataclasses.replace(inventory, assumptions=(*inventory.assumptions, *demand.assumptions))


def load_policy(
    policy: PathLike | Policy, cell_strategy: str | None = None, seed: int | None = None
) -> Policy:
    """``cell_strategy`` and ``seed``, where given, replace the policy's own."""
    loaded = policy if isinstance(policy, Policy) else read_policy(policy)
    if cell_strategy is not None:
        check_choice("cell strategy", cell_strategy, (SPREAD, PACK))
        loaded = loaded.with_setting(*settings.PACK_CELLS, str(cell_strategy == PACK))
    if seed is not None:
        loaded = loaded.with_setting("nfv_scheduler", "seed", str(seed))
    return loaded


def check_choice(kind: str, name: str, choices: tuple[str, ...]) -> None:
    if name not in choices:
        raise InputError(f"no {kind} is named {name!r}", fix=suggest(name, choices))


def survived_key(survive: str | None, inventory: Inventory) -> str | None:
    """Return the kind of failure domain that ``--survive`` names."""
    if survive is None:
        return None
    keys = {"host": HOST, "rack": RACK}
    check_choice("kind of failure", survive, tuple(keys))
    if survive == "rack" and not any(host.domain(RACK) for host in inventory.hosts):
        raise InputError("no host is in a rack", fix="add racks to the inventory, or give --survive host")
    return keys[survive]


def time_of(inventory: Inventory, source: PathLike | Inventory) -> float | None:
    """Return when an inventory was taken. If it does not say, that is when its file was last changed."""
    if inventory.taken is not None or isinstance(source, Inventory) or not os.path.isfile(source):
        return inventory.taken
    return os.path.getmtime(source)
