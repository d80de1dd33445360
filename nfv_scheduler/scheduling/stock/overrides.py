"""Aggregate metadata that overrides one of Nova's options on some hosts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nfv_scheduler.model.host import Aggregate
from nfv_scheduler.scheduling.cloud.placement_view import PlacementView
from nfv_scheduler.scheduling.fleet import Fleet, Floats


def is_overridden(fleet: Fleet, key: str) -> bool:
    """Say whether any aggregate of a cloud states an option."""
    return isinstance(fleet, PlacementView) and key in fleet.aggregate_keys


def lowest_in_aggregates(
    fleet: Fleet, key: str, default: float, parse: Callable[[str], float] = float
) -> Floats:
    """Return each host's value of an option, in a cloud or a subset of one.

    As in Nova the lowest counts, and one that ``parse`` refuses, such as ``2,4``, voids them all.
    """

    def lowest(aggregates: tuple[Aggregate, ...]) -> float:
        texts = [aggregate.metadata[key] for aggregate in aggregates if key in aggregate.metadata]
        try:
            return float(min(map(parse, texts), default=default))
        except (ValueError, OverflowError):
            return default

    def compute(hosts: Any) -> Floats:
        return np.array([lowest(aggregates) for aggregates in hosts.aggregates], dtype=float)

    return fleet.per_host(("override", key, default), compute, fixed=True)
