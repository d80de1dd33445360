"""What happens before any filter: placement's totals and traits, the pre-filters, and the service's state."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from nfv_scheduler.conf import Options
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.scheduling.cloud import provider_books
from nfv_scheduler.scheduling.cloud.placement_view import PlacementView
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter
from nfv_scheduler.scheduling.stock.prefilters import Prefilters


class Placement(Filter):
    """Passes the hosts that placement would offer. It needs a ``Cloud``, or a subset of one.

    With ``is_move`` it leaves out the check of the zone that Nova's API makes before a first boot.
    """

    depends_on = Dependence.RESOURCES

    def __init__(self, options: Options, prefilters: Prefilters | None = None, is_move: bool = False) -> None:
        super().__init__(options)
        self.prefilters, self._is_move = prefilters or Prefilters(), is_move

    def for_moves(self) -> Placement:
        return Placement(self.options, self.prefilters, is_move=True)

    def checks(self, fleet: PlacementView, request: Request) -> Iterator[Check]:  # type: ignore[override]
        yield Check("host.disabled", fleet.enabled, lambda _: "the host is disabled")
        yield Check("host.down", fleet.up, lambda _: "the host is down")
        if not self._is_move and is_zone_refused(fleet, request.zone):
            problem = f"Nova refuses the zone {request.zone}, which has no enabled host"
            yield Check.for_all("host.zone", fleet, False, problem)
        yield from self.prefilters.checks(fleet, request)
        for trait in self.prefilters.traits(fleet, request):
            yield _trait(fleet, trait, True)
        shape = request.shape
        groups = provider_books.counted_groups(fleet, shape) if shape.groups else ()
        for trait, required in shape.traits:
            # A provider that the unnumbered group draws on may supply the trait, as a vGPU's does.
            if not required or not groups or all(group.is_numbered for group in groups):
                yield _trait(fleet, trait, required)
        if groups:
            yield from _provider_checks(fleet, shape)
        for resource, amount in shape.needs.items():
            what, available = f"{resource.label} on the host", fleet.allocatable_to_one(resource)
            yield Check.at_least(resource.code, what, amount, available, resource.text)


def _provider_checks(fleet: PlacementView, shape: Shape) -> Iterator[Check]:
    is_explained = np.zeros(fleet.size, dtype=bool)
    totals = provider_books.class_totals(fleet, shape)
    for name, amount in totals.items():
        check = Check.at_least("host.resource_class", name, amount, provider_books.class_left(fleet, name))
        is_explained |= ~check.passes
        yield check
    problem = f"the host has the {' and '.join(totals)}, but no providers with both the room and the traits"
    yield Check(
        "host.providers", provider_books.has_allocation(fleet, shape) | is_explained, lambda _: problem
    )


def is_zone_refused(fleet: PlacementView, zone: str | None) -> bool:
    """Say whether Nova's API refuses a zone that no aggregate names. One that is named needs no such check."""
    return zone is not None and zone not in fleet.named_zones and zone not in fleet.offered_zones


def _trait(fleet: PlacementView, trait: str, required: bool) -> Check:
    def compute(hosts: Any) -> Bools:
        return np.array([(trait in traits) == required for traits in hosts.traits], dtype=np.bool_)

    problem = f"the host lacks the trait {trait}" if required else f"the host has the forbidden trait {trait}"
    return Check(
        "host.trait", fleet.per_host(("trait", trait, required), compute, fixed=True), lambda _: problem
    )
