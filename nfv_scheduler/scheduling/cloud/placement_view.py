"""A fleet together with what only placement, the compute nodes and the service list know. No plug-in sees these."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model.host import Aggregate
from nfv_scheduler.model.resource import Resource
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints, Objects, Subset
from nfv_scheduler.scheduling.fleet.host_classes import ClassifiedFleet, HostClasses

IMAGE_TYPE_PREFIX = "COMPUTE_IMAGE_TYPE_"


class PlacementView(ClassifiedFleet):
    """A ``Cloud`` is one, and so is each of its subsets."""

    # [host]
    enabled: Bools
    up: Bools
    traits: Objects
    #: A tuple of its aggregates, whose values ``metadata`` merges and splits.
    aggregates: Objects
    #: None if the hosts of the whole cloud are alike in it.
    hypervisor_version: Ints | None

    # These are of the whole cloud, in a subset too.
    all_aggregates: tuple[Aggregate, ...]
    #: The keys of their metadata.
    aggregate_keys: frozenset[str]
    #: The zones that an aggregate or a host states.
    named_zones: frozenset[str]
    #: The zones in which Nova's API lets a server boot: those with an enabled host.
    offered_zones: frozenset[str]
    #: Whether the inventory lists the traits that drivers report, so that a host without one lacks it.
    lists_driver_traits: bool

    #: The resources that placement keeps books of: the standard classes, then those of the hosts' pools.
    host_resources: tuple[Resource, ...]
    # [host resource, host]: the arrays behind ``allocatable`` and ``max_unit``.
    room: Ints
    largest: Ints

    #: The other classes that some host's providers have.
    resource_classes: tuple[str, ...]
    #: [host]: a ``provider_books.Tree``, or None.
    trees: Objects
    # [stock, host]: what is left of it, and the position of its class in ``resource_classes`` or -1.
    stock_left: Ints
    stock_class: Ints

    # [pool of PCI devices, host]: what only the compute node knows.
    device_total: Ints
    device_used: Ints
    #: For VFs whose PF is on offer too, the position of the PF's pool. Otherwise -1.
    device_pf: Ints

    def allocatable(self, resource: Resource) -> Ints:
        """Return what placement can still allocate on each host: (total - reserved) x ratio - used."""
        return self._row(self.room, resource)

    def max_unit(self, resource: Resource) -> Ints:
        """Return the most that one server may take on each host, whatever the ratio."""
        return self._row(self.largest, resource)

    def allocatable_to_one(self, resource: Resource) -> Ints:
        """Return the most that placement would give the next server on each host."""
        return np.minimum(self.allocatable(resource), self.max_unit(resource))

    def in_any_aggregate(self, key: Hashable, condition: Callable[[Aggregate], bool]) -> Bools:
        """Say which hosts are in an aggregate that meets a condition, which ``key`` stands for."""

        def compute(hosts: Any) -> Bools:
            return np.array([any(map(condition, aggregates)) for aggregates in hosts.aggregates], dtype=bool)

        return self.per_host(("in aggregate", key), compute, fixed=True)

    def holds_any(self, servers: Iterable[str]) -> Bools:
        """Say which hosts hold a server of one of these names or ids."""
        raise NotImplementedError

    def per_host_among(
        self, wanted: Ints | slice, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool
    ) -> NDArray[Any]:
        """Return ``per_host``, of which only the parts of the wanted hosts need to be up to date."""
        return self.per_host(key, compute, fixed)

    def classes_among(self, subset: Fleet, positions: Ints) -> HostClasses:
        """Return ``classes`` for the subset that has the hosts at these positions."""
        return HostClasses(subset)

    def subset(self, positions: Ints | slice) -> PlacementView:
        return PlacementSubset(self, positions)

    def _row(self, table: Ints, resource: Resource) -> Ints:
        try:
            return table[self.host_resources.index(resource)]
        except ValueError:
            return np.zeros(self.size, dtype=np.int64)


class PlacementSubset(Subset, PlacementView):
    """Some hosts of a cloud."""

    _whole: PlacementView

    def per_host(
        self, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool = False
    ) -> NDArray[Any]:
        return self._take(self._whole.per_host_among(self._positions, key, compute, fixed))

    def holds_any(self, servers: Iterable[str]) -> Bools:
        return self._take(self._whole.holds_any(servers))

    def classes(self) -> HostClasses:
        if isinstance(self._positions, slice):
            return HostClasses(self)
        return self._whole.classes_among(self, self._positions)

    def subset(self, positions: Ints | slice) -> PlacementView:
        if isinstance(self._positions, slice):
            return super().subset(positions)
        # Read from the whole, so that a look at two hosts does not first gather all of this subset's.
        return type(self)(self._whole, np.asarray(self._positions)[positions])
