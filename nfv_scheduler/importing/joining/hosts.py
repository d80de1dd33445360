"""One host from its compute node, its provider and its servers, with each guess noted."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from typing import Any

from nfv_scheduler.importing import commands
from nfv_scheduler.importing.facts import Assumptions, NodeFacts, ProviderFacts, Stock
from nfv_scheduler.importing.joining.cell_inference import Seating
from nfv_scheduler.importing.joining.tenants import Resident
from nfv_scheduler.importing.topology import HostCell
from nfv_scheduler.model.host import HYPERTHREADING, SMALL_PAGE_KIB, Cell, Host, PagePool, Resources
from nfv_scheduler.model.inventory import Server

_CLASSES = ("VCPU", "PCPU", "MEMORY_MB", "DISK_GB")
_DISABLED = "COMPUTE_STATUS_DISABLED"
_PLACEMENT = f"Export: {commands.PROVIDER_INVENTORY}"
_CELLS = f"Export: {commands.HOST_CELLS}"


class HostBuilder:
    def __init__(
        self,
        name: str,
        node: NodeFacts,
        provider: ProviderFacts,
        residents: Sequence[Resident],
        assumptions: Assumptions,
    ) -> None:
        self._name, self._node, self._residents, self._assumptions = name, node, residents, assumptions
        self._traits = provider.traits or set()
        self._stocks = [provider.stocks.get(each, Stock()) for each in _CLASSES]
        self._has_inventory = any(stock.total is not None for stock in self._stocks)
        booked = [dataclasses.astuple(each.server.request.flavor.resources) for each in residents]
        self._listed = [sum(amounts) for amounts in zip((0, 0, 0, 0), *booked)]
        self._unlisted = self._unlisted_use()

    @property
    def has_capacity(self) -> bool:
        return bool(self._node.cells or self._stocks[2].total or self._node.memory_mib)

    @property
    def has_unlisted_servers(self) -> bool:
        """Whether placement has booked more than the listed servers take."""
        return self._stocks[2].used is not None and any(self._unlisted[:3])

    def build(self, page_sizes: Collection[int], membership: dict[str, Any]) -> tuple[Host, list[Server]]:
        """``page_sizes`` are the huge pages that the cloud's flavors ask for."""
        node, (vcpu, _, memory, disk) = self._node, self._stocks
        seating = Seating(
            self._known_cells() if node.cells else self._assumed_cells(page_sizes), self._residents
        )
        for name in seating.inferred if node.cells else ():
            text = "The NUMA cells of {} are inferred from what each cell has in use."
            self._assumptions.add(f"{text} Export: {commands.SERVER_CELLS}", "server", name)
        # Where placement knows of no other server, the cells' export is merely older than the server list.
        cells, servers = seating.result(memory.used is None or self.has_unlisted_servers)
        if not self._has_inventory:
            self._assume(
                "Placement's inventory of {} is unknown. Nothing is taken as reserved, and ratios that no export"
                f" gives are Nova's defaults. {_PLACEMENT}"
            )
        ratios: dict[str, Any] = {
            "cpu_ratio": vcpu.ratio or node.cpu_ratio,
            "ram_ratio": memory.ratio or node.ram_ratio,
            "disk_ratio": disk.ratio or node.disk_ratio,
        }
        host = Host(
            self._name,
            cells,
            traits=frozenset(self._traits - {_DISABLED}),
            enabled=_DISABLED not in self._traits if node.enabled is None else node.enabled,
            up=node.up is not False,
            memory_mib=memory.total or node.memory_mib or 0,
            # A host with no disk of its own draws on a shared provider.
            disk_gib=disk.total if self._has_inventory else node.disk_gib or None,
            reserved=Resources(*(stock.reserved or 0 for stock in self._stocks)),
            used=self._outside(cells),
            hypervisor_hostname=node.hypervisor_hostname if node.hypervisor_hostname != self._name else None,
            **{**membership, "zone": membership["zone"] or node.zone or None},
            **{key: ratio for key, ratio in ratios.items() if ratio},
        )
        if node.enabled is None and not self._traits:
            self._assume(f"The status of {{}} is unknown, and taken as enabled. Export: {commands.SERVICES}")
        return host, servers

    def _assume(self, text: str) -> None:
        self._assumptions.add(text, "host", self._name)

    def _unlisted_use(self) -> list[int]:
        """What is booked beyond the listed servers, by resource class."""
        node, used = self._node, [stock.used for stock in self._stocks]
        if all(amount is None for amount in used):
            # Nova's own count has pinned and shared CPUs together, and reserved memory too.
            cpus = (node.vcpus_used or 0) - sum(each.server.flavor.vcpus for each in self._residents)
            pinned = sum(each.cell.used_dedicated_cpus for each in node.cells or ()) - self._listed[1]
            is_all_dedicated = not (self._stocks[0].total or node.vcpus)
            pinned = max(0, cpus if is_all_dedicated else pinned)
            memory, disk = (
                (amount or 0) - (stock.reserved or 0)
                for amount, stock in zip((node.memory_used_mib, node.disk_used_gib), self._stocks[2:])
            )
            used = [self._listed[0] + cpus - pinned, self._listed[1] + pinned, memory, disk]
        elif used[1] is None and used[0] is not None:
            # With no PCPU inventory, placement books pinned guests as VCPU.
            used[0] -= self._listed[1]
        return [max(0, (amount or 0) - listed) for amount, listed in zip(used, self._listed)]

    def _outside(self, cells: Sequence[Cell]) -> Resources:
        in_cells = (
            sum(cell.used_shared_vcpus for cell in cells),
            sum(cell.used_dedicated_cpus for cell in cells),
            sum(pool.used_mib for cell in cells for pool in cell.pages),
            0,
        )
        amounts = [max(0, unlisted - inside) for unlisted, inside in zip(self._unlisted, in_cells)]
        return Resources(amounts[0] * any(cell.shared_cpus for cell in cells), *amounts[1:])

    def _known_cells(self) -> Sequence[HostCell]:
        cells = self._node.cells or ()
        if not any(each.is_undivided for each in cells):
            return cells
        is_pinned = self._listed[1] or any(each.pinned for each in cells)
        self._assume(
            "No cpu_dedicated_set or cpu_shared_set divides the CPUs of {}. They are taken as "
            + ("dedicated, since pinned servers run there." if is_pinned else "shared.")
        )
        if is_pinned:
            none: dict[str, Any] = {"shared_cpus": 0, "used_shared_vcpus": 0}
            return [dataclasses.replace(each, cell=dataclasses.replace(each.cell, **none)) for each in cells]
        return [HostCell(dataclasses.replace(each.cell, dedicated_cpus=0, cores=())) for each in cells]

    def _assumed_cells(self, page_sizes: Collection[int]) -> list[HostCell]:
        node, (vcpu, pcpu, memory, _) = self._node, self._stocks
        # The topology's sockets are per cell, so the CPUs are taken from the totals and never multiplied out.
        shared = (vcpu.total if self._has_inventory else node.vcpus) or 0
        dedicated = pcpu.total or self._listed[1] + self._unlisted[1]
        if not self._has_inventory and not shared:
            self._assume(
                f"All CPUs of {{}} look dedicated. Their number is unknown, so none is free. {_PLACEMENT}"
            )
        elif dedicated and not pcpu.total:
            self._assume(f"The dedicated CPUs of {{}} are unknown, so none is free. {_PLACEMENT}")

        seen = [len(each.server.flavor.guest.cells) for each in self._residents]
        seen += [seat.cell + 1 for each in self._residents for seat in each.seats or () if seat.cell < 16]
        count = node.cell_count or max([1, *seen])
        if node.cell_count:
            self._assume(
                f"CPUs and memory are assumed to be split evenly over the NUMA cells of {{}}. {_CELLS}"
            )
        else:
            self._assume(f"The NUMA cells of {{}} are unknown, and taken as the fewest that can be. {_CELLS}")
        if page_sizes:
            self._assume("The huge pages of {} are unknown. All free memory counts for every page size.")

        threads = node.threads_per_core or (2 if HYPERTHREADING in self._traits else 1)
        shares = zip(
            _split(memory.total or node.memory_mib or 0, count),
            _split(dedicated, count, threads),
            _split(shared, count, threads),
        )
        return [
            HostCell(Cell(index, mib, pinnable, floating, threads, _any_pages(mib, page_sizes)))
            for index, (mib, pinnable, floating) in enumerate(shares)
        ]


def _any_pages(memory_mib: int, sizes: Collection[int]) -> tuple[PagePool, ...]:
    return tuple(
        PagePool(size, memory_mib - memory_mib % max(1, size // 1024)) for size in {SMALL_PAGE_KIB, *sizes}
    )


def _split(total: int, parts: int, step: int = 1) -> list[int]:
    """As evenly as whole cores allow."""
    step = step if total % step == 0 and total // step >= parts else 1
    each, rest = divmod(total // step, parts)
    return [(each + (index < rest)) * step for index in range(parts)]
