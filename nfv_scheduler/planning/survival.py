"""Whether a plan's replicas can be restarted after any K hosts fail, and on which spare hosts."""

from __future__ import annotations

import collections
import itertools
import math
import random
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from nfv_scheduler.model.results.plan import FAILED, PROVEN, SAMPLED, Survival
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.cloud import Booking
from nfv_scheduler.scheduling.cloud.service import hosts_out_of_service
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.search.budget import Budget

_MOST_CASES = 20_000


def check_survival(problem: Problem, bookings: Sequence[Booking], failures: int, budget: Budget) -> Survival:
    """``bookings`` are the plan's, in boot order, and are on the problem's cloud."""
    return _Trial(problem, bookings, failures).run(budget)


class _Trial:
    def __init__(self, problem: Problem, bookings: Sequence[Booking], failures: int) -> None:
        self._problem, self._cloud, self._failures = problem, problem.cloud, failures
        self._pipeline = build_pipeline()
        self._on_host: dict[int, list[Booking]] = collections.defaultdict(list)
        for booking in bookings:
            self._on_host[booking.host].append(booking)
        self._is_used = self._cloud.servers > 0
        self._is_kept = self._is_used.copy()

    def run(self, budget: Budget) -> Survival:
        tried, status = 0, SAMPLED
        while status == SAMPLED and not (tried and budget.expired):
            kept = self._is_kept.nonzero()[0].tolist()
            total = math.comb(len(kept), min(self._failures, len(kept)))
            for count, case in enumerate(self._cases(kept, total, budget.seed), 1):
                tried += 1
                budget.report(f"failure case {count:,} of {total:,}")
                if not self._survives(case):
                    return Survival(self._failures, FAILED, (), tried, tuple(self._cloud.names[list(case)]))
                # A new spare can fail too, so the cases start over.
                is_grown = self._is_kept.sum() > len(kept)
                if self._has_stand_ins() if is_grown else count == total:
                    status = PROVEN
                if is_grown or budget.expired:
                    break
            else:
                break
        if status == PROVEN:
            self._drop_needless_spares(budget)
        spares = tuple(self._cloud.names[self._is_kept & ~self._is_used])
        return Survival(self._failures, status, spares, tried)

    def _drop_needless_spares(self, budget: Budget) -> None:
        """A spare that was added later may do the work of an earlier one too."""
        spares = (self._is_kept & ~self._is_used).nonzero()[0].tolist()
        for spare in sorted(spares, key=lambda host: self._problem.worth[host]) if len(spares) > 1 else ():
            before = self._is_kept.copy()
            self._is_kept[spare] = False
            kept = self._is_kept.nonzero()[0].tolist()
            total = math.comb(len(kept), min(self._failures, len(kept)))
            holds = total <= _MOST_CASES and all(
                not budget.expired and self._survives(case) and self._is_kept.sum() == len(kept)
                for case in self._cases(kept, total, budget.seed)
            )
            if not holds:
                self._is_kept = before

    def _cases(self, kept: list[int], total: int, seed: int) -> Iterator[Sequence[int]]:
        """All of them if they are few; the fullest hosts first."""
        kept.sort(key=lambda host: -sum(each.request.flavor.ram_mib for each in self._on_host.get(host, ())))
        size = min(self._failures, len(kept))
        if total <= _MOST_CASES:
            return itertools.combinations(kept, size)
        draw = random.Random(seed)
        return itertools.chain([kept[:size]], (draw.sample(kept, size) for _ in range(_MOST_CASES - 1)))

    def _sort(self, host: int) -> Hashable:
        return self._problem.twins[host], *(each[host] for each in self._problem.domains.values())

    def _has_stand_ins(self) -> bool:
        """Whether any K hosts have spare twins in their own domains, which can take over in the same order."""
        spares = collections.Counter(map(self._sort, (self._is_kept & ~self._is_used).nonzero()[0].tolist()))
        return all(spares[self._sort(host)] >= self._failures for host in self._on_host)

    def _survives(self, case: Sequence[int]) -> bool:
        displaced = [booking for host in case for booking in self._on_host.get(host, ())]
        largest_first = sorted(
            displaced, key=lambda each: (-each.request.flavor.vcpus, -each.request.flavor.ram_mib)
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
        """On kept hosts where possible. On success, any other host that it took becomes a spare."""
        cloud, kept, booked = self._cloud, self._is_kept.copy(), []
        for booking in displaced:
            hosts = self._pipeline.passes(cloud, booking.request) & allowed
            if not hosts.any():
                break
            if (hosts & kept).any():
                host = int(np.where(hosts & kept, cloud.room[2], np.iinfo(np.int64).max).argmin())
            else:
                host = int(self._problem.in_opening_order(hosts)[0])
            kept[host] = True
            booked.append(cloud.book(booking.request, host))
        return self._undo(booked, len(displaced))

    def _take_over(self, case: Sequence[int]) -> bool:
        """Each failed host's replicas together, in their boot order, on one empty host: a spare if one will do."""
        cloud, problem, booked = self._cloud, self._problem, []
        for failed in (host for host in case if self._on_host.get(host)):
            empty = problem.in_opening_order((cloud.servers == 0) & cloud.up & problem.is_usable)
            distinct = {(not self._is_kept[host], self._sort(host)): host for host in empty[::-1].tolist()}
            for host in sorted(
                distinct.values(), key=lambda host: (not self._is_kept[host], -problem.worth[host])
            ):
                if own := self._boot_all(self._on_host[failed], host):
                    booked += own
                    break
        return self._undo(booked, sum(len(self._on_host.get(host, ())) for host in case))

    def _boot_all(self, displaced: Sequence[Booking], host: int) -> list[Booking]:
        booked: list[Booking] = []
        for each in displaced:
            if not self._pipeline.passes(self._cloud.subset(slice(host, host + 1)), each.request)[0]:
                self._undo(booked, len(displaced))
                return []
            booked.append(self._cloud.book(each.request, host))
        return booked

    def _undo(self, booked: Sequence[Booking], wanted: int) -> bool:
        for booking in booked:
            self._cloud.release(booking)
        if len(booked) == wanted:
            self._is_kept[[booking.host for booking in booked]] = True
        return len(booked) == wanted
