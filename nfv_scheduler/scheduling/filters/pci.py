"""PCI devices on the host as a whole: the verdicts of Nova's PciPassthroughFilter, with reasons."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.model.devices.device import DeviceRequest
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.fleet import Fleet, Ints
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter


class DeviceFilter(Filter):
    """A filter that passes every host for a guest with no devices and no networks, and so can be skipped."""

    depends_on = Dependence.RESOURCES


class PciFilter(DeviceFilter):
    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        if request.guest.devices:
            yield from host_device_checks(DeviceFit(fleet, request.guest))


def host_device_checks(fit: DeviceFit) -> Iterator[Check]:
    """Check that hosts have the devices, on any cell. Requests for the same kind are checked together."""
    totals: dict[str, tuple[DeviceRequest, int, Ints]] = {}
    for wish, taking in zip(fit.wishes, fit.takings(None)):
        _, needed, missing = totals.get(wish.request.text(), (None, 0, 0))
        totals[wish.request.text()] = wish.request, needed + wish.request.count, missing + taking.missing
    for request, needed, missing in totals.values():
        yield Check.at_least("host.devices", request.text(2), needed, needed - missing)
