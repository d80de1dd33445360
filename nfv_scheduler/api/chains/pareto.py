"""The trade-off between delay and cost for a set of service chains."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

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
from nfv_scheduler.chains.nova_policy import foreign_filters, notes_of
from nfv_scheduler.chains.pareto import choice, indicators, obstacles
from nfv_scheduler.chains.pareto.bounds import Ideal, fewest_instances
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.problem import ParetoProblem
from nfv_scheduler.chains.pareto.redraw import redrawn
from nfv_scheduler.chains.pareto.search import ALGORITHMS, Deadline, Search
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.value import fold
from nfv_scheduler.model.chains.pareto import (
    POINTS,
    SECONDS,
    Annealing,
    FrontPoint,
    Landmark,
    Objectives,
    ParetoFront,
    ParetoStudy,
    Start,
    StudyRun,
)
from nfv_scheduler.model.chains.placement import ChainPlacement
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.search.budget import Budget, OutOfTimeError, Progress
from nfv_scheduler.search.executor import open_executor, worker_count
from nfv_scheduler.search.interruption import search_budget

_Chooser = Callable[..., int | None]

LOG = logging.getLogger(__name__)

_BOUND_SECONDS = 2.0
_MOST_WALKERS = 1000
# For checking points after Ctrl-C; and the least for it however late, so that a small front is always whole.
_CLOSING_SECONDS, _LEAST_CLOSING_CPU_SECONDS = 0.5, 0.15
_OUT_OF_TIME = Note("search.timed_out", "Time ran out before a first placement was complete.")
_THINNED = Note(
    "search.timed_out", "There was time to check only these points. Allow more for a finer front."
)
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
    settings = _Settings(
        algorithm,
        _annealing(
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
        result = _only_the_kept(problem, problem.kept, algorithm)
    elif front is None:
        with search_budget(time_limit, seed, progress) as budget:
            result = _search(problem, settings, budget, choose)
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
    settings = _Settings(
        algorithm,
        _annealing(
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
            ours = _search(demands, settings, budget)
            single = _search(
                demands, _Settings("viterbi", Annealing(), 1, 1, None), budget.stage(time_limit)
            ).points
        quotients = indicators.quotients(ours.points, single[0]) if ours.points and single else None
        objectives = tuple(point.objectives for point in ours.points)
        done.append(StudyRun(ours.bounds, objectives, single[0].objectives if single else None, quotients))
        if budget.interrupted:
            break
    return ParetoStudy(algorithm, tuple(done))


@dataclasses.dataclass(frozen=True)
class _Settings:
    algorithm: str
    annealing: Annealing
    points: int
    jobs: int | None
    cluster: str | None

    def __post_init__(self) -> None:
        if self.points < 1:
            raise InputError(f"the number of points is {self.points}", fix="give 1 or more")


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


def _annealing(algorithm: str, **settings: Any) -> Annealing:
    """Check the settings of ``psa``. Those that are None keep their defaults."""
    given: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    if algorithm != "psa" and given:
        raise InputError(
            f"{algorithm} has no start or chances to set, and no schedule", fix="drop them, or use psa"
        )
    start = given.get("start", Annealing.start)
    if start not in list(Start):
        raise InputError(f"no start is named {start!r}", fix=suggest(start, list(Start)))
    given["start"] = Start(start)
    annealing = Annealing(**given)
    for chance in (annealing.remove_chance, annealing.create_chance):
        if not 0 <= chance <= 1:
            raise InputError(f"a chance is {chance}", fix="give a number from 0 to 1")
    if not 0 < annealing.coldest < annealing.hottest < math.inf:
        fall = f"the temperature would go from {annealing.hottest:g} to {annealing.coldest:g}"
        raise InputError(fall, fix="give a coldest that is above 0 and below the hottest")
    if not 0 < annealing.cooling <= 0.999:
        raise InputError(f"the cooling is {annealing.cooling}", fix="give a factor above 0 and at most 0.999")
    if not 1 <= annealing.walkers <= _MOST_WALKERS:
        raise InputError(f"there are {annealing.walkers} walkers", fix=f"give 1 to {_MOST_WALKERS:,}")
    return annealing


def _front_problem(problem: ChainProblem, where: str) -> tuple[ChainProblem, tuple[Note, ...]]:
    """Refuse too many chains, set the availability targets aside, and note what the answer leaves out."""
    limits.enforce(len(problem.chains), limits.PARETO_CHAINS, "chains for one front", where)
    problem, set_aside = without_protection(problem)
    return problem, notes_of(problem) + set_aside


def _only_the_kept(problem: ChainProblem, kept: ChainPlacement, algorithm: str) -> ParetoFront:
    """With no chain to add, the front is what runs, which is then also the ideal."""
    point = FrontPoint(kept, verified(problem, kept).metrics, 1.0)
    return _with_points(ParetoFront(problem, algorithm, point.objectives, found=1), [point])


def _search(
    problem: ChainProblem, settings: _Settings, budget: Budget, choose: _Chooser | None = None
) -> ParetoFront:
    """Look for a proof that nothing fits, then search. Thinning spares the point that ``choose`` would take."""
    algorithm = plugins.load(ALGORITHMS, settings.algorithm)
    indexed = ParetoProblem(problem, Deadline(budget))
    try:
        proofs = obstacles.single_chain_obstacles(indexed)
        if not proofs:
            fewest = fewest_instances(indexed, budget.stage(min(_BOUND_SECONDS, budget.seconds / 4)))
            proofs = obstacles.joint_obstacles(indexed, fewest)
        if not proofs:
            ideal = Ideal(indexed)
    except OutOfTimeError:
        return ParetoFront(problem, settings.algorithm, None, notes=(_OUT_OF_TIME,))
    if proofs:
        is_proof = not foreign_filters(problem)
        return ParetoFront(
            problem, settings.algorithm, None, obstacles=tuple(proofs), proven_infeasible=is_proof
        )

    with contextlib.suppress(OutOfTimeError), open_executor(settings.jobs, settings.cluster) as executor:
        workers = worker_count(executor, settings.jobs)
        search = Search(indexed, ideal, ideal.bounds(fewest), budget, executor, workers, settings.annealing)
        algorithm(search)
    search.snapshot()
    result = ParetoFront(
        problem, settings.algorithm, ideal.bounds_in_cores(fewest), found=len(search.archive.points)
    )
    if result.found:
        # With prices, the archive does not know the cores that a choice may turn on.
        return _finished(result, search, settings.points, None if problem.has_prices else choose)
    if search.closest:
        with contextlib.suppress(OutOfTimeError):
            broken = obstacles.best_attempt_obstacles(indexed, ideal, search.closest)
            return dataclasses.replace(result, obstacles=tuple(broken))
    return dataclasses.replace(result, notes=(_OUT_OF_TIME,))


def _finished(result: ParetoFront, search: Search, most: int, choose: _Chooser | None) -> ParetoFront:
    """Name and check the best spread of points: ``most`` of them, or as many as there is time for."""
    archive, budget = search.archive, search.budget
    first = choose([point.objectives for point in archive.points]) if choose else None
    # A third of the time that is left is for writing the points.
    closing = Budget(
        _CLOSING_SECONDS if budget.interrupted else (1.2 * budget.seconds + 1.0 - budget.elapsed) * 2 / 3
    )
    stopped_before, cpu_due = budget.interrupted, time.thread_time() + _LEAST_CLOSING_CPU_SECONDS
    checked: dict[Objectives, FrontPoint] = {}
    for position in archive.best_spread(most, first):
        is_late = closing.expired or (budget.interrupted and not stopped_before)
        # The first three hold the chosen point, the cheapest and the fastest.
        if is_late and len(checked) >= 3 and time.thread_time() > cpu_due:
            break
        point = archive.points[position]
        placement = Layout(search.indexed, point.routes).placement()
        checked[point.objectives] = FrontPoint(
            placement, verified(result.problem, placement).metrics, point.weighted_sum
        )
    points = [checked[objectives] for objectives in sorted(checked, key=lambda point: (point.cpu, point))]
    notes = (_THINNED,) if len(points) < min(most, result.found) else ()
    history = indicators.history(search.snapshots)
    return dataclasses.replace(_with_points(result, points), history=history, notes=notes)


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
    indexed = ParetoProblem(problem)
    ideal = Ideal(indexed)
    points = [
        FrontPoint(placement, verdict.metrics, ideal.placement_sum(placement, verdict))
        for placement, verdict in checked
    ]
    bounds = ideal.bounds_in_cores(fewest_instances(indexed, Budget(_BOUND_SECONDS)))
    return _with_points(ParetoFront(problem, "saved", bounds, found=len(points)), points)


def _with_points(result: ParetoFront, points: Sequence[FrontPoint]) -> ParetoFront:
    result = dataclasses.replace(result, points=tuple(points))
    landmarks = choice.landmarks([point.objectives for point in points], result.costs)
    return dataclasses.replace(result, landmarks=landmarks)
