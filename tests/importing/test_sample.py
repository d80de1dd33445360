"""A real cloud's exports, in every form, against its ground truth and what really booted on it."""

import collections
import dataclasses
import json
import re

import pytest

from nfv_scheduler import InputError, import_cloud, import_history, replay_trace
from nfv_scheduler.formats.inventory.inventory_reader import read_inventory
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.workload import Event, Trace
from nfv_scheduler.scheduling.cloud import Cloud

LISTINGS = ("hypervisor-list", "compute-service-list", "aggregate-list", "project-list", "server-group-list")


def exports(sample, form="json", **replaced):
    """One file of each kind. A keyword replaces a kind's files, or with None drops them."""
    kinds = {
        **{name: f"cli/{name}.{form}" for name in LISTINGS},
        "flavors": f"cli/flavor-list-all.{form}",
        "servers": f"cli/server-list.{form}",
        "providers": f"cli/providers/*-inventory.{form}",
        "traits": "cli/providers/*-traits.json",
        "rules": "sql/server_groups.tsv",
        "host_cells": "sql/compute_nodes.tsv",
        "server_cells": "sql/instance_numa.tsv",
    } | replaced
    return [path for pattern in kinds.values() if pattern for path in sorted(sample.glob(pattern))]


@pytest.fixture(scope="module")
def whole(sample):
    return undated(import_cloud(sample))


def undated(inventory):
    """Only some exports tell when a server was created."""
    lists = {"servers": inventory.servers, "unplaced": inventory.unplaced}
    for key, servers in lists.items():
        lists[key] = tuple(dataclasses.replace(server, created=None) for server in servers)
    return dataclasses.replace(inventory, **lists)


def more_of(inventory, name):
    requests = (Request(f"new-{number}", inventory.flavors[name]) for number in range(30))
    trace = Trace(tuple(Event(0, request.name, request) for request in requests))
    decisions = replay_trace(inventory, trace, "nova-default").decisions
    return collections.Counter(each.host for each in decisions if each.host)


def assert_cells_are_true(inventory, truth):
    cloud = Cloud(inventory)
    assert [host.name for host in inventory.hosts] == sorted(truth["hosts"])
    for position, host in enumerate(inventory.hosts):
        for cell in truth["hosts"][host.name]["cells"]:
            at = cell["id"], position
            free = {
                int(size): (pages["total"] - pages["used"] - pages["reserved"]) * int(size) // 1024
                for size, pages in cell["pages"].items()
            }
            assert cloud.dedicated_free[at] == cell["dedicated_free"]
            assert cloud.shared_used[at] == cell["shared_vcpus_used"]
            assert cloud.small_free_mib[at] == free[4]
            for size, by_cell in zip(cloud.huge_page_sizes, cloud.huge_free_mib):
                assert by_cell[at] == free[size]
        stocks = truth["hosts"][host.name]["inventory"]
        for row, name in enumerate(("VCPU", "PCPU", "MEMORY_MB", "DISK_GB")):
            stock = stocks.get(name)
            room = stock and (stock["total"] - stock["reserved"]) * stock["allocation_ratio"] - stock["used"]
            assert cloud.room[row, position] == (room or 0)


def test_the_whole_folder_gives_the_truth(whole, truth):
    assert whole.assumptions == ()
    assert_cells_are_true(whole, truth)
    for host in whole.hosts:
        true = truth["hosts"][host.name]
        assert (host.rack, host.zone, host.enabled) == (true["rack"], true["zone"], true["enabled"])
        assert {each.name for each in host.aggregates} == set(true["aggregates"])
    assert {name: each.extra_specs for name, each in whole.flavors.items()} == {
        name: each["extra_specs"] for name, each in truth["flavors"].items()
    }
    assert {each.id: (each.policy, each.limits.per_host) for each in whole.groups.values()} == {
        each["id"]: (
            each["policy"],
            each["max_server_per_host"] or (each["policy"] == "anti-affinity" or None),
        )
        for each in truth["groups"]
    }
    assert {
        s.id: (s.name, s.host, s.flavor.name, s.group and s.group.id, s.zone, s.project, s.status)
        for s in whole.servers
    } == {
        s["id"]: tuple(
            s[key] for key in ("name", "host", "flavor", "group_id", "pinned_zone", "project", "status")
        )
        for s in truth["servers"]
        if s["host"]
    }


@pytest.mark.parametrize("form", ["json", "yaml", "csv", "txt"])
def test_each_format_of_the_client_gives_the_same(sample, whole, form):
    assert import_cloud(exports(sample, form)) == whole


