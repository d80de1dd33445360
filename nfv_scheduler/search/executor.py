"""Independent jobs over local cores or a Dask cluster."""

import concurrent.futures
import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from nfv_scheduler.errors import InputError, WorkerError
from nfv_scheduler.search.budget import Progress

Result = TypeVar("Result")


def core_count() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_count(executor: concurrent.futures.Executor, jobs: int | None) -> int:
    """Return how many jobs to keep going: as asked, or else a cluster's threads or the local cores."""
    return jobs or getattr(executor, "threads", 0) or core_count()


class _InlineExecutor(concurrent.futures.Executor):
    """Runs each job at once, in this process."""

    def submit(
        self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any
    ) -> concurrent.futures.Future[Result]:
        future: concurrent.futures.Future[Result] = concurrent.futures.Future()
        future.set_result(fn(*args, **kwargs))
        return future


@contextlib.contextmanager
def open_executor(
    jobs: int | None = None, cluster: str | None = None
) -> Iterator[concurrent.futures.Executor]:
    """Open an executor on the Dask scheduler at ``cluster``, or else on ``jobs`` local cores (default: all)."""
    if jobs is not None and jobs < 1:
        raise InputError(f"the number of jobs is {jobs}", fix="give 1 or more")
    if cluster:
        with _connect(cluster) as client:
            executor = client.get_executor(pure=False)
            executor.threads = sum(client.nthreads().values())
            with _deaths_reported(sys.modules["distributed"].KilledWorker):
                yield executor
    elif (jobs or core_count()) == 1:
        yield _InlineExecutor()
    else:
        with _deaths_reported(concurrent.futures.BrokenExecutor), _process_pool(jobs or core_count()) as pool:
            yield pool


def run_jobs(
    function: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """Call the function with each tuple of arguments, and return the results in order. All of it must pickle."""
    if jobs is None or jobs > len(arguments):
        jobs = max(1, min(jobs or core_count(), len(arguments)))
    with open_executor(jobs, cluster) as executor:
        futures: Iterable[concurrent.futures.Future[Result]]
        futures = (executor.submit(function, *job) for job in arguments)
        # A pool gets all its jobs at once. Inline, submitting runs the job, and progress is due after each.
        if not isinstance(executor, _InlineExecutor):
            futures = list(futures)
        results = []
        for future in futures:
            results.append(future.result())
            if progress:
                progress(len(results) / len(arguments), f"{len(results)} of {len(arguments)} runs")
        return results


@contextlib.contextmanager
def _process_pool(workers: int) -> Iterator[concurrent.futures.Executor]:
    # Forking spares a caller's script the `if __name__ == "__main__"` guard.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = concurrent.futures.ProcessPoolExecutor(workers, context, _start_worker, (os.getpid(),))
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(parent: int) -> None:
    # Workers ignore Ctrl-C, so that the parent decides what it means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """End this process once its parent has gone, which a killed parent cannot tell it."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


@contextlib.contextmanager
def _deaths_reported(sign_of_death: type[BaseException]) -> Iterator[None]:
    try:
        yield
    except sign_of_death:
        raise WorkerError(
            "a worker process died, perhaps for want of memory; try again with fewer --jobs"
        ) from None


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a cluster needs Dask, which is not installed", fix="run: pip install 'dask[distributed]'"
        ) from None
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers ({error})", address, "give the address that `dask scheduler` prints"
        ) from None
