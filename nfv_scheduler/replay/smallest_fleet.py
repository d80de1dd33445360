"""The fewest hosts on which a policy rejects nobody."""

from __future__ import annotations

import collections
from collections.abc import Callable

import numpy as np

from nfv_scheduler.model.groups.group_rules import Together
from nfv_scheduler.model.host import Host
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.resource import HOST_MEMORY, HOST_PCPUS, HOST_VCPUS, Resource
from nfv_scheduler.model.results.replay import Decision, SmallestFleet
from nfv_scheduler.model.workload import Trace
from nfv_scheduler.replay.resizing import Resizer
from nfv_scheduler.replay.run import Run
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy import settings

#: The search gives up at the most hosts that an inventory may have.
_MOST_HOSTS = 100_000
_POOLED = (HOST_PCPUS, HOST_VCPUS, HOST_MEMORY)


class _NoFleet(Exception):
    """A rejection that more hosts of the same kinds would not prevent."""

    def __init__(self, decision: Decision) -> None:
        self.decision = decision


def find_smallest_fleet(
    inventory: Inventory, trace: Trace, policy: Policy, engine: str = "builtin"
) -> SmallestFleet:
    """Find a number of hosts that rejects nobody, while one host fewer does or must hold servers at the start.

    A host more changes every later decision, so a still smaller fleet may be lucky, and a larger one unlucky.
    """
    inventory = settings.with_domains_of(policy, inventory)
    resizer = Resizer(inventory, settings.options_of(policy).rack_metadata_key)
    if not resizer.own_size:
        return SmallestFleet(None)

    rejections: dict[int, Decision] = {}
    sufficient: list[int] = []

    def is_enough(size: int) -> bool:
        with Run(resizer.resized(size), trace, policy, engine) as run:
            refused = _first_rejection(run, trace)
        if refused is None:
            sufficient.append(size)
            return True
        rejection, needless_hosts = refused
        if not sufficient and (size >= _MOST_HOSTS or resizer.has_every_kind(needless_hosts)):
            raise _NoFleet(rejection)
        rejections[size] = rejection
        return False

    fewest = max(resizer.fewest, 1)
    try:
        size = boundary(is_enough, max(_pooled_bound(resizer, inventory, trace), fewest), fewest)
    except _NoFleet as no_fleet:
        return SmallestFleet(None, rejection=no_fleet.decision)
    cpus = sum(host.dedicated_cpus + host.shared_cpus for host in resizer.hosts_in_order(size))
    return SmallestFleet(size, cpus, resizer.fewest, rejections.get(size - 1))


def _first_rejection(run: Run, trace: Trace) -> tuple[Decision, list[Host]] | None:
    """Replay up to the first rejection. Return it, with the hosts of which more would not have prevented it."""
    cloud = run.cloud
    was_used = cloud.servers > 0
    for event in trace.events:
        decision, request = run.apply(event), event.request
        if decision is None or request is None:
            continue
        if decision.host is None:
            # Affinity ties a server to a host that may have been filled while the hosts now idle were in use.
            is_tied = request.hints.same_host or any(isinstance(rule, Together) for rule in request.rules)
            is_needed = was_used if is_tied else cloud.servers > 0
            return decision, [cloud.hosts[position] for position in (~is_needed).nonzero()[0]]
        was_used[cloud.position[decision.host]] = True
    return None


def boundary(is_enough: Callable[[int], bool], start: int, fewest: int) -> int:
    """Return a size that is enough while the one below is not. It leaves ``start`` in doubling steps, and bisects."""
    step = 1
    if is_enough(start):
        enough = start
        while (too_few := max(enough - step, fewest - 1)) >= fewest and is_enough(too_few):
            enough, step = too_few, 2 * step
    else:
        too_few = start
        while not is_enough(enough := too_few + step):
            too_few, step = enough, 2 * step
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_few = middle
    return enough


def _pooled_bound(resizer: Resizer, inventory: Inventory, trace: Trace) -> int:
    """Count the hosts that the peak of CPUs and of memory would fill if all hosts were one. It is where to start."""
    empty = Cloud(Inventory(tuple(resizer.hosts_in_order(resizer.own_size))))
    peaks, bound = _peak_use(inventory, trace), 0
    for resource in _POOLED:
        held = np.maximum(empty.allocatable(resource), 0).cumsum()
        if held[-1] and peaks[resource]:
            laps, rest = divmod(peaks[resource] - 1, int(held[-1]))
            bound = max(bound, laps * len(held) + int(held.searchsorted(rest + 1)) + 1)
    return min(bound, _MOST_HOSTS)


def _peak_use(inventory: Inventory, trace: Trace) -> dict[Resource, int]:
    running = {server.name: server.request.needs for server in inventory.servers}
    in_use: collections.Counter[Resource] = collections.Counter()
    for needs in running.values():
        in_use.update(needs)
    peaks = {resource: in_use[resource] for resource in _POOLED}
    for event in trace.events:
        if event.request is None:
            in_use.subtract(running.pop(event.name, {}))
            continue
        running[event.name] = event.request.needs
        in_use.update(event.request.needs)
        peaks = {resource: max(peak, in_use[resource]) for resource, peak in peaks.items()}
    return peaks
