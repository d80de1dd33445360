"""The questions follow the policy that they are given, or say where they cannot."""

import dataclasses

import pytest

from nfv_scheduler import audit, explain, headroom, rebalance, replay_trace, what_if
from nfv_scheduler.model.host import Aggregate
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.workload import Event, Trace
from tests.builders import flavor, group, host, inventory, pinned, racks, request

STRICT = flavor(1, 1, {"hw:cpu_policy": "dedicated", "nfv:max_per_host": "1"}, name="strict")


def codes(result):
    return [note.code for note in result.notes]


def with_filters(names, preset="nfv"):
    return PRESETS[preset].with_setting("filter_scheduler", "enabled_filters", names)


def test_equal_hosts_with_different_aggregate_limits_are_counted_apart():
    dense = Aggregate("dense", {"max_instances_per_host": "4"})
    cloud = inventory(
        [host("a", aggregates=(dense,)), host("b", aggregates=(Aggregate("other", {"ssd": "1"}),))]
    )
    policy = with_filters("AggregateNumInstancesFilter").with_setting(
        "filter_scheduler", "max_instances_per_host", "2"
    )
    assert headroom(cloud, pinned(), policy=policy).flavors[0].by_host == {"a": 4, "b": 2}


def test_an_affinity_group_gets_the_room_of_the_host_that_its_first_member_picks():
    cloud, pair = inventory([host("small", 4, 8), host("large", 16)]), group(policy="affinity")
    for policy, by_host in (("nova-pack", {"small": 2}), ("nova-default", {"large": 8})):
        assert headroom(cloud, pinned(2), group=pair, policy=policy).flavors[0].by_host == by_host


def test_a_policy_that_keeps_no_rack_limit_is_followed_and_named():
    db = group("db", policy="soft-anti-affinity", rack=1)
    cloud = inventory(racks(a=["a1", "a2"], b=["b1", "b2"]))
    stock, ours = (headroom(cloud, pinned(2), group=db, policy=name) for name in ("nova-default", "nfv"))
    assert (stock.flavors[0].fits, ours.flavors[0].fits, ours.notes) == (16, 2, ())
    assert "does not keep the rule of group db: at most 1 per rack" in stock.notes[0].text
    assert codes(explain(cloud, pinned(), group=db, policy="nova-default")) == ["policy.rule_not_kept"]
    running = inventory(cloud.hosts, ("a1", pinned(), db))
    assert codes(what_if(running, hosts=["a1"], policy="nova-default")) == ["policy.rule_not_kept"]


def test_a_limit_that_stock_nova_keeps_needs_no_note():
    assert (
        headroom(inventory([host("h")]), pinned(), group=group(per_host=2), policy="nova-default").notes == ()
    )


@pytest.mark.parametrize(("lines", "zone"), [("", "nova"), ("default_availability_zone = main", "main")])
def test_hosts_in_no_zone_share_the_default_one(write, lines, zone):
    policy = write(
        "nova.conf",
        f"[DEFAULT]\n{lines}\n[filter_scheduler]\nenabled_filters = NfvResiliencyFilter\n"
        "available_filters = nfv_scheduler.nova.filters.all_filters\n",
    )
    cloud, db = inventory([host("h1"), host("h2"), host("h3", zone=zone)]), group(availability_zone=2)
    assert headroom(cloud, pinned(), group=db, zone=zone, policy=policy).flavors[0].fits == 2
    trace = Trace(tuple(Event(0, f"db-{n}", request(group=db, name=f"db-{n}")) for n in range(3)))
    final = replay_trace(cloud, trace, policy).final
    assert len(final.servers) == 2
    assert not [
        finding for finding in audit(final, policy=policy).findings if finding.code.startswith("group")
    ]


def test_every_question_names_a_filter_that_is_not_modelled():
    cloud = inventory([host("h1"), host("h2")], ("h1", pinned()))
    policy = with_filters("MetricsFilter,NUMATopologyFilter")
    for result in (
        headroom(cloud, policy=policy),
        explain(cloud, pinned(), policy=policy),
        audit(cloud, policy=policy),
        what_if(cloud, hosts=["h1"], policy=policy),
        rebalance(cloud, policy=policy),
    ):
        assert codes(result) == ["policy.filter_not_modelled"]


def test_a_random_choice_is_named_only_where_the_answer_rests_on_it():
    cloud = inventory([host("h1"), host("h2")])
    policy = PRESETS["nfv"].with_setting("filter_scheduler", "host_subset_size", "2")
    assert codes(headroom(cloud, pinned(), policy=policy)) == []
    assert codes(headroom(cloud, pinned(), group=group(policy="affinity"), policy=policy)) == [
        "policy.random_choice"
    ]


def test_notes_reach_every_form_of_output(cli, examples, write):
    policy = write("nova.conf", "[filter_scheduler]\nenabled_filters = MetricsFilter\n")
    command = ("headroom", "site.yaml", "--policy", policy)
    assert "MetricsFilter is not modelled" in cli(*command).out
    assert "MetricsFilter is not modelled" in cli(*command, "-f", "csv").err
    assert cli(*command, "-f", "json").json()["notes"][0]["code"] == "policy.filter_not_modelled"


def test_an_audit_gets_through_a_policy_that_nova_could_not_start_with():
    policy = with_filters("NfvNUMAFilter", "nova-default")
    result = audit(inventory([host("h1")]), policy=policy)
    assert codes(result) == ["policy.not_applied"]
    assert "setting.available_filters" in [finding.code for finding in result.findings]


def test_one_members_stricter_limit_binds_moves_and_is_named_for_boots():
    db = group("db", policy="soft-affinity")
    cloud = inventory([host("h1"), host("h2", 7)], ("h1", pinned(), db), ("h2", STRICT, db))
    assert codes(headroom(cloud, pinned(), group="db")) == ["group.stricter_member"]
    assert codes(what_if(cloud, hosts=["h1"])) == ["group.stricter_member"]
    assert rebalance(cloud, goal="consolidate").moves == ()
    assert "fix.migrate" not in [fix.code for fix in explain(cloud, pinned(8)).fixes]
    alone = dataclasses.replace(cloud, servers=cloud.servers[:1])
    assert "fix.migrate" in [fix.code for fix in explain(alone, pinned(8)).fixes]


def test_moves_keep_group_rules_that_the_policy_does_not():
    db = group("db", policy="soft-anti-affinity", rack=1)
    hosts = (host("rackless", gib=512), *racks(a=["a1"], b=["b1"]))
    result = rebalance(inventory(hosts, ("a1", pinned(), db), ("a1", pinned(), db)), policy="nova-default")
    assert ([move.destination for move in result.moves], result.remaining) == (["b1"], ())
