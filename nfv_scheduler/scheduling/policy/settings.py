"""A policy's settings as typed values, with errors that name their place."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from oslo_config import types

from nfv_scheduler import conf
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policy import Policy
from nfv_scheduler.scheduling.fleet import PACK, SPREAD

Parsed = TypeVar("Parsed")

PACK_CELLS = ("compute", "packing_host_numa_cells_allocation_strategy")


def setting(
    policy: Policy, section: str, option: str, parse: Callable[[Any], Any], default: Parsed
) -> Parsed:
    text = policy.get(section, option)
    if text is None:
        return default
    try:
        value = parse(text)
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            raise ValueError("it needs a value")
    except ValueError as error:
        problem = f"[{section}] {option} cannot be {text[:60]!r}"
        raise InputError(problem, policy.where(section, option), str(error)) from None
    return value


def options_of(policy: Policy) -> conf.Options:
    section = conf.GROUP.name
    known = {option.dest: option for option in conf.OPTS}
    for each_section, name, _ in policy.settings:
        if each_section == section and name not in known:
            raise InputError(
                f"[{section}] has no option {name!r}", policy.where(section, name), suggest(name, known)
            )
    values: dict[str, Any] = {
        name: setting(policy, section, name, option.type, option.default) for name, option in known.items()
    }
    return conf.Options(**{field.name: values[field.name] for field in dataclasses.fields(conf.Options)})


def cell_strategy_of(policy: Policy) -> str:
    return PACK if setting(policy, *PACK_CELLS, types.Boolean(), False) else SPREAD


def with_racks_of(policy: Policy, inventory: Inventory) -> Inventory:
    """Hosts in the racks that the policy's metadata key gives them, where it is not the usual one."""
    key = options_of(policy).rack_metadata_key
    if key == RACK:
        return inventory
    hosts = (dataclasses.replace(host, rack=host.domain(key) or host.rack) for host in inventory.hosts)
    return dataclasses.replace(inventory, hosts=tuple(hosts))


def demand_profile_of(policy: Policy, flavors: Mapping[str, Flavor]) -> dict[Flavor, int]:
    profile = options_of(policy).demand_profile
    for name in profile:
        if name not in flavors:
            where = policy.where(conf.GROUP.name, "demand_profile")
            raise InputError(
                f"demand_profile names the unknown flavor {name!r}", where, suggest(name, flavors)
            )
    return {flavors[name]: count for name, count in profile.items() if count}
