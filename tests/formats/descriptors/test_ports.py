"""Ports in descriptors, and in the exports that create them."""

import os
import subprocess

import pytest

from nfv_scheduler import InputError, Template
from nfv_scheduler.api.arguments.inputs import load_workload
from nfv_scheduler.formats.export.deployment import Deployment
from nfv_scheduler.formats.export.heat_writer import heat_text
from nfv_scheduler.formats.export.shell_writer import shell_text
from nfv_scheduler.model.devices.device import DevicePool
from nfv_scheduler.model.devices.port import EGRESS_KBPS, TUNNEL, Port, parse_ports
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import Cell, Host
from nfv_scheduler.model.inventory import Inventory, Server

FLAVOR = Flavor("upf", 4, 4096)
CELL = Cell(0, 65536, 16, networks=frozenset({TUNNEL}))
SRIOV = Inventory((Host("h", (CELL,), devices=(DevicePool(8, physnet="left"),)),), {"upf": FLAVOR})
PLAIN = Inventory((Host("h", (Cell(0, 65536, 16),)),), {"upf": FLAVOR})

STACK = """
heat_template_version: 2018-08-31
parameters: {unset: {type: string}}
resources:
  own: {type: OS::Neutron::ProviderNet, properties: {network_type: vlan, physical_network: right}}
  own_subnet: {type: OS::Neutron::Subnet, properties: {network: {get_resource: own}}}
  overlay: {type: OS::Neutron::ProviderNet, properties: {network_type: geneve}}
  tenant: {type: OS::Neutron::Net}
  data: {type: OS::Neutron::Port, properties: {network: n3, "binding:vnic_type": direct}}
  upf: {type: OS::Nova::Server, properties: {flavor: upf, networks: [%s]}}
"""
VNFD = """
tosca_definitions_version: tosca_simple_yaml_1_2
topology_template:
  substitution_mappings:
    requirements: {external: [n6, virtual_link]}
  node_templates:
    upf:
      type: tosca.nodes.nfv.Vdu.Compute
      properties: {vdu_profile: {min_number_of_instances: 2}}
      capabilities:
        virtual_compute:
          properties: {virtual_memory: {virtual_mem_size: 8 GiB}, virtual_cpu: {num_virtual_cpu: 4}}
    n6:
      type: tosca.nodes.nfv.VduCp
      properties: {vnic_type: direct-physical, order: 1}
      requirements: [{virtual_binding: {node: upf}}]
    oam:
      type: tosca.nodes.nfv.VduCp
      properties: {vnic_type: virtio, order: 0}
      requirements: [{virtual_binding: upf}, {virtual_link: inner}]
"""
SHEET = "VNFC,VMs,vCPU,RAM (GB),CPU pinning,%s\nUPF,2,4,8,yes,%s\n"


@pytest.fixture
def ports(write):
    def read(text, physnets, inventory=SRIOV, name="main.yaml", **parameters):
        source = Template(write(name, text), parameters=parameters, physnets=physnets)
        (component,) = load_workload(source, inventory).components
        return component.ports

    return read


@pytest.mark.parametrize(
    "networks, expected",
    [
        ("{port: {get_resource: data}}, {network: oam}", "left:direct tunnel"),
        ("{network: n3, port_extra_properties: {'binding:vnic_type': macvtap}}", "left:macvtap"),
        ("{subnet: {get_resource: own_subnet}}, {network: {get_resource: overlay}}", "right tunnel"),
        ("{allocate_network: none}", ""),
    ],
)
def test_heat_ports(ports, networks, expected):
    assert ports(STACK % networks, {"n3": "left", "oam": "tunnel"}) == parse_ports(expected)


def test_an_sriov_port_never_gets_a_guessed_physnet(ports, caplog):
    stack = (STACK % "{port: {get_resource: data}}").replace("n3", "left")
    with pytest.raises(InputError, match="--physnet 'left=PHYSNET'"):
        ports(stack, {})
    (port,) = ports(stack, {}, PLAIN)
    assert (port.vnic_type, port.network) == ("direct", "physnet-of-left")
    assert "no host has a device" in caplog.text


@pytest.mark.parametrize("entry", ["{network: {get_resource: tenant}}", "{network: {get_param: unset}}"])
def test_an_unmapped_ordinary_port_is_warned_of_only_where_it_matters(ports, entry, caplog):
    assert ports(STACK % entry, {}, PLAIN) == ()
    assert not caplog.text
    assert ports(STACK % entry, {}) == ()
    assert "suit any cell" in caplog.text


