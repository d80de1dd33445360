"""The packing paper's HEURISTIC-RANDOM."""

import math
import random

import numpy as np

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.fleet import Fleet, Floats
from nfv_scheduler.scheduling.weighers.least_load import LeastLoadWeigher


class TopGammaWeigher(LeastLoadWeigher):
    """Shuffles the least loaded share gamma of the hosts; the others follow by load."""

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        order = np.argsort(-super().weigh(fleet, request), kind="stable")
        top = max(1, math.ceil(round(self.options.gamma * fleet.size, 9)))
        # Seeded by text, which gives the same draws in every process and release.
        draws = random.Random(f"{self.options.seed}:{request.uuid}").randbytes(8 * top)
        order[:top] = order[np.frombuffer(draws, "<u8").argsort(kind="stable")]
        weights = np.empty(fleet.size)
        weights[order] = np.arange(fleet.size, 0, -1)
        return weights
