"""A cloud that sorts its hosts by their room, and filters that are joined, answer as the plain ones do."""

import dataclasses
import random

import numpy as np
import pytest

from nfv_scheduler import replay_trace, what_if
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.scheduling import pipeline as pipeline_module
from nfv_scheduler.scheduling.cloud import Cloud, room_classes
from nfv_scheduler.scheduling.fleet.host_classes import classes_of
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.builders import host, inventory, pinned, request
from tests.random_clouds import random_case
from tests.random_devices import with_devices
from tests.random_policies import isolated_case


def with_copies(cloud, models=4, copies=4):
    """Several hosts of each model, over three racks, so that equal room is common."""
    hosts = [
        dataclasses.replace(model, name=f"{model.name}-{copy}", rack=f"rack-{copy % 3}")
        for model in cloud.hosts[:models]
        for copy in range(copies)
    ]
    return dataclasses.replace(cloud, hosts=tuple(hosts), servers=())


def case(seed, events=60):
    cloud, trace = random_case(seed, events=events)
    if seed % 2:
        cloud, trace = with_devices(seed, cloud, trace)
    return with_copies(cloud), trace


def assert_decisions_are_equal(cloud, trace, policy):
    """Boot the trace on two clouds, with hosts going down and up, and compare every verdict and weight exactly."""
    plain, sorting, pipeline, draw = Cloud(cloud), Cloud(cloud), build_pipeline(policy), random.Random(0)
    sorting.keep_room_classes()
    booked, weighed = {}, 0
    for event in trace.events:
        plain.up[:] = sorting.up[:] = [draw.random() < 0.9 for _ in cloud.hosts]
        if event.request is None:
            for fleet, booking in booked.pop(event.name, ()):
                fleet.release(booking)
            continue
        hosts = pipeline.passes(sorting, event.request).nonzero()[0]
        checks = [check.passes for check in pipeline.checks(plain, event.request)]
        assert hosts.tolist() == np.all(checks, axis=0).nonzero()[0].tolist()
        if len(hosts) > 1:
            weights = [pipeline.weights(fleet.subset(hosts), event.request) for fleet in (plain, sorting)]
            assert weights[0].tolist() == weights[1].tolist()
            weighed += 1
        if len(hosts):
            chosen = draw.choice(hosts.tolist())
            booked[event.name] = [(fleet, fleet.book(event.request, chosen)) for fleet in (plain, sorting)]
    return weighed


def test_every_verdict_and_weight_is_equal():
    assert sum(assert_decisions_are_equal(*case(seed), PRESETS["nfv"]) for seed in range(12)) > 100


def test_under_the_rules_for_projects_images_and_hints():
    cases = map(isolated_case, range(12))
    assert sum(assert_decisions_are_equal(with_copies(cloud), *rest) for cloud, *rest in cases) > 30


@pytest.mark.parametrize("limit, value", [("_BLOCK", 2), ("_MAX_BYTES", 5000)])
def test_tables_grow_and_are_dropped_without_harm(limit, value, monkeypatch):
    monkeypatch.setattr(room_classes, limit, value)
    assert assert_decisions_are_equal(*case(2, events=200), PRESETS["nfv"]) > 30


@pytest.mark.parametrize("seed, preset", list(enumerate(PRESETS)))
def test_outages_are_equal_under_every_preset(seed, preset, monkeypatch):
    cloud = replay_trace(*case(seed, events=50)).final
    drawing = PRESETS[preset].with_setting("filter_scheduler", "host_subset_size", "3")

    def answers():
        return [
            what_if(cloud, each="host", policy=preset),
            what_if(cloud, each="host", policy=drawing, drain=True),
        ]

    quick = answers()
    monkeypatch.setattr(Cloud, "keep_room_classes", lambda _: None)
    monkeypatch.setattr(pipeline_module, "joined", list)
    assert quick == answers()
    assert any(restart.destination for outage in quick[0].outages for restart in outage.restarts)


def test_a_class_is_worked_out_once_on_one_of_its_hosts():
    cloud = Cloud(inventory([host("a", rack="1"), host("b", rack="2"), host("c", cpus=6)]))
    cloud.keep_room_classes()
    asked = []

    def free_cpus():
        def compute(hosts):
            asked.extend(hosts.names)
            return hosts.dedicated_free.sum(axis=0)

        classes = classes_of(cloud.subset(np.arange(3)))
        by_class = classes.per_class("free CPUs", compute)
        assert classes.total(by_class) == cloud.dedicated_free.sum()
        return classes.for_each_host(by_class).tolist()

    assert free_cpus() == cloud.dedicated_free.sum(axis=0).tolist()
    assert asked == ["a", "c"]
    for position in (0, 1):
        cloud.book(request(pinned(3)), position)
        assert free_cpus() == cloud.dedicated_free.sum(axis=0).tolist()
    assert asked == ["a", "c", "a"]


def test_a_flavor_that_names_a_rack_tells_equal_hosts_apart():
    hosts = [host("a", rack="1"), host("b", rack="2"), host("c", cpus=6, rack="2")]
    in_rack = dataclasses.replace(
        pinned(2), name="racked", extra_specs={**pinned(2).extra_specs, "rack": "1"}
    )
    cloud, pipeline = Cloud(inventory(hosts, ("a", in_rack), ("b", pinned(2)))), build_pipeline()
    plain = pipeline.weights(cloud.subset(np.arange(3)), request(pinned(2))).tolist()
    cloud.keep_room_classes()
    assert pipeline.weights(cloud.subset(np.arange(3)), request(pinned(2))).tolist() == plain
    assert plain[0] != plain[1]
