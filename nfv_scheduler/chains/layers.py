"""Shortest paths through a chain's layers, over a table of the paths between all nodes.

A layer is the nodes at which one function may run. Two searches do not use a table, since they go round links as
those fill. A slice takes each layer by ``Graph.least_costs``, which costs under a tenth of a new table.
``pareto.placing.route_search`` walks link by link, which is 6 to 70 times slower, and so only a last resort.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from nfv_scheduler.scheduling.fleet import Floats, Ints


def next_layer(so_far: Floats, cost: Floats | Ints, delay_us: Ints, limit_us: int | Ints | None) -> Floats:
    """Return the least cost of reaching each end by one more leg; infinite where no leg keeps the limit.

    ``so_far`` is by start. ``cost`` and ``delay_us`` are by start and end. For many chains at once, every
    argument has one more axis, by chain.
    """
    reached = so_far[:, None] + cost
    if limit_us is not None:
        reached[delay_us > limit_us] = np.inf
    return reached.min(axis=0, initial=np.inf)


def least_delays(
    delay_us: Ints, layers: Iterable[Sequence[int] | Ints], limits_us: Iterable[int | None]
) -> list[Floats]:
    """Return, for each leg, the least delay from the first layer to every node, if the leg ended there.

    Leg ``i`` starts in ``layers[i]`` and keeps ``limits_us[i]``. Links have no direction, so the layers in reverse
    give the delays to a chain's end.
    """
    rows, so_far = [], np.zeros(len(delay_us))
    for layer, limit_us in zip(layers, limits_us):
        starts = np.asarray(layer, dtype=np.int64)
        legs = delay_us[starts]
        so_far = next_layer(so_far[starts], legs, legs, limit_us)
        rows.append(so_far)
    return rows
