"""One host from its compute node, its provider and its servers, with each guess noted."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence

from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions
from nfv_scheduler.importing.facts import NodeFacts, ProviderFacts, ResourceClass, ResourceFacts
from nfv_scheduler.importing.joining.aggregates import Membership
from nfv_scheduler.importing.joining.cell_inference import CellInference
from nfv_scheduler.importing.joining.guests.servers import ImportedServer
from nfv_scheduler.importing.topology import HostCell
from nfv_scheduler.model.host import (
    DEFAULT_ZONE,
    HYPERTHREADING,
    SMALL_PAGE_KIB,
    Cell,
    Host,
    PagePool,
    Resources,
)
from nfv_scheduler.model.inventory import Server

VCPU, PCPU = ResourceClass.VCPU, ResourceClass.PCPU
MEMORY, DISK = ResourceClass.MEMORY_MB, ResourceClass.DISK_GB

Amounts = dict[ResourceClass, int]

# The field of the model's Resources that holds each class.
_FIELDS = {VCPU: "vcpus", PCPU: "pcpus", MEMORY: "memory_mib", DISK: "disk_gib"}
# Some machines number their cells 0, 16 and so on. Such an id says nothing of how many there are.
_FIRST_SPARSE_CELL_ID = 16
_DISABLED_TRAIT = "COMPUTE_STATUS_DISABLED"
_EXPORT_PLACEMENT = f"Export: {commands.PROVIDER_INVENTORY}"
_EXPORT_CELLS = f"Export: {commands.HOST_CELLS}"


class HostBuilder:
    """Joins what is known of one host.

    Use is *listed* if a server in the exports accounts for it, and *unlisted* if only the host's totals show it.
    """

    def __init__(
        self,
        name: str,
        node: NodeFacts,
        provider: ProviderFacts,
        servers: Sequence[ImportedServer],
        assumptions: Assumptions,
    ) -> None:
        self._name, self._node, self._provider = name, node, provider
        self._servers, self._assumptions = servers, assumptions
        self._traits = provider.traits or set()
        self._placement = {kind: provider.resources.get(kind, ResourceFacts()) for kind in _FIELDS}
        self._has_inventory = any(resource.total is not None for resource in self._placement.values())
        requests = (imported.server.request for imported in servers)
        booked = [request.flavor.with_image(request.image).resources for request in requests]
        self._listed = {
            kind: sum(getattr(resources, field) for resources in booked) for kind, field in _FIELDS.items()
        }
        used = self._total_use()
        self._unlisted = {kind: max(0, used[kind] - self._listed[kind]) for kind in _FIELDS}

    @property
    def has_capacity(self) -> bool:
        """Whether any export gives the host's size."""
        return bool(self._node.cells or self._memory_mib)

    @property
    def has_unlisted_servers(self) -> bool:
        """Whether placement has booked more than the listed servers take."""
        if self._placement[MEMORY].used is None:
            return False
        return any(self._unlisted[kind] for kind in (VCPU, PCPU, MEMORY))

    @property
    def _memory_mib(self) -> int:
        return self._placement[MEMORY].total or self._node.memory_mib or 0

    def build(self, page_sizes: Collection[int], membership: Membership) -> tuple[Host, list[Server]]:
        """Build the host and its servers. ``page_sizes`` are the huge pages that the cloud's flavors ask for."""
        node, placement = self._node, self._placement
        cells, servers = self._cells_and_servers(page_sizes)
        if not self._has_inventory:
            self._assume(
                "Placement's inventory of {} is unknown. Nothing is taken as reserved, and ratios that no export"
                f" gives are Nova's defaults. {_EXPORT_PLACEMENT}"
            )
        host = Host(
            self._name,
            cells,
            rack=membership.rack,
            # Nova shows the default zone for a host that is in none.
            zone=membership.zone or (node.zone if node.zone != DEFAULT_ZONE else None) or None,
            aggregates=membership.aggregates,
            traits=frozenset(self._traits - {_DISABLED_TRAIT}),
            enabled=_DISABLED_TRAIT not in self._traits if node.enabled is None else node.enabled,
            up=node.up is not False,
            memory_mib=self._memory_mib,
            # A host with no disk of its own draws on a shared provider.
            disk_gib=placement[DISK].total if self._has_inventory else node.disk_gib or None,
            cpu_ratio=placement[VCPU].ratio or node.cpu_ratio or Host.cpu_ratio,
            ram_ratio=placement[MEMORY].ratio or node.ram_ratio or Host.ram_ratio,
            disk_ratio=placement[DISK].ratio or node.disk_ratio or Host.disk_ratio,
            reserved=_resources({kind: resource.reserved or 0 for kind, resource in placement.items()}),
            used=self._unlisted_outside(cells),
            hypervisor_hostname=node.hypervisor_hostname if node.hypervisor_hostname != self._name else None,
        )
        if node.enabled is None and not self._traits:
            self._assume(f"The status of {{}} is unknown, and taken as enabled. Export: {commands.SERVICES}")
        return host, servers

    def note_unknown_traits(self, asked: set[str]) -> None:
        """Note a guess if flavors ask for traits of which no export tells."""
        if self._node.cells or self._node.threads_per_core:
            asked = asked - {HYPERTHREADING}  # The topology shows that one.
        if asked and self._provider.traits is None:
            self._assume(
                f"Flavors ask for traits, but those of {{}} are unknown. Export: {commands.PROVIDER_TRAITS}"
            )

    def _assume(self, text: str) -> None:
        self._assumptions.add(text, "host", self._name)

    def _cells_and_servers(self, page_sizes: Collection[int]) -> tuple[tuple[Cell, ...], list[Server]]:
        if self._node.cells:
            inference = CellInference(self._known_cells(self._node.cells), self._servers)
            for name in inference.inferred:
                text = "The NUMA cells of {} are inferred from what each cell has in use."
                self._assumptions.add(f"{text} Export: {commands.SERVER_CELLS}", "server", name)
        else:
            inference = CellInference(self._assumed_cells(page_sizes), self._servers)
        # Where placement knows of no other server, the cells' export is merely older than the server list.
        return inference.result(
            keep_unexplained=self._placement[MEMORY].used is None or self.has_unlisted_servers
        )

    def _total_use(self) -> Amounts:
        """Return all that is booked on the host, by placement's count if there is one."""
        placement = self._placement
        if all(resource.used is None for resource in placement.values()):
            return self._use_by_novas_count()
        used = {kind: resource.used or 0 for kind, resource in placement.items()}
        if placement[PCPU].used is None:
            # With no PCPU inventory, placement books pinned guests as VCPU.
            used[VCPU] -= self._listed[PCPU]
        return used

    def _use_by_novas_count(self) -> Amounts:
        """Derive the use from the compute node, which counts pinned and shared CPUs as one, and reserves as used."""
        node, placement = self._node, self._placement
        unlisted_cpus = (node.vcpus_used or 0) - sum(
            imported.server.flavor.vcpus for imported in self._servers
        )
        if placement[VCPU].total or node.vcpus:
            pinned = sum(host_cell.cell.used_dedicated_cpus for host_cell in node.cells or ())
            unlisted_pinned = max(0, pinned - self._listed[PCPU])
        else:  # The host has no shared CPUs.
            unlisted_pinned = max(0, unlisted_cpus)
        return {
            VCPU: self._listed[VCPU] + unlisted_cpus - unlisted_pinned,
            PCPU: self._listed[PCPU] + unlisted_pinned,
            MEMORY: (node.memory_used_mib or 0) - (placement[MEMORY].reserved or 0),
            DISK: (node.disk_used_gib or 0) - (placement[DISK].reserved or 0),
        }

    def _unlisted_outside(self, cells: Sequence[Cell]) -> Resources:
        """Return the unlisted use that the cells do not count already."""
        in_cells = {
            VCPU: sum(cell.used_shared_vcpus for cell in cells),
            PCPU: sum(cell.used_dedicated_cpus for cell in cells),
            MEMORY: sum(pool.used_mib for cell in cells for pool in cell.pages),
        }
        outside = {kind: max(0, amount - in_cells.get(kind, 0)) for kind, amount in self._unlisted.items()}
        if not any(cell.shared_cpus for cell in cells):
            outside[VCPU] = 0
        return _resources(outside)

    def _known_cells(self, cells: Sequence[HostCell]) -> Sequence[HostCell]:
        """Return the exported cells, with every CPU either dedicated or shared."""
        if not any(host_cell.is_undivided for host_cell in cells):
            return cells
        text = "No cpu_dedicated_set or cpu_shared_set divides the CPUs of {}. They are taken as"
        if self._listed[PCPU] or any(host_cell.pinned for host_cell in cells):
            self._assume(f"{text} dedicated, since pinned servers run there.")
            return [_all_dedicated(host_cell) for host_cell in cells]
        self._assume(f"{text} shared.")
        return [_all_shared(host_cell) for host_cell in cells]

    def _assumed_cells(self, page_sizes: Collection[int]) -> list[HostCell]:
        """Split the host's totals evenly into cells, for want of its topology."""
        shared, dedicated = self._assumed_cpus()
        count = self._assumed_cell_count()
        if page_sizes:
            self._assume("The huge pages of {} are unknown. All free memory counts for every page size.")
        threads = self._node.threads_per_core or (2 if HYPERTHREADING in self._traits else 1)
        shares = zip(
            _split(self._memory_mib, count), _split(dedicated, count, threads), _split(shared, count, threads)
        )
        return [
            HostCell(
                Cell(
                    cell_id,
                    memory_mib,
                    dedicated_cpus,
                    shared_cpus,
                    threads,
                    _any_pages(memory_mib, page_sizes),
                )
            )
            for cell_id, (memory_mib, dedicated_cpus, shared_cpus) in enumerate(shares)
        ]

    def _assumed_cpus(self) -> tuple[int, int]:
        """Count the host's shared and dedicated CPUs."""
        # The topology's sockets are per cell, so the CPUs are taken from the totals and never multiplied out.
        shared = (self._placement[VCPU].total if self._has_inventory else self._node.vcpus) or 0
        stated_dedicated = self._placement[PCPU].total
        dedicated = stated_dedicated or self._listed[PCPU] + self._unlisted[PCPU]
        if not self._has_inventory and not shared:
            self._assume(
                f"All CPUs of {{}} look dedicated. Their number is unknown, so none is free. {_EXPORT_PLACEMENT}"
            )
        elif dedicated and not stated_dedicated:
            self._assume(f"The dedicated CPUs of {{}} are unknown, so none is free. {_EXPORT_PLACEMENT}")
        return shared, dedicated

    def _assumed_cell_count(self) -> int:
        if self._node.cell_count:
            self._assume(
                f"CPUs and memory are assumed to be split evenly over the NUMA cells of {{}}. {_EXPORT_CELLS}"
            )
            return self._node.cell_count
        self._assume(
            f"The NUMA cells of {{}} are unknown, and taken as the fewest that can be. {_EXPORT_CELLS}"
        )
        count = 1
        for imported in self._servers:
            ids = [cell.host_cell for cell in imported.cells or () if cell.host_cell < _FIRST_SPARSE_CELL_ID]
            count = max(count, len(imported.guest.cells), max(ids, default=0) + 1)
        return count


