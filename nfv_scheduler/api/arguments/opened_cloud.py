"""Turn the arguments of a question into a simulated cloud and a request."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from nfv_scheduler.api.arguments import applied_rules, inputs
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory.flag_reader import read_flavor_flag
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.devices.port import MAX_PORTS, Port, parse_port, parse_ports
from nfv_scheduler.model.groups.group import Group, Redundancy
from nfv_scheduler.model.groups.site_rules import SiteRules
from nfv_scheduler.model.groups.topology import Topology
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.image import Image
from nfv_scheduler.model.guests.request import Hints, Request
from nfv_scheduler.model.host import ZONE
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.policy import settings
from nfv_scheduler.scheduling.policy.build import build_pipeline


def open_cloud(
    inventory: PathLike | Inventory,
    policy: Policy,
    redundancy: Mapping[str, str] | None = None,
    rules: PathLike | SiteRules | None = None,
) -> tuple[Inventory, Cloud]:
    """Return the inventory as the policy and the site rules see it, and a cloud with its servers booked."""
    loaded = settings.with_domains_of(policy, inputs.load_inventory(inventory, policy, rules))
    applied_rules.warn_of_idle_entries(loaded)
    if redundancy:
        loaded = _with_redundancy(loaded, redundancy)
    profile = settings.demand_profile_of(policy, loaded.flavors)
    return loaded, Cloud(loaded, settings.cell_strategy_of(policy, loaded), profile)


def open_with_pipeline(
    inventory: PathLike | Inventory,
    policy: PathLike | Policy,
    cell_strategy: str | None,
    redundancy: Mapping[str, str] | None = None,
    rules: PathLike | SiteRules | None = None,
) -> tuple[Inventory, Cloud, Pipeline]:
    """Load the policy, and return what ``open_cloud`` does with the policy's filters and weighers."""
    loaded_policy = inputs.load_policy(policy, cell_strategy)
    pipeline = build_pipeline(loaded_policy)
    return *open_cloud(inventory, loaded_policy, redundancy, rules), pipeline


def read_request(
    inventory: Inventory,
    flavor: str | Flavor,
    *,
    group: str | Group | None = None,
    zone: str | None = None,
    schedule_zone: str | None = None,
    **details: Any,
) -> Request:
    """Return the request that a question is about, with its names looked up in the inventory.

    ``schedule_zone`` is the policy's zone for a request that names none. ``details`` are further fields.
    """
    if isinstance(group, str):
        group = _group_named(inventory, group)
    if zone is not None:
        _check_zone(inventory, zone)
    if isinstance(flavor, str):
        flavor = read_flavor_flag(flavor, inventory)
    request = Request("new", flavor, group, zone or schedule_zone, **details)
    try:
        flavor.with_image(request.image)  # This checks the pair.
    except ValueError as error:
        raise InputError(str(error)) from None
    return applied_rules.ruled_request(request, inventory)


def _check_zone(inventory: Inventory, zone: str) -> None:
    topology = Topology.of(inventory.hosts)
    zones = {name for host in range(len(inventory.hosts)) for name in topology.domains(host, ZONE)}
    inputs.check_choice("zone", zone, tuple(sorted(zones)))


def boot_fields(
    inventory: Inventory,
    project: str | None,
    image_properties: Mapping[str, str] | None,
    same_host: Sequence[str],
    different_host: Sequence[str],
    ports: str | Sequence[str | Port] = (),
) -> dict[str, Any]:
    """Return a question's project, image, hints and ports as fields of its request."""
    hints = Hints(tuple(inputs.as_list(same_host)), tuple(inputs.as_list(different_host)))
    if hints:
        known = tuple(name for server in inventory.servers for name in (server.name, server.id) if name)
        for name in (*hints.same_host, *hints.different_host):
            inputs.check_choice("server", name, known)
    return {
        "project": inventory.project_ids.get(project or "", project or None),
        "image": Image(image_properties or {}),
        "hints": hints,
        "ports": _ports(ports),
    }


def _ports(stated: str | Sequence[str | Port]) -> tuple[Port, ...]:
    ports: list[Port] = []
    for port in [stated] if isinstance(stated, str) else stated:
        try:
            ports += [port] if isinstance(port, Port) else parse_ports(port) or [parse_port(port)]
        except ValueError as error:
            raise InputError(str(error)) from None
    limits.enforce(len(ports), MAX_PORTS, "ports on a server", "the ports")
    return tuple(ports)


def _group_named(inventory: Inventory, name_or_id: str) -> Group:
    by_id = {group.id: group for group in inventory.groups.values() if group.id}
    if group := inventory.groups.get(name_or_id) or by_id.get(name_or_id):
        return group
    raise InputError(f"no group is named {name_or_id!r}", fix=suggest(name_or_id, inventory.groups))


def _with_redundancy(inventory: Inventory, schemes: Mapping[str, str]) -> Inventory:
    changed = {}
    for name, text in schemes.items():
        inputs.check_choice("group", name, tuple(inventory.groups))
        try:
            changed[name] = dataclasses.replace(inventory.groups[name], redundancy=Redundancy.parse(text))
        except ValueError as error:
            raise InputError(str(error), f"group {name}") from None

    def updated(server: Server) -> Server:
        if server.group and server.group.name in changed:
            return dataclasses.replace(server, group=changed[server.group.name])
        return server

    groups = {**inventory.groups, **changed}
    return dataclasses.replace(inventory, groups=groups, servers=tuple(map(updated, inventory.servers)))
