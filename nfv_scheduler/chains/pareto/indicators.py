"""The paper's hypervolume and epsilon indicators, both exact, and its quotients."""

from __future__ import annotations

from collections.abc import Sequence

import moocore
import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.pareto.search import Snapshot
from nfv_scheduler.model.chains.pareto import FrontPoint, Indicators, Quotients


def hypervolumes(*fronts: npt.ArrayLike) -> list[float]:
    """Measure each front's hypervolume, with every objective divided by 1.5 times its largest value in any."""
    arrays = [np.array(front, dtype=float, ndmin=2) for front in fronts]
    scale = 1.5 * np.maximum(np.vstack(arrays).max(axis=0), 1)
    return [float(moocore.hypervolume(front / scale, ref=np.ones(len(scale)))) for front in arrays]


def epsilon(front: npt.ArrayLike, reference: npt.ArrayLike) -> float:
    """Find the least factor by which the reference must grow before the front dominates it. A 0 counts as 1."""
    ours, theirs = (np.maximum(np.array(points, dtype=float, ndmin=2), 1) for points in (front, reference))
    return float(moocore.epsilon_mult(ours, ref=theirs))


def history(snapshots: Sequence[Snapshot]) -> tuple[Indicators, ...]:
    """Measure every snapshot on one scale, with epsilon against the last front."""
    if not snapshots:
        return ()
    volumes = hypervolumes(*(snapshot.objectives for snapshot in snapshots))
    last = snapshots[-1].objectives
    return tuple(
        Indicators(
            snapshot.seconds,
            len(snapshot.objectives),
            volume,
            epsilon(snapshot.objectives, last),
            snapshot.weighted_sum,
        )
        for snapshot, volume in zip(snapshots, volumes)
    )


def quotients(front: Sequence[FrontPoint], single: FrontPoint) -> Quotients:
    """Compare a front with one placement (Equations 25 and 26). A front's hypervolume is here its best point's."""
    points = [point.objectives for point in front]
    *volumes, single_volume = hypervolumes(*points, single.objectives)
    everything = [*points, single.objectives]
    return Quotients(
        max(volumes) / single_volume,
        epsilon(single.objectives, everything) / epsilon(points, everything),
        single.weighted_sum / min(point.weighted_sum for point in front),
    )
