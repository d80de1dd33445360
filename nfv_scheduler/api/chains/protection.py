"""Chains that meet availability targets, from a chain file or one of the paper's studies."""

from __future__ import annotations

import dataclasses
import logging
import time
from collections.abc import Sequence

from nfv_scheduler.api.chains.inputs import Placed, chosen_algorithms, load_problem
from nfv_scheduler.api.chains.verify import failure_model, insist_on, keeping
from nfv_scheduler.chains.availability.assessment import assess, exposure_of, model_notes
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.checker.backups import SHORTFALLS
from nfv_scheduler.chains.notes import unkept_notes, unpriced_notes
from nfv_scheduler.chains.nova_policy import foreign_filters, notes_of
from nfv_scheduler.chains.protection import scenarios
from nfv_scheduler.chains.protection.algorithms import ALGORITHMS, ProtectionRequest, Solution
from nfv_scheduler.chains.protection.objective import Objective, link_capacity_kbps
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.chains.network import UNLIMITED, cores
from nfv_scheduler.model.chains.placement import ChainPlacement, ChainRule, FailureModel
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.chains.protection import (
    DEFAULT_ALPHA,
    DEFAULT_SECONDS,
    Protection,
    ProtectionAlgorithm,
    ProtectionScenario,
)
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.scheduling.policy import plugin_guard, plugins
from nfv_scheduler.search.budget import Budget, Progress
from nfv_scheduler.search.interruption import search_budget

LOG = logging.getLogger(__name__)


def protect_chains(
    file: PathLike | ChainProblem | None = None,
    *,
    scenario: str | None = None,
    chains: int | None = None,
    slots: int | None = None,
    draw: int | None = None,
    link_mbps: int | None = None,
    model: str | None = None,
    algorithm: str | Sequence[str] = "auto",
    alpha: float = DEFAULT_ALPHA,
    inventory: PathLike | Inventory | None = None,
    trace: PathLike | None = None,
    policy: PathLike | Policy | None = None,
    keep: Placed | None = None,
    seed: int = 0,
    time_limit: float = DEFAULT_SECONDS,
    progress: Progress | None = None,
) -> list[Protection]:
    """Place primaries, backups and routes so that each chain meets its target. Return a result for each algorithm.

    :param file: a chain file or a problem. Give either this or ``scenario``.
    :param scenario: one of the paper's studies, ``eight-node`` or ``twenty-node``.
    :param chains: the number of chains in ``twenty-node``.
    :param slots: the instances that a node of a study holds.
    :param draw: which stored set of availabilities ``eight-node`` has.
    :param link_mbps: the capacity of each link of a study.
    :param model: how failures are judged: ``strict``, or ``paper``, which is the default for the studies.
    :param algorithm: a name, several, or ``all``.
    :param alpha: the weight of instances against bandwidth, from 0 to 1.
    :param inventory: hosts and flavors, in place of the chain file's.
    :param trace: chains, in place of the chain file's.
    :param policy: a preset or a nova.conf, whose filters must pass every instance on Nova's sites.
    :param keep: a placement that already runs. Nothing of it moves; its chains may gain backups.
    :param seed: fixes every random choice.
    :param time_limit: the seconds that each algorithm may take.
    :param progress: called with the share done and a few words.
    :raises InputError: if an input cannot be read or an argument is wrong. A missed target is a result.
    """
    if (file is None) == (scenario is None):
        raise InputError("chains come from either a chain file or a scenario", fix="give one of them")
    if not 0 <= alpha <= 1:
        raise InputError(f"alpha is {alpha:g}", fix="give a weight from 0 to 1; the paper's 10 means 10/11")
    algorithms = chosen_algorithms(
        algorithm, dict.fromkeys([*ProtectionAlgorithm, *plugins.names(ALGORITHMS)])
    )
    judged = failure_model(model, FailureModel.PAPER if scenario else FailureModel.STRICT)
    options = {
        "chains": chains,
        "slots": slots,
        "draw": draw,
        "link_mbps": link_mbps,
        "inventory": inventory,
        "trace": trace,
        "keep": keep,
        "policy": policy,
    }
    applicable: dict[str | None, tuple[str, ...]] = {
        None: ("inventory", "trace", "policy", "keep"),
        ProtectionScenario.EIGHT_NODE: ("slots", "draw", "link_mbps"),
        ProtectionScenario.TWENTY_NODE: ("slots", "chains", "link_mbps"),
    }
    if scenario not in applicable:
        raise InputError(
            f"there is no scenario {scenario!r}", fix=suggest(str(scenario), list(ProtectionScenario))
        )
    for name, value in options.items():
        if value is not None and name not in applicable[scenario]:
            raise InputError(f"{name} does not apply to {scenario or 'a chain file'}", fix="drop it")
    started = time.monotonic()
    if file is None:
        problem = _study(scenario, chains, slots, draw, link_mbps, seed)
    else:
        problem = load_problem(file, inventory, trace, policy)
    if keep is not None:
        problem = keeping(problem, keep, judged)
    _warn_of_defaults(problem)

    results = []
    for name in algorithms:
        with search_budget(time_limit, seed, progress) as budget:
            # Reading the input counts against the first algorithm's time, up to half of it.
            budget.seconds = max(time_limit / 2, time_limit - (time.monotonic() - started))
            results.append(protect(problem, name, budget, alpha, judged))
        if budget.interrupted:
            break
        started = time.monotonic()
    return results


