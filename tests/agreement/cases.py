"""Seeded clouds in use, each with a policy and some requests to ask about."""

import dataclasses
import functools
import os
import random

import pytest

from nfv_scheduler import replay_trace
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.workload import Event, Trace
from tests.agreement.clouds import random_case
from tests.random_devices import random_ports, with_devices


def with_filter(preset, name, **options):
    policy = PRESETS[preset]
    enabled = policy.get("filter_scheduler", "enabled_filters")
    for option, value in {"enabled_filters": f"{enabled},{name}", **options}.items():
        policy = policy.with_setting("filter_scheduler", option, value)
    return dataclasses.replace(policy, name=f"{preset}+{name}")


POLICIES = [
    *PRESETS.values(),
    with_filter("nfv", "AcmeSameRack"),
    with_filter("nfv", "AcmeFewOnOddHosts"),
    with_filter("nfv", "AcmeKeepSpareCPUs"),
    with_filter("nfv-consolidate", "AggregateNumInstancesFilter", max_instances_per_host="5"),
    with_filter("nova-default", "NumInstancesFilter", max_instances_per_host="4"),
]
# NFV_TEST_SEEDS=500 searches further than CI has time for.
SEEDS = int(os.environ.get("NFV_TEST_SEEDS", 3 * len(POLICIES)))
for_each_seed = pytest.mark.parametrize("seed", range(SEEDS))


@dataclasses.dataclass(frozen=True)
class Case:
    """``inventory`` is ``empty`` after the first half of ``trace``."""

    policy: Policy
    cell_strategy: str
    empty: Inventory
    trace: Trace
    inventory: Inventory
    requests: tuple[Request, ...]

    @property
    def settings(self):
        return {"policy": self.policy, "cell_strategy": self.cell_strategy}

    def ask(self, request):
        """The arguments of headroom and explain that describe a request."""
        group = request.group and request.group.name
        return {"group": group, "zone": request.zone, "ports": request.ports, **self.settings}

    def boot(self, request, count):
        """The decisions for this many copies of a request, one after another."""
        # The first keeps its name, from which random weighers draw their seed.
        names = [request.name, *(f"{request.name}-{number}" for number in range(1, count))]
        events = [Event(0, name, dataclasses.replace(request, name=name)) for name in names]
        return replay_trace(self.inventory, Trace(tuple(events)), **self.settings).decisions


@functools.cache
def case_of(seed):
    draw = random.Random(seed)
    policy, strategy = POLICIES[seed % len(POLICIES)], draw.choice(["spread", "pack"])
    empty, trace = random_case(seed, hosts=draw.choice([4, 6, 9]), events=draw.choice([10, 30, 50]))
    has_devices = seed // len(POLICIES) % 3 == 2
    if has_devices:
        empty, trace = with_devices(seed, empty, trace)
    first_half = Trace(trace.events[: len(trace.events) // 2])
    inventory = replay_trace(empty, first_half, policy, cell_strategy=strategy).final
    flavors = list(inventory.flavors.values())
    requests = tuple(
        Request("new", draw.choice(flavors), group, draw.choice([None, None, draw.choice(empty.hosts).zone]))
        for group in [None, None, *inventory.groups.values()]
    )
    if has_devices:
        requests = tuple(dataclasses.replace(request, ports=random_ports(draw)) for request in requests)
    return Case(policy, strategy, empty, trace, inventory, requests)
