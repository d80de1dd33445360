"""Run a search so that Ctrl-C ends it with the best answer so far."""

import contextlib
import contextvars
import logging
import signal
import threading
import time
from collections.abc import Iterator

from nfv_scheduler.errors import InputError
from nfv_scheduler.search.budget import Budget, Progress

LOG = logging.getLogger(__name__)

#: When the command began, until its first search takes that into account.
_command_started: contextvars.ContextVar[float | None] = contextvars.ContextVar("started", default=None)
# So much start-up comes on top of the time limit. The rest of it, as for a large input, comes out of the limit.
_FREE_START_UP_SECONDS = 0.5
_LEAST_SHARE_FOR_THE_SEARCH = 0.2


@contextlib.contextmanager
def start_up_counted() -> Iterator[None]:
    """Count what happens between now and the next search against that search's time limit."""
    token = _command_started.set(time.monotonic())
    try:
        yield
    finally:
        _command_started.reset(token)


def _seconds_left(time_limit: float) -> float:
    started = _command_started.get()
    if started is None:
        return time_limit
    _command_started.set(None)
    spent = max(0.0, time.monotonic() - started - _FREE_START_UP_SECONDS)
    return max(time_limit - spent, time_limit * _LEAST_SHARE_FOR_THE_SEARCH)


@contextlib.contextmanager
def search_budget(time_limit: float, seed: int = 0, progress: Progress | None = None) -> Iterator[Budget]:
    """Open a budget that the first Ctrl-C expires. A second one interrupts as usual."""
    if not time_limit > 0:
        raise InputError(f"the time limit is {time_limit}", fix="give a number of seconds above 0")
    budget = Budget(_seconds_left(time_limit), seed, progress)
    # Only the main thread may set a handler, and one that the caller has set stays.
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield budget
        return

    def stop(*_: object) -> None:
        budget.stop()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, stop)
    try:
        yield budget
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if budget.interrupted:
        LOG.warning("interrupted: this is the best answer found so far")
