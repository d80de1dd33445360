import dataclasses
import json
import os
import signal
import subprocess
import sys

import pytest

from nfv_scheduler import InputError, maintain, to_json, write_report
from nfv_scheduler.model.devices.device import DevicePool
from nfv_scheduler.model.devices.port import parse_port
from nfv_scheduler.model.groups.site_rules import Mobility
from nfv_scheduler.model.host import Aggregate, Resources
from nfv_scheduler.model.inventory import CellClaim, Server
from nfv_scheduler.moves.maintenance import search
from tests.builders import group, host, inventory, pinned, racks
from tests.moves.clouds import busy_cloud
from tests.moves.replaying import check_waves


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(search, "_PATIENCE", 8)
    monkeypatch.setattr(search, "_PATIENCE_AT_THE_BOUND", 3)


@pytest.mark.parametrize("seed", range(8))
def test_every_wave_is_empty_and_every_move_would_boot(seed):
    cloud, parallel, upgrade = busy_cloud(seed, hosts=7, boots=14 + seed % 4), (None, 2)[seed % 2], seed > 3
    result = maintain(cloud, parallel=parallel, upgrade=upgrade)
    assert sorted(check_waves(cloud, result)) == [host.name for host in cloud.hosts]
    assert max(len(wave.hosts) for wave in result.waves) <= (parallel or 7)
    finished = set()
    for wave in result.waves if upgrade else ():
        assert all(move.destination in finished for move in wave.moves if move.server.host in finished)
        finished.update(wave.hosts)


@pytest.mark.parametrize("full_hosts, parallel, waves", [(3, None, 2), (4, None, 3), (5, None, 6), (1, 2, 3)])
def test_the_waves_meet_the_bound(full_hosts, parallel, waves):
    cloud = inventory([host(f"h{n}") for n in range(6)], *((f"h{n}", pinned(8)) for n in range(full_hosts)))
    result = maintain(cloud, parallel=parallel)
    assert (len(result.waves), result.lower_bound, len(result.moves)) == (waves, waves, full_hosts)


def test_a_group_that_needs_most_hosts_raises_the_bound():
    db = group(per_host=1)
    cloud = inventory([host(f"h{n}") for n in range(4)], *((f"h{n}", pinned(), db) for n in range(3)))
    assert maintain(cloud).lower_bound == len(maintain(cloud).waves) == 4


def test_a_smaller_server_makes_way():
    hosts = [host("h1"), host("h2"), host("h3")]
    result = maintain(inventory(hosts, ("h1", pinned(8)), ("h2", pinned(2)), ("h3", pinned(4))), hosts="h1")
    assert [(move.server.name, move.reason) for move in result.moves] == [
        ("s1", "makes room"),
        ("s0", "empties h1"),
    ]


@pytest.mark.parametrize(
    "server, host_fields, cause",
    [
        ({"status": "SUSPENDED"}, {}, "move.state"),
        ({"mobility": Mobility.NEVER}, {}, "move.site_rule"),
        ({"group": group(policy="affinity")}, {}, "group.affinity"),
        ({"zone": "edge"}, {"zone": "edge"}, "host.zone"),
        ({"flavor": pinned(12)}, {}, "host.pcpus"),
        ({}, {"up": False}, "move.source_down"),
        ({}, {"used": Resources(memory_mib=1)}, "host.unlisted_servers"),
    ],
)
def test_a_blocked_host_is_explained_and_the_others_go_ahead(server, host_fields, cause):
    stuck = dataclasses.replace(Server("stuck", "h1", pinned()), **server)
    cloud = inventory([host("h1", 16, **host_fields), host("h2"), host("h3")], stuck, ("h2", pinned()))
    result = maintain(cloud)
    [blockage] = result.blockages
    assert (blockage.host, blockage.cause) == ("h1", cause)
    assert (blockage.server and blockage.server.name) == (
        None if cause == "host.unlisted_servers" else "stuck"
    )
    assert {name for wave in result.waves for name in wave.hosts} == {"h2", "h3"}


