"""What a placement's chains are exposed to, and their unavailability by the paper's formula.

Hosts and racks fail independently; links do not fail. A standby serves one failed primary at a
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
class ExposedHost:
    """A host that an instance depends on, and how often it is down."""

    site: str
    name: str
    rack: str | None
    outage: Outage


@dataclasses.dataclass(frozen=True, eq=False)
class Use:
    """One function of one chain: its primary's host, and its standbys in order of preference."""

    chain: str
    position: int
    host: ExposedHost
    standbys: tuple[str, ...]


@dataclasses.dataclass(frozen=True, eq=False)
class Contest:
    """Uses that compete for standbys, directly or through one another."""

    uses: tuple[Use, ...]
    standbys: tuple[str, ...]


class Exposure:
    """Which uses depend on which hosts and standbys, for well-formed routes."""

    def __init__(
        self, problem: ChainProblem, routes: Mapping[str, Route], instances: Mapping[str, Instance]
    ) -> None:
        self.host_of: dict[str, ExposedHost] = {}
        for instance in instances.values():
            host = problem.hosts[instance.site, instance.host]
            outage = Outage.of(host, problem.racks)
            self.host_of[instance.id] = ExposedHost(instance.site, host.name, host.rack, outage)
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
            standbys = dict.fromkeys(
                backup.instance for backup in route.backups if backup.position == position
            )
            uses.append(Use(chain, position, self.host_of[primary], tuple(standbys)))
        return uses

    def contests(self, chain: str) -> list[Contest]:
        """List the contests that a chain's functions are in, each once."""
        return list(dict.fromkeys(self._contest(use) for use in self.uses[chain]))

    def _contest(self, first: Use) -> Contest:
        """Find a use's contest, by following standbys to their other users until no more turn up."""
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

    def hosts(self, contests: Iterable[Contest]) -> list[ExposedHost]:
        """List the hosts of the contests' primaries and standbys, each once."""
        found: list[ExposedHost] = []
        for contest in contests:
            found += (use.host for use in contest.uses)
            found += (self.host_of[standby] for standby in contest.standbys)
        return list(dict.fromkeys(found))


def formula_loss(exposure: Exposure, chain: str) -> float:
    """Return one minus the product of the functions' availabilities (the paper's Eq. 4)."""
    loss = 0.0
    for use in exposure.uses[chain]:
        misses = (_miss(exposure, use, standby) for standby in use.standbys)
        # A function is lost when its primary is down and every standby misses. That adds to the chain's loss
        # only while the earlier functions are up.
        loss += (1 - loss) * use.host.outage.either * math.prod(misses)
    return loss


def _miss(exposure: Exposure, use: Use, standby: str) -> float:
    """Return the chance that a standby is down or taken: 1 - r_b * phi in Eq. 2, with phi at least 0."""
    own = use.host.outage
    others = (other.host.outage for other in exposure.users[standby] if other is not use)
    # Another user has the standby if it is down and failed first, which the longer repair makes likelier.
    taken = sum(other.either * other.repair_h / (own.repair_h + other.repair_h) for other in others)
    down = exposure.host_of[standby].outage.either
    return down + (1 - down) * min(1.0, taken)
