"""What a search may spend, and how it reports progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

#: Called with the share of the work that is done, from 0 to 1, and a few words on its state.
Progress = Callable[[float, str], None]

Item = TypeVar("Item")


class OutOfTimeError(Exception):
    """The budget expired in a step that has no partial result. The search that took the step catches it."""


class Budget:
    """A time limit and a seed. A search polls ``expired`` and then returns the best it has."""

    def __init__(self, seconds: float = math.inf, seed: int = 0, progress: Progress | None = None) -> None:
        self.seconds, self.seed = seconds, seed
        self._progress = progress
        self._started = time.monotonic()
        self._stopped = False
        #: The budget that this one is a stage of, or itself.
        self._whole = self

    @property
    def elapsed(self) -> float:
        """The seconds since this budget or stage began."""
        return time.monotonic() - self._started

    @property
    def interrupted(self) -> bool:
        """Whether the whole search was told to stop."""
        return self._whole._stopped

    @property
    def remaining(self) -> float:
        """The seconds left, which are none after an interruption."""
        return 0.0 if self.interrupted else max(0.0, self.seconds - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def stop(self) -> None:
        """End the whole search, with all its stages."""
        self._whole._stopped = True

    def share(self, fraction: float) -> Budget:
        """Return a budget for one stage, with this fraction of the time that is left."""
        return self.stage(self.remaining * fraction)

    def stage(self, seconds: float) -> Budget:
        """Return a budget for one stage, which an interruption ends too."""
        stage = Budget(seconds, self.seed)
        stage._whole = self._whole
        return stage

    def report(self, state: str) -> None:
        """Show how far the whole search is, with a few words on its state."""
        whole = self._whole
        if whole._progress:
            whole._progress(min(1.0, whole.elapsed / max(whole.seconds, 1e-9)), state)


def in_time(items: Iterable[Item], budget: Budget) -> Iterator[Item]:
    """Yield the items, but raise OutOfTimeError once the budget has expired."""
    for item in items:
        if budget.expired:
            raise OutOfTimeError
        yield item
