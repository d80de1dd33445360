"""What the sample cloud does not have."""

import json

import prettytable
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nfv_scheduler import InputError, import_cloud, import_history
from nfv_scheduler.importing.sources import box_table
from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.scheduling.cloud import Cloud
from tests.importing import exports as made

PINNED = {"hw:cpu_policy": "dedicated"}
HYPERVISOR = {"ID": 1, "Hypervisor Hostname": "h1", "State": "up", "Memory MB": 65536, "Memory MB Used": 0}


def nodes(*names, **cell):
    topology = made.host_topology(made.host_cell(0, range(8), **cell))
    return [
        {"host": name, "hypervisor_hostname": f"{name}.example", "numa_topology": topology} for name in names
    ]


def test_sockets_are_per_cell_so_cpus_are_not_halved(folder):
    layout = {"topology": {"cells": 2, "sockets": 1, "cores": 8, "threads": 2}}
    inventory = import_cloud(folder(h=HYPERVISOR | {"vcpus": 32, "cpu_info": json.dumps(layout)}))
    assert [cell.shared_cpus for cell in inventory.hosts[0].cells] == [16, 16]
    assert "split evenly" in " ".join(inventory.assumptions)


def test_a_host_without_cpu_info_is_kept(folder):
    inventory = import_cloud(folder(h=HYPERVISOR | {"vcpus": 32, "cpu_info": None}))
    assert inventory.hosts[0].shared_cpus == 32
    assert "cells of host h1 are unknown" in " ".join(inventory.assumptions)


def test_cpus_in_use_out_of_none(folder):
    alone = import_cloud(folder(h=[HYPERVISOR | {"vCPUs": 0, "vCPUs Used": 12}]))
    assert Cloud(alone).room[:2, 0].tolist() == [0, 0]
    assert any("look dedicated" in text and "provider inventory list" in text for text in alone.assumptions)
    both = import_cloud(folder(**{"h1-inventory": [made.stock("PCPU", 28, 12)]}))
    assert Cloud(both).room[:2, 0].tolist() == [0, 16]


def test_a_file_goes_to_the_longest_host_name_in_its_own(folder):
    files = {
        f"inventory_{name}.json": [made.stock("MEMORY_MB", mib, 0)]
        for name, mib in (("c-1", 1), ("c-1-2", 2))
    }
    inventory = import_cloud(folder(nodes=nodes("c-1", "c-1-2", "c-10"), **files))
    assert [host.memory_mib for host in inventory.hosts] == [1, 2, 65536]


def test_racks_by_name_by_another_key_and_in_conflict(folder, caplog):
    listed = [
        made.aggregate("rack1", ["a", "b"], row="r"),
        made.aggregate("Rack-2", ["b"]),
        made.aggregate("track", ["a"]),
    ]
    path = folder(nodes=nodes("a", "b"), aggregates=listed)
    inventory = import_cloud(path)
    assert [host.rack for host in inventory.hosts] == ["rack1", None]
    assert "no rack for host b" in caplog.text
    assert "Racks are taken from the names" in " ".join(inventory.assumptions)
    assert [host.rack for host in import_cloud(path, rack_key="row").hosts] == ["r", "r"]
    with pytest.raises(InputError, match="did you mean 'row'"):
        import_cloud(path, rack_key="rows")


def test_hints_become_the_groups_limits_and_volumes_take_no_disk(folder):
    hints = {"group": [made.identity("g")], "nfv:max_per_rack": ["2"]}
    more = {"Scheduler Hints": hints, "Image ID": "N/A (booted from volume)"}
    group = {"id": made.identity("g"), "name": "None", "policy": "anti-affinity", "rules": {}}
    files = {
        "flavors": [made.flavor("f", 2, 1024, {})],
        "servers": [made.server("s", "a.example", "f", **more)],
    }
    (server,) = import_cloud(folder(nodes=nodes("a"), group=group, **files)).servers
    assert (server.host, server.group.name, server.group.limits) == ("a", "None", Limits(1, (("rack", 2),)))
    assert server.request.flavor.disk_gib == 0


def test_members_that_differ_in_their_redundancy_hint_give_one_answer(folder):
    servers = [
        made.server(
            f"s{active}",
            "a",
            "f",
            **{"Scheduler Hints": {"group": [made.identity("g")], "nfv:redundancy": [f"{active}+1"]}},
        )
        for active in (3, 9, 1, 7, 5, 2, 8)
    ]
    group = {"id": made.identity("g"), "name": "g", "policy": "anti-affinity", "rules": {}}
    exports = folder(nodes=nodes("a"), group=group, flavors=[made.flavor("f", 1, 512, {})], servers=servers)
    assert str(import_cloud(exports).groups["g"].redundancy) == "9+1"


