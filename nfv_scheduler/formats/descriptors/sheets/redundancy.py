"""Redundancy as sheets write it (N+1, 1:1, 2N, a quorum), and the number of servers that follows."""

from __future__ import annotations

import logging
import math
import re
from fractions import Fraction
from typing import NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.sheets.columns import Role, SheetRow
from nfv_scheduler.model.groups.group import Redundancy

LOG = logging.getLogger(__name__)

# "Simplex", "N+0" and other words for no redundancy.
_NONE = re.compile(r"none|no|n|simplex|single|standalone|n ?\+ ?0|1 ?\+ ?0")
# "2 of 3" or "2 out of 3".
_QUORUM = re.compile(r"(?P<needed>\d{1,6}) ?(?:out )?of ?(?P<size>\d{1,6})")
# "2N" (but not "2N+1"), "N+N" or "active/standby".
_DOUBLED = re.compile(r"\b2 ?n\b(?! ?\+)|\bn ?[+:] ?n\b|^active ?[/-] ?(?:standby|passive)$")
# "N+20%".
_PERCENT = re.compile(r"\bn ?\+ ?(\d{1,3}(?:[.,]\d{1,2})?) ?(?:%|percent|pct)")
# "N+1", "N+K", "3+1" or "1:1".
_PLUS = re.compile(r"\b(?P<needed>n|[1-9]\d{0,5}) ?[+:] ?(?P<spare>\d{1,6}|[km])\b")


class _Counts(NamedTuple):
    """The numbers of servers that a row states."""

    total: int | None
    active: int | None
    standby: int | None


class _Sizing(NamedTuple):
    """What a scheme implies: ``servers`` in all, with ``spare`` ones for every ``needed`` ones."""

    servers: int
    needed: int
    spare: int


def count_and_redundancy(row: SheetRow, where: str) -> tuple[int, Redundancy | None]:
    """Work out a row's number of servers, and its redundancy. A stated total wins over an implied one."""
    total, active, standby = (
        row[role].integer(0, limits.REPLICAS) if role in row else None
        for role in (Role.REPLICAS, Role.ACTIVE, Role.STANDBY)
    )
    if total is None and active is not None and standby is not None:
        total = active + standby
    if total == 0 or (total is None and active == 0):
        return 0, None
    scheme = "n+k" if standby else "none"
    if stated := row.get(Role.REDUNDANCY):
        scheme = stated.text().lower()
    sizing = _sizing(scheme, _Counts(total, active, standby))
    if sizing is None:
        if total is not None:
            LOG.warning("%s: ignoring the redundancy %r; write it like N+1, 1+1 or 2N", where, scheme[:60])
            return total, None
        if stated and active:
            raise stated.invalid(
                "does not tell how many servers there are", "write it like N+1, or give a total"
            )
        raise InputError("this row does not tell how many servers there are", where, "give their number")
    if total is not None and total != sizing.servers:
        LOG.warning(
            "%s: the redundancy gives %d servers, but the total of %d is used", where, sizing.servers, total
        )
    redundancy = Redundancy(sizing.needed, sizing.spare) if sizing.needed > 0 and sizing.spare > 0 else None
    return total or sizing.servers, redundancy


def _sizing(scheme: str, counts: _Counts) -> _Sizing | None:
    """Apply a scheme to a row's counts. Return None if it is unknown, or if the counts are not enough."""
    count = counts.total or counts.active
    if scheme.startswith("quorum") or _QUORUM.fullmatch(scheme):
        return _quorum(scheme, count)
    if _NONE.fullmatch(scheme):
        return _Sizing(count, needed=count, spare=0) if count else None
    if match := _PERCENT.search(scheme):
        return _plus_share(Fraction(match[1].replace(",", ".")) / 100, counts)
    if "%" in scheme:
        return None
    if _DOUBLED.search(scheme):
        half = counts.active or (counts.total or 0) // 2
        return _Sizing(2 * half, needed=half, spare=half) if half else None
    if match := _PLUS.search(scheme):
        return _needed_plus_spare(match["needed"], match["spare"], counts)
    return None


def _plus_share(share: Fraction, counts: _Counts) -> _Sizing | None:
    """Apply a scheme like N+20%. Spares are rounded up: 10 active servers have 2, and 11 have 3."""
    active = counts.active or math.floor((counts.total or 0) / (1 + share))
    spare = math.ceil(active * share)
    return _Sizing(active + spare, active, spare) if active else None


def _quorum(scheme: str, count: int | None) -> _Sizing | None:
    if match := _QUORUM.search(scheme):
        needed, size = int(match["needed"]), int(match["size"])
    else:
        # A bare "quorum" is a majority: 3 of 5.
        size = count or 0
        needed = size // 2 + 1
    return _Sizing(count or size, needed, spare=size - needed) if size else None


def _needed_plus_spare(needed_text: str, spare_text: str, counts: _Counts) -> _Sizing | None:
    """Apply a scheme like N+1. A letter stands for a number that the row's other columns give."""
    total, active, standby = counts
    if spare_text.isdecimal():
        spare = int(spare_text)
    elif standby:
        spare = standby
    elif total and active and total != active:
        spare = total - active
    else:
        return None
    if needed_text == "n":
        active = active or (total or 0) - spare
        return _Sizing(active + spare, active, spare) if active > 0 else None
    needed = int(needed_text)
    if not active:
        return _Sizing(total or needed + spare, needed, spare)
    # 3+1 is a ratio, rounded up: six active servers have two spares, and seven have three.
    all_spares = (active * spare + needed - 1) // needed
    return _Sizing(active + all_spares, needed, spare)
