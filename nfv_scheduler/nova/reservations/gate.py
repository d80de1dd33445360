"""A last word on the one host that the weighers chose.

Nova has no hook between weighing and claiming. But just before it claims a host, or names it as an
alternate, it asks whether the host has any allocation candidate left, and moves on to the next best if not.
A gate answers that question. It lives on one request's HostState objects and goes with them.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

Admit = Callable[[str], bool]


class _GatedCandidates(list):
    """A list that counts as empty unless the gate admits its host. Filters iterate over it as ever."""

    def __init__(self, candidates: list[Any], admits: Callable[[], bool]) -> None:
        super().__init__(candidates)
        self._admits = admits

    def __bool__(self) -> bool:
        return len(self) > 0 and self._admits()


@functools.cache
def _gated_class(host_state_class: type) -> type:
    # A property, because filters that run after ours may assign a new list.
    def read(host_state: Any) -> _GatedCandidates:
        return vars(host_state)["allocation_candidates"]

    def write(host_state: Any, candidates: list[Any]) -> None:
        vars(host_state)["allocation_candidates"] = _GatedCandidates(candidates, host_state.nfv_admits)

    return type(
        host_state_class.__name__, (host_state_class,), {"allocation_candidates": property(read, write)}
    )


def install(host_state: Any, admit: Admit) -> None:
    """Have Nova use this host only if ``admit``, given its name, agrees at that moment."""
    if not hasattr(host_state, "nfv_admits"):
        host_state.__class__ = _gated_class(host_state.__class__)
    host_state.nfv_admits = functools.partial(admit, host_state.host)
    host_state.allocation_candidates = list(host_state.allocation_candidates)
