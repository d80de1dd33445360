"""Plans with devices, against every way of booting a tiny workload."""

import os
import random

import pytest

from nfv_scheduler import plan, verify_plan
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Component, Workload
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.builders import host, pinned
from tests.random_devices import ALIASES, PORTS, SPECS, host_with_devices

SEEDS = int(os.environ.get("NFV_TEST_SEEDS", 12))


def tiny_case(seed):
    """Each component fits somewhere on its own."""
    draw = random.Random(seed)
    hosts = tuple(
        host_with_devices(draw, host(f"h{n}", cpus=6, cells=draw.choice([2, 2, 4]))) for n in range(4)
    )
    inventory, components = Inventory(hosts, aliases=ALIASES), []
    cloud, pipeline = Cloud(inventory), build_pipeline()
    while len(components) < 3:
        width, name = draw.choice([1, 1, 1, 2]), f"c{len(components)}"
        specs = {**pinned(width, 2, width).extra_specs, **draw.choice([*SPECS, {}, {}, {}, {}])}
        flavor = Flavor(name, width * draw.randint(1, 4), 2048, extra_specs=specs)
        component = Component(name, flavor, draw.randint(1, 3), Group(name), ports=draw.choice([*PORTS, ()]))
        if pipeline.passes(cloud, component.request(0)).sum() >= component.replicas:
            components.append(component)
    return inventory, Workload(tuple(components))


def fewest_hosts(inventory, workload):
    """Boot in every order on each host, then combine what the hosts can hold. None if nothing fits."""
    cloud, pipeline = Cloud(inventory), build_pipeline()
    requests = [component.request(0) for component in workload.components]
    wanted = tuple(component.replicas for component in workload.components)

    def loads(position, load):
        yield load
        for index, request in enumerate(requests):
            if load[index] < wanted[index] and pipeline.passes(cloud, request)[position]:
                booking = cloud.book(request, position)
                yield from loads(position, (*load[:index], load[index] + 1, *load[index + 1 :]))
                cloud.release(booking)

    fewest = {(0, 0, 0): 0}
    for position in range(cloud.size):
        before = dict(fewest)
        for load in set(loads(position, (0, 0, 0))):
            for held, hosts in before.items():
                total = tuple(map(sum, zip(held, load)))
                fewest[total] = min(fewest.get(total, cloud.size), hosts + 1)
    return fewest.get(wanted)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_bound_holds_and_the_plan_boots(seed):
    inventory, workload = tiny_case(seed)
    result, fewest = plan(inventory, workload, time_limit=1), fewest_hosts(inventory, workload)
    faults = {fault.code for fault in verify_plan(inventory, workload, result).faults}
    assert faults <= ({"plan.missing"} if result.unplaced else set())
    if fewest is None:
        assert result.unplaced
    else:
        assert result.lower_bound <= fewest
        assert result.unplaced or result.hosts_used >= fewest


@pytest.mark.parametrize(
    "cells, rows, hosts",
    [
        # The VFs run out before the CPUs.
        ("{count: 2, cpus: 32, memory: 64GiB, vfs: left=3}", "upf,2,4096,24,left:direct left:direct", 12),
        # Only the cell with the NIC counts.
        (
            "[{cpus: 8, memory: 64GiB, vfs: left=64}, {cpus: 8, memory: 64GiB}]",
            "a,4,4096,5,left:direct\nb,2,4096,6,left:direct",
            4,
        ),
        # So does only the cell with the vswitch, while other guests fill the rest.
        (
            "[{cpus: 8, memory: 64GiB, networks: dpdk}, {cpus: 8, memory: 64GiB}]",
            "a,4,4096,5,dpdk\nb,2,4096,6,dpdk\nc,8,4096,4,",
            4,
        ),
        # A PF costs all its VFs.
        (
            "{cpus: 64, memory: 64GiB, devices: {physnet: left, vfs: 4, pf: true}}",
            "a,1,4096,3,left:direct-physical\nb,1,4096,8,left:direct",
            5,
        ),
    ],
)
def test_the_bound_counts_devices(cells, rows, hosts, write):
    site = write("site.yaml", f"hosts: {{name: h, count: 20, cells: {cells}}}")
    result = plan(site, write("workload.csv", f"name,cpus,ram_mb,replicas,ports\n{rows}\n"), time_limit=5)
    assert (result.hosts_used, result.lower_bound, result.unplaced) == (hosts, hosts, ())


@pytest.mark.parametrize("cpus_beside_the_card, survives", [(8, True), (1, False)])
def test_a_spare_host_must_suit_the_aliases_own_policy(cpus_beside_the_card, survives, write):
    card = '{vendor_id: "8086", product_id: "37c9", vfs: 4}'
    site = f"""
aliases: {{qat: {{vendor_id: "8086", product_id: "37c9"}}}}
hosts:
  name: h
  count: 3
  cells: [{{cpus: {cpus_beside_the_card}, memory: 8GiB, devices: {card}}}, {{cpus: 8, memory: 8GiB}}]
flavors:
  f:
    vcpus: 2
    ram: 1GiB
    extra_specs:
      hw:cpu_policy: dedicated
      pci_passthrough:alias: "qat:1"
      hw:pci_numa_affinity_policy: preferred
"""
    workload = write("workload.csv", "name,flavor,replicas\na,f,1\n")
    result = plan(write("site.yaml", site), workload, spare_hosts=1, time_limit=2)
    assert not result.unplaced
    assert (not result.obstacles) == survives
