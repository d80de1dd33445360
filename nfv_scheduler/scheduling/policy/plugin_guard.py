"""Another package's rule, whose faults end a command with one line that names it."""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Iterator

import numpy as np

from nfv_scheduler.errors import InputError
from nfv_scheduler.model.request import Request
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Floats
from nfv_scheduler.scheduling.rules import Check, Filter, Weigher


def is_ours(rule: object) -> bool:
    return type(rule).__module__.startswith("nfv_scheduler.")


@contextlib.contextmanager
def _blamed(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{frame.filename}:{frame.lineno}"
        raise InputError(f"the plug-in {name} failed: {error!r}", where, "repair its package") from error


class GuardedFilter(Filter):
    def __init__(self, name: str, rule: Filter) -> None:
        self._name, self._rule = name, rule

    def checks(self, fleet: Fleet, request: Request) -> list[Check]:
        with _blamed(self._name):
            return list(self._rule.checks(fleet, request))

    def passes(self, fleet: Fleet, request: Request) -> Bools:
        with _blamed(self._name):
            return np.asarray(self._rule.passes(fleet, request), dtype=bool).reshape(fleet.size)


class GuardedWeigher(Weigher):
    def __init__(self, name: str, rule: Weigher) -> None:
        self._name, self._rule = name, rule

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        with _blamed(self._name):
            return np.asarray_chkfinite(self._rule.weigh(fleet, request), dtype=float).reshape(fleet.size)
