"""Whether and how a server moves, as every command that lists moves must know."""

import dataclasses

import pytest

from nfv_scheduler import Method, audit, explain, export_moves, maintain, rebalance, to_json, what_if
from nfv_scheduler.model import mobility
from nfv_scheduler.model.devices.device import Alias, make_spec
from nfv_scheduler.model.groups.group import Group, Redundancy
from nfv_scheduler.model.groups.site_rules import Mobility
from nfv_scheduler.model.guests.request import Hints
from nfv_scheduler.model.host import Cell, Host, PagePool
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.moves.migration import Migration
from nfv_scheduler.moves.verifier import BrokenMove, MoveVerifier
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.builders import GIB, flavor, group, host, inventory, pinned, racks

ALIASES = {
    "roaming": Alias("roaming", (make_spec({"live_migratable": "true"}),)),
    "fixed": Alias("fixed", (make_spec({"vendor_id": "8086"}),)),
}
PAIR = Group("hss", "anti-affinity", redundancy=Redundancy.parse("1+1"))


@pytest.mark.parametrize(
    "fields, specs, methods",
    [
        ({}, {}, "live cold evacuate"),
        ({"status": "PAUSED"}, {}, "live"),
        ({"status": "shutoff"}, {}, "cold evacuate"),
        ({"status": "ERROR"}, {}, "evacuate"),
        ({"status": "SUSPENDED"}, {}, ""),
        ({"status": "VERIFY_RESIZE"}, {}, ""),
        ({"mobility": Mobility.COLD}, {}, "cold evacuate"),
        ({"mobility": Mobility.LIVE, "status": "SHUTOFF"}, {}, "evacuate"),
        ({"mobility": Mobility.NEVER}, {}, "evacuate"),
        ({}, {"pci_passthrough:alias": "roaming:1"}, "live cold evacuate"),
        ({}, {"pci_passthrough:alias": "roaming:1, fixed:1"}, "cold evacuate"),
        ({}, {"pci_passthrough:alias": "undefined:1"}, "cold evacuate"),
        ({}, {"accel:device_profile": "fpga"}, "evacuate"),
        ({}, {"hw:mem_encryption": "True"}, "cold evacuate"),
        ({}, {"hw:tpm_version": "2.0"}, "cold"),
        ({}, {"hw:tpm_version": "2.0", "hw:tpm_secret_security": "host"}, "live cold"),
    ],
)
def test_the_ways_in_which_a_server_can_move(fields, specs, methods):
    server = Server("s", "h", flavor(1, 1, specs), **fields)
    assert [method for method in Method if not mobility.refusal(server, method, ALIASES)] == methods.split()


def test_a_suspended_member_stays_and_its_peer_moves():
    db = group("db", policy="anti-affinity")
    asleep = Server("asleep", "h1", pinned(), db, status="SUSPENDED")
    cloud = inventory([host("h1"), host("h2")], asleep, Server("awake", "h1", pinned(), db))
    assert [move.server.name for move in rebalance(cloud).moves] == ["awake"]
    for drain in (False, True):
        [stranded] = what_if(cloud, hosts=["h1"], drain=drain).outages[0].stranded
        assert (stranded.server.name, stranded.cause) == ("asleep", "move.state")


def paged_cloud(*page_kib, **fields):
    def paged(name, size):
        return Host(name, (Cell(0, 32 * GIB, 8, pages=(PagePool(4, 16 * GIB), PagePool(size, 16 * GIB))),))

    large = flavor(2, 4, {"hw:cpu_policy": "dedicated", "hw:mem_page_size": "large"})
    hosts = [paged(f"h{number}", size) for number, size in enumerate(page_kib, 1)]
    return inventory(hosts, Server("upf", "h1", large, **fields))


@pytest.mark.parametrize(
    "pages, fields, expected",
    [
        ((2**20, 2048), {}, [("h2", "cold")]),
        ((2**20, 2048, 2**20), {}, [("h3", "live")]),
        ((2**20, 2048), {"mobility": Mobility.LIVE}, []),
    ],
    ids=["cold-if-need-be", "live-if-possible", "live-only"],
)
def test_a_live_move_keeps_the_page_size(pages, fields, expected):
    cloud = paged_cloud(*pages, **fields)
    restarts = what_if(cloud, hosts=["h1"], drain=True).outages[0].restarts
    assert [(move.destination, move.method) for move in restarts if move.destination] == expected
    plan = maintain(cloud, hosts=["h1"])
    assert [(move.destination, move.method) for move in plan.moves] == expected
    assert [blockage.cause for blockage in plan.blockages] == ([] if expected else ["move.page_size"])


