"""Values as people type them, and outputs that would cost them a file."""

import os

import pytest

from nfv_scheduler import InputError, read_inventory, read_policy, read_workload
from nfv_scheduler.formats import output


def with_ports(write, ports):
    return write("workload.csv", f"name,cpus,ram_mb,replicas,ports\na,2,512,1,{ports}\n")


def sheet(write, heading, value):
    rows = f"VM type,Qty,vCPU,RAM (GB),Pinning,{heading}\na,2,4,8,yes,{value}\nb,3,2,4,yes,{value}\n"
    return read_workload(write("sheet.csv", rows)).components


@pytest.mark.parametrize(
    "ports", ["n3 (SR-IOV)", "n3:direct x2", "2*n3:direct", "n3=direct", "n3/sriov", "yes", "n3 and n6"]
)
def test_a_count_or_a_type_is_not_taken_for_a_physnet(write, ports):
    with pytest.raises(InputError, match="is not a port"):
        read_workload(with_ports(write, ports))


@pytest.mark.parametrize(
    "ports, networks", [("No", []), ("sriov physnet-direct", ["sriov", "physnet-direct"])]
)
def test_ordinary_ports(write, ports, networks):
    assert [port.network for port in read_workload(with_ports(write, ports)).components[0].ports] == networks


def test_a_physnet_in_another_case_gets_a_warning(write, caplog):
    hosts = write("hosts.csv", "host,cell,cpus,ram_mb,networks\na,0,4,8192,dpdk + oam\n")
    assert read_inventory(hosts).physnets == ("dpdk", "oam")
    read_workload(with_ports(write, "DPDK"), hosts)
    assert "'dpdk' and 'DPDK' differ only in case" in caplog.text


def test_local_networks_must_be_named(write):
    with pytest.raises(InputError, match="does not name each network"):
        read_inventory(write("hosts.csv", "host,cell,cpus,ram_mb,networks\na,0,4,8192,yes\n"))


def test_rows_that_answer_yes_share_no_group(write):
    assert [component.group.name for component in sheet(write, "Server group", "Yes")] == ["a", "b"]


def test_any_zone_is_no_zone(write):
    assert sheet(write, "Zone", "Any")[0].zone is None


@pytest.mark.parametrize(
    "heading, value, key, spec",
    [
        ("Huge page size (GB)", "1", "hw:mem_page_size", "1048576"),
        ("Page size (MB)", "2", "hw:mem_page_size", "2048"),
        ("CPU thread policy", "Isolate", "hw:cpu_thread_policy", "isolate"),
    ],
)
def test_extra_specs_of_a_sheet(write, heading, value, key, spec):
    assert sheet(write, heading, value)[0].flavor.extra_specs[key] == spec


@pytest.mark.parametrize("properties", ["{hw_numa_nodes=2}", "[hw_numa_nodes: 2]", "hw_numa_nodes=2"])
def test_image_properties_in_each_habit(write, properties):
    text = (
        f"components:\n  a: {{flavor: {{vcpus: 2, ram: 1GiB}}, replicas: 1, image_properties: {properties}}}"
    )
    assert read_workload(write("w.yaml", text)).components[0].image.properties == {"hw_numa_nodes": "2"}


def test_traits_on_one_line_and_a_flavors_id(write):
    text = "hosts:\n- name: a\n  traits: A, B\n  cells: {memory: 4GiB}\nflavors: {f: {id: 7, vcpus: 1, ram: 1GiB}}"
    inventory = read_inventory(write("hosts.yaml", text))
    assert (inventory.hosts[0].traits, inventory.find_flavor("7").name) == ({"A", "B"}, "f")


@pytest.mark.parametrize(
    "text",
    [
        "[DEFAULT]\ndefault_schedule_zone = az1\n  # transport_url = rabbit://u:SECRET@h\n",
        "[metrics]\nweight_setting = a=1\n  #[database]\n  password = SECRET\n",
        '[pci]\nalias = {"name": "a"}\n  ;password = SECRET\n',
    ],
)
def test_an_indented_comment_brings_no_secret_into_a_value(write, text):
    with pytest.raises(InputError, match="indented lines") as caught:
        read_policy(write("nova.conf", text))
    assert "SECRET" not in str(caught.value)


def test_a_saved_policy_never_replaces_a_whole_nova_conf(cli, examples):
    arguments = ("compare", "site.yaml", "absent.csv", "--policy", "nfv", "--save")
    assert "holds other settings" in str(cli(*arguments, "nova.conf"))
    # A fragment may be replaced, so the command goes on to its inputs.
    assert "absent.csv" in str(cli(*arguments, "tenants.conf"))


def test_a_log_behind_an_open_descriptor_keeps_its_lines(write):
    log = write("log", "earlier\n")
    with log.open("a") as stream:
        output.write_text(f"/dev/fd/{stream.fileno()}", "result\n")
    assert log.read_text() == "earlier\nresult\n"


def test_a_read_only_file_is_not_replaced(write, monkeypatch):
    path = write("plan.json", "kept")
    # The superuser may write to any file.
    monkeypatch.setattr(os, "access", lambda name, _: not os.path.samefile(name, path))
    with pytest.raises(InputError, match="read-only"):
        output.write_text(path, "new")
    assert path.read_text() == "kept"


@pytest.mark.parametrize("name", ["plan.json", "plan.yaml", "plan.csv"])
def test_a_saved_plan_is_read_back(cli, examples, name):
    assert cli("plan", "site.yaml", "workload.csv", "-o", name).status == 0
    assert cli("verify", "site.yaml", "workload.csv", name).status == 0
