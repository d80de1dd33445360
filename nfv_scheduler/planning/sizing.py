"""Inventories of hosts that are not bought yet."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import math
from collections.abc import Collection, Iterator

from nfv_scheduler.model.host import RACK, ZONE, Aggregate, Host
from nfv_scheduler.model.workload import Workload


def copies(shape: Host, count: int, taken: Collection[str], domains: dict[str, int]) -> Iterator[Host]:
    """Numbered hosts like this one, which take turns over so many new domains of each kind."""
    names = (f"new-{number:0{max(2, len(str(count)))}}" for number in itertools.count(1))
    for index, name in zip(range(count), (name for name in names if name not in taken)):
        places = {
            key: f"new-{key.rpartition('_')[2]}-{index % number + 1}" for key, number in domains.items()
        }
        rack, zone = places.pop(RACK, shape.rack), places.pop(ZONE, shape.zone)
        kept = (each for each in shape.aggregates if places.keys().isdisjoint(each.metadata))
        aggregates = (*kept, *(Aggregate(place, {key: place}) for key, place in places.items()))
        yield dataclasses.replace(
            shape,
            name=name,
            rack=rack,
            zone=zone,
            aggregates=aggregates,
            enabled=True,
            up=True,
            hypervisor_hostname=None,
        )


def domains_needed(workload: Workload) -> dict[str, int]:
    """The fewest domains of each kind that the workload's limits allow."""
    members = _limited_members(workload)
    needed: dict[str, int] = {}
    for each in workload.components:
        for key, limit in each.request(0).limits.per_domain:
            needed[key] = max(needed.get(key, 1), -(-members[each.group.name] // limit))
    return needed


def hosts_enough(shape: Host, workload: Workload, domains: dict[str, int]) -> int:
    """More than any good plan needs: twice the volume, and a host for each member of the largest group."""
    cpus = max(
        1, min(each for each in (shape.dedicated_cpus, shape.shared_cpus * shape.cpu_ratio, math.inf) if each)
    )
    pools = [
        sum(pool.total_mib for cell in shape.cells for pool in cell.pages if pool.size_kib == each.size_kib)
        for each in shape.cells[0].pages
    ]
    memory = min(filter(None, pools), default=1)
    shares = sum(
        each.replicas
        * min(
            1,
            2.5
            * max(
                each.flavor.vcpus / cpus,
                each.flavor.ram_mib / memory,
                each.flavor.resources.disk_gib / (shape.disk_gib or math.inf),
            ),
        )
        for each in workload.components
    )
    return (
        math.ceil(shares)
        + max(_limited_members(workload).values(), default=0)
        + max(domains.values(), default=1)
    )


def _limited_members(workload: Workload) -> collections.Counter[str]:
    members: collections.Counter[str] = collections.Counter()
    for each in workload.components:
        members[each.group.name] += each.replicas * bool(each.request(0).limits)
    return members
