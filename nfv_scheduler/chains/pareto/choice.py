"""Picking one point of a front."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from nfv_scheduler.model.chains.pareto import Landmark, Objectives


def landmarks(points: Sequence[Objectives], costs: Sequence[float] | None = None) -> dict[str, int]:
    """Find the position of the cheapest point, of the fastest, and of the knee between them.

    With ``costs``, one for each point, those take the place of the cores.
    """
    if costs:
        points = [point._replace(cpu=round(cost * 1e6)) for point, cost in zip(points, costs, strict=True)]
    positions = range(len(points))
    cheapest = min(positions, key=lambda position: (points[position].cpu, *points[position]))
    fastest = min(
        positions, key=lambda position: (points[position].delay_us, points[position].cpu, *points[position])
    )
    cpu_range = points[fastest].cpu - points[cheapest].cpu
    delay_range = points[cheapest].delay_us - points[fastest].delay_us

    def height(position: int) -> tuple[int, ...]:
        # This sum is the same all along the line from the cheapest to the fastest. The knee lies furthest below.
        point = points[position]
        return point.cpu * delay_range + point.delay_us * cpu_range, point.cpu, *point

    knee = min(positions, key=height)
    return {Landmark.CHEAPEST.value: cheapest, Landmark.KNEE.value: knee, Landmark.FASTEST.value: fastest}


def pick(
    points: Sequence[Objectives],
    caps: Mapping[str, float],
    weights: Mapping[str, float],
    landmark: str | None,
    costs: Sequence[float] | None = None,
) -> int | None:
    """Find the best point within the caps, or None if there is none. Both mappings are by objective, or ``cost``.

    Weights apply to each objective's share of its range over the front. With neither weights nor
    a landmark, the best is the fastest; or the cheapest, if only delay or hops are capped.
    """
    keys = [*Objectives._fields, "cost"]
    values = np.column_stack([np.array(points, dtype=float), costs or np.zeros(len(points))])
    within = np.flatnonzero((values <= [caps.get(key, np.inf) for key in keys]).all(axis=1)).tolist()
    if not within:
        return None
    if weights:
        shares = (values - values.min(axis=0)) / np.maximum(np.ptp(values, axis=0), 1)
        scores = shares @ [weights.get(key, 0) for key in keys]
        return min(within, key=lambda position: (scores[position], shares[position].sum()))
    if landmark is None:
        caps_cost = bool(caps.keys() & {"cpu", "instances", "cost"})
        landmark = Landmark.FASTEST if caps_cost else Landmark.CHEAPEST
    costs_within = [costs[position] for position in within] if costs else None
    return within[landmarks([points[position] for position in within], costs_within)[landmark]]
