"""What an algorithm is given: the problem, a budget, workers, and the front to add to."""

from __future__ import annotations

import concurrent.futures
import functools
import multiprocessing
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from nfv_scheduler.chains.pareto.archive import Archive, Point
from nfv_scheduler.chains.pareto.bounds import Ideal
from nfv_scheduler.chains.pareto.placing.layout import Routes
from nfv_scheduler.chains.pareto.placing.problem import ParetoProblem
from nfv_scheduler.model.chains.pareto import Annealing, Objectives
from nfv_scheduler.scheduling.fleet import Ints
from nfv_scheduler.search.budget import Budget, OutOfTimeError

Result = TypeVar("Result")

ALGORITHMS = "nfv_scheduler.pareto_algorithms"
# What a job has found is lost at Ctrl-C, so none may run for long.
JOB_SECONDS = 2.0
_ARCHIVE_POINTS = 1500
_SNAPSHOT_GROWTH = 1.3

_worker = threading.local()


class Snapshot(NamedTuple):
    """The front at one moment of a search, for its history."""

    seconds: float
    objectives: Ints
    weighted_sum: float


class Deadline(Budget):
    """When a step that is under way at the time limit, such as a first placement, must give up.

    On a busy machine it waits until the search has had a second of CPU, so that a small problem gets its answer.
    """

    def __init__(self, budget: Budget) -> None:
        super().__init__(budget.remaining + 0.05 * budget.seconds + 0.7, budget.seed)
        self._whole = budget._whole
        self._cpu_due = time.thread_time() + 1.0

    @property
    def remaining(self) -> float:
        seconds = super().remaining
        if seconds or self.interrupted:
            return seconds
        return max(0.0, self._cpu_due - time.thread_time())


class Job:
    """What a function that runs on a worker is given. It leaves what it finds in ``archive``."""

    def __init__(self, indexed: ParetoProblem, ideal: Ideal, rivals: Ints, seconds: float, seed: int) -> None:
        self.indexed, self.ideal, self.archive = indexed, ideal, Archive(rivals)
        self.budget = indexed.deadline.stage(seconds)
        self.budget.seed = seed


class Search:
    """What an algorithm is called with. It adds points to ``archive``, itself or through jobs.

    An algorithm that finds nothing feasible leaves its best attempt in ``closest``.
    """

    def __init__(
        self,
        indexed: ParetoProblem,
        ideal: Ideal,
        bounds: Objectives,
        budget: Budget,
        executor: concurrent.futures.Executor,
        workers: int,
        annealing: Annealing,
    ) -> None:
        self.indexed, self.ideal, self.bounds, self.annealing = indexed, ideal, bounds, annealing
        self.budget, self.workers, self._executor = budget, workers, executor
        self.archive = Archive()
        self.closest: Routes = ()
        self.snapshots: list[Snapshot] = []
        self._jobs = 0
        # Jobs that run in this process, or in a fork of it, need not build the tables again.
        self._id = _worker.search_id = uuid.uuid4()
        _worker.indexed, _worker.ideal = indexed, ideal

    @functools.cached_property
    def _pickled(self) -> bytes:
        return pickle.dumps(self.indexed.problem)

    def submit(
        self, function: Callable[..., Result], *arguments: Any, seconds: float = JOB_SECONDS
    ) -> concurrent.futures.Future[tuple[Result, list[Point]]]:
        """Run ``function(job, *arguments)`` on a worker."""
        self._jobs += 1
        # Each job has a seed of its own. The factor keeps the jobs of neighbouring seeds apart.
        seed = self.budget.seed * 1_000_003 + self._jobs
        deadline = time.time() + self.budget.remaining
        rivals = self.archive.objectives
        return self._executor.submit(
            _run, self._id, self._pickled, rivals, seconds, deadline, seed, function, arguments
        )

    def collect(self, future: concurrent.futures.Future[tuple[Result, list[Point]]]) -> tuple[Result, int]:
        """Wait for a job. Return its result, and how many of its points joined the front.

        Raises OutOfTimeError, which ends the algorithm, if the job outlasts the search's deadline.
        """
        while not future.done():
            if self.budget.interrupted or self.indexed.deadline.elapsed > self.indexed.deadline.seconds:
                raise OutOfTimeError
            concurrent.futures.wait([future], timeout=0.2)
        result, points = future.result()
        return result, self.add(points)

    def add(self, points: Iterable[Point]) -> int:
        """Add points to the front, report progress, and return how many joined."""
        added = sum([self.archive.add(point) for point in points])
        if len(self.archive.points) > _ARCHIVE_POINTS:
            self.archive.thin(_ARCHIVE_POINTS * 2 // 3)
        if not self.snapshots or self.budget.elapsed > self.snapshots[-1].seconds * _SNAPSHOT_GROWTH:
            self.snapshot()
        self.budget.report(f"{len(self.archive.points)} points")
        return added

    def snapshot(self) -> None:
        if self.archive.points:
            least = min(point.weighted_sum for point in self.archive.points)
            self.snapshots.append(Snapshot(self.budget.elapsed, self.archive.objectives, least))


def _run(
    search_id: uuid.UUID,
    pickled: bytes,
    rivals: Ints,
    seconds: float,
    deadline: float,
    seed: int,
    function: Callable[..., Result],
    arguments: tuple[Any, ...],
) -> tuple[Result, list[Point]]:
    """Run one job. A worker keeps the last problem's tables, which cost more to build than a job to run."""
    if getattr(_worker, "search_id", None) != search_id:
        _worker.search_id = None
        last_moment = Budget(deadline - time.time() + JOB_SECONDS)
        _worker.indexed = ParetoProblem(pickle.loads(pickled), last_moment)
        _worker.ideal, _worker.search_id = Ideal(_worker.indexed), search_id
    elif multiprocessing.parent_process():
        # A fork has a copy of the whole search's budget, and must not show progress through it.
        _worker.indexed.deadline = Budget(_worker.indexed.deadline.remaining)
    job = Job(_worker.indexed, _worker.ideal, rivals, min(seconds, deadline - time.time()), seed)
    return function(job, *arguments), job.archive.points
