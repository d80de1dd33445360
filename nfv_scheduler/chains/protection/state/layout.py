"""A search's whole state: stops and wires, which change together or not at all."""

from __future__ import annotations

import collections
import itertools
import random
from collections.abc import Iterable
from typing import NamedTuple

from nfv_scheduler.chains.protection.state.assignment import Assignment, Changes, Undo
from nfv_scheduler.chains.protection.state.backup_routing import Wires, Wiring
from nfv_scheduler.chains.protection.state.host_loads import boot_rank, pack
from nfv_scheduler.chains.protection.state.problem import Ground
from nfv_scheduler.chains.protection.state.standby import Standby, Stop
from nfv_scheduler.model.chains.placement import Backup, ChainPlacement, Instance, Route


class Score(NamedTuple):
    """Less is better. The last two settle ties where alpha is 0 or 1."""

    unplaced: int
    objective: float
    backups: int
    link_kbps: int


class Snapshot(NamedTuple):
    score: Score
    stops: tuple[Stop | None, ...]
    wires: tuple[Wires, ...]


class Step(NamedTuple):
    """How to take a change back."""

    stops: Undo
    wires: dict[int, Wires]


class Layout:
    def __init__(self, ground: Ground, seed: int) -> None:
        self.ground = ground
        self.rng = random.Random(seed)
        self.assignment = Assignment(ground)
        self.wiring = Wiring(self.assignment, self.rng)
        self.empty = self.snapshot()

    @property
    def backups(self) -> int:
        return len(self.assignment.running)

    def unplaced(self) -> list[int]:
        return [chain for chain, wires in enumerate(self.wiring.wires) if not wires]

    def score(self) -> Score:
        kbps = self.wiring.link_kbps
        return Score(
            self.wiring.wires.count(()), self.ground.objective(self.backups, kbps), self.backups, kbps
        )

    def rewire(self, undo: Undo, also: Iterable[int] = ()) -> Step | None:
        """Route the chains that an attempt changed. If there is no way, take the attempt back too."""
        wiring, chains = self.wiring, {*also, *(self.ground.uses[use].chain for use in undo.stops)}
        step = Step(undo, {chain: wiring.wires[chain] for chain in chains})
        for chain in chains:
            wiring.set(chain, ())
        if all(wiring.connect(chain) for chain in chains):
            return step
        self.undo(step)
        return None

    def change(self, changes: Changes, also: Iterable[int] = ()) -> Step | None:
        undo = self.assignment.attempt(changes)
        return self.rewire(undo, also) if undo else None

    def undo(self, step: Step) -> None:
        self.assignment.undo(step.stops)
        for chain, wires in step.wires.items():
            self.wiring.set(chain, wires)

    def remove(self, chain: int) -> None:
        """Only for the chain that was placed last, so that what is left is known to fit."""
        self.assignment.force(dict.fromkeys(self.ground.demands[chain].uses))
        self.wiring.set(chain, ())

    def snapshot(self) -> Snapshot:
        return Snapshot(self.score(), tuple(self.assignment.stops), tuple(self.wiring.wires))

    def restore(self, snapshot: Snapshot) -> None:
        stops = self.assignment.stops
        self.assignment.force({use: stop for use, stop in enumerate(snapshot.stops) if stop != stops[use]})
        for chain, wires in enumerate(snapshot.wires):
            if wires is not self.wiring.wires[chain]:
                self.wiring.set(chain, wires)

    def placement(self) -> ChainPlacement:
        """Chains that are not placed are rejected, as yet without a reason."""
        problem, leg = self.ground.problem, self.ground.graph.leg
        instances = self._instances()
        routes, rejected = {}, {}
        for chain, demand, wires in zip(problem.chains, self.ground.demands, self.wiring.wires):
            if not wires:
                rejected[chain.id] = ""
                continue
            backups = [
                Backup(wire.position, instances[wire.standby].id, tuple(map(leg, wire.paths)))
                for wire in wires
                if wire.standby
            ]
            primaries = tuple(instances[use].id for use in demand.uses)
            routes[chain.id] = Route(primaries, tuple(map(leg, wires[0].paths)), tuple(backups))
        order = sorted(
            dict.fromkeys(instances.values()), key=lambda each: boot_rank(problem.functions[each.function])
        )
        return ChainPlacement(tuple(order), routes, rejected)

    def _instances(self) -> dict[int | Standby, Instance]:
        ground = self.ground
        serials: dict[str, itertools.count[int]] = collections.defaultdict(itertools.count)

        def boot(function: str, server: int, standby: bool) -> Instance:
            return ground.room.instance(f"{function}-{next(serials[function])}", function, server, standby)

        together = collections.defaultdict(list)
        for use, stop in enumerate(self.assignment.stops):
            if stop:
                together[ground.uses[use].function, stop.server].append(use)
        instances: dict[int | Standby, Instance] = {}
        for (name, server), uses in together.items():
            loads = [ground.demands[ground.uses[use].chain].kbps for use in uses]
            taken = pack(ground.problem.functions[name], loads)
            booted = [boot(name, server, False) for _ in set(taken)]
            instances.update((use, booted[number]) for use, number in zip(uses, taken))
        for standby in sorted(self.assignment.running, key=lambda each: (min(each.users), each.server)):
            instances[standby] = boot(standby.function, standby.server, True)
        return instances
