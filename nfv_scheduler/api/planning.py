"""Plan a workload, verify a plan, and generate workloads."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections.abc import Sequence
from typing import Literal, overload

from nfv_scheduler.api.arguments import inputs
from nfv_scheduler.api.arguments.plan_request import DEFAULT_POLICY, check_buying, plan_request
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import output
from nfv_scheduler.formats.export.deployment import Deployment
from nfv_scheduler.formats.export.heat_writer import heat_text
from nfv_scheduler.formats.export.shell_writer import shell_text
from nfv_scheduler.formats.inventory.offer_reader import read_offers
from nfv_scheduler.formats.inventory.writers import short_writer
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.results.plan_reader import read_plan
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.groups.site_rules import SiteRules
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.offer import Offer
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.results.plan import (
    ALGORITHM_NAMES,
    ExportForm,
    Plan,
    PlanVerdict,
    StatedPlan,
    Tuning,
)
from nfv_scheduler.model.workload import Workload
from nfv_scheduler.planning import generator, planner
from nfv_scheduler.planning.rack_loss import rack_loss_warnings
from nfv_scheduler.planning.verifier import check_plan
from nfv_scheduler.scheduling.policy import plugins, settings
from nfv_scheduler.search.budget import Progress
from nfv_scheduler.search.interruption import search_budget

LOG = logging.getLogger(__name__)

#: The name that stands for every algorithm.
ALL_ALGORITHMS = "all"


@overload
def plan(  # type: ignore[overload-overlap]
    inventory: PathLike | Inventory | None,
    workload: PathLike | Workload,
    *,
    algorithm: Literal["all"],
    policy: PathLike | Policy = ...,
    time_limit: float = ...,
    spare_hosts: int = ...,
    host_shape: str | None = ...,
    cell_strategy: str | None = ...,
    sorting_rule: str = ...,
    aggregator: str = ...,
    gamma: float = ...,
    share_hosts: bool = ...,
    seed: int = ...,
    progress: Progress | None = ...,
    rules: PathLike | SiteRules | None = ...,
    buy: str | Offer | Sequence[str | Offer] = ...,
    survive: str | None = ...,
) -> list[Plan]: ...


@overload
def plan(
    inventory: PathLike | Inventory | None,
    workload: PathLike | Workload,
    *,
    algorithm: str = ...,
    policy: PathLike | Policy = ...,
    time_limit: float = ...,
    spare_hosts: int = ...,
    host_shape: str | None = ...,
    cell_strategy: str | None = ...,
    sorting_rule: str = ...,
    aggregator: str = ...,
    gamma: float = ...,
    share_hosts: bool = ...,
    seed: int = ...,
    progress: Progress | None = ...,
    rules: PathLike | SiteRules | None = ...,
    buy: str | Offer | Sequence[str | Offer] = ...,
    survive: str | None = ...,
) -> Plan: ...


def plan(
    inventory: PathLike | Inventory | None,
    workload: PathLike | Workload,
    *,
    algorithm: str = "auto",
    policy: PathLike | Policy = DEFAULT_POLICY,
    time_limit: float = 30,
    spare_hosts: int = 0,
    host_shape: str | None = None,
    cell_strategy: str | None = None,
    sorting_rule: str = Tuning.sorting_rule,
    aggregator: str = Tuning.aggregator,
    gamma: float = Tuning.gamma,
    share_hosts: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
    rules: PathLike | SiteRules | None = None,
    buy: str | Offer | Sequence[str | Offer] = (),
    survive: str | None = None,
) -> Plan | list[Plan]:
    """Place a whole workload on the fewest hosts, and prove a lower bound.

    :param inventory: The hosts and their servers. With ``host_shape`` it may be None.
    :param workload: The components to place.
    :param algorithm: A plan algorithm's name, or ``all`` for a list with the plan of each.
    :param policy: A preset or a nova.conf. Every boot of the plan passes its filters.
    :param time_limit: Seconds for each algorithm. At the limit, or on Ctrl-C, the best plan so far is returned.
    :param spare_hosts: Keep room to restart every replica after so many hosts fail.
    :param host_shape: Plan on new hosts alone: like a named host, or such as ``cells=2,cpus=32,ram=128GiB``.
    :param cell_strategy: ``spread`` or ``pack``, in place of the policy's.
    :param sorting_rule: The order of replicas in the packing paper's algorithms, such as ``cpu-ram-res``.
    :param aggregator: How ``coloured-approx`` weighs a pair of replicas.
    :param gamma: The share of the hosts that ``heuristic-random`` draws from, above 0 and at most 1.
    :param share_hosts: Let the colour classes of ``coloured-approx`` share hosts.
    :param seed: The seed of every random choice.
    :param progress: Called now and then with the share of the time that is spent, and a few words.
    :param rules: A file of site rules, or ``SiteRules``, in place of the policy's ``rules_file``.
    :param buy: Shapes that may be ordered, each like ``cmp-01,price=9000`` or an ``Offer``. The plan then takes
        the cheapest order found, which is its ``order``, and uses the cloud's own hosts at no cost.
    :param survive: With ``buy``, ``host`` or ``rack``: the loss of any one must strand no server, old or new.
    :raises InputError: For a bad file or argument. A workload that does not fit is a result, not an error.
    """
    tuning = Tuning(sorting_rule, aggregator, gamma, share_hosts)
    check_buying(buy, survive, algorithm, spare_hosts, host_shape)
    request = plan_request(inventory, workload, policy, cell_strategy, spare_hosts, host_shape, tuning, rules)
    if buy:
        return plan_and_buy(request, buy, survive, time_limit, seed, progress)
    if algorithm == ALL_ALGORITHMS:
        return plan_with_each(request, algorithm_names(), time_limit, seed, progress)
    return plan_with_each(request, [algorithm], time_limit, seed, progress)[0]


def plan_and_buy(
    request: planner.PlanRequest,
    buy: str | Offer | Sequence[str | Offer],
    survive: str | None,
    time_limit: float,
    seed: int = 0,
    progress: Progress | None = None,
) -> Plan:
    """Plan with the cheapest order of these shapes that is found in time."""
    # The search loads a solver, which most plans do without.
    from nfv_scheduler.buying.order import plan_with_order

    key = inputs.survived_key(survive, request.inventory)
    # A shape with devices makes the policy's aliases count, though the cloud may list no device yet.
    aliases = {**request.inventory.aliases, **settings.aliases_of(request.policy)}
    with_aliases = dataclasses.replace(request.inventory, aliases=aliases)
    offers = read_offers([buy] if isinstance(buy, str | Offer) else buy, with_aliases)
    if any(offer.shape.devices for offer in offers):
        request = dataclasses.replace(request, inventory=with_aliases)
    default_zone = request.inventory.hosts[0].default_zone
    offers = [
        dataclasses.replace(offer, shape=dataclasses.replace(offer.shape, default_zone=default_zone))
        for offer in offers
    ]
    with search_budget(time_limit, seed, progress) as budget:
        result = plan_with_order(request, offers, key, budget)
    for message in rack_loss_warnings(result):
        LOG.warning("%s", message)
    return _verified(result, request.policy)


def algorithm_names() -> list[str]:
    """Return the names of our plan algorithms, and then those of other packages."""
    return list(dict.fromkeys([*ALGORITHM_NAMES, *plugins.names(planner.ALGORITHMS)]))


def plan_with_each(
    request: planner.PlanRequest,
    algorithms: Sequence[str],
    time_limit: float,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Plan]:
    """Give each algorithm the whole time limit. All plans get the best bound that any of them proves."""
    plans: list[Plan] = []
    with search_budget(time_limit * len(algorithms), seed, progress) as budget:
        for algorithm in algorithms:
            plans.append(
                planner.make_plan(request, algorithm, budget.stage(budget.seconds / len(algorithms)))
            )
            if budget.interrupted:
                break
    if len(algorithms) == 1:
        for message in rack_loss_warnings(plans[0]):
            LOG.warning("%s", message)
    bound = max(result.lower_bound for result in plans)
    return [_verified(dataclasses.replace(result, lower_bound=bound), request.policy) for result in plans]


def _verified(result: Plan, policy: Policy) -> Plan:
    faults = check_plan(result.before, result.workload, _as_stated(result), policy).faults
    for fault in faults:
        if fault.code != "plan.missing" or not result.unplaced:
            raise AssertionError(
                f"{result.algorithm} made a plan that breaks a rule; please report it: {fault.text}"
            )
    return result


def _as_stated(result: Plan) -> StatedPlan:
    return StatedPlan(
        result.placements, result.hosts_used, result.lower_bound, result.optimal, result.cell_strategy
    )


def verify_plan(
    inventory: PathLike | Inventory,
    workload: PathLike | Workload,
    plan: PathLike | Plan | StatedPlan,
    *,
    policy: PathLike | Policy | None = None,
    cell_strategy: str | None = None,
    rules: PathLike | SiteRules | None = None,
) -> PlanVerdict:
    """Boot a plan in its order under every rule, and name each fault.

    :param inventory: The hosts and their servers, before the plan.
    :param workload: The components that were planned.
    :param plan: A plan, its file, or what ``read_plan`` returns.
    :param policy: The preset or nova.conf whose filters every boot must pass. By default it is the plan's own,
        unless that is a nova.conf which a plan file only names; then it is ``nfv``, and a note says so.
    :param cell_strategy: ``spread`` or ``pack``. By default it is the plan's own, or else the policy's.
    :param rules: A file of site rules, or ``SiteRules``, in place of the policy's ``rules_file``.
    :raises InputError: For a bad file or argument. A plan that is not valid is a result, not an error.
    """
    if isinstance(plan, Plan):
        stated, policy = _as_stated(plan), policy or plan.policy
    else:
        stated = plan if isinstance(plan, StatedPlan) else read_plan(plan)
    notes = []
    if policy is None:
        policy = stated.policy if stated.policy in PRESETS else DEFAULT_POLICY
        if stated.policy not in (None, policy):
            text = f"The plan was made under the policy {stated.policy}, but checked under {policy}; give --policy."
            notes.append(Note("plan.other_policy", text))
    loaded_policy = inputs.load_policy(policy, cell_strategy or stated.cell_strategy)
    notes += _cell_strategy_notes(stated, inputs.load_policy(policy), cell_strategy)
    hosts = inputs.load_inventory(inventory, loaded_policy, rules)
    components = inputs.load_workload(workload, hosts)
    hosts = inputs.with_assumptions_of(components, hosts)
    verdict = check_plan(settings.with_domains_of(loaded_policy, hosts), components, stated, loaded_policy)
    return dataclasses.replace(verdict, notes=(*notes, *verdict.notes))


def _cell_strategy_notes(stated: StatedPlan, policy: Policy, asked: str | None) -> list[Note]:
    """Say so if the plan's own cell strategy has overruled one that the policy states."""
    if asked or policy.get(*settings.PACK_CELLS) is None:
        return []
    of_policy = settings.cell_strategy_of(policy)
    if stated.cell_strategy in (None, of_policy):
        return []
    text = (
        f"The plan was checked under its own cell strategy, {stated.cell_strategy}, but the policy has"
        f" {of_policy}; give --cell-strategy {of_policy}."
    )
    return [Note("plan.other_cell_strategy", text)]


