"""Run a search so that Ctrl-C ends it with the best answer so far."""

import contextlib
import logging
import signal
import threading
from collections.abc import Iterator

from nfv_scheduler.errors import InputError
from nfv_scheduler.search.budget import Budget, Progress

LOG = logging.getLogger(__name__)


@contextlib.contextmanager
def search_budget(time_limit: float, seed: int = 0, progress: Progress | None = None) -> Iterator[Budget]:
    """Open a budget that the first Ctrl-C expires. A second one interrupts as usual."""
    if not time_limit > 0:
        raise InputError(f"the time limit is {time_limit}", fix="give a number of seconds above 0")
    budget = Budget(time_limit, seed, progress)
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