def test_a_device_in_the_wrong_cell_is_found_out():
    """The quick model counts a host's devices, and not their cells, so its first plan fails the verifier."""

    def with_nic(name):
        return host(name, cells=2, devices=(DevicePool(4, cell=0, physnet="left"),))

    upf = Server("upf", "h1", pinned(4), ports=(parse_port("left:direct:required"),))
    hosts = [with_nic("h1"), with_nic("h2"), with_nic("h3")]
    in_the_way = Server("fixed", "h2", pinned(8), cells=(CellClaim(0),), status="SUSPENDED")
    best_fit = Server("half", "h2", pinned(4), cells=(CellClaim(1),))
    result = maintain(inventory(hosts, upf, in_the_way, best_fit), hosts=["h1"])
    assert [move.destination for move in result.moves] == ["h3"]


def test_hosts_racks_and_aggregates_add_up():
    hosts = [*racks(a=["a1", "a2"], b=["b1", "b2"]), host("gpu", aggregates=(Aggregate("fast"),))]
    result = maintain(inventory(hosts), hosts=["b1"], racks=["a"], aggregates=["fast"])
    assert [wave.hosts for wave in result.waves] == [("a1", "a2", "b1", "gpu")]
    with pytest.raises(InputError, match="did you mean 'fast'"):
        maintain(inventory(hosts), aggregates=["fats"])


def test_hosts_that_time_left_out_are_listed():
    result = maintain(busy_cloud(0, hosts=4, boots=6), time_limit=1e-9)
    assert result.timed_out and not result.waves
    assert [blockage.cause for blockage in result.blockages] == ["search.timed_out"] * 4


def test_ctrl_c_gives_the_best_plan_so_far():
    cloud, handler = (
        busy_cloud(1, hosts=7, boots=18),
        signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        result = maintain(cloud, progress=lambda *_: os.kill(os.getpid(), signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert result.timed_out and result.waves
    check_waves(cloud, result)


def test_the_command_and_its_page(cli, examples, tmp_path):
    done = cli("maintain", "cloud.yaml", "--rack", "rack-3", "-f", "json")
    assert (done.status, done.json()["blocked"]) == (0, [])
    assert {"server", "source", "destination", "method"} <= set(done.json()["waves"][-1]["moves"][0])
    cloud = inventory(racks(**{"<b>": ["h1", "h2", "h3"]}), Server("s", "h1", pinned(), status="ERROR"))
    write_report(maintain(cloud), tmp_path / "waves.html")
    page = (tmp_path / "waves.html").read_text()
    assert "The waves, rack by rack" in page and "1 host cannot be emptied" in page and "<b>" not in page


def test_a_generated_cloud_passes_the_independent_checker(shared, tmp_path):
    cloud, plan = tmp_path / "cloud.yaml", tmp_path / "plan.json"
    subprocess.run([sys.executable, shared / "tools/make_clouds.py", "7", "30", "0.8", cloud], check=True)
    plan.write_text(json.dumps(to_json(maintain(cloud, parallel=3))))
    command = [sys.executable, shared / "tools/check_moves.py", "maintain", cloud, plan, "3"]
    assert json.loads(subprocess.check_output(command))["blocked"] == 0


def test_the_telco_cloud_under_a_policy_that_confines_a_project(shared):
    folder = shared / "samples/telco-cloud"
    result = maintain(folder / "cloud.yaml", racks=["r1", "r2"], policy=folder / "nova.conf")
    assert result.waves and {blockage.server.project for blockage in result.blockages if blockage.server} <= {
        "ims"
    }
    assert any("Its own host would refuse it today" in blockage.text for blockage in result.blockages)


def test_the_telco_cloud(shared):
    result = maintain(shared / "samples/telco-cloud/cloud.yaml", parallel=6)
    assert (len(result.waves), result.lower_bound, result.blocked) == (20, 20, ())
    assert {move.server.flavor.name for move in result.moves if move.method == "cold"} == {"secgw"}
