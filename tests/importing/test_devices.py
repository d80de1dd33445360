"""PCI devices, ports, providers and aliases in an import."""

import json

import pytest

from nfv_scheduler import InputError, headroom, import_cloud
from nfv_scheduler.formats.inventory.inventory_reader import read_inventory
from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.devices.provider import Allocation, Stock
from tests.importing import exports as made

GUEST = "dc143f61-1001-4a66-ba48-ec658c725e34"
PORT = Port("physnet4", "direct")
CONF = """\
[database]
connection = mysql://nova:hunter2@db/nova
[compute]
packing_host_numa_cells_allocation_strategy = true
[pci]
alias = {"name": "qat", "vendor_id": "8086", "product_id": "37c9"}
"""


def tsv(rows, with_header=True):
    lines = [rows[0], *(row.values() for row in rows)][0 if with_header else 1 :]
    cells = [["NULL" if cell is None else str(cell).replace("\\", "\\\\") for cell in line] for line in lines]
    return "".join("\t".join(line) + "\n" for line in cells)


@pytest.fixture
def cloud(folder, samples):
    """Nova's own rows: a1 has a free PF with two VFs, and on b1 a server holds the only VF."""
    pools, devices, requests, ports = json.loads((samples / "device-rows.json").read_text()).values()
    topology = made.host_topology(made.host_cell(0, range(8)))
    nodes = [{"id": row, "numa_topology": topology} | node for row, node in enumerate(pools, 1)]
    tables = {"nodes": nodes, "devices": devices, "requests": requests, "ports": ports}

    def build(without=(), **files):
        usual = {name: tsv(rows) for name, rows in tables.items() if name not in without}
        usual["servers"] = [made.server("upf", "b1", "upf", ID=GUEST)]
        usual["flavors"] = [made.flavor("upf", 2, 1024, {"hw:cpu_policy": "dedicated"})]
        return folder(**usual | files)

    build.tables = tables
    return build


def pools_of(host):
    return sorted((pool.type, pool.physnet, pool.total, pool.used) for pool in host.devices)


@pytest.mark.parametrize("without", [(), ("requests",), ("ports",), ("requests", "ports")])
def test_the_blocked_pf_and_the_held_vf_are_put_back(cloud, without):
    inventory = import_cloud(cloud(without))
    (server,), (free, full) = inventory.servers, inventory.hosts
    assert pools_of(free) == [("type-PF", "physnet4", 1, 0), ("type-VF", "physnet4", 2, 0)]
    assert pools_of(full) == [("type-PF", "physnet4", 1, 0), ("type-VF", "physnet4", 1, 0)]
    assert (server.ports, [full.devices[pool].type for pool in server.devices]) == ((PORT,), ["type-VF"])
    assert any("SR-IOV ports" in text for text in inventory.assumptions) == (len(without) == 2)


def test_without_the_rows_the_holders_are_inferred(cloud):
    inventory = import_cloud(cloud(["devices"]))
    assert pools_of(inventory.hosts[1]) == [("type-VF", "physnet4", 1, 0)]
    assert inventory.servers[0].devices == (0,)
    assert any("FROM pci_devices" in text for text in inventory.assumptions)


def test_a_device_of_an_unlisted_server_counts_as_used(cloud):
    assert ("type-VF", "physnet4", 1, 1) in pools_of(import_cloud(cloud(servers=[])).hosts[1])


def test_queries_without_a_header_give_the_same_and_it_reads_back(cloud, cli, tmp_path):
    expected = import_cloud(cloud())
    columns = (
        "compute_node_id address parent_addr dev_type vendor_id product_id numa_node status instance_uuid"
    )
    devices = [{key: row[key] for key in [*columns.split(), "request_id"]} for row in cloud.tables["devices"]]
    bare = {name: tsv(cloud.tables[name], with_header=False) for name in ("requests", "ports")}
    cli("import", cloud(devices=tsv(devices, with_header=False), **bare), "-o", tmp_path / "cloud.yaml")
    assert read_inventory(tmp_path / "cloud.yaml") == expected


