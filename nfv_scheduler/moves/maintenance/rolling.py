"""One try at a plan: wave after wave, each host drained onto those that stay up."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.moves.maintenance.choice import Order, WaveChoice
from nfv_scheduler.moves.migration import Migration
from nfv_scheduler.moves.sketch.patterns import PatternProgram, Tariff
from nfv_scheduler.moves.sketch.placing import Placer
from nfv_scheduler.moves.sketch.pricing import TooVaried
from nfv_scheduler.moves.sketch.sequencing import follow_patterns
from nfv_scheduler.moves.sketch.state import NEVER
from nfv_scheduler.search.budget import Budget, OutOfTimeError

#: A server put on a host that is still to be done must move again, which outweighs any fit.
_UNFINISHED = 200.0
_SETTLED_TARIFF, _UNFINISHED_TARIFF = Tariff(leaving=1, arriving=0), Tariff(leaving=0.05, arriving=1)
_MOST_SUBSTITUTES_REFUSED = 3
#: A host on its own is worth so many times the usual effort before it is called blocked.
_LAST_EFFORT = 6


class PlannedWave(NamedTuple):
    hosts: list[int]
    migrations: list[Migration]


class PlanCost(NamedTuple):
    """Less is better, and an earlier field outweighs all later ones."""

    hosts_in_no_wave: int
    waves: int
    weakening_moves: int
    moves: int


class WavePlan(NamedTuple):
    """``blocked`` hosts would not drain. Time ran out before the ``unplanned`` ones were tried."""

    waves: list[PlannedWave]
    blocked: list[int]
    unplanned: list[int]

    @property
    def cost(self) -> PlanCost:
        migrations = [migration for wave in self.waves for migration in wave.migrations]
        weakening = sum(migration.weakens for migration in migrations)
        return PlanCost(len(self.blocked) + len(self.unplanned), len(self.waves), weakening, len(migrations))


@dataclasses.dataclass(frozen=True)
class Style:
    """How one try goes about it."""

    #: The number of waves to share the hosts among.
    aim: int
    order: Order = Order.MIXED
    noise: float = 0.0
    waste_weight: float = 0.3
    uses_patterns: bool = False
    #: Whether a host that will not drain keeps all its servers, and waits for the last waves. Where some hosts are
    #: blocked for good, their servers then take no room that would free another.
    is_all_or_nothing: bool = False
    #: Hosts to drain before any other, hosts to try after all others, and hosts not to try.
    first: Sequence[int] = ()
    last: Sequence[int] = ()
    skipped: Sequence[int] = ()


class Roller:
    def __init__(
        self, placer: Placer, choice: WaveChoice, hosts: Sequence[int], parallel: int | None, is_upgrade: bool
    ) -> None:
        self._sketch, self._placer, self._choice = placer.sketch, placer, choice
        self._hosts, self._parallel, self._is_upgrade = hosts, parallel, is_upgrade
        #: Whether the cloud suits the pattern program, as far as is known.
        self.can_use_patterns = True

    def roll(self, style: Style, budget: Budget, most_waves: float = math.inf) -> WavePlan | None:
        """Make a plan, or return None once it cannot do with ``most_waves``."""
        sketch, self._budget = self._sketch, budget
        sketch.undo_to(0)
        self._placer.noise, self._placer.waste_weight = style.noise, style.waste_weight
        self._postponed = set(style.last)
        finished = np.zeros(sketch.size, dtype=bool)
        sketch.one_way = finished if self._is_upgrade else None
        plan = WavePlan([], list(style.skipped), sorted(set(self._hosts) - set(style.skipped)))
        while (remaining := plan.unplanned) and not budget.expired:
            if len(plan.waves) + math.ceil(len(remaining) / (self._parallel or len(remaining))) > most_waves:
                return None
            moves_before = len(sketch.migrations)
            sketch.surcharge[:] = 0
            sketch.surcharge[remaining] = _UNFINISHED
            if hosts := self._next_wave(plan, style):
                plan.waves.append(PlannedWave(sorted(hosts), sketch.migrations[moves_before:]))
                finished[hosts] = True
            remaining[:] = [host for host in remaining if not finished[host] and host not in plan.blocked]
        return plan

    def _next_wave(self, plan: WavePlan, style: Style) -> list[int]:
        """Drain some of the plan's remaining hosts and return them, or else add to its blocked ones."""
        sketch, moves_before, is_first = self._sketch, len(self._sketch.migrations), not plan.waves
        candidates = [host for host in plan.unplanned if host not in self._postponed] or plan.unplanned
        wanted = self._choice.next_hosts(
            candidates, style.aim - len(plan.waves), style.order, is_first, style.noise
        )
        if is_first and style.first:
            first = [host for host in style.first if host in candidates]
            wanted = list(dict.fromkeys([*first, *wanted]))[: len(wanted)]
        if style.is_all_or_nothing:
            sketch.surcharge[wanted] = NEVER
            hosts = [host for host in sorted(wanted, key=self._still_to_move) if self._drain_alone(host)]
            self._postponed.update(set(wanted) - set(hosts))
        else:
            hosts = self._drain_most(wanted, style.uses_patterns, is_first)
        if not hosts:
            sketch.undo_to(moves_before)
            return self._drain_any_alone(wanted, plan)
        receivers = {migration.destination for migration in sketch.migrations[moves_before:]}
        return hosts + self._substitutes(
            len(wanted) - len(hosts), sorted(set(candidates) - {*wanted, *receivers})
        )

    def _drain_most(self, wanted: Sequence[int], uses_patterns: bool, is_first: bool) -> list[int]:
        """Drain these hosts, and return those that are empty. The others stay up, and take servers."""
        sketch, hosts = self._sketch, list(wanted)
        sketch.surcharge[hosts] = NEVER
        if uses_patterns and self.can_use_patterns:
            self._follow_patterns(hosts, is_first)
        while hosts and not self._drain(hosts):
            if self._budget.expired:
                break
            given_back = max(hosts, key=self._still_to_move)
            hosts.remove(given_back)
            sketch.surcharge[given_back] = _UNFINISHED
        return [host for host in hosts if not sketch.on_host[host]]

    def _drain(self, hosts: Sequence[int]) -> bool:
        """Move what can be moved off these hosts. Redundancy is given up only if that empties them all."""
        sketch, placer = self._sketch, self._placer
        stuck = [
            server for server in self._servers_on(hosts) if self._budget.expired or not placer.place(server)
        ]
        if not all(map(sketch.has_redundancy, stuck)):
            return False
        moves_before = len(sketch.migrations)
        if all(not self._budget.expired and placer.place_somehow(server) for server in stuck):
            return True
        sketch.undo_to(moves_before)
        return False

    def _drain_any_alone(self, wanted: Sequence[int], plan: WavePlan) -> list[int]:
        """Return the first of these hosts that drains on its own. Those before it are blocked."""
        placer, effort = self._placer, self._placer.effort
        placer.effort *= _LAST_EFFORT
        try:
            for host in wanted:
                if self._drain_alone(host):
                    return [host]
                if not self._budget.expired:
                    plan.blocked.append(host)
                    self._sketch.surcharge[host] = 0
            return []
        finally:
            placer.effort = effort

    def _substitutes(self, count: int, others: list[int]) -> list[int]:
        """Drain up to so many other hosts, the lightest first, in place of those that would not."""
        hosts, refused = list[int](), 0
        for host in sorted(others, key=self._still_to_move):
            if len(hosts) == count or refused == _MOST_SUBSTITUTES_REFUSED:
                break
            if self._drain_alone(host):
                hosts.append(host)
            else:
                refused += 1
        return hosts

    def _drain_alone(self, host: int) -> bool:
        sketch, moves_before = self._sketch, len(self._sketch.migrations)
        sketch.surcharge[host] = NEVER
        if self._drain([host]):
            return True
        sketch.undo_to(moves_before)
        sketch.surcharge[host] = _UNFINISHED
        return False

    def _follow_patterns(self, hosts: Sequence[int], is_first: bool) -> None:
        sketch, servers = self._sketch, self._servers_on(hosts)
        tariffs = {
            host: _UNFINISHED_TARIFF if surcharge else _SETTLED_TARIFF
            for host, surcharge in enumerate(sketch.surcharge.tolist())
            if surcharge < NEVER
        }
        homeless = collections.Counter(sketch.kind[server] for server in servers)
        with contextlib.suppress(OutOfTimeError):
            try:
                program = PatternProgram(
                    sketch, tariffs, homeless, self._budget, most_leaving=3 if is_first else 2
                )
            except TooVaried:
                self.can_use_patterns = False
                return
            program.solve(rounds=40, gap=0.5)
            follow_patterns(sketch, program.dive(at_once=4), servers, hosts, self._budget)

    def _servers_on(self, hosts: Sequence[int]) -> list[int]:
        """List the servers of these hosts: the largest first, then those with the least choice."""
        sketch = self._sketch
        servers = [server for host in hosts for server in sketch.on_host[host]]
        return sorted(
            servers,
            key=lambda server: (-sketch.shape[server], -sketch.awkwardness(server), sketch.random.random()),
        )

    def _still_to_move(self, host: int) -> tuple[int, float]:
        sketch = self._sketch
        cpus = sum(sketch.kinds.shapes[sketch.shape[server]].vcpus for server in sketch.on_host[host])
        return cpus, -self._choice.sizes[host]