def export_plan(plan: Plan, *, to: str, image: str | None = None, network: str | None = None) -> str:
    """Return the text that carries a plan out.

    :param plan: A plan that fits.
    :param to: ``heat`` for a template, or ``shell`` for a script of openstack commands.
    :param image: The image that the servers boot. If it is None, the text asks for one.
    :param network: The network that they join.
    :raises InputError: For an unknown form, or a plan that does not fit.
    """
    inputs.check_choice("export form", to, tuple(form.value for form in ExportForm))
    if not plan.fits:
        raise InputError("this plan does not fit, so it cannot be exported", fix="remove its obstacles first")
    deployment = Deployment(plan.servers, plan.before, image, network)
    return shell_text(deployment) if to == ExportForm.SHELL else heat_text(deployment)


def write_generated(
    inventory: PathLike, workload: PathLike, sizes: str, replicas: int, cells: int, seed: int
) -> None:
    """Write a random inventory and workload to two new files."""
    hosts, components = generator.generate(sizes, replicas, cells, seed)
    for path in (inventory, workload):
        if os.path.isfile(path):
            raise InputError("this file exists", str(path), "name a new one, or remove it")
    output.write_text(inventory, short_writer.hosts_csv(hosts))
    output.write_text(workload, short_writer.workload_csv(components))
