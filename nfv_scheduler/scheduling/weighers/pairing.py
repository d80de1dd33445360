"""The packing paper's weight for a large guest and a small one in one cell (its Eq. 11)."""

import numpy as np

from nfv_scheduler.model.ordering import resources_of
from nfv_scheduler.scheduling.fleet import Bools, Floats


def is_large(size: Floats) -> Bools:
    """Say which sizes take over half a cell. A size is [CPU or memory, ...], as shares of a cell."""
    return size.max(axis=0) > 0.5


def pair_weight(large: Floats, small: Floats, aggregator: str, sorting_rule: str) -> Floats:
    """Return the aggregator's value for the pair, plus the small guest's bias 1 / (rho (rho + 1))."""
    # rho is how many of the small guest a cell holds, going by its smaller share.
    rho = np.floor(1 / np.maximum(small.min(axis=0), 1e-9) + 1e-9)
    combined = (large + small) / 2 if aggregator.endswith("mean") else np.maximum(large, small)
    if aggregator.startswith("dimension"):
        value = combined[("cpu", "ram").index(resources_of(sorting_rule)[0])]
    else:
        value = combined.mean(axis=0) if aggregator == "mean" else combined.max(axis=0)
    return value + 1 / (rho * (rho + 1))