def _study(
    name: str | None,
    chains: int | None,
    slots: int | None,
    draw: int | None,
    link_mbps: int | None,
    seed: int,
) -> ChainProblem:
    ranges = {"chains": (chains, 1, limits.CHAINS), "slots": (slots, 1, limits.CPUS)}
    ranges["draw"] = draw, 0, len(scenarios.EIGHT_NODE_DRAWS) - 1
    ranges["link_mbps"] = link_mbps, 1, UNLIMITED // 1000
    for option, (value, least, most) in ranges.items():
        if value is not None and not least <= value <= most:
            raise InputError(f"{option} is {value}", fix=f"give {least} to {most:,}")
    slots, link_mbps = slots or scenarios.SLOTS, link_mbps or scenarios.LINK_MBPS
    if name == ProtectionScenario.EIGHT_NODE:
        return scenarios.eight_node(draw or 0, slots, link_mbps)
    return scenarios.generated(chains or scenarios.CHAINS, seed, slots, link_mbps=link_mbps)


def _warn_of_defaults(problem: ChainProblem) -> None:
    perfect = [host.name for host in problem.hosts.values() if host.availability == 1]
    if not any(map(problem.asks_for_protection, problem.chains)):
        LOG.warning("no chain has a min_availability, so none needs a backup")
    elif perfect and any(chain.min_availability for chain in problem.chains):
        names = ", ".join(perfect[:3])
        if len(perfect) > 3:
            names += ", ..."
        LOG.warning("servers with no availability below 1 are taken never to fail: %s", names)


def protect(
    problem: ChainProblem,
    algorithm: str,
    budget: Budget,
    alpha: float = DEFAULT_ALPHA,
    model: FailureModel = FailureModel.STRICT,
) -> Protection:
    """Search, check and assess, all within the budget."""
    uses = sum(len(chain.functions) for chain in problem.chains)
    # The seconds that it takes, with room to spare, to start up and to compute the true availabilities.
    reserve = 2 + 0.015 * uses
    request = ProtectionRequest(problem, model, alpha, budget.share(max(0.6, 1 - reserve / budget.seconds)))
    solution = _solve(algorithm, request)
    if foreign_filters(problem):
        solution = solution._replace(least_backups=None, least_objective=None)

    placement = dataclasses.replace(solution.placement, model=model)
    verdict = check_placement(problem, placement, budget)
    # To fall short is a result. To break any other rule is a fault of the algorithm.
    faults = tuple(violation for violation in verdict.violations if violation.rule not in SHORTFALLS)
    if faults and algorithm not in list(ProtectionAlgorithm):
        raise InputError(f"the algorithm {algorithm} breaks a rule: {faults[0]}", fix="tell its author")
    insist_on(problem, dataclasses.replace(verdict, violations=faults))
    lacks = {lack.subject: lack for lack in verdict.violations if lack.rule != ChainRule.AVAILABILITY}
    metrics = verdict.metrics
    notes = (*notes_of(problem), *unkept_notes(problem), *model_notes(model), *verdict.notes, *solution.notes)
    # A search goes by a bound, so a kept chain that it gave up on may meet its target all the same.
    short = {violation.subject for violation in verdict.violations}
    sound = {chain for chain in placement.chains if f"chain {chain}" not in short}
    notes += tuple(
        Note("protection.kept_falls_short", f"{chain} is kept as it was: {reason}.")
        for chain, reason in solution.kept_short.items()
        if chain not in sound
    )
    if model == FailureModel.PAPER:
        notes += unpriced_notes(problem, "--model paper", instead="--model strict")
    return Protection(
        algorithm=algorithm,
        problem=problem,
        placement=placement,
        metrics=metrics,
        availability=verdict.availability or assess(exposure_of(problem, placement), budget),
        best_reachable={
            chain: 1 - loss for chain, loss in solution.least_losses.items() if chain not in sound
        },
        alpha=alpha,
        objective=Objective(problem, model, alpha).of(placement, verdict),
        lower_bound=solution.least_backups,
        objective_bound=solution.least_objective,
        cpu_share=metrics.cpu / max(1, _cores_on_offer(problem, placement)),
        link_share=metrics.link_kbps / link_capacity_kbps(problem),
        seconds=budget.elapsed,
        notes=notes,
        lacking={chain: lacks[f"chain {chain}"] for chain in placement.chains if f"chain {chain}" in lacks},
    )


def _cores_on_offer(problem: ChainProblem, placement: ChainPlacement) -> int:
    """Count the cores that are free, and those that the inventory has already booked for these instances."""
    listed = [instance for instance in placement.instances if problem.server_of(instance)]
    free = sum(cores(host.resources) for host in problem.hosts.values())
    return free + sum(problem.functions[instance.function].cpu for instance in listed)


def _solve(algorithm: str, request: ProtectionRequest) -> Solution:
    """Run a plug-in. Another package's gives only a placement, and its errors are blamed on it."""
    place = plugins.load(ALGORITHMS, algorithm)
    if algorithm in list(ProtectionAlgorithm):
        return place(request)
    with plugin_guard.blamed(algorithm):
        placement = place(request)
    if not isinstance(placement, ChainPlacement):
        raise InputError(f"the algorithm {algorithm} returned no ChainPlacement", fix="tell its author")
    return Solution(placement)
