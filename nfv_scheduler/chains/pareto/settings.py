"""How a front is to be searched for, checked as a user gave it."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.model.chains.pareto import Annealing, Start

_MOST_WALKERS = 1000


@dataclasses.dataclass(frozen=True)
class Settings:
    """An algorithm by name, the most points to keep, and where its jobs run."""

    algorithm: str
    annealing: Annealing
    points: int
    jobs: int | None
    cluster: str | None

    def __post_init__(self) -> None:
        if self.points < 1:
            raise InputError(f"the number of points is {self.points}", fix="give 1 or more")


def checked_annealing(algorithm: str, **settings: Any) -> Annealing:
    """Check the settings of ``psa``. Those that are None keep their defaults."""
    given: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    if algorithm != "psa" and given:
        raise InputError(
            f"{algorithm} has no start or chances to set, and no schedule", fix="drop them, or use psa"
        )
    start = given.get("start", Annealing.start)
    if start not in list(Start):
        raise InputError(f"no start is named {start!r}", fix=suggest(start, list(Start)))
    given["start"] = Start(start)
    annealing = Annealing(**given)
    for chance in (annealing.remove_chance, annealing.create_chance):
        if not 0 <= chance <= 1:
            raise InputError(f"a chance is {chance}", fix="give a number from 0 to 1")
    if not 0 < annealing.coldest < annealing.hottest < math.inf:
        fall = f"the temperature would go from {annealing.hottest:g} to {annealing.coldest:g}"
        raise InputError(fall, fix="give a coldest that is above 0 and below the hottest")
    if not 0 < annealing.cooling <= 0.999:
        raise InputError(f"the cooling is {annealing.cooling}", fix="give a factor above 0 and at most 0.999")
    if not 1 <= annealing.walkers <= _MOST_WALKERS:
        raise InputError(f"there are {annealing.walkers} walkers", fix=f"give 1 to {_MOST_WALKERS:,}")
    return annealing