def test_a_cell_has_its_networks_and_its_socket(folder):
    cell = made.host_cell(0, range(8))
    networks = made.nova_object("NetworkMetadata", physnets=["left"], tunneled=True)
    cell["nova_object.data"] |= {"socket": 1, "network_metadata": networks}
    (host,) = import_cloud(folder(nodes=[{"host": "h", "numa_topology": made.host_topology(cell)}])).hosts
    assert (host.cells[0].networks, host.cells[0].socket) == ({"left", "<tunnel>"}, 1)


@pytest.mark.parametrize("has_allocations", [True, False])
def test_child_providers_join_their_root(cloud, has_allocations):
    root, first, second = map(made.identity, ("root", "first", "second"))
    listed = [("b1", root, None), ("b1_pci_1", first, root), ("b1_pci_2", second, first)]
    providers = [
        {"uuid": uuid, "name": name, "generation": 1, "parent_provider_uuid": parent}
        for name, uuid, parent in listed
    ]
    if has_allocations:
        providers[2]["allocations"] = {GUEST: {"resources": {"VGPU": 1}}}
    files = {
        "b1-inventory": [made.stock("CUSTOM_KEY", 4, 1)],
        "b1_pci_1-inventory": [made.stock("VGPU", 2, 0)],
        f"{second}-inventory": [made.stock("VGPU", 2, 2)],
    }
    flavors = [made.flavor("upf", 2, 1024, {"hw:cpu_policy": "dedicated", "resources:VGPU": "1"})]
    inventory = import_cloud(cloud(providers=providers, flavors=flavors, **files))
    assert {provider.name: provider.stocks for provider in inventory.hosts[1].providers} == {
        "": (Stock("CUSTOM_KEY", 4, 1),),
        "b1_pci_1": (Stock("VGPU", 2),),
        "b1_pci_2": (Stock("VGPU", 2, 1),),
    }
    assert inventory.servers[0].allocations == (Allocation("b1_pci_2", "VGPU", 1),)
    assert any("--allocations" in text for text in inventory.assumptions) != has_allocations
    assert headroom(inventory).flavors[0].by_host == {"b1": 2}


def test_a_nova_conf_gives_aliases_and_the_cell_strategy_and_nothing_else(cloud, cli, tmp_path):
    answer = cli("import", cloud(**{"nova.conf": CONF}), "-o", tmp_path / "cloud.yaml")
    inventory = read_inventory(tmp_path / "cloud.yaml")
    assert (list(inventory.aliases), inventory.cell_strategy) == (["qat"], "pack")
    assert "hunter2" not in answer.out + answer.err + (tmp_path / "cloud.yaml").read_text()


def test_the_inventorys_cell_strategy_holds_unless_another_is_given(cloud, cli, write):
    inventory = write(
        "packed.yaml",
        "cell_strategy: pack\nhosts: [{name: h, cells: {count: 2, dedicated_cpus: 4, memory: 8GiB}}]",
    )
    workload = write("work.csv", "name,cpus,ram_mb,replicas\nx,2,1024,2\n")
    for flags, cells in (((), 1), (("--cell-strategy", "spread"), 2)):
        decisions = cli("replay", inventory, workload, "-f", "json", *flags).json()["decisions"]
        assert len({decision["cells"][0] for decision in decisions}) == cells


@pytest.mark.parametrize(
    "damage",
    [
        "alias = {\n  [database]\n  connection = hunter2\n",
        "[compute]\npacking_host_numa_cells_allocation_strategy = hunter2\n",
        "[database]\nhunter2\n",
    ],
)
def test_no_error_quotes_a_nova_conf(cloud, damage):
    with pytest.raises(InputError, match=r"nova\.conf:\d") as raised:
        import_cloud(cloud(**{"nova.conf": CONF + damage}))
    assert "hunter2" not in str(raised.value)


def test_what_is_missing_about_devices_is_listed(cloud):
    nodes = [{key: node[key] for key in ("host", "numa_topology")} for node in cloud.tables["nodes"]]
    flavors = [made.flavor("upf", 2, 1024, {"pci_passthrough:alias": "qat:1"})]
    assumptions = " ".join(import_cloud(cloud(["devices"], nodes=nodes, flavors=flavors)).assumptions)
    assert "PCI devices of 2 hosts" in assumptions
    assert "alias name qat" in assumptions
