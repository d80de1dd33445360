"""What a placement's chains are exposed to, and their unavailability by the paper's formula.

Servers and racks fail independently; links do not fail. A standby serves one failed primary at a
time. This judges placements, so it shares no code with the search.
"""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Iterable, Mapping

from nfv_scheduler.model.chains.placement import Instance, Route
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.chains.protection import Outage


@dataclasses.dataclass(frozen=True)
class Machine:
    site: str
    name: str
    rack: str | None
    outage: Outage


@dataclasses.dataclass(frozen=True, eq=False)
class Use:
    """One function of one chain: its primary's machine, and its standbys in order of preference."""

    chain: str
    position: int
    machine: Machine
    standbys: tuple[str, ...]


@dataclasses.dataclass(frozen=True, eq=False)
class Contest:
    """Uses that compete for standbys, directly or through one another."""

    uses: tuple[Use, ...]
    standbys: tuple[str, ...]


class Exposure:
    """Who depends on which machine, for well-formed routes."""

    def __init__(
        self, problem: ChainProblem, routes: Mapping[str, Route], instances: Mapping[str, Instance]
    ) -> None:
        self.machine_of: dict[str, Machine] = {}
        for instance in instances.values():
            server = problem.servers[instance.site, instance.server]
            outage = Outage.of(server, problem.racks)
            self.machine_of[instance.id] = Machine(instance.site, server.name, server.rack, outage)
        self.uses = {chain: self._uses_of(chain, route) for chain, route in routes.items()}
        self.users: dict[str, list[Use]] = collections.defaultdict(list)
        for uses in self.uses.values():
            for use in uses:
                for standby in use.standbys:
                    self.users[standby].append(use)
        self._contest_of: dict[Use, Contest] = {}

    def _uses_of(self, chain: str, route: Route) -> list[Use]:
        uses = []
        for position, primary in enumerate(route.instances):
            standbys = dict.fromkeys(each.instance for each in route.backups if each.position == position)
            uses.append(Use(chain, position, self.machine_of[primary], tuple(standbys)))
        return uses

    def contests(self, chain: str) -> list[Contest]:
        """The contests that a chain's functions are in, each once."""
        return list(dict.fromkeys(self._contest(use) for use in self.uses[chain]))

    def _contest(self, first: Use) -> Contest:
        if first not in self._contest_of:
            uses, seen = [first], {first}
            standbys: dict[str, None] = {}
            for use in uses:
                for standby in use.standbys:
                    if standby not in standbys:
                        standbys[standby] = None
                        uses.extend(other for other in self.users[standby] if other not in seen)
                        seen.update(self.users[standby])
            self._contest_of |= dict.fromkeys(uses, Contest(tuple(uses), tuple(standbys)))
        return self._contest_of[first]

    def machines(self, contests: Iterable[Contest]) -> list[Machine]:
        found: list[Machine] = []
        for contest in contests:
            found += (use.machine for use in contest.uses)
            found += (self.machine_of[standby] for standby in contest.standbys)
        return list(dict.fromkeys(found))


def formula_loss(exposure: Exposure, chain: str) -> float:
    """One minus the product of the functions' availabilities (the paper's Eq. 4)."""
    loss = 0.0
    for use in exposure.uses[chain]:
        misses = (_miss(exposure, use, standby) for standby in use.standbys)
        loss += (1 - loss) * use.machine.outage.either * math.prod(misses)
    return loss


def _miss(exposure: Exposure, use: Use, standby: str) -> float:
    """The chance that a standby is down or taken: 1 - r_b * phi in Eq. 2, with phi at least 0."""
    own = use.machine.outage
    others = (other.machine.outage for other in exposure.users[standby] if other is not use)
    taken = sum(other.either * other.repair_h / (own.repair_h + other.repair_h) for other in others)
    down = exposure.machine_of[standby].outage.either
    return down + (1 - down) * min(1.0, taken)
