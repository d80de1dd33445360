"""What happens before any filter: placement's totals and traits, the zone, and the service's state."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from nfv_scheduler.model.host import ZONE
from nfv_scheduler.model.request import Request
from nfv_scheduler.scheduling.cloud.placement_view import PlacementView
from nfv_scheduler.scheduling.fleet import Bools, Fleet
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter


class Placement(Filter):
    """Passes the hosts that placement would offer. It needs a ``Cloud``, or a subset of one."""

    depends_on = Dependence.RESOURCES

    def checks(self, fleet: PlacementView, request: Request) -> Iterator[Check]:  # type: ignore[override]
        yield Check("host.disabled", fleet.enabled, lambda _: "the host is disabled")
        yield Check("host.down", fleet.up, lambda _: "the host is down")
        if request.zone is not None:
            yield _in_zone(fleet, request.zone)
        for trait, required in request.traits:
            yield _trait(fleet, trait, required)
        for resource, amount in request.needs.items():
            what, available = f"{resource.label} on the host", fleet.allocatable_to_one(resource)
            yield Check.at_least(resource.code, what, amount, available, resource.text)


def _in_zone(fleet: Fleet, zone: str) -> Check:
    def compute(hosts: Fleet) -> Bools:
        return hosts.domains(ZONE) == zone

    inside = fleet.per_host(("zone", zone), compute, fixed=True)
    return Check("host.zone", inside, lambda _: f"the host is not in zone {zone}")


def _trait(fleet: PlacementView, trait: str, required: bool) -> Check:
    def compute(hosts: Any) -> Bools:
        return np.array([(trait in traits) == required for traits in hosts.traits], dtype=np.bool_)

    problem = f"the host lacks the trait {trait}" if required else f"the host has the forbidden trait {trait}"
    return Check(
        "host.trait", fleet.per_host(("trait", trait, required), compute, fixed=True), lambda _: problem
    )
