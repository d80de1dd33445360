import dataclasses

import numpy as np
import pytest

from nfv_scheduler import replay_trace
from nfv_scheduler.scheduling.cloud import Cloud
from tests.random_clouds import random_case


@pytest.mark.parametrize("seed", range(12))
def test_loading_in_batches_equals_booking_one_by_one(seed):
    inventory = replay_trace(*random_case(seed, events=120)).final
    loaded = Cloud(inventory)
    one_by_one = Cloud(dataclasses.replace(inventory, servers=()))
    assert [one_by_one.book_listed(server) for server in inventory.servers] == loaded.initial
    assert one_by_one.demand() == loaded.demand()
    for name, value in vars(loaded).items():
        if isinstance(value, np.ndarray):
            assert np.array_equal(value, getattr(one_by_one, name)), name
