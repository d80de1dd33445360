"""What a search has put on each host, and whether the host holds it.

The answer depends only on what is on a host, never on the order in which it came. So a search
can always take a step back, which booking and releasing on NUMA hosts would not promise.
The rules themselves are those of ``HostCapacity``.
"""

from __future__ import annotations

import collections
import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from nfv_scheduler.chains.protection.state.kept import Kept
from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.model.chains.problem import Function


class Load(NamedTuple):
    """The traffic of one use. Loads of the same ``group``, if they have one, must be in one instance."""

    kbps: int
    group: Hashable = None
    #: For a kept use, the id of its instance, which has counted its traffic already.
    kept: str | None = None


#: The load of a standby, which has an instance to itself.
STANDBY_LOAD = Load(2**62)


def boot_rank(function: Function) -> tuple[int, str]:
    """Rank a function: instances boot largest first, both when room is judged and in the placement."""
    return -function.cpu, function.name


def _first_fit(
    function: Function, loads: Sequence[Load], kept: Mapping[str, int]
) -> tuple[list[int], list[int]]:
    """Pack loads by first-fit decreasing, into the kept instances and then new ones. Room below 0 means no fit."""
    taken, room, kept_ids = [0] * len(loads), list(kept.values()), list(kept)
    groups = collections.defaultdict(list)
    for number, load in enumerate(loads):
        groups[load.group or number].append(number)
    items = [
        (
            {loads[number].kept for number in group} - {None},
            sum(loads[number].kbps for number in group),
            group,
        )
        for group in groups.values()
    ]
    for homes, kbps, group in sorted(items, key=lambda item: (not item[0], -item[1])):
        instance = len(room)
        if homes:
            instance = kept_ids.index(str(homes.pop()))
        elif function.is_shared:
            instance = next((instance for instance, left in enumerate(room) if left >= kbps), instance)
        if instance == len(room):
            room.append(function.throughput_kbps or kbps)
        # A group cannot be in two kept instances.
        room[instance] = -1 if homes else room[instance] - kbps
        for number in group:
            taken[number] = instance
    return taken, room


class HostLoads:
    """The traffic of each function on each host, and the instances that it needs."""

    def __init__(self, indexed: ProtectionProblem, kept: Kept) -> None:
        self._kept_primaries = kept.primaries
        self._functions, self._capacity = indexed.problem.functions, indexed.capacity
        self._objective, self._host_factor = indexed.objective, indexed.host_factor
        self._loads: dict[tuple[str, int], list[Load]] = collections.defaultdict(list)
        self._instances: dict[int, dict[str, int]] = collections.defaultdict(dict)
        #: By function and host, the throughput that each primary has left.
        self.room: dict[str, dict[int, list[int]]] = {name: {} for name in self._functions}
        for (name, host), primaries in kept.primaries.items():
            self.room[name][host] = list(primaries.values())
        #: The weight of all instances in the objective.
        self.weight = indexed.objective.weight_of(kept.placement)
        # For each cap of each function: every host's domain, and the instances left to each domain.
        self._caps = {
            name: [(cap.domain_of.tolist(), cap.left.tolist()) for cap in indexed.capacity.caps(name)]
            for name in indexed.uses_of
        }
        self._takes = functools.lru_cache(maxsize=100_000)(self._judge)

    def add(self, function: str, host: int, load: Load) -> None:
        if load is STANDBY_LOAD:
            self._count(function, host, 1, self._objective.standby_weight[function])
        else:
            self._loads[function, host].append(load)
            self._repack(function, host)

    def remove(self, function: str, host: int, load: Load) -> None:
        if load is STANDBY_LOAD:
            self._count(function, host, -1, self._objective.standby_weight[function])
        else:
            self._loads[function, host].remove(load)
            self._repack(function, host)

    def pack(self, name: str, host: int, loads: Sequence[Load]) -> tuple[list[int], list[int]]:
        """Return the instance that takes each of a host's loads, the kept ones first, and the room that each has."""
        function, kept = self._functions[name], self._kept_primaries.get((name, host), {})
        if function.is_shared or kept:
            return _first_fit(function, loads, kept)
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
        for domain_of, left in self._caps[name]:
            left[domain_of[host]] -= change
        instances = self._instances[host]
        instances[name] = instances.get(name, 0) + change
        if not instances[name]:
            del instances[name]

    def holds(self, function: str, host: int) -> bool:
        """Say whether the host takes what is on it, and the function is within its throughput and caps there."""
        if min(self.room[function].get(host, (0,))) < 0:
            return False
        for domain_of, left in self._caps[function]:
            if left[domain_of[host]] < 0:
                return False
        return self._takes(host, frozenset(self._instances[host].items()))

    def has_room(self, function: str, host: int, load: Load) -> bool:
        """Say whether the host would hold one more load."""
        self.add(function, host, load)
        holds = self.holds(function, host)
        self.remove(function, host, load)
        return holds

    def _judge(self, host: int, instances: frozenset[tuple[str, int]]) -> bool:
        functions = [self._functions[name] for name, count in instances for _ in range(count)]
        return self._capacity.takes_all(
            host, [function.name for function in sorted(functions, key=boot_rank)]
        )
