"""Where a component may go however much room there is: traits, aggregates, zones, threads and the like."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.group import Limits
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.workload import Component
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.numa import cell_fit
from nfv_scheduler.scheduling.policy.build import build_pipeline

_FIXED = ("host.disabled", "host.down", "host.zone", "host.trait", "host.aggregate", "cell.count")


class Eligibility:
    """Numbers each distinct [cell, host] mask, of which even a large workload has few."""

    def __init__(self, cloud: Cloud) -> None:
        self._cloud, self._pipeline = cloud, build_pipeline()
        self._is_overcommitted = [bool(each.any()) for each in cloud.room > cloud.largest]
        self._has_usual_pages = int(cloud.small_page_kib.max()) <= 1024
        self._by_question: dict[Hashable, int] = {}
        self._by_answer: dict[bytes, int] = {}
        self.masks: list[Bools] = []

    def number(self, component: Component, limits: Limits) -> int:
        flavor, guest = component.flavor, component.flavor.guest
        is_plain = (
            (guest.cpu_policy, guest.thread_policy) == (guests.DEDICATED, guests.PREFER)
            and guest.page_size in (None, guests.SMALL)
            and self._has_usual_pages
        )
        amounts = (
            flavor.resources.vcpus,
            flavor.resources.pcpus,
            flavor.resources.memory_mib,
            flavor.resources.disk_gib,
        )
        # Placement gives no single server more than a host has, whatever the ratio.
        capped = tuple(amount * ratio for amount, ratio in zip(amounts, self._is_overcommitted))
        keys = tuple(key for key, _ in limits.per_domain)
        shape = len(guest.cells) if is_plain else guest
        question = shape, flavor.traits, flavor.aggregate_specs, component.zone, capped, keys
        if question not in self._by_question:
            mask = self._hosts(component, capped, keys) & self._cells(guest, is_plain)
            self._by_question[question] = self._by_answer.setdefault(mask.tobytes(), len(self.masks))
            if self._by_question[question] == len(self.masks):
                self.masks.append(mask)
        return self._by_question[question]

    def _hosts(self, component: Component, capped: tuple[int, ...], keys: tuple[str, ...]) -> Bools:
        cloud = self._cloud
        hosts = np.logical_and.reduce(cloud.largest >= np.array(capped)[:, None])
        for check in self._pipeline.checks(cloud, Request("", component.flavor, None, component.zone)):
            if check.code in _FIXED:
                hosts &= check.passes
        for key in keys:
            hosts &= cloud.domains(key).astype(bool)
        return hosts

    def _cells(self, guest: guests.Guest, is_plain: bool) -> Bools:
        cloud = self._cloud
        if is_plain or not guest.cells:
            return np.arange(len(cloud.dedicated_free))[:, None] < cloud.cell_count
        return np.any([cell_fit.cell_fits(cloud, guest, cell) for cell in set(guest.cells)], axis=0)
