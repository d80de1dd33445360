"""Guests with SR-IOV ports: our speed inside Nova, and what the weighers make of a mixed fleet.

``python -m benchmarks.devices [speed] [mixed_fleet]``
"""

import contextlib
import copy
import dataclasses
import gc
import heapq
import random
import sys
from collections.abc import Iterator
from typing import Any
from unittest import mock

from benchmarks.harness import Targets, hide_warnings, run_parts, show, timed
from nfv_scheduler.api.replay import replay_trace
from nfv_scheduler.model.devices.device import DevicePool
from nfv_scheduler.model.devices.port import TUNNEL, parse_ports
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import Cell, Host, PagePool
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.workload import Event, Trace
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline

GIB = 1024
HOSTS = 1000
TWO_DIRECT = parse_ports("left:direct right:direct")


def pinned(cpus: int) -> Flavor:
    specs = {"hw:cpu_policy": "dedicated", "hw:mem_page_size": "1GB"}
    return Flavor(f"pinned-{cpus}", cpus, 2 * cpus * GIB, extra_specs=specs)


def host(name: str, nic_cells: tuple[int, ...], vfs: int = 8, cpus: int = 32) -> Host:
    """Two cells, with the vswitch on the first, and a NIC with a port on each physnet in each of ``nic_cells``."""
    cell = Cell(
        0, (16 + 3 * cpus) * GIB, cpus, 0, 2, (PagePool(4, 16 * GIB), PagePool(2**20, 3 * cpus * GIB))
    )
    cells = dataclasses.replace(cell, networks=frozenset({TUNNEL})), dataclasses.replace(cell, id=1)
    pools = tuple(
        DevicePool(
            vfs,
            cell=at,
            physnet=physnet,
            vendor_id="8086",
            product_id="154c",
            address=f"0000:8{at}:00.{port}",
        )
        for at in nic_cells
        for port, physnet in enumerate(("left", "right"))
    )
    return Host(name, cells, devices=pools)


def loaded_cloud() -> Inventory:
    """Three hosts in four have a NIC in each cell, and the fourth in one. Each is filled to a random level."""
    hosts = tuple(host(f"host-{number:04}", (0, 1) if number % 4 else (0,)) for number in range(HOSTS))
    cloud, pipeline, draw, servers = Cloud(Inventory(hosts)), build_pipeline(), random.Random(0), []
    flavors = [pinned(cpus) for cpus in (4, 6, 8, 12)]
    for position, name in enumerate(cloud.names):
        for _ in range(draw.randrange(10)):
            server = Server(
                f"vm-{len(servers)}", name, draw.choice(flavors), ports=TWO_DIRECT[: draw.randrange(3)]
            )
            if pipeline.passes(cloud.subset(slice(position, position + 1)), server.request)[0]:
                servers.append(cloud.book(server.request, position).record(server, name))
    return Inventory(hosts, servers=tuple(servers))


@contextlib.contextmanager
def scheduler_without_services(engine: Any) -> Iterator[Any]:
    """Yield a function that calls Nova's ``select_destinations``, with placement's and the database's answers ready.

    Nova still decodes each host's stored topology and pools, as it does for every request.
    """
    from nova import context, objects
    from nova.pci import stats

    scheduler, states = engine.scheduler, [compute.state for compute in engine.computes]
    stored = [(state.numa_topology._to_json(), state.pci_stats.to_device_pools_obj()) for state in states]
    stored = [(topology, pools.obj_to_primitive()) for topology, pools in stored]

    def host_states(*_: Any) -> Iterator[Any]:
        for state, (topology, pools) in zip(map(copy.copy, states), stored):
            state.numa_topology, state.limits = objects.NUMATopology.obj_from_db_obj(topology), {}
            listed = objects.PciDevicePoolList.obj_from_primitive(pools)
            state.pci_stats, state.instances = stats.PciDeviceStats(state.numa_topology, listed), {}
            yield state

    def candidates(*_: Any) -> tuple[list[Any], dict[str, Any], str]:
        found = [{"allocations": {state.uuid: {"resources": {}}}, "mappings": {}} for state in states]
        return found, {state.uuid: {} for state in states}, "1.36"

    def select(spec: Any) -> Any:
        return scheduler.select_destinations(
            context.get_admin_context(),
            spec_obj=spec.obj_clone(),
            instance_uuids=[spec.instance_uuid],
            return_objects=True,
            return_alternates=True,
        )

    placement = mock.Mock(get_allocation_candidates=candidates)
    scheduler.notifier, scheduler._get_all_host_states = mock.Mock(), host_states
    with (
        mock.patch.object(type(scheduler), "placement_client", placement, create=True),
        mock.patch("nova.scheduler.request_filter.process_reqspec"),
        mock.patch("nova.compute.utils.notify_about_scheduler_action"),
        mock.patch("nova.scheduler.utils.claim_resources", return_value=True),
    ):
        yield select


def least_ms(rounds: int, work: Any, *arguments: Any) -> float:
    return 1000 * min(timed(work, *arguments).cpu_seconds for _ in range(rounds))


