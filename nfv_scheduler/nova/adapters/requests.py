"""Nova's flavors and request specs as ours."""

from __future__ import annotations

import contextlib
import dataclasses
from typing import Any

from nova.virt import hardware

from nfv_scheduler.model.groups.group import ANTI_AFFINITY, PREFIX, Group, Limits, limits_from_specs
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import CpuPolicy, PageSize, ThreadPolicy
from nfv_scheduler.model.guests.image import DISK_FORMAT, Image
from nfv_scheduler.model.guests.request import Hints, Request
from nfv_scheduler.model.host import LARGEST_SMALL_PAGE_KIB
from nfv_scheduler.nova.adapters.device_requests import with_devices
from nfv_scheduler.nova.protocols import GuestTopology, NovaFlavor, NovaObject, RequestSpec, ServerGroup

_PAGE_WORDS = {
    hardware.MEMPAGES_SMALL: PageSize.SMALL,
    hardware.MEMPAGES_LARGE: PageSize.LARGE,
    hardware.MEMPAGES_ANY: PageSize.ANY,
}
_MAX_HINT_LENGTH = 255


class RequestError(Exception):
    """A request's limits are malformed, so it must be refused."""


def request_of(spec: RequestSpec) -> Request:
    """The request with its limits. Raises RequestError if one is malformed, or has no group to count."""
    try:
        limits_from_specs(_extra_specs(spec.flavor))
        return Request(spec.instance_uuid, flavor_of(spec), _group(spec), **details_of(spec))
    except ValueError as error:
        raise RequestError(str(error)) from None


def limits_request_of(spec: RequestSpec) -> Request:
    """As ``request_of``, but with only the limits of the flavor, so that its other extra specs cannot matter."""
    try:
        limit_specs = _limit_specs(spec.flavor)
        limits_from_specs(limit_specs)
        return Request(spec.instance_uuid, _flavor(spec.flavor, limit_specs), _group(spec))
    except ValueError as error:
        raise RequestError(str(error)) from None


def unlimited_request_of(spec: RequestSpec) -> Request:
    """As ``limits_request_of``, but bound only by Nova's own rule for the group, which it must have."""
    return Request(spec.instance_uuid, _flavor(spec.flavor, {}), _group_with(spec.instance_group, Limits()))


def readable_request_of(spec: RequestSpec) -> Request:
    """The request for a rule that does not keep limits, and so must not refuse a server for a faulty one."""
    with contextlib.suppress(RequestError):
        return with_devices(request_of(spec), spec)
    flavor = flavor_of(spec)
    other_specs = {key: value for key, value in flavor.extra_specs.items() if not key.startswith(PREFIX)}
    group = optional(spec, "instance_group")
    request = Request(
        spec.instance_uuid,
        dataclasses.replace(flavor, extra_specs=other_specs),
        None if group is None else _group_with(group, Limits()),
        **details_of(spec),
    )
    return with_devices(request, spec)


def details_of(spec: RequestSpec) -> dict[str, Any]:
    """The zone, the project, the image and the hints, as fields of a request whose flavor is ``flavor_of``."""
    hints = optional(spec, "scheduler_hints") or {}
    return {
        "zone": optional(spec, "availability_zone"),
        "project": optional(spec, "project_id"),
        "image": Image(_image_properties(spec), is_merged=True),
        "hints": Hints(tuple(hints.get("same_host", ())), tuple(hints.get("different_host", ()))),
    }


def _image_properties(spec: RequestSpec) -> dict[str, str]:
    """The image's properties under Glance's names. Nova has dropped those that it does not know."""
    image = optional(spec, "image")
    if image is None:
        return {}
    stated = optional(image, "properties")
    fields = (
        {name: getattr(stated, name) for name in stated.fields if name in stated}
        if stated is not None
        else {}
    )
    fields[DISK_FORMAT] = optional(image, DISK_FORMAT)
    properties = {name: str(value) for name, value in fields.items() if isinstance(value, str | int)}
    for trait in fields.get("traits_required", ()):
        properties[f"trait:{trait}"] = "required"
    for index, cpus in enumerate(fields.get("hw_numa_cpus", ())):
        properties[f"hw_numa_cpus.{index}"] = _listed(cpus)
    for index, memory_mib in enumerate(fields.get("hw_numa_mem", ())):
        properties[f"hw_numa_mem.{index}"] = str(memory_mib)
    return properties


def states_limits(spec: RequestSpec) -> bool:
    """Whether the flavor or a hint has one of our keys. Nova's own rule for a group is Nova's to keep."""
    keys = (*_extra_specs(spec.flavor), *(optional(spec, "scheduler_hints") or ()))
    return any(key.startswith(PREFIX) for key in keys)


