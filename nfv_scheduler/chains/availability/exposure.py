"""What a placement's chains depend on, and who competes for which standby."""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Container, Iterable, Mapping

from nfv_scheduler.chains.availability.parts import Parts, any_of
from nfv_scheduler.chains.availability.reserved_paths import ReservedPaths, Stop
from nfv_scheduler.chains.routing import NO_DELAY_LIMIT, Graph, Path
from nfv_scheduler.model.chains.placement import Backup, FailureModel, Instance, Leg, Route
from nfv_scheduler.model.chains.problem import Chain, ChainProblem

#: The ids of standbys, in the order in which they are tried.
Choices = tuple[str, ...]


@dataclasses.dataclass(eq=False)
class Claimant:
    """What a standby takes over as a whole: an instance with all its chains, or in the paper's model one use."""

    host: int
    #: The different choices that its uses have, as an ordered set.
    choices: dict[Choices, None] = dataclasses.field(default_factory=dict)

    @property
    def standbys(self) -> list[str]:
        return list(dict.fromkeys(standby for choices in self.choices for standby in choices))


@dataclasses.dataclass(frozen=True, eq=False)
class Use:
    """One function of one chain."""

    chain: str
    position: int
    claimant: Claimant
    standbys: Choices


@dataclasses.dataclass(frozen=True, eq=False)
class Contest:
    """Claimants that compete for standbys, directly or through one another."""

    claimants: tuple[Claimant, ...]
    standbys: tuple[str, ...]


class Exposure:
    """The uses, claimants and reserved paths of well-formed routes. Hosts are numbered as in ``parts``."""

    def __init__(
        self,
        problem: ChainProblem,
        routes: Mapping[str, Route],
        instances: Mapping[str, Instance],
        model: FailureModel,
    ) -> None:
        self.problem, self.routes, self.instances = problem, routes, instances
        self.parts = Parts(problem, model)
        self.host_of = {
            instance.id: self.parts.host_number[instance.site, instance.host]
            for instance in instances.values()
        }
        self._graph = Graph(problem.network)
        self._claimant_of: dict[str, Claimant] = {}
        self.uses = {chain: self._uses_of(chain, route) for chain, route in routes.items()}
        self.paths = {chain: self._paths_of(problem.chain_by_id[chain], routes[chain]) for chain in routes}

        self.uses_by_claimant: dict[Claimant, list[Use]] = collections.defaultdict(list)
        for uses in self.uses.values():
            for use in uses:
                self.uses_by_claimant[use.claimant].append(use)
        #: By standby, those that it protects.
        self.claimants: dict[str, list[Claimant]] = collections.defaultdict(list)
        for claimant in self.uses_by_claimant:
            for standby in claimant.standbys:
                self.claimants[standby].append(claimant)
        self._contest_of: dict[Claimant, Contest] = {}

    def _uses_of(self, chain: str, route: Route) -> list[Use]:
        uses = []
        for position, primary in enumerate(route.instances):
            standbys = tuple(_backups_at(route, position))
            claimant = Claimant(self.host_of[primary])
            if standbys and self.parts.is_strict:
                claimant = self._claimant_of.setdefault(primary, claimant)
            claimant.choices[standbys] = None
            uses.append(Use(chain, position, claimant, standbys))
        return uses

    def _paths_of(self, chain: Chain, route: Route) -> ReservedPaths:
        node = self._graph.index

        def path(leg: Leg) -> Path:
            return self._graph.walk([node[name] for name in leg])

        def stop(instance: str, detour: Iterable[Leg] = ()) -> Stop:
            return Stop(node[self.instances[instance].site], self.host_of[instance], tuple(map(path, detour)))

        stops = [[Stop(node[chain.source])]]
        for position, primary in enumerate(route.instances):
            backups = _backups_at(route, position).values()
            stops.append([stop(primary), *(stop(backup.instance, backup.legs) for backup in backups)])
        if chain.sink is not None:
            stops.append([Stop(node[chain.sink])])
        legs = [[path(leg)] for leg in route.legs]
        for spare in route.spares:
            legs[spare.leg].append(path(spare.path))
        limits = [chain.max_delay_us, *map(chain.leg_limit_us, range(chain.leg_count))]
        most_us, *leg_limits_us = (NO_DELAY_LIMIT if limit is None else limit for limit in limits)
        slack_us = most_us - self.problem.processing_us(chain)
        return ReservedPaths(self.parts, stops, legs, slack_us, leg_limits_us)

    def serve(self, claimant: Claimant, gone: Container[str]) -> tuple[dict[Use, int | None], set[str]]:
        """Give each use of a failed claimant its first backup that is not down or taken.

        Return each use's pick, counted from 1 or None if it has none, and the standbys that are taken by that.
        """
        picks = {
            use: next((pick for pick, standby in enumerate(use.standbys, 1) if standby not in gone), None)
            for use in self.uses_by_claimant[claimant]
        }
        return picks, {use.standbys[pick - 1] for use, pick in picks.items() if pick}

    def contests(self, chain: str) -> list[Contest]:
        """List the contests that a chain's functions are in, each once."""
        return list(dict.fromkeys(self._contest(use.claimant) for use in self.uses[chain]))

    def _contest(self, first: Claimant) -> Contest:
        """Find a contest, by following standbys to their other claimants until no more turn up."""
        if first not in self._contest_of:
            claimants, seen = [first], {first}
            standbys: dict[str, None] = {}
            for claimant in claimants:
                for standby in claimant.standbys:
                    if standby not in standbys:
                        standbys[standby] = None
                        claimants.extend(other for other in self.claimants[standby] if other not in seen)
                        seen.update(self.claimants[standby])
            self._contest_of |= dict.fromkeys(claimants, Contest(tuple(claimants), tuple(standbys)))
        return self._contest_of[first]

    def hosts(self, contest: Contest) -> list[int]:
        """List the host of each of a contest's claimants, then that of each of its standbys."""
        claiming = [claimant.host for claimant in contest.claimants]
        return claiming + [self.host_of[standby] for standby in contest.standbys]

    def formula_loss(self, chain: str) -> float:
        """Return one minus the product of the functions' availabilities (the paper's Eq. 4)."""
        # A function is lost when its primary is down and every standby misses.
        return any_of(
            self.parts.down[use.claimant.host]
            * math.prod(self._miss(use.claimant, standby) for standby in use.standbys)
            for use in self.uses[chain]
        )

    def _miss(self, claimant: Claimant, standby: str) -> float:
        """Return the chance that a standby is down or taken: 1 - r_b * phi in Eq. 2, with phi at least 0."""
        down, hours = self.parts.down, self.parts.repair_h
        rivals = (other.host for other in self.claimants[standby] if other is not claimant)
        # A rival has the standby if it is down and failed first, which the longer repair makes likelier.
        taken = sum(down[rival] * hours[rival] / (hours[claimant.host] + hours[rival]) for rival in rivals)
        own = down[self.host_of[standby]]
        return own + (1 - own) * min(1.0, taken)


def _backups_at(route: Route, position: int) -> dict[str, Backup]:
    """Return a function's backups in order, by standby. One that is listed again counts once."""
    return {backup.instance: backup for backup in route.backups if backup.position == position}
