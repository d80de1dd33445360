"""One host as Nova's scheduler sees it, with the claims that its compute service makes."""

from __future__ import annotations

import itertools
import uuid
from typing import Any, NamedTuple

from nova import exception, objects
from nova.objects import fields
from nova.scheduler.host_manager import HostState
from nova.virt import hardware
from oslo_utils import timeutils

from nfv_scheduler.model.devices.port import TUNNEL
from nfv_scheduler.model.guests.guest import CpuPolicy, Guest
from nfv_scheduler.model.host import RACK, ZONE, Cell, Host
from nfv_scheduler.model.inventory import CellClaim
from nfv_scheduler.nova.adapters.fleet.pools import LOCATIONS
from nfv_scheduler.nova.engine.devices import PciTracker
from nfv_scheduler.scheduling.cloud import Booking
from nfv_scheduler.scheduling.cloud.host_arrays import HostArrays, free_threads

_NOVA_CELL = str(uuid.UUID(int=1))


class Claim(NamedTuple):
    cells: tuple[CellClaim, ...]
    #: The position of each device's pool.
    devices: tuple[int, ...]


class Compute:
    def __init__(self, empty: HostArrays, position: int, rack_key: str = RACK) -> None:
        """Build the host at this position, before any listed server."""
        self._host = host = empty.hosts[position]
        self.state = state = HostState(host.name, host.hypervisor_hostname or host.name, _NOVA_CELL)
        numbers = itertools.count()
        state.numa_topology = objects.NUMATopology(cells=[_numa_cell(cell, numbers) for cell in host.cells])
        state.uuid = str(uuid.uuid5(uuid.NAMESPACE_DNS, host.name))
        state.aggregates = _aggregates(host, rack_key)
        state.service = {"disabled": False, "forced_down": False, "last_seen_up": timeutils.utcnow()}
        self._devices = PciTracker(host.devices)
        state.pci_stats = self._devices.stats(state.numa_topology)
        state.allocation_candidates = [{"mappings": {}}]
        state.hypervisor_type, state.cpu_info = "QEMU", {}
        state.hypervisor_version = host.hypervisor_version
        # An inventory says nothing of architectures, so the host takes any image, and a note says so.
        state.supported_instances = [(*fields.Architecture.ALL, *fields.HVType.ALL, *fields.VMMode.ALL)]
        state.stats, state.metrics = {}, objects.MonitorMetricList(objects=[])
        state.cpu_allocation_ratio, state.ram_allocation_ratio = host.cpu_ratio, host.ram_ratio
        state.disk_allocation_ratio = host.disk_ratio
        state.total_usable_ram_mb, state.total_usable_disk_gb = host.memory_mib, host.disk_gib or 0
        state.vcpus_total, state.vcpus_used = host.shared_cpus, int(empty.vcpus_used[position])
        state.num_instances = int(empty.servers[position])
        state.free_ram_mb = int(empty.ram_free_mib[position])
        state.free_disk_mb = int(empty.disk_free_mib[position])
        self._topologies: dict[str, Any] = {}
        #: What is free of each counted resource, by the id of the cell.
        self._pools = {
            resource: dict(zip((cell.id for cell in host.cells), empty.free(resource)[:, position].tolist()))
            for resource in empty.pool_resources
        }
        self._report_pools()

    def claim(self, server_id: str, spec: Any, guest: Guest) -> Claim | None:
        """Claim the cells, pages, threads and devices that Nova chooses. Returns None if the claim fails."""
        state, fitted, wanted = self.state, None, spec.pci_requests.requests
        topology = state.numa_topology
        if spec.numa_topology:
            fitted = hardware.numa_fit_instance_to_host(
                self._topology_for(guest),
                spec.numa_topology.obj_clone(),
                {},
                limits=state.limits.get("numa_topology"),
                pci_requests=wanted,
                pci_stats=state.pci_stats,
            )
            if fitted is None:
                return None
            try:
                topology = hardware.numa_usage_from_instance_numa(topology, fitted)
            except (exception.CPUPinningInvalid, exception.CPUPinningUnknown):
                return None
        devices = self._devices.claim(topology, wanted, fitted.cells if fitted else None)
        if devices is None:
            state.pci_stats = self._devices.stats(topology)
            return None
        state.numa_topology, self._topologies[server_id] = topology, fitted
        return Claim(tuple(self._cell_claim(cell) for cell in fitted.cells) if fitted else (), devices)

    def adopt(self, server_id: str, booking: Booking) -> None:
        """Claim the cells of a server that is already here."""
        cells = [
            objects.InstanceNUMACell(
                id=claim.cell,
                cpuset=set(range(cell.shared_vcpus)),
                pcpuset=set(),
                memory=cell.memory_mib,
                pagesize=claim.page_size_kib,
                cpu_policy=CpuPolicy.MIXED.value,
                cpuset_reserved=self._threads(claim, cell.dedicated_cpus),
            )
            for cell, claim in zip(booking.request.guest.cells, booking.claims)
        ]
        topology = self._topologies[server_id] = objects.InstanceNUMATopology(cells=cells) if cells else None
        self.state.numa_topology = hardware.numa_usage_from_instance_numa(self.state.numa_topology, topology)

    def free(self, server_id: str) -> None:
        topology = self._topologies.pop(server_id)
        self.state.numa_topology = hardware.numa_usage_from_instance_numa(
            self.state.numa_topology, topology, free=True
        )

    def count(self, server_id: str, booking: Booking, sign: int) -> None:
        """Add a server to the host's totals, or take it out."""
        state, flavor = self.state, booking.request.flavor
        state.num_instances += sign
        state.vcpus_used += sign * flavor.vcpus
        state.free_ram_mb -= sign * flavor.ram_mib
        if self._host.disk_gib is not None:
            state.free_disk_mb -= sign * 1024 * (flavor.disk_gib + flavor.ephemeral_gib)
        for guest_cell, claim in zip(booking.request.guest.cells, booking.claims):
            for resource, amount in guest_cell.counted:
                self._pools[resource][claim.cell] -= sign * amount
        self._report_pools()
        if booking.devices:
            self._devices.count(booking.devices, sign)
            state.pci_stats = self._devices.stats(state.numa_topology)
        if sign > 0:
            state.instances[server_id] = objects.Instance(uuid=server_id)
        else:
            del state.instances[server_id]

    def _report_pools(self) -> None:
        for resource, free in self._pools.items():
            LOCATIONS[resource].write(self.state, free)

    def _topology_for(self, guest: Guest) -> Any:
        """Return the host's topology, with the cells that lack one of the guest's counted resources closed."""
        short = {
            cell_id
            for resource, amount in guest.cells[0].counted
            for cell_id, free in self._pools[resource].items()
            if free < amount
        }
        if not short:
            return self.state.numa_topology
        # Leaving a cell out would change whether Nova sorts the others, so it loses its pages instead.
        topology = self.state.numa_topology.obj_clone()
        for cell in topology.cells:
            if cell.id in short:
                for pool in cell.mempages:
                    pool.total = pool.used = pool.reserved = 0
        return topology

    def _cell(self, cell_id: int) -> Any:
        return next(cell for cell in self.state.numa_topology.cells if cell.id == cell_id)

    def _cell_claim(self, fitted: Any) -> CellClaim:
        cell = self._cell(fitted.id)
        pinned = {*(fitted.cpu_pinning or {}).values(), *(fitted.cpuset_reserved or ())}
        cores = (core for core, threads in enumerate(cell.siblings) for _ in threads & pinned)
        return CellClaim(fitted.id, fitted.pagesize, tuple(cores) if cell.has_threads else ())

    def _threads(self, claim: CellClaim, count: int) -> set[int]:
        """Pick free threads on the claim's cores. An overfilled cell has too few."""
        cell = self._cell(claim.cell)
        if not claim.cores:
            return set(sorted(cell.free_pcpus)[:count])
        free = [sorted(threads) for threads in cell.free_siblings]
        return {free[core].pop(0) for core in claim.cores if free[core]}


