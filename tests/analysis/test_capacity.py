"""headroom and explain."""

import dataclasses
import json

import pytest

from nfv_scheduler import explain, headroom, replay_trace, what_if
from nfv_scheduler.api.importing import import_cloud
from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import Cell, Host, PagePool
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.workload import Event, Trace
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.builders import GIB, group, host, inventory, pinned
from tests.random_clouds import random_case


@pytest.fixture(scope="module")
def real_cloud(samples):
    folder = samples / "cloud"
    return import_cloud([folder]), json.loads((folder / "truth.json").read_text())["observed"]


def test_headroom_is_what_a_real_cloud_booted(real_cloud):
    cloud, observed = real_cloud
    rooms = headroom(cloud, list(observed["how_many_more"])).flavors
    found = {
        each.flavor.name: {
            "booted": each.fits,
            "by_host": each.by_host,
            "placement_arithmetic": each.by_totals,
        }
        for each in rooms
    }
    assert found == observed["how_many_more"]


def test_losing_a_rack_ends_as_a_real_evacuation_did(real_cloud):
    cloud, observed = real_cloud
    (stock,) = what_if(cloud, racks=["a1"], policy="nova-default").outages
    assert [(each.server.id, each.destination) for each in stock.restarts] == [
        (each["id"], each["destination"]) for each in observed["evacuation_of_rack_a1"]
    ]
    assert [each.server.name for each in what_if(cloud, racks=["a1"]).outages[0].stranded] == [
        "hss-2",
        "pgw-u-4",
        "sbc-2",
    ]


@pytest.mark.parametrize("seed", range(12))
def test_headroom_equals_booting_until_no_valid_host(seed):
    policy = PRESETS["least-load"].with_setting("nfv_scheduler", "strict_small_pages", str(seed % 3 == 0))
    hosts, pipeline = replay_trace(*random_case(seed, events=15), policy).final, build_pipeline(policy)
    for name in (None, ("hard", "pairs", "racks")[seed % 3]):
        for room in headroom(hosts, group=name, policy=policy).flavors:
            cloud, request, booted = Cloud(hosts), Request("new", room.flavor, hosts.groups.get(name)), 0
            while len(passing := pipeline.passes(cloud, request).nonzero()[0]):
                cloud.book(request, passing[0])
                booted += 1
            assert room.fits == booted, room.flavor
            assert None not in room.limited_by


def test_pages_split_over_cells_are_explained_and_two_cells_are_offered():
    cells = tuple(
        Cell(n, 8 * GIB, 8, pages=(PagePool(4, 5 * GIB), PagePool(2048, 3 * GIB))) for n in range(2)
    )
    empty, text = inventory([Host("h", cells)]), "cpus=2,ram=2GiB,hw:mem_page_size=2MB"
    (room,) = headroom(empty, [text]).flavors
    assert (room.fits, room.limited_by) == (2, {"cell.pages": 1})
    result = explain(inventory(empty.hosts, ("h", room.flavor), ("h", room.flavor)), text)
    assert [fix.text for fix in result.fixes] == [
        "set hw:numa_nodes=2",
        "set hw:mem_page_size=any",
        "shrink the flavor to 1 GiB",
    ]


def test_each_single_fix_makes_the_replay_succeed():
    db, hosts = group("db", per_host=1), [host("h1", 3), host("h2", 9), host("h3", enabled=False)]
    cloud = inventory(hosts, ("h1", pinned(), db), ("h2", pinned(), db))
    result = explain(cloud, "cpus=4,ram=1GiB", group="db")
    assert [(fix.text, fix.host) for fix in result.fixes] == [("enable h3", "h3"), ("allow 2 per host", "h2")]
    assert result.causes["group.max_per_host"] == 2 and not result.fits
    enabled = dataclasses.replace(cloud, hosts=(*hosts[:2], host("h3")))
    for changed, rules, landed in (
        (enabled, db, "h3"),
        (cloud, dataclasses.replace(db, limits=Limits(2)), "h2"),
    ):
        trace = Trace((Event(0, "new", Request("new", pinned(4), rules)),))
        assert replay_trace(changed, trace).decisions[0].host == landed


def test_a_migration_is_offered_where_it_frees_a_cell():
    cloud = inventory([host("h1"), host("h2")], ("h1", pinned(3)), ("h2", pinned(4)))
    assert explain(cloud, "cpus=8,ram=1GiB").fixes[-1].text == "migrate s0 to h2"


def test_the_commands_lead_with_the_answer_and_mark_upper_bounds(cli, write):
    site = write(
        "site.yaml",
        "assumptions: [cells are split evenly]\nhosts: {name: h, count: 30, cells: {shared_cpus: 1, memory: 8GiB}}\n"
        "flavors: {nic: {vcpus: 1, ram: 4GiB, extra_specs: {'pci_passthrough:alias': 'vf:1'}}}",
    )
    out = cli("headroom", site).out
    assert out.startswith("60 more of nic fit.")
    assert "For nic this is an upper bound" in out and "This is an estimate: cells are split evenly" in out
    assert cli("headroom", site, "-f", "json").json()["headroom"][0]["by_host"]["h-30"] == 2
    refused = cli("explain", site, "--flavor", "cpus=1,ram=1GiB")
    assert refused.status == 1 and refused.out.startswith("cpus=1,ram=1GiB fits on none of 30 hosts.")
    assert "h-21" not in refused.out and cli("explain", site, "--flavor", "nic").status == 0
    assert "did you mean 'nic'?" in cli("explain", site, "--flavor", "nics").err
