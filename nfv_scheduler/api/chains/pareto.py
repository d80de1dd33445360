"""The trade-off between delay and cost for a set of service chains."""

from __future__ import annotations

import dataclasses
import functools
import logging
import math
from collections.abc import Mapping

from nfv_scheduler.api.chains.inputs import (
    Placed,
    check_runs,
    load_placements,
    load_problem,
    name_of,
    without_protection,
)
from nfv_scheduler.api.chains.verify import keeping, verified
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.notes import unkept_notes, unpriced_notes
from nfv_scheduler.chains.nova_policy import notes_of
from nfv_scheduler.chains.pareto import choice, indicators
from nfv_scheduler.chains.pareto.front import find_front, front_of_kept, measured_front
from nfv_scheduler.chains.pareto.redraw import redrawn
from nfv_scheduler.chains.pareto.settings import Settings, checked_annealing
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.value import fold
from nfv_scheduler.model.chains.pareto import (
    POINTS,
    SECONDS,
    Annealing,
    Landmark,
    Objectives,
    ParetoFront,
    ParetoStudy,
    StudyRun,
)
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.search.budget import Progress
from nfv_scheduler.search.interruption import search_budget

LOG = logging.getLogger(__name__)

_BASELINE = Settings("viterbi", Annealing(), points=1, jobs=1, cluster=None)
_OBJECTIVES = {
    "delay": "delay_us",
    "cores": "cpu",
    "cost": "cost",
    **{name: name for name in Objectives._fields},
}


