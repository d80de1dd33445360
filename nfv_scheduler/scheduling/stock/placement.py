"""What happens before any filter: placement's totals and traits, the zone, and the service's state."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from nfv_scheduler.model.host import ZONE
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.units import memory_text
from nfv_scheduler.scheduling.cloud.host_arrays import HostArrays
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter

_CLASSES = (
    ("host.vcpus", "shared vCPUs on the host", str),
    ("host.pcpus", "dedicated CPUs on the host", str),
    ("host.memory", "memory on the host", memory_text),
    ("host.disk", "disk on the host", lambda gib: memory_text(gib * 1024)),
)


class Placement(Filter):
    """It needs a ``Cloud``, or a subset of one."""

    depends_on = Dependence.RESOURCES

    def checks(self, fleet: HostArrays, request: Request) -> Iterator[Check]:  # type: ignore[override]
        yield Check("host.disabled", fleet.enabled, lambda _: "the host is disabled")
        yield Check("host.down", fleet.up, lambda _: "the host is down")
        if request.zone is not None:
            yield _in_zone(fleet, request.zone)
        for trait, required in request.flavor.traits:
            yield _trait(fleet, trait, required)
        wanted = request.flavor.resources
        for row, amount in enumerate((wanted.vcpus, wanted.pcpus, wanted.memory_mib, wanted.disk_gib)):
            if amount:
                code, what, text = _CLASSES[row]
                available: Ints = np.minimum(fleet.room[row], fleet.largest[row])
                yield Check.at_least(code, what, amount, available, text)  # type: ignore[arg-type]


def _in_zone(fleet: Fleet, zone: str) -> Check:
    def compute(hosts: Fleet) -> Bools:
        return hosts.domains(ZONE) == zone

    inside = fleet.per_host(("zone", zone), compute, fixed=True)
    return Check("host.zone", inside, lambda _: f"the host is not in zone {zone}")


def _trait(fleet: HostArrays, trait: str, required: bool) -> Check:
    def compute(hosts: Any) -> Bools:
        return np.array([(trait in each) == required for each in hosts.traits], dtype=np.bool_)

    problem = f"the host lacks the trait {trait}" if required else f"the host has the forbidden trait {trait}"
    return Check(
        "host.trait", fleet.per_host(("trait", trait, required), compute, fixed=True), lambda _: problem
    )
