"""Nova's request filters, which narrow the hosts that placement is asked about.

They read each aggregate on its own and split no value at commas, unlike the filters that run after them.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator

from nfv_scheduler.model.devices.device import traits_asked
from nfv_scheduler.model.guests.image import DISK_FORMAT
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import ZONE, Aggregate
from nfv_scheduler.scheduling.cloud.placement_view import IMAGE_TYPE_PREFIX, PlacementView
from nfv_scheduler.scheduling.fleet import Bools, Fleet
from nfv_scheduler.scheduling.numa.device_fit import requests_of
from nfv_scheduler.scheduling.rules import Check

#: Any metadata key that starts with this names projects.
PROJECT_KEY = "filter_tenant_id"

#: For any other format Nova asks for no trait.
IMAGE_FORMATS = frozenset({"aki", "ami", "ari", "iso", "ploop", "qcow2", "raw", "vdi", "vhd", "vhdx", "vmdk"})
_TRAIT_OF_A_GROUP = re.compile(r"trait[\w-]+:(.*)")


@dataclasses.dataclass(frozen=True)
class Prefilters:
    """Each field is the option of that name in [scheduler]. The zone's pre-filter is always on."""

    limit_tenants_to_placement_aggregate: bool = False
    placement_aggregate_required_for_tenants: bool = False
    enable_isolated_aggregate_filtering: bool = False
    query_placement_for_image_type_support: bool = False

    def checks(self, fleet: PlacementView, request: Request) -> Iterator[Check]:
        # A zone that no aggregate names, as the default zone mostly is, restricts nothing.
        if request.zone is not None and request.zone in fleet.named_zones:
            yield _in_zone(fleet, request.zone)
        if self.limit_tenants_to_placement_aggregate:
            if any(names_project(aggregate, request.project) for aggregate in fleet.all_aggregates):
                yield _in_aggregate_of(fleet, request.project)
            elif self.placement_aggregate_required_for_tenants:
                who = f"project {request.project}" if request.project else "a project that is not given"
                problem = f"Nova requires an aggregate for each project, and none names {who}"
                yield Check.for_all("host.project", fleet, False, problem)
        if self.enable_isolated_aggregate_filtering:
            yield _in_no_closed_aggregate(fleet, _required_traits(fleet, request))

    def traits(self, fleet: PlacementView, request: Request) -> Iterator[str]:
        """Yield the traits that the pre-filters add. These open no isolated aggregate."""
        if self.query_placement_for_image_type_support and fleet.lists_driver_traits:
            disk_format = request.image.properties.get(DISK_FORMAT, "").lower()
            if disk_format in IMAGE_FORMATS:
                yield IMAGE_TYPE_PREFIX + disk_format.upper()


def names_project(aggregate: Aggregate, project: str | None) -> bool:
    """Say whether the pre-filter takes the aggregate as the project's. A list with commas names nobody."""
    return any(value == project and key.startswith(PROJECT_KEY) for key, value in aggregate.metadata.items())


def isolating_traits(aggregate: Aggregate) -> set[str]:
    """Return the traits that a request must all require to enter the aggregate."""
    return {
        key.removeprefix("trait:")
        for key, value in aggregate.metadata.items()
        if key.startswith("trait:") and value == "required"
    }


def _in_zone(fleet: PlacementView, zone: str) -> Check:
    def compute(hosts: Fleet) -> Bools:
        # A host that is in the default zone for want of another is in none of that zone's aggregates.
        return (hosts.domains(ZONE) == zone) & [ZONE in metadata for metadata in hosts.metadata]

    inside = fleet.per_host(("zone", zone), compute, fixed=True)
    return Check("host.zone", inside, lambda _: f"the host is not in zone {zone}")


def _in_aggregate_of(fleet: PlacementView, project: str | None) -> Check:
    inside = fleet.in_any_aggregate(
        ("of project", project), lambda aggregate: names_project(aggregate, project)
    )
    return Check("host.project", inside, lambda _: f"the host is in none of project {project}'s aggregates")


def _required_traits(fleet: Fleet, request: Request) -> frozenset[str]:
    """Return the traits that the request requires of the host, or of any provider in it."""
    of_groups = (
        match[1]
        for key, value in request.flavor.extra_specs.items()
        if value == "required" and (match := _TRAIT_OF_A_GROUP.fullmatch(key))
    )
    of_ports = (pair for port in request.ports for group in port.request_groups for pair in group.traits)
    of_devices = (trait for wanted in requests_of(fleet, request.guest) for trait in traits_asked(wanted))
    return frozenset(
        [
            *(trait for trait, is_required in (*request.traits, *of_ports) if is_required),
            *of_groups,
            *of_devices,
        ]
    )


def _in_no_closed_aggregate(fleet: PlacementView, required: frozenset[str]) -> Check:
    def is_closed(aggregate: Aggregate) -> bool:
        return not isolating_traits(aggregate) <= required

    def describe(host: int) -> str:
        aggregate = next(filter(is_closed, fleet.aggregates[host]))
        missing = ", ".join(sorted(isolating_traits(aggregate) - required))
        return f"aggregate {aggregate.name} is isolated for servers that require {missing}"

    return Check("host.isolated", ~fleet.in_any_aggregate(("closed", required), is_closed), describe)
