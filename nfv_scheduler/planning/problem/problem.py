"""A workload on an inventory as vector packing: what every planning algorithm reads.

Any plan that verifies is a packing of this problem, so its bounds hold. The converse can fail, for thread policies,
symbolic page sizes and filters that it does not model; the boot order then has the last word.
"""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np

from nfv_scheduler.model.groups.topology import MemberCounts
from nfv_scheduler.model.guests.request import Request, binding_rules
from nfv_scheduler.model.workload import Component, Workload
from nfv_scheduler.planning.problem.dimensions import binding_dimensions
from nfv_scheduler.planning.problem.domains import Domains
from nfv_scheduler.planning.problem.eligibility import Eligibility
from nfv_scheduler.planning.problem.filters import PolicyFilters
from nfv_scheduler.planning.problem.replicas import PlannedComponent, PlannedGroup, ReplicaType
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.equal_hosts import twin_numbers
from nfv_scheduler.scheduling.fleet import Bools, Floats, Ints


class Problem:
    """Replicas are numbered from 0 in the workload's order, and hosts in the inventory's.

    Hosts in ``always_used`` count as used whatever the plan: by default, those that have servers. With ``narrow``,
    replicas also stay off the hosts that an unmodelled filter refuses now. If that changes anything,
    ``is_narrowed`` is true and bounds prove nothing, since such a filter may take a host later.
    """

    def __init__(
        self,
        cloud: Cloud,
        workload: Workload,
        filters: PolicyFilters,
        *,
        always_used: Bools | None = None,
        narrow: bool = False,
    ) -> None:
        self.cloud, self.filters = cloud, filters
        self.host_count, self.most_cells = cloud.size, len(cloud.dedicated_free)
        self.always_used = cloud.servers > 0 if always_used is None else always_used
        components = [component for component in workload.components if component.replicas]
        requests = [component.request(0) for component in components]
        #: The groups that have hard rules, by name.
        self.groups = _groups_with_rules(cloud, requests)
        rules = (rule for group in self.groups.values() for rule in group.rules)
        self.domains = Domains(cloud.topology, cloud.size, rules)
        #: The boot orders found so far, by a host's class and its guests.
        self.boot_orders: dict[Hashable, list] = {}
        self._number_replicas(components, requests, narrow)
        #: [dimension, cell, host]
        self.cell_free = _stacked(
            [dimension.free for dimension in self.cell_dimensions], self.most_cells, self.host_count
        )
        #: [dimension, host]
        self.host_free = _stacked([dimension.free for dimension in self.host_dimensions], self.host_count)
        self._add_totals()
        #: A number for each host, equal for hosts that can stand for each other if group rules are left aside.
        self.host_class = self._host_classes()
        self.opening_order = self._opening_order()

    def in_opening_order(self, hosts: Bools) -> Ints:
        """Return the positions of these hosts, the one to open first at the front."""
        return self.opening_order[hosts[self.opening_order]]

    def running_members(self, group: PlannedGroup) -> MemberCounts[int]:
        """Return a new count of the group's members that run already."""
        return MemberCounts(self.domains.topology, group.running_on)

    def size_of(self, replica: int) -> float:
        return self.sizes[self.type_of[replica].index]

    def _number_replicas(
        self, components: Sequence[Component], requests: Sequence[Request], narrow: bool
    ) -> None:
        eligibility = Eligibility(self.cloud, self.filters, self.domains)
        anonymous = [dataclasses.replace(request, name="", group=None) for request in requests]
        counts: collections.Counter[Hashable] = collections.Counter()
        examples: dict[Hashable, tuple[Request, int]] = {}
        type_keys = []
        for component, request, alone in zip(components, requests, anonymous):
            group = self.groups.get(component.group.name)
            mask_number = eligibility.mask_number(alone, group.rules if group else ())
            if group and any(rule in request.rules for rule in group.newly_broken):
                mask_number = eligibility.nowhere()
            if narrow:
                mask_number = eligibility.narrowed(mask_number, request)
            key = alone.shape, mask_number
            type_keys.append(key)
            examples.setdefault(key, (alone, mask_number))
            counts[key] += component.replicas
        #: The distinct [cell, host] masks of the cells that a type may use.
        self.masks, self.is_narrowed = eligibility.masks, eligibility.has_narrowed
        self.cell_dimensions, self.host_dimensions = binding_dimensions(
            self.cloud, self.filters, [request for request, _ in examples.values()], list(counts.values())
        )
        types = {key: self._new_type(index, *examples[key]) for index, key in enumerate(examples)}
        self.types = list(types.values())
        self.components: list[PlannedComponent] = []
        self.component_of: list[PlannedComponent] = []
        for component, key in zip(components, type_keys):
            self._add_component(component, types[key])
        self.type_of = [component.type for component in self.component_of]
        self.replica_count = len(self.component_of)

    def _new_type(self, index: int, request: Request, mask_number: int) -> ReplicaType:
        width = len(request.guest.cells)
        cell_needs = _stacked([dimension.needs[index] for dimension in self.cell_dimensions], width).T
        host_need = _stacked([dimension.needs[index][0] for dimension in self.host_dimensions])
        return ReplicaType(index, request, cell_needs, host_need, mask_number, self.masks[mask_number])

    def _add_component(self, stated: Component, replica_type: ReplicaType) -> None:
        group, first = self.groups.get(stated.group.name), len(self.component_of)
        component = PlannedComponent(stated, replica_type, group, range(first, first + stated.replicas))
        self.components.append(component)
        self.component_of += [component] * stated.replicas
        replica_type.components.append(component)
        replica_type.count += stated.replicas
        if group:
            group.components.append(component)

    def _add_totals(self) -> None:
        """Sum over each host's cells. Here the cells' dimensions come first, and then the hosts' own."""
        #: The hosts that some replica may use.
        self.is_usable = np.zeros(self.host_count, dtype=bool)
        for replica_type in {replica_type.mask_number: replica_type for replica_type in self.types}.values():
            self.is_usable |= replica_type.allowed.any(axis=0)
        #: [type]
        self.counts = np.array([replica_type.count for replica_type in self.types], dtype=np.int64)
        #: [dimension, host]
        self.total_free = np.concatenate([self.cell_free.sum(axis=1), self.host_free]) * self.is_usable
        #: [type, dimension]
        self.total_needs = _stacked(
            [[*replica_type.cell_needs.sum(axis=0), *replica_type.host_need] for replica_type in self.types],
            len(self.total_free),
        )
        #: [dimension]: what the whole workload needs.
        self.demand = self.counts @ self.total_needs

        hosts_with_any = np.maximum((self.total_free > 0).sum(axis=1), 1)
        #: [dimension]: the share of a typical host that one unit is. With 64 CPUs on each host, a CPU is 1/64.
        self.unit_share: Floats = hosts_with_any / np.maximum(self.total_free.sum(axis=1), 1)
        #: [type]: the shares of a typical host that one replica takes, added over the dimensions.
        self.sizes: Floats = self.total_needs @ self.unit_share

        share_held = self.total_free / np.maximum(self.demand, 1)[:, None]
        tie_break = 1e-3 * np.minimum(share_held, 1).sum(axis=0)
        #: [host]: the share of the workload that it could hold, by its scarcest dimension.
        self.host_worth: Floats = share_held.min(axis=0, initial=1e9) + tie_break

    def _host_classes(self) -> Ints:
        """Equal hosts still differ here if the policy gives them other room, or other replicas."""
        flavors = (component.stated.flavor for component in self.components)
        rows = [
            twin_numbers(self.cloud, flavors),
            *self.host_free,
            *(mask.any(axis=0) for mask in self.masks),
        ]
        numbers: dict[Hashable, int] = {}
        columns = zip(*(row.tolist() for row in rows))
        return np.array([numbers.setdefault(column, len(numbers)) for column in columns], dtype=np.int64)

    def _opening_order(self) -> Ints:
        """Put the roomiest hosts first. Under rules on domains, equal hosts take turns by domain."""
        turns = np.zeros(self.host_count, dtype=np.int64)
        if self.domains.keys:
            seen: collections.Counter[Hashable] = collections.Counter()
            for host, worth in enumerate(self.host_worth.tolist()):
                place = worth, self.domains.around(host)
                turns[host] = seen[place]
                seen[place] += 1
        return np.lexsort((turns, -self.host_worth))


def _groups_with_rules(cloud: Cloud, planned: Sequence[Request]) -> dict[str, PlannedGroup]:
    names = {request.group.name for request in planned if request.group}
    running_on, running = collections.defaultdict(list), []
    for booking in cloud.initial:
        if booking.request.group and booking.request.group.name in names:
            running_on[booking.request.group.name].append(booking.host)
            running.append(booking.request)
    groups = {
        name: PlannedGroup(name, rules, running_on[name])
        for name, rules in binding_rules([*planned, *running]).items()
        if rules
    }
    rules_until_now = binding_rules(running)
    for request in planned:
        if request.group and request.group.name in rules_until_now:
            members, kept = cloud.member_counts(request.group.name), rules_until_now[request.group.name]
            for rule in request.rules:
                if members.excess(rule) and not any(old.implies(rule) for old in kept):
                    groups[request.group.name].newly_broken += (rule,)
    return groups


def _stacked(rows: Sequence, *row_shape: int) -> Ints:
    """Return the rows as one array, which has the right shape even if there are none."""
    return np.array(rows, dtype=np.int64).reshape(len(rows), *row_shape)
