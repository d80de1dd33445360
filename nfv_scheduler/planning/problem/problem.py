"""A workload on an inventory as vector packing: what every planning algorithm reads.

Whatever Nova could carry out is a packing of it, so its bounds hold. The converse can fail for thread
policies and symbolic page sizes; the boot order then has the last word.
"""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np

from nfv_scheduler.model.group import AFFINITY, Group, Limits
from nfv_scheduler.model.workload import Component, Workload
from nfv_scheduler.planning.problem.dimensions import binding_dimensions
from nfv_scheduler.planning.problem.eligibility import Eligibility
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.equal_hosts import twin_numbers
from nfv_scheduler.scheduling.fleet import Bools, Floats, Ints

NO_LIMIT = 2**30


@dataclasses.dataclass(eq=False)
class Kind:
    """Replicas that need the same, from whatever components."""

    index: int
    #: [guest cell, dimension]; a guest with no NUMA topology has no row.
    cell_needs: Ints
    host_need: Ints
    eligibility: int
    #: [cell, host]
    allowed: Bools
    parts: list[Part] = dataclasses.field(default_factory=list)
    count: int = 0

    def __post_init__(self) -> None:
        self.width = len(self.cell_needs)
        # Lists are several times as fast as arrays for one host at a time.
        self.cell_lists, self.host_list = self.cell_needs.tolist(), self.host_need.tolist()
        self.is_even = all(each == self.cell_lists[0] for each in self.cell_lists)


@dataclasses.dataclass(eq=False)
class Rule:
    """A group's limits: the strictest of its components'. ``members`` counts the servers already on each host."""

    group: Group
    limits: Limits
    members: dict[int, int]
    parts: list[Part] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        self.per_host = self.limits.per_host or NO_LIMIT
        self.has_affinity = self.group.policy == AFFINITY
        #: The most on one host by any limit.
        self.most_together = min([self.per_host, *(limit for _, limit in self.limits.per_domain)])

    @property
    def replicas(self) -> int:
        return sum(len(part.items) for part in self.parts)


@dataclasses.dataclass(eq=False)
class Part:
    """A component, whose replicas are these items."""

    component: Component
    kind: Kind
    rule: Rule | None
    items: range

    @property
    def most_together(self) -> int:
        return min(len(self.items), self.rule.most_together if self.rule else NO_LIMIT)


