"""Where counting says whom an outage strands, restarting its servers says the same."""

import pytest

from nfv_scheduler import Aggregate, Policy, replay_trace, to_text, what_if
from tests.builders import flavor, group, host, inventory, pinned
from tests.random_clouds import random_case


def assert_same_but_for_destinations(cloud, each):
    counted, simulated = what_if(cloud, each=each, destinations=False), what_if(cloud, each=each)
    assert [outage.groups for outage in counted.outages] == [outage.groups for outage in simulated.outages]
    assert to_text(counted) == to_text(simulated)
    for one, other in zip(counted.outages, simulated.outages):
        assert [restart.server for restart in one.stranded] == [restart.server for restart in other.stranded]
    return sum(outage.sure_of_a_host for outage in counted.outages)


def test_on_random_clouds():
    clouds = [replay_trace(*random_case(seed, hosts=20, events=25)).final for seed in range(8)]
    assert sum(assert_same_but_for_destinations(cloud, "host") for cloud in clouds) > 10


@pytest.mark.parametrize("spare_hosts, is_proven", [(1, False), (2, True)])
def test_each_restart_may_use_up_a_host(spare_hosts, is_proven):
    hosts = [host("full", cpus=4), *(host(f"spare-{n}", cpus=2) for n in range(spare_hosts))]
    cloud = inventory([*hosts, host("big", cpus=1)], ("full", pinned(2)), ("full", pinned(2)))
    # The lost host is subtracted although it has no room, so the proof needs one more than the restarts do.
    roomier = inventory([*hosts, host("more", cpus=2)], ("full", pinned(2)), ("full", pinned(2)))
    assert not assert_same_but_for_destinations(cloud, "host")
    assert bool(assert_same_but_for_destinations(roomier, "host")) == is_proven


def test_a_server_that_fits_nowhere_is_stranded_by_counting():
    hosts = [host("big", cpus=16), *(host(f"small-{n}", cpus=4) for n in range(6))]
    cloud = inventory(hosts, ("big", pinned(8), group(per_host=2)), ("big", pinned(2)))
    assert assert_same_but_for_destinations(cloud, "host") == 1
    [stranded] = what_if(cloud, each="host", destinations=False).outages[0].restarts
    assert (stranded.server.flavor.vcpus, stranded.destination) == (
        8,
        None,
    ) and "need 8" in stranded.nearest_miss


def test_a_limit_closes_the_racks_of_the_other_members():
    hosts = [host(f"{rack}{n}", rack=rack) for rack in "ab" for n in range(6)]
    pair = group(rack=1)
    cloud = inventory(hosts, ("a0", pinned(), pair), ("b0", pinned(), pair))
    assert not assert_same_but_for_destinations(cloud, "rack")
    assert all(outage.stranded for outage in what_if(cloud, each="rack", destinations=False).outages)


def test_a_host_that_fails_the_whole_request_may_be_dropped_before_it_does():
    def rated(name, speed):
        return host(name, aggregates=(Aggregate(name, {"speed": speed}),))

    fast, pair = (
        flavor(1, 1, {"hw:cpu_policy": "dedicated", "speed": ">= 10"}),
        group(per_host=1, policy="anti-affinity"),
    )
    hosts = [rated("lost", "10"), rated("peer", "slow"), rated("spare", "10")]
    cloud = inventory(hosts, ("lost", fast, pair), ("peer", pinned(), pair))
    filters = "ServerGroupAntiAffinityFilter,AggregateInstanceExtraSpecsFilter,NUMATopologyFilter"
    policy = Policy("nova.conf", (("filter_scheduler", "enabled_filters", filters),))
    for destinations in (True, False):
        assert not what_if(cloud, each="host", policy=policy, destinations=destinations).outages[0].stranded
