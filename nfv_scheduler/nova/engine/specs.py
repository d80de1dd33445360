"""Our requests as Nova's."""

from __future__ import annotations

import dataclasses
import uuid
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from nova import objects
from nova.compute import pci_placement_translator
from nova.virt import hardware

from nfv_scheduler.model.devices.device import PLACEMENT_KEYS, TRAITS, DeviceRequest
from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.image import DISK_FORMAT, Image
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.numa.device_fit import requests_of

_UNNAMED_PROJECT = "a project that no aggregate names"
# Nova's request filters read only a group's traits, and the count of each class is left to our model.
_ANY_DEVICE_CLASS = "PCI_DEVICE"


def nova_flavor(flavor: Flavor) -> Any:
    return objects.Flavor(
        name=flavor.name,
        vcpus=flavor.vcpus,
        memory_mb=flavor.ram_mib,
        root_gb=flavor.disk_gib,
        ephemeral_gb=flavor.ephemeral_gib,
        swap=flavor.swap_mib,
        extra_specs=dict(flavor.extra_specs),
    )


def nova_image(image: Image) -> Any:
    fields: dict[str, Any] = {"properties": dict(image.properties)}
    if disk_format := image.properties.get(DISK_FORMAT):
        fields[DISK_FORMAT] = disk_format
    return objects.ImageMeta.from_dict(fields)


def _hints(request: Request, ids_by_name: Mapping[str | None, Collection[str]]) -> dict[str, list[str]]:
    """A name that no server has stays as it is, and so matches none."""
    return {
        hint: [server_id for name in names for server_id in ids_by_name.get(name) or [name]]
        for hint, names in dataclasses.asdict(request.hints).items()
        if names
    }


def request_spec(
    request: Request,
    members: Mapping[str, str],
    ids_by_name: Mapping[str | None, Collection[str]] | None = None,
) -> Any:
    """Build the spec that Nova's API would.

    ``members`` gives the host of each server of the request's group, by its id. ``ids_by_name`` gives the ids
    of the servers that its hints may name.
    """
    flavor = nova_flavor(request.flavor)
    image = nova_image(request.image)
    spec = objects.RequestSpec(
        instance_uuid=request.uuid,
        flavor=flavor,
        image=image,
        numa_topology=hardware.numa_get_constraints(flavor, image),
        pci_requests=objects.InstancePCIRequests(requests=[]),
        instance_group=None,
        scheduler_hints=_hints(request, ids_by_name or {}) if request.hints else {},
        availability_zone=request.zone,
        project_id=request.project or _UNNAMED_PROJECT,
        user_id="replay",
        num_instances=1,
        is_bfv=False,
        requested_resources=[],
        **dict.fromkeys(("ignore_hosts", "force_hosts", "force_nodes", "requested_destination", "retry")),
    )
    if group := request.group:
        per_host = group.max_server_per_host
        spec.instance_group = objects.InstanceGroup(
            uuid=str(uuid.uuid5(uuid.NAMESPACE_OID, group.name)),
            name=group.name,
            policy=group.nova_policy,
            policies=[group.nova_policy] if group.nova_policy else [],
            _rules={"max_server_per_host": str(per_host)} if per_host else {},
            members=[*members, request.uuid],
            hosts=sorted(set(members.values())),
        )
        if group.limits != Limits(per_host):
            spec.scheduler_hints |= {key: [value] for key, value in group.limits.as_specs().items()}
    return spec


def add_devices(spec: Any, request: Request, cloud: Cloud) -> None:
    """Add what Nova's API makes of the flavor's aliases and of the ports."""
    spec.pci_requests.requests = [
        objects.InstancePCIRequest(
            count=wanted.count,
            spec=_pool_specs(wanted, cloud),
            alias_name=wanted.alias,
            numa_policy=wanted.policy and wanted.policy.value,
            request_id=str(uuid.UUID(int=number)),
        )
        for number, wanted in enumerate(requests_of(cloud, request.guest))
    ]
    spec.requested_resources = list(_request_groups(request, cloud))
    if request.ports:
        physnets = {port.physnet for port in request.ports}
        spec.network_metadata = objects.NetworkMetadata(physnets=physnets - {None}, tunneled=None in physnets)


def _request_groups(request: Request, cloud: Cloud) -> Iterator[Any]:
    """Yield what ports and aliases ask of placement. Their traits open an isolated aggregate."""
    wanted = [
        (dict(group.amounts), {trait for trait, _ in group.traits})
        for port in request.ports
        for group in port.request_groups
    ]
    for device in requests_of(cloud, request.guest):
        for spec in map(dict, device.specs):
            if traits := pci_placement_translator.get_traits(spec.get(TRAITS) or ""):
                wanted.append(({_ANY_DEVICE_CLASS: device.count}, traits))
    for number, (amounts, traits) in enumerate(wanted):
        group = objects.RequestGroup(
            use_same_provider=True,
            resources=amounts,
            required_traits=traits,
            requester_id=f"request-group-{number}",
        )
        group.obj_set_defaults()
        yield group


def _pool_specs(wanted: DeviceRequest, cloud: Cloud) -> list[dict[str, str | None]]:
    """Placement matches a resource class and traits, and is still our model: name the pools that it would offer."""
    if wanted.keys.isdisjoint(PLACEMENT_KEYS):
        return [dict(spec) for spec in wanted.specs]
    pools = (pool for host in cloud.hosts for pool in host.devices if wanted.accepts(pool.properties))
    named = dict.fromkeys(
        tuple(pair for pair in pool.properties.items() if pair[1] and pair[0] not in PLACEMENT_KEYS)
        for pool in pools
    )
    return [dict(spec) for spec in named] or [{"address": "none"}]
