"""A policy's settings as typed values, with errors that name their place."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from oslo_config import cfg, types

from nfv_scheduler import conf
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.model.devices.alias import aliases_from_lines
from nfv_scheduler.model.devices.device import Alias
from nfv_scheduler.model.groups.topology import Topology
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import DEFAULT_ZONE, RACK
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.scheduling.fleet import PACK, SPREAD

Parsed = TypeVar("Parsed")

PACK_CELLS = ("compute", "packing_host_numa_cells_allocation_strategy")
ALIAS_OPTION = ("pci", "alias")
DEFAULT_ZONE_OPTION = ("DEFAULT", "default_availability_zone")
SCHEDULE_ZONE_OPTION = ("DEFAULT", "default_schedule_zone")


def setting(
    policy: Policy, section: str, option: str, parse: Callable[[Any], Any], default: Parsed
) -> Parsed:
    """Parse one option of the policy. Raises InputError, with its file and line, if that fails."""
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


def section_of(policy: Policy, section: str, options: Sequence[cfg.Opt]) -> dict[str, Any]:
    """Return the value of each of a section's options. Raises InputError for a bad, missing or unknown one."""
    known = {option.dest: option for option in options}
    for its_section, name, _ in policy.settings:
        if its_section == section and name not in known:
            problem = f"[{section}] has no option {name!r}"
            raise InputError(problem, policy.where(section, name), suggest(name, known))
    return {name: _value_of(policy, section, option) for name, option in known.items()}


def _value_of(policy: Policy, section: str, option: cfg.Opt) -> Any:
    texts = policy.values(section, option.dest)
    if option.multi and texts:
        lines = (policy.with_setting(section, option.dest, text) for text in texts)
        return [setting(line, section, option.dest, option.type, None) for line in lines]
    if option.default is not None and not texts:
        # As in oslo.config, a default goes through the option's type too.
        return [*map(option.type, option.default)] if option.multi else option.type(option.default)
    if option.required and not texts:
        raise InputError(f"[{section}] lacks the option {option.dest}", policy.name, "give it a value")
    return setting(policy, section, option.dest, option.type, None)


def options_of(policy: Policy) -> conf.Options:
    """Return the policy's [nfv_scheduler] section."""
    return conf.Options(**section_of(policy, conf.GROUP.name, conf.OPTS))


def cell_strategy_of(policy: Policy, inventory: Inventory | None = None) -> str:
    """Say how the compute nodes order their cells: as the policy states, or else as the inventory does."""
    if inventory and inventory.cell_strategy and policy.get(*PACK_CELLS) is None:
        return inventory.cell_strategy
    return PACK if setting(policy, *PACK_CELLS, types.Boolean(), False) else SPREAD


def schedule_zone_of(policy: Policy) -> str | None:
    """Return the zone that a new server is pinned to if it names none."""
    return setting(policy, *SCHEDULE_ZONE_OPTION, types.String(quotes=True), "") or None


def aliases_of(policy: Policy) -> dict[str, Alias]:
    """Return the policy's PCI aliases by name."""
    try:
        return aliases_from_lines(policy.values(*ALIAS_OPTION))
    except ValueError as error:
        raise InputError(f"[pci] alias: {error}", policy.where(*ALIAS_OPTION)) from None


def with_domains_of(policy: Policy, inventory: Inventory) -> Inventory:
    """Put the hosts in the racks and the default zone that the policy gives them, and add its PCI aliases."""
    # An inventory that lists no devices knows nothing of them, so there an alias stays left out.
    if (aliases := aliases_of(policy)) and any(host.devices for host in inventory.hosts):
        inventory = dataclasses.replace(inventory, aliases={**inventory.aliases, **aliases})
    rack_key = options_of(policy).rack_metadata_key
    default_zone = setting(policy, *DEFAULT_ZONE_OPTION, types.String(quotes=True), DEFAULT_ZONE)
    if rack_key == RACK and all(host.default_zone == default_zone for host in inventory.hosts):
        return inventory
    topology, hosts = Topology.of(inventory.hosts), []
    for position, host in enumerate(inventory.hosts):
        rack = topology.domain(position, rack_key) if rack_key != RACK else None
        hosts.append(dataclasses.replace(host, rack=rack or host.rack, default_zone=default_zone))
    return dataclasses.replace(inventory, hosts=tuple(hosts))


def demand_profile_of(policy: Policy, flavors: Mapping[str, Flavor]) -> dict[Flavor, int]:
    """Return the policy's demand profile by flavor. Raises InputError if it names an unknown one."""
    profile = options_of(policy).demand_profile
    for name in profile:
        if name not in flavors:
            where = policy.where(conf.GROUP.name, "demand_profile")
            raise InputError(
                f"demand_profile names the unknown flavor {name!r}", where, suggest(name, flavors)
            )
    return {flavors[name]: count for name, count in profile.items() if count}
