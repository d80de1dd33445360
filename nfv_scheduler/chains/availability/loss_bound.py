"""A limit on the time that a chain's functions are down and unserved, for a placement of any size.

It is the paper's formula wherever that is safe: for one backup, and for pools in which all users have the same
backups, on hosts that fail independently. Elsewhere the formula can overstate, so terms are added. It holds where
a standby and the primaries that it protects are all on different hosts, and so are a use's standbys.
"""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from nfv_scheduler.chains.availability.parts import Parts, any_of

Downtimes = Mapping[int, float] | Sequence[float]


class Cover:
    """A standby's host, and the primaries that it protects.

    ``claims`` has, for each primary's host, the standbys that it tries in turn; None if its chains differ in that.
    """

    __slots__ = ("claims", "host")

    def __init__(self, host: int) -> None:
        self.host = host
        self.claims: dict[int, Sequence[Cover] | None] = {}

    def add_claim(self, host: int, standbys: Sequence[Cover]) -> None:
        if self.claims.setdefault(host, standbys) != standbys:
            self.claims[host] = None

    def involves(self, host: int) -> bool:
        """Say whether it, or a primary that it protects, is on the host."""
        return host == self.host or host in self.claims


class UseLoss(NamedTuple):
    """The parts whose failure alone loses a function, and a limit on its loss while those are up."""

    fatal: tuple[int, ...] = ()
    rest: float = 0.0


class LossBound:
    """Bounds the loss of uses and of chains."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._one_repair_time = len(set(parts.repair_h)) <= 1

    def of_chain(self, uses: Iterable[UseLoss]) -> float:
        """Combine the losses of a chain's uses. A part that is fatal to several counts once."""
        loss, fatal = 0.0, set[int]()
        for use in uses:
            loss += (1 - loss) * use.rest
            fatal.update(use.fatal)
        for part in fatal:
            loss += (1 - loss) * self._parts.chance[part]
        return loss

    def of_use(self, host: int, standbys: Sequence[Cover]) -> UseLoss:
        """Bound the loss of a use with this primary's host and these standbys."""
        parts = self._parts
        if not standbys and parts.is_strict:
            return UseLoss(parts.threats[host])
        apart = self._if_independent(host, standbys, parts.down)
        if not parts.domains_fail:
            return UseLoss((), apart)
        involved = {host}.union(*({standby.host, *standby.claims} for standby in standbys))
        counts = collections.Counter(part for member in involved for part in parts.threats[member])
        shared = [part for part, count in counts.items() if count > 1]
        if not shared:
            return UseLoss((), apart)
        loss = self._with_shared_domains(host, standbys, involved, shared)
        if parts.is_strict:
            return loss
        # The paper's model asks that its formula reach the target too.
        return UseLoss((), max(apart, self.of_chain([loss])))

    def _with_shared_domains(
        self, host: int, standbys: Sequence[Cover], involved: set[int], shared: list[int]
    ) -> UseLoss:
        """Add up the loss with none of the shared racks and sites down, with one, and with more."""
        threats, chance = self._parts.threats, self._parts.chance
        fatal = tuple(
            part
            for part in shared
            if part in threats[host] and all(part in threats[standby.host] for standby in standbys)
        )
        alone = {
            member: any_of(chance[part] for part in threats[member] if part not in shared)
            for member in involved
        }
        loss = self._if_independent(host, standbys, alone)
        own, others = [], 0.0
        for part in shared:
            if part not in fatal:
                inside = {member: 1.0 for member in involved if part in threats[member]}
                loss += chance[part] * self._if_independent(host, standbys, alone | inside)
                if part in threats[host]:
                    own.append(chance[part])
                else:
                    others += chance[part]
        # With two of them down, the use counts as lost whenever its primary is down.
        loss += sum(one * other for one, other in itertools.combinations([*own, others], 2))
        loss += alone[host] * others**2 / 2
        return UseLoss(fatal, min(loss, any_of([alone[host], *own])))

    def _if_independent(self, host: int, standbys: Sequence[Cover], down: Downtimes) -> float:
        """Bound a use's loss where hosts fail independently, with these downtimes."""
        count, hours = len(standbys), self._parts.repair_h
        is_pool = count <= 1 or (
            None not in standbys[0].claims.values()
            and all(standby.claims == standbys[0].claims for standby in standbys[1:])
        )
        missed = 1.0
        for standby in standbys:
            if self._one_repair_time:
                rivals_down = max(0.0, sum(map(down.__getitem__, standby.claims)) - down[host])
                taken = rivals_down * _rival_weight(1.0, count, is_pool)
            else:
                taken = sum(
                    down[rival] * _rival_weight(hours[host] / hours[rival], count, is_pool)
                    for rival in standby.claims
                    if rival != host
                )
            # A standby is missed if it is down, or if it is up and a rival has taken it.
            missed *= down[standby.host] + (1 - down[standby.host]) * min(1.0, taken)
        if not is_pool:
            missed += sum(down[culprit] for culprit in _takers_of_two(standbys) if culprit != host)
        return down[host] * min(1.0, missed)


def _takers_of_two(standbys: Sequence[Cover]) -> set[int]:
    """Find the hosts whose failure can take two of the standbys away at once."""
    hosts = set()
    for one, other in itertools.permutations(standbys, 2):
        if one.host in other.claims:
            hosts.add(one.host)
        for host in one.claims.keys() & other.claims.keys():
            # One primary whose chains all try the same standbys takes only one of them.
            if one.claims[host] is None or one.claims[host] != other.claims[host]:
                hosts.add(host)
    return hosts


@functools.lru_cache(maxsize=10_000)
def _rival_weight(repair_ratio: float, backups: int, is_pool: bool) -> float:
    """Weigh a rival by the chance that it failed before the use, whose repairs take this much longer.

    With several backups those chances are not independent, since a use that failed late is behind
    everyone. A pool makes up for that, as a rival takes only one backup; else Hölder's inequality does.
    """
    if backups > 1 and is_pool:
        return max(0.5, 1 / (1 + repair_ratio))
    return float((1 + backups * repair_ratio) ** (-1 / backups))
