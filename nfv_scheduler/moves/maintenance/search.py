"""Try plans in different styles and keep the best: the fewest blocked hosts, then waves, then moves."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

from nfv_scheduler.moves.maintenance.bound import Reserves
from nfv_scheduler.moves.maintenance.choice import Order, WaveChoice
from nfv_scheduler.moves.maintenance.rolling import PlannedWave, Roller, Style, WavePlan
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.sketch.placing import Placer
from nfv_scheduler.moves.sketch.state import Sketch
from nfv_scheduler.moves.verifier import BrokenMove, MoveVerifier
from nfv_scheduler.search.budget import Budget

#: The search ends after so many tries without a gain, or fewer once it has the fewest waves.
_PATIENCE = 120
_PATIENCE_AT_THE_BOUND = 40
#: Up to so many waves, the first try aims at the bound itself.
_EASY_WAVES = 6
#: How long a verification may go on after Ctrl-C or the time limit.
_GRACE_SECONDS = 0.8


class Outcome(NamedTuple):
    """A verified plan. No plan for the hosts in its waves has fewer than ``lower_bound``."""

    plan: WavePlan
    lower_bound: int
    #: The verifier with the cloud as the plan leaves it.
    verifier: MoveVerifier | None
    is_cut_short: bool


def plan_waves(
    engine: Relocation, hosts: Sequence[int], parallel: int | None, is_upgrade: bool, budget: Budget
) -> Outcome:
    """Plan the maintenance of these hosts. The engine is left as it was."""
    if budget.expired:
        return Outcome(WavePlan([], [], list(hosts)), 0, None, is_cut_short=True)
    try:
        return _Search(engine, hosts, parallel, is_upgrade, budget).run()
    finally:
        engine.undo_to(0)


class _Search:
    def __init__(
        self, engine: Relocation, hosts: Sequence[int], parallel: int | None, is_upgrade: bool, budget: Budget
    ) -> None:
        self._engine, self._parallel, self._is_upgrade, self._budget = engine, parallel, is_upgrade, budget
        sketch = self._sketch = Sketch(engine, budget.seed)
        self._reserves = Reserves(sketch)
        indispensable = self._reserves.indispensable_hosts()
        self._hopeless = [host for host in hosts if indispensable[host] or self._is_tied_down(host)]
        self._hosts = sorted(set(hosts) - set(self._hopeless))
        self._fewest_moves = sum(len(sketch.on_host[host]) for host in self._hosts)
        choice = WaveChoice(sketch, self._reserves, parallel)
        self._roller = Roller(Placer(sketch, budget), choice, self._hosts, parallel, is_upgrade)
        self._best = self._verified = WavePlan([], [], list(self._hosts))
        self._verifier: MoveVerifier | None = None
        self._seconds_to_verify = 0.0
        #: The tries so far, by whether they used patterns.
        self._tries = collections.Counter[bool]()

    def run(self) -> Outcome:
        budget, tries_since_gain = self._budget, 0
        while not (is_done := self._is_done(tries_since_gain)) and budget.remaining > self._time_to_keep():
            best, is_first = self._best, bool(self._best.unplanned)
            # A first plan is of no use unless some time is left to verify it.
            stage = budget.share(0.75) if is_first else budget.stage(budget.remaining - self._time_to_keep())
            style = self._next_style()
            most_waves = math.inf if best.cost.hosts_in_no_wave else len(best.waves)
            plan = self._roller.roll(style, stage, most_waves)
            self._tries[style.uses_patterns] += 1
            tries_since_gain += 1
            if plan and self._is_better(plan):
                self._best, tries_since_gain = plan, 0
                # A gain in moves alone can wait, as it is likely to be overtaken.
                if is_first or plan.cost[:2] < best.cost[:2]:
                    self._verify_best()
            budget.report(f"{len(self._best.waves):,} waves, {self._best.cost.moves:,} moves")
        self._verify_best()
        plan = self._verified._replace(blocked=sorted([*self._hopeless, *self._verified.blocked]))
        return Outcome(plan, self._bound(plan), self._verifier, not is_done)

    def _is_better(self, plan: WavePlan) -> bool:
        cost, best = plan.cost, self._best.cost
        is_first_whole = not plan.unplanned and bool(self._best.unplanned)
        return cost < best or (is_first_whole and cost.hosts_in_no_wave <= best.hosts_in_no_wave)

    def _time_to_keep(self) -> float:
        return 0.0 if self._best is self._verified else 1.2 * self._seconds_to_verify

    def _is_done(self, tries_since_gain: int) -> bool:
        best = self._best
        if best.unplanned:
            return False
        if best.blocked or len(best.waves) > self._bound(best):
            return tries_since_gain >= _PATIENCE
        has_fewest_moves = not best.cost.weakening_moves and best.cost.moves == self._fewest_moves
        return has_fewest_moves or tries_since_gain >= _PATIENCE_AT_THE_BOUND

    def _bound(self, plan: WavePlan) -> int:
        return self._reserves.fewest_waves(
            [host for wave in plan.waves for host in wave.hosts], self._parallel
        )

    def _is_tied_down(self, host: int) -> bool:
        """Say whether a host has a server that no other host could ever take."""
        sketch = self._sketch
        kinds = {sketch.kind[server] for server in sketch.on_host[host]}
        has_no_way_out = any(sketch.freedom[kind] == sketch.kinds.allowed[kind, host] for kind in kinds)
        return has_no_way_out or self._engine.cloud.hosts[host].has_unlisted_servers

    def _next_style(self) -> Style:
        best, turn, draw = self._best, self._tries.total(), self._sketch.random
        skipped = best.blocked if turn % 2 else []
        last = [] if skipped else self._reserves.unaffordable(self._hosts, draw.uniform(0.7, 1))
        hosts = sorted(set(self._hosts) - {*skipped, *last})
        bound = self._reserves.fewest_waves(hosts, self._parallel)
        is_capped = self._parallel is not None and bound == math.ceil(len(hosts) / self._parallel)
        order = list(Order)[turn % len(Order)] if is_capped else Order.MIXED
        if best.unplanned:
            aim = bound if is_capped or bound <= _EASY_WAVES else bound + 1
            return Style(aim, order, is_all_or_nothing=bool(last), last=last)
        first = [] if skipped or last else draw.sample(best.blocked, len(best.blocked))
        if best.blocked and turn % 3 != 0:
            aim = draw.randint(bound, max(bound, len(best.waves)))
            return Style(
                aim, order, draw.choice((0, 0.3)), is_all_or_nothing=True, last=last, skipped=skipped
            )
        if turn >= 3 and self._wants_patterns(bound, is_capped):
            aim = max(bound, min(len(best.waves) - 1, bound + 1))
            return Style(
                aim, order, waste_weight=0.6, uses_patterns=True, first=first, last=last, skipped=skipped
            )
        # Most tries aim at one wave fewer than the best has, and some at two fewer or at as many.
        aim = max(bound, len(best.waves) - (0, 1, 1, 2)[turn % 4])
        noise = draw.choice((0, 0.1, 0.3)) if turn > 1 else 0
        return Style(
            aim, order, noise, draw.choice((0.15, 0.3, 0.6)), first=first, last=last, skipped=skipped
        )

    def _wants_patterns(self, bound: int, is_capped: bool) -> bool:
        """Patterns pack tighter but are slow, so they get two tries in three, and only where room is the limit."""
        is_short = len(self._best.waves) > bound or bool(self._best.blocked)
        could_gain = is_short or (not is_capped and bound > _EASY_WAVES + 2)
        return (
            self._roller.can_use_patterns and could_gain and self._tries[True] < 2 * (self._tries[False] - 2)
        )

    def _verify_best(self) -> None:
        """Verify the best plan, wave by wave. If it fails, or time ends, only the waves that passed count."""
        if self._best is self._verified:
            return
        started, engine, plan = self._budget.elapsed, self._engine, self._best
        verifier = MoveVerifier(engine.inventory, engine.pipeline, engine.cloud.cell_strategy)
        passed: list[PlannedWave] = []
        self._give_up_at = math.inf
        try:
            for wave in plan.waves:
                if not self._verify_wave(verifier, wave, passed):
                    break
                passed.append(wave)
        except BrokenMove:
            if self._sketch.consults_engine:
                raise
            self._sketch.consult_engine()
        if len(passed) < len(plan.waves):
            unverified = [host for wave in plan.waves[len(passed) :] for host in wave.hosts]
            plan = WavePlan(passed, plan.blocked, sorted([*plan.unplanned, *unverified]))
        if plan.cost <= self._verified.cost:
            self._verified, self._verifier = plan, verifier
        self._best = self._verified
        self._seconds_to_verify = max(self._seconds_to_verify, self._budget.elapsed - started)

    def _verify_wave(self, verifier: MoveVerifier, wave: PlannedWave, passed: Sequence[PlannedWave]) -> bool:
        budget = self._budget
        finished = {host for earlier in passed for host in earlier.hosts}
        if len(wave.hosts) > (self._parallel or math.inf) or not finished.isdisjoint(wave.hosts):
            raise BrokenMove("a wave has too many hosts, or one that is finished")
        for migration in wave.migrations:
            if budget.expired:
                self._give_up_at = min(self._give_up_at, budget.elapsed + _GRACE_SECONDS)
                if budget.elapsed > self._give_up_at:
                    return False
            if self._is_upgrade and migration.source in finished and migration.destination not in finished:
                raise BrokenMove("a server moves from an upgraded host to one that is not")
            verifier.check(migration)
        verifier.check_empty(wave.hosts)
        return True
