"""audit, what-if and rebalance."""

import dataclasses
import itertools
import random

import pytest

from nfv_scheduler import audit, rebalance, what_if
from nfv_scheduler.formats import output
from nfv_scheduler.formats.inventory.writers.inventory_writer import inventory_document
from nfv_scheduler.model.host import Cell, Host, PagePool
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.policies.presets import PRESETS
from tests.builders import GIB, flavor, group, host, inventory, pinned, racks


def faults(cloud):
    return {
        (
            each.code,
            each.subject,
            each.hosts[0]
            if "host" in each.code or "cell" in each.code
            else cloud.hosts[int(each.hosts[0][1:])].rack,
        )
        for each in audit(cloud).findings
    }


def after(cloud, moves):
    hosts = {move.server.name: move.destination for move in moves}
    servers = (dataclasses.replace(each, host=hosts.get(each.name, each.host)) for each in cloud.servers)
    return dataclasses.replace(cloud, servers=tuple(servers))


def careless_cloud(seed):
    draw = random.Random(seed)
    groups = [group("hosts", per_host=1), group("racks", rack=2), group("both", per_host=1, rack=1), None]
    hosts = [host(f"h{n}", 8, rack="abc"[n % 3]) for n in range(6)]
    servers = [
        (f"h{draw.randrange(4)}", pinned(draw.randint(1, 3)), each) for each in groups for _ in range(3)
    ]
    return inventory(hosts, *servers)


def test_three_members_on_one_host_are_named_and_take_two_moves():
    db = group("db", rack=1)
    result = audit(inventory(racks(a=["h1"], b=["h2"], c=["h3"]), *[("h1", pinned(), db)] * 3))
    assert result.findings[0].text.startswith("group db: 3 members in rack a, where the limit is 1: 3 > 1")
    assert sorted(move.destination for move in result.repairs) == ["h2", "h3"]


@pytest.mark.parametrize("seed", range(15))
def test_every_prefix_of_the_moves_keeps_the_rules_that_held(seed):
    cloud = careless_cloud(seed)
    for goal in ("repair", "consolidate"):
        result = rebalance(cloud, goal=goal)
        states = [faults(after(cloud, result.moves[:count])) for count in range(len(result.moves) + 1)]
        assert all(later <= earlier for earlier, later in itertools.pairwise(states))
        if goal == "repair":
            assert states[0] and not states[-1] and result.bound <= len(result.moves) <= result.bound + 2
        else:
            assert not {each.host for each in result.final.servers} & set(result.emptied)


def test_room_is_made_when_no_host_has_it():
    db = group("db", per_host=1)
    hosts = [host("h1"), host("h2", 4), host("h3", 2)]
    result = rebalance(inventory(hosts, ("h1", pinned(4), db), ("h1", pinned(4), db), ("h2", pinned(1))))
    assert [(move.server.name, move.destination) for move in result.moves] == [("s2", "h3"), ("s0", "h2")]
    assert rebalance(result.final).moves == ()


def test_consolidation_keeps_to_its_budget():
    servers = [(f"h{n}", pinned()) for n, count in enumerate([3, 1, 2, 1]) for _ in range(count)]
    cloud = inventory([host(f"h{n}") for n in range(4)], *servers)
    for moves, emptied in ((1, 1), (3, 2), (4, 3), (None, 3)):
        result = rebalance(cloud, goal="consolidate", max_moves=moves)
        assert len(result.emptied) == result.bound == emptied and len(result.moves) <= (moves or 4)


def test_overfilled_cells_and_floating_guests_on_huge_pages():
    paged = Host("paged", (Cell(0, 16 * GIB, 0, 4, pages=(PagePool(4, 4 * GIB), PagePool(2048, 12 * GIB))),))
    found = audit(
        inventory([host("full", 4), paged], ("full", pinned(3)), ("full", pinned(3)), ("paged", flavor(1, 6)))
    )
    assert [each.text for each in found.findings] == [
        "cell 0 of full is overfilled: dedicated CPUs short by 2",
        "paged is overfilled: memory outside huge pages short by 2 GiB",
    ]


def test_a_quorum_in_one_rack_is_found_once_its_redundancy_is_known():
    hss = group("hss", policy="anti-affinity")
    cloud = inventory(
        racks(a=["a1", "a2"], b=["b1"]), *((name, pinned(), hss) for name in ("a1", "a2", "b1"))
    )
    assert not audit(cloud).findings
    (finding,) = audit(cloud, redundancy={"hss": "2+1"}).findings
    assert finding.text == "group hss: losing rack a leaves 1 of 3, and 2+1 needs 2 (s0, s1)"


