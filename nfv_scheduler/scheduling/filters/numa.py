"""NUMA cell capacity: the verdicts of Nova's NUMATopologyFilter, with reasons."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nfv_scheduler.model.guest import Guest
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.units import counted
from nfv_scheduler.scheduling.fleet import Bools, Fleet
from nfv_scheduler.scheduling.numa import cell_fit, cell_search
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
        return cell_search.nova_finds_fit(
            fleet, guest, cell_fit.guest_fits(fleet, guest, self.strict_small_pages)
        )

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
        yield Check(
            "cell.search", cell_search.nova_finds_fit(fleet, guest, fits) | ~fits, lambda _: _SEARCH_MISSES
        )


def _all_needs_text(guest: Guest) -> str:
    labels = [resource.label for resource, _ in guest.cells[0].counted]
    if not labels:
        return "both the CPUs and the memory"
    return f"the CPUs, the memory and the {' and the '.join(labels)}"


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
        if cells > 1:
            qualifying = sum(amount >= need.amount for amount in amounts)
            return f"{what}: need {counted(cells, 'cell')} with {wanted} each, {qualifying} qualify"
        in_all = f", {text(sum(amounts))} in all" if sum(amounts) > max(amounts) else ""
        return f"{what}: need {wanted}, free {text(max(amounts))} in the best cell{in_all}"

    return Check(need.code, available >= need.amount, describe, need.amount, available)
