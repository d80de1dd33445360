"""The trade-off between delay and cost for a set of service chains."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence

from nfv_scheduler.api.chains.common import check_runs, load_problem, verified
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.pareto import choice, indicators, obstacles
from nfv_scheduler.chains.pareto.bounds import Ideal, fewest_instances
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.problem import ParetoProblem
from nfv_scheduler.chains.pareto.redraw import redrawn
from nfv_scheduler.chains.pareto.search import ALGORITHMS, Search
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.chains.placement_reader import read_chain_placements
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.value import fold
from nfv_scheduler.model.chains.pareto import (
    LANDMARKS,
    POINTS,
    SECONDS,
    STARTS,
    Annealing,
    FrontPoint,
    Objectives,
    ParetoFront,
    ParetoStudy,
    StudyRun,
)
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.search.budget import Budget, Progress
from nfv_scheduler.search.executor import open_executor, worker_count
from nfv_scheduler.search.interruption import search_budget

_Chooser = Callable[[Sequence[Objectives]], int | None]

_BOUND_SECONDS = 2.0
_OBJECTIVES = {"delay": "delay_us", "cores": "cpu", **{name: name for name in Objectives._fields}}


def pareto_front(
    file: PathLike,
    *,
    algorithm: str = "auto",
    time_limit: float = SECONDS,
    seed: int = 0,
    points: int = POINTS,
    caps: Mapping[str, float] | None = None,
    weights: Mapping[str, float] | None = None,
    pick: str | None = None,
    front: PathLike | None = None,
    start: str | None = None,
    remove_chance: float | None = None,
    create_chance: float | None = None,
    inventory: PathLike | None = None,
    trace: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> ParetoFront:
    """The feasible placements that no other found beats on delay, hops, instances and CPU at once.

    ``caps`` and ``weights``, by objective, or a landmark to ``pick``, choose one of them. ``front``
    names a saved front to choose from, in place of a search.
    """
    caps, weights = _by_objective(caps, "cap"), _by_objective(weights, "weight")
    if weights and not any(weights.values()):
        raise InputError("every weight is 0", fix="give at least one a weight above 0")
    if pick is not None and pick not in LANDMARKS:
        raise InputError(f"no point is called {pick!r}", fix=suggest(pick, LANDMARKS))
    if pick and weights:
        raise InputError("both weights and a named point are given", fix="keep one")
    settings = _Settings(
        algorithm, _annealing(algorithm, start, remove_chance, create_chance), points, jobs, cluster
    )
    choose = None
    if caps or weights or pick:
        choose = functools.partial(choice.pick, caps=caps, weights=weights, landmark=pick)
    problem = _load(file, inventory, trace)
    if front is None:
        with search_budget(time_limit, seed, progress) as budget:
            result = _search(problem, settings, budget, choose)
    else:
        result = _saved(problem, front)
    if result.points and choose:
        picked = choose([point.objectives for point in result.points])
        return dataclasses.replace(result, choosing=True, picked=picked)
    return result


def pareto_study(
    file: PathLike,
    runs: int,
    *,
    algorithm: str = "auto",
    time_limit: float = SECONDS,
    seed: int = 0,
    start: str | None = None,
    remove_chance: float | None = None,
    create_chance: float | None = None,
    inventory: PathLike | None = None,
    trace: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> ParetoStudy:
    """An algorithm against ``viterbi`` on redrawn demands. Each run has the whole ``time_limit``."""
    check_runs(runs)
    settings = _Settings(
        algorithm, _annealing(algorithm, start, remove_chance, create_chance), POINTS, jobs, cluster
    )
    problem, done = _load(file, inventory, trace), []
    for run in range(runs):

        def report(share: float, state: str, run: int = run) -> None:
            if progress:
                progress((run + share) / runs, f"run {run + 1} of {runs}: {state}")

        demands = redrawn(problem, seed + run)
        with search_budget(time_limit, seed + run, report) as budget:
            ours = _search(demands, settings, budget)
            single = _search(demands, _Settings("viterbi", Annealing(), 1, 1, None), Budget()).points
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


def _annealing(algorithm: str, start: str | None, remove: float | None, create: float | None) -> Annealing:
    if algorithm != "psa" and (start, remove, create) != (None, None, None):
        raise InputError(f"{algorithm} has no start or chances to set", fix="drop them, or use psa")
    default = Annealing()
    annealing = Annealing(
        default.start if start is None else start,
        default.remove_chance if remove is None else remove,
        default.create_chance if create is None else create,
    )
    if annealing.start not in STARTS:
        raise InputError(f"no start is named {start!r}", fix=suggest(annealing.start, STARTS))
    for chance in (annealing.remove_chance, annealing.create_chance):
        if not 0 <= chance <= 1:
            raise InputError(f"a chance is {chance}", fix="give a number from 0 to 1")
    return annealing


def _load(file: PathLike, inventory: PathLike | None, trace: PathLike | None) -> ChainProblem:
    problem = load_problem(file, inventory, trace)
    limits.enforce(len(problem.chains), limits.PARETO_CHAINS, "chains for one front", str(trace or file))
    for chain in problem.chains:
        if chain.min_availability:
            raise InputError(
                f"chain {chain.id} has a min_availability, but a front has no standbys",
                str(trace or file),
                "remove it, or use `chain protect`",
            )
    return problem


def _search(
    problem: ChainProblem, settings: _Settings, budget: Budget, choose: _Chooser | None = None
) -> ParetoFront:
    """Thinning spares the point that ``choose`` would take."""
    algorithm = plugins.load(ALGORITHMS, settings.algorithm)
    indexed = ParetoProblem(problem)
    proofs = obstacles.single_chain_obstacles(indexed)
    if not proofs:
        fewest = fewest_instances(indexed, min(_BOUND_SECONDS, budget.seconds / 4))
        proofs = obstacles.joint_obstacles(indexed, fewest)
    if proofs:
        return ParetoFront(problem, settings.algorithm, None, obstacles=tuple(proofs), proven_infeasible=True)

    ideal = Ideal(indexed)
    with open_executor(settings.jobs, settings.cluster) as executor:
        workers = worker_count(executor, settings.jobs)
        search = Search(indexed, ideal, ideal.bounds(fewest), budget, executor, workers, settings.annealing)
        algorithm(search)
    search.snapshot()
    result = ParetoFront(problem, settings.algorithm, search.bounds, found=len(search.archive.points))
    if not result.found:
        return dataclasses.replace(
            result, obstacles=tuple(obstacles.best_attempt_obstacles(indexed, ideal, search.closest))
        )
    search.archive.thin(
        settings.points, choose([each.objectives for each in search.archive.points]) if choose else None
    )
    points = []
    for point in sorted(search.archive.points, key=lambda each: (each.objectives.cpu, each.objectives)):
        placement = Layout(indexed, point.routes).placement()
        points.append(FrontPoint(placement, verified(problem, placement).metrics, point.weighted_sum))
    return dataclasses.replace(_with_points(result, points), history=indicators.history(search.snapshots))


def _saved(problem: ChainProblem, front: PathLike) -> ParetoFront:
    checked = []
    for number, (placement, _) in enumerate(read_chain_placements(front)):
        verdict = check_placement(problem, placement)
        if not verdict.valid or len(placement.chains) < len(problem.chains):
            fault = verdict.violations[0] if verdict.violations else "it leaves chains out"
            raise InputError(f"point {number} does not fit these chains: {fault}", str(front), "search again")
        checked.append((placement, verdict))
    indexed = ParetoProblem(problem)
    ideal = Ideal(indexed)
    points = [
        FrontPoint(each, verdict.metrics, ideal.placement_sum(each, verdict)) for each, verdict in checked
    ]
    bounds = ideal.bounds(fewest_instances(indexed, _BOUND_SECONDS))
    return _with_points(ParetoFront(problem, "saved", bounds, found=len(points)), points)


def _with_points(result: ParetoFront, points: Sequence[FrontPoint]) -> ParetoFront:
    landmarks = choice.landmarks([point.objectives for point in points])
    return dataclasses.replace(result, points=tuple(points), landmarks=landmarks)
