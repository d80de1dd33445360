"""headroom by zone, rack and aggregate, after a loss, and as metrics."""

import dataclasses
import os

import pytest

from nfv_scheduler import (
    Aggregate,
    export_metrics,
    headroom,
    import_cloud,
    read_inventory,
    to_json,
    what_if,
    write_inventory,
)
from tests.agreement.cases import case_of
from tests.builders import flavor, group, host, inventory, pinned, racks

DPDK = Aggregate("dpdk", {"dpdk": "true"})


def test_totals_and_causes_count_only_the_hosts_that_the_flavor_may_use():
    cloud = inventory([host("dp", 16, cells=2, aggregates=(DPDK,)), *(host(f"gp{n}", 16) for n in range(3))])
    (room,) = headroom(cloud, flavor(16, 16, {"hw:cpu_policy": "dedicated", "dpdk": "true"})).flavors
    assert (room.fits, room.by_totals, room.usable_hosts) == (2, 2, 1)
    assert all("cpus" in code for code in room.limited_by)


def test_each_part_is_counted_as_if_the_servers_were_kept_to_it():
    cloud = inventory([*racks(a=["a1", "a2"], b=["b1"]), host("c", 4, rack="c", aggregates=(DPDK,))])

    def parts(by, **request):
        return to_json(headroom(cloud, pinned(2), by=by, **request))["headroom"][0][f"by_{by}"]

    assert parts("rack") == {"a": 8, "b": 4, "c": 2}
    assert parts("aggregate") == {"dpdk": 2, "(none)": 12}
    assert parts("zone") == {"nova": 14}
    assert parts("rack", group=group(policy="affinity")) == {"a": 4, "b": 4, "c": 2}


@pytest.mark.parametrize(("survive", "fits", "worst"), [("host", 5, "host a1"), ("rack", 1, "rack a")])
def test_room_is_kept_for_the_servers_of_the_worst_loss(survive, fits, worst):
    cloud = inventory(racks(a=["a1", "a2"], b=["b1"]), ("a1", pinned(4)), ("a2", pinned(2)))
    (room,) = headroom(cloud, pinned(2), survive=survive).flavors
    assert (room.fits, room.without_loss, room.worst_loss) == (fits, 9, worst)


def test_a_loss_that_strands_servers_already_is_noted():
    cloud = inventory([host("large", 32), host("small", 8)], ("large", pinned(16)))
    assert [note.code for note in headroom(cloud, pinned(2), survive="host").notes] == [
        "headroom.already_strands"
    ]


@pytest.mark.parametrize("seed", range(6))
def test_the_room_that_survives_is_the_least_after_any_outage_of_what_if(seed):
    case = case_of(seed)
    cloud, asked = case.inventory, list(case.inventory.flavors.values())[:2]
    figures = [[room.fits for room in headroom(cloud, asked, **case.settings).flavors]]
    for outage in what_if(cloud, each="host", **case.settings).outages:
        moved = [restart for restart in outage.restarts if restart.destination]
        gone = {id(restart.server) for restart in moved}
        fresh = {"cells": (), "devices": (), "allocations": ()}
        servers = [server for server in cloud.servers if id(server) not in gone]
        servers += [dataclasses.replace(move.server, host=move.destination, **fresh) for move in moved]
        hosts = [dataclasses.replace(own, up=own.up and own.name not in outage.hosts) for own in cloud.hosts]
        after = dataclasses.replace(cloud, hosts=tuple(hosts), servers=tuple(servers))
        figures.append([room.fits for room in headroom(after, asked, **case.settings).flavors])
    surviving = headroom(cloud, asked, survive="host", **case.settings).flavors
    assert [room.fits for room in surviving] == [min(column) for column in zip(*figures)]


def test_labels_are_escaped_and_no_series_repeats():
    odd = flavor(4, 1, {"hw:cpu_policy": "dedicated"}, name='a"b\\c\nd')
    lines = export_metrics(headroom(inventory(racks(r=["h"])), [odd, odd], by="rack")).splitlines()
    assert r'nfv_scheduler_headroom_rack_servers{flavor="a\"b\\c\nd",rack="r"} 2' in lines
    assert len(set(lines)) == len(lines)
    assert all(line.startswith(("# HELP ", "# TYPE ", "nfv_scheduler_")) for line in lines)


@pytest.mark.parametrize(("taken", "expected"), [(1_700_000_000, 1_700_000_000), (None, 1_600_000_000)])
def test_the_metrics_have_the_inventorys_time_or_else_its_files(cli, tmp_path, taken, expected):
    cloud, metrics = tmp_path / "cloud.yaml", tmp_path / "headroom.prom"
    write_inventory(dataclasses.replace(inventory([host("h")], ("h", pinned())), taken=taken), cloud)
    os.utime(cloud, (0, 1_600_000_000))
    assert read_inventory(cloud).taken == taken
    assert cli("headroom", cloud, "-o", metrics).status == 0
    assert metrics.read_text().endswith(f"nfv_scheduler_inventory_timestamp_seconds {expected}\n")


def test_import_records_the_last_heartbeat_or_else_the_oldest_export(tmp_path):
    hypervisors, services = tmp_path / "hypervisors.csv", tmp_path / "services.csv"
    hypervisors.write_text("ID,Hypervisor Hostname,State,vCPUs,vCPUs Used,Memory MB\n1,h,up,8,0,8192\n")
    os.utime(hypervisors, (0, 1_600_000_000))
    assert import_cloud(tmp_path).taken == 1_600_000_000
    services.write_text(
        "ID,Binary,Host,Zone,Status,State,Updated At\n1,nova-compute,h,nova,enabled,up,2023-11-14T22:13:20.000000\n"
    )
    assert import_cloud(tmp_path).taken == 1_700_000_000


@pytest.mark.parametrize(
    "specs, policy, is_noted",
    [({}, "anti-affinity", False), ({}, "affinity", True), ({"hw:tpm_version": "2.0"}, None, True)],
)
def test_kept_room_is_not_offered_silently_to_servers_that_nova_does_not_evacuate(specs, policy, is_noted):
    wanted = flavor(4, 1, {"hw:cpu_policy": "dedicated", **specs})
    result = headroom(inventory([host("a"), host("b")]), wanted, group=group(policy=policy), survive="host")
    assert ("headroom.not_restarted" in [note.code for note in result.notes]) == is_noted
