"""Inventories of hosts that are not bought yet."""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Collection, Iterator

from nfv_scheduler.model.host import RACK, ZONE, Aggregate, Host
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Workload
from nfv_scheduler.planning.problem.bounds import most_on_each_host
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.cloud import Cloud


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


def hosts_for(shape: Host, count: int, workload: Workload, domains: dict[str, int]) -> tuple[Host, ...]:
    """So many in each zone that a component asks for, which then has racks of its own."""
    zones = sorted({each.zone for each in workload.components if each.zone})
    hosts = list(copies(shape, count, (), domains))
    in_zones = [
        dataclasses.replace(
            host, name=f"{zone}-{host.name}", zone=zone, rack=host.rack and f"{zone}-{host.rack}"
        )
        for zone in zones
        for host in hosts
    ]
    return tuple(in_zones + hosts * (not zones or domains.get(ZONE, 0) > len(zones)))


def domains_needed(workload: Workload) -> dict[str, int]:
    """The fewest domains of each kind that the workload's limits allow."""
    members = _limited_members(workload)
    needed: dict[str, int] = {}
    for each in workload.components:
        for key, limit in each.request(0).limits.per_domain:
            needed[key] = max(needed.get(key, 1), -(-members[each.group.name] // limit))
    return needed


def hosts_enough(shape: Host, workload: Workload, domains: dict[str, int]) -> int:
    """More than a good plan needs: each kind of replica on hosts of its own, and a host for each member of a group."""
    anywhere = [dataclasses.replace(each, zone=None) for each in workload.components]
    one = Inventory(tuple(copies(shape, 1, (), domains)))
    problem = Problem(Cloud(one), Workload(tuple(anywhere)))
    apart = sum(-(-kind.count // max(1, int(most_on_each_host(problem, kind)[0]))) for kind in problem.kinds)
    return apart + max(_limited_members(workload).values(), default=0) + max(domains.values(), default=1)


def _limited_members(workload: Workload) -> collections.Counter[str]:
    members: collections.Counter[str] = collections.Counter()
    for each in workload.components:
        members[each.group.name] += each.replicas * bool(each.request(0).limits)
    return members
