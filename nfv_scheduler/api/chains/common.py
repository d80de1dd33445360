"""What the chain commands share: reading a chain file, and checking placements."""

from __future__ import annotations

import dataclasses
import logging
import math
import os
from collections.abc import Iterator, Sequence

from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.chains.mo_vnfcp_reader import read_mo_vnfcp
from nfv_scheduler.formats.chains.placement_reader import StatedPlacement, read_chain_placements
from nfv_scheduler.formats.chains.placement_writer import metrics_document
from nfv_scheduler.formats.chains.problem_reader import read_chain_problem
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.chains.placement import ChainPlacement, ChainVerdict, ChainViolation
from nfv_scheduler.model.chains.problem import ChainProblem

LOG = logging.getLogger(__name__)


def load_problem(
    file: PathLike, inventory: PathLike | None = None, trace: PathLike | None = None
) -> ChainProblem:
    if os.path.isdir(file):
        if inventory or trace:
            raise InputError("a folder has its own servers and chains", str(file), "drop the other files")
        return read_mo_vnfcp(file)
    problem = read_chain_problem(file, inventory, trace)
    if problem.inventory and problem.inventory.assumptions:
        LOG.warning("the inventory rests on assumptions, so the room on its hosts is an estimate")
    return problem


def chosen_algorithms(wanted: str | Sequence[str], known: Sequence[str]) -> list[str]:
    """Each once, with ``all`` spelled out."""
    asked = [wanted] if isinstance(wanted, str) else wanted
    names = [each for name in asked for each in (known if name == "all" else [name])]
    for name in names or [""]:
        if name not in known:
            raise InputError(f"there is no algorithm {name!r}", fix=suggest(name, known))
    return list(dict.fromkeys(names))


def check_runs(runs: int) -> None:
    if not 1 <= runs <= limits.RUNS:
        raise InputError(f"the number of runs is {runs}", fix=f"give 1 to {limits.RUNS:,}")


def verified(problem: ChainProblem, placement: ChainPlacement) -> ChainVerdict:
    """The verdict on a solver's placement. One that breaks a rule is a bug, and is never shown."""
    verdict = check_placement(problem, placement)
    if not verdict.valid:
        raise AssertionError(f"a solver's placement breaks a rule; please report it: {verdict.violations[0]}")
    return verdict


def verify_chains(
    file: PathLike, placement: PathLike, *, inventory: PathLike | None = None, trace: PathLike | None = None
) -> list[ChainVerdict]:
    """Recompute the metrics and violations of a placement, or of each point of a front."""
    problem = load_problem(file, inventory, trace)
    return [_verdict(problem, stated) for stated in read_chain_placements(placement)]


def _verdict(problem: ChainProblem, stated: StatedPlacement) -> ChainVerdict:
    verdict = check_placement(problem, stated.placement)
    return dataclasses.replace(verdict, violations=(*verdict.violations, *_misstated(stated, verdict)))


def _misstated(stated: StatedPlacement, verdict: ChainVerdict) -> Iterator[ChainViolation]:
    actual = metrics_document(verdict.metrics)
    for key, claimed in stated.metrics.items():
        if not math.isclose(claimed, actual[key], rel_tol=1e-12):
            detail = f"is stated as {claimed:.12g}, but is {actual[key]:.12g}"
            yield ChainViolation(ChainRule.METRICS, f"metric {key}", detail)
