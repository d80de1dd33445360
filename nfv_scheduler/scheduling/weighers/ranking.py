"""Several sort keys as one weight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.scheduling.fleet import Floats


def ranks(*keys: NDArray[Any]) -> Floats:
    """Return weights in the order of the keys, most significant first. Equal hosts get equal weights."""
    order = np.lexsort(keys[::-1])
    differs = np.zeros(len(order), dtype=bool)
    for key in keys:
        ordered = key[order]
        differs[1:] |= ordered[1:] != ordered[:-1]
    weights = np.empty(len(order))
    weights[order] = differs.cumsum()
    return weights
