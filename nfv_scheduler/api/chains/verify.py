"""Check chain placements: a user's, and every one that a solver finds."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

from nfv_scheduler.api.chains.inputs import Placed, load_one_placement, load_placements, load_problem, name_of
from nfv_scheduler.chains.availability.assessment import model_notes
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.notes import unkept_notes
from nfv_scheduler.chains.nova_policy import compares_hosts, foreign_filters, notes_of, pipeline_of
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.chains.placement_reader import StatedPlacement
from nfv_scheduler.formats.chains.placement_writer import metrics_document
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.chains.placement import (
    ChainPlacement,
    ChainRule,
    ChainVerdict,
    ChainViolation,
    FailureModel,
)
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.chains.protection import DEFAULT_SECONDS
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.search.interruption import search_budget

_JUDGED_STRICTLY = Note(
    "availability.no_model",
    "The placement names no model, so it was judged strictly. If it was made under the paper's, give --model paper.",
)


def verify_chains(
    file: PathLike | ChainProblem,
    placement: Placed,
    *,
    inventory: PathLike | Inventory | None = None,
    trace: PathLike | None = None,
    policy: PathLike | Policy | None = None,
    model: str | None = None,
    time_limit: float = DEFAULT_SECONDS,
) -> list[ChainVerdict]:
    """Recompute the metrics and violations of a placement, or of each point of a front.

    :param file: a chain file, a folder in the Pareto paper's format, or a problem.
    :param placement: a saved placement or front, or the result of a chain function.
    :param inventory: hosts and flavors, in place of the chain file's.
    :param trace: chains, in place of the chain file's.
    :param policy: a preset or a nova.conf, whose filters must pass every instance on Nova's sites.
    :param model: ``strict`` or ``paper``, in place of the model that the placement was made under.
    :param time_limit: the seconds for working out availabilities. A target not settled by then is a violation.
    :raises InputError: if an input cannot be read. A broken rule is a result, not an error.
    """
    with search_budget(time_limit) as budget:
        problem = load_problem(file, inventory, trace, policy)
        notes, verdicts = notes_of(problem), []
        for stated in load_placements(placement):
            judged = failure_model(model, stated.placement.model)
            verdict = check_placement(problem, dataclasses.replace(stated.placement, model=judged), budget)
            violations = (*verdict.violations, *_misstated_metrics(stated, verdict))
            assumed = model_notes(judged) + verdict.notes if verdict.availability else ()
            if model is None and stated.lacks_model and _fails_on_backups(stated.placement, verdict):
                assumed += (_JUDGED_STRICTLY,)
            if ChainRule.INSTANCE not in {violation.rule for violation in violations}:
                assumed += unkept_notes(dataclasses.replace(problem, kept=stated.placement))
            verdicts.append(dataclasses.replace(verdict, violations=violations, notes=notes + assumed))
    return verdicts


def _fails_on_backups(placement: ChainPlacement, verdict: ChainVerdict) -> bool:
    rules = {violation.rule for violation in verdict.violations}
    has_backups = any(route.backups for route in placement.chains.values())
    return has_backups and not rules.isdisjoint((ChainRule.BACKUP_DELAY, ChainRule.AVAILABILITY))


def failure_model(name: str | None, default: FailureModel) -> FailureModel:
    """Return the model that a user names, or else the default."""
    known = [str(FailureModel.STRICT), str(FailureModel.PAPER)]
    if name is not None and name not in known:
        raise InputError(f"there is no model {name!r}", fix=suggest(name, known))
    return default if name is None else FailureModel(name)


def keeping(problem: ChainProblem, keep: Placed, model: FailureModel | None = None) -> ChainProblem:
    """Return the problem with a placement as what already runs. It may miss targets, but break no other rule.

    It is judged under ``model``, or else under its own.
    """
    placed = load_one_placement(problem, keep)
    kept = dataclasses.replace(placed, at=None, model=model or placed.model)
    others = {chain.id: "" for chain in problem.chains if chain.id not in kept.chains}
    for fault in check_placement(
        problem.without_targets(), dataclasses.replace(kept, rejected=others)
    ).violations:
        fix = "run `chain verify` to see all that is wrong"
        # The models differ in what detours reserve, too.
        is_overload = fault.rule in (ChainRule.BANDWIDTH, ChainRule.NIC)
        has_other_model = (kept.model == FailureModel.STRICT) != (placed.model == FailureModel.STRICT)
        if fault.rule in (ChainRule.BACKUP_DELAY, ChainRule.SHARERS_TOGETHER) or (
            is_overload and has_other_model
        ):
            fix = "give the --model that it was made under"
        raise InputError(f"the placement to keep breaks a rule: {fault}", name_of(keep), fix)
    return dataclasses.replace(problem, kept=dataclasses.replace(kept, rejected={}, at=placed.at))


def _misstated_metrics(stated: StatedPlacement, verdict: ChainVerdict) -> Iterator[ChainViolation]:
    actual = metrics_document(verdict.metrics)
    for key, claimed in stated.metrics.items():
        # What detours reserve depends on the model, so the file's figure holds only under its own.
        if key in ("link_mbps", "nic_mbps", "cost") and verdict.model != stated.placement.model:
            continue
        # A chain file without prices has no cost to compare.
        if actual[key] is not None and not math.isclose(claimed, actual[key], rel_tol=1e-12):
            detail = f"is stated as {claimed:.12g}, but is {actual[key]:.12g}"
            yield ChainViolation(ChainRule.METRICS, f"metric {key}", detail)


def verified(problem: ChainProblem, placement: ChainPlacement) -> ChainVerdict:
    """Return the verdict on a solver's placement. One that breaks a rule is never shown."""
    return insist_on(problem, check_placement(problem, placement))


def insist_on(problem: ChainProblem, verdict: ChainVerdict) -> ChainVerdict:
    """Return a verdict on a solver's placement if it is valid, and raise otherwise."""
    if verdict.valid:
        return verdict
    if is_foreign_refusal(problem, verdict):
        raise InputError(
            f"the placement found is refused as a whole, though each host passed by itself ({verdict.violations[0]})",
            fix=f"try another --seed, or a policy without {', '.join(foreign_filters(problem))}",
        )
    raise AssertionError(f"a solver's placement breaks a rule; please report it: {verdict.violations[0]}")


def is_foreign_refusal(problem: ChainProblem, verdict: ChainVerdict) -> bool:
    """Say whether a placement fails only at Nova's filters, among which a third party's compares hosts."""
    rules = {violation.rule for violation in verdict.violations}
    return (
        rules == {ChainRule.HOST} and bool(foreign_filters(problem)) and compares_hosts(pipeline_of(problem))
    )
