"""Run CP-SAT under a budget."""

from __future__ import annotations

import concurrent.futures
from typing import Any

from nfv_scheduler.search.budget import Budget

_SECONDS_BETWEEN_LOOKS = 0.05


def solve_within(solver: Any, model: Any, budget: Budget, workers: int) -> Any:
    """Solve the model and return the status. The solver runs in a thread, so that Ctrl-C reaches this one."""
    solver.parameters.random_seed, solver.parameters.num_workers = budget.seed % 2**31, workers
    solver.parameters.max_time_in_seconds = budget.remaining
    solver.parameters.catch_sigint_signal = False
    with concurrent.futures.ThreadPoolExecutor(1) as thread:
        status = thread.submit(solver.solve, model)
        try:
            while concurrent.futures.wait([status], timeout=_SECONDS_BETWEEN_LOOKS).not_done:
                budget.report("solving the exact model")
                if budget.expired:
                    solver.stop_search()
        finally:
            # A second Ctrl-C must not leave the solver running.
            while not status.done():
                solver.stop_search()
                concurrent.futures.wait([status], timeout=_SECONDS_BETWEEN_LOOKS)
        return status.result()
