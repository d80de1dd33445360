"""Small cases in which one rule alone decides the answer, so that switching it off cannot go unnoticed."""

import dataclasses

import pytest

from nfv_scheduler import audit, headroom, plan, replay_trace, verify_plan, what_if
from nfv_scheduler.model.host import Aggregate
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.workload import Component, Workload
from tests.builders import flavor, group, host, inventory, pinned, racks

TOGETHER = group("db", policy="affinity")


def test_audit_finds_a_policy_that_keeps_no_limit():
    cloud = inventory(racks(a=["a1"]), ("a1", pinned(), group(rack=1)))

    def mentions_the_filter(policy):
        return any("NfvResiliencyFilter" in finding.text for finding in audit(cloud, policy=policy).findings)

    assert mentions_the_filter("nova-default")
    assert not mentions_the_filter("nfv")


def test_headroom_of_a_new_affinity_group_is_that_of_one_host():
    cloud = dataclasses.replace(inventory([host("a"), host("b")]), groups={"db": TOGETHER})
    [room] = headroom(cloud, ["cpus=2,ram=1GiB"], group="db").flavors
    assert room.by_host == {"a": 4}


def test_audit_finds_an_affinity_group_on_two_hosts():
    cloud = inventory([host("a"), host("b")], ("a", pinned(), TOGETHER), ("b", pinned(), TOGETHER))
    assert [(finding.code, finding.subject) for finding in audit(cloud).findings] == [
        ("group.affinity", "db")
    ]


def test_verify_refuses_a_plan_that_splits_an_affinity_group():
    cloud = inventory([host("a"), host("b")])
    workload = Workload((Component("db", pinned(), 2, TOGETHER),))
    good = plan(cloud, workload)
    first, second = good.placements
    split = (dataclasses.replace(first, host="a"), dataclasses.replace(second, host="b"))
    bad = dataclasses.replace(good, placements=split, hosts_used=2)
    assert "group.affinity" in {fault.code for fault in verify_plan(cloud, workload, bad).faults}


@pytest.mark.parametrize("value", ["25", "100", "25.0", "fast", "fast nic", ""])
@pytest.mark.parametrize(
    "wanted",
    [
        *("25", "= 25", "= 26", "== 25", "!= 25", ">= 30", "<= 30", ">= fast", "= "),
        *("s== 25", "s!= 25", "s< 25", "s<= 25", "s> 25", "s>= 25"),
        *("<in> nic", "<all-in> fast nic", "<or> 100 <or> fast", "fast nic"),
    ],
)
def test_aggregate_metadata_is_matched_with_novas_operators(value, wanted):
    nova_operators = pytest.importorskip("nova.scheduler.filters.extra_specs_ops")
    try:
        expected = nova_operators.match(value, wanted)
    except ValueError:
        # Nova fails on a word where it wants a number, so no server boots there.
        expected = False
    cloud = inventory([host("a", aggregates=(Aggregate("nics", {"speed": value}),))])
    guest = flavor(1, 1, {"aggregate_instance_extra_specs:speed": wanted, "hw:cpu_policy": "dedicated"})
    replay = replay_trace(cloud, Workload((Component("vm", guest, 1, group()),)))
    assert bool(replay.accepted) == bool(expected)


def test_racks_come_from_the_metadata_key_that_the_policy_names():
    def in_row(name, row):
        return host(name, rack="stated", aggregates=(Aggregate(row, {"row": row}),))

    cloud = inventory([in_row("a", "one"), in_row("b", "one"), in_row("c", "two")])
    workload = Workload((Component("db", pinned(), 3, group(rack=1)),))
    by_row = PRESETS["nfv"].with_setting("nfv_scheduler", "rack_metadata_key", "row")
    assert replay_trace(cloud, workload).accepted == 1
    assert replay_trace(cloud, workload, by_row).accepted == 2
    assert [outage.hosts for outage in what_if(cloud, each="rack", policy=by_row).outages] == [
        ("a", "b"),
        ("c",),
    ]
