"""Search for the fewest moves: greedily, then from the pattern program, then by redoing parts of the best list."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.moves.fit.freeing import SlotFreer
from nfv_scheduler.moves.fit.slots import Slots
from nfv_scheduler.moves.migration import Migration
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.sketch.patterns import PatternProgram, Tariff
from nfv_scheduler.moves.sketch.placing import Placer
from nfv_scheduler.moves.sketch.pricing import TooVaried
from nfv_scheduler.moves.sketch.sequencing import follow_patterns
from nfv_scheduler.moves.sketch.state import Sketch
from nfv_scheduler.search.budget import Budget, OutOfTimeError

#: The search ends after so many tries without a gain.
_PATIENCE = 300
#: After so many tries without any list, the sketch may be blind to what is in the way.
_TRIES_BEFORE_THE_ENGINE = 12
#: A try is given up when it is this many moves behind, since pruning seldom wins more.
_MOST_BEHIND = 4


class FitOutcome(NamedTuple):
    """No list has fewer moves than ``bound``. ``why_impossible`` is set only where there is a proof."""

    is_found: bool
    bound: int
    why_impossible: str | None = None
    is_cut_short: bool = False


def make_room(
    engine: Relocation,
    request: Request,
    wanted: int,
    most_moves: float,
    boots: Callable[[], int],
    budget: Budget,
) -> FitOutcome:
    """Make in the engine the fewest moves found after which ``boots()`` is at least ``wanted``, or none."""
    if boots() >= wanted:
        return FitOutcome(is_found=True, bound=0)
    if budget.expired:
        return FitOutcome(is_found=False, bound=1, is_cut_short=True)
    return _Search(engine, request, wanted, most_moves, boots, budget).run()


class _Search:
    def __init__(
        self,
        engine: Relocation,
        request: Request,
        wanted: int,
        most_moves: float,
        boots: Callable[[], int],
        budget: Budget,
    ) -> None:
        self._engine, self._most_moves, self._boots, self._budget = engine, most_moves, boots, budget
        self._reason = f"makes room for {request.flavor.name}"
        self._sketch = Sketch(engine, budget.seed, request)
        self._slots = Slots(self._sketch, request, wanted)
        self._placer = Placer(self._sketch, budget)
        self._placer.waste_weight, self._placer.effort = 0.03, 30
        self._freer = SlotFreer(self._placer, self._slots, budget)
        self._program: PatternProgram | None = None
        self._bound = 1
        #: The best list that the engine has confirmed, and one as good that the next tries start from.
        self._best: list[Migration] | None = None
        self._latest: list[Migration] = []

    def run(self) -> FitOutcome:
        if (most := self._slots.most_ever()) < self._slots.wanted:
            return FitOutcome(
                False, 0, f"even with every server gone that can move, at most {most:,} would boot"
            )
        turn = last_gain = 0
        while (
            not (is_done := self._is_optimal() or turn - last_gain >= _PATIENCE) and not self._budget.expired
        ):
            if turn == 1:
                if why_impossible := self._solve_program():
                    return FitOutcome(False, self._bound, why_impossible)
            elif turn == _TRIES_BEFORE_THE_ENGINE and self._best is None:
                self._sketch.consult_engine()
            if not self._is_optimal() and self._try(turn):
                last_gain = turn
            turn += 1
            self._budget.report(f"{len(self._best):,} moves" if self._best else "no list yet")
        self._sketch.undo_to(0)
        self._make(self._best or [])
        return FitOutcome(self._best is not None, self._bound, is_cut_short=not is_done)

    def _is_optimal(self) -> bool:
        return self._best is not None and _cost(self._best) <= (0, self._bound)

    def _solve_program(self) -> str | None:
        """Take the pattern program's bound. Return why no list exists, if it proves that."""
        sketch, slots = self._sketch, self._slots
        sketch.undo_to(0)
        tariffs = dict.fromkeys(range(sketch.size), Tariff(leaving=1, arriving=0))
        limits = {slots.shape: slots.most_a_host} if slots.most_a_host < min(slots.wanted, 4) else {}
        try:
            program = PatternProgram(
                sketch, tariffs, {len(sketch.kinds.all) - 1: slots.wanted}, self._budget, limits
            )
        except (TooVaried, OutOfTimeError):
            return None
        self._program, bound = program, program.solve()
        if program.proves_no_plan():
            return "the hosts cannot hold them beside the servers that they have, however those are arranged"
        if program.proves_bounds:
            self._bound = max(1, math.ceil(bound - 1e-3))
        if self._bound > self._most_moves:
            return f"it takes at least {self._bound:,} moves, which is more than are allowed"
        return None

    def _try(self, turn: int) -> bool:
        """Make one list, and say whether it is the best so far."""
        sketch, freer = self._sketch, self._freer
        sketch.undo_to(0)
        self._placer.noise = sketch.random.choice((0.1, 0.3, 0.6, 1)) if turn else 0
        if self._program and turn % 3 == 1:
            self._start_from_patterns(self._program, turn)
        elif self._latest and turn % 3 == 2:
            self._start_from_latest()
        most_moves = len(self._best) if self._best and not _cost(self._best)[0] else self._most_moves
        if not freer.complete(most_moves + _MOST_BEHIND):
            return False
        freer.prune(self._slots.wanted)
        migrations = list(sketch.migrations)
        if len(migrations) > self._most_moves or (self._best and _cost(migrations) > _cost(self._best)):
            return False
        self._latest = migrations
        return (not self._best or _cost(migrations) < _cost(self._best)) and self._confirm(migrations)

    def _start_from_patterns(self, program: PatternProgram, turn: int) -> None:
        if turn % 6 == 1:
            plan = program.dive(at_once=1, noise=0.6 if turn > 1 else 0)
            program.solve(rounds=3)
        else:
            plan = program.whole_solution()
        spare_hosts = range(self._sketch.size) if turn % 12 > 6 else ()
        follow_patterns(self._sketch, plan, (), spare_hosts, self._budget)

    def _start_from_latest(self) -> None:
        """Make the latest list's moves, but for those that leave a few of its hosts."""
        sketch = self._sketch
        dropped = {move.source for move in sketch.random.sample(self._latest, min(len(self._latest), 3))}
        for move in self._latest:
            if move.source not in dropped:
                sketch.move(move.server, move.destination)
        self._freer.prune(self._slots.count())

    def _confirm(self, migrations: list[Migration]) -> bool:
        """Take a list as the best if the engine makes its moves, and the servers then really boot."""
        self._sketch.undo_to(0)
        is_right = self._make(migrations) and self._boots() >= self._slots.wanted
        self._engine.undo_to(0)
        if is_right:
            self._best = migrations
        else:
            self._latest = []
            self._sketch.consult_engine()
        return is_right

    def _make(self, migrations: list[Migration]) -> bool:
        return all(self._engine.move_to(move.server, move.destination, self._reason) for move in migrations)


def _cost(migrations: list[Migration]) -> tuple[int, int]:
    """A list that keeps every group's redundancy is better than any that does not."""
    return sum(migration.weakens for migration in migrations), len(migrations)
