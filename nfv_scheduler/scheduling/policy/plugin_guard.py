"""Another package's rule, which sees a read-only fleet and whose faults become one line that names it."""

from __future__ import annotations

import contextlib
import dataclasses
import traceback
from collections.abc import Iterator

import numpy as np

from nfv_scheduler.errors import InputError
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Floats, read_only
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter, Weigher

# The other shortcuts rest on our own arithmetic, which knows nothing of another package's rule.
_OPEN_TO_PLUGINS = (Dependence.FIXED_FACTS, Dependence.OWN_HOST)


def is_ours(rule: object) -> bool:
    """Say whether a filter or weigher comes with this package."""
    return type(rule).__module__.startswith("nfv_scheduler.")


@contextlib.contextmanager
def blamed(name: str) -> Iterator[None]:
    """Turn any exception into an InputError that names the plug-in and its line."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        # The line at fault is the plug-in's, not that of the view which refused it.
        frame = [frame for frame in frames if frame.filename != read_only.__file__][-1]
        where = f"{frame.filename}:{frame.lineno}"
        raise InputError(f"the plug-in {name} failed: {error!r}", where, "repair its package") from error


class GuardedFilter(Filter):
    """Runs a third party's filter, and checks the form of its answers."""

    plugin_name: str

    def __init__(self, name: str, rule: Filter) -> None:
        self.plugin_name, self._rule = name, rule
        declared = getattr(rule, "depends_on", None)
        if declared in _OPEN_TO_PLUGINS:
            self.depends_on = Dependence(declared)

    def checks(self, fleet: Fleet, request: Request) -> list[Check]:
        with blamed(self.plugin_name):
            checks = self._rule.checks(read_only.ReadOnlyFleet(fleet, self), request)
            return [self._guarded(check, fleet.size) for check in checks]

    def passes(self, fleet: Fleet, request: Request) -> Bools:
        with blamed(self.plugin_name):
            passing = self._rule.passes(read_only.ReadOnlyFleet(fleet, self), request)
            return np.array(passing, dtype=bool).reshape(fleet.size)

    def _guarded(self, check: Check, size: int) -> Check:
        def describe(host: int) -> str:
            with blamed(self.plugin_name):
                return str(check.describe(host))

        passes = np.broadcast_to(np.asarray(check.passes, dtype=bool), size)
        return dataclasses.replace(check, passes=passes, describe=describe)


class GuardedWeigher(Weigher):
    """Runs a third party's weigher, and checks the form of its answers."""

    def __init__(self, name: str, rule: Weigher) -> None:
        self._name, self._rule = name, rule

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        with blamed(self._name):
            weights = self._rule.weigh(read_only.ReadOnlyFleet(fleet, self), request)
            return np.asarray_chkfinite(weights, dtype=float).reshape(fleet.size)
