"""A replay's figures, counted again from its decisions."""

import collections
import dataclasses
import importlib.util

import pytest

from nfv_scheduler import compare, replay_trace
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


def test_mean_hosts_are_weighted_by_time_or_else_by_event():
    cloud = inventory([host("a"), host("b")])
    events = create("one"), create("two"), delete("two"), create("refused", 9)
    timed = [dataclasses.replace(event, time=time) for event, time in zip(events, (10, 11, 19, 20))]
    assert replay(cloud, *timed).mean_hosts == pytest.approx((1 + 2 * 8 + 1) / 10)
    assert replay(cloud, *events).mean_hosts == (1 + 2 + 1 + 1) / 4
    assert replay(cloud, *events).rejected_cpus == 9


@pytest.mark.parametrize("seed", range(10))
def test_groups_in_one_rack_follow_from_the_servers_at_the_end(seed):
    result = replay_trace(*random_case(seed), "nova-pack")
    rack_of = {host.name: host.domain("rack") for host in result.final.hosts}
    by_group = collections.defaultdict(list)
    for server in result.final.servers:
        if server.group and server.group.keeps_apart:
            by_group[server.group.name].append(rack_of[server.host])
    several = [set(found) for found in by_group.values() if len(found) > 1]
    assert result.spread.groups == len(several)
    assert result.groups_in_one_rack == sum(len(found) == 1 and None not in found for found in several)


def test_a_group_leaves_the_count_when_it_is_down_to_one_member():
    pair = group(per_host=1)
    events = create("one", 1, pair), create("two", 1, pair), delete("two"), delete("one")
    timed = [dataclasses.replace(event, time=time) for event, time in zip(events, (0, 1, 4, 10))]
    spread = replay(inventory(racks(a=["a1", "a2"])), *timed).spread
    assert (spread.groups, spread.in_one_rack, spread.mean_share_in_one_rack) == (0, 0, pytest.approx(0.3))


def test_growth_copies_what_runs_after_the_trace_as_new_groups():
    pair = group(per_host=1)
    cloud = inventory([host("a"), host("b")], Server("gone", "a", pinned(5)))
    trace = Trace((delete("gone"), create("one", 2, pair), create("two", 2, pair)))
    for engine in ("builtin", "nova") if importlib.util.find_spec("nova") else ("builtin",):
        (result,) = compare(cloud, trace, "nfv", grow=True, engine=engine)
        assert (result.growth.servers, result.growth.cpus, result.growth.share) == (6, 12, 3)
        assert (result.accepted, result.rejected, len(result.final.servers)) == (2, 0, 2)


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
