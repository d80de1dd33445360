import collections
import dataclasses
import itertools
import random

import pytest

from nfv_scheduler import audit, plan
from nfv_scheduler.model.groups.group import Group, Limits, Redundancy
from nfv_scheduler.model.workload import Component, Workload
from tests.builders import host, inventory, pinned, racks

ONE_PLUS_ONE = Redundancy(1, 1)


def pair(name, cpus, replicas=2):
    group = Group(name, None, Limits(1), ONE_PLUS_ONE)
    return Component(name, pinned(cpus), replicas, group, ONE_PLUS_ONE)


def racks_used(result):
    rack_of = {machine.name: machine.rack for machine in result.before.hosts}
    used = collections.defaultdict(set)
    for placement in result.placements:
        used[placement.component].add(rack_of[placement.host])
    return used


@pytest.mark.parametrize("options", [{}, {"algorithm": "ilp"}, {"spare_hosts": 1}], ids=str)
def test_a_pair_takes_two_racks_on_as_few_hosts(options, caplog):
    result = plan(inventory(racks(a=["a1", "a2"], b=["b1", "b2"])), Workload((pair("hss", 4),)), **options)
    assert (racks_used(result)["hss"], result.hosts_used, caplog.messages) == ({"a", "b"}, 2, [])


def test_a_smaller_host_will_do_and_running_members_count():
    hss = pair("hss", 4, replicas=1)
    hosts = [*racks(a=["a1", "a2"]), host("b1", cpus=4, rack="b")]
    result = plan(inventory(hosts, ("a1", hss.flavor, hss.group)), Workload((hss,)))
    assert [placement.host for placement in result.placements] == ["b1"]


def test_a_rack_that_would_cost_a_host_is_a_warning(caplog):
    cloud = inventory(racks(a=["a1", "a2"], b=["b1"]), ("a1", pinned()), ("a2", pinned()))
    result = plan(cloud, Workload((pair("hss", 4),)))
    assert result.hosts_used == 2
    (warning,) = caplog.messages
    assert warning.startswith("hss: rack a holds 2 of its 2 servers, but with 1+1 it can lose only 1")


def test_components_that_share_a_group_are_each_spread():
    shared = Group("core", None, Limits(1))
    components = tuple(dataclasses.replace(pair(name, 8), group=shared) for name in ("mme", "hss"))
    result = plan(inventory(racks(a=["a1", "a2"], b=["b1", "b2"])), Workload(components))
    assert racks_used(result) == {"mme": {"a", "b"}, "hss": {"a", "b"}}


@pytest.mark.parametrize("seed", range(12))
def test_as_many_pairs_are_parted_as_brute_force_parts_and_the_rest_are_those_of_the_audit(seed, caplog):
    rng = random.Random(seed)
    hosts = [host(f"h{number}", rng.choice([8, 8, 12]), rack=rack) for number, rack in enumerate("aaabb")]
    sizes = [rng.randint(2, 6) for _ in range(3)]
    workload = Workload(tuple(pair(f"c{number}", size) for number, size in enumerate(sizes)))
    result = plan(inventory(hosts), workload)

    def cost(choice):
        load = collections.Counter()
        for size, two_hosts in zip(sizes, choice):
            load.update(dict.fromkeys(two_hosts, size))
        overfilled = any(cpus > hosts[index].dedicated_cpus for index, cpus in load.items())
        return overfilled, len(load), sum(hosts[one].rack == hosts[other].rack for one, other in choice)

    best = min(map(cost, itertools.product(itertools.combinations(range(len(hosts)), 2), repeat=len(sizes))))
    in_one_rack = {name for name, used in racks_used(result).items() if len(used) == 1}
    assert (False, result.hosts_used, len(in_one_rack)) == best
    assert {message.partition(":")[0] for message in caplog.messages} == in_one_rack
    after = dataclasses.replace(result.before, servers=result.servers)
    assert {finding.subject for finding in audit(after).findings} == in_one_rack
