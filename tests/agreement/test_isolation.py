"""Every command keeps projects, images, zones and hints as a replay does, and a replay as Nova's classes do."""

import collections
import dataclasses
import functools

import pytest

from nfv_scheduler import InputError, headroom, plan, replay_trace, verify_plan, what_if
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.request import request_fields
from nfv_scheduler.model.workload import Component, Event, Trace, Workload
from tests.agreement.cases import SEEDS
from tests.random_policies import isolated_case

for_each_seed = pytest.mark.parametrize("seed", range(SEEDS // 2))


@functools.cache
def in_use(seed):
    """Return a cloud after half of its trace, the requests of the other half, and the policy."""
    empty, trace, policy = isolated_case(seed)
    inventory = replay_trace(empty, Trace(trace.events[:24]), policy).final
    later = [dataclasses.replace(request, group=None) for request in Trace(trace.events[24:]).requests]
    return inventory, later, policy


def boot(inventory, requests, policy):
    return replay_trace(
        inventory, Trace(tuple(Event(0, one.name, one) for one in requests)), policy
    ).decisions


def only(inventory, host):
    """Leave the other hosts in their aggregates and zones, but down."""
    hosts = tuple(dataclasses.replace(other, up=other.name == host) for other in inventory.hosts)
    return dataclasses.replace(inventory, hosts=hosts)


@for_each_seed
def test_both_engines_make_the_same_decisions(seed):
    pytest.importorskip("nova")
    case = isolated_case(seed)
    assert replay_trace(*case).decisions == replay_trace(*case, engine="nova").decisions


@for_each_seed
def test_headroom_is_what_boots(seed):
    inventory, requests, policy = in_use(seed)
    for request in requests[:5]:
        try:
            (room,) = headroom(
                inventory,
                request.flavor,
                zone=request.zone,
                project=request.project,
                image_properties=request.image.properties,
                policy=policy,
                **dataclasses.asdict(request.hints),
            ).flavors
        except InputError:
            continue  # It names a zone or a server that the cloud lacks.
        copies = [dataclasses.replace(request, name=f"copy-{number}") for number in range(room.fits + 1)]
        hosts = collections.Counter(decision.host for decision in boot(inventory, copies, policy))
        assert hosts == {**room.by_host, None: 1}


@for_each_seed
def test_each_boot_of_a_plan_is_taken_by_its_host(seed):
    inventory, requests, policy = in_use(seed)
    fitting = [request for request in requests if boot(inventory, [request], policy)[0].host][:3]
    components = [
        Component(replicas=1, **_component_fields(request, group=Group(request.name))) for request in fitting
    ]
    workload = Workload(tuple(components))
    result = plan(inventory, workload, policy=policy, time_limit=20)
    assert result.placements or not fitting
    assert bool(verify_plan(inventory, workload, result).faults) != result.fits
    for server in result.servers:
        assert boot(only(inventory, server.host), [server.request], policy)[0].host == server.host
        inventory = dataclasses.replace(inventory, servers=(*inventory.servers, server))


def _component_fields(request, **changes):
    return {name: value for name, value in request_fields(request, **changes).items() if name != "id"}


@for_each_seed
def test_a_lone_server_restarts_where_it_would_boot(seed):
    inventory, _, policy = in_use(seed)
    policy = policy.with_values("DEFAULT", "default_schedule_zone", [])
    for server in inventory.servers[-3:]:
        if server.group or server.zone not in (None, "east"):
            continue
        others = tuple(other for other in inventory.servers if other.host != server.host)
        (outage,) = what_if(
            dataclasses.replace(inventory, servers=(*others, server)), hosts=[server.host], policy=policy
        ).outages
        hosts = tuple(dataclasses.replace(host, up=host.name != server.host) for host in inventory.hosts)
        (decision,) = boot(
            dataclasses.replace(inventory, hosts=hosts, servers=others), [server.request], policy
        )
        assert outage.restarts[0].destination == decision.host
