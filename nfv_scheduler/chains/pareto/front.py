"""From a problem to its front: the proofs, the bounds, one algorithm's search, and the points to show."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections.abc import Callable, Sequence

from nfv_scheduler.chains.nova_policy import foreign_filters
from nfv_scheduler.chains.pareto import choice, indicators, obstacles
from nfv_scheduler.chains.pareto.bounds import Ideal, fewest_instances
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.problem import ParetoProblem
from nfv_scheduler.chains.pareto.search import ALGORITHMS, Deadline, Search
from nfv_scheduler.chains.pareto.settings import Settings
from nfv_scheduler.model.chains.pareto import (
    FrontPoint,
    Objectives,
    ParetoFront,
)
from nfv_scheduler.model.chains.placement import ChainPlacement, ChainVerdict
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.search.budget import Budget, OutOfTimeError
from nfv_scheduler.search.executor import open_executor, worker_count

#: Given a front's objectives, returns the position of the point that the user would pick.
Chooser = Callable[..., int | None]
#: Returns the checker's verdict on a placement, and raises if it breaks a rule.
Verifier = Callable[[ChainProblem, ChainPlacement], ChainVerdict]

_BOUND_SECONDS = 2.0
# For checking points after Ctrl-C; and the least for it however late, so that a small front is always whole.
_CLOSING_SECONDS, _LEAST_CLOSING_CPU_SECONDS = 0.5, 0.15
_OUT_OF_TIME = Note("search.timed_out", "Time ran out before a first placement was complete.")
_THINNED = Note(
    "search.timed_out", "There was time to check only these points. Allow more for a finer front."
)


def find_front(
    problem: ChainProblem,
    settings: Settings,
    budget: Budget,
    verified: Verifier,
    choose: Chooser | None = None,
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
        return _finished(result, search, settings.points, verified, None if problem.has_prices else choose)
    if search.closest:
        with contextlib.suppress(OutOfTimeError):
            broken = obstacles.best_attempt_obstacles(indexed, ideal, search.closest)
            return dataclasses.replace(result, obstacles=tuple(broken))
    return dataclasses.replace(result, notes=(_OUT_OF_TIME,))


def _finished(
    result: ParetoFront, search: Search, most: int, verified: Verifier, choose: Chooser | None
) -> ParetoFront:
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


def front_of_kept(
    problem: ChainProblem, kept: ChainPlacement, algorithm: str, verified: Verifier
) -> ParetoFront:
    """With no chain to add, the front is what runs, which is then also the ideal."""
    point = FrontPoint(kept, verified(problem, kept).metrics, 1.0)
    return _with_points(ParetoFront(problem, algorithm, point.objectives, found=1), [point])


def measured_front(
    problem: ChainProblem, checked: Sequence[tuple[ChainPlacement, ChainVerdict]]
) -> ParetoFront:
    """Make a front of valid placements that were found earlier."""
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
