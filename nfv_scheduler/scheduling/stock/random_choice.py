"""How Nova draws one of the best hosts, so that schedulers which work side by side seldom pick the same."""

from __future__ import annotations

import dataclasses
import random

import numpy as np

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.fleet import Floats


@dataclasses.dataclass(frozen=True)
class RandomChoice:
    """[filter_scheduler] host_subset_size and shuffle_best_same_weighed_hosts. It is false if it draws nothing."""

    subset_size: int = 1
    shuffles_ties: bool = False
    seed: int = 0

    def __bool__(self) -> bool:
        return self.subset_size > 1 or self.shuffles_ties

    def seed_for(self, request: Request) -> str:
        """Each request has its own seed, so that its draw is the same in both engines and in any order."""
        return f"{self.seed}:{request.uuid}"

    def pick(self, weights: Floats, request: Request) -> int:
        """Return the index of the chosen weight. It makes the same draws as Nova, in the same order."""
        if not self:
            return int(weights.argmax())
        draw = random.Random(self.seed_for(request))
        best_first = np.argsort(-weights, kind="stable")
        ties = best_first[: int((weights == weights.max()).sum())].tolist()
        if self.shuffles_ties:
            draw.shuffle(ties)
        subset = [*ties, *best_first[len(ties) : self.subset_size].tolist()][: self.subset_size]
        return draw.choice(subset)
