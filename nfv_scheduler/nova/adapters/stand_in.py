"""A filter of ours in place of a stock one: our arithmetic, and the stock filter for what we do not model."""

from __future__ import annotations

import enum
import logging
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from nfv_scheduler.model.guests.guest import Guest
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.adapters.device_requests import with_devices
from nfv_scheduler.nova.adapters.filter_adapter import FilterAdapter
from nfv_scheduler.nova.adapters.fleet.request_fleet import RequestFleet
from nfv_scheduler.nova.protocols import HostState, RequestSpec
from nfv_scheduler.scheduling.fleet import Bools

LOG = logging.getLogger(__name__)


class Verdict(enum.Enum):
    FITS = enum.auto()
    DOES_NOT_FIT = enum.auto()
    #: The host or the guest has something that we do not model.
    ASK_STOCK = enum.auto()


class StandInAdapter(FilterAdapter):
    """Gives the verdicts of ``stock_class``, and its effects on the hosts. If we fail, that filter decides."""

    stock_class: ClassVar[Any]
    #: The cause that is logged for a host which is refused, though it meets all our checks.
    other_cause: ClassVar[str]

    def __init__(self) -> None:
        super().__init__()
        self._stock = self.stock_class()

    @staticmethod
    def concerns(spec: RequestSpec) -> bool:
        """Say whether the stock filter could refuse any host for this request."""
        raise NotImplementedError

    def verdicts(self, fleet: RequestFleet, request: Request) -> list[Verdict]:
        """Judge each host, and remove the allocation candidates that fail from those that fit."""
        raise NotImplementedError

    def admit(self, states: Sequence[HostState], spec: RequestSpec) -> None:
        """Leave on the hosts that fit whatever else the stock filter would."""

    def allowed(self, states: Sequence[HostState], spec: RequestSpec) -> list[HostState]:
        if not self.concerns(spec):
            return list(states)
        try:
            request = with_devices(Request(spec.instance_uuid, requests.flavor_of(spec)), spec)
            fleet = RequestFleet(states, spec, self.scheduler_context)
            verdicts = self.verdicts(fleet, request)
        except Exception:
            LOG.warning(
                "Leaving server %s to %s", spec.instance_uuid, self.stock_class.__name__, exc_info=True
            )
            return list(self._stock.filter_all(states, spec))

        passing, fitting, fits, ask_stock = [], [], Verdict.FITS, Verdict.ASK_STOCK
        for state, verdict in zip(states, verdicts):
            # The list's truth would ask the gate, which reserves the host, if the resiliency filter has run.
            if verdict is fits and len(state.allocation_candidates) > 0:
                fitting.append(state)
                passing.append(state)
            elif verdict is ask_stock and self._stock.host_passes(state, spec):
                passing.append(state)
        self.admit(fitting, spec)
        self.conclude(fleet, request, bool(passing), self.other_cause)
        return passing


def as_verdicts(fits: Bools, for_stock: Bools) -> list[Verdict]:
    verdicts = np.full(len(fits), Verdict.DOES_NOT_FIT)
    verdicts[fits] = Verdict.FITS
    verdicts[for_stock] = Verdict.ASK_STOCK
    return verdicts.tolist()


def has_empty_request(guest: Guest) -> bool:
    """Say whether the guest asks for a count of 0, or for a device with no spec. Nova may refuse either."""
    return not all(request.count > 0 and request.specs for request in guest.devices)
