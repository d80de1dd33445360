"""What a request spec asks of PCI devices and networks. Nova has resolved its aliases and ports already."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

from nfv_scheduler.model.devices.device import RESOURCE_CLASS, TRAITS, DeviceRequest, NumaPolicy, make_spec
from nfv_scheduler.model.devices.port import TUNNEL
from nfv_scheduler.model.guests.request import Request, request_fields
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.nova.protocols import RequestSpec

#: Keys of a spec that placement matches, and that the scheduler therefore skips.
_PLACEMENT_KEYS = frozenset({RESOURCE_CLASS, TRAITS, "rp_uuids", "rp_uuid"})


@dataclasses.dataclass(frozen=True)
class ResolvedRequest(Request):
    """A request whose guest asks for just these devices and networks. The scheduler is not told its ports."""

    devices: tuple[DeviceRequest, ...] = ()
    networks: tuple[str, ...] = ()

    @functools.cached_property
    def shape(self) -> Shape:
        return self.flavor.with_image(self.image).shape.with_devices(self.devices, self.networks)


def with_devices(request: Request, spec: RequestSpec) -> Request:
    """Return the request with the spec's devices and networks."""
    devices, networks = tuple(map(_device_request, pci_requests(spec))), _networks(spec)
    if not (devices or networks or request.guest.devices):
        return request
    return ResolvedRequest(**request_fields(request), devices=devices, networks=networks)


def pci_requests(spec: Any) -> list[Any]:
    """Return the spec's ``InstancePCIRequest`` objects."""
    listed = spec.pci_requests if "pci_requests" in spec else None
    return listed.requests or [] if listed else []


def _device_request(pci: Any) -> DeviceRequest:
    specs = tuple(
        make_spec({key: value for key, value in wanted.items() if key not in _PLACEMENT_KEYS})
        for wanted in pci.spec or ()
    )
    policy = NumaPolicy(pci.numa_policy) if pci.numa_policy else None
    return DeviceRequest(pci.count, specs, policy, pci.alias_name)


def _networks(spec: Any) -> tuple[str, ...]:
    metadata = spec.network_metadata if "network_metadata" in spec else None
    if metadata is None:
        return ()
    physnets = sorted(metadata.physnets) if "physnets" in metadata else []
    return (*physnets, TUNNEL) if "tunneled" in metadata and metadata.tunneled else tuple(physnets)