def test_cold_spares_a_server_that_can_only_move_live():
    db = group("db", policy="anti-affinity")
    servers = (Server(name, "h1", pinned(), db, mobility=Mobility.LIVE) for name in "ab")
    result = rebalance(inventory([host("h1"), host("h2")], *servers))
    assert "--live-migration" in export_moves(result, cold=True)


def test_a_split_affinity_group_that_cannot_be_joined_is_left_alone():
    near = group("near", policy="affinity")
    servers = [(name, pinned(8), near) for name in ("h1", "h1", "h2")]
    result = rebalance(inventory([host("h1", 16), host("h2", 16)], *servers), time_limit=5)
    assert (result.moves, result.timed_out, len(result.remaining)) == ((), False, 1)
    assert len(audit(inventory([host("h1", 24), host("h2", 16)], *servers)).repairs) == 1


def test_the_answer_says_that_time_ran_out():
    db = group("db", policy="anti-affinity")
    cloud = inventory([host("h1"), host("h2")], ("h1", pinned(), db), ("h1", pinned(), db))
    document = to_json(rebalance(cloud, time_limit=1e-9))
    assert document["timed_out"] and "search.timed_out" in [note["code"] for note in document["notes"]]
    assert not rebalance(cloud).timed_out


@pytest.mark.parametrize("has_third_rack", [True, False])
def test_no_command_puts_a_pair_in_one_rack_while_another_has_room(has_third_rack):
    hosts = [host("a1", 24, rack="a"), *racks(b=["b1", "b2"], c=["c1"] if has_third_rack else [])]
    cloud = inventory(hosts, ("a1", pinned(8), PAIR), ("b1", pinned(8), PAIR))
    drained, plan = what_if(cloud, hosts=["a1"], drain=True), maintain(cloud, hosts=["a1"])
    fitted = rebalance(cloud, goal="fit", flavor=pinned(24))
    for moves in (
        drained.outages[0].restarts,
        plan.moves,
        fitted.moves,
        explain(cloud, pinned(24)).fixes[-1].moves,
    ):
        expected = ("c1", False) if has_third_rack else ("b2", True)
        assert [(move.destination, move.weakens_redundancy) for move in moves] == [expected]
    for result in (drained, plan, fitted):
        assert ("move.weakens_redundancy" in [note.code for note in result.notes]) != has_third_rack


def test_a_plan_keeps_the_hint_that_names_the_server_and_nova_does_not():
    shy = Server("shy", "h2", pinned(), hints=Hints(different_host=("named",)))
    cloud = inventory([host("h1"), host("h2")], Server("named", "h1", pinned()), shy)
    policy = PRESETS["nova-default"].with_setting(
        "filter_scheduler", "enabled_filters", "DifferentHostFilter"
    )
    assert not what_if(cloud, hosts=["h1"], drain=True, policy=policy).outages[0].stranded
    [blockage] = maintain(cloud, hosts=["h1"], policy=policy).blockages
    assert blockage.cause == "hint.different_host"


def test_explain_looks_past_the_hosts_that_could_never_hold_the_flavor():
    hosts = [*(host(f"small{n:02}", 20) for n in range(40)), host("big", 28)]
    fix = explain(inventory(hosts, ("big", pinned(16))), pinned(24)).fixes[-1]
    assert (fix.text, fix.host) == ("migrate s0 to small00", "big")


@pytest.mark.parametrize(
    "migration, fault",
    [
        (Migration(0, 1, 2, Method.LIVE), "it is on a1"),
        (Migration(0, 0, 3, Method.LIVE), "the filters refuse it"),
        (Migration(0, 0, 2, Method.LIVE), "at most 1 per rack"),
        (Migration(0, 0, 4, Method.EVACUATE), "its host is down"),
        (Migration(2, 3, 4, Method.LIVE), "that is SHUTOFF"),
        (Migration(3, 2, 4, Method.LIVE), "all on one host"),
    ],
)
def test_the_verifier_names_each_fault(migration, fault):
    db = group("db", rack=1)
    stopped = Server("stopped", "c1", pinned(8), status="SHUTOFF")
    servers = (
        ("a1", pinned(), db),
        ("b1", pinned(), db),
        stopped,
        ("b2", pinned(), group("near", policy="affinity")),
    )
    cloud = inventory(racks(a=["a1"], b=["b1", "b2"], c=["c1", "c2"]), *servers)
    # With placement alone in force, it is the verifier that must keep the groups' rules.
    pipeline = dataclasses.replace(build_pipeline(), filters=build_pipeline().filters[:1])
    MoveVerifier(cloud, pipeline, "spread").check(Migration(0, 0, 4, Method.LIVE))
    with pytest.raises(BrokenMove, match=fault):
        MoveVerifier(cloud, pipeline, "spread").check(migration)