@pytest.mark.parametrize("command", ["plan", "replay", "compare"])
def test_answers_repeat_what_was_left_out_of_the_ports(cli, write, command):
    site = (
        "hosts: [{name: h, cells: [{shared_cpus: 8, memory: 8GiB}]}]\nflavors: {upf: {vcpus: 1, ram: 1GiB}}"
    )
    answer = cli(command, write("site.yaml", site), write("stack.yaml", STACK % "{port: 1234}"), "-f", "json")
    assert "a port is taken to need no device" in answer.out


def test_a_foreign_port_and_an_unused_mapping_are_warned_of(ports, caplog):
    assert ports(STACK % "{port: 1234}, {network: oam}", {"oamm": "left"}, PLAIN) == ()
    assert "no OS::Neutron::Port of this stack" in caplog.text
    assert "no port is on the network 'oamm'" in caplog.text


@pytest.mark.parametrize("name", ["n6", "external"])
def test_vnfd_ports(ports, name):
    assert ports(VNFD, {name: "left", "inner": "tunnel"}) == parse_ports("tunnel left:direct-physical")


@pytest.mark.parametrize(
    "headings, values, expected",
    [
        ("Networks", '"OAM, 2 x N3 (SR-IOV)"', "tunnel left:direct left:direct"),
        ("vNICs", '"OAM (virtio)\nN3:direct x2"', "tunnel left:direct left:direct"),
        ("Interfaces", "1 PCI passthrough port on N3", "left:direct-physical"),
        ("SR-IOV ports", "2", "left:direct right:direct"),
        ("SR-IOV ports", "2.0", "left:direct right:direct"),
        ("SR-IOV ports", "No", ""),
        ("SR-IOV networks,Ports,NIC speed", "N3; sriov-b,OAM,25G", "left:direct right:direct tunnel"),
        ("vNICs", "see the network design", ""),
    ],
)
def test_sheet_ports(ports, headings, values, expected):
    physnets = {"OAM": "tunnel", "N3": "left", "sriov-b": "right", "SR-IOV ports": "left,right"}
    assert ports(SHEET % (headings, values), physnets, name="sheet.csv") == parse_ports(expected)


@pytest.mark.parametrize("value, cause", [("3", "evenly"), ("two or so", "no list of ports")])
def test_unclear_devices_in_a_sheet_are_refused(ports, value, cause):
    with pytest.raises(InputError, match=cause):
        ports(SHEET % ("VFs", value), {"VFs": "left,right"}, name="sheet.csv")


PORTS = (
    Port("left", "direct", "required", True, ((EGRESS_KBPS, 5000),), neutron_network="n3 $(x)"),
    Port("right", "vdpa"),
    Port(TUNNEL),
)
DEPLOYMENT = Deployment([Server("upf-0", "h", FLAVOR, ports=PORTS)], SRIOV, "image", "none")


def test_a_heat_export_reads_back_with_its_ports(ports):
    physnets = {"n3 $(x)": "left", "n6": "right", "oam": "tunnel"}
    assert ports(heat_text(DEPLOYMENT), physnets, network_right="n6", network_tunnel="oam") == PORTS


def test_a_script_creates_the_ports_and_boots_with_them(tmp_path):
    client = tmp_path / "openstack"
    client.write_text(
        '#!/bin/sh\necho "$*" >> calls\n[ "$4" != show ] || exit 1\necho "id$(grep -c . calls)"\n'
    )
    client.chmod(0o755)

    def run(**variables):
        environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", **variables}
        script = shell_text(DEPLOYMENT)
        return subprocess.run(["sh", "-c", script], cwd=tmp_path, env=environment, capture_output=True)

    assert b"Set NETWORK_RIGHT" in run().stderr
    assert not (tmp_path / "calls").exists()
    assert run(NETWORK_RIGHT="n6", NETWORK_TUNNEL="oam").returncode == 0
    _, rule, _, _, first, second, _, boot = (tmp_path / "calls").read_text().splitlines()
    assert rule.endswith("--type=minimum-bandwidth --min-kbps=5000 --egress id1")
    options = "--vnic-type=direct --numa-policy-required --binding-profile=trusted=true --qos-policy=id1"
    assert f"--network=n3 $(x) {options}" in first
    assert "--network=n6 --vnic-type=vdpa" in second
    assert "--port=id5 --port=id6 --port=id7" in boot
    assert "--nic" not in boot
