"""What a search has put on each host, and whether the host holds it.

The answer depends only on what is on a host, never on the order in which it came. So a search
can always take a step back, which booking and releasing on NUMA hosts would not promise.
The rules themselves are those of ``HostCapacity``.
"""

from __future__ import annotations

import collections
import functools
from collections.abc import Sequence

from nfv_scheduler.chains.first_fit import first_fit
from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.model.chains.problem import Function

# The load of a standby: it has an instance to itself.
STANDBY_LOAD = 2**62


def boot_rank(function: Function) -> tuple[int, str]:
    """Rank a function: instances boot largest first, both when room is judged and in the placement."""
    return -function.cpu, function.name


def pack(function: Function, loads: Sequence[int]) -> list[int]:
    """Return the instance that takes each load, by first-fit decreasing."""
    if function.throughput_kbps is None:
        return list(range(len(loads)))
    largest_first = sorted(range(len(loads)), key=lambda item: -loads[item])
    taken = [0] * len(loads)
    for instance, items in enumerate(first_fit(largest_first, loads, function.throughput_kbps)):
        for item in items:
            taken[item] = instance
    return taken


class HostLoads:
    """The traffic of each function on each host, and the instances that it needs."""

    def __init__(self, indexed: ProtectionProblem) -> None:
        self._functions, self._capacity = indexed.problem.functions, indexed.capacity
        self._loads: dict[tuple[str, int], list[int]] = collections.defaultdict(list)
        self._instances: dict[int, dict[str, int]] = collections.defaultdict(dict)
        # For each cap of each function: every host's domain, and the instances left to each domain.
        self._caps = {
            name: [(cap.domain_of.tolist(), cap.left.tolist()) for cap in indexed.capacity.caps(name)]
            for name in indexed.uses_of
        }
        self._takes = functools.lru_cache(maxsize=100_000)(self._judge)

    def add(self, function: str, host: int, load: int) -> None:
        self._loads[function, host].append(load)
        self._recount(function, host)

    def remove(self, function: str, host: int, load: int) -> None:
        self._loads[function, host].remove(load)
        self._recount(function, host)

    def _recount(self, name: str, host: int) -> None:
        loads, function, instances = self._loads[name, host], self._functions[name], self._instances[host]
        count = len(loads) if function.throughput_kbps is None else len(set(pack(function, loads)))
        for domain_of, left in self._caps[name]:
            left[domain_of[host]] -= count - instances.get(name, 0)
        if count:
            instances[name] = count
        else:
            del instances[name]

    def holds(self, function: str, host: int) -> bool:
        """Say whether the host takes what is on it, and the function is within its caps there."""
        for domain_of, left in self._caps[function]:
            if left[domain_of[host]] < 0:
                return False
        return self._takes(host, frozenset(self._instances[host].items()))

    def has_room(self, function: str, host: int, load: int) -> bool:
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
