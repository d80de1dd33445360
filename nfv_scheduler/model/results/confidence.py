"""Confidence intervals of means."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence


def margin_of_error(samples: Sequence[float]) -> float | None:
    """Half the width of the mean's 95% confidence interval, by Student's t."""
    if len(samples) < 2:
        return None
    return _t_quantile(len(samples) - 1) * statistics.stdev(samples) / math.sqrt(len(samples))


def _t_quantile(degrees: int) -> float:
    """With t = sqrt(degrees) * tan(angle), the angle's density is proportional to cos ** (degrees - 1)."""
    low, high = 0.0, math.pi / 2
    whole = _cosine_integral(degrees - 1, high)
    for _ in range(50):
        angle = (low + high) / 2
        low, high = (angle, high) if _cosine_integral(degrees - 1, angle) < 0.95 * whole else (low, angle)
    return math.sqrt(degrees) * math.tan(low)


def _cosine_integral(power: int, angle: float) -> float:
    """The integral of cos ** power from 0 to the angle, by the reduction formula."""
    integral = math.sin(angle) if power % 2 else angle
    for n in range(2 + power % 2, power + 1, 2):
        integral = (math.cos(angle) ** (n - 1) * math.sin(angle) + (n - 1) * integral) / n
    return integral
