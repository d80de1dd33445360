"""Standbys, and the loss that a search plans with.

That loss is the paper's formula wherever the formula is safe: for one backup, and for pools in
which all users have the same backups. Elsewhere the formula can overstate, so terms are added.
"""

from __future__ import annotations

import collections
import itertools
from typing import NamedTuple

from nfv_scheduler.chains.protection.state.problem import Ground


class Standby:
    """A possible standby on a server. It runs while it has users."""

    __slots__ = ("function", "server", "server_bits", "user_bits", "users", "users_down")

    def __init__(self, function: str, server: int) -> None:
        self.function, self.server = function, server
        # The server of each user's primary.
        self.users: dict[int, int] = {}
        self.user_bits = self.server_bits = 0
        self.users_down = 0.0

    def refresh(self, down: list[float]) -> None:
        users, servers, total = 0, 1 << self.server, 0.0
        for use, server in self.users.items():
            users |= 1 << use
            servers |= 1 << server
            total += down[server]
        self.user_bits, self.server_bits, self.users_down = users, servers, total

    @property
    def is_apart(self) -> bool:
        """Whether it and its users are all on different servers."""
        return self.server_bits.bit_count() == len(self.users) + 1


class Stop(NamedTuple):
    """Where a use runs, and what backs it up."""

    server: int
    standbys: tuple[Standby, ...] = ()


class SafeLoss:
    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._worst = max(ground.down, default=0.0)
        self._one_repair_time = len(set(ground.repair_h)) <= 1
        self._racks_fail = any(ground.rack_down)

    def __call__(self, stop: Stop) -> float:
        """An upper bound on the share of the time that a use is down and unserved."""
        down, (server, standbys) = self._ground.down, stop
        if not standbys:
            return down[server]
        count, users = len(standbys), standbys[0].user_bits
        is_pool = count == 1 or all(each.user_bits == users for each in standbys)
        missed = 1.0
        for standby in standbys:
            if self._one_repair_time:
                taken = (standby.users_down - down[server]) * _goes_first(1.0, count, is_pool)
            else:
                hours = self._ground.repair_h
                rivals = (each for each in standby.users.values() if each != server)
                taken = sum(down[n] * _goes_first(hours[server] / hours[n], count, is_pool) for n in rivals)
            missed *= down[standby.server] + (1 - down[standby.server]) * min(1.0, taken)
        if not is_pool:
            # A server that takes two backups away at once, by hosting one and a rival for the other, say.
            for one, other in itertools.combinations(standbys, 2):
                common = (one.server_bits & other.server_bits).bit_count()
                missed += self._worst * (common - (one.user_bits & other.user_bits).bit_count())
        loss = down[server] * missed + (self._by_racks(stop) if self._racks_fail else 0.0)
        return min(down[server], loss)

    def _by_racks(self, stop: Stop) -> float:
        """A rack that holds two of those involved counts as fatal whenever the primary is down too."""
        ground = self._ground
        involved = {each for standby in stop.standbys for each in (standby.server, *standby.users.values())}
        racks = collections.Counter((ground.rack_of[each], ground.rack_down[each]) for each in involved)
        return sum(
            down * (1.0 if rack == ground.rack_of[stop.server] else ground.down[stop.server])
            for (rack, down), count in racks.items()
            if count > 1
        )


def _goes_first(repair_ratio: float, backups: int, is_pool: bool) -> float:
    """A rival's weight: the chance that it failed before the use, whose repairs take this much longer.

    With several backups those chances are not independent, since a use that failed late is behind
    everyone. A pool makes up for that, as a rival takes only one backup; else Hölder's inequality does.
    """
    if backups > 1 and is_pool:
        return max(0.5, 1 / (1 + repair_ratio))
    return float((1 + backups * repair_ratio) ** (-1 / backups))