def flavor_of(spec: RequestSpec) -> Flavor:
    """The flavor, with the NUMA topology that Nova derived from it and the image together."""
    shape = _shape_specs(optional(spec, "numa_topology"))
    derived = _flavor(spec.flavor, shape)
    with contextlib.suppress(ValueError):
        stated = stored_flavor(spec.flavor)
        with contextlib.suppress(ValueError):
            stated = stated.with_image(Image(_image_properties(spec)))
        if dataclasses.replace(stated.guest, devices=(), device_policy=None) == derived.guest:
            return stated
        others = {
            key: value
            for key, value in stated.extra_specs.items()
            if not key.startswith(("hw:", "resources:", "trait:"))
        }
        return dataclasses.replace(derived, extra_specs={**others, **shape})
    # Some flavors make sense only with their image, such as one with a thread policy and no CPU policy.
    with contextlib.suppress(ValueError):
        return dataclasses.replace(derived, extra_specs={**_limit_specs(spec.flavor), **shape})
    return derived


def stored_flavor(flavor: NovaFlavor) -> Flavor:
    return _flavor(flavor, _extra_specs(flavor))


def optional(nova_object: NovaObject, field: str) -> Any:
    """A field's value, or None if it is not set."""
    return getattr(nova_object, field) if field in nova_object else None


def _extra_specs(flavor: NovaFlavor) -> dict[str, str]:
    return dict(optional(flavor, "extra_specs") or {})


def _limit_specs(flavor: NovaFlavor) -> dict[str, str]:
    return {key: value for key, value in _extra_specs(flavor).items() if key.startswith(PREFIX)}


def _flavor(flavor: NovaFlavor, specs: dict[str, str]) -> Flavor:
    disk, ephemeral, swap = (optional(flavor, field) or 0 for field in ("root_gb", "ephemeral_gb", "swap"))
    return Flavor(
        optional(flavor, "name") or "", flavor.vcpus, flavor.memory_mb, disk, ephemeral, swap, specs
    )


def _shape_specs(topology: GuestTopology | None) -> dict[str, str]:
    """The extra specs that would give this topology."""
    if not topology:
        return {}
    first = topology.cells[0]
    specs = {
        "hw:numa_nodes": len(topology.cells),
        "hw:cpu_policy": first.cpu_policy,
        "hw:cpu_thread_policy": first.cpu_thread_policy,
        "hw:mem_page_size": _page_size(topology),
        "hw:emulator_threads_policy": topology.emulator_threads_isolated and ThreadPolicy.ISOLATE,
    }
    for index, cell in enumerate(topology.cells):
        specs[f"hw:numa_cpus.{index}"] = _listed(cell.total_cpus)
        specs[f"hw:numa_mem.{index}"] = cell.memory
    if first.cpu_policy == CpuPolicy.MIXED:
        specs["hw:cpu_dedicated_mask"] = _listed({cpu for cell in topology.cells for cpu in cell.pcpuset})
    return {key: str(value) for key, value in specs.items() if value}


def has_one_page_size(topology: GuestTopology) -> bool:
    """Nova settles ``large`` or ``any`` cell by cell as it places a server, and the next of a batch inherits that."""
    return len({cell.pagesize for cell in topology.cells}) == 1


def _page_size(topology: GuestTopology) -> int | str | None:
    """The guest's page size or, as our guests have only one, the word that covers those of all its cells."""
    sizes = [cell.pagesize or 0 for cell in topology.cells]
    if has_one_page_size(topology):
        return _PAGE_WORDS.get(sizes[0], sizes[0])
    return PageSize.LARGE if min(sizes) > LARGEST_SMALL_PAGE_KIB else PageSize.ANY


def _listed(cpus: set[int]) -> str:
    return ",".join(map(str, sorted(cpus)))


def _group(spec: RequestSpec) -> Group | None:
    limits, group = limits_from_specs(_hints(spec)), optional(spec, "instance_group")
    if group is None:
        if limits:
            raise ValueError(
                "a hint states a limit, but there is no server group to count; add the hint `group`"
            )
        return None
    return _group_with(group, limits)


def _group_with(group: ServerGroup, limits: Limits) -> Group:
    """Nova's group, bound by these limits and by its own rule."""
    if group.policy == ANTI_AFFINITY:
        limits = limits.tightened(Limits(int(group.rules.get("max_server_per_host", 1))))
    return Group(group.uuid, group.policy, limits, id=group.uuid)


def _hints(spec: RequestSpec) -> dict[str, str]:
    """Tenants send these, so nothing about them is taken on trust."""
    ours = {}
    for key, values in (optional(spec, "scheduler_hints") or {}).items():
        if key.startswith(PREFIX):
            if len(values) != 1 or len(values[0]) > _MAX_HINT_LENGTH:
                raise ValueError(
                    f"the hint {key[:40]!r} must have one value of at most {_MAX_HINT_LENGTH} characters"
                )
            ours[key] = values[0]
    return ours
