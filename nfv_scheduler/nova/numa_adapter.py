"""The NUMA filter inside Nova: our arithmetic, the stock filter for what we do not model, and the limits."""

from __future__ import annotations

import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any

from nova import objects
from nova.scheduler.filters.numa_topology_filter import NUMATopologyFilter
from nova.virt import hardware

from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.guest import Guest
from nfv_scheduler.model.request import Request
from nfv_scheduler.nova import requests
from nfv_scheduler.nova.filter_adapter import FilterAdapter
from nfv_scheduler.nova.host_fleet import HostStateFleet
from nfv_scheduler.scheduling import cell_fit

LOG = logging.getLogger(__name__)


class NUMAAdapter(FilterAdapter):
    def __init__(self) -> None:
        super().__init__()
        self._stock = NUMATopologyFilter()

    def select(self, states: Sequence[Any], spec: Any) -> list[Any]:
        if not requests.optional(spec, "numa_topology"):
            return list(states)
        try:
            request, fleet = Request(spec.instance_uuid, requests.flavor_of(spec)), HostStateFleet(states)
            verdicts = self._own_verdicts(fleet, request, spec)
        except Exception:
            LOG.warning("Leaving server %s to NUMATopologyFilter", spec.instance_uuid, exc_info=True)
            return list(self._stock.filter_all(states, spec))

        limits = _limits_maker(requests.optional(spec, "network_metadata"))
        passing = []
        for state, verdict in zip(states, verdicts):
            if verdict is None:
                verdict = self._stock.host_passes(state, spec)
            elif verdict := verdict and len(state.allocation_candidates) > 0:
                state.limits["numa_topology"] = limits(state.cpu_allocation_ratio, state.ram_allocation_ratio)
            if verdict:
                passing.append(state)
        if not passing:
            self.report_no_host(fleet, request, "PCI devices or networks not on a NUMA cell with room")
        return passing

    def _own_verdicts(self, fleet: HostStateFleet, request: Request, spec: Any) -> list[bool | None]:
        """None for a host that only the stock filter can judge."""
        guest = request.flavor.guest
        if _is_left_to_stock(guest):
            is_strict = self.rule.options.strict_small_pages and not guest.is_pinned
            possible = cell_fit.guest_fits(fleet, guest, True).tolist() if is_strict else [True] * fleet.size
            return [None if each else False for each in possible]
        verdicts: list[bool | None] = self.rule.passes(fleet, request).tolist()
        pci, networks = requests.optional(spec, "pci_requests"), requests.optional(spec, "network_metadata")
        for index, (state, cells) in enumerate(zip(fleet.states, fleet.cells_by_host)):
            needs_devices = verdicts[index] and (
                (pci and pci.requests) or (networks and _has_local_networks(cells))
            )
            if needs_devices or _is_unusual(state, cells, guest):
                verdicts[index] = None
        return verdicts


def _is_left_to_stock(guest: Guest) -> bool:
    is_pinned_without_pages = guest.is_pinned and guest.page_size is None
    return len(set(guest.cells)) > 1 or (is_pinned_without_pages and not _counts_free_small_pages())


def _has_local_networks(cells: Sequence[Any]) -> bool:
    local = (cell.network_metadata for cell in cells if "network_metadata" in cell)
    return any(requests.optional(each, "physnets") or requests.optional(each, "tunneled") for each in local)


def _is_unusual(state: Any, cells: Sequence[Any], guest: Guest) -> bool:
    """A host that reports no pages or no siblings, or whose cells Nova orders or isolates in another way."""
    for cell in cells:
        if not cell.mempages or (guest.is_pinned and cell.pcpuset and not cell.siblings):
            return True
        if guest.thread_policy == guests.ISOLATE and cell.pcpuset == cell.cpuset:
            return True
    return guest.page_size in (guests.LARGE, guests.ANY) and bool(state.pci_stats and state.pci_stats.pools)


def _limits_maker(networks: Any) -> Callable[[float, float], Any]:
    """Hosts with the same ratios share one object, which is far cheaper than one each."""

    @functools.cache
    def make(cpu_ratio: float, ram_ratio: float) -> Any:
        limits = objects.NUMATopologyLimits(cpu_allocation_ratio=cpu_ratio, ram_allocation_ratio=ram_ratio)
        if networks:
            limits.network_metadata = networks
        return limits

    return make


@functools.cache
def _counts_free_small_pages() -> bool:
    """Older releases check a pinned guest with no page size against the cell's free memory of all sizes."""
    pages = [objects.NUMAPagesTopology(size_kb=4, total=512, used=512, reserved=0)]
    sets = {"cpuset": set(), "pcpuset": {0}}
    usage = {"cpu_usage": 0, "memory_usage": 2, "pinned_cpus": set()}
    cell = objects.NUMACell(id=0, memory=4, siblings=[{0}], mempages=pages, **sets, **usage)
    guest = objects.InstanceNUMACell(id=0, memory=1, cpu_policy=guests.DEDICATED, **sets)
    topologies = objects.NUMATopology(cells=[cell]), objects.InstanceNUMATopology(cells=[guest])
    return hardware.numa_fit_instance_to_host(*topologies, provider_mapping={}) is None
