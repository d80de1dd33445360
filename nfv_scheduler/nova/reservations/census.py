"""Where the members of a group are, at one moment."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

from nfv_scheduler.model.groups.group_rules import GroupRule
from nfv_scheduler.model.groups.topology import MemberCounts
from nfv_scheduler.nova.reservations.whereabouts import UNSCHEDULED, Whereabouts


class CountError(Exception):
    """A service that counting or reserving depends on did not answer."""


@dataclasses.dataclass(frozen=True)
class Census:
    """Hosts are known by name, and kinds of domain by their aggregate metadata key."""

    #: Every member but the request's own server, wherever it is or is going.
    others: MemberCounts[str]
    own: Whereabouts = UNSCHEDULED

    def admits(self, rules: Iterable[GroupRule], host: str) -> bool:
        """Say whether the server would keep every rule on this host."""
        return self.others.admits(rules, host)

    def is_no_worse(self, rules: Iterable[GroupRule], host: str) -> bool:
        """Say whether the server would break no rule on this host that it does not break where it is."""
        return self.others.is_no_worse(rules, host, self.own.hosts)
