"""Every use of Nova's private parts, each with its reason and a check that it still works.

Nova promises nothing about these, so a new release may change any of them. The scheduler runs the checks as it
loads our plug-ins, and the code that needs a part asks ``works()`` and has a safe course without it.
"""

from __future__ import annotations

import dataclasses
import functools
import logging
from collections.abc import Callable

LOG = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class PrivatePart:
    """Something that we use of Nova and that is no part of its interface for plug-ins."""

    name: str
    #: Why nothing public will do.
    reason: str
    #: What our plug-ins do while the check fails.
    without_it: str
    #: Tries the part on the installed Nova. It needs no database and no other service.
    check: Callable[[], bool]

    @functools.cached_property
    def problem(self) -> str | None:
        """What is wrong with the part, or None. The check runs once in a process."""
        try:
            return None if self.check() else "it behaves differently"
        except Exception as error:
            return repr(error)

    def works(self) -> bool:
        return self.problem is None


PARTS: list[PrivatePart] = []


def private_part(name: str, *, reason: str, without_it: str) -> Callable[[Callable[[], bool]], PrivatePart]:
    """Turn the decorated check into a part, and list it in ``PARTS``."""

    def register(check: Callable[[], bool]) -> PrivatePart:
        PARTS.append(PrivatePart(name, reason, without_it, check))
        return PARTS[-1]

    return register


@functools.cache
def check_at_start_up() -> None:
    """Log one error for each part that this Nova has changed. The scheduler starts all the same."""
    for part in PARTS:
        if not part.works():
            LOG.error(
                "This release of Nova has changed %s (%s). Until nfv-scheduler is upgraded, %s.",
                part.name,
                part.problem,
                part.without_it,
            )


# Reading hosts and flavors, and the offline engine.


# Group limits and reservations.
