"""Random clouds with the oddities on which shortcuts go wrong."""

import dataclasses
import random

from nfv_scheduler.model.host import Aggregate
from nfv_scheduler.model.workload import Trace
from tests import random_clouds

FEW_SERVERS = Aggregate("few", {"max_instances_per_host": "3"})


def odd_hosts(draw, hosts):
    """Some hosts are in no zone, and some repeat the hardware of the one before but not its aggregates."""
    changed = []
    for host in hosts:
        aggregates = (*host.aggregates, FEW_SERVERS) if draw.random() < 0.4 else host.aggregates
        hardware = changed[-1] if changed and draw.random() < 0.3 else host
        zone = None if draw.random() < 0.25 else host.zone
        changed.append(
            dataclasses.replace(hardware, name=host.name, rack=host.rack, zone=zone, aggregates=aggregates)
        )
    return tuple(changed)


def perhaps_with_a_limit(draw, flavor):
    if flavor.name == "floating" or draw.random() > 0.1:
        return flavor
    limit = {draw.choice(["nfv:max_per_host", "nfv:max_per_rack"]): draw.choice(["1", "2"])}
    return dataclasses.replace(flavor, extra_specs={**flavor.extra_specs, **limit})


def random_case(seed, **sizes):
    draw = random.Random(f"oddities {seed}")
    inventory, trace = random_clouds.random_case(seed, **sizes)
    flavors = {name: perhaps_with_a_limit(draw, flavor) for name, flavor in inventory.flavors.items()}
    events = []
    for event in trace.events:
        if event.request:
            request = dataclasses.replace(event.request, flavor=flavors[event.request.flavor.name])
            event = dataclasses.replace(event, request=request)
        events.append(event)
    hosts = odd_hosts(draw, inventory.hosts)
    return dataclasses.replace(inventory, hosts=hosts, flavors=flavors), Trace(tuple(events))
