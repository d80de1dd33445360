"""From a packing to the boots of a plan. What the packing cannot promise is rehearsed, one boot at a time."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

import numpy as np

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import CellClaim
from nfv_scheduler.planning.boot.admission import host_takes, hosts_that_take, overfills
from nfv_scheduler.planning.boot.order import Boot, host_boots
from nfv_scheduler.planning.problem.packing import Cost, Packing
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.planning.problem.replicas import PlannedComponent
from nfv_scheduler.scheduling.cloud import Booking
from nfv_scheduler.scheduling.cloud.balances import excess
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.search.budget import Budget

#: How many times a group is started, each time on other hosts, before some of it is left over.
_STARTS_PER_GROUP = 4


def boots_of(packing: Packing, budget: Budget) -> list[Boot]:
    """Return boots in an order that keeps every filter, as near to the packing as can be."""
    problem = packing.problem
    planned = [boot for host in sorted(packing.contents) for boot in host_boots(packing, host)]
    in_order = {boot.replica for boot in planned}
    astray = [replica for replica, seat in enumerate(packing.seats) if seat and replica not in in_order]
    if problem.filters.unmodelled:
        return _under_unmodelled_filters(packing, planned, astray, budget)
    if not astray:
        return planned
    with _Rehearsal(problem) as rehearsal:
        for boot in planned:
            rehearsal.boot(*boot)
        rehearsal.boot_anywhere(astray)
        return list(rehearsal.boots)


def _under_unmodelled_filters(
    packing: Packing, planned: Sequence[Boot], astray: Sequence[int], budget: Budget
) -> list[Boot]:
    """Follow the packing as far as the filters allow. If that costs anything, try group by group too."""
    with _Rehearsal(packing.problem) as rehearsal:
        refused = [boot.replica for boot in planned if not rehearsal.try_on(boot.replica, boot.host)]
        rehearsal.boot_anywhere([*refused, *astray, *packing.unplaced], budget)
        as_packed, cost = list(rehearsal.boots), rehearsal.cost
    if not cost.left_over and cost <= packing.cost:
        return as_packed
    with _Rehearsal(packing.problem) as rehearsal:
        for replicas in _replicas_by_group(packing.problem):
            rehearsal.boot_group(replicas, budget)
        return list(rehearsal.boots) if rehearsal.cost < cost else as_packed


def _replicas_by_group(problem: Problem) -> list[list[int]]:
    """Return each group's replicas, with the bulkiest group first and in it the largest replica."""
    groups = collections.defaultdict(list)
    for replica in sorted(range(problem.replica_count), key=problem.size_of, reverse=True):
        groups[problem.component_of[replica].stated.group.name].append(replica)
    return sorted(groups.values(), key=lambda replicas: -sum(map(problem.size_of, replicas)))


class _Rehearsal:
    """Books replicas on the problem's cloud, and takes them all off again when its ``with`` block ends."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._cloud = problem, problem.cloud
        self.boots: list[Boot] = []
        self._bookings: list[Booking] = []
        self._booted: collections.Counter[PlannedComponent] = collections.Counter()

    def __enter__(self) -> _Rehearsal:
        return self

    def __exit__(self, *_: object) -> None:
        self._keep_first(0)

    @property
    def cost(self) -> Cost:
        is_used = self._problem.always_used | (self._cloud.servers > 0)
        return Cost(self._problem.replica_count - len(self.boots), int(is_used.sum()))

    def boot(self, replica: int, host: int, claims: Sequence[CellClaim] = ()) -> None:
        """Book a replica with no check."""
        booking = self._cloud.book(self._request(replica), host, claims)
        self._bookings.append(booking)
        self.boots.append(Boot(replica, host, booking.claims))
        self._booted[self._problem.component_of[replica]] += 1

    def try_on(self, replica: int, host: int) -> bool:
        """Boot a replica on this host if it may go there."""
        return host_takes(self._problem, self._request(replica), host) and self._boot_on_first(
            replica, [host]
        )

    def boot_anywhere(self, replicas: Iterable[int], budget: Budget | None = None) -> None:
        """Boot what can be booted. One boot may open a host to another, so the rest is tried again."""
        waiting = list(replicas)
        while waiting:
            refused_components, still_waiting = set(), []
            for replica in waiting:
                if budget and budget.expired:
                    return
                component = self._problem.component_of[replica]
                if component in refused_components or not self._try_anywhere(replica):
                    refused_components.add(component)
                    still_waiting.append(replica)
            if len(still_waiting) == len(waiting):
                return
            waiting = still_waiting

    def boot_group(self, replicas: Sequence[int], budget: Budget) -> None:
        """Boot as much of a group as can be. Where its first member goes may decide where the others can."""
        start = len(self.boots)
        longest: list[Boot] = []
        is_untried = np.ones(self._cloud.size, dtype=bool)
        for _ in range(_STARTS_PER_GROUP):
            if budget.expired or not self._try_anywhere(replicas[0], among=is_untried):
                break
            self.boot_anywhere(replicas[1:], budget)
            attempt = self.boots[start:]
            if len(attempt) == len(replicas):
                return
            longest = max(longest, attempt, key=len)
            is_untried[[boot.host for boot in attempt]] = False
            self._keep_first(start)
        for boot in longest:
            self.boot(*boot)

    def _request(self, replica: int) -> Request:
        """A plan numbers a component's replicas as they boot, and a filter must see those very names."""
        component = self._problem.component_of[replica]
        return component.stated.request(self._booted[component])

    def _try_anywhere(self, replica: int, among: Bools | bool = True) -> bool:
        problem = self._problem
        if not problem.type_of[replica].allowed.any():
            return False
        ranked = problem.in_opening_order(hosts_that_take(problem, self._request(replica)) & among)
        in_use_first = ranked[np.argsort(self._cloud.servers[ranked] == 0, kind="stable")]
        return self._boot_on_first(replica, in_use_first.tolist())

    def _boot_on_first(self, replica: int, hosts: Iterable[int]) -> bool:
        for host in hosts:
            if not overfills(self._cloud, self._request(replica), host, excess(self._cloud, host)):
                self.boot(replica, host)
                return True
        return False

    def _keep_first(self, count: int) -> None:
        while len(self.boots) > count:
            self._booted[self._problem.component_of[self.boots.pop().replica]] -= 1
            self._cloud.release(self._bookings.pop())
