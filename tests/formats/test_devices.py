"""Devices, aliases, networks, ports and providers in our own files."""

import pytest

from nfv_scheduler import InputError, Port, headroom, parse_port, read_inventory, read_workload, replay_trace
from nfv_scheduler.formats.inventory.writers.inventory_writer import inventory_document
from nfv_scheduler.formats.output import yaml_text
from nfv_scheduler.formats.workload.demand_reader import read_trace
from nfv_scheduler.formats.workload.demand_writer import trace_document
from nfv_scheduler.model.devices.device import DevicePool
from nfv_scheduler.model.devices.port import EGRESS_KBPS, TUNNEL
from tests.random_clouds import random_case
from tests.random_devices import with_devices

SITE = """
aliases:
  qat: {vendor_id: "8086", product_id: "37c9", device_type: type-VF, numa_policy: preferred}
hosts:
  - name: cmp
    cells:
      - dedicated_cpus: 28
        memory: 96GiB
        networks: [dpdk, tunnel]
        devices:
          - {physnet: left, vfs: 16, used: 3}
          - {vendor_id: "8086", product_id: "37c9", vfs: 5}
flavors:
  upf: {vcpus: 1, ram: 1GiB, extra_specs: {"hw:cpu_policy": dedicated}}
  secgw: {vcpus: 1, ram: 1GiB, extra_specs: {"pci_passthrough:alias": "qat:2", "hw:cpu_policy": dedicated}}
servers:
  - {name: upf-0, host: cmp, flavor: upf, ports: ["left:direct", tunnel]}
"""
WITHOUT_ALIASES = SITE[SITE.index("hosts:") :]


def fits(inventory, flavor, **question):
    return headroom(inventory, flavor, **question).flavors[0].fits


def test_the_full_form(write):
    site = write("site.yaml", SITE)
    inventory = read_inventory(site)
    assert inventory.hosts[0].cells[0].networks == {"dpdk", TUNNEL}
    assert inventory.servers[0].ports == (Port("left", "direct"), Port(TUNNEL))
    assert (fits(site, "upf", ports="left:direct"), fits(site, "secgw")) == (16 - 3 - 1, 2)


@pytest.mark.parametrize("seed", range(6))
def test_what_is_written_is_read_back(seed, write):
    empty, trace = with_devices(seed, *random_case(seed))
    inventory = replay_trace(empty, trace, "nova-default").final
    again = read_inventory(write("site.yaml", yaml_text(inventory_document(inventory))))
    for saved, read in zip(inventory.hosts, again.hosts, strict=True):
        assert (read.devices, read.providers) == (saved.devices, saved.providers)
        assert [(cell.networks, cell.socket) for cell in read.cells] == [
            (cell.networks, cell.socket) for cell in saved.cells
        ]
    for saved, read in zip(inventory.servers, again.servers, strict=True):
        assert (read.ports, read.devices, read.allocations) == (saved.ports, saved.devices, saved.allocations)
    assert again.aliases == inventory.aliases
    events = read_trace(write("trace.yaml", yaml_text(trace_document(trace))), again)
    assert [request.ports for request in events.requests] == [request.ports for request in trace.requests]


@pytest.mark.parametrize("vfs", ["left=16 right=8", '"left = 16, right = 8"', "left:16;right:8"])
def test_the_short_forms(vfs, write):
    table = f"host,cell,cpus,ram_mb,vfs,networks\nc1,0,32,65536,{vfs},dpdk Tunnel\nc1,1,32,65536,-,\n"
    inventory = read_inventory(write("hosts.csv", table))
    [host] = inventory.hosts
    assert host.devices == (DevicePool(16, cell=0, physnet="left"), DevicePool(8, cell=0, physnet="right"))
    assert [cell.networks for cell in host.cells] == [{"dpdk", TUNNEL}, set()]
    rows = "name,cpus,ram_mb,replicas,ports\nupf,2,4096,1,left : Direct  tunnel\nmme,2,4096,1,none\n"
    upf, mme = read_workload(write("workload.csv", rows), inventory).components
    assert (upf.ports, mme.ports) == ((Port("left", "direct"), Port(TUNNEL)), ())


@pytest.mark.parametrize(
    "text, port",
    [
        ("left", Port("left")),
        ("physnet=tunnel:direct", Port("tunnel", "direct")),
        ("tunnel:direct:socket", Port(TUNNEL, "direct", "socket")),
        ("left:direct+trusted=false", Port("left", "direct", trusted=False)),
        ("left:normal+egress_kbps=5", Port("left", resources=((EGRESS_KBPS, 5),))),
    ],
)
def test_a_port_as_text(text, port):
    assert (parse_port(text), port.text) == (port, text)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("left:direct", "left:dirct", "vNIC type cannot be 'dirct'"),
        ("left:direct", "direct", "names no physnet"),
        ('"left:direct"', "2", "give each port's physnet"),
        ("left:direct", "left:direct:near", "NUMA policy cannot be 'near'"),
        ("left:direct", "left:direct+fast", "no option 'fast'"),
        ("vfs: 16, used: 3", "vfs: 2, used: 3", "3 devices are used of 2"),
        ("vfs: 16, used: 3", "used: 3", "needs one size"),
        ('"37c9", vfs', '"0x37c9", vfs', "four hexadecimal digits"),
        ("type-VF", "VF", "device_type 'VF'"),
        ("qat:2", "qat", "write it like qat:2"),
        ("tunnel]}", "tunnel], devices: [nic]}", "no pool of devices 'nic'"),
        ("tunnel]}", "tunnel], allocations: {gpu: {VGPU: 1}}}", "no provider 'gpu'"),
        ("    cells:", "    devices: {vfs: 1, cell: 3}\n    cells:", "devices on cell 3"),
        ("    cells:", "    resources: {VCPU: 4}\n    cells:", "VCPU cannot be listed here"),
    ],
)
def test_bad_input_is_named_with_its_line(old, new, message, write):
    with pytest.raises(InputError, match=rf"site.yaml:\d+.*{message}"):
        read_inventory(write("site.yaml", SITE.replace(old, new)))


def test_a_policy_supplies_aliases(write):
    site = write("site.yaml", WITHOUT_ALIASES)
    unknown = headroom(site, "secgw")
    assert unknown.flavors[0].fits == 27
    assert "flavor.not_modelled" in {note.code for note in unknown.notes}
    lines = '[pci]\nalias = {"name": "qat", "vendor_id": "8086",\n   "product_id": "37C9"}\n'
    known = headroom(site, "secgw", policy=write("nova.conf", lines))
    assert known.flavors[0].fits == 2
    assert "flavor.not_modelled" not in {note.code for note in known.notes}
    with pytest.raises(InputError, match=r"bad.conf:2.*one JSON object"):
        headroom(site, "secgw", policy=write("bad.conf", "[pci]\nalias = {name: qat}\n"))
