"""Hosts in classes of equal hosts with equal room, so that a rule works out each class only once.

A rule that uses them must keep the promise of a ``RoomKey``: it reads no name, no rack and no particular server.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

from numpy.typing import NDArray

from nfv_scheduler.scheduling.fleet.view import Fleet

#: Given some hosts, returns an array whose last axis is the host.
Compute = Callable[[Fleet], NDArray[Any]]


class HostClasses:
    """The plain case, in which each host is a class of its own. In other cases a class may have no host."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet

    def per_class(self, key: Hashable, compute: Compute) -> NDArray[Any]:
        """Return ``Fleet.per_host`` as [..., class]."""
        return self.fleet.per_host(key, compute)

    def read(self, key: Hashable, compute: Compute) -> NDArray[Any]:
        """Return ``per_class`` of something that is quicker read from each host than remembered for it."""
        return compute(self.fleet)

    def total(self, counts: NDArray[Any]) -> NDArray[Any]:
        """Sum whole numbers, given as [..., class], over all hosts. Fractions would be rounded differently."""
        return counts.sum(axis=-1)

    def for_each_host(self, values: NDArray[Any]) -> NDArray[Any]:
        """Turn [..., class] into [..., host]."""
        return values


class ClassifiedFleet(Fleet):
    """A fleet that may follow its hosts' room from one request to the next, as a simulated cloud can."""

    def classes(self) -> HostClasses:
        return HostClasses(self)


def classes_of(fleet: Fleet) -> HostClasses:
    """Return the classes that a fleet keeps, or else each host on its own."""
    return fleet.classes() if isinstance(fleet, ClassifiedFleet) else HostClasses(fleet)
