"""The non-dominated layouts that a search has met."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.pareto.bounds import Ideal
from nfv_scheduler.chains.pareto.placing.layout import Layout, Routes
from nfv_scheduler.model.chains.pareto import Objectives
from nfv_scheduler.scheduling.fleet import Ints


class Point(NamedTuple):
    """A feasible layout, kept as its routes."""

    objectives: Objectives
    weighted_sum: float
    routes: Routes


class Archive:
    """Points of which none beats another. A new one must also escape ``rivals``, which are kept elsewhere."""

    def __init__(self, rivals: Ints | None = None) -> None:
        self.points: list[Point] = []
        self.objectives: Ints = np.empty((0, 4), dtype=np.int64)
        self._rivals = self.objectives if rivals is None else rivals

    def wants(self, objectives: Objectives) -> bool:
        """Say whether no known point is as good on every objective."""
        return not any((known <= objectives).all(axis=1).any() for known in (self._rivals, self.objectives))

    def add(self, point: Point) -> bool:
        """Add a point if it is wanted, and drop those that it beats. Return whether it was added."""
        if not self.wants(point.objectives):
            return False
        self._keep(np.flatnonzero((self.objectives < point.objectives).any(axis=1)).tolist())
        self.points.append(point)
        self.objectives = np.vstack([self.objectives, point.objectives])
        return True

    def offer(self, layout: Layout, ideal: Ideal) -> None:
        """Keep a copy of the layout if it is new and feasible."""
        objectives = layout.objectives()
        if self.wants(objectives) and not any(layout.faults()):
            self.add(Point(objectives, ideal.layout_sum(layout), tuple(layout.routes)))

    def _keep(self, positions: list[int]) -> None:
        if len(positions) < len(self.points):
            self.points = [self.points[position] for position in positions]
            self.objectives = self.objectives[positions]

    def thin(self, count: int) -> None:
        """Keep only the best spread of points."""
        if len(self.points) > count:
            self._keep(sorted(self.best_spread(count)))

    def best_spread(self, count: int, first: int | None = None) -> list[int]:
        """List ``first``, the extremes, and then again and again the point that those listed cover worst.

        ``first``, the cheapest and the fastest come even past ``count``, since a front is told by them.
        """
        delay, hops, instances, cpu = self.objectives.T
        # The last key sorts first: these give the least cores, delay, hops and instances.
        orders = [(hops, delay, cpu), (hops, cpu, delay), (delay, cpu, hops), (delay, cpu, instances)]
        cheapest, fastest, *others = (int(np.lexsort(keys)[0]) for keys in orders)
        extremes = [cheapest, fastest] if first is None else [first, cheapest, fastest]
        count = min(max(count, len(set(extremes))), len(self.points))
        extremes += others
        extremes.append(int(np.argmin([point.weighted_sum for point in self.points])))
        # In logarithms, since a few cores matter more to a cheap point than to a dear one.
        scaled = np.log1p(self.objectives)
        scaled /= np.maximum(np.ptp(scaled, axis=0), 1e-12)
        # The least delay for each number of cores is what a planner reads first.
        by_cpu = np.lexsort((delay, cpu))
        urgency = np.ones(len(cpu))
        # A point that is faster than all the cheaper ones counts four times.
        urgency[by_cpu[np.diff(np.minimum.accumulate(delay[by_cpu]), prepend=np.inf) < 0]] = 4
        gap = np.full(len(cpu), np.inf)
        kept: list[int] = []
        while len(kept) < count:
            extremes = [position for position in extremes if position not in kept]
            kept.append(extremes[0] if extremes else int((gap * urgency).argmax()))
            # A point's gap is how far the nearest kept point falls short of it, on its worst objective.
            gap = np.minimum(gap, (scaled[kept[-1]] - scaled).max(axis=1))
            gap[kept[-1]] = -np.inf
        return kept
