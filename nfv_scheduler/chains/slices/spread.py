"""The cheapest way to every node from any of several starts."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Sequence

from nfv_scheduler.chains.routing import UNREACHABLE, Graph

# A cost so far, a delay so far, and a node.
Label = tuple[float, int, int]


def spread(
    graph: Graph, starts: Iterable[Label], link_cost: Sequence[float], max_delay_us: int
) -> list[float]:
    """Each node's least cost within a delay; infinite where there is no way.

    This is ``Graph.cheapest_paths`` for many starts at once, without the paths.
    """
    limited = max_delay_us < UNREACHABLE
    link_delay, neighbours = graph.link_delay_us, graph.neighbours
    best = [math.inf] * len(neighbours)
    # A later, dearer label is of use only if it is faster than this.
    too_slow = [max_delay_us + 1] * len(neighbours)
    queue = [label for label in starts if label[0] != math.inf]
    heapq.heapify(queue)
    while queue:
        cost, delay, node = heapq.heappop(queue)
        if delay >= too_slow[node]:
            continue
        too_slow[node] = delay if limited else 0
        if cost < best[node]:
            best[node] = cost
        for neighbour, link in neighbours[node].items():
            later = delay + link_delay[link]
            if later < too_slow[neighbour] and link_cost[link] != math.inf:
                heapq.heappush(queue, (cost + link_cost[link], later, neighbour))
    return best
