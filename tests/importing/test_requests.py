"""What servers asked for: zones, projects, images and hints. And what is asked about them afterwards."""

import json

import pytest

from nfv_scheduler import InputError, audit, explain, import_cloud, import_history, what_if
from nfv_scheduler.formats.inventory.inventory_reader import read_inventory
from nfv_scheduler.model.guests.request import Hints
from tests.importing import exports as made

PINNED = {"hw:cpu_policy": "dedicated"}


def spec(name, zone=None, hints=None, **properties):
    sizes = {"name": "plain", "vcpus": 2, "memory_mb": 1024, "root_gb": 10, "extra_specs": {}}
    image = made.nova_object("ImageMeta", properties=made.nova_object("ImageMetaProps", **properties))
    request = made.nova_object(
        "RequestSpec",
        project_id="p-1",
        availability_zone=zone,
        scheduler_hints=hints,
        flavor=made.nova_object("Flavor", **sizes),
        image=image,
    )
    return f"{made.identity(name)}\t{json.dumps(request)}\n"


@pytest.fixture
def cloud(folder):
    """Hosts h1 in the zone east and h2 in west, each of 8 dedicated CPUs and 2 shared ones."""

    def build(*servers, pinned=(), metadata=None, **files):
        nodes = [
            {"host": name, "numa_topology": made.host_topology(made.host_cell(0, range(8), cpus, (8, 9)))}
            for name, cpus in (("h1", pinned), ("h2", ()))
        ]
        zones = [
            made.aggregate("east", ["h1"], availability_zone="east", **(metadata or {})),
            made.aggregate("west", ["h2"], availability_zone="west"),
            made.aggregate("none", [], filter_tenant_id="p-2"),
        ]
        flavors = [made.flavor("plain", 2, 1024, {})]
        flavors += [made.flavor(f"pin{cpus}", cpus, 1024, PINNED) for cpus in (2, 12)]
        return folder(nodes=nodes, zones=zones, flavors=flavors, servers=list(servers), **files)

    return build


def assumed(inventory, words):
    return any(words in text for text in inventory.assumptions)


def test_an_unknown_zone_is_kept_and_listed(cloud):
    inventory = import_cloud(cloud(made.server("a", "h1", "plain")))
    assert assumed(inventory, "zone that server a asked for is unknown")
    assert assumed(inventory, "FROM request_specs")
    assert what_if(inventory, zones=["east"]).outages[0].stranded
    assert [aggregate.name for aggregate in inventory.empty_aggregates] == ["none"]


@pytest.mark.parametrize("header", ["instance_uuid\tspec\n", ""])
@pytest.mark.parametrize("zone", ["east", None])
def test_a_request_spec_gives_the_zone_and_makes_no_server(cloud, zone, header):
    inventory = import_cloud(
        cloud(made.server("a", "h1", "plain"), specs=header + spec("a", zone) + spec("gone"))
    )
    assert [server.zone for server in inventory.servers] == [zone]
    assert not assumed(inventory, "server")
    assert bool(what_if(inventory, zones=["east"]).outages[0].stranded) == bool(zone)


def test_project_image_and_hints_reach_the_request_the_file_and_the_trace(cloud, cli, tmp_path):
    hints = {"different_host": [made.identity("b")], "query": ["x"]}
    image = {
        "hw_numa_nodes": 1,
        "hw_numa_cpus": [[0, 1]],
        "hw_numa_mem": [1024],
        "traits_required": ["CUSTOM_X"],
    }
    servers = [made.server(name, "h1", "plain", created="2026-01-01T00:00:00Z") for name in "ab"]
    exports = cloud(*servers, specs=spec("a", hints=hints, **image), projects=[{"ID": "p-1", "Name": "ims"}])
    inventory = import_cloud(exports)
    server = inventory.servers[0]
    assert (server.project, server.request.project, server.created) == ("ims", "p-1", 1767225600)
    assert server.hints == Hints(different_host=(made.identity("b"),))
    assert server.image.properties == {
        "hw_numa_cpus.0": "0,1",
        "hw_numa_mem.0": "1024",
        "hw_numa_nodes": "1",
        "trait:CUSTOM_X": "required",
    }
    assert assumed(inventory, "hint query of server a")
    assert explain(inventory, "plain", project="ims").request.project == "p-1"
    request = next(import_history(exports)[1].requests)
    assert (request.project, request.image, request.hints.different_host) == ("p-1", server.image, ("b",))
    cli("import", exports, "-o", tmp_path / "cloud.yaml")
    assert read_inventory(tmp_path / "cloud.yaml") == inventory


def test_an_unknown_image_is_listed_only_where_it_can_matter(cloud):
    server = made.server("a", "h1", "plain")
    assert not assumed(import_cloud(cloud(server)), "image")
    assert assumed(import_cloud(cloud(server, pinned=(0, 1))), "image properties of server a")
    assert assumed(
        import_cloud(cloud(server, metadata={"os_type": "windows"})), "image properties of server a"
    )


