"""Our requests as Nova's."""

from __future__ import annotations

import uuid
from collections.abc import Mapping
from typing import Any

from nova import objects
from nova.virt import hardware

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import Limits
from nfv_scheduler.model.request import Request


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


def request_spec(request: Request, members: Mapping[str, str]) -> Any:
    """``members`` gives the host of each server of the request's group, by its id."""
    flavor = nova_flavor(request.flavor)
    image = objects.ImageMeta(properties=objects.ImageMetaProps())
    spec = objects.RequestSpec(
        instance_uuid=request.uuid,
        flavor=flavor,
        image=image,
        numa_topology=hardware.numa_get_constraints(flavor, image),
        pci_requests=objects.InstancePCIRequests(requests=[]),
        instance_group=None,
        scheduler_hints={},
        availability_zone=request.zone,
        project_id="replay",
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
            spec.scheduler_hints = {key: [value] for key, value in group.limits.as_specs().items()}
    return spec
