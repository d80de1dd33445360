"""Standbys, and the loss that a search plans with.

That loss is the paper's formula wherever the formula is safe: for one backup, and for pools in
which all users have the same backups. Elsewhere the formula can overstate, so terms are added.
"""

from __future__ import annotations

import collections
import itertools
from typing import NamedTuple

from nfv_scheduler.chains.protection.state.problem import ProtectionProblem


class Standby:
    """A possible standby on a host. It runs while it has users.

    ``user_bits`` has a bit for each user, and ``host_bits`` one for its own host and each user's.
    ``users_down`` adds up the downtime of the users' hosts.
    """

    __slots__ = ("function", "host", "host_bits", "user_bits", "users", "users_down")

    def __init__(self, function: str, host: int) -> None:
        self.function, self.host = function, host
        # The host of each user's primary.
        self.users: dict[int, int] = {}
        self.user_bits = self.host_bits = 0
        self.users_down = 0.0

    def refresh(self, down: list[float]) -> None:
        """Bring the sums up to date after a change to ``users``."""
        users, hosts, total = 0, 1 << self.host, 0.0
        for use, host in self.users.items():
            users |= 1 << use
            hosts |= 1 << host
            total += down[host]
        self.user_bits, self.host_bits, self.users_down = users, hosts, total

    def involves(self, host: int) -> bool:
        """Say whether it, or one of its users, is on the host."""
        return bool(self.host_bits >> host & 1)

    @property
    def is_apart(self) -> bool:
        """Whether it and its users are all on different hosts."""
        return self.host_bits.bit_count() == len(self.users) + 1


class UsePlacement(NamedTuple):
    """Where a use runs, and what backs it up."""

    host: int
    standbys: tuple[Standby, ...] = ()


class SafeLoss:
    """The loss that a search plans with, which is never below the true one."""

    def __init__(self, indexed: ProtectionProblem) -> None:
        self._indexed = indexed
        self._worst = max(indexed.downtime, default=0.0)
        self._one_repair_time = len(set(indexed.repair_h)) <= 1
        self._racks_fail = any(indexed.rack_downtime)

    def __call__(self, placement: UsePlacement) -> float:
        """Bound from above the share of the time that a use is down and unserved."""
        down, (host, standbys) = self._indexed.downtime, placement
        if not standbys:
            return down[host]
        count, users = len(standbys), standbys[0].user_bits
        is_pool = count == 1 or all(standby.user_bits == users for standby in standbys)
        missed = 1.0
        for standby in standbys:
            if self._one_repair_time:
                taken = (standby.users_down - down[host]) * _rival_weight(1.0, count, is_pool)
            else:
                hours = self._indexed.repair_h
                rivals = (rival for rival in standby.users.values() if rival != host)
                taken = sum(
                    down[rival] * _rival_weight(hours[host] / hours[rival], count, is_pool)
                    for rival in rivals
                )
            # A standby is missed if it is down, or if it is up and a rival has taken it.
            missed *= down[standby.host] + (1 - down[standby.host]) * min(1.0, taken)
        if not is_pool:
            # A host that takes two backups away at once, by hosting one and a rival for the other, say.
            for one, other in itertools.combinations(standbys, 2):
                common = (one.host_bits & other.host_bits).bit_count()
                missed += self._worst * (common - (one.user_bits & other.user_bits).bit_count())
        loss = down[host] * missed + (self._by_racks(placement) if self._racks_fail else 0.0)
        return min(down[host], loss)

    def _by_racks(self, placement: UsePlacement) -> float:
        """Bound the loss by racks: one that holds two of those involved is fatal whenever the primary is down too."""
        indexed = self._indexed
        involved = {
            host for standby in placement.standbys for host in (standby.host, *standby.users.values())
        }
        racks = collections.Counter((indexed.rack_of[host], indexed.rack_downtime[host]) for host in involved)
        return sum(
            down * (1.0 if rack == indexed.rack_of[placement.host] else indexed.downtime[placement.host])
            for (rack, down), count in racks.items()
            if count > 1
        )


def _rival_weight(repair_ratio: float, backups: int, is_pool: bool) -> float:
    """Weigh a rival by the chance that it failed before the use, whose repairs take this much longer.

    With several backups those chances are not independent, since a use that failed late is behind
    everyone. A pool makes up for that, as a rival takes only one backup; else Hölder's inequality does.
    """
    if backups > 1 and is_pool:
        return max(0.5, 1 / (1 + repair_ratio))
    return float((1 + backups * repair_ratio) ** (-1 / backups))
