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
# To Nova a single "=" means "at least".
_NUMERIC = {"=": ">=", "==": "==", "!=": "!=", ">=": ">=", "<=": "<="}


def hosts_matching(fleet: Fleet, key: str, wanted: str) -> Bools:
    """Return the hosts on which some value of the key matches a flavor's extra spec."""

    def compute(hosts: Fleet) -> Bools:
        by_host = [frozenset(metadata.get(key, ())) for metadata in hosts.metadata]
        verdicts = {values: any(matches(value, wanted) for value in values) for values in set(by_host)}
        return np.array([verdicts[values] for values in by_host], dtype=bool)

    return fleet.per_host(("aggregate", key, wanted), compute, fixed=True)


def is_numeric(wanted: str) -> bool:
    """Say whether a condition compares numbers, as ``>= 4`` does."""
    sign, *operands = wanted.split() or [""]
    return sign in _NUMERIC and bool(operands)


def hosts_with_no_number(fleet: Fleet, key: str) -> Bools:
    """Return the hosts on which some value of the key is no number."""

    def is_number(value: str) -> bool:
        try:
            float(value)
        except ValueError:
            return False
        return True

    def compute(hosts: Fleet) -> Bools:
        return np.array([not all(map(is_number, metadata.get(key, ()))) for metadata in hosts.metadata], bool)

    return fleet.per_host(("no number", key), compute, fixed=True)


def matches(value: str, wanted: str) -> bool:
    """Say whether one value meets a condition such as ``<or> a <or> b``, ``s!= a`` or ``>= 4``."""
    sign, *operands = wanted.split() or [""]
    if sign == "<or>":
        return value in operands[::2]
    if sign in ("<in>", "<all-in>"):
        parts = operands[:1] if sign == "<in>" else operands
        return bool(parts) and all(part in value for part in parts)
    if sign.startswith("s") and sign[1:] in _COMPARISONS:
        return bool(operands) and _COMPARISONS[sign[1:]](value, operands[0])
    if sign in _NUMERIC:
        try:
            return _COMPARISONS[_NUMERIC[sign]](float(value), float(operands[0]))
        except (ValueError, IndexError):
            return False
    return value == wanted
