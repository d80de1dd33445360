"""What a cloud reuses for hosts of equal room is what it would have computed."""

import dataclasses

import numpy as np
import pytest

from nfv_scheduler import replay_trace
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.memo import HostMemo
from tests.builders import host, inventory, pinned
from tests.random_clouds import random_case
from tests.random_devices import with_devices


def with_twins(cloud):
    """Two models of host, four of each in racks of their own, so that equal room is common."""
    hosts = [
        dataclasses.replace(model, name=f"{model.name}-{copy}", rack=f"rack-{copy}")
        for model in cloud.hosts[:2]
        for copy in range(4)
    ]
    return dataclasses.replace(cloud, hosts=tuple(hosts), servers=())


def assert_reuse_changes_nothing(monkeypatch, cloud, trace):
    reusing = replay_trace(cloud, trace)
    monkeypatch.setattr(HostMemo, "room", lambda memo, _, host: (host, memo._clock))
    computing = replay_trace(cloud, trace)
    assert (reusing.decisions, reusing.final) == (computing.decisions, computing.final)


@pytest.mark.parametrize("seed", range(6))
def test_a_replay_decides_alike_without_reuse(seed, monkeypatch):
    cloud, trace = random_case(seed, events=150)
    if seed % 2:
        cloud, trace = with_devices(seed, cloud, trace)
    assert_reuse_changes_nothing(monkeypatch, with_twins(cloud), trace)


def test_the_free_amounts_cover_every_array_that_a_booking_changes():
    cloud = Cloud(replay_trace(*with_devices(0, *random_case(0, events=120))).final)
    arrays = {name: value for name, value in vars(cloud).items() if isinstance(value, np.ndarray)}
    before = {name: array.copy() for name, array in arrays.items()}
    for booking in cloud.initial:
        cloud.release(booking)
    changed = {name for name, array in arrays.items() if not np.array_equal(array, before[name])}
    assert {"dedicated_free", "device_free"} < changed
    # These two count what is in use, and no rule for room reads them.
    for name in changed - {"servers", "device_used"}:
        amounts = cloud.free_amounts(0)
        arrays[name][..., 0] += 1
        assert cloud.free_amounts(0) != amounts, name


def test_hosts_share_a_result_only_while_their_nature_and_room_are_equal():
    hosts = [host("a", rack="1"), host("b", rack="2"), host("c", cpus=6)]
    cloud = Cloud(inventory(hosts, ("a", pinned(2))))

    def computed_on(position):
        return cloud._memo.by_room(cloud, position, "key", lambda one: one.names[0])

    assert [computed_on(position) for position in range(3)] == ["a", "b", "c"]
    cloud.release(cloud.initial[0])
    assert computed_on(0) == "b"