def _numa_cell(cell: Cell, numbers: itertools.count[int]) -> Any:
    # A cell with no dedicated CPUs reports its siblings too.
    core_count = max(len(cell.threads_by_core), 1)
    cores = [list(itertools.islice(numbers, cell.threads_per_core)) for _ in range(core_count)]
    dedicated = [threads[:count] for threads, count in zip(cores, cell.threads_by_core)]
    return objects.NUMACell(
        id=cell.id,
        socket=cell.socket,
        cpuset=set(itertools.islice(numbers, cell.shared_cpus)),
        pcpuset={thread for threads in dedicated for thread in threads},
        pinned_cpus={
            thread for threads, free in zip(dedicated, free_threads(cell)) for thread in threads[free:]
        },
        siblings=[set(threads) for threads in cores],
        network_metadata=objects.NetworkMetadata(
            physnets=set(cell.networks - {TUNNEL}), tunneled=TUNNEL in cell.networks
        ),
        cpu_usage=cell.used_shared_vcpus,
        memory=cell.memory_mib,
        memory_usage=sum(pool.used_mib for pool in cell.pages),
        mempages=[
            objects.NUMAPagesTopology(
                size_kb=pool.size_kib,
                total=pool.total_mib * 1024 // pool.size_kib,
                used=pool.used_mib * 1024 // pool.size_kib,
                reserved=pool.reserved_mib * 1024 // pool.size_kib,
            )
            for pool in cell.pages
        ],
    )


def _aggregates(host: Host, rack_key: str) -> list[Any]:
    own = {
        key: value for key, value in ((RACK, host.rack), (rack_key, host.rack), (ZONE, host.zone)) if value
    }
    listed = [(aggregate.name, aggregate.metadata) for aggregate in host.aggregates]
    if own:
        listed.append(("", own))
    return [
        objects.Aggregate(name=name, hosts=[host.name], metadata=dict(metadata)) for name, metadata in listed
    ]
