"""What already runs, in a search's own terms.

A kept chain holds its hosts, standbys and bandwidth from the start. To "place" it is only to bring it to its
target with further backups and spare paths. If that fails, it stays as it was.
"""

from __future__ import annotations

import collections
from typing import NamedTuple

from nfv_scheduler.chains.kept import spare_room
from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.chains.protection.state.standby import Standby, UsePlacement
from nfv_scheduler.chains.routing import Path
from nfv_scheduler.model.chains.placement import ChainPlacement, Route


class KeptPaths(NamedTuple):
    """A kept chain's legs, its detours by position and standby, and its spares, each with its leg."""

    legs: tuple[Path, ...]
    detours: dict[tuple[int, Standby], tuple[Path, ...]]
    spares: list[tuple[int, Path]]


class Kept:
    """The kept instances and routes. Each layout has its own, since it changes the standbys' users."""

    def __init__(self, indexed: ProtectionProblem) -> None:
        self._indexed = indexed
        self.placement = indexed.problem.kept or ChainPlacement((), {})
        self._host_of = {
            instance.id: indexed.parts.host_number[instance.site, instance.host]
            for instance in self.placement.instances
        }
        self.standbys: dict[str, Standby] = {}
        #: By function and host, the primaries there, and the room that each has left, by its id.
        self.primaries: dict[tuple[str, int], dict[str, int]] = collections.defaultdict(dict)
        room = spare_room(indexed.problem)
        for instance in self.placement.instances:
            host = self._host_of[instance.id]
            if instance.standby:
                self.standbys[instance.id] = Standby(instance.function, host, instance)
            else:
                self.primaries[instance.function, host][instance.id] = room[instance.id]
        #: By use, where it runs, and the id of its instance.
        self.places: dict[int, UsePlacement] = {}
        self.primary_of: dict[int, str] = {}
        self.paths = {
            number: self._add_route(number, self.placement.chains[chain.id])
            for number, chain in enumerate(indexed.chains)
            if chain.id in self.placement.chains
        }

    def _add_route(self, chain: int, route: Route) -> KeptPaths:
        indexed, demand = self._indexed, self._indexed.demands[chain]
        detours = {
            (backup.position, self.standbys[backup.instance]): tuple(map(indexed.graph.path_of, backup.legs))
            for backup in route.backups
        }
        for position, (use, primary) in enumerate(zip(demand.uses, route.instances, strict=True)):
            standbys = tuple(standby for at, standby in detours if at == position)
            self.places[use], self.primary_of[use] = UsePlacement(self._host_of[primary], standbys), primary
            for standby in standbys:
                standby.kept_users[use] = self.places[use]
        spares = [(spare.leg, indexed.graph.path_of(spare.path)) for spare in route.spares]
        return KeptPaths(tuple(map(indexed.graph.path_of, route.legs)), detours, spares)

    def allows(self, use: int, placement: UsePlacement) -> bool:
        """Say whether a placement leaves the use's primary and standbys where they are, if it is kept."""
        kept = self.places.get(use)
        return not kept or kept == (placement.host, placement.standbys[: len(kept.standbys)])
