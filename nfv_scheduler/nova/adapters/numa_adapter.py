"""The NUMA filter inside Nova: cells, the devices and networks near them, and the limits."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
from nova import objects
from nova.scheduler.filters.numa_topology_filter import NUMATopologyFilter
from nova.virt import hardware

from nfv_scheduler.model.guests.guest import CpuPolicy, Guest, ThreadPolicy
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.adapters.candidates import Candidates
from nfv_scheduler.nova.adapters.fleet.host_fleet import HostStateFleet
from nfv_scheduler.nova.adapters.fleet.request_fleet import RequestFleet
from nfv_scheduler.nova.adapters.stand_in import StandInAdapter, Verdict, as_verdicts, has_empty_request
from nfv_scheduler.nova.compat import column
from nfv_scheduler.nova.protocols import HostState, RequestSpec
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.numa import cell_fit
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit


class NUMAAdapter(StandInAdapter):
    stock_class = NUMATopologyFilter
    other_cause = "PCI devices, networks or page sizes not on a NUMA cell with room"

    @staticmethod
    def concerns(spec: RequestSpec) -> bool:
        return bool(requests.optional(spec, "numa_topology"))

    def admit(self, states: Sequence[HostState], spec: RequestSpec) -> None:
        limits = _limits_maker(requests.optional(spec, "network_metadata"))
        for state in states:
            state.limits["numa_topology"] = limits(state.cpu_allocation_ratio, state.ram_allocation_ratio)

    def verdicts(self, fleet: RequestFleet, request: Request) -> list[Verdict]:
        guest, is_strict = request.guest, self.rule.options.strict_small_pages
        if _is_left_to_stock(guest, fleet.spec):
            for_stock = np.ones(fleet.size, dtype=bool)
            if is_strict and not guest.needs_free_pages:
                # The stock filter knows nothing of this option.
                for_stock = cell_fit.guest_fits(fleet, guest, True)
            return as_verdicts(for_stock, for_stock)
        for_stock, candidates = _unusual_hosts(fleet, guest), Candidates.of(fleet)
        if candidates is None:
            fits = self.rule.passes(fleet, request)
            if len(guest.cells) > 1 and guest.has_choice_of_pages:
                # Nova's search can mix up the page sizes of a guest's cells, and pass a host whose claim then fails.
                has_room = cell_fit.guest_fits(fleet, guest, is_strict)
                for_stock |= has_room & ~fits & _offers_several_page_sizes(fleet, guest)
            return as_verdicts(fits, for_stock)

        def has_room_near_devices(fit: DeviceFit) -> Bools:
            return fit.fits(cell_fit.room_by_kind(fit.fleet, guest, is_strict))

        for_stock |= candidates.unusual_hosts() | _offers_several_page_sizes(fleet, guest)
        return as_verdicts(candidates.keep(guest, has_room_near_devices, ~for_stock), for_stock)


def _is_left_to_stock(guest: Guest, spec: RequestSpec) -> bool:
    """Whether the guest's cells differ, a PCI request is empty, or this Nova counts its memory in another way."""
    if len(set(guest.cells)) > 1 or not requests.has_one_page_size(requests.optional(spec, "numa_topology")):
        return True
    if has_empty_request(guest):
        return True
    return guest.is_pinned and guest.page_size is None and not _counts_free_small_pages()


def _unusual_hosts(fleet: HostStateFleet, guest: Guest) -> Bools:
    """The hosts that report no pages, siblings or devices, or whose cells Nova isolates in another way."""
    unusual = fleet.is_cell.T & (fleet.small_page_kib == 0)
    if guest.is_pinned:
        has_siblings = fleet.spread(np.fromiter(map(bool, column(fleet.cells, "siblings")), bool)) > 0
        unusual |= (fleet.dedicated_total > 0) & ~has_siblings
    if guest.thread_policy == ThreadPolicy.ISOLATE:
        unusual |= fleet.spread([cell.pcpuset == cell.cpuset for cell in fleet.cells]) > 0
    if guest.devices:
        unusual |= np.array([state.pci_stats is None for state in fleet.states])
    return unusual.any(axis=0)


def _offers_several_page_sizes(fleet: HostStateFleet, guest: Guest) -> Bools:
    """The hosts on which more than one page size could back a guest that leaves the choice to Nova."""
    sizes = np.zeros(fleet.size, dtype=np.int64)
    if guest.has_choice_of_pages:
        for _, free in cell_fit.page_pools(fleet, guest.cells[0]):
            sizes += (free >= guest.cells[0].memory_mib).any(axis=0)
    return sizes > 1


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
