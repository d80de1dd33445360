"""A replay's figures, counted again from its decisions."""

import collections

import pytest

from nfv_scheduler import replay_trace
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.workload import Event, Trace
from tests.builders import group, host, inventory, pinned, racks, request
from tests.random_clouds import random_case


def create(name, cpus=8, in_group=None):
    return Event(0, name, request(pinned(cpus), in_group, name))


def delete(name):
    return Event(0, name)


def replay(cloud, *events, policy="nfv"):
    return replay_trace(cloud, Trace(events), policy)


@pytest.mark.parametrize("seed", range(10))
def test_the_figures_follow_from_the_decisions(seed):
    cloud, trace = random_case(seed)
    result = replay_trace(cloud, trace)
    chosen = {decision.name: decision.host for decision in result.decisions}
    running = {server.name: server.host for server in cloud.servers}
    never_idle = {host.name for host in cloud.hosts if host.has_unlisted_servers}
    peak = len(never_idle.union(running.values()))
    for event in trace.events:
        if not event.request:
            running.pop(event.name, None)
        elif chosen[event.name]:
            running[event.name] = chosen[event.name]
        peak = max(peak, len(never_idle.union(running.values())))
    assert result.peak_hosts == peak
    assert {server.name: server.host for server in result.final.servers} == running
    assert result.rejected == collections.Counter(chosen.values())[None] == sum(result.reasons.values())


def test_a_delete_frees_its_room():
    result = replay(inventory([host("a")]), create("one"), create("two"), delete("one"), create("three"))
    assert [decision.host for decision in result.decisions] == ["a", None, "a"]
    assert result.first_rejection == 1


def test_deleting_a_rejected_server_frees_nothing():
    result = replay(inventory([host("a")]), create("one"), create("two"), delete("two"), create("three"))
    assert [decision.host for decision in result.decisions] == ["a", None, None]


@pytest.mark.parametrize("name", ["old", "its-id"])
def test_a_server_of_the_inventory_is_deleted_by_name_or_id(name):
    cloud = inventory([host("a")], Server("old", "a", pinned(8), id="its-id"))
    result = replay(cloud, delete(name), create("new"))
    assert [server.name for server in result.final.servers] == ["new"]


@pytest.mark.parametrize("policy, accepted, breaks", [("nova-default", 2, 1), ("nfv", 1, 0)])
def test_a_limit_that_the_policy_does_not_keep_is_counted(policy, accepted, breaks):
    pair = group(rack=1)
    cloud = inventory(racks(a=["a1", "a2"]))
    result = replay(cloud, create("one", 1, pair), create("two", 1, pair), policy=policy)
    assert (result.accepted, result.limit_breaks) == (accepted, breaks)


def test_cpus_that_no_flavor_of_the_trace_fits_are_waste():
    # Two cells of 8 keep 2 CPUs each; the idle host is no waste.
    cloud = inventory([host("a", cells=2), host("idle")])
    result = replay(cloud, create("one", 6), create("two", 6), policy="nova-pack")
    assert result.waste.stranded_cpus == 4
