"""The NUMA filter inside Nova: our arithmetic, the stock filter for what we do not model, and the limits."""

from __future__ import annotations

import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from nova import objects
from nova.scheduler.filters.numa_topology_filter import NUMATopologyFilter
from nova.virt import hardware

from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.guest import Guest
from nfv_scheduler.model.request import Request
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.adapters.filter_adapter import FilterAdapter
from nfv_scheduler.nova.adapters.host_fleet import HostStateFleet, column
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.numa import cell_fit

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
        passing = self.rule.passes(fleet, request)
        for_stock = _unusual_hosts(fleet, guest) | (passing & _needs_devices(fleet, spec))
        return [None if left else each for each, left in zip(passing.tolist(), for_stock.tolist())]


def _is_left_to_stock(guest: Guest) -> bool:
    is_pinned_without_pages = guest.is_pinned and guest.page_size is None
    return len(set(guest.cells)) > 1 or (is_pinned_without_pages and not _counts_free_small_pages())


def _needs_devices(fleet: HostStateFleet, spec: Any) -> Bools:
    """Hosts on which a PCI device or a network ties the guest to some cells."""
    pci = requests.optional(spec, "pci_requests")
    needs_pci = bool(pci and pci.requests)
    if needs_pci or not requests.optional(spec, "network_metadata"):
        return np.full(fleet.size, needs_pci)
    is_local = [
        each is not None and bool(requests.optional(each, "physnets") or requests.optional(each, "tunneled"))
        for each in column(fleet.cells, "network_metadata")
    ]
    return fleet.spread(is_local).sum(axis=0) > 0


def _unusual_hosts(fleet: HostStateFleet, guest: Guest) -> Bools:
    """Those that report no pages or no siblings, or whose cells Nova orders or isolates in another way."""
    unusual = fleet.is_cell.T & (fleet.small_page_kib == 0)
    if guest.is_pinned:
        unusual |= (fleet.dedicated_total > 0) > fleet.spread([*map(bool, column(fleet.cells, "siblings"))])
    if guest.thread_policy == guests.ISOLATE:
        unusual |= fleet.spread([cell.pcpuset == cell.cpuset for cell in fleet.cells]) > 0
    if guest.page_size in (guests.LARGE, guests.ANY):
        unusual |= np.array([bool(state.pci_stats and state.pci_stats.pools) for state in fleet.states])
    return unusual.any(axis=0)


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
