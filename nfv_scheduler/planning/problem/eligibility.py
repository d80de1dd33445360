"""Where a replica may go however much room there is, as the policy's own filters say."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from nfv_scheduler.model.groups.group_rules import GroupRule
from nfv_scheduler.model.guests import guest as guests
from nfv_scheduler.model.guests.guest import CpuPolicy, PageSize, ThreadPolicy
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import HOST
from nfv_scheduler.planning.problem.devices import suitable_cells
from nfv_scheduler.planning.problem.domains import NO_DOMAIN, Domains
from nfv_scheduler.planning.problem.filters import PolicyFilters
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.numa import cell_fit


class Eligibility:
    """Numbers each distinct [cell, host] mask. Room is left out, so even a large workload has few of them."""

    def __init__(self, cloud: Cloud, filters: PolicyFilters, domains: Domains) -> None:
        self._cloud, self._filters, self._domains = cloud, filters, domains
        self._room_codes = {resource.code for resource in cloud.host_resources}
        # Placement gives no single server more than a host has. Only a ratio makes that a limit of its own.
        self._overcommitted = {
            resource: hosts
            for resource in cloud.host_resources
            if (hosts := cloud.allocatable(resource) > cloud.max_unit(resource)).any()
        }
        self._is_real_cell = np.arange(len(cloud.dedicated_free))[:, None] < cloud.cell_count
        self._has_pages_below_a_mib = int(cloud.small_page_kib.max()) <= 1024
        self._answered: dict[Hashable, int] = {}
        self._numbers: dict[bytes, int] = {}
        self.masks: list[Bools] = []
        #: Whether ``narrowed`` has taken any host away.
        self.has_narrowed = False

    def mask_number(self, request: Request, rules: Sequence[GroupRule]) -> int:
        """Return the number of the mask for a request with no name or group, under its group's rules."""
        keys = tuple(rule.key for rule in rules if rule.key != HOST)
        number = self._answered.get((request, keys))
        if number is None:
            mask = self._hosts(request, keys) & self._cells(request.guest)
            if request.guest.cells and request.guest.depends_on_devices:
                mask &= suitable_cells(self._cloud, request.guest)
            number = self._number(mask)
            self._answered[request, keys] = number
        return number

    def nowhere(self) -> int:
        """Return the number of the mask that allows nothing."""
        return self._number(np.zeros_like(self._is_real_cell))

    def narrowed(self, number: int, request: Request) -> int:
        """Take away the hosts that an unmodelled filter refuses now, unless that leaves none."""
        mask = self.masks[number] & ~self._filters.refused_by_unmodelled(self._cloud, request)
        narrowed = self._number(mask) if mask.any() else number
        self.has_narrowed |= narrowed != number
        return narrowed

    def _number(self, mask: Bools) -> int:
        number = self._numbers.setdefault(mask.tobytes(), len(self.masks))
        if number == len(self.masks):
            self.masks.append(mask)
        return number

    def _hosts(self, request: Request, domain_keys: Sequence[str]) -> Bools:
        cloud = self._cloud
        hosts = cloud.cell_count >= len(request.guest.cells)
        # A guest with no cells has no mask of cells to say that a host lacks its devices.
        for rule in (*self._filters.fixed, *(() if request.guest.cells else self._filters.claims)):
            for check in rule.checks(cloud, request):
                if check.code not in self._room_codes:
                    hosts &= check.passes
        for resource, is_overcommitted in self._overcommitted.items():
            hosts &= ~is_overcommitted | (cloud.max_unit(resource) >= request.needs.get(resource, 0))
        for key in domain_keys:
            hosts &= self._domains.of_hosts[key] != NO_DOMAIN
        return hosts

    def _cells(self, guest: guests.Guest) -> Bools:
        # The dimensions count the amounts.
        asks_only_amounts = (
            guest.cpu_policy == CpuPolicy.DEDICATED
            and guest.thread_policy == ThreadPolicy.PREFER
            and guest.page_size in (None, PageSize.SMALL)
            and self._has_pages_below_a_mib
        )
        if asks_only_amounts or not guest.cells:
            return self._is_real_cell
        strict = self._filters.strict_small_pages
        return np.any([cell_fit.cell_fits(self._cloud, guest, cell, strict) for cell in guest.kinds], axis=0)
