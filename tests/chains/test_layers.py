import itertools
import math
import random

import numpy as np
import pytest

from nfv_scheduler.chains.layers import least_delays


@pytest.mark.parametrize("seed", range(20))
def test_least_delays_agree_with_listing_every_route(seed):
    rng, nodes = random.Random(seed), range(5)
    delay_us = np.array([rng.choices(range(9), k=5) for _ in nodes])
    layers = [rng.sample(nodes, rng.randint(0 if position else 1, 4)) for position in range(3)]
    limits_us = rng.choices([None, 3, 6], k=3)

    def delay_over(stops):
        legs = [delay_us[ends] for ends in itertools.pairwise(stops)]
        is_late = any(limit is not None and leg > limit for leg, limit in zip(legs, limits_us))
        return math.inf if is_late else sum(legs)

    expected = [
        [min(map(delay_over, itertools.product(*layers[:legs], [end])), default=math.inf) for end in nodes]
        for legs in (1, 2, 3)
    ]
    assert [row.tolist() for row in least_delays(delay_us, layers, limits_us)] == expected
