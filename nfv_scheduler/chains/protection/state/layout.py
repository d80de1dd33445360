"""A search's whole state: the assignment and its routes, which change together or not at all."""

from __future__ import annotations

import collections
import random
from collections.abc import Iterable
from typing import NamedTuple

from nfv_scheduler.chains.host_assignment import boot_rank
from nfv_scheduler.chains.indexed_problem import InstanceNamer
from nfv_scheduler.chains.protection.state.assignment import Assignment, Changes, Undo
from nfv_scheduler.chains.protection.state.backup_routing import BackupRouting
from nfv_scheduler.chains.protection.state.bandwidth import ChainBookings
from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.chains.protection.state.standby import Standby, UsePlacement
from nfv_scheduler.model.chains.placement import Backup, ChainPlacement, Instance, Route, Spare


class Score(NamedTuple):
    """What a search minimises, field by field. The last two settle ties where alpha is 0 or 1."""

    unplaced: int
    objective: float
    backups: int
    link_kbps: int


class Snapshot(NamedTuple):
    """A state that a layout can go back to."""

    score: Score
    placements: tuple[UsePlacement | None, ...]
    bookings: tuple[ChainBookings, ...]


class Change(NamedTuple):
    """How to take a change back."""

    placements: Undo
    bookings: dict[int, ChainBookings]


class Layout:
    """A protected placement in the making."""

    def __init__(self, indexed: ProtectionProblem, seed: int) -> None:
        self.indexed = indexed
        self.rng = random.Random(seed)
        self.assignment = Assignment(indexed)
        self.routing = BackupRouting(self.assignment, self.rng)
        self.empty = self.snapshot()

    @property
    def backups(self) -> int:
        return len(self.assignment.running) + len(self.assignment.kept.standbys)

    @property
    def weight(self) -> float:
        """The weight of all instances in the objective."""
        return self.assignment.host_loads.weight

    def unplaced(self) -> list[int]:
        return [chain for chain, bookings in enumerate(self.routing.bookings) if not bookings]

    def score(self) -> Score:
        kbps = self.routing.link_kbps
        return Score(
            self.routing.bookings.count(()),
            self.indexed.objective(self.weight + self.routing.weight, kbps),
            self.backups,
            kbps,
        )

    def reroute(self, undo: Undo, also: Iterable[int] = ()) -> Change | None:
        """Route the chains that an attempt changed. If there is no way, take the attempt back too."""
        routing, chains = self.routing, {*also, *(self.indexed.uses[use].chain for use in undo.placements)}
        step = Change(undo, {chain: routing.bookings[chain] for chain in chains})
        for chain in chains:
            routing.replace(chain, ())
        if all(routing.route_chain(chain) for chain in chains):
            return step
        self.undo(step)
        return None

    def change(self, changes: Changes, also: Iterable[int] = ()) -> Change | None:
        """Make changes and route them, along with the chains in ``also``. Return None if a rule forbids it."""
        undo = self.assignment.attempt(changes)
        return self.reroute(undo, also) if undo else None

    def undo(self, step: Change) -> None:
        self.assignment.undo(step.placements)
        for chain, bookings in step.bookings.items():
            self.routing.replace(chain, bookings)

    def remove(self, chain: int) -> None:
        """Take out the chain that was placed last. Only then is what is left known to fit."""
        self.assignment.force(dict.fromkeys(self.indexed.demands[chain].uses))
        self.routing.replace(chain, ())

    def snapshot(self) -> Snapshot:
        return Snapshot(self.score(), tuple(self.assignment.placements), tuple(self.routing.bookings))

    def restore(self, snapshot: Snapshot) -> None:
        placements = self.assignment.placements
        self.assignment.force(
            {
                use: placement
                for use, placement in enumerate(snapshot.placements)
                if placement != placements[use]
            }
        )
        for chain, bookings in enumerate(snapshot.bookings):
            if bookings is not self.routing.bookings[chain]:
                self.routing.replace(chain, bookings)
            elif bookings:
                self.assignment.set_route_loss(chain, bookings[0].loss)

    def placement(self) -> ChainPlacement:
        """Name the instances and routes. Chains that are not placed are rejected, as yet without a reason."""
        problem, leg = self.indexed.problem, self.indexed.graph.leg
        instances, kept = self._instances(), self.assignment.kept.placement
        routes, rejected = {}, {}
        for chain, demand, bookings in zip(self.indexed.chains, self.indexed.demands, self.routing.bookings):
            if not bookings:
                if chain.id in kept.chains:
                    routes[chain.id] = kept.chains[chain.id]
                else:
                    rejected[chain.id] = ""
                continue
            backups = [
                Backup(booking.position, instances[booking.standby].id, tuple(map(leg, booking.paths)))
                for booking in bookings
                if booking.standby
            ]
            primaries = tuple(instances[use].id for use in demand.uses)
            spares = [
                Spare(booking.position, leg(booking.paths[0]))
                for booking in bookings[1:]
                if not booking.standby
            ]
            routes[chain.id] = Route(
                primaries, tuple(map(leg, bookings[0].paths)), tuple(backups), tuple(spares)
            )
        order = sorted(
            dict.fromkeys(instances.values()),
            key=lambda instance: boot_rank(problem.functions[instance.function]),
        )
        return ChainPlacement(
            tuple(dict.fromkeys([*kept.instances, *order])), routes, rejected, model=self.indexed.model
        )

    def _instances(self) -> dict[int | Standby, Instance]:
        """Name the instance of each use and of each standby. Uses on one host share where they can."""
        indexed = self.indexed
        namer, kept = InstanceNamer(indexed), self.assignment.kept
        by_id = {instance.id: instance for instance in kept.placement.instances}

        together = collections.defaultdict(list)
        for use, placement in enumerate(self.assignment.placements):
            if placement:
                together[indexed.uses[use].function, placement.host].append(use)
        instances: dict[int | Standby, Instance] = {
            standby: by_id[name] for name, standby in kept.standbys.items()
        }
        for (name, host), uses in together.items():
            loads = [self.assignment.load(use, self.assignment.placement_of(use)) for use in uses]
            taken, room = self.assignment.host_loads.pack(name, host, loads)
            booted = [by_id[primary] for primary in kept.primaries.get((name, host), ())]
            booted += [namer.new_instance(name, host) for _ in room[len(booted) :]]
            instances.update((use, booted[number]) for use, number in zip(uses, taken))
        for standby in sorted(
            self.assignment.running, key=lambda standby: (min(standby.users), standby.host)
        ):
            instances[standby] = namer.new_instance(standby.function, standby.host, standby=True)
        return instances
