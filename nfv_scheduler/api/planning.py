"""Plan a workload, verify a plan, and generate workloads."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections.abc import Sequence

from nfv_scheduler.api import inputs
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits, output
from nfv_scheduler.formats.export.deployment import Deployment
from nfv_scheduler.formats.export.heat_writer import heat_text
from nfv_scheduler.formats.export.shell_writer import shell_text
from nfv_scheduler.formats.inventory import short_writer
from nfv_scheduler.formats.inventory.flag_reader import read_shape
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.results.plan_reader import read_plan
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.ordering import AGGREGATORS, SORTING_RULES
from nfv_scheduler.model.results.plan import ALGORITHM_NAMES, Plan, PlanVerdict, StatedPlan, Tuning
from nfv_scheduler.model.units import counted
from nfv_scheduler.model.workload import Workload
from nfv_scheduler.planning import generator, planner, sizing
from nfv_scheduler.planning.verifier import check_plan
from nfv_scheduler.planning.weak_limits import weak_limit_warnings
from nfv_scheduler.scheduling.fleet import PACK, SPREAD
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.search.budget import Progress
from nfv_scheduler.search.interruption import search_budget

LOG = logging.getLogger(__name__)


def plan(
    inventory: PathLike | Inventory | None,
    workload: PathLike | Workload,
    *,
    algorithm: str = "auto",
    time_limit: float = 30,
    spare_hosts: int = 0,
    host_shape: str | None = None,
    cell_strategy: str = SPREAD,
    seed: int = 0,
    progress: Progress | None = None,
) -> Plan:
    """Place a whole workload on the fewest hosts. With ``host_shape``, on new hosts of that shape alone."""
    brief = make_brief(inventory, workload, cell_strategy, spare_hosts, host_shape)
    return plan_with_each(brief, [algorithm], time_limit, seed, progress)[0]


def make_brief(
    inventory: PathLike | Inventory | None,
    workload: PathLike | Workload,
    cell_strategy: str = SPREAD,
    spare_hosts: int = 0,
    host_shape: str | None = None,
    tuning: Tuning | None = None,
) -> planner.Brief:
    tuning = tuning or Tuning()
    inputs.check_choice("cell strategy", cell_strategy, (SPREAD, PACK))
    inputs.check_choice("sorting rule", tuning.sorting_rule, SORTING_RULES)
    inputs.check_choice("aggregator", tuning.aggregator, AGGREGATORS)
    if not 0 <= spare_hosts <= limits.HOSTS:
        raise InputError(f"the number of hosts that may fail is {spare_hosts}", fix="give 0 or a few")
    if inventory is None and not host_shape:
        raise InputError(
            "there are no hosts to plan on", fix="give an inventory before the workload, or --host-shape"
        )
    hosts = Inventory(()) if inventory is None else inputs.load_inventory(inventory)
    components = inputs.load_workload(workload, hosts)
    for message in weak_limit_warnings(components):
        LOG.warning("%s", message)
    if host_shape:
        hosts = _hosts_to_buy(hosts, components, host_shape, spare_hosts)
    return planner.Brief(hosts, components, cell_strategy, spare_hosts, tuning)


def algorithm_names() -> list[str]:
    return list(dict.fromkeys([*ALGORITHM_NAMES, *plugins.names(planner.ALGORITHMS)]))


def plan_with_each(
    brief: planner.Brief,
    algorithms: Sequence[str],
    time_limit: float,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Plan]:
    """Each algorithm has the whole time limit. All plans get the best bound that any of them proves."""
    plans: list[Plan] = []
    with search_budget(time_limit * len(algorithms), seed, progress) as budget:
        for algorithm in algorithms:
            if not (plans and budget.interrupted):
                plans.append(planner.make_plan(brief, algorithm, budget.stage(time_limit)))
    bound = max(each.lower_bound for each in plans)
    return [_verified(dataclasses.replace(each, lower_bound=bound)) for each in plans]


def _verified(result: Plan) -> Plan:
    verdict = verify_plan(result.before, result.workload, result)
    if faults := [fault for fault in verdict.faults if fault.code != "plan.missing" or not result.unplaced]:
        raise AssertionError(
            f"{result.algorithm} made a plan that breaks a rule; please report it: {faults[0].text}"
        )
    return result


def verify_plan(
    inventory: PathLike | Inventory,
    workload: PathLike | Workload,
    plan: PathLike | Plan,
    *,
    cell_strategy: str | None = None,
) -> PlanVerdict:
    """Boot a plan in its order under every rule. The cell strategy is by default the plan's own."""
    hosts = inputs.load_inventory(inventory)
    components = inputs.load_workload(workload, hosts)
    if isinstance(plan, Plan):
        stated = StatedPlan(
            plan.placements, plan.hosts_used, plan.lower_bound, plan.optimal, plan.cell_strategy
        )
    else:
        stated = read_plan(plan)
    strategy = cell_strategy or stated.cell_strategy or SPREAD
    inputs.check_choice("cell strategy", strategy, (SPREAD, PACK))
    return check_plan(hosts, components, stated, strategy)


def export_plan(result: Plan, form: str, image: str | None, network: str | None) -> str:
    deployment = Deployment(result.servers, result.before, image, network)
    return shell_text(deployment) if form == "shell" else heat_text(deployment)


def write_generated(
    inventory: PathLike, workload: PathLike, sizes: str, replicas: int, cells: int, seed: int
) -> None:
    hosts, components = generator.generate(sizes, replicas, cells, seed)
    for path in (inventory, workload):
        if os.path.isfile(path):
            raise InputError("this file exists", str(path), "name a new one, or remove it")
    output.write_text(inventory, short_writer.hosts_csv(hosts))
    output.write_text(workload, short_writer.workload_csv(components))


def _hosts_to_buy(inventory: Inventory, workload: Workload, text: str, spare_hosts: int) -> Inventory:
    shape, racks = read_shape(text, inventory)
    domains = sizing.domains_needed(workload)
    if racks:
        domains[RACK] = racks
    elif RACK in domains:
        LOG.warning(
            "sizing for %s, the fewest that the limits allow; with more (racks=N), fewer hosts may do",
            counted(domains[RACK], "rack"),
        )
    count = sizing.hosts_enough(shape, workload, domains) + spare_hosts * max(domains.values(), default=1)
    return Inventory(sizing.hosts_for(shape, min(count, limits.HOSTS), workload, domains), inventory.flavors)
