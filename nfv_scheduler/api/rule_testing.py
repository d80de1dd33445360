"""The three things that a unit test of a filter or weigher needs: the rule, a fleet and a request."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from oslo_config import cfg

from nfv_scheduler.api.arguments import inputs
from nfv_scheduler.api.arguments.opened_cloud import boot_fields, open_cloud, read_request
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.scheduling.fleet import Fleet
from nfv_scheduler.scheduling.fleet.read_only import ReadOnlyFleet
from nfv_scheduler.scheduling.policy import plugins, settings
from nfv_scheduler.scheduling.rules import Filter, Weigher

Rule = TypeVar("Rule", bound=Filter | Weigher)


def make_rule(
    rule_class: type[Rule], own: Mapping[str, str] | None = None, *, policy: PathLike | Policy = "nfv"
) -> Rule:
    """Make a filter or weigher as the scheduler would, whether or not its package is installed.

    :param rule_class: A subclass of ``Filter`` or ``Weigher``.
    :param own: Values for its ``own_options``, as text like that in nova.conf. The rest keep their defaults.
    :param policy: A preset or a nova.conf, whose ``[nfv_scheduler]`` section gives the shared options.
    :raises InputError: If an option is unknown, missing or has a bad value.
    """
    name, given = rule_class.__name__, own or {}
    known = [option.dest for option in rule_class.own_options]
    for option in given:
        if option not in known:
            raise InputError(f"{name} has no option {option!r}", fix=suggest(option, known))

    def read_section(section: str, options: Sequence[cfg.Opt]) -> dict[str, Any]:
        stated = tuple((section, option, str(value)) for option, value in given.items())
        return settings.section_of(Policy(name, stated), section, options)

    return plugins.make_rule(name, rule_class, settings.options_of(inputs.load_policy(policy)), read_section)


def make_fleet(inventory: PathLike | Inventory, *, policy: PathLike | Policy = "nfv") -> Fleet:
    """Return an inventory as the read-only fleet that a plug-in is given, offline and inside Nova.

    :param inventory: A file of hosts and their servers, or an ``Inventory``.
    :param policy: A preset or a nova.conf, for its cell strategy, rack key and default zone.
    :raises InputError: If the inventory or the policy cannot be read.
    """
    _, cloud = open_cloud(inventory, inputs.load_policy(policy))
    return ReadOnlyFleet(cloud, "test")


def make_request(
    inventory: PathLike | Inventory,
    flavor: str | Flavor,
    *,
    group: str | Group | None = None,
    zone: str | None = None,
    project: str | None = None,
    image_properties: Mapping[str, str] | None = None,
) -> Request:
    """Return the request to boot one server.

    :param inventory: A file or an ``Inventory``, in which names are looked up.
    :param flavor: A flavor's name, a description such as ``cpus=8,ram=16GiB``, or a ``Flavor``.
    :param group: The name or id of its server group, or a ``Group``.
    :param zone: The availability zone to boot in.
    :param project: The id of the project that boots.
    :param image_properties: Those of the image.
    :raises InputError: If the flavor, the group or the zone is unknown.
    """
    loaded = inputs.load_inventory(inventory)
    details = boot_fields(loaded, project, image_properties, (), ())
    return read_request(loaded, flavor, group=group, zone=zone, **details)
