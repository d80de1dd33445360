"""Whether a plan's replicas can be restarted after any K hosts fail, and on which spare hosts."""

from __future__ import annotations

import collections
import itertools
import math
import random
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from nfv_scheduler.model.resource import HOST_MEMORY
from nfv_scheduler.model.results.plan import Survival, SurvivalStatus
from nfv_scheduler.planning.boot.admission import host_takes, hosts_that_take
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.cloud import Booking
from nfv_scheduler.scheduling.cloud.service import hosts_out_of_service
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.search.budget import Budget

#: With more ways for the hosts to fail, only so many are drawn.
_MOST_CASES = 20_000


def check_survival(problem: Problem, bookings: Sequence[Booking], failures: int, budget: Budget) -> Survival:
    """Try the ways in which so many hosts can fail. ``bookings`` are the plan's, in boot order, on the cloud."""
    return _Trial(problem, bookings, failures, budget).run()


class _Trial:
    """A host is *kept* if it has servers or is a spare. A *case* is a set of kept hosts that fail together."""

    def __init__(self, problem: Problem, bookings: Sequence[Booking], failures: int, budget: Budget) -> None:
        self._problem, self._cloud, self._failures, self._budget = problem, problem.cloud, failures, budget
        self._on_host: dict[int, list[Booking]] = collections.defaultdict(list)
        for booking in bookings:
            self._on_host[booking.host].append(booking)
        self._is_used = self._cloud.servers > 0
        self._is_kept = self._is_used.copy()
        self._cases_tried = 0

    def run(self) -> Survival:
        while True:
            kept_before, total = self._is_kept.sum(), self._case_count()
            for number, case in enumerate(self._cases(), 1):
                self._cases_tried += 1
                self._budget.report(f"failure case {number:,} of {total:,}")
                if not self._survives(case):
                    failed = tuple(self._cloud.names[list(case)])
                    return Survival(self._failures, SurvivalStatus.FAILED, (), self._cases_tried, failed)
                has_new_spare = self._is_kept.sum() > kept_before
                is_proven = self._has_stand_ins() if has_new_spare else number == total
                if is_proven:
                    self._drop_needless_spares()
                    return self._passed(SurvivalStatus.PROVEN)
                if self._budget.expired:
                    return self._passed(SurvivalStatus.SAMPLED)
                if has_new_spare:
                    # It can fail too, so the cases start over.
                    break
            else:
                return self._passed(SurvivalStatus.SAMPLED)

    def _passed(self, status: SurvivalStatus) -> Survival:
        return Survival(self._failures, status, tuple(self._cloud.names[self._spares()]), self._cases_tried)

    def _spares(self) -> list[int]:
        return (self._is_kept & ~self._is_used).nonzero()[0].tolist()

    def _drop_needless_spares(self) -> None:
        """A spare that was added later may do the work of an earlier one too."""
        spares = self._spares()
        if len(spares) == 1:
            return
        for spare in sorted(spares, key=lambda host: self._problem.host_worth[host]):
            before = self._is_kept.copy()
            self._is_kept[spare] = False
            if not self._survives_with_no_new_spare():
                self._is_kept = before

    def _survives_with_no_new_spare(self) -> bool:
        kept = self._is_kept.sum()
        return self._case_count() <= _MOST_CASES and all(
            not self._budget.expired and self._survives(case) and self._is_kept.sum() == kept
            for case in self._cases()
        )

    def _case_count(self) -> int:
        kept = int(self._is_kept.sum())
        return math.comb(kept, min(self._failures, kept))

    def _cases(self) -> Iterator[Sequence[int]]:
        """Return every case, or a sample if they are many. The fullest hosts fail first."""
        kept = self._is_kept.nonzero()[0].tolist()
        kept.sort(
            key=lambda host: -sum(booking.request.shape.ram_mib for booking in self._replicas_on([host]))
        )
        size = min(self._failures, len(kept))
        if self._case_count() <= _MOST_CASES:
            return itertools.combinations(kept, size)
        draw = random.Random(self._budget.seed)
        return itertools.chain([kept[:size]], (draw.sample(kept, size) for _ in range(_MOST_CASES - 1)))

    def _replicas_on(self, hosts: Sequence[int]) -> list[Booking]:
        return [booking for host in hosts for booking in self._on_host.get(host, ())]

    def _class_and_domains(self, host: int) -> Hashable:
        return self._problem.host_class[host], self._problem.domains.around(host)

    def _has_stand_ins(self) -> bool:
        """Say whether any K hosts have equal spares in their own domains, which take over in the same order."""
        if self._problem.filters.unmodelled:
            return False
        spares = collections.Counter(map(self._class_and_domains, self._spares()))
        return all(spares[self._class_and_domains(host)] >= self._failures for host in self._on_host)

    def _survives(self, case: Sequence[int]) -> bool:
        """Try several ways to restart the case's replicas, first those that need no new spare."""
        displaced = self._replicas_on(case)
        largest_first = sorted(
            displaced, key=lambda booking: (-booking.request.shape.vcpus, -booking.request.shape.ram_mib)
        )
        for booking in displaced:
            self._cloud.release(booking)
        try:
            with hosts_out_of_service(self._cloud.up, case):
                everywhere = np.ones(self._cloud.size, dtype=bool)
                return (
                    self._restart(largest_first, self._is_kept)
                    or self._take_over(case)
                    or self._restart(largest_first, everywhere)
                    or self._restart(displaced, everywhere)
                )
        finally:
            for booking in displaced:
                self._cloud.restore(booking)

    def _restart(self, displaced: Sequence[Booking], allowed: Bools) -> bool:
        """Restart each replica on the kept host with the least free memory, or else on the next host to open."""
        cloud, is_kept, booked = self._cloud, self._is_kept.copy(), []
        for booking in displaced:
            hosts = hosts_that_take(self._problem, booking.request) & allowed & self._claims_move(booking)
            if not hosts.any():
                break
            kept = (hosts & is_kept).nonzero()[0]
            if len(kept):
                host = int(kept[cloud.allocatable(HOST_MEMORY)[kept].argmin()])
            else:
                host = int(self._problem.in_opening_order(hosts)[0])
            is_kept[host] = True
            booked.append(cloud.book_moved(booking, host))
        return self._conclude(booked, len(displaced))

    def _claims_move(self, booking: Booking) -> Bools:
        """Return the hosts on which a move's claim succeeds where a boot's does."""
        guest = booking.request.guest
        if guest.as_claimed_by_a_move is guest:
            return np.ones(self._cloud.size, dtype=bool)
        return Pipeline(self._problem.filters.claims).for_moves.passes(self._cloud, booking.request)

    def _take_over(self, case: Sequence[int]) -> bool:
        """Restart each failed host's replicas together, in their boot order, on one empty host."""
        booked: list[Booking] = []
        for failed in case:
            if displaced := self._replicas_on([failed]):
                attempts = (self._boot_all(displaced, host) for host in self._empty_hosts())
                booked += next(filter(None, attempts), [])
        return self._conclude(booked, len(self._replicas_on(case)))

    def _empty_hosts(self) -> list[int]:
        """Return one empty host of each class and domains: spares first, and then the roomiest."""
        cloud, problem = self._cloud, self._problem
        empty = problem.in_opening_order((cloud.servers == 0) & cloud.up & problem.is_usable)
        distinct: dict[Hashable, int] = {}
        for host in empty.tolist():
            distinct.setdefault((self._is_kept[host], self._class_and_domains(host)), host)
        return sorted(distinct.values(), key=lambda host: not self._is_kept[host])

    def _boot_all(self, displaced: Sequence[Booking], host: int) -> list[Booking]:
        """Book all of them on the host, or none."""
        booked: list[Booking] = []
        for booking in displaced:
            if not (host_takes(self._problem, booking.request, host) and self._claims_move(booking)[host]):
                self._conclude(booked, len(displaced))
                return []
            booked.append(self._cloud.book_moved(booking, host))
        return booked

    def _conclude(self, booked: Sequence[Booking], wanted: int) -> bool:
        """Release an attempt's bookings. If it placed all that were wanted, keep the hosts that it took."""
        for booking in booked:
            self._cloud.release(booking)
        if len(booked) < wanted:
            return False
        self._is_kept[[booking.host for booking in booked]] = True
        return True
