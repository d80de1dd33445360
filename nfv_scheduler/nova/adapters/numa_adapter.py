"""The NUMA filter inside Nova: our arithmetic, the stock filter for what we do not model, and the limits."""

from __future__ import annotations

import enum
import functools
import logging
from collections.abc import Callable, Sequence

import numpy as np
from nova import objects
from nova.scheduler.filters.numa_topology_filter import NUMATopologyFilter
from nova.virt import hardware

from nfv_scheduler.model.guest import CpuPolicy, Guest, ThreadPolicy
from nfv_scheduler.model.request import Request
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.adapters.filter_adapter import FilterAdapter
from nfv_scheduler.nova.adapters.host_fleet import HostStateFleet
from nfv_scheduler.nova.adapters.request_fleet import RequestFleet
from nfv_scheduler.nova.compat import column
from nfv_scheduler.nova.protocols import HostState, RequestSpec
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.numa import cell_fit

LOG = logging.getLogger(__name__)

_STOCK_CAUSE = "PCI devices, networks or page sizes not on a NUMA cell with room"


class Verdict(enum.Enum):
    FITS = enum.auto()
    DOES_NOT_FIT = enum.auto()
    #: The host or the guest has something that we do not model.
    ASK_STOCK = enum.auto()


class NUMAAdapter(FilterAdapter):
    def __init__(self) -> None:
        super().__init__()
        self._stock = NUMATopologyFilter()

    def allowed(self, states: Sequence[HostState], spec: RequestSpec) -> list[HostState]:
        if not requests.optional(spec, "numa_topology"):
            return list(states)
        try:
            request = Request(spec.instance_uuid, requests.flavor_of(spec))
            fleet = RequestFleet(states, spec, self.scheduler_context)
            verdicts = self.verdicts(fleet, request)
        except Exception:
            LOG.warning("Leaving server %s to NUMATopologyFilter", spec.instance_uuid, exc_info=True)
            return list(self._stock.filter_all(states, spec))

        limits = _limits_maker(requests.optional(spec, "network_metadata"))
        passing, fits, ask_stock = [], Verdict.FITS, Verdict.ASK_STOCK
        for state, verdict in zip(states, verdicts):
            if verdict is fits and len(state.allocation_candidates) > 0:
                state.limits["numa_topology"] = limits(state.cpu_allocation_ratio, state.ram_allocation_ratio)
                passing.append(state)
            elif verdict is ask_stock and self._stock.host_passes(state, spec):
                passing.append(state)
        self.conclude(fleet, request, bool(passing), _STOCK_CAUSE)
        return passing

    def verdicts(self, fleet: RequestFleet, request: Request) -> list[Verdict]:
        guest = request.guest
        if _is_left_to_stock(guest, fleet.spec):
            fits = for_stock = np.ones(fleet.size, dtype=bool)
            if self.rule.options.strict_small_pages and not guest.needs_free_pages:
                # The stock filter knows nothing of this option.
                fits = for_stock = cell_fit.guest_fits(fleet, guest, True)
        else:
            fits = self.rule.passes(fleet, request)
            for_stock = _unusual_hosts(fleet, guest) | (fits & _needs_devices(fleet, fleet.spec))
        verdicts = np.full(fleet.size, Verdict.DOES_NOT_FIT)
        verdicts[fits] = Verdict.FITS
        verdicts[for_stock] = Verdict.ASK_STOCK
        return verdicts.tolist()


def _is_left_to_stock(guest: Guest, spec: RequestSpec) -> bool:
    """Whether the guest's cells differ in any way, or this release of Nova counts its memory in another way."""
    if len(set(guest.cells)) > 1 or not requests.has_one_page_size(requests.optional(spec, "numa_topology")):
        return True
    return guest.is_pinned and guest.page_size is None and not _counts_free_small_pages()


def _needs_devices(fleet: HostStateFleet, spec: RequestSpec) -> Bools:
    """Hosts on which a PCI device or a network ties the guest to some cells."""
    pci = requests.optional(spec, "pci_requests")
    needs_pci = bool(pci and pci.requests)
    if needs_pci or not requests.optional(spec, "network_metadata"):
        return np.full(fleet.size, needs_pci)
    is_local = [
        networks is not None
        and bool(requests.optional(networks, "physnets") or requests.optional(networks, "tunneled"))
        for networks in column(fleet.cells, "network_metadata")
    ]
    return fleet.spread(is_local).sum(axis=0) > 0


def _unusual_hosts(fleet: HostStateFleet, guest: Guest) -> Bools:
    """The hosts that report no pages or no siblings, or whose cells Nova orders or isolates in another way."""
    unusual = fleet.is_cell.T & (fleet.small_page_kib == 0)
    if guest.is_pinned:
        has_siblings = fleet.spread(np.fromiter(map(bool, column(fleet.cells, "siblings")), bool)) > 0
        unusual |= (fleet.dedicated_total > 0) & ~has_siblings
    if guest.thread_policy == ThreadPolicy.ISOLATE:
        unusual |= fleet.spread([cell.pcpuset == cell.cpuset for cell in fleet.cells]) > 0
    if guest.has_choice_of_pages:
        unusual |= np.array([bool(state.pci_stats and state.pci_stats.pools) for state in fleet.states])
    return unusual.any(axis=0)


def _limits_maker(
    networks: objects.NetworkMetadata | None,
) -> Callable[[float, float], objects.NUMATopologyLimits]:
    """Hosts with the same ratios share one object, which is far cheaper than one each."""

    @functools.cache
    def make(cpu_ratio: float, ram_ratio: float) -> objects.NUMATopologyLimits:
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
    guest = objects.InstanceNUMACell(id=0, memory=1, cpu_policy=CpuPolicy.DEDICATED.value, **sets)
    topologies = objects.NUMATopology(cells=[cell]), objects.InstanceNUMATopology(cells=[guest])
    return hardware.numa_fit_instance_to_host(*topologies, provider_mapping={}) is None