def pareto_front(
    file: PathLike | ChainProblem,
    *,
    algorithm: str = "auto",
    time_limit: float = SECONDS,
    seed: int = 0,
    points: int = POINTS,
    caps: Mapping[str, float] | None = None,
    weights: Mapping[str, float] | None = None,
    pick: str | None = None,
    front: Placed | None = None,
    keep: Placed | None = None,
    start: str | None = None,
    remove_chance: float | None = None,
    create_chance: float | None = None,
    hottest: float | None = None,
    coldest: float | None = None,
    cooling: float | None = None,
    walkers: int | None = None,
    inventory: PathLike | Inventory | None = None,
    trace: PathLike | None = None,
    policy: PathLike | Policy | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> ParetoFront:
    """Find the feasible placements that no other found beats on delay, hops, instances and CPU at once.

    :param file: a chain file, a folder in the paper's format, or a problem.
    :param algorithm: ``auto``, ``psa``, ``viterbi`` or a plug-in's name.
    :param time_limit: the seconds that the search may take.
    :param seed: fixes every random choice.
    :param points: the most points to keep, well spread.
    :param caps: by objective or ``cost``, the most that the picked point may have.
    :param weights: by objective, its weight in picking a point.
    :param pick: a point by name: ``cheapest``, ``knee`` or ``fastest``.
    :param front: a front found earlier, to pick from in place of a search.
    :param keep: a placement that already runs. Every point holds it, and adds the other chains.
    :param start: the solutions from which ``psa`` begins.
    :param remove_chance: how often a step of ``psa`` empties an instance.
    :param create_chance: how often a step of ``psa`` may start an instance.
    :param hottest: the first temperature of ``psa``.
    :param coldest: the temperature at which ``psa`` ends.
    :param cooling: the factor from each temperature to the next.
    :param walkers: the solutions that ``psa`` cools side by side.
    :param inventory: hosts and flavors, in place of the chain file's.
    :param trace: chains, in place of the chain file's.
    :param policy: a preset or a nova.conf, whose filters must pass every instance on Nova's sites.
    :param jobs: the number of processes; by default one for each core.
    :param cluster: the address of a Dask scheduler to run on.
    :param progress: called with the share done and a few words.
    :raises InputError: if an input cannot be read or an argument is wrong. An empty front is a result.
    """
    caps, weights = _by_objective(caps, "cap"), _by_objective(weights, "weight")
    if weights and not any(weights.values()):
        raise InputError("every weight is 0", fix="give at least one a weight above 0")
    if pick is not None and pick not in list(Landmark):
        raise InputError(f"no point is called {pick!r}", fix=suggest(pick, list(Landmark)))
    if pick and weights:
        raise InputError("both weights and a named point are given", fix="keep one")
    settings = Settings(
        algorithm,
        checked_annealing(
            algorithm,
            start=start,
            remove_chance=remove_chance,
            create_chance=create_chance,
            hottest=hottest,
            coldest=coldest,
            cooling=cooling,
            walkers=walkers,
        ),
        points,
        jobs,
        cluster,
    )
    choose = None
    if caps or weights or pick:
        choose = functools.partial(choice.pick, caps=caps, weights=weights, landmark=pick)
    problem, notes = _front_problem(load_problem(file, inventory, trace, policy), name_of(trace or file))
    if "cost" in caps | weights and not problem.has_prices:
        raise InputError(
            "there is no cost, since nothing has a price", name_of(file), "give the sites a core_price"
        )
    if keep is not None:
        problem = keeping(problem, keep)
    if problem.kept and len(problem.kept.chains) == len(problem.chains):
        result = front_of_kept(problem, problem.kept, algorithm, verified)
    elif front is None:
        with search_budget(time_limit, seed, progress) as budget:
            result = find_front(problem, settings, budget, verified, choose)
    else:
        result = _saved(problem, front)
    if result.algorithm == "viterbi":
        notes += unpriced_notes(problem, result.algorithm)
    result = dataclasses.replace(result, notes=notes + unkept_notes(problem) + result.notes)
    if result.points and choose:
        picked = choose([point.objectives for point in result.points], costs=result.costs)
        return dataclasses.replace(result, choosing=True, picked=picked)
    return result


def pareto_study(
    file: PathLike | ChainProblem,
    runs: int,
    *,
    algorithm: str = "auto",
    time_limit: float = SECONDS,
    seed: int = 0,
    start: str | None = None,
    remove_chance: float | None = None,
    create_chance: float | None = None,
    hottest: float | None = None,
    coldest: float | None = None,
    cooling: float | None = None,
    walkers: int | None = None,
    inventory: PathLike | Inventory | None = None,
    trace: PathLike | None = None,
    policy: PathLike | Policy | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> ParetoStudy:
    """Compare an algorithm with ``viterbi`` on redrawn demands, as the paper does.

    The other arguments are those of :func:`pareto_front`.

    :param runs: the number of sets of demands. Each has the whole ``time_limit``.
    :raises InputError: if an input cannot be read or an argument is wrong.
    """
    check_runs(runs)
    settings = Settings(
        algorithm,
        checked_annealing(
            algorithm,
            start=start,
            remove_chance=remove_chance,
            create_chance=create_chance,
            hottest=hottest,
            coldest=coldest,
            cooling=cooling,
            walkers=walkers,
        ),
        POINTS,
        jobs,
        cluster,
    )
    problem, notes = _front_problem(load_problem(file, inventory, trace, policy), name_of(trace or file))
    for note in notes:
        LOG.warning("%s", note.text)
    done = []
    for run in range(runs):

        def report(share: float, state: str, run: int = run) -> None:
            if progress:
                progress((run + share) / runs, f"run {run + 1} of {runs}: {state}")

        demands = redrawn(problem, seed + run)
        with search_budget(time_limit, seed + run, report) as budget:
            ours = find_front(demands, settings, budget, verified)
            single = find_front(demands, _BASELINE, budget.stage(time_limit), verified).points
        quotients = indicators.quotients(ours.points, single[0]) if ours.points and single else None
        objectives = tuple(point.objectives for point in ours.points)
        done.append(StudyRun(ours.bounds, objectives, single[0].objectives if single else None, quotients))
        if budget.interrupted:
            break
    return ParetoStudy(algorithm, tuple(done))


def _by_objective(values: Mapping[str, float] | None, what: str) -> dict[str, float]:
    named: dict[str, float] = {}
    for key, value in (values or {}).items():
        name = _OBJECTIVES.get(fold(key))
        if name is None:
            raise InputError(f"{key!r} is not an objective", fix=suggest(key, Objectives._fields))
        if name in named or not 0 <= value < math.inf:
            raise InputError(f"the {what} of {key} is {value}", fix="give it once, as 0 or more")
        named[name] = value
    return named


def _front_problem(problem: ChainProblem, where: str) -> tuple[ChainProblem, tuple[Note, ...]]:
    """Refuse too many chains, set the availability targets aside, and note what the answer leaves out."""
    limits.enforce(len(problem.chains), limits.PARETO_CHAINS, "chains for one front", where)
    problem, set_aside = without_protection(problem)
    return problem, notes_of(problem) + set_aside


def _saved(problem: ChainProblem, front: Placed) -> ParetoFront:
    """Check a front that was found earlier against the problem, and measure it again."""
    checked = []
    for number, placement in enumerate(stated.placement for stated in load_placements(front)):
        verdict = check_placement(problem, placement)
        if not verdict.valid or len(placement.chains) < len(problem.chains):
            fault = verdict.violations[0] if verdict.violations else "it leaves chains out"
            raise InputError(
                f"point {number} does not fit these chains: {fault}", name_of(front), "search again"
            )
        checked.append((placement, verdict))
    return measured_front(problem, checked)