def test_an_image_that_has_changed_does_not_overrule_the_servers_cells(cloud):
    image = {"id": made.identity(""), "disk_format": "raw", "min_ram": 0}
    image["properties"] = {"hw_cpu_policy": "dedicated", "os_type": "linux"}
    extra = [{"instance_uuid": made.identity("a"), "numa_topology": None}]
    (server,) = import_cloud(cloud(made.server("a", "h1", "plain"), image=image, extra=extra)).servers
    assert server.image.properties == {"disk_format": "raw", "os_type": "linux"}


def test_the_drivers_own_choices_are_no_image_properties(cloud):
    stored = {"image_hw_cpu_policy": "dedicated", "image_hw_disk_bus": "virtio", "owner_user_name": "x"}
    rows = [
        {"instance_uuid": made.identity("a"), "key": key, "value": value} for key, value in stored.items()
    ]
    (server,) = import_cloud(
        cloud(made.server("a", "h1", "plain"), pinned=(0, 1), metadata_rows=rows)
    ).servers
    assert server.image.properties == {"hw_cpu_policy": "dedicated"}
    assert server.request.guest.is_pinned


def test_a_host_in_a_nova_cell_that_is_down_is_left_out(cloud):
    stub = {"ID": None, "Binary": "nova-compute", "Host": "h3", "Status": "UNKNOWN", "State": None}
    inventory = import_cloud(cloud(made.server("lost", None, "", Status="UNKNOWN"), services=[stub]))
    assert ([host.name for host in inventory.hosts], inventory.unplaced) == (["h1", "h2"], ())
    assert assumed(inventory, "Nova cell of host h3")


@pytest.mark.parametrize("cpus_of_b, shared", [((1, 2), "CPU 1"), ((0, 1), "CPUs 0 and 1"), ((2, 3), None)])
def test_audit_finds_servers_on_the_same_cpus(cloud, cli, tmp_path, cpus_of_b, shared):
    extra = [
        {"instance_uuid": made.identity(name), "numa_topology": made.server_topology(0, cpus)}
        for name, cpus in (("a", (0, 1)), ("b", cpus_of_b))
    ]
    exports = cloud(
        *(made.server(name, "h1", "pin2") for name in "ab"), pinned={0, 1, *cpus_of_b}, extra=extra
    )
    imported = cli("import", exports, "-o", tmp_path / "cloud.yaml")
    audited = cli("audit", tmp_path / "cloud.yaml")
    assert audited.status == bool(shared)
    if shared:
        text = f"a and b are pinned to the same {shared} of h1"
        assert text in imported.err
        assert text in audit(tmp_path / "cloud.yaml").findings[0].text


def test_explain_takes_a_server_that_found_no_host(cloud, cli, tmp_path):
    failed = made.server("big", None, "pin12", Status="ERROR", **{"Availability Zone": "west"})
    path = tmp_path / "cloud.yaml"
    cli("import", cloud(failed, made.server("late", None, "pin2", Status="ERROR")), "-o", path)
    answer = cli("explain", path, "--server", made.identity("big"), "-f", "json")
    assert (answer.status, answer.json()["server"], answer.json()["nearest_miss"]) == (1, "big", "h2")
    assert answer.json()["causes"]["host.zone"] == 1
    late = cli("explain", path, "--server", "late")
    assert (late.status, "late fits now" in late.out) == (0, True)
    assert "big" in cli("explain", path, "--server", "bigg").err
    assert cli("explain", path, "--server", "big", "--zone", "east").status == 2


def test_explain_says_where_else_a_running_server_could_go(cloud):
    servers = [made.server(name, "h1", "plain") for name in ("free", "held")]
    twins = [made.server("twin", host, "plain", ID=made.identity(host)) for host in ("h1", "h2")]
    inventory = import_cloud(cloud(*servers, *twins, specs=spec("free") + spec("held", "east")))
    assert explain(inventory, server="free").chosen == "h2"
    assert explain(inventory, server="held").causes == {"host.source": 1, "host.zone": 1}
    with pytest.raises(InputError, match=made.identity("h2")):
        explain(inventory, server="twin")


def test_a_server_that_may_hold_the_stray_pins_bears_on_the_room_for_others(cloud):
    server, words = made.server("a", "h1", "plain"), "image properties of server a"
    may_be_pinned = import_cloud(cloud(server, pinned=(0, 1)))
    assert any(words in note.text for note in explain(may_be_pinned, "plain").notes)
    hosts_differ = import_cloud(cloud(server, metadata={"os_type": "windows"}))
    assert not any(words in note.text for note in explain(hosts_differ, "plain").notes)
