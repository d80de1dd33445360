"""Inventories, workloads and traces in YAML and JSON, and policies."""

import pytest

from nfv_scheduler.api.replay import replay_trace
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import output
from nfv_scheduler.formats.inventory.inventory_reader import read_inventory
from nfv_scheduler.formats.inventory.writers.inventory_writer import inventory_document
from nfv_scheduler.formats.policy_reader import read_policy
from nfv_scheduler.formats.workload.demand_reader import read_trace, read_workload
from nfv_scheduler.formats.workload.demand_writer import trace_document
from nfv_scheduler.model.host import PagePool
from nfv_scheduler.model.inventory import Inventory
from tests.random_clouds import random_case

SITE = """\
hosts:
  - name: cmp
    count: 40
    racks: 4
    cells: {count: 2, cpus: 32, memory: 128GiB, huge_pages: {1G: 96GiB}}
flavors:
  mme: {vcpus: 8, ram: 16GiB}
servers:
  - {name: no, host: cmp-01, flavor: mme}
"""


def test_forty_hosts_in_four_racks(write):
    site = read_inventory(write("site.txt", SITE))
    assert [(host.name, host.rack) for host in site.hosts[9:11]] == [
        ("cmp-10", "rack-1"),
        ("cmp-11", "rack-2"),
    ]
    assert len(site.hosts) == 40
    assert site.hosts[39].cells[1].pages == (PagePool(4, 32 * 1024), PagePool(2**20, 96 * 1024))
    assert site.servers[0].name == "no"


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("racks:", "rakcs:", ":4: unknown key 'rakcs' in hosts; did you mean 'racks'?"),
        ("flavor: mme", "flavor: mmee", ":9: unknown flavor 'mmee'; did you mean 'mme'?"),
        ("16GiB", "-16GiB", ":7: ram '-16GiB' is negative"),
        ("16GiB", "16", ":7: ram '16' has no unit"),
        ("96GiB", "196GiB", ":5: cell 0 has more huge pages than its 128 GiB"),
        ("96GiB", "96", ":5: pages '96' has no unit"),
        ("flavors:", "  - {name: cmp-07, cells: {memory: 1GiB}}\nflavors:", ":6: host cmp-07 appears twice"),
        (
            "16GiB}",
            "16GiB, extra_specs: {'hw:cpu_policy': pinned}}",
            ":7: flavor mme: hw:cpu_policy cannot be",
        ),
        ("hosts:", "version: 2\nhosts:", ":1: version '2' is newer than this release reads"),
    ],
)
def test_a_fault_names_its_line(write, old, new, message):
    with pytest.raises(InputError) as error:
        read_inventory(write("site.yaml", SITE.replace(old, new)))
    assert f"site.yaml{message}" in str(error.value)


def test_a_spec_that_we_do_not_model_is_named(write, caplog):
    specs = "16GiB, extra_specs: {'pci_passthrough:alias': 'nic:1', 'quota:cpu_shares': 2}}"
    read_inventory(write("site.yaml", SITE.replace("16GiB}", specs)))
    assert "flavor mme has pci_passthrough:alias, which Nova checks" in caplog.text


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("text", [output.yaml_text, output.json_text])
def test_what_we_write_reads_back_equal(write, seed, text):
    inventory, trace = random_case(seed)
    final = replay_trace(inventory, trace).final
    assert read_inventory(write("inventory", text(inventory_document(final)))) == final
    assert read_trace(write("trace", text(trace_document(trace))), Inventory(())) == trace


def test_a_full_workload_defines_flavors_and_joins_the_inventorys_groups(write):
    site = read_inventory(write("site.yaml", SITE + "groups: {db: {policy: anti-affinity, max_per_rack: 2}}"))
    text = "flavors: {big: {vcpus: 9, ram: 9GiB}}\ncomponents:\n  db: {flavor: big, replicas: 2}\n"
    db, web = read_workload(
        write("w.yaml", text + "  web: {flavor: mme, count: 1, zone: a}"), site
    ).components
    assert (db.flavor.vcpus, db.group, web.flavor, web.zone) == (
        9,
        site.groups["db"],
        site.flavors["mme"],
        "a",
    )


def test_a_nova_conf_keeps_its_lines_and_drops_its_passwords(write):
    path = write(
        "nova.conf",
        "[database]\nconnection = mysql://nova:secret@db\n[filter_scheduler]\n# note\n"
        "enabled_filters = ComputeFilter,\n  NUMATopologyFilter\nram_weight_multiplier = -1\n",
    )
    policy = read_policy(path)
    assert "secret" not in repr(policy)
    assert policy.get("filter_scheduler", "enabled_filters") == "ComputeFilter,\nNUMATopologyFilter"
    assert policy.where("filter_scheduler", "enabled_filters").endswith("nova.conf:5")
    assert policy.where("filter_scheduler", "ram_weight_multiplier").endswith("nova.conf:7")


def test_misspelt_extra_specs_and_options_get_a_warning(write, caplog):
    specs = "16GiB, extra_specs: {'hw:cpu_polcy': dedicated, 'hw:cpu_threads': 2, 'hw:numa_nodes': 1}}"
    read_inventory(write("site.yaml", SITE.replace("16GiB}", specs)))
    read_policy(write("nova.conf", "[filter_scheduler]\nram_weight_multipler = 1\npci_weight_multiplier = 1"))
    assert [each.getMessage().rpartition("did you mean ")[2] for each in caplog.records] == [
        "'hw:cpu_policy'?",
        "'ram_weight_multiplier'?",
    ]


@pytest.mark.parametrize("text", ["2025-03-31T14:00:00Z", "2025-03-31 16:00:00+02:00", "1743429600"])
def test_a_servers_creation_time_is_read_and_written(write, text):
    cloud = read_inventory(
        write(
            "cloud.yaml",
            "hosts: [{name: h, cells: [{shared_cpus: 8, memory: 8GiB}]}]\n"
            f"servers: [{{name: a, host: h, flavor: {{vcpus: 1, ram: 1GiB}}, created: {text}}}]\n",
        )
    )
    assert cloud.servers[0].created == 1743429600
    assert inventory_document(cloud)["servers"][0]["created"] == "2025-03-31T14:00:00Z"
