"""The questions, on clouds with devices."""

import dataclasses

import pytest

from nfv_scheduler import Flavor, Server, audit, explain, headroom, read_inventory, rebalance, what_if
from nfv_scheduler.api.examples import FOLDER
from nfv_scheduler.scheduling.cloud import Cloud

EXAMPLE = FOLDER / "sriov.yaml"
PINNED = '"hw:cpu_policy": dedicated'
NIC_ON_CELL_0 = "[{cpus: 8, memory: 16GiB, vfs: left=2, networks: dpdk}, {cpus: 8, memory: 16GiB}]"


def site(write, servers, hosts=f"{{name: h, count: 2, cells: {NIC_ON_CELL_0}}}", more=""):
    flavors = f"{{f: {{vcpus: 2, ram: 1GiB, extra_specs: {{{PINNED}{more}}}}}}}"
    aliases = '{qat: {vendor_id: "8086", product_id: "37c9"}}'
    return write(
        "site.yaml", f"aliases: {aliases}\nhosts: [{hosts}]\nflavors: {flavors}\nservers: [{servers}]"
    )


def test_explain_counts_the_cells_that_are_out_of_reach(cli):
    # Of 18 cells, dp-01 and dp-03 have no room beside their NICs, and only the four other NICs' cells are left.
    result = cli("explain", EXAMPLE, "--flavor", "upf", "--port", "n3:direct", "--port", "n6:direct")
    assert "4 fit; 12 more cells have the CPUs but no VF on n3" in result.out
    assert explain(EXAMPLE, "upf").locality is None


def test_explain_offers_a_looser_policy(write):
    full = ", ".join(
        f"{{name: s{n}, host: h-0{n}, flavor: {{vcpus: 8, ram: 1GiB, extra_specs: {{{PINNED}}}}}, cells: 0}}"
        for n in (1, 2)
    )
    explanation = explain(site(write, full), "f", ports="left:direct")
    assert explanation.causes == {"cell.devices": 2}
    assert "set hw:pci_numa_affinity_policy=preferred" in [fix.text for fix in explanation.fixes]
    assert explain(site(write, full), "f", ports="dpdk").causes == {"cell.network": 2}


def test_a_cloud_that_lists_no_devices_says_so(write):
    answer = headroom(site(write, "", "{name: h, cells: {cpus: 8, memory: 8GiB}}"), "f", ports="left:direct")
    assert answer.flavors[0].fits == 0
    assert "inventory.devices_unknown" in {note.code for note in answer.notes}


@pytest.mark.parametrize(
    "server, codes",
    [
        ("ports: left:direct", set()),
        ("ports: 'left:direct:preferred', cells: 1", set()),
        ("ports: left:direct, cells: 1", {"device.remote"}),
        ("ports: dpdk, cells: 1", {"device.network"}),
        ("ports: right:direct", {"device.missing"}),
        ("ports: left:direct left:direct left:direct", {"host.devices"}),
    ],
)
def test_audit_finds_what_no_claim_would_give(server, codes, write, cli):
    path = site(write, f"{{name: s, host: h-01, flavor: f, {server}}}")
    assert {finding.code for finding in audit(path).findings} == codes
    assert cli("audit", path).status == (1 if codes else 0)


THREE_VFS = ", ".join(
    f"{{name: s{number}, host: {host}, flavor: f, ports: left:direct}}"
    for number, host in enumerate(["h-01", "h-01", "h-02"])
)


def test_what_if_strands_the_server_that_finds_no_vf(write):
    [outage] = what_if(site(write, THREE_VFS), hosts=["h-01"]).outages
    assert [(restart.destination, restart.cause) for restart in outage.restarts] == [
        ("h-02", None),
        (None, "host.devices"),
    ]


def test_consolidation_stops_at_the_vfs(write):
    assert not rebalance(site(write, THREE_VFS), goal="consolidate", time_limit=1).moves
    two = THREE_VFS.partition("}, ")[2]
    result = rebalance(site(write, two), goal="consolidate", time_limit=1)
    assert len(result.moves) == 1 and not audit(result.final).findings


@pytest.mark.parametrize("cpus_beside_the_card, destination", [(8, "h-02"), (1, None)])
def test_a_move_claims_under_the_aliases_own_policy(cpus_beside_the_card, destination, write):
    card = '{vendor_id: "8086", product_id: "37c9", vfs: 4}'
    cells = f"[{{cpus: {cpus_beside_the_card}, memory: 8GiB, devices: {card}}}, {{cpus: 8, memory: 8GiB}}]"
    specs = ', "pci_passthrough:alias": "qat:1", "hw:pci_numa_affinity_policy": preferred'
    path = site(write, "{name: s, host: h-01, flavor: f}", f"{{name: h, count: 2, cells: {cells}}}", specs)
    assert "h-02" in headroom(path, "f").flavors[0].by_host
    [outage] = what_if(path, hosts=["h-01"]).outages
    assert outage.restarts[0].destination == destination


def test_a_chain_on_a_nova_site_is_held_to_its_ports(write, cli):
    site(write, "", f"{{name: h, zone: edge, cells: {NIC_ON_CELL_0}}}")
    chains = ", ".join(f"{{id: c{number}, source: a, functions: [upf], mbps: 1}}" for number in range(3))
    path = write(
        "chains.yaml",
        "inventory: site.yaml\nnetwork: {links: [{a: a, b: edge, mbps: 100, delay_us: 1}]}\n"
        "sites: {edge: {nova: {availability_zone: edge}}}\n"
        f"functions: {{upf: {{flavor: f, ports: left:direct}}}}\nchains: [{chains}]",
    )
    assert cli("chain", "slices", path, "--format", "json").json()["blocking"] == pytest.approx(
        1 / 3, abs=0.01
    )


def test_the_host_map_draws_each_kind_of_device(cli, tmp_path):
    cli("audit", EXAMPLE, "--report", tmp_path / "page.html")
    assert "VFs 8086:37c9; VFs on n3; VFs on n6" in (tmp_path / "page.html").read_text()


def test_a_guest_without_cells_keeps_the_device_that_it_states(write):
    pools = (
        "[{vfs: 1, physnet: left, address: '0000:01:00.1'}, {vfs: 1, physnet: left, address: '0000:02:00.1'}]"
    )
    hosts = f"{{name: h, cells: {{cpus: 8, shared_cpus: 4, memory: 16GiB, devices: {pools}}}}}"
    path = site(write, "{name: unstated, host: h, flavor: f, ports: left:direct, cells: 0}", hosts)
    cloud = read_inventory(path)
    for pool in (0, 1):
        floating = Server("stated", "h", Flavor("floating", 1, 512), devices=(pool,))
        booked = Cloud(dataclasses.replace(cloud, servers=(*cloud.servers, floating))).initial
        assert [booking.devices for booking in booked] == [(1 - pool,), (pool,)]
