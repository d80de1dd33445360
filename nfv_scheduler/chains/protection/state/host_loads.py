"""What a search has put on each host, and whether the host holds it."""

from __future__ import annotations

import collections
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from nfv_scheduler.chains.protection.state.kept import Kept
from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.chains.sharing import first_fit, need_of, size_of
from nfv_scheduler.model.chains.problem import Function


class Load(NamedTuple):
    """The traffic of one use. Loads of the same ``group``, if they have one, must be in one instance."""

    kbps: int
    group: Hashable = None
    #: For a kept use, the id of its instance, which has counted its traffic already.
    kept: str | None = None


#: The load of a standby, which has an instance to itself.
STANDBY_LOAD = Load(2**62)


def _pack(function: Function, loads: Sequence[Load], kept: Mapping[str, int]) -> tuple[list[int], list[int]]:
    """Pack loads by first-fit decreasing, into the kept instances and then new ones. Room below 0 means no fit."""
    numbers: dict[Hashable, int] = {}
    group_of = [numbers.setdefault(load.group or number, len(numbers)) for number, load in enumerate(loads)]
    # By group: the room that it needs, and the instance that takes it.
    needs = [0] * len(numbers)
    instance_of: dict[int, int] = {}
    kept_room = list(kept.values())
    for load, group in zip(loads, group_of):
        if load.kept is None:
            needs[group] += need_of(function, load.kbps)
            continue
        home = list(kept).index(load.kept)
        # A group cannot be in two kept instances.
        if instance_of.setdefault(group, home) != home:
            kept_room[home] = -1
    for group, home in instance_of.items():
        kept_room[home] -= needs[group]

    others = [group for group in range(len(needs)) if group not in instance_of]
    others.sort(key=needs.__getitem__, reverse=True)
    instances, room = first_fit(others, needs, size_of(function), kept_room)
    instance_of |= {group: instance for instance, groups in enumerate(instances) for group in groups}
    return [instance_of[group] for group in group_of], room


class HostLoads:
    """The traffic of each function on each host, and the instances that it needs."""

    def __init__(self, indexed: ProtectionProblem, kept: Kept) -> None:
        self._kept_primaries = kept.primaries
        self._functions, self._assigner = indexed.problem.functions, indexed.assigner
        self._objective, self._host_factor = indexed.objective, indexed.host_factor
        self._loads: dict[tuple[str, int], list[Load]] = collections.defaultdict(list)
        # The functions that boot an instance for each load, and so need no packing.
        self._one_load_each = {name for name, function in self._functions.items() if not function.is_shared}
        self._one_load_each -= {name for name, _ in kept.primaries}
        # By host, its new instances of each function, in the assigner's order.
        self._number_of = {name: number for number, name in enumerate(self._assigner.names)}
        self._counts: dict[int, list[int]] = collections.defaultdict(lambda: [0] * len(self._number_of))
        #: By function and host, the room that each primary has left, wherever loads are packed.
        self.room: dict[str, dict[int, list[int]]] = {name: {} for name in self._functions}
        for (name, host), primaries in kept.primaries.items():
            self.room[name][host] = list(primaries.values())
        #: The weight of all instances in the objective.
        self.weight = indexed.objective.weight_of(kept.placement)
        self._caps = {name: [cap.copy() for cap in indexed.capacity.caps[name]] for name in self._number_of}

    def add(self, function: str, host: int, load: Load) -> None:
        if load is STANDBY_LOAD:
            self._count(function, host, 1, self._objective.standby_weight[function])
        elif function in self._one_load_each:
            self._count(function, host, 1, self._objective.primary_weight[function])
        else:
            self._loads[function, host].append(load)
            self._repack(function, host)

    def remove(self, function: str, host: int, load: Load) -> None:
        if load is STANDBY_LOAD:
            self._count(function, host, -1, self._objective.standby_weight[function])
        elif function in self._one_load_each:
            self._count(function, host, -1, self._objective.primary_weight[function])
        else:
            self._loads[function, host].remove(load)
            self._repack(function, host)

    def pack(self, name: str, host: int, loads: Sequence[Load]) -> tuple[list[int], list[int]]:
        """Return the instance that takes each of a host's loads, the kept ones first, and the room that each has."""
        function, kept = self._functions[name], self._kept_primaries.get((name, host), {})
        if function.is_shared or kept:
            return _pack(function, loads, kept)
        return list(range(len(loads))), [0] * len(loads)

    def _repack(self, name: str, host: int) -> None:
        before = self.room[name].pop(host, ())
        _, room = self.pack(name, host, self._loads[name, host])
        if room:
            self.room[name][host] = room
        if len(room) != len(before):
            self._count(name, host, len(room) - len(before), self._objective.primary_weight[name])

    def _count(self, name: str, host: int, change: int, weight: int) -> None:
        self.weight += change * weight * self._host_factor[host]
        self._counts[host][self._number_of[name]] += change
        for cap in self._caps[name]:
            cap.count(host, change)

    def holds(self, function: str, host: int) -> bool:
        """Say whether the host takes what is on it, and the function is within its throughput and caps there."""
        if min(self.room[function].get(host, (0,))) < 0:
            return False
        for cap in self._caps[function]:
            if cap.room_at(host) < 0:
                return False
        return self._assigner.host_takes(host, tuple(self._counts[host]))

    def has_room(self, function: str, host: int, load: Load) -> bool:
        """Say whether the host would hold one more load."""
        self.add(function, host, load)
        holds = self.holds(function, host)
        self.remove(function, host, load)
        return holds

    def hosts_with_spare(self, function: str, load: Load) -> list[int]:
        """List the hosts on which a running primary has room for one more load."""
        need = need_of(self._functions[function], load.kbps)
        return [host for host, room in self.room[function].items() if max(room) >= need]
