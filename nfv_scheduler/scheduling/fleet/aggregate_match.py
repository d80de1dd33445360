"""Whether a host's aggregate metadata satisfies a flavor, with Nova's operators."""

from __future__ import annotations

import operator
from collections.abc import Callable

import numpy as np

from nfv_scheduler.scheduling.fleet import Bools, Fleet

_COMPARISONS: dict[str, Callable[..., bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    "<=": operator.le,
    "<": operator.lt,
    ">": operator.gt,
}
_NUMERIC = {"=": ">=", "==": "==", "!=": "!=", ">=": ">=", "<=": "<="}


def hosts_matching(fleet: Fleet, key: str, wanted: str) -> Bools:
    def compute(hosts: Fleet) -> Bools:
        verdicts: dict[frozenset[str], bool] = {}
        values = [frozenset(metadata.get(key, ())) for metadata in hosts.metadata]
        for each in set(values):
            verdicts[each] = any(matches(value, wanted) for value in each)
        return np.array([verdicts[each] for each in values], dtype=bool)

    return fleet.per_host(("aggregate", key, wanted), compute, fixed=True)


def matches(value: str, wanted: str) -> bool:
    sign, *operands = wanted.split() or [""]
    if sign == "<or>":
        return value in operands[::2]
    if sign in ("<in>", "<all-in>"):
        return bool(operands) and all(
            each in value for each in (operands[:1] if sign == "<in>" else operands)
        )
    if sign.startswith("s") and sign[1:] in _COMPARISONS:
        return bool(operands) and _COMPARISONS[sign[1:]](value, operands[0])
    if sign in _NUMERIC:
        try:
            return _COMPARISONS[_NUMERIC[sign]](float(value), float(operands[0]))
        except (ValueError, IndexError):
            return False
    return value == wanted
