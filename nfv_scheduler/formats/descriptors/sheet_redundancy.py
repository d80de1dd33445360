"""Redundancy as sheets write it (N+1, 1:1, 2N, a quorum), and the number of servers that follows."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.sheet_columns import Cell
from nfv_scheduler.model.group import Redundancy

LOG = logging.getLogger(__name__)

_NONE = re.compile(r"none|no|n|simplex|single|standalone|n ?\+ ?0|1 ?\+ ?0")
_QUORUM = re.compile(r"(\d{1,6}) ?(?:out )?of ?(\d{1,6})")
_DOUBLED = re.compile(r"\b2 ?n\b(?! ?\+)|\bn ?[+:] ?n\b|^active ?[/-] ?(?:standby|passive)$")
_PLUS = re.compile(r"\b(n|[1-9]\d{0,5}) ?[+:] ?(\d{1,6}|[km])\b")


def count_and_redundancy(row: Mapping[str, Cell], where: str) -> tuple[int, Redundancy | None]:
    total, active, standby = (
        row[role].integer(0, limits.REPLICAS) if role in row else None
        for role in ("replicas", "active", "standby")
    )
    if total is None and active is not None and standby is not None:
        total = active + standby
    cell = row.get("redundancy")
    scheme = cell.text().lower() if cell else "n+k" if standby else "none"
    if total == 0 or (total is None and active == 0):
        return 0, None
    found = _apply(scheme, total, active, standby)
    if found is None:
        if total is None and cell and active:
            raise cell.invalid(
                "does not tell how many servers there are", "write it like N+1, or give a total"
            )
        if total is None:
            raise InputError("this row does not tell how many servers there are", where, "give their number")
        LOG.warning("%s: ignoring the redundancy %r; write it like N+1, 1+1 or 2N", where, scheme[:60])
        return total, None
    implied, needed, spare = found
    if total is not None and total != implied:
        LOG.warning("%s: the redundancy gives %d servers, but the total of %d is used", where, implied, total)
    return total or implied, Redundancy(needed, spare) if needed > 0 and spare > 0 else None


def _apply(
    scheme: str, total: int | None, active: int | None, standby: int | None
) -> tuple[int, int, int] | None:
    """The number of servers; and of each so many needed, how many are spare."""
    count = total or active
    if scheme.startswith("quorum") or _QUORUM.fullmatch(scheme):
        match = _QUORUM.search(scheme)
        needed, size = (int(match[1]), int(match[2])) if match else ((count or 0) // 2 + 1, count or 0)
        return (count or size, needed, size - needed) if size else None
    if _NONE.fullmatch(scheme):
        return (count, count, 0) if count else None
    if _DOUBLED.search(scheme):
        half = active or (total or 0) // 2
        return (2 * half, half, half) if half else None
    if not (match := _PLUS.search(scheme)):
        return None
    spare = int(match[2]) if match[2].isdecimal() else standby or (total and active and total - active)
    if not spare and not match[2].isdecimal():
        return None
    spare = spare or 0
    if match[1] == "n":
        active = active or (total or 0) - spare
        return (active + spare, active, spare) if active > 0 else None
    # 3+1 is a ratio: six active servers have two spares.
    needed = int(match[1])
    implied = active + -(-active * spare // needed) if active else total or needed + spare
    return implied, needed, spare