@pytest.mark.parametrize(
    "kind, pattern",
    [
        ("flavors", "cli/flavor-list-wrapped.txt"),
        ("servers", "cli/server-list-wrapped.txt"),
        ("servers", "api/servers-detail.json"),
        ("rules", "api/server-groups.json"),
        ("aggregate-list", "cli/aggregates/*.txt"),
        ("aggregate-list", "cli/aggregates/*.yaml"),
        ("compute-service-list", "cli/availability-zone-list.txt"),
        *(
            ("host_cells", f"sql/compute_nodes{end}")
            for end in (".csv", ".json", "-no-header.tsv", "-outfile.csv")
        ),
        *(
            ("host_cells", f"sql/compute_nodes-{end}")
            for end in ("all-columns.tsv", "table.txt", "vertical.txt")
        ),
        *(("server_cells", f"sql/instance_{end}") for end in ("numa.csv", "numa.json", "extra.tsv")),
    ],
)
def test_each_other_form_gives_the_same(sample, whole, kind, pattern):
    paths = exports(sample, **{kind: pattern})
    if kind == "flavors":
        wrapped = import_cloud(paths).flavors
        assert len(wrapped) >= 10
        assert wrapped.items() <= whole.flavors.items()
    else:
        assert undated(import_cloud(paths)) == whole


@pytest.mark.parametrize(
    "missing, assumption",
    [
        ({}, None),
        ({"server_cells": None}, "are inferred"),
        ({"server_cells": None, "servers": None}, "No server is known"),
        ({"flavors": "cli/flavor-list.json"}, "cdr-1 of unknown flavor.*flavor list --long --all"),
    ],
)
def test_room_is_what_really_booted_even_with_exports_missing(sample, truth, missing, assumption):
    inventory = import_cloud(exports(sample, **missing))
    assert len(inventory.assumptions) == bool(assumption)
    assert not assumption or re.search(assumption, inventory.assumptions[0])
    assert_cells_are_true(inventory, truth)
    for name, observed in truth["observed"]["how_many_more"].items():
        assert more_of(inventory, name) == observed["by_host"], name


def test_without_cells_it_says_so_and_has_placements_room(sample, whole, truth):
    inventory = import_cloud(exports(sample, host_cells=None, server_cells=None))
    assert any("NUMA cells" in text and "FROM compute_nodes" in text for text in inventory.assumptions)
    assert (Cloud(inventory).room == Cloud(whole).room).all()
    for name, observed in truth["observed"]["how_many_more"].items():
        assert sum(more_of(inventory, name).values()) <= observed["placement_arithmetic"]
    assert more_of(inventory, "epc.mme")


def test_a_group_listing_without_rules_raises_no_false_alarm(sample):
    inventory = import_cloud(exports(sample, rules=None))
    assert inventory.groups["mme"].limits.per_host == 2
    assert "server group show" in inventory.assumptions[0]


def test_show_tables_give_what_show_json_does(sample):
    shown = [
        import_cloud([sample / f"cli/hypervisor-show-cmp-04-2.87.{form}", sample / f"cli/groups/mme.{form}"])
        for form in ("txt", "json", "yaml")
    ]
    assert shown[0] == shown[1] == shown[2]
    assert (len(shown[0].hosts[0].cells), shown[0].groups["mme"].limits.per_host) == (2, 2)


def test_a_dump_gets_the_command_to_run_instead(sample):
    with pytest.raises(InputError, match=r"SQL dump.*mariadb -B nova -e 'SELECT host"):
        import_cloud(sample / "sql/compute_nodes-dump.sql")


@pytest.mark.parametrize("name", ["cloud.yaml", "cloud.json"])
def test_the_written_inventory_reads_back_and_holds_no_password(cli, sample, whole, tmp_path, name):
    done = cli("import", sample, "--output", tmp_path / name)
    assert done.out.startswith("Imported 6 hosts in 3 racks, 11 flavors, 10 groups and 30 servers.")
    assert undated(read_inventory(tmp_path / name)) == whole
    assert "PASSWORD" not in done.out + done.err + (tmp_path / name).read_text()


def test_history_replays_on_the_emptied_cloud(cli, sample, tmp_path):
    listing = json.loads((sample / "api/servers-detail.json").read_text())
    gone = listing["servers"][1] | {"id": "gone", "status": "DELETED", "created": "2026-01-01T00:00:00Z"}
    gone["OS-SRV-USG:terminated_at"] = "2026-01-02T00:00:00.000000"
    (tmp_path / "deleted.json").write_text(json.dumps({"servers": [gone]}))
    paths = [*exports(sample, servers="api/servers-detail.json"), tmp_path / "deleted.json"]

    inventory, trace = import_history(paths)
    first, second = trace.events[:2]
    assert (second.name, second.time - first.time, second.request) == (first.name, 86400, None)
    assert len({request.name for request in trace.requests}) == 34
    assert inventory == dataclasses.replace(import_cloud(paths), servers=(), unplaced=())

    assert cli("import", *paths, "--trace", tmp_path / "t.yaml", "-o", tmp_path / "i.yaml").status == 0
    replayed = cli("replay", tmp_path / "i.yaml", tmp_path / "t.yaml", "-f", "json").json()
    assert replayed["accepted"] + replayed["rejected"] == 34
    assert replayed["accepted"] > 20


def test_one_projects_servers_leave_the_rest_in_use_with_a_warning(sample, truth, write, caplog):
    servers = json.loads((sample / "cli/server-list.json").read_text())
    own = [each for each in servers if each["Project ID"] == servers[0]["Project ID"]]
    inventory = import_cloud([*exports(sample, servers=None, server_cells=None), write("s", json.dumps(own))])
    assert_cells_are_true(inventory, truth)
    assert "every project's servers" in caplog.text
