"""Our filters and weighers beside the stock ones, on Nova's own HostState objects at 1,000 hosts."""

import contextlib
import dataclasses
import random
import sys
from collections.abc import Callable
from typing import Any

from benchmarks.harness import Targets, show, timed
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import Cell, Host, PagePool
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.nova.engine import NovaEngine
from nfv_scheduler.scheduling.cloud import Cloud

HOSTS, ROUNDS, GIB = 1000, 5, 1024


def pinned(cpus: int, pages: str) -> Flavor:
    specs = {"hw:cpu_policy": "dedicated", "hw:mem_page_size": pages}
    return Flavor(f"{cpus} CPUs on {pages} pages", cpus, 2 * cpus * GIB, extra_specs=specs)


def loaded_cloud() -> Inventory:
    """Two cells of 32 CPUs a host, each host filled to a random level."""
    cell = Cell(0, 128 * GIB, 32, 0, 2, (PagePool(4, 64 * GIB), PagePool(2**20, 64 * GIB)))
    hosts = tuple(Host(f"host-{n:04}", (cell, dataclasses.replace(cell, id=1))) for n in range(HOSTS))
    cloud, draw, servers = Cloud(Inventory(hosts)), random.Random(0), []
    for position, host in enumerate(hosts):
        for _ in range(draw.randrange(14)):
            flavor = pinned(draw.choice([2, 4, 6, 8, 12]), draw.choice(["small", "1GB"]))
            if cloud.cells_for(flavor.guest, position):
                claims = cloud.book(Request("", flavor), position).claims
                servers.append(Server(f"vm-{len(servers)}", host.name, flavor, cells=claims))
    return Inventory(hosts, servers=tuple(servers))


def least_ms(work: Callable[[], Any]) -> tuple[float, Any]:
    rounds = [timed(work) for _ in range(ROUNDS)]
    return 1000 * min(each.cpu_seconds for each in rounds), rounds[0].result


def measure(inventory: Inventory, preset: str, flavor: Flavor) -> tuple[float, set[str], float, float]:
    """The NUMA filter's time and verdicts, all filters' and weighers' time, and Nova's time to decode the hosts."""
    with contextlib.closing(NovaEngine(Cloud(inventory), PRESETS[preset])) as nova:
        spec, states = nova.spec(Request("vm", flavor)), [compute.state for compute in nova.computes]
        numa = next(
            each for each in nova.scheduler.host_manager.enabled_filters if "NUMA" in type(each).__name__
        )
        numa_ms, passing = least_ms(lambda: {state.host for state in numa.filter_all(states, spec)})
        pipeline_ms, _ = least_ms(lambda: nova.scheduler.ranked(spec, states))
        stored = [(type(state.numa_topology), state.numa_topology._to_json()) for state in states]
        decode_ms, _ = least_ms(lambda: [kind.obj_from_db_obj(text) for kind, text in stored])
    return numa_ms, passing, pipeline_ms, decode_ms


def main() -> int:
    inventory, targets, rows = loaded_cloud(), Targets(), []
    for flavor in (pinned(4, "small"), pinned(4, "1GB")):
        (stock_numa, stock_passing, stock_all, decode), (numa, passing, ours_all, _) = (
            measure(inventory, preset, flavor) for preset in ("nova-default", "nfv")
        )
        whole = (decode + stock_all) / (decode + ours_all)
        rows.append(
            [
                flavor.name,
                len(passing),
                *(round(ms, 1) for ms in (stock_numa, numa, stock_all, ours_all, decode, whole)),
            ]
        )
        targets.check(f"{flavor.name}: NUMA filter 30x", f"{stock_numa / numa:.0f}x", stock_numa >= 30 * numa)
        targets.check(
            f"{flavor.name}: same verdicts",
            f"{len(passing ^ stock_passing)} differ",
            passing == stock_passing,
        )
        targets.check(
            f"{flavor.name}: filters and weighers 7x",
            f"{stock_all / ours_all:.1f}x",
            stock_all >= 7 * ours_all,
        )
    columns = [
        "guest",
        "pass",
        "stock NUMA",
        "our NUMA",
        "stock all",
        "our all",
        "decoding",
        "gain with decoding",
    ]
    show(f"CPU milliseconds for one request at {HOSTS:,} hosts", columns, rows)
    return targets.finish()


if __name__ == "__main__":
    sys.exit(main())
