import collections
import dataclasses
import random

import pytest

from nfv_scheduler import compare, replay_trace
from nfv_scheduler.model.host import Resources
from nfv_scheduler.model.workload import Event, Trace
from nfv_scheduler.replay.resizing import Resizer
from nfv_scheduler.replay.smallest_fleet import boundary
from tests.builders import group, host, inventory, pinned, racks, request


def creates(flavors, in_group=None):
    return Trace(
        tuple(Event(n, f"v{n}", request(flavor, in_group, f"v{n}")) for n, flavor in enumerate(flavors))
    )


def smallest(cloud, trace, policy="nfv"):
    return compare(cloud, trace, policy, smallest_fleet=True)[0].smallest_fleet


def test_the_boundary_is_found_from_either_side():
    for answer in range(3, 20):
        for start in range(3, 20):
            assert boundary(lambda size, answer=answer: size >= answer, start, 3) == answer
    assert boundary(lambda size: True, 9, 3) == 3


def test_every_size_keeps_shapes_and_racks_in_proportion():
    hosts = [host(f"{rack}{n}", 16 if n < 2 else 8, rack=rack) for rack in "abc" for n in range(8)]
    resizer = Resizer(inventory(hosts))
    assert resizer.resized(24).hosts == tuple(hosts)
    for size in range(1, 60):
        fleet = resizer.resized(size).hosts
        assert len({member.name for member in fleet}) == size
        assert abs(sum(member.dedicated_cpus == 16 for member in fleet) - size / 4) < 1
        by_rack = collections.Counter(member.rack for member in fleet)
        assert all(abs(by_rack[rack] - size / 3) <= 1 for rack in "abc")


def test_hosts_with_servers_stay_and_their_copies_are_empty():
    hosts = [
        host("idle"),
        host("listed"),
        host("unlisted", used=Resources(pcpus=8)),
        host("off", enabled=False),
    ]
    cloud = inventory(hosts, ("listed", pinned(8)))
    assert [member.name for member in Resizer(cloud).resized(2).hosts] == ["listed", "unlisted", "off"]
    fleet = smallest(cloud, creates([pinned(8)] * 4))
    assert (fleet.hosts, fleet.cpus, fleet.hosts_in_use_at_start) == (6, 48, 2)


@pytest.mark.parametrize("policy", ["nova-default", "nfv"])
@pytest.mark.parametrize("seed", range(3))
def test_the_smallest_fleet_rejects_nobody_and_one_host_fewer_does(policy, seed):
    draw = random.Random(seed)
    trace = creates([pinned(draw.choice((2, 3, 7))) for _ in range(20)])
    fleet = smallest(inventory([host("model")]), trace, policy)
    enough, too_few = (
        replay_trace(inventory([host(f"h{n}") for n in range(count)]), trace, policy)
        for count in (fleet.hosts, fleet.hosts - 1)
    )
    assert not enough.rejected
    assert too_few.decisions[too_few.first_rejection] == fleet.rejection


def test_more_hosts_meet_a_limit_per_host_but_make_no_new_rack():
    cloud = inventory(racks(a=["a1"], b=["b1"]))
    assert smallest(cloud, creates([pinned()] * 5, group(per_host=1))).hosts == 5
    fleet = smallest(cloud, creates([pinned()] * 3, group(rack=1)))
    assert (fleet.hosts, fleet.rejection.name) == (None, "v2")


def test_with_no_host_in_service_there_is_no_fleet():
    cloud = inventory([dataclasses.replace(host("off"), up=False)])
    assert smallest(cloud, creates([pinned()])).hosts is None


def test_a_host_that_is_idle_only_by_now_does_not_prove_that_no_fleet_serves_an_affinity_group():
    near = group(policy="affinity")
    # On two hosts the third server joins the first, and takes the room of its peer.
    first = creates([pinned(4)], near).events
    others = [Event(n, f"v{n}", request(pinned(cpus), None, f"v{n}")) for n, cpus in ((1, 8), (2, 4))]
    trace = Trace((*first, *others, Event(3, "v1"), Event(4, "peer", request(pinned(4), near, "peer"))))
    fleet = smallest(inventory([host("model", 8)]), trace, "nova-default")
    assert (fleet.hosts, fleet.rejection.name) == (3, "peer")
    assert smallest(inventory([host("model", 8)]), creates([pinned(4)] * 3, near)).hosts is None
