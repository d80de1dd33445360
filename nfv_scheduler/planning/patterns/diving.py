"""From the LP's fractions to whole patterns: fix the most used ones, solve for the rest, and repeat."""

from __future__ import annotations

import random
from collections.abc import Sequence

from nfv_scheduler.planning.patterns.pattern_lp import TOLERANCE, Pattern, PatternLP
from nfv_scheduler.search.budget import Budget

_ROUNDS_PER_STEP = 8
#: A dive ends when it has had to take back more steps than this.
_MOST_SETBACKS = 6


def rounded_down(lp: PatternLP) -> list[Pattern]:
    """Return each pattern of the LP's solution as many whole times as the solution uses it."""
    demand_left = lp.demand.tolist()
    copies = (pattern for pattern, amount in lp.solution for _ in range(int(amount + TOLERANCE)))
    return [kept for pattern in copies if (kept := _take(pattern, demand_left))]


def dive(
    lp: PatternLP, start: Sequence[Pattern], target: int, draw: random.Random, budget: Budget
) -> list[Pattern]:
    """Fix as many patterns as can be, after ``start``, while the LP still fits in ``target`` hosts."""
    fixed = list(start)
    # With the first so many of them fixed, the LP is known to fit.
    safe_count = 0
    setbacks = 0
    while not budget.expired:
        lp.fix(fixed)
        if not lp.demand.any():
            return fixed
        if _fits_target(lp, target, budget, is_first_step=not safe_count):
            safe_count = len(fixed)
            fixed += rounded_down(lp) or _most_used(lp, draw, setbacks)
            if len(fixed) == safe_count:
                break
        else:
            setbacks += 1
            if len(fixed) == safe_count or setbacks > _MOST_SETBACKS:
                break
            del fixed[safe_count:]
    return fixed[: max(safe_count, len(start))]


def _fits_target(lp: PatternLP, target: int, budget: Budget, is_first_step: bool) -> bool:
    # New columns are worth their time only once half of the slack below the target is gone.
    enough = 0 if is_first_step else (min(lp.floor, target) + target) / 2
    is_solved = lp.solve(budget, enough + TOLERANCE, target, _ROUNDS_PER_STEP)
    is_undecided = lp.value > target + TOLERANCE >= lp.floor
    if is_solved and is_undecided:
        is_solved = lp.solve(budget, target + TOLERANCE, target)
    return is_solved and lp.value <= target + TOLERANCE


def _most_used(lp: PatternLP, draw: random.Random, setbacks: int) -> list[Pattern]:
    """Choose patterns to round up: a tenth of what is left, and after each setback fewer and more at random."""
    most_noise = 3 if setbacks else 1.3
    ranked = sorted(lp.solution, key=lambda used: -used.amount * draw.uniform(1, most_noise))
    most = max(1, int(sum(used.amount for used in ranked) / 4**setbacks / 10))
    demand_left = lp.demand.tolist()
    chosen: list[Pattern] = []
    for pattern, amount in ranked:
        is_all_wanted = all(demand_left[piece] for cell in pattern.cells for piece in cell)
        # The first is taken in any case, so that the dive goes on.
        if chosen and not (is_all_wanted and amount > 0.5):
            continue
        if kept := _take(pattern, demand_left):
            chosen.append(kept)
            if len(chosen) == most:
                break
    return chosen


def _take(pattern: Pattern, demand_left: list[int]) -> Pattern | None:
    """Return the part of the pattern that is still in demand, and take it off ``demand_left``."""
    cells = []
    for cell in pattern.cells:
        kept = []
        for piece in cell:
            if demand_left[piece]:
                demand_left[piece] -= 1
                kept.append(piece)
        cells.append(tuple(kept))
    return Pattern(pattern.bin, tuple(cells)) if any(cells) else None
