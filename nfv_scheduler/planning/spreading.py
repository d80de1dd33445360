"""Spread a finished packing's groups over racks, by changes that take no further host."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from nfv_scheduler.model.host import RACK
from nfv_scheduler.planning.boot.order import Boot, always_boots, host_boots
from nfv_scheduler.planning.boot.rehearsal import boots_of
from nfv_scheduler.planning.problem.packing import Cost, Packing, Seat
from nfv_scheduler.planning.problem.replicas import ReplicaType
from nfv_scheduler.planning.rack_loss import Peers
from nfv_scheduler.search.budget import Budget

#: Some replicas, each with the host that it goes to.
Change = list[tuple[int, int]]

# For one replica, so many racks are tried, and in each so many hosts.
_RACKS_TRIED = 8
_HOSTS_TRIED = 6
# One server too many in a rack costs more than any unevenness that a change could mend.
_OVER_COST = 10**9


def spread_boots(
    packing: Packing, all_peers: Sequence[Peers], spreading: Budget, booting: Budget, keeps_loads: bool
) -> list[Boot]:
    """Return the boots of the packing, spread if as many replicas then boot on as few hosts."""
    if not all_peers or packing.unplaced:
        return boots_of(packing, booting)
    as_packed = list(packing.seats)
    has_changed = _Spreader(packing, all_peers, keeps_loads).run(spreading)
    spread = boots_of(packing, booting)
    if not has_changed or _cost(packing, spread) <= packing.cost:
        return spread
    # A filter that the packing cannot model has refused some of it.
    packing.restore(as_packed)
    return min(spread, boots_of(packing, booting), key=lambda boots: _cost(packing, boots))


def _cost(packing: Packing, boots: Sequence[Boot]) -> Cost:
    is_used = packing.problem.always_used.copy()
    is_used[[boot.host for boot in boots]] = True
    return Cost(packing.replicas - len(boots), int(is_used.sum()))


class _Tally:
    """The servers of some peers in each rack. Hosts in no rack count as one more rack, as they may be one."""

    def __init__(self, may_lose: int) -> None:
        self.may_lose = may_lose
        self.replicas: list[int] = []
        self.in_rack: collections.Counter[str | None] = collections.Counter()

    def cost(self, servers: int) -> int:
        """Price one rack. Squares are least where the servers are even: 2 and 2 cost 8, and 3 and 1 cost 10."""
        return _OVER_COST * max(0, servers - self.may_lose) + servers**2


class _Spreader:
    """A local search: exchange two hosts' replicas, move a replica to a host in use, or swap two replicas.

    If it ``keeps_loads``, the same kinds of host end up with the same kinds of replica.
    """

    def __init__(self, packing: Packing, all_peers: Sequence[Peers], keeps_loads: bool) -> None:
        self._packing, self._problem, self._keeps_loads = packing, packing.problem, keeps_loads
        self._always_boots = always_boots(self._problem)
        self._rack_of: list[str | None] = self._problem.cloud.domains(RACK).tolist()
        self._hosts_by_rack: dict[int, dict[str, list[int]]] = {}
        #: The hosts that only the plan uses, as of the start of a round.
        self._closable: list[int] = []
        self._tallies: list[_Tally] = []
        self._tallies_of: dict[int, list[_Tally]] = collections.defaultdict(list)
        replicas_of = {component.stated.name: component.replicas for component in self._problem.components}
        for peers in all_peers:
            tally = _Tally(peers.may_lose)
            tally.in_rack.update(self._rack_of[self._problem.cloud.position[s.host]] for s in peers.running)
            for component in peers.components:
                tally.replicas += filter(packing.seats.__getitem__, replicas_of[component.name])
            for replica in tally.replicas:
                tally.in_rack[self._rack_of[self._seat(replica).host]] += 1
                self._tallies_of[replica].append(tally)
            self._tallies.append(tally)

    def run(self, budget: Budget) -> bool:
        """Change the packing until nothing that is tried helps, or time is up. Say whether it changed."""
        rng = np.random.default_rng(budget.seed)
        changes, changes_before = 0, -1
        while changes > changes_before:
            changes_before = changes
            self._closable = [
                host for host in sorted(self._packing.contents) if not self._problem.always_used[host]
            ]
            # Those that a rack would take down come first, in case time runs out.
            for tally in sorted(
                self._tallies, key=lambda t: max(t.in_rack.values(), default=0) <= t.may_lose
            ):
                tried = set()
                for replica in tally.replicas:
                    if budget.expired:
                        return changes > 0
                    kind = self._problem.type_of[replica], self._seat(replica).host
                    if kind in tried:
                        continue
                    if any(map(self._make_if_better, self._changes(replica, tally, rng))):
                        changes += 1
                    else:
                        tried.add(kind)
        return changes > 0

    def _seat(self, replica: int) -> Seat:
        seat = self._packing.seats[replica]
        assert seat is not None
        return seat

    def _usable_hosts(self, replica_type: ReplicaType) -> dict[str, list[int]]:
        """Return the hosts in each rack that the type may use, in the order in which they are opened."""
        if replica_type.mask_number not in self._hosts_by_rack:
            by_rack = collections.defaultdict(list)
            for host in self._problem.in_opening_order(np.logical_or.reduce(replica_type.allowed)).tolist():
                if rack := self._rack_of[host]:
                    by_rack[rack].append(host)
            self._hosts_by_rack[replica_type.mask_number] = by_rack
        return self._hosts_by_rack[replica_type.mask_number]

    def _changes(self, replica: int, tally: _Tally, rng: np.random.Generator) -> Iterator[Change]:
        """Yield changes that take the replica to a rack with at least two fewer of its peers."""
        at_home = tally.in_rack[self._rack_of[self._seat(replica).host]]
        if at_home < 2:
            return
        usable = self._usable_hosts(self._problem.type_of[replica])
        racks = [rack for rack in usable if tally.in_rack[rack] <= at_home - 2]
        if len(racks) > _RACKS_TRIED:
            rng.shuffle(racks)
        for rack in sorted(racks, key=tally.in_rack.__getitem__)[:_RACKS_TRIED]:
            yield from self._changes_among(replica, usable[rack], rng)

    def _changes_among(self, replica: int, hosts: list[int], rng: np.random.Generator) -> Iterator[Change]:
        problem, contents = self._problem, self._packing.contents
        home, replica_type = self._seat(replica).host, problem.type_of[replica]
        in_use = [host for host in hosts if host in contents or problem.always_used[host]]
        idle = self._idle_hosts(hosts, like=home)
        if not problem.always_used[home]:
            for host in idle:
                yield self._all_of(home, to=host)
        if not self._keeps_loads:
            for host in in_use:
                if self._packing.seat_on(replica_type, host):
                    yield [(replica, host)]
            # The replica opens a host, and the room that it leaves lets another host close.
            for host, closing in itertools.product(idle, _sample(self._closable, rng)):
                if closing != home and closing in contents:
                    yield [(replica, host), *self._all_of(closing, to=home)]
        for host in _sample([host for host in in_use if host in contents], rng):
            for other in sorted(contents[host]):
                if not self._keeps_loads or problem.type_of[other] is replica_type:
                    yield [(replica, host), (other, home)]
            if problem.host_class[host] == problem.host_class[home]:
                yield self._all_of(home, to=host) + self._all_of(host, to=home)

    def _all_of(self, host: int, to: int) -> Change:
        return [(replica, to) for replica in sorted(self._packing.contents[host])]

    def _idle_hosts(self, hosts: list[int], like: int) -> list[int]:
        """Return one unused host of each class. A twin comes first, as it takes everything in the same cells."""
        problem = self._problem
        by_class: dict[int, int] = {}
        for host in hosts:
            if host not in self._packing.contents and not problem.always_used[host]:
                by_class.setdefault(problem.host_class[host], host)
        twins = [by_class.pop(problem.host_class[like])] if problem.host_class[like] in by_class else []
        return twins if self._keeps_loads else [*twins, *itertools.islice(by_class.values(), _HOSTS_TRIED)]

    def _make_if_better(self, change: Change) -> bool:
        steps: collections.Counter[tuple[_Tally, str | None]] = collections.Counter()
        for replica, host in change:
            for tally in self._tallies_of.get(replica, ()):
                steps[tally, self._rack_of[self._seat(replica).host]] -= 1
                steps[tally, self._rack_of[host]] += 1
        gain = sum(
            tally.cost(tally.in_rack[rack]) - tally.cost(tally.in_rack[rack] + step)
            for (tally, rack), step in steps.items()
        )
        if gain <= 0 or not self._reseat(change):
            return False
        for (tally, rack), step in steps.items():
            tally.in_rack[rack] += step
        return True

    def _reseat(self, change: Change) -> bool:
        """Make the change if there is room, every rule holds and the hosts still boot. Otherwise undo it."""
        packing = self._packing
        old_seats = {replica: packing.remove(replica) for replica, _ in change}
        if all(self._place(replica, Seat(host, old_seats[replica].cells)) for replica, host in change):
            touched = {host for _, host in change} | {seat.host for seat in old_seats.values()}
            if self._always_boots or all(map(self._boots_whole, touched)):
                return True
        for replica in old_seats:
            if packing.seats[replica]:
                packing.remove(replica)
        for replica, seat in old_seats.items():
            packing.place(replica, seat)
        return False

    def _place(self, replica: int, wanted: Seat) -> bool:
        """Place the replica in these cells, or else in any others of that host."""
        packing, replica_type = self._packing, self._problem.type_of[replica]
        if not packing.admits(replica, wanted.host):
            return False
        has_room = bool(wanted.cells) and packing.has_room_at(replica_type, wanted)
        seat = wanted if has_room else packing.seat_on(replica_type, wanted.host)
        if seat:
            packing.place(replica, seat)
        return seat is not None

    def _boots_whole(self, host: int) -> bool:
        replicas = self._packing.contents.get(host)
        return not replicas or len(host_boots(self._packing, host)) == len(replicas)


def _sample(hosts: list[int], rng: np.random.Generator) -> list[int]:
    if len(hosts) <= _HOSTS_TRIED:
        return hosts
    return [hosts[index] for index in rng.choice(len(hosts), _HOSTS_TRIED, replace=False)]
