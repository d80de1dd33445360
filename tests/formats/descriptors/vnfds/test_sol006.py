import pytest
import yaml

from nfv_scheduler import InputError, Template
from nfv_scheduler.api.arguments.inputs import load_workload
from tests.formats.descriptors.conftest import INVENTORY


def level(name, count):
    return {"id": name, "vdu-level": [{"vdu-id": "fw", "number-of-instances": count}]}


def vnfd(cpu=(), memory=(), flavour=(), vdu=(), **more):
    compute = {
        "id": "c",
        "virtual-cpu": {"num-virtual-cpu": "4", **dict(cpu)},
        "virtual-memory": {"size": 1.5, **dict(memory)},
    }
    fields = {
        "vdu": [
            {"id": "fw", "virtual-compute-desc": "c", **dict(vdu)},
            {"id": "oam", "virtual-compute-desc": "c"},
        ],
        "virtual-compute-desc": [compute],
        "df": [{"id": "d", "instantiation-level": [level("small", 2), level("large", 5)], **dict(flavour)}],
    }
    return yaml.safe_dump({"vnfd": fields | {key.replace("_", "-"): value for key, value in more.items()}})


def test_the_first_level_counts_and_an_unlisted_vdu_is_one(read, caplog):
    assert {name: found.replicas for name, found in read(vnfd()).items()} == {"fw": 2, "oam": 1}
    assert "instantiation_level=large" in caplog.text
    assert read(vnfd(), instantiation_level="large")["fw"].replicas == 5


def test_a_count_for_no_vdu_gets_a_warning(read, caplog):
    assert read(vnfd().replace("vdu-id: fw", "vdu-id: fw1"))["fw"].replicas == 1
    assert "there is no VDU 'fw1'" in caplog.text


def test_sizes_pinning_and_pages(read):
    cpu = {"pinning": {"policy": "static", "thread-policy": "ISOLATE"}}
    memory = {"mempage-size": "SIZE_1GB", "numa-node-policy": {"node-cnt": 1}}
    flavor = read(vnfd(cpu, memory))["fw"].flavor
    assert (flavor.vcpus, flavor.ram_mib, read(vnfd())["fw"].flavor.ram_mib) == (4, 2048, 1536)
    assert flavor.extra_specs == {
        "hw:cpu_policy": "dedicated",
        "hw:cpu_thread_policy": "isolate",
        "hw:mem_page_size": "1GB",
        "hw:numa_nodes": "1",
    }


def test_unequal_numa_nodes(read):
    nodes = [
        {"id": 0, "vcpu": [{"id": 0}], "memory-mb": 1024},
        {"id": 1, "vcpu": [{"id": 1}, {"id": 2}, {"id": 3}], "memory-mb": 2048},
    ]
    cells = read(vnfd(memory={"size": 3, "numa-node-policy": {"node": nodes}}))["fw"].flavor.guest.cells
    assert [(cell.shared_vcpus, cell.memory_mib) for cell in cells] == [(1, 1024), (3, 2048)]


@pytest.mark.parametrize(
    "used, disk_gib", [(["root", "data"], 10), (["volume"], 0), (["root", "scratch"], 15), ([], 0)]
)
def test_only_local_storage_takes_a_hosts_disk(read, used, disk_gib):
    storages = [
        {"id": "root", "size-of-storage": 10},
        {"id": "data", "size-of-storage": 100},
        {"id": "volume", "size-of-storage": 50, "type-of-storage": "persistent-storage:persistent-storage"},
        {"id": "scratch", "size-of-storage": 5, "type-of-storage": "etsi-nfv-descriptors:ephemeral-storage"},
    ]
    found = read(vnfd(vdu={"virtual-storage-desc": used}, virtual_storage_desc=storages))
    assert found["fw"].flavor.resources.disk_gib == disk_gib


def test_a_group_holds_the_vdus_whose_profiles_name_it(read):
    key = "affinity-or-anti-affinity-group"
    flavour = {
        key: [{"id": "apart", "type": "anti-affinity", "scope": "nfvi-node"}],
        "vdu-profile": [{"id": name, key: [{"id": "apart"}]} for name in ("fw", "oam")],
    }
    groups = {(found.group.name, found.group.policy) for found in read(vnfd(flavour=flavour)).values()}
    assert groups == {("apart", "anti-affinity")}


def test_ports_by_link_or_external_point_in_their_positions(write):
    def point(name, kind, position, **more):
        interface = {"position": position, "virtual-interface": {"type": kind}}
        return {"id": name, "virtual-network-interface-requirement": [interface], **more}

    points = [
        point("eth2", "PCI-PASSTHROUGH", 3),
        point("eth1", "SR-IOV", 2),
        point("eth0", "PARAVIRT", 1, **{"int-virtual-link-desc": "inner"}),
    ]
    text = vnfd(vdu={"int-cpd": points}, ext_cpd=[{"id": "n3", "int-cpd": {"vdu-id": "fw", "cpd": "eth1"}}])
    source = Template(write("vnfd.yaml", text), physnets={"inner": "tunnel", "n3": "left", "eth2": "right"})
    ports = load_workload(source, INVENTORY).components[0].ports
    assert [port.text for port in ports] == ["tunnel", "left:direct", "right:direct-physical"]


@pytest.mark.parametrize(
    "text, message",
    [
        ("vnfd:vnfd-catalog: {vnfd: []}", "before SOL006"),
        ("nsd: {nsd: []}", "network service"),
        ("vnfd: {kdu: [{name: chart}]}", "describes no server"),
        (vnfd(vdu={"virtual-compute-desc": "x"}), "unknown virtual-compute-desc"),
        (vnfd(memory={"size": "8 GB"}), "not a number"),
    ],
    ids=["old-model", "service", "containers", "no-compute", "unit"],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
