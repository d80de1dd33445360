"""Inventories of hosts that are not bought yet."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import math
from collections.abc import Collection, Iterator, Mapping

from nfv_scheduler.model.devices.device import Alias
from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.model.guests.request import binding_rules
from nfv_scheduler.model.host import RACK, ZONE, Aggregate, Host
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.workload import Workload
from nfv_scheduler.planning.problem.bounds import most_on_each_host
from nfv_scheduler.planning.problem.filters import PolicyFilters
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline


def copies(shape: Host, count: int, taken: Collection[str], domains: dict[str, int]) -> Iterator[Host]:
    """Yield numbered hosts like this one, which take turns over so many new domains of each key."""
    digits = max(2, len(str(count)))
    names = (f"new-{number:0{digits}}" for number in itertools.count(1))
    for index, name in zip(range(count), (name for name in names if name not in taken)):
        # Such as new-rack-1, or new-zone-1 for the key availability_zone.
        places = {
            key: f"new-{key.rpartition('_')[2]}-{index % number + 1}" for key, number in domains.items()
        }
        rack, zone = places.pop(RACK, shape.rack), places.pop(ZONE, shape.zone)
        kept = (aggregate for aggregate in shape.aggregates if places.keys().isdisjoint(aggregate.metadata))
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
    """Return so many hosts in each zone that a component asks for, which then has racks of its own."""
    zones = sorted({component.zone for component in workload.components if component.zone})
    hosts = list(copies(shape, count, (), domains))
    in_zones = [
        dataclasses.replace(
            host, name=f"{zone}-{host.name}", zone=zone, rack=host.rack and f"{zone}-{host.rack}"
        )
        for zone in zones
        for host in hosts
    ]
    if zones and domains.get(ZONE, 0) <= len(zones):
        return tuple(in_zones)
    # Either no zone is asked for, or a limit per zone needs more zones than those.
    return (*in_zones, *hosts)


def domains_needed(workload: Workload) -> dict[str, int]:
    """Return the fewest domains of each kind that the workload's limits allow."""
    members = _limited_members(workload)
    needed: dict[str, int] = {}
    for name, rules in binding_rules(component.request(0) for component in workload.components).items():
        for key, limit in Limits.of(rules).per_domain:
            needed[key] = max(needed.get(key, 1), math.ceil(members[name] / limit))
    return needed


def hosts_enough(
    shape: Host, workload: Workload, domains: dict[str, int], policy: Policy, aliases: Mapping[str, Alias]
) -> int:
    """Return more than a good plan needs: hosts of its own for each type, and one for each member of a group."""
    anywhere = [dataclasses.replace(component, zone=None) for component in workload.components]
    one = Inventory(tuple(copies(shape, 1, (), domains)), aliases=aliases)
    problem = Problem(Cloud(one), Workload(tuple(anywhere)), PolicyFilters(build_pipeline(policy)))
    if problem.filters.unmodelled:
        # Such a filter may want a host for every replica.
        return workload.replicas + max(domains.values(), default=1)
    apart = 0
    for replica_type in problem.types:
        per_host = max(1, int(most_on_each_host(problem, replica_type)[0]))
        apart += math.ceil(replica_type.count / per_host)
    return apart + max(_limited_members(workload).values(), default=0) + max(domains.values(), default=1)


def _limited_members(workload: Workload) -> collections.Counter[str]:
    """Count the replicas of each group that has a limit. One component's limit binds them all."""
    limited = {component.group.name for component in workload.components if component.request(0).limits}
    members: collections.Counter[str] = collections.Counter()
    for component in workload.components:
        if component.group.name in limited:
            members[component.group.name] += component.replicas
    return members
