"""The hard rules of a server group, as data.

A rule's ``key`` names a kind of domain: HOST, RACK, ZONE or any aggregate metadata key. Its ``room`` is the
one statement of what it means, and takes a number for one domain or an array for all hosts.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from nfv_scheduler.model.host import HOST, domain_word

#: The room that a rule leaves where it sets no limit.
ANY_NUMBER = 2**40

#: An integer, or a numpy array of them. The model does not import numpy.
Count = TypeVar("Count", bound=Any)


@dataclasses.dataclass(frozen=True, slots=True)
class AtMost:
    """No domain of this kind holds more than ``count`` members."""

    key: str
    count: int

    def __str__(self) -> str:
        return f"at most {self.count} per {domain_word(self.key)}"

    @property
    def code(self) -> str:
        """The code of the reason, fault or finding that this rule gives."""
        return "group.max_per_host" if self.key == HOST else "group.max_per_domain"

    def implies(self, other: GroupRule) -> bool:
        """Say whether keeping this rule keeps the other. A limit for a domain holds for each host too."""
        return isinstance(other, AtMost) and other.key in (self.key, HOST) and self.count <= other.count

    def room(self, members_here: Count, has_members: bool) -> Count:
        """Return how many more members a domain may take. It is negative if the domain has too many."""
        return -members_here + self.count

    def excess(self, members: Mapping[str, int]) -> dict[str, int]:
        """Given the members in each domain, return how many must leave those that break the rule."""
        return {domain: count - self.count for domain, count in members.items() if count > self.count}


@dataclasses.dataclass(frozen=True, slots=True)
class Together:
    """All members share one domain of this kind. Nova's affinity is ``Together(HOST)``."""

    key: str

    def __str__(self) -> str:
        return f"all {'on' if self.key == HOST else 'in'} one {domain_word(self.key)}"

    @property
    def code(self) -> str:
        """The code of the reason, fault or finding that this rule gives."""
        return "group.affinity"

    def implies(self, other: GroupRule) -> bool:
        """Say whether keeping this rule keeps the other."""
        return other == self

    def room(self, members_here: Count, has_members: bool) -> Count:
        """Return how many more members a domain may take: any number, or none."""
        # The first member may go anywhere. As in Nova, a later one may join any of the others.
        fewest_needed = 1 if has_members else 0
        return (members_here >= fewest_needed) * ANY_NUMBER

    def excess(self, members: Mapping[str, int]) -> dict[str, int]:
        """Given the members in each domain, return those outside the domain that has the most."""
        fullest_first = sorted(members.items(), key=lambda pair: -pair[1])
        return dict(fullest_first[1:])


GroupRule = AtMost | Together