def measure(inventory: Inventory, preset: str, requests: list[Request], rounds: int) -> list[Any]:
    """For each request: the hosts that the NUMA and PCI filters pass, their time, and the whole call's."""
    from nfv_scheduler.nova.engine import NovaEngine

    with contextlib.closing(NovaEngine(Cloud(inventory), PRESETS[preset])) as engine:
        enabled = engine.scheduler.host_manager.enabled_filters
        filters = [rule for rule in enabled if "NUMA" in type(rule).__name__ or "Pci" in type(rule).__name__]
        passing: dict[str, set[str]] = {}

        def run_filters(spec: Any) -> None:
            states = [compute.state for compute in engine.computes]
            for rule in filters:
                states = list(rule.filter_all(states, spec))
            passing[spec.instance_uuid] = {state.host for state in states}

        # The collector must not walk the benchmark's own objects in the time of a filter.
        gc.collect()
        gc.freeze()
        specs = [engine.spec(request) for request in requests]
        with scheduler_without_services(engine) as select:
            whole_ms = [least_ms(min(rounds, 2), select, spec) for spec in specs]
        measured = []
        for spec, whole in zip(specs, whole_ms):
            for compute in engine.computes:
                compute.state.allocation_candidates = [{"mappings": {}}]
            filter_ms = least_ms(rounds, run_filters, spec)
            measured.append((passing[spec.instance_uuid], filter_ms, whole))
        return measured


def speed(targets: Targets) -> None:
    #: Each guest's ports, and how many times as fast as the stock filters ours must be.
    guests = {
        "two direct ports": (TWO_DIRECT, 100),
        "a tunnel port": (parse_ports("tunnel"), 50),
        "no port": ((), 30),
    }
    inventory, rows = loaded_cloud(), []
    requests = [Request(title, pinned(8), ports=ports) for title, (ports, _) in guests.items()]
    stock, ours = measure(inventory, "nova-default", requests, 1), measure(inventory, "nfv", requests, 7)
    for (title, (ports, wanted)), (stock_passing, stock_ms, stock_whole), (passing, ms, whole) in zip(
        guests.items(), stock, ours
    ):
        rows.append([title, len(passing), *(round(value, 1) for value in (stock_ms, ms, stock_whole, whole))])
        targets.check(f"{title}: filters {wanted}x", f"{stock_ms / ms:.0f}x", stock_ms >= wanted * ms)
        targets.check(
            f"{title}: same verdicts", f"{len(passing ^ stock_passing)} differ", passing == stock_passing
        )
        if ports == TWO_DIRECT:
            targets.check(f"{title}: whole call 3x", f"{stock_whole / whole:.1f}x", stock_whole >= 3 * whole)
    columns = ["guest", "pass", "stock filters", "our filters", "stock whole call", "our whole call"]
    show(f"CPU milliseconds for one request at {HOSTS:,} hosts", columns, rows)


#: Of 40 hosts, how many have SR-IOV, the cells with a NIC, and the VFs of a NIC port.
FLEETS = {
    "a quarter, both cells": (10, (0, 1), 8),
    "a half, one cell": (20, (1,), 8),
    "a half, few VFs": (20, (0, 1), 2),
    "all, one cell": (40, (0,), 4),
}
SEEDS = range(2)


def mixed_case(sriov_hosts: int, nic_cells: tuple[int, ...], vfs: int, seed: int) -> tuple[Inventory, Trace]:
    """Guests come and go, asking on average for 95% of the CPUs. A fifth of them need two VFs."""
    draw = random.Random(seed)
    with_nics = set(draw.sample(range(40), sriov_hosts))
    hosts = tuple(
        host(f"host-{number:02}", nic_cells if number in with_nics else (), vfs, draw.choice([24, 32, 40]))
        for number in range(40)
    )
    flavors = [pinned(cpus) for cpus in (2, 4, 4, 6, 8, 8, 12, 16)]
    cpus = sum(cell.dedicated_cpus for one in hosts for cell in one.cells)
    lifetime = 0.95 * cpus * len(flavors) / sum(flavor.vcpus for flavor in flavors)
    events, deletes = [], []
    for time in range(1500):
        while deletes and deletes[0][0] < time:
            events.append(Event(*heapq.heappop(deletes)))
        ports = TWO_DIRECT if draw.random() < 0.2 else ()
        events.append(Event(time, f"vm-{time}", Request(f"vm-{time}", draw.choice(flavors), ports=ports)))
        heapq.heappush(deletes, (time + draw.expovariate(1 / lifetime), f"vm-{time}"))
    return Inventory(hosts), Trace(tuple(events))


def with_pci_weigher(policy: Policy) -> Policy:
    classes = f"nova.scheduler.weights.pci.PCIWeigher,{policy.get('filter_scheduler', 'weight_classes')}"
    return policy.with_setting("filter_scheduler", "weight_classes", classes)


def mixed_fleet(targets: Targets) -> None:
    policies = {name: PRESETS[name] for name in ("nova-default", "nova-pack", "nfv")}
    policies["nfv with PCIWeigher"] = with_pci_weigher(PRESETS["nfv"])
    rows = []
    for title, fleet in FLEETS.items():
        cases = [mixed_case(*fleet, seed) for seed in SEEDS]
        rejected = [
            sum(replay_trace(*case, policy).rejected for case in cases) for policy in policies.values()
        ]
        rows.append([title, *rejected])
        default, pack, ours, with_weigher = rejected
        targets.check(
            f"{title}: fewer than stock", f"{ours} against {default} and {pack}", ours < min(default, pack)
        )
        targets.check(
            f"{title}: no more than with PCIWeigher", f"{ours} against {with_weigher}", ours <= with_weigher
        )
    show(f"Rejected of {len(SEEDS)} x 1,500 guests", ["hosts with SR-IOV", *policies], rows)


if __name__ == "__main__":
    hide_warnings()
    sys.exit(run_parts(speed, mixed_fleet))
