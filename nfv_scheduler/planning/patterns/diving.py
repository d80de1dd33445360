"""From the LP's fractions to whole patterns: fix the most used ones, solve for the rest, and repeat."""

from __future__ import annotations

import random
from collections.abc import Sequence

from nfv_scheduler.planning.patterns.pattern_lp import Pattern, PatternLP
from nfv_scheduler.search.budget import Budget

_ROUNDS_PER_STEP = 8


def rounded_down(lp: PatternLP) -> list[Pattern]:
    left = lp.demand.tolist()
    copies = (pattern for pattern, share in lp.solution for _ in range(int(share + 1e-6)))
    return [kept for pattern in copies if (kept := _take(pattern, left))]


def dive(
    lp: PatternLP, start: Sequence[Pattern], target: int, draw: random.Random, budget: Budget
) -> list[Pattern]:
    """As many patterns as can be fixed, after ``start``, while the LP still fits in ``target`` hosts."""
    fixed, safe, setbacks = list(start), 0, 0
    batch = 1.0
    while not budget.expired:
        lp.fix(fixed)
        if not lp.demand.any():
            return fixed
        # Columns are worth their time only once the slack that the next patterns will need is going.
        enough = (min(lp.floor, target) + target) / 2 if safe else 0
        is_solved = lp.solve(budget, enough + 1e-6, target, _ROUNDS_PER_STEP)
        if is_solved and lp.value > target + 1e-6 >= lp.floor:
            is_solved = lp.solve(budget, target + 1e-6, target)
        if is_solved and lp.value <= target + 1e-6:
            safe = len(fixed)
            fixed += rounded_down(lp) or _most_used(lp, draw, batch)
            if len(fixed) == safe:
                break
        elif len(fixed) == safe or (setbacks := setbacks + 1) > 6:
            break
        else:
            del fixed[safe:]
            batch /= 4
    return fixed[: max(safe, len(start))]


def _most_used(lp: PatternLP, draw: random.Random, batch: float) -> list[Pattern]:
    """While much is left, several at a time."""
    ranked = sorted(lp.solution, key=lambda pair: -pair[1] * draw.uniform(1, 1.3 if batch == 1 else 3))
    left = lp.demand.tolist()
    chosen: list[Pattern] = []
    most = max(1, int(batch * sum(share for _, share in ranked) / 10))
    for pattern, share in ranked:
        is_whole = all(left[kind] for cell in pattern.cells for kind in cell)
        if (not chosen or (is_whole and share > 0.5)) and (kept := _take(pattern, left)):
            chosen.append(kept)
            if len(chosen) == most:
                break
    return chosen


def _take(pattern: Pattern, left: list[int]) -> Pattern | None:
    """The part of the pattern that is still in demand, which is taken from ``left``."""
    cells = []
    for cell in pattern.cells:
        kept = []
        for kind in cell:
            if left[kind]:
                left[kind] -= 1
                kept.append(kind)
        cells.append(tuple(kept))
    return Pattern(pattern.bin, tuple(cells)) if any(cells) else None
