"""Each server's ports, from Neutron, from Nova's copy of them, or from the devices that they asked for."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence

from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions
from nfv_scheduler.importing.device_facts import PciRequest, PortFacts
from nfv_scheduler.importing.facts import Facts
from nfv_scheduler.model.booleans import is_true
from nfv_scheduler.model.devices import device
from nfv_scheduler.model.devices.device import DeviceRequest, DeviceType
from nfv_scheduler.model.devices.port import TUNNEL, Port, VnicType
from nfv_scheduler.model.host import Host
from nfv_scheduler.model.inventory import Server

_VNIC_TYPE_OF = {DeviceType.PF.value: VnicType.DIRECT_PHYSICAL, DeviceType.VDPA.value: VnicType.VDPA}


def port_for(request: DeviceRequest) -> Port:
    """Return a port that asks for the same device. All vNIC types that take a VF ask alike."""
    spec = dict(request.specs[0]) if request.specs else {}
    vnic_type = _VNIC_TYPE_OF.get(spec.get(device.TYPE) or "", VnicType.DIRECT)
    if is_true(spec.get(device.REMOTE_MANAGED)):
        vnic_type = VnicType.REMOTE_MANAGED
    trusted = spec.get(device.TRUSTED)
    return Port(
        spec.get(device.PHYSNET) or TUNNEL,
        vnic_type,
        request.policy,
        None if trusted is None else is_true(trusted),
    )


class Ports:
    """Joins the three records of a server's ports, by the ports' ids."""

    def __init__(self, facts: Facts, assumptions: Assumptions) -> None:
        self._facts, self._assumptions = facts, assumptions
        self._in_neutron: dict[str | None, list[PortFacts]] = collections.defaultdict(list)
        for known in facts.ports.values():
            self._in_neutron[known.server_id].append(known)

    def pci_requests(self, server_id: str) -> tuple[PciRequest, ...] | None:
        """Return a server's requests for devices, or None if no export has them."""
        if server_id in self._facts.pci_requests:
            return self._facts.pci_requests[server_id]
        spec = self._facts.request_specs.get(server_id)
        return spec.pci_requests if spec else None

    def request_at(self, server_id: str, address: str) -> DeviceRequest | None:
        """Return the request of the server's port that is bound to the device at this address."""
        for known in (*self._facts.cached_ports.get(server_id, ()), *self._in_neutron.get(server_id, ())):
            if known.slot == address and known.port.network:
                return known.port.device_request(None)
        return None

    def are_all_known(self, server_id: str) -> bool:
        """Tell whether the ports that take no device are known too."""
        facts = self._facts
        # A server that found no host has lost its ports, and Nova keeps no record of their networks.
        if not facts.servers[server_id].host:
            return server_id in self._in_neutron
        return facts.has_all_ports or server_id in facts.cached_ports or server_id in self._in_neutron

    def of(self, server_id: str, name: str) -> tuple[Port, ...]:
        facts = self._facts
        requests = {
            asked.port_id or str(position): asked.request
            for position, asked in enumerate(self.pci_requests(server_id) or ())
            if not asked.request.alias
        }
        listed = {known.id: known for known in facts.cached_ports.get(server_id, ())}
        for known in self._in_neutron.get(server_id, ()):
            listed[known.id] = self._on_its_network(known, listed.get(known.id), name)
        ports = []
        for known in listed.values():
            if known.gap:
                self._assumptions.add_once(
                    f"A port of {{}} has {known.gap}, which is not counted.", "server", name
                )
            request, port = requests.pop(known.id, None), known.port
            if request:
                asked = port_for(request)
                port = dataclasses.replace(
                    port,
                    network=port.network or asked.network,
                    numa_policy=port.numa_policy or request.policy,
                )
            # On a network with no physnet and no tunnel, only a device can matter.
            if port.network or port.vnic_type is not VnicType.NORMAL:
                ports.append(port if port.network else dataclasses.replace(port, network=TUNNEL))
        # Nova's list is whole, and so is Neutron's if its API was read. Other requests are then stale.
        is_whole = facts.servers[server_id].host and (
            facts.has_all_ports or facts.cached_ports.get(server_id)
        )
        if not is_whole:
            ports += map(port_for, requests.values())
        return tuple(ports)

    def _on_its_network(self, known: PortFacts, cached: PortFacts | None, name: str) -> PortFacts:
        network = self._facts.networks.get(known.network_id or "")
        if network is None:
            network = (cached or known).port.network
            if not (cached or network):
                text = f"The physnet of a port of {{}} is unknown. Export: {commands.SERVER_PORTS}"
                self._assumptions.add_once(text, "server", name)
        return known._replace(port=dataclasses.replace(known.port, network=network))

    def note_guesses(self, servers: Sequence[Server], hosts: Sequence[Host]) -> None:
        """List the servers whose ports are not all known, in a cloud where they can change an answer."""
        has_local_networks = any(cell.networks for host in hosts for cell in host.cells)
        has_sriov = any(pool.physnet for host in hosts for pool in host.devices)
        for server in servers:
            server_id = server.id or ""
            if self.are_all_known(server_id):
                continue
            if has_sriov and self.pci_requests(server_id) is None:
                text = (
                    "The SR-IOV ports of {} are unknown, and taken from the devices held, if any are known."
                )
                self._assumptions.add(f"{text} Export: {commands.SERVER_CELLS}", "server", server.name)
            if has_local_networks and server.flavor.with_image(server.image).guest.cells:
                text = "The ordinary ports of {} are unknown, and taken to suit any cell."
                if server.host:
                    self._assumptions.add(f"{text} Export: {commands.SERVER_PORTS}", "server", server.name)
                else:
                    self._assumptions.add(
                        f"{text} Nova forgets them if it finds no host.", "server", server.name
                    )
