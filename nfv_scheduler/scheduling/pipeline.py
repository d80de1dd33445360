"""Filters, then weighers: one decision as Nova's scheduler makes it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nfv_scheduler.model.explanations.reason import Reason
from nfv_scheduler.model.groups.group_rules import GroupRule
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.diagnosis import reasons_of
from nfv_scheduler.scheduling.filters.pci import DeviceFilter
from nfv_scheduler.scheduling.filters.resiliency import GroupFilter
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Floats, Ints
from nfv_scheduler.scheduling.joint_filters import joined
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter
from nfv_scheduler.scheduling.stock.aggregate_filters import AggregateInstanceExtraSpecsFilter
from nfv_scheduler.scheduling.stock.claim import DeviceClaim
from nfv_scheduler.scheduling.stock.gaps import Gaps
from nfv_scheduler.scheduling.stock.hint_filters import HintFilter
from nfv_scheduler.scheduling.stock.placement import Placement
from nfv_scheduler.scheduling.stock.prefilters import Prefilters
from nfv_scheduler.scheduling.stock.random_choice import RandomChoice
from nfv_scheduler.scheduling.stock.weighers import Weighing


@dataclasses.dataclass(frozen=True)
class Pipeline:
    """A policy's filters and weighers. Each method takes a ``Cloud`` or a subset of one.

    ``skipped_filters`` names the filters that the policy has and we lack, and ``skipped_choices`` such
    weighers. ``schedule_zone`` is the zone that Nova's API gives a new server that names none.
    """

    filters: Sequence[Filter]
    weighings: Sequence[Weighing] = ()
    skipped_filters: tuple[str, ...] = ()
    skipped_choices: tuple[str, ...] = ()
    choice: RandomChoice = dataclasses.field(default_factory=RandomChoice)
    schedule_zone: str | None = None
    gaps: Gaps = dataclasses.field(default_factory=Gaps)

    @property
    def skipped(self) -> tuple[str, ...]:
        return (*self.skipped_filters, *self.gaps.options, *self.skipped_choices)

    @property
    def prefilters(self) -> Prefilters:
        return next((rule.prefilters for rule in self.filters if isinstance(rule, Placement)), Prefilters())

    @functools.cached_property
    def for_moves(self) -> Pipeline:
        """The pipeline for a server that exists, whose zone Nova's API does not check again."""
        filters = [
            rule.for_moves() if isinstance(rule, Placement | DeviceClaim) else rule for rule in self.filters
        ]
        return dataclasses.replace(self, filters=filters)

    def among(self, servers: Iterable[Request]) -> Pipeline:
        """Return the pipeline for planning these servers.

        If one's hint names another, that hint's filter no longer promises that its verdicts are fixed.
        """
        if not any(isinstance(rule, HintFilter) for rule in self.filters):
            return self
        requests = list(servers)
        names = {name for request in requests for name in (request.name, request.id)}

        def adapted(rule: Filter) -> Filter:
            if isinstance(rule, HintFilter) and any(names.intersection(rule.named(one)) for one in requests):
                return rule.among(requests)
            return rule

        return dataclasses.replace(self, filters=[adapted(rule) for rule in self.filters])

    @property
    def treats_equal_hosts_alike(self) -> bool:
        """Whether no filter but those for group rules can tell apart hosts of one ``twin_numbers``."""
        return all(
            rule.plugin_name is None and rule.depends_on is not Dependence.ANYTHING for rule in self.filters
        )

    def _filters_for(self, request: Request) -> list[Filter]:
        """Return the filters that ``passes`` asks: some joined, and none of which the request asks nothing."""
        shape = request.shape
        is_needed = (
            shape.guest.depends_on_devices,
            request.group is not None or bool(request.flavor.limits),
            bool(shape.aggregate_specs),
        )
        if is_needed not in self._filters_by_need:
            kinds = (DeviceFilter, GroupFilter, AggregateInstanceExtraSpecsFilter)
            idle = tuple(kind for kind, needed in zip(kinds, is_needed) if not needed)
            filters = [rule for rule in self.filters if not isinstance(rule, idle)]
            # Only these two kinds of filter care which hosts the ones before them have left.
            order_matters = shape.aggregate_specs or any(
                rule.depends_on is Dependence.ANYTHING for rule in filters
            )
            self._filters_by_need[is_needed] = filters if order_matters else joined(filters)
        return self._filters_by_need[is_needed]

    @functools.cached_property
    def _filters_by_need(self) -> dict[tuple[bool, ...], list[Filter]]:
        return {}

    def kept_rules(self, request: Request) -> list[GroupRule]:
        """Return the group rules that these filters keep for the request."""
        group_filters = (rule for rule in self.filters if isinstance(rule, GroupFilter))
        return [rule for group_filter in group_filters for rule in group_filter.rules(request)]

    def passes(self, fleet: Fleet, request: Request, without: int | None = None) -> Bools:
        """Say which hosts pass every filter. ``without`` is the host that a moving server leaves."""
        passing = np.ones(fleet.size, dtype=bool)
        if without is not None:
            passing[without] = False
        for rule in self._filters_for(request):
            if isinstance(rule, AggregateInstanceExtraSpecsFilter) and rule.failure_among(
                fleet, request, passing
            ):
                return np.zeros_like(passing)
            if rule.depends_on is not Dependence.ANYTHING:
                passing &= rule.passes(fleet, request)
            elif passing.any():
                # It may compare hosts, so as in Nova it sees only those that are left.
                left = passing.nonzero()[0]
                passing[left] = rule.passes(fleet.subset(left), request)
        return passing

    def passes_alone(self, fleet: Fleet, request: Request, host: int) -> bool:
        """Say whether one host passes every filter, when no other is offered."""
        return bool(self.passes(fleet.subset(slice(host, host + 1)), request)[0])

    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        """Yield every condition of every filter, answered for all hosts."""
        for turn, rule in enumerate(self.filters):
            if failure := self._failure_at(turn, fleet, request):
                yield Check.for_all("filter.error", fleet, False, failure)
            if rule.depends_on is Dependence.ANYTHING:
                left = Pipeline(self.filters[:turn]).passes(fleet, request).nonzero()[0]
                yield from _checks_among(rule, fleet, request, left)
            else:
                yield from rule.checks(fleet, request)

    def _failure_at(self, turn: int, fleet: Fleet, request: Request) -> str | None:
        """Say why one filter fails the whole request, on the hosts that the filters before it leave."""
        rule = self.filters[turn]
        if not isinstance(rule, AggregateInstanceExtraSpecsFilter):
            return None
        if not rule.failure_among(fleet, request, np.ones(fleet.size, dtype=bool)):
            return None
        return rule.failure_among(fleet, request, Pipeline(self.filters[:turn]).passes(fleet, request))

    def reasons(self, fleet: Fleet, request: Request, host: int) -> list[Reason]:
        """List everything that keeps the request off one host."""
        if any(
            rule.depends_on is Dependence.ANYTHING or self._failure_at(turn, fleet, request)
            for turn, rule in enumerate(self.filters)
        ):
            return reasons_of(list(self.checks(fleet, request)), host)
        return reasons_of(list(self.checks(fleet.subset(slice(host, host + 1)), request)), 0)

    def cause(self, fleet: Fleet, request: Request) -> str | None:
        """Return the code of the check that removes the last hosts, or None if some are left."""
        left = np.ones(fleet.size, dtype=bool)
        for check in self.checks(fleet, request):
            left &= check.passes
            if not left.any():
                return check.code
        return None

    def weights(self, candidates: Fleet, request: Request) -> Floats:
        """Sum the weighers' scaled weights for hosts that have passed the filters."""
        total = np.zeros(candidates.size)
        for weighing in self.weighings:
            scores = weighing.scores(candidates, request)
            if scores is not None:
                total += scores
        return total

    def best(self, fleet: Fleet, request: Request, candidates: Ints) -> int | None:
        """Return the position of the candidate that Nova chooses. With no random choice, ties go to the first."""
        if len(candidates) <= 1:
            return int(candidates[0]) if len(candidates) else None
        return int(candidates[self.choice.pick(self.weights(fleet.subset(candidates), request), request)])

    def select(self, fleet: Fleet, request: Request) -> int | None:
        """Return the position of the host that Nova would choose, or None for "No valid host"."""
        if request.guest.depends_on_devices:
            return self.attempts(fleet, request)[1]
        return self.best(fleet, request, self.passes(fleet, request).nonzero()[0])

    def attempts(self, fleet: Fleet, request: Request) -> tuple[list[int], int | None]:
        """Return the hosts on which the build fails, in the order that they are tried, and the one that takes it.

        The scheduler weighs the hosts whose claim will fail with the others, as it knows nothing of that.
        """
        scheduler, claims = self._scheduler_and_claims
        candidates = scheduler.passes(fleet, request).nonzero()[0]
        if not len(candidates):
            return [], None
        hosts = fleet.subset(candidates)
        succeeds = claims.passes(hosts, request)
        if succeeds.all():
            return [], self.best(fleet, request, candidates)
        weights = self.weights(hosts, request)
        failed: list[int] = []
        for index in dict.fromkeys(
            [self.choice.pick(weights, request), *np.argsort(-weights, kind="stable").tolist()]
        ):
            if succeeds[index]:
                return failed, int(candidates[index])
            failed.append(int(candidates[index]))
        return failed, None

    @functools.cached_property
    def _scheduler_and_claims(self) -> tuple[Pipeline, Pipeline]:
        claims = [rule for rule in self.filters if isinstance(rule, DeviceClaim)]
        return Pipeline([rule for rule in self.filters if rule not in claims]), Pipeline(claims)


def _checks_among(rule: Filter, fleet: Fleet, request: Request, left: Ints) -> Iterator[Check]:
    """Yield the checks of a filter that may compare hosts, when earlier filters have left only some."""
    if len(left) in (0, fleet.size):
        yield from rule.checks(fleet, request)
        return
    candidates = fleet.subset(left)
    if np.array_equal(rule.passes(fleet, request)[left], rule.passes(candidates, request)):
        # The other hosts change nothing, so they can have their reasons too.
        yield from rule.checks(fleet, request)
        return
    for check in rule.checks(candidates, request):
        yield _widened(check, left, fleet.size)


def _widened(check: Check, positions: Ints, size: int) -> Check:
    """Restate a check of some hosts for the whole fleet. The others pass."""
    passes = np.ones(size, dtype=bool)
    passes[positions] = check.passes
    return Check(check.code, passes, lambda host: check.describe(int(positions.searchsorted(host))))
