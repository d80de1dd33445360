"""Turn the arguments of ``plan`` into a request for the planner."""

from __future__ import annotations

import dataclasses
import logging

from nfv_scheduler.api.arguments import inputs
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory.flag_reader import read_shape
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.groups.site_rules import SiteRules
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.ordering import AGGREGATORS, SORTING_RULES
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.results.plan import (
    Tuning,
)
from nfv_scheduler.model.units import counted
from nfv_scheduler.model.workload import Workload
from nfv_scheduler.planning import planner, sizing
from nfv_scheduler.planning.weak_limits import weak_limit_warnings
from nfv_scheduler.scheduling.policy import settings

LOG = logging.getLogger(__name__)

DEFAULT_POLICY = "nfv"


def plan_request(
    inventory: PathLike | Inventory | None,
    workload: PathLike | Workload,
    policy: PathLike | Policy = DEFAULT_POLICY,
    cell_strategy: str | None = None,
    spare_hosts: int = 0,
    host_shape: str | None = None,
    tuning: Tuning | None = None,
    rules: PathLike | SiteRules | None = None,
) -> planner.PlanRequest:
    """Read and check the inputs of ``plan``."""
    tuning = tuning or Tuning()
    inputs.check_choice("sorting rule", tuning.sorting_rule, SORTING_RULES)
    inputs.check_choice("aggregator", tuning.aggregator, AGGREGATORS)
    if not 0 < tuning.gamma <= 1:
        raise InputError(f"gamma is {tuning.gamma}", fix="give a share above 0 and at most 1")
    if not 0 <= spare_hosts <= limits.HOSTS:
        raise InputError(f"the number of hosts that may fail is {spare_hosts}", fix="give 0 or a few")
    if inventory is None and not host_shape:
        raise InputError(
            "there are no hosts to plan on", fix="give an inventory before the workload, or --host-shape"
        )
    loaded_policy = inputs.load_policy(policy, cell_strategy)
    hosts = inputs.load_inventory(Inventory(()) if inventory is None else inventory, loaded_policy, rules)
    hosts = settings.with_domains_of(loaded_policy, hosts)
    components = inputs.load_workload(workload, hosts)
    components = components.with_default_zone(settings.schedule_zone_of(loaded_policy))
    for message in weak_limit_warnings(components):
        LOG.warning("%s", message)
    if host_shape:
        hosts = _hosts_of_shape(hosts, components, loaded_policy, host_shape, spare_hosts)
    hosts = inputs.with_assumptions_of(components, hosts)
    return planner.PlanRequest(hosts, components, loaded_policy, spare_hosts, tuning)


def check_buying(
    buy: object, survive: str | None, algorithm: str, spare_hosts: int, host_shape: str | None
) -> None:
    """Refuse the arguments of ``plan`` that do not go with an order, or not without one."""
    if survive and not buy:
        raise InputError(
            "--survive sizes an order", fix="add --buy, or use --spare-hosts for the workload alone"
        )
    if buy and (algorithm != "auto" or spare_hosts or host_shape):
        raise InputError(
            "--buy has its own search, spares and shapes",
            fix="drop --algorithm, --spare-hosts and --host-shape; --survive gives spares",
        )


def _hosts_of_shape(
    inventory: Inventory, workload: Workload, policy: Policy, text: str, spare_hosts: int
) -> Inventory:
    """Return an inventory of new hosts alone, with more of them than a good plan needs."""
    shape, racks = read_shape(text, inventory)
    domains = sizing.domains_needed(workload)
    if racks:
        domains[RACK] = racks
    elif RACK in domains:
        LOG.warning(
            "sizing for %s, the fewest that the limits allow; with more (racks=N), fewer hosts may do",
            counted(domains[RACK], "rack"),
        )
    aliases = settings.with_domains_of(policy, dataclasses.replace(inventory, hosts=(shape,))).aliases
    spares = spare_hosts * max(domains.values(), default=1)
    count = sizing.hosts_enough(shape, workload, domains, policy, aliases) + spares
    hosts = sizing.hosts_for(shape, min(count, limits.HOSTS), workload, domains)
    # An aggregate that no new host joins still confines its project.
    left = tuple(aggregate for aggregate in inventory.aggregates if aggregate not in hosts[0].aggregates)
    return Inventory(
        hosts,
        inventory.flavors,
        aliases=aliases,
        empty_aggregates=left,
        cell_strategy=inventory.cell_strategy,
    )
