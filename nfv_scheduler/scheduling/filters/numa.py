"""NUMA cell capacity: the verdicts of Nova's NUMATopologyFilter, with reasons."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from nfv_scheduler.model.guests.guest import Guest, GuestCell
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.resource import LARGE_PAGES, pages
from nfv_scheduler.model.units import counted, page_text
from nfv_scheduler.scheduling.filters.pci import host_device_checks
from nfv_scheduler.scheduling.fleet import Bools, Fleet
from nfv_scheduler.scheduling.numa import cell_fit, cell_search, device_shortage
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter

_SEARCH_MISSES = "there is room, but Nova's search over cells and page sizes does not find it"


class NUMAFilter(Filter):
    depends_on = Dependence.RESOURCES

    @property
    def strict_small_pages(self) -> bool:
        return self.options.strict_small_pages

    def passes(self, fleet: Fleet, request: Request) -> Bools:
        guest = request.guest
        if not guest.cells:
            return np.ones(fleet.size, dtype=bool)
        if guest.depends_on_devices:
            fits = DeviceFit(fleet, guest).fits(cell_fit.room_by_kind(fleet, guest, self.strict_small_pages))
        else:
            fits = cell_fit.guest_fits(fleet, guest, self.strict_small_pages)
        return cell_search.nova_finds_fit(fleet, guest, fits)

    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        """Check each resource on its own. Where none is short, check that they are free in the same cells."""
        guest = request.guest
        if not guest.cells:
            return
        count = len(guest.cells)
        enough_cells = fleet.cell_count >= count
        yield Check(
            "cell.count",
            enough_cells,
            lambda host: f"NUMA cells: need {count}, the host has {fleet.cell_count[host]}",
            count,
            fleet.cell_count,
        )
        # The hosts that some check has already given a reason for.
        explained = ~enough_cells
        for cell, equal_cells in guest.kinds.items():
            for need in cell_fit.needs(fleet, guest, cell, self.strict_small_pages):
                check = _enough_in_cells(fleet, need, equal_cells)
                check.passes |= ~enough_cells
                explained |= ~check.passes
                yield check

        def describe(host: int) -> str:
            one = fleet.subset(slice(host, host + 1))
            usable = [cell_fit.cell_fits(one, guest, cell, self.strict_small_pages) for cell in guest.cells]
            qualifying = int(np.all(usable, axis=0).sum())
            return f"NUMA cells with {_all_needs_text(guest)}: need {count}, the host has {qualifying}"

        fits = cell_fit.guest_fits(fleet, guest, self.strict_small_pages)
        yield Check("cell.combined", fits | explained, describe)
        if guest.depends_on_devices:
            devices, room = (
                DeviceFit(fleet, guest),
                cell_fit.room_by_kind(fleet, guest, self.strict_small_pages),
            )
            has_room, fits = fits, devices.fits(room)
            yield from _device_checks(devices, room, has_room, fits)
        yield Check(
            "cell.search", cell_search.nova_finds_fit(fleet, guest, fits) | ~fits, lambda _: _SEARCH_MISSES
        )


def _device_checks(
    devices: DeviceFit, room: Mapping[GuestCell, Bools], has_room: Bools, fits: Bools
) -> Iterator[Check]:
    """Check that hosts have the devices at all, and then that the cells with room are near them and the networks."""
    explained = ~has_room | fits
    for check in host_device_checks(devices):
        # An earlier request may take a later one's device on the host as a whole, and leave it within the cells.
        check.passes |= fits
        explained |= ~check.passes
        yield check

    def describe(host: int) -> str:
        one = DeviceFit(devices.fleet.subset(slice(host, host + 1)), devices.guest)
        lacks = device_shortage.lacks(one, {cell: cells[:, host : host + 1] for cell, cells in room.items()})
        return f"the NUMA cells with room have {' or '.join(dict.fromkeys(lack.text for lack in lacks))}"

    has_networks = np.zeros_like(fits)
    for chosen, hosts in devices.sets_with_room(room):
        has_networks |= hosts & devices.has_networks(chosen)
    yield Check("cell.network", explained | has_networks, describe)
    yield Check("cell.devices", explained | ~has_networks, describe)


def _all_needs_text(guest: Guest) -> str:
    labels = [resource.label for resource, _ in guest.cells[0].counted]
    if not labels:
        return "both the CPUs and the memory"
    return f"the CPUs, the memory and the {' and the '.join(labels)}"


def _size_that_does_not_divide(fleet: Fleet, need: cell_fit.Need, host: int) -> int | None:
    """Return a page size, in KiB, that the guest cell asks for or could use, were its memory a multiple of it."""
    sizes: list[int] = []
    if need.resource == LARGE_PAGES:
        sizes = [size for size in fleet.huge_page_sizes if fleet.free(pages(size))[:, host].any()]
    elif need.code == LARGE_PAGES.code and isinstance(need.resource.member, int):
        sizes = [need.resource.member]
    return next((size for size in sizes if need.amount * 1024 % size), None)


def _enough_in_cells(fleet: Fleet, need: cell_fit.Need, cells: int) -> Check:
    """Check that ``cells`` cells each have the amount: that the least of that many roomiest ones has."""
    if cells == 1:
        available = need.available.max(axis=0)
    else:
        available = np.sort(need.available, axis=0)[-min(cells, len(need.available))]
    text = need.resource.text

    def describe(host: int) -> str:
        amounts = np.maximum(need.available[: fleet.cell_count[host], host], 0).tolist()
        what, wanted = need.resource.label, text(need.amount)
        if need.resource == cell_fit.SINGLE_THREAD_CORES and not any(amounts):
            return "thread policy isolate: needs dedicated CPUs on cores with one thread"
        if not any(amounts) and (size_kib := _size_that_does_not_divide(fleet, need, host)):
            return f"{what}: {wanted} is no whole number of {page_text(size_kib)} pages"
        if cells > 1:
            qualifying = sum(amount >= need.amount for amount in amounts)
            return f"{what}: need {counted(cells, 'cell')} with {wanted} each, {qualifying} qualify"
        in_all = f", {text(sum(amounts))} in all" if sum(amounts) > max(amounts) else ""
        return f"{what}: need {wanted}, free {text(max(amounts))} in the best cell{in_all}"

    return Check(need.code, available >= need.amount, describe, need.amount, available)