def _resources(amounts: Amounts) -> Resources:
    return Resources(**{field: amounts[kind] for kind, field in _FIELDS.items()})


def _all_dedicated(host_cell: HostCell) -> HostCell:
    cell = dataclasses.replace(host_cell.cell, shared_cpus=0, used_shared_vcpus=0)
    return dataclasses.replace(host_cell, cell=cell)


def _all_shared(host_cell: HostCell) -> HostCell:
    return HostCell(dataclasses.replace(host_cell.cell, dedicated_cpus=0, cores=()))


def _any_pages(memory_mib: int, sizes_kib: Collection[int]) -> tuple[PagePool, ...]:
    """Offer all of a cell's memory in each page size, rounded down to whole pages."""
    pools = []
    for size_kib in {SMALL_PAGE_KIB, *sizes_kib}:
        page_mib = max(1, size_kib // 1024)
        pools.append(PagePool(size_kib, memory_mib - memory_mib % page_mib))
    return tuple(pools)


def _split(total: int, parts: int, step: int = 1) -> list[int]:
    """Split a total evenly, in whole steps if it can be: 10 CPUs in 2 parts at 2 a core are 6 and 4."""
    if total % step or total // step < parts:
        step = 1
    share, rest = divmod(total // step, parts)
    return [(share + 1) * step] * rest + [share * step] * (parts - rest)
