"""Seeded inventories and traces that use every part of the model."""

import random

from nfv_scheduler.model.groups.group import Group, Limits
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import Aggregate, Cell, Host, PagePool, Resources
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.workload import Event, Trace

GIB = 1024
DPDK = Aggregate("dpdk", {"dpdk": "true"})
HEAVY = Aggregate("heavy", {"ram_weight_multiplier": "2.5"})
GROUPS = (
    Group("hard", "anti-affinity"),
    Group("pairs", "anti-affinity", Limits(2, (("rack", 3),))),
    Group("racks", None, Limits(None, (("rack", 2),))),
    Group("zones", "soft-affinity", Limits(2, (("availability_zone", 3),))),
    Group("together", "affinity"),
    Group("apart", "soft-anti-affinity"),
)


def random_cell(draw, cell_id, threads):
    huge = {2048: draw.choice([0, 0, 2, 4]) * GIB, 2**20: draw.choice([0, 4, 8]) * GIB}
    small = draw.choice([4, 8, 16]) * GIB
    pages = (PagePool(4, small, draw.choice([0, 512])), *(PagePool(size, mib) for size, mib in huge.items()))
    dedicated = draw.choice([0, 4, 6, 7, 8, 12])
    return Cell(
        cell_id,
        small + sum(huge.values()),
        dedicated,
        draw.choice([0, 2, 4]),
        threads,
        pages,
        used_dedicated_cpus=draw.choice([0, 0, min(dedicated, 1)]),
    )


def random_host(draw, name):
    threads = draw.choice([1, 2, 2, 4])
    return Host(
        name,
        tuple(random_cell(draw, index, threads) for index in range(draw.choice([1, 2, 2, 2, 4]))),
        rack=draw.choice(["r1", "r2", "r3", "r3", None]),
        zone=draw.choice(["east", "west"]),
        aggregates=tuple(each for each in (DPDK, HEAVY) if draw.random() < 0.4),
        traits=frozenset(["CUSTOM_FAST"] if draw.random() < 0.6 else []),
        enabled=draw.random() < 0.95,
        disk_gib=draw.choice([200, 400]),
        cpu_ratio=draw.choice([1.0, 2.5, 4.0]),
        ram_ratio=draw.choice([1.0, 1.5]),
        reserved=Resources(memory_mib=512),
    )


def random_flavor(draw, name):
    cells = draw.choice([1, 1, 1, 2, 2, 3])
    vcpus, ram = cells * draw.choice([1, 2, 2, 3, 4]), cells * draw.choice([512, GIB, 2 * GIB, 3 * GIB])
    specs = {"hw:numa_nodes": str(cells)} if cells > 1 or draw.random() < 0.3 else {}
    kind = draw.choice(["shared", "shared", "dedicated", "dedicated", "dedicated", "resources", "mixed"])
    if kind == "dedicated":
        specs["hw:cpu_policy"] = kind
        if policy := draw.choice([None, None, "prefer", "require", "isolate"]):
            specs["hw:cpu_thread_policy"] = policy
        if draw.random() < 0.25:
            specs["hw:emulator_threads_policy"] = "isolate"
    elif kind == "resources":
        specs["resources:PCPU"] = str(vcpus)
    elif kind == "mixed" and vcpus > cells:
        mask = ",".join(str(index * vcpus // cells) for index in range(cells))
        specs.update({"hw:cpu_policy": kind, "hw:cpu_dedicated_mask": mask})
    if page_size := draw.choice([None, None, "small", "large", "any", "2MB", "1GB"]):
        specs["hw:mem_page_size"] = page_size
    if cells == 2 and vcpus > 2 and kind != "mixed" and draw.random() < 0.3:
        specs.update({"hw:numa_cpus.0": "0", "hw:numa_cpus.1": f"1-{vcpus - 1}"})
        specs.update({"hw:numa_mem.0": str(ram // 2), "hw:numa_mem.1": str(ram // 2)})
    for key, value in (("aggregate_instance_extra_specs:dpdk", "true"), ("trait:CUSTOM_FAST", "required")):
        if draw.random() < 0.15:
            specs[key] = value
    return Flavor(name, vcpus, ram, draw.choice([0, 10, 40]), extra_specs=specs)


def random_case(seed, hosts=8, events=60):
    draw = random.Random(seed)
    fleet = tuple(random_host(draw, f"h{index:02}") for index in range(hosts))
    flavors = [random_flavor(draw, f"f{index}") for index in range(8)]
    floating = Flavor("floating", 1, 512)
    servers = tuple(
        Server(f"old-{n}", draw.choice(fleet).name, floating, GROUPS[1], created=1e9 - n) for n in range(2)
    )
    trace, alive = [], [server.name for server in servers]
    for time in range(events):
        if alive and draw.random() < 0.25:
            trace.append(Event(time, alive.pop(draw.randrange(len(alive)))))
            continue
        group, zone = draw.choice([None] * 6 + list(GROUPS)), draw.choice([None] * 5 + ["east"])
        alive.append(f"vm-{time}")
        trace.append(Event(time, alive[-1], Request(alive[-1], draw.choice(flavors), group, zone)))
    by_name = {each.name: each for each in (*flavors, floating)}
    return Inventory(fleet, by_name, {each.name: each for each in GROUPS}, servers), Trace(tuple(trace))
