"""A fleet as another package's rule sees it, which is the same offline and inside Nova."""

from __future__ import annotations

import types
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.scheduling.fleet.view import Fleet, Objects, object_array

#: All that ``Fleet`` declares. A simulated cloud has more, such as traits, which Nova's scheduler lacks.
_DECLARED = frozenset(name for name in (*Fleet.__annotations__, *dir(Fleet)) if not name.startswith("_"))


class ReadOnlyFleet(Fleet):
    """Shows only what ``Fleet`` declares, and lets nothing be changed. ``reader`` names the rule.

    It forwards by name, so what is added to ``Fleet`` needs nothing here.
    """

    _fleet: Fleet
    _reader: Hashable

    def __init__(self, fleet: Fleet, reader: Hashable) -> None:
        vars(self).update(_fleet=fleet, _reader=reader)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a fleet is read-only, so {name!r} cannot be set")

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("_") or name in ("metadata", "per_host"):
            return object.__getattribute__(self, name)
        if name not in _DECLARED:
            raise AttributeError(f"a fleet has no {name!r}: it holds only what Nova's scheduler knows")
        value = getattr(self._fleet, name)
        if isinstance(value, types.MethodType):
            return lambda *arguments, **keywords: self._protected(value(*arguments, **keywords))
        return self._protected(value)

    @property
    def metadata(self) -> Objects:  # type: ignore[override]
        def protect(hosts: Fleet) -> Objects:
            return object_array([types.MappingProxyType(metadata) for metadata in hosts.metadata])

        return self._protected(self._fleet.per_host("read-only metadata", protect, fixed=True))

    def per_host(
        self, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool = False
    ) -> NDArray[Any]:
        # Each rule has keys of its own, so that two which chose the same one do not share a result.
        own_key = (self._reader, key)
        values = self._fleet.per_host(own_key, lambda hosts: compute(self._protected(hosts)), fixed)
        return self._protected(values)

    def _protected(self, value: Any) -> Any:
        if isinstance(value, Fleet):
            return ReadOnlyFleet(value, self._reader)
        if isinstance(value, np.ndarray):
            view = value.view()
            view.flags.writeable = False
            return view
        return types.MappingProxyType(value) if isinstance(value, dict) else value
