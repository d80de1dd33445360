"""The PCI filter inside Nova."""

from __future__ import annotations

import numpy as np
from nova.scheduler.filters.pci_passthrough_filter import PciPassthroughFilter

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.nova.adapters.candidates import Candidates
from nfv_scheduler.nova.adapters.device_requests import pci_requests
from nfv_scheduler.nova.adapters.fleet.request_fleet import RequestFleet
from nfv_scheduler.nova.adapters.stand_in import StandInAdapter, Verdict, as_verdicts, has_empty_request
from nfv_scheduler.nova.protocols import RequestSpec
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit


class PciAdapter(StandInAdapter):
    stock_class = PciPassthroughFilter
    other_cause = "the PCI devices that placement offers are not free"

    @staticmethod
    def concerns(spec: RequestSpec) -> bool:
        return bool(pci_requests(spec))

    def verdicts(self, fleet: RequestFleet, request: Request) -> list[Verdict]:
        if has_empty_request(request.guest):
            return [Verdict.ASK_STOCK] * fleet.size
        candidates = Candidates.of(fleet)
        if candidates is None:
            return as_verdicts(self.rule.passes(fleet, request), np.zeros(fleet.size, dtype=bool))
        for_stock = candidates.unusual_hosts()
        return as_verdicts(candidates.keep(request.guest, DeviceFit.has_devices, ~for_stock), for_stock)
