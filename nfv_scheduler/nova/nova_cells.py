"""The one way in which we query the databases of Nova cells.

Nova's ``scatter_gather_cells`` draws on a small pool of threads, and a query that hangs keeps its thread.
Enough of those stop all scheduling. So our queries run on threads of their own, a few for each Nova cell,
and a Nova cell that has left one unanswered is not waited for until it answers us or Nova again.
"""

from __future__ import annotations

import collections
import dataclasses
import threading
import time
from collections.abc import Callable, Collection, Iterable
from concurrent import futures
from typing import Any, Generic, Protocol, TypeVar

from nova import context as nova_context

Answer = TypeVar("Answer")

#: A Nova cell counts as dead once a query has run for this long.
TIMEOUT_SECONDS = 10.0
#: The most queries that run at once in one Nova cell. Hung ones, at most as many again, do not count.
MAX_QUERIES = 4


class NovaCell(Protocol):
    """What we read of a ``CellMapping``."""

    uuid: str
    disabled: bool


class SilentCellError(Exception):
    """A Nova cell was not asked, or has not answered."""


@dataclasses.dataclass(frozen=True)
class Answers(Generic[Answer]):
    """Each Nova cell's UUID is a key of one of the two. ``silent`` says why there is no answer."""

    answered: dict[str, Answer]
    silent: dict[str, str]


def ask(
    context: nova_context.RequestContext,
    cells: Iterable[NovaCell],
    query: Callable[[nova_context.RequestContext], Answer],
    alive: Collection[str] = (),
    timeout: float = TIMEOUT_SECONDS,
) -> Answers[Answer]:
    """Run ``query`` with a context for each Nova cell, side by side, and wait at most ``timeout`` seconds.

    ``alive`` has the UUIDs of the Nova cells that have just answered Nova: the ``cell_uuid`` of the request's
    hosts. A disabled Nova cell is asked only if it is among them, as for a move inside it.
    """
    started = {cell.uuid: start(context, cell, query, alive) for cell in cells}
    futures.wait(started.values(), timeout)
    answers: Answers[Answer] = Answers({}, {})
    for uuid, future in started.items():
        if future.cancel() or not future.done():
            answers.silent[uuid] = f"it did not answer in {timeout:g} s"
        elif error := future.exception():
            answers.silent[uuid] = str(error) if isinstance(error, SilentCellError) else repr(error)
        else:
            answers.answered[uuid] = future.result()
    return answers


def start(
    context: nova_context.RequestContext,
    cell: NovaCell,
    query: Callable[[nova_context.RequestContext], Answer],
    alive: Collection[str] = (),
) -> futures.Future[Answer]:
    """Begin one query of ``ask``, for a caller that need not wait for it."""
    future: futures.Future[Answer] = futures.Future()
    try:
        if cell.disabled and cell.uuid not in alive:
            raise SilentCellError("it is disabled")
        with nova_context.target_cell(context, cell) as cell_context:
            queue = _QUEUES.setdefault(cell.uuid, _Queue())
            queue.add(lambda: query(cell_context), future, has_answered_nova=cell.uuid in alive)
    except Exception as error:
        future.set_exception(error)
    return future


class _Queue:
    """The queries for one Nova cell. Its threads end when none is left, and never hold up an exit."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: collections.deque[tuple[Callable[[], Any], futures.Future[Any]]] = collections.deque()
        #: For each thread, when it began its present query.
        self._began: dict[threading.Thread, float] = {}
        self._last_answer = -float("inf")

    def add(self, query: Callable[[], Any], future: futures.Future[Any], has_answered_nova: bool) -> None:
        with self._lock:
            now = time.monotonic()
            hung = [began for began in self._began.values() if now - began >= TIMEOUT_SECONDS]
            running = len(self._began) - len(hung)
            has_thread = running < MAX_QUERIES and len(self._began) < 2 * MAX_QUERIES
            is_dead = bool(hung) and self._last_answer < max(hung) + TIMEOUT_SECONDS
            # A lost connection may hang for ever, so one query at a time tries a new one. To try before the
            # database has answered Nova would only use up the threads.
            may_try_again = has_answered_nova and has_thread and not running
            if is_dead and not may_try_again:
                raise SilentCellError("it has left an earlier query unanswered")
            if has_thread:
                self._start_thread()
            self._waiting.append((query, future))

    def _start_thread(self) -> None:
        thread: threading.Thread = threading.Thread(
            target=lambda: self._serve(thread), name="nfv-nova-cell", daemon=True
        )
        thread.start()
        self._began[thread] = time.monotonic()

    def _serve(self, thread: threading.Thread) -> None:
        while True:
            with self._lock:
                if not self._waiting:
                    del self._began[thread]
                    return
                query, future = self._waiting.popleft()
                self._began[thread] = time.monotonic()
            if not future.set_running_or_notify_cancel():
                continue
            try:
                answer = query()
            except Exception as error:
                future.set_exception(error)
            else:
                self._last_answer = time.monotonic()
                future.set_result(answer)


_QUEUES: dict[str, _Queue] = {}
