"""A clock that counts work, so that a search with a time limit ends alike on any machine."""

import contextlib
import math
import os
import sys
import time
from unittest import mock

from ortools.linear_solver import pywraplp
from ortools.sat.python import cp_model

from nfv_scheduler.search import cp_sat

#: These wait for other threads and services, or record dates, so they need the real time.
_ON_THE_REAL_CLOCK = ("nfv_scheduler.nova.", "nfv_scheduler.importing.")
#: What one unit of CP-SAT's deterministic time counts as.
_SECONDS_A_SOLVER_UNIT = 3


@contextlib.contextmanager
def counted_clock(seconds_a_reading):
    """Let the product's time pass only as it reads the clock or runs CP-SAT, and give it one core."""
    readings, solver_seconds = 0, 0.0

    def counting(real_clock):
        def read():
            nonlocal readings
            reader = sys._getframe(1).f_globals.get("__name__", "")
            if not reader.startswith("nfv_scheduler.") or reader.startswith(_ON_THE_REAL_CLOCK):
                return real_clock()
            readings += 1
            return readings * seconds_a_reading + solver_seconds

        return read

    real_solve = cp_model.CpSolver.solve

    def solve(solver, *arguments, **keywords):
        nonlocal solver_seconds
        parameters = solver.parameters
        parameters.num_workers = 1
        parameters.max_deterministic_time = min(
            parameters.max_deterministic_time, parameters.max_time_in_seconds / _SECONDS_A_SOLVER_UNIT
        )
        parameters.max_time_in_seconds = math.inf
        status = real_solve(solver, *arguments, **keywords)
        solver_seconds += solver.response_proto.deterministic_time * _SECONDS_A_SOLVER_UNIT
        return status

    with (
        mock.patch.object(time, "monotonic", counting(time.monotonic)),
        mock.patch.object(time, "time", counting(time.time)),
        mock.patch.object(time, "thread_time", counting(time.thread_time)),
        mock.patch.object(os, "sched_getaffinity", lambda _: {0}, create=True),
        mock.patch.object(cp_model.CpSolver, "solve", solve),
        # Each look at a running solver would read the clock, and a slow machine would take more looks.
        mock.patch.object(cp_sat, "_SECONDS_BETWEEN_LOOKS", None),
        # The linear solvers keep their own real time.
        mock.patch.object(pywraplp.Solver, "SetTimeLimit", lambda *_: None),
    ):
        yield
