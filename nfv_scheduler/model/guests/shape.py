"""What one server asks of a host."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Mapping

from nfv_scheduler.model.devices.device import DeviceRequest
from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.devices.provider import RequestGroup
from nfv_scheduler.model.guests.guest import Guest
from nfv_scheduler.model.resource import Amounts, Resource


@dataclasses.dataclass(frozen=True)
class Shape:
    """Servers of equal shape fit on the same hosts and take the same room, their groups and zones aside.

    Use it, and not the flavor, as the key of anything that is remembered about room.
    """

    #: The sizes that Nova adds to a ``HostState``, which extra specs cannot override.
    vcpus: int
    ram_mib: int
    # Shapes are looked up in every decision, so only the two sizes go into the hash.
    guest: Guest = dataclasses.field(hash=False)
    #: What placement books for the whole host.
    amounts: Amounts = dataclasses.field(hash=False)
    #: Each trait that matters, and whether a host must have it or lack it.
    traits: tuple[tuple[str, bool], ...] = dataclasses.field(default=(), hash=False)
    #: Metadata that a host's aggregates must match.
    aggregate_specs: tuple[tuple[str, str], ...] = dataclasses.field(default=(), hash=False)
    #: What it asks of the host's providers, beyond the standard classes.
    groups: tuple[RequestGroup, ...] = dataclasses.field(default=(), hash=False)
    #: Whether each numbered group needs a provider of its own.
    isolates_groups: bool = dataclasses.field(default=False, hash=False)

    @functools.cached_property
    def needs(self) -> Mapping[Resource, int]:
        """``amounts`` as a mapping. What the cells need is in ``guest``."""
        return dict(self.amounts)

    def with_ports(self, ports: tuple[Port, ...]) -> Shape:
        """Return the shape of a server that has these ports too."""
        if ports not in self._by_ports:
            wanted = (port.device_request(self.guest.device_policy) for port in ports)
            devices = (*self.guest.devices, *filter(None, wanted))
            groups = (*self.groups, *(group for port in ports for group in port.request_groups))
            shape = self.with_devices(devices, (port.network for port in ports))
            self._by_ports[ports] = dataclasses.replace(shape, groups=groups)
        return self._by_ports[ports]

    def with_devices(self, devices: Iterable[DeviceRequest], networks: Iterable[str]) -> Shape:
        """Return the shape whose guest asks for just these devices and networks."""
        binding = tuple(sorted(set(networks))) if self.guest.cells else ()
        guest = dataclasses.replace(self.guest, devices=tuple(devices), networks=binding)
        return dataclasses.replace(self, guest=guest)

    @functools.cached_property
    def _by_ports(self) -> dict[tuple[Port, ...], Shape]:
        return {}
