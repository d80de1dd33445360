"""Aggregate metadata that overrides one of Nova's options on some hosts."""

import numpy as np

from nfv_scheduler.scheduling.fleet import Fleet, Floats


def lowest_in_aggregates(fleet: Fleet, key: str, default: float) -> Floats:
    """Return each host's value of an option. As in Nova the lowest counts, and one that is no number voids all."""

    def lowest(values: frozenset[str]) -> float:
        try:
            return min(map(float, values), default=default)
        except ValueError:
            return default

    def compute(hosts: Fleet) -> Floats:
        return np.array([lowest(metadata.get(key, frozenset())) for metadata in hosts.metadata], dtype=float)

    return fleet.per_host(("override", key, default), compute, fixed=True)
