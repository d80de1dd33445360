"""What the exports say about PCI devices and ports, before it is joined."""

from __future__ import annotations

from typing import NamedTuple

from nfv_scheduler.model.devices.device import DevicePool, DeviceRequest
from nfv_scheduler.model.devices.port import Port


class FreePool(NamedTuple):
    """A pool of ``compute_nodes.pci_stats``. Its ``total`` is only what is free."""

    pool: DevicePool
    #: The UUID of its provider, where placement tracks PCI devices.
    provider: str | None = None


class DeviceRow(NamedTuple):
    """A row of ``pci_devices``, which has no physnet and no tags."""

    #: The pool of this one device, as far as the row tells.
    pool: DevicePool
    is_free: bool
    #: The server that holds it. One that is neither free nor held is blocked by its PF or by a VF.
    server_id: str | None
    request_id: str | None
    own_address: str


class PciRequest(NamedTuple):
    """One of a server's requests for devices: for an alias of its flavor, or for a port."""

    request: DeviceRequest
    id: str | None
    port_id: str | None


class PortFacts(NamedTuple):
    """A port. Neutron names only its network, so its own ``network`` is empty until the two are joined."""

    id: str
    port: Port
    network_id: str | None = None
    server_id: str | None = None
    #: What it asks for that the model lacks, or that the export leaves out, in a few words.
    gap: str | None = None
    #: The address of the device that it is bound to.
    slot: str | None = None
