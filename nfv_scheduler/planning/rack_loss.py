"""Which of a workload's replicas back each other up, and whether a plan lets them survive a rack."""

from __future__ import annotations

import collections
import dataclasses

from nfv_scheduler.model.groups.group import AFFINITY, REDUNDANCY_SPEC, SOFT_AFFINITY, Redundancy
from nfv_scheduler.model.groups.topology import MemberCounts, Topology
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.results.plan import Plan
from nfv_scheduler.model.workload import Component, Workload

_MOST_SHOWN = 10


@dataclasses.dataclass(frozen=True, eq=False)
class Peers:
    """Servers that should not all be lost at once: a group, or one component of a group that has several."""

    name: str
    components: tuple[Component, ...]
    running: tuple[Server, ...]
    redundancy: Redundancy | None

    @property
    def size(self) -> int:
        return len(self.running) + sum(component.replicas for component in self.components)

    @property
    def may_lose(self) -> int:
        """How many are backups. With no stated redundancy, all but one are."""
        return self.redundancy.may_lose(self.size) if self.redundancy else self.size - 1


def peers_of(inventory: Inventory, workload: Workload) -> list[Peers]:
    """List the peers that have a redundancy with backups, or a group that keeps them apart."""
    planned, running = collections.defaultdict(list), collections.defaultdict(list)
    for component in workload.components:
        if component.replicas and component.group.policy not in (AFFINITY, SOFT_AFFINITY):
            planned[component.group.name].append(component)
    for server in inventory.servers:
        if server.group and server.is_running:
            running[server.group.name].append(server)
    found = []
    for name, components in planned.items():
        group, is_shared = components[0].group, len(components) > 1
        redundancy = group.redundancy or (None if is_shared else _redundancy_of(components[0]))
        if redundancy or group.keeps_apart or any(component.flavor.limits for component in components):
            found.append(Peers(name, tuple(components), tuple(running[name]), redundancy))
        for component in components:
            if is_shared and (own := _redundancy_of(component)):
                found.append(Peers(component.name, (component,), (), own))
    return [peers for peers in found if peers.size > 1]


def _redundancy_of(component: Component) -> Redundancy | None:
    of_flavor = component.flavor.extra_specs.get(REDUNDANCY_SPEC)
    return component.redundancy or (Redundancy.parse(of_flavor) if of_flavor else None)


def rack_loss_warnings(plan: Plan) -> list[str]:
    """Warn of each stated redundancy that one rack would take too much of. As in an audit, one rack is no fault."""
    hosts = plan.before.hosts
    topology = Topology.of(hosts)
    if (
        plan.unplaced
        or len({rack for host in range(len(hosts)) for rack in topology.domains(host, RACK)}) < 2
    ):
        return []
    position = {host.name: index for index, host in enumerate(hosts)}
    planned_on = collections.defaultdict(list)
    for placement in plan.placements:
        planned_on[placement.component].append(placement.host)
    warnings = []
    for peers in peers_of(plan.before, plan.workload):
        if not (peers.redundancy and peers.may_lose):
            continue
        names = [server.host for server in peers.running]
        names += [name for component in peers.components for name in planned_on[component.name]]
        in_racks = MemberCounts(topology, (position[name] for name in names)).in_domains(RACK)
        rack, most = max(in_racks.items(), key=lambda pair: pair[1], default=("", 0))
        if most > peers.may_lose:
            warnings.append(
                f"{peers.name}: rack {rack} holds {most} of its {peers.size} servers, but with {peers.redundancy}"
                f" it can lose only {peers.may_lose}; to insist, give it max_per_rack {peers.may_lose}"
            )
    if len(warnings) > _MOST_SHOWN:
        warnings[_MOST_SHOWN:] = [f"{len(warnings) - _MOST_SHOWN:,} more redundancies do not survive a rack"]
    return warnings
