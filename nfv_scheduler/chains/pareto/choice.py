"""Picking one point of a front."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from nfv_scheduler.model.chains.pareto import Objectives


def landmarks(points: Sequence[Objectives]) -> dict[str, int]:
    """The knee lies furthest below the line from the cheapest point to the fastest, in cores and delay."""
    positions = range(len(points))
    cheapest = min(positions, key=lambda n: (points[n].cpu, *points[n]))
    fastest = min(positions, key=lambda n: (points[n].delay_us, points[n].cpu, *points[n]))
    cores, delay_us = (
        points[fastest].cpu - points[cheapest].cpu,
        points[cheapest].delay_us - points[fastest].delay_us,
    )
    knee = min(
        positions,
        key=lambda n: (points[n].cpu * delay_us + points[n].delay_us * cores, points[n].cpu, *points[n]),
    )
    return {"cheapest": cheapest, "knee": knee, "fastest": fastest}


def pick(
    points: Sequence[Objectives],
    caps: Mapping[str, float],
    weights: Mapping[str, float],
    landmark: str | None,
) -> int | None:
    """The best point within the caps, or None if there is none. Both mappings are by objective.

    Weights apply to each objective's share of its range over the front. With neither weights nor
    a landmark, the best is the fastest; or the cheapest, if only delay or hops are capped.
    """
    within = [n for n, point in enumerate(points) if all(getattr(point, key) <= caps[key] for key in caps)]
    if not within:
        return None
    if weights:
        values = np.array(points, dtype=float)
        shares = (values - values.min(axis=0)) / np.maximum(np.ptp(values, axis=0), 1)
        scores = shares @ [weights.get(key, 0) for key in Objectives._fields]
        return min(within, key=lambda n: (scores[n], shares[n].sum()))
    landmark = landmark or ("fastest" if caps.keys() & {"cpu", "instances"} else "cheapest")
    return within[landmarks([points[n] for n in within])[landmark]]