@pytest.mark.parametrize(
    "section, option, value, flagged",
    [
        ("nfv_scheduler", "gamma", "0.5", []),
        ("scheduler", "max_placement_results", "2", ["max_placement_results"]),
        ("filter_scheduler", "host_subset_size", "3", ["host_subset_size"]),
        ("nfv_scheduler", "reservations", "false", ["reservations"]),
        (
            "filter_scheduler",
            "available_filters",
            "nova.scheduler.filters.all_filters",
            ["available_filters"],
        ),
        (
            "filter_scheduler",
            "weight_classes",
            "nfv_scheduler.nova.weighers.all_weighers,nova.scheduler.weights.ram.RAMWeigher",
            ["ram_weight_multiplier"],
        ),
    ],
)
def test_settings_that_defeat_the_plug_ins(section, option, value, flagged):
    found = audit(
        inventory(racks(a=["a1", "a2", "a3"])), policy=PRESETS["nfv"].with_setting(section, option, value)
    )
    assert [each.subject for each in found.findings] == flagged


def test_two_drained_members_never_share_a_destination():
    db, hosts = group("db", per_host=1), [host("h1"), host("h2"), host("h3", 64)]
    servers = [("h1", pinned(), db), ("h2", pinned(), db)]
    for spare, destinations in (([], {"h3", None}), ([host("h4")], {"h3", "h4"})):
        (outage,) = what_if(inventory(hosts + spare, *servers), hosts=["h1", "h2"], drain=True).outages
        assert {each.destination for each in outage.restarts} == destinations


def test_another_order_that_saves_more_is_reported():
    cloud = inventory(
        [host("lost"), host("other", 4)], ("lost", pinned(4)), ("lost", pinned(2)), ("lost", pinned(2))
    )
    (outage,) = what_if(cloud, hosts=["lost"]).outages
    assert len(outage.stranded) == 2 and outage.stranded[0].nearest_miss.startswith("other: dedicated CPUs")
    assert [(each.server.name, each.destination) for each in outage.better_order] == [
        ("s1", "other"),
        ("s2", "other"),
        ("s0", None),
    ]


def test_exit_statuses_and_commands(cli, write):
    def saved(cloud):
        return write("cloud.yaml", output.yaml_text(inventory_document(cloud)))

    cloud = careless_cloud(0)
    assert cli("audit", saved(cloud)).status == 1
    printed = cli("rebalance", saved(cloud))
    assert printed.status == 0 and "server migrate --live-migration --host=h" in printed.out
    script = cli("rebalance", saved(cloud), "--export", "shell", "--cold").out
    assert script.count("migration confirm") == script.count("\narrived s") == len(rebalance(cloud).moves)
    assert cli("audit", saved(rebalance(cloud).final)).out.startswith("No finding among 12 servers")
    each = cli("what-if", saved(cloud), "--each", "rack", "-f", "json")
    assert (each.status, len(each.json()["outages"])) == (1, 3)
    assert "did you mean 'h1'" in cli("what-if", saved(cloud), "--host", "h1x").err


@pytest.mark.parametrize(
    "scheme, statuses, is_up, text",
    [
        ("1+1", ["ACTIVE", "ACTIVE"], True, None),
        ("1+1", ["ACTIVE"], True, "1 of 1 run and 1+1 needs 1"),
        ("3+1", ["ACTIVE", "ACTIVE"], True, "2 of 2 run and 3+1 needs 3"),
        ("1+1", ["ACTIVE", "ERROR"], True, "1 of 2 run"),
        ("1+1", ["ACTIVE", "ACTIVE"], False, "1 of 2 run"),
    ],
)
def test_a_group_that_has_already_lost_its_backup(scheme, statuses, is_up, text):
    members = [
        Server(f"db-{n}", f"h{n}", pinned(), group("db"), status=each) for n, each in enumerate(statuses)
    ]
    found = audit(inventory([host("h0"), host("h1", up=is_up)], *members), redundancy={"db": scheme}).findings
    assert [(each.code, text in each.text) for each in found] == [("redundancy.lost", True)] * bool(text)


def test_an_idle_host_is_opened_to_empty_several_but_unlisted_servers_keep_theirs():
    busy = Host("busy", (Cell(0, 8 * GIB, 4, used_dedicated_cpus=2),))
    hosts = [host("a", 2), host("b", 2), host("c", 2), busy, host("big")]
    result = rebalance(
        inventory(hosts, *((name, pinned(2)) for name in ("a", "b", "c", "busy"))), goal="consolidate"
    )
    assert (result.emptied, result.opened) == (("a", "b", "c"), ("big",))
