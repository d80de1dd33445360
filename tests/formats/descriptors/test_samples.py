"""One descriptor of each kind, against the result that its own tools give."""

import csv
import json

import openpyxl
import pytest

from nfv_scheduler import InputError, Template, import_cloud
from nfv_scheduler.api.arguments.inputs import load_inventory, load_trace, load_workload


@pytest.fixture(scope="module")
def cloud(samples):
    return import_cloud(samples / "cloud")


@pytest.fixture(scope="module")
def descriptors(samples):
    return samples / "descriptors"


def assert_as_expected(workload, folder, **overrides):
    expected = json.loads((folder / "expected.json").read_text())["components"]
    assert [each.name for each in workload.components] == [each["name"] for each in expected]
    for component, wanted in zip(workload.components, expected):
        flavor, group = component.flavor, component.group
        found = {
            "replicas": component.replicas,
            "cpu": flavor.vcpus,
            "ram_mib": flavor.ram_mib,
            "disk_gib": flavor.disk_gib,
            "pinned": flavor.guest.is_pinned,
            "page_size_kib": flavor.guest.page_size,
            "numa_nodes": len(flavor.guest.cells) or None,
            "max_per_host": group.limits.per_host,
            "group": group.name,
            "policy": group.policy,
            "zone": component.zone,
        }
        wanted |= overrides.get(component.name, {})
        assert {key: found[key] for key in found if key in wanted} == {
            k: wanted[k] for k in found if k in wanted
        }
        assert wanted.get("flavor") in (None, flavor.name)


def test_heat(descriptors, cloud):
    template = Template(descriptors / "heat/vepc.yaml", [descriptors / "heat/site1.env"])
    assert_as_expected(load_workload(template, cloud), descriptors / "heat")
    changed = Template(template.path, template.environments, {"mme_count": "3", "with_probe": "True"})
    assert len(load_trace(changed, cloud).events) == 15 - 3 + 1


def test_heat_without_its_environment_names_the_type(descriptors, cloud):
    with pytest.raises(InputError, match=r"vepc.yaml:\d+: the type Example::VNFC .*--environment"):
        load_workload(descriptors / "heat/vepc.yaml", cloud)


def test_sol001(descriptors, cloud, caplog):
    workload = load_workload(descriptors / "sol001/vims_vnfd.yaml", cloud)
    assert_as_expected(workload, descriptors / "sol001", oam={"ram_mib": 4096})
    assert "takes flavor gp.small, with 2 CPUs and 4 GiB, not 2 and 3815 MiB" in caplog.text
    assert workload.components[2].group.limits.per_domain == (("availability_zone", 1),)
    assert workload.components[0].group.name not in cloud.groups


@pytest.mark.parametrize("level", ["small", "medium", "large"])
def test_sol001_levels(descriptors, cloud, level):
    workload = load_workload(
        Template(descriptors / "sol001/vims_vnfd.yaml", (), {"instantiation_level": level}), cloud
    )
    expected = json.loads((descriptors / "sol001/expected.json").read_text())["components"]
    assert [each.replicas for each in workload.components] == [
        each["replicas_by_level"][level] for each in expected
    ]


def test_sheet_as_csv_and_as_a_workbook(descriptors, cloud, caplog, tmp_path):
    path = descriptors / "spreadsheet/dimensioning.csv"
    workload = load_workload(path, cloud)
    assert_as_expected(workload, path.parent)
    assert "MME allows 2 per host, so one host's failure can leave 4 of the 5 needed" in caplog.text
    book = openpyxl.Workbook()
    book.active.append(["Cover page"])
    sheet = book.create_sheet("VMs")
    for row in csv.reader(path.read_text("utf-8-sig").splitlines(keepends=True)):
        sheet.append([int(cell) if cell.isdecimal() else cell or None for cell in row])
    book.save(tmp_path / "sheet.xlsx")
    assert load_workload(tmp_path / "sheet.xlsx", cloud) == workload


def test_a_plan_exported_for_heat_reads_back(cli, write, tmp_path):
    hosts = write("hosts.csv", "host,rack,cell,cpus,ram_mb\na,r1,0,8,8192\nb,r2,0,8,8192\n")
    workload = write("workload.csv", "name,cpus,ram_mb,replicas,max_per_host,max_per_rack\nvm,2,1024,4,2,2\n")
    stack = tmp_path / "stack.yaml"
    assert (
        cli("plan", hosts, workload, "--algorithm", "ordered-vector", "--export", "heat", "-o", stack).status
        == 0
    )
    inventory = load_inventory(hosts)
    (original,) = load_workload(workload, inventory).components
    read_back = [(each.flavor, each.group.limits) for each in load_trace(stack, inventory).requests]
    assert read_back == [(original.flavor, original.group.limits)] * 4
