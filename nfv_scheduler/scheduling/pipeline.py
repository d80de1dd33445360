"""Filters, then weighers: one decision as Nova's scheduler makes it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from nfv_scheduler.model.reason import Reason
from nfv_scheduler.model.request import Request
from nfv_scheduler.scheduling.diagnosis import reasons_of
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Floats, Ints
from nfv_scheduler.scheduling.rules import Check, Filter
from nfv_scheduler.scheduling.stock.weighers import Weighing


@dataclasses.dataclass(frozen=True)
class Pipeline:
    """Each method takes a ``Cloud`` or a subset of one. ``skipped`` names what the policy has and we lack."""

    filters: Sequence[Filter]
    weighings: Sequence[Weighing] = ()
    skipped: tuple[str, ...] = ()

    def passes(self, fleet: Fleet, request: Request) -> Bools:
        passing = np.ones(fleet.size, dtype=bool)
        for rule in self.filters:
            passing &= rule.passes(fleet, request)
        return passing

    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        for rule in self.filters:
            yield from rule.checks(fleet, request)

    def reasons(self, fleet: Fleet, request: Request, host: int) -> list[Reason]:
        """Everything that keeps the request off one host."""
        return reasons_of(list(self.checks(fleet.subset(slice(host, host + 1)), request)), 0)

    def cause(self, fleet: Fleet, request: Request) -> str | None:
        """The code of the check that removes the last hosts, or None if some are left."""
        left = np.ones(fleet.size, dtype=bool)
        for check in self.checks(fleet, request):
            left &= check.passes
            if not left.any():
                return check.code
        return None

    def weights(self, candidates: Fleet, request: Request) -> Floats:
        total = np.zeros(candidates.size)
        for weighing in self.weighings:
            scores = weighing.scores(candidates, request)
            if scores is not None:
                total += scores
        return total

    def best(self, fleet: Fleet, request: Request, candidates: Ints) -> int | None:
        """The position of the candidate with the highest weight. Ties go to the one listed first."""
        if len(candidates) <= 1:
            return int(candidates[0]) if len(candidates) else None
        return int(candidates[self.weights(fleet.subset(candidates), request).argmax()])

    def select(self, fleet: Fleet, request: Request) -> int | None:
        """The position of the host that Nova would choose, or None for "No valid host"."""
        return self.best(fleet, request, self.passes(fleet, request).nonzero()[0])
