"""Devices, local networks and providers, added to a seeded inventory and trace."""

import dataclasses
import random

from nfv_scheduler.model.devices.alias import aliases_from_lines
from nfv_scheduler.model.devices.device import DevicePool, DeviceType
from nfv_scheduler.model.devices.port import EGRESS_KBPS, TUNNEL, parse_ports
from nfv_scheduler.model.devices.provider import Provider, Stock
from nfv_scheduler.model.workload import Trace

ALIASES = aliases_from_lines(
    [
        '{"name": "qat", "vendor_id": "8086", "product_id": "37c9", "device_type": "type-VF"}',
        '{"name": "nic", "vendor_id": "8086", "product_id": "154c", "numa_policy": "preferred"}',
    ]
)
PORTS = [
    parse_ports(text)
    for text in (
        "tunnel",
        "dpdk tunnel",
        "left:direct",
        "left:direct right:direct",
        "left:direct:preferred left:macvtap:preferred",
        "right:direct:socket",
        "left:direct:required+trusted",
        "left:direct-physical",
        "left:direct left:direct-physical",
        "dpdk:normal+egress_kbps=400",
    )
]
SPECS = (
    {"pci_passthrough:alias": "qat:2"},
    {"pci_passthrough:alias": "qat:1,nic:1", "hw:pci_numa_affinity_policy": "preferred"},
    {"hw:pci_numa_affinity_policy": "socket"},
    {"resources:VGPU": "1"},
    {"resources1:VGPU": "1", "resources2:VGPU": "1"},
)


def random_ports(draw):
    return draw.choice(PORTS) if draw.random() < 0.5 else ()


def random_pools(draw, cell_ids):
    for number in range(draw.choice([0, 2, 3, 4, 5])):
        tags = (("trusted", "true"),) if draw.random() < 0.3 else ()
        cell, physnet = draw.choice([*cell_ids, *cell_ids, None]), draw.choice(["left", "left", "right"])
        vfs = DevicePool(
            draw.choice([1, 2, 4]), DeviceType.VF, cell, physnet, "8086", "154c", 0, f"nic{number}", tags
        )
        if draw.random() < 0.5:
            yield dataclasses.replace(vfs, total=1, type=DeviceType.PF, product_id="1572")
        yield dataclasses.replace(vfs, used=draw.choice([0, 0, 0, 1]))
    if draw.random() < 0.6:
        yield DevicePool(4, DeviceType.VF, draw.choice(cell_ids), None, "8086", "37c9")


def host_with_devices(draw, host):
    cells = tuple(
        dataclasses.replace(
            cell,
            socket=cell.id // 2,
            networks=frozenset(network for network in ("dpdk", TUNNEL) if draw.random() < 0.3),
        )
        for cell in host.cells
    )
    providers = [
        Provider(f"gpu{number}", (Stock("VGPU", draw.choice([1, 2])),)) for number in range(draw.randrange(3))
    ]
    traits = frozenset({"CUSTOM_PHYSNET_DPDK", "CUSTOM_VNIC_TYPE_NORMAL"})
    providers.append(Provider("bridge", (Stock(EGRESS_KBPS, draw.choice([300, 1000])),), traits))
    devices = tuple(random_pools(draw, [cell.id for cell in cells]))
    return dataclasses.replace(host, cells=cells, devices=devices, providers=tuple(providers))


def with_devices(seed, inventory, trace):
    """Hosts with the same cells get the same devices, so that twins stay twins."""
    draw = random.Random(f"devices {seed}")
    hosts = tuple(host_with_devices(random.Random(f"{seed} {host.cells}"), host) for host in inventory.hosts)
    running = {server.flavor.name for server in inventory.servers}
    flavors = {
        name: dataclasses.replace(flavor, extra_specs={**flavor.extra_specs, **draw.choice(SPECS)})
        if name not in running and draw.random() < 0.4
        else flavor
        for name, flavor in inventory.flavors.items()
    }

    def changed(event):
        if event.request is None:
            return event
        flavor = flavors[event.request.flavor.name]
        request = dataclasses.replace(event.request, flavor=flavor, ports=random_ports(draw))
        return dataclasses.replace(event, request=request)

    inventory = dataclasses.replace(inventory, hosts=hosts, flavors=flavors, aliases=ALIASES)
    return inventory, Trace(tuple(map(changed, trace.events)))
