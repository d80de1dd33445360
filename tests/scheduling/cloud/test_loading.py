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
    assert np.array_equal(loaded.oldest_created(), one_by_one.oldest_created())


@pytest.mark.parametrize("seed", range(4))
def test_groups_and_names_are_right_when_first_asked_for_after_changes(seed):
    inventory = replay_trace(*random_case(seed, events=120)).final
    cloud, hosts = Cloud(inventory), len(inventory.hosts)
    for booking in cloud.initial[::2]:
        cloud.release(booking)
    alive = cloud.initial[1::2]
    alive += [cloud.book(booking.request, (booking.host + 1) % hosts) for booking in cloud.initial[::4]]
    for server in inventory.servers:
        holders = [booking.host for booking in alive if booking.request.name == server.name]
        assert cloud.holds_any([server.name]).nonzero()[0].tolist() == holders
        if server.group:
            peers = [booking.host for booking in alive if booking.request.group == server.group]
            assert cloud.members(server.group).tolist() == [peers.count(host) for host in range(hosts)]