class Problem:
    """Hosts in ``is_paid`` count as used whatever the plan: by default those that have servers."""

    def __init__(self, cloud: Cloud, workload: Workload, is_paid: Bools | None = None) -> None:
        self.cloud, self.hosts, self.depth = cloud, cloud.size, len(cloud.dedicated_free)
        self.is_paid = cloud.servers > 0 if is_paid is None else is_paid
        components = [each for each in workload.components if each.replicas]
        counts: collections.Counter = collections.Counter()
        for each in components:
            counts[each.flavor] += each.replicas
        self.cell_dimensions, self.host_dimensions = binding_dimensions(
            cloud, list(counts), list(counts.values())
        )
        #: [dimension, cell, host] and [dimension, host]
        self.cell_free = _stacked([each.free for each in self.cell_dimensions], self.depth, self.hosts)
        self.host_free = _stacked([each.free for each in self.host_dimensions], self.hosts)
        self.twins = twin_numbers(cloud, counts)
        self._make_parts(components, {flavor: index for index, flavor in enumerate(counts)})
        self.items = len(self.part_of)
        keys = {key for rule in self.rules for key, _ in rule.limits.per_domain}
        #: For each kind of failure domain, the number of each host's.
        self.domains = {key: _numbered(cloud.domains(key).tolist()) for key in sorted(keys)}
        #: The orders found so far, by a host's twin number and its guests.
        self.boot_orders: dict[Hashable, list] = {}
        self._measure()

    def in_opening_order(self, hosts: Bools) -> Ints:
        """The positions of these hosts, the one to open first at the front."""
        return self.opening_order[hosts[self.opening_order]]

    def _make_parts(self, components: Sequence[Component], flavor_numbers: dict) -> None:
        rules, eligibility = _rules(self.cloud, components), Eligibility(self.cloud)
        kinds: dict[Hashable, Kind] = {}
        self.parts: list[Part] = []
        self.part_of: list[Part] = []
        for component in components:
            rule, number = rules.get(component.group.name), flavor_numbers[component.flavor]
            mask = eligibility.number(component, rule.limits if rule else Limits())
            key = component.flavor.guest, component.flavor.resources, mask
            if key not in kinds:
                width = len(component.flavor.guest.cells)
                by_cell = _stacked([each.needs[number] for each in self.cell_dimensions], width).T
                by_host = _stacked([each.needs[number][0] for each in self.host_dimensions])
                kinds[key] = Kind(len(kinds), by_cell, by_host, mask, eligibility.masks[mask])
            first = len(self.part_of)
            part = Part(component, kinds[key], rule, range(first, first + component.replicas))
            self.parts.append(part)
            self.part_of += [part] * component.replicas
            part.kind.parts.append(part)
            part.kind.count += component.replicas
            if rule:
                rule.parts.append(part)
        self.kinds, self.rules, self.masks = list(kinds.values()), list(rules.values()), eligibility.masks

    def _measure(self) -> None:
        self.counts = np.array([kind.count for kind in self.kinds], dtype=np.int64)
        self.is_usable = np.any(
            [np.zeros(self.hosts, bool), *(mask.any(axis=0) for mask in self.masks)], axis=0
        )
        #: Over the cells' dimensions and then the hosts': [kind, dimension] and [dimension, host].
        self.total_free = np.concatenate([self.cell_free.sum(axis=1), self.host_free]) * self.is_usable
        self.total_needs = _stacked(
            [[*kind.cell_needs.sum(axis=0), *kind.host_need] for kind in self.kinds], len(self.total_free)
        )
        self.demand = self.counts @ self.total_needs
        #: What one unit of each dimension is of a typical host.
        self.scale: Floats = np.maximum((self.total_free > 0).sum(axis=1), 1) / np.maximum(
            self.total_free.sum(axis=1), 1
        )
        self.sizes: Floats = self.total_needs @ self.scale
        holds = self.total_free / np.maximum(self.demand, 1)[:, None]
        #: How much of the workload each host could hold.
        self.worth: Floats = holds.min(axis=0, initial=1e9) + 1e-3 * np.minimum(holds, 1).sum(axis=0)
        self.opening_order = self._opening_order()

    def _opening_order(self) -> Ints:
        """The roomiest first. Where there are limits per domain, equal hosts take turns by domain."""
        seen: collections.Counter = collections.Counter()
        turns = []
        for place in zip(self.worth.tolist(), *self.domains.values()):
            turns.append(seen[place] if self.domains else 0)
            seen[place] += 1
        return np.lexsort((np.array(turns), -self.worth))


def _rules(cloud: Cloud, components: Sequence[Component]) -> dict[str, Rule]:
    limits: dict[str, Limits] = {}
    for each in components:
        limits[each.group.name] = each.request(0).limits.tightened(limits.get(each.group.name, Limits()))
    members: dict[str, collections.Counter] = collections.defaultdict(collections.Counter)
    for booking in cloud.initial:
        if booking.request.group:
            members[booking.request.group.name][booking.host] += 1
    return {
        name: Rule(group, limits[name], dict(members.get(name, ())))
        for name, group in {each.group.name: each.group for each in components}.items()
        if limits[name] or group.policy == AFFINITY
    }


def _stacked(rows: Sequence, *shape: int) -> Ints:
    return np.array(rows, dtype=np.int64).reshape(len(rows), *shape)


def _numbered(names: list[str | None]) -> list[int]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return [numbers[name] for name in names]
