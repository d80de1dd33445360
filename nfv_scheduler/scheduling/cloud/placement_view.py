"""A fleet together with what only placement and the service list know. No plug-in sees these."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.resource import Resource
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints, Objects, Subset


class PlacementView(Fleet):
    """A ``Cloud`` is one, and so is each of its subsets."""

    # [host]
    enabled: Bools
    up: Bools
    traits: Objects

    #: The resources that placement keeps books of: the standard classes, then those of the hosts' pools.
    host_resources: tuple[Resource, ...]
    # [host resource, host]: the arrays behind ``allocatable`` and ``max_unit``.
    room: Ints
    largest: Ints

    def allocatable(self, resource: Resource) -> Ints:
        """Return what placement can still allocate on each host: (total - reserved) x ratio - used."""
        return self._row(self.room, resource)

    def max_unit(self, resource: Resource) -> Ints:
        """Return the most that one server may take on each host, whatever the ratio."""
        return self._row(self.largest, resource)

    def allocatable_to_one(self, resource: Resource) -> Ints:
        """Return the most that placement would give the next server on each host."""
        return np.minimum(self.allocatable(resource), self.max_unit(resource))

    def subset(self, positions: Ints | slice) -> PlacementView:
        return PlacementSubset(self, positions)

    def _row(self, table: Ints, resource: Resource) -> Ints:
        try:
            return table[self.host_resources.index(resource)]
        except ValueError:
            return np.zeros(self.size, dtype=np.int64)


class PlacementSubset(Subset, PlacementView):
    """Some hosts of a cloud."""