def test_pinning_that_an_image_asked_for_is_seen_in_the_topology(folder):
    inventory = import_cloud(
        folder(
            nodes=nodes("a", pinned=[2, 3], used_mib=1024),
            flavors=[made.flavor("f", 2, 1024, {})],
            servers=[made.server("s", "a", "f")],
            cells=f"{made.identity('s')}\t{made.server_topology(0, [2, 3])}\n",
        )
    )
    assert inventory.servers[0].flavor.guest.is_pinned
    assert (inventory.servers[0].cells[0].cores, inventory.hosts[0].cells[0].used_dedicated_cpus) == (
        (1, 1),
        0,
    )


def test_an_old_export_of_cells_does_not_keep_deleted_servers(folder):
    stocks = [made.stock("PCPU", 8, 0), made.stock("MEMORY_MB", 65536, 0)]
    inventory = import_cloud(folder(nodes=nodes("a", pinned=[0, 1], used_mib=1024), a=stocks))
    assert Cloud(inventory).dedicated_free.sum() == 8


@pytest.mark.parametrize("pinned, expected", [((), (0, 8)), ((0, 1), (8, 0))])
def test_cpus_in_both_sets_count_once(folder, pinned, expected):
    (host,) = import_cloud(folder(nodes=nodes("a", shared=range(8), pinned=pinned))).hosts
    assert (host.dedicated_cpus, host.shared_cpus) == expected


def test_history_from_the_database(folder):
    flavor = {
        "cur": made.nova_object("Flavor", name="f", vcpus=2, memory_mb=512, root_gb=1, extra_specs=PINNED)
    }
    rows = [("a", "00:00:00", "2026-01-01 00:00:05"), ("b", "00:00:05", "NULL")]
    lines = [
        f"{made.identity(n)}\t{n}\t2026-01-01 {born}\t{gone}\t{json.dumps(flavor)}\n"
        for n, born, gone in rows
    ]
    history = "uuid\tdisplay_name\tcreated_at\tdeleted_at\tflavor\n" + "".join(lines)
    _, trace = import_history(folder(nodes=nodes("h"), history=history))
    assert [(each.name, bool(each.request)) for each in trace.events] == [
        ("a", True),
        ("a", False),
        ("b", True),
    ]
    assert trace.events[0].request.flavor.guest.is_pinned


@pytest.mark.parametrize(
    "content, message",
    [
        ('[{"ID": "1", "Name": "f", "RAM": 1', "cut short"),
        ('"ID","Name","RAM","VCPUs"\n"1","f",lots,2\n', r"bad:2: ram 'lots' is not a number"),
        ('"ID","Name","RAM","VCPUs"\n"1","f",1\n', "bad:2: 3 cells under 4 headings"),
        ("+----+\n| ID |\n+----+\n| 1  |\n", "cut short"),
        ('host\tnuma_topology\nh\t{"nova_object.name": "NUMATo\n', "bad:2: numa_topology is cut short"),
        ("[" + '{"a":' * 100_000, "damaged"),
    ],
    ids=range(6),
)
def test_a_damaged_export_in_a_folder_is_not_passed_over(folder, content, message):
    with pytest.raises(InputError, match=message):
        import_cloud(folder(nodes=nodes("a"), bad=content))


def test_other_files_are_never_quoted(cli, folder):
    path = folder(openrc="export OS_PASSWORD=hunter2,x\n", clouds="clouds:\n  a: {auth: {password: hunter2\n")
    for arguments in ([path], [path / "openrc"], [path / "clouds"]):
        done = cli("import", *arguments)
        assert done.status == 2
        assert "hunter2" not in done.out + done.err


@given(st.lists(st.uuids(), min_size=1, max_size=4), st.integers(8, 40))
def test_wrapped_tables_are_joined_at_any_width(ids, width):
    table = prettytable.PrettyTable(["ID", "RAM", "Members"], align="l", max_width=width)
    table.add_rows([[str(each), 512, ", ".join(map(str, ids))] for each in ids])
    found = [(row.text("id"), row.items("members")) for row in box_table.records(str(table), "table")]
    assert found == [(str(each), list(map(str, ids))) for each in ids]


def test_a_group_that_the_exports_lack_is_named(folder):
    group = {"id": made.identity("g"), "name": "g", "policy": "anti-affinity", "rules": {}}
    servers = [
        made.server(f"in-{name}", "a.example", "f", **{"Scheduler Hints": {"group": [made.identity(name)]}})
        for name in "gh"
    ]
    files = folder(nodes=nodes("a"), group=group, flavors=[made.flavor("f", 2, 1024, {})], servers=servers)
    (text,) = [each for each in import_cloud(files).assumptions if "group" in each]
    assert "The group of server in-h is unknown" in text
