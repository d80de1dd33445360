"""What happens after the scheduler: the compute node's claim of devices, which can fail where the filters passed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nfv_scheduler.conf import Options
from nfv_scheduler.model.guests.guest import Guest
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.cloud.device_books import exclusions
from nfv_scheduler.scheduling.cloud.placement_view import PlacementView
from nfv_scheduler.scheduling.filters.pci import DeviceFilter, host_device_checks
from nfv_scheduler.scheduling.fleet import Bools, Fleet
from nfv_scheduler.scheduling.numa import cell_fit, cell_search
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit
from nfv_scheduler.scheduling.rules import Check

_WRONG_CPUS = "the filters pass, but Nova would pin one cell to the CPUs of another, and the build would fail"
_ALIAS_POLICY = "a move claims under the alias's own NUMA policy, and no cell with room has the devices"
_PF_AND_VF = "the filters pass, but the claim would fail: a PF and its VFs cannot both be in use"


class DeviceClaim(DeviceFilter):
    """Refuses the hosts on which a build would fail, as Nova then goes on to the next. It needs a ``Cloud``."""

    def __init__(self, options: Options, is_move: bool = False) -> None:
        super().__init__(options)
        self._is_move = is_move

    def for_moves(self) -> DeviceClaim:
        return DeviceClaim(self.options, is_move=True)

    def checks(self, fleet: PlacementView, request: Request) -> Iterator[Check]:  # type: ignore[override]
        guest = request.guest
        if not guest.depends_on_devices:
            return
        if self._is_move and guest.as_claimed_by_a_move is not guest:
            guest = guest.as_claimed_by_a_move
            fits = DeviceFit(fleet, guest).fits(cell_fit.room_by_kind(fleet, guest))
            has_no_room = ~cell_fit.guest_fits(fleet, guest)
            yield Check("claim.alias_policy", fits | has_no_room, lambda _: _ALIAS_POLICY)
        if not guest.cells:
            # Without PciPassthroughFilter, nothing else has looked at this guest's devices.
            yield from host_device_checks(DeviceFit(fleet, guest))
        elif len(guest.cells) > 1 and guest.is_pinned:
            is_sound = fleet.per_host(("pins", guest), lambda hosts: ~cell_search.pins_wrongly(hosts, guest))
            yield Check("claim.cpus", is_sound, lambda _: _WRONG_CPUS)
        if len(guest.devices) > 1:
            is_sound = fleet.per_host(("PF and VF", guest), lambda hosts: ~_takes_pf_and_vf(hosts, guest))
            yield Check("claim.devices", is_sound, lambda _: _PF_AND_VF)


def _takes_pf_and_vf(hosts: Fleet, guest: Guest) -> Bools:
    """Return the hosts on which the scheduler finds the devices only because it takes a PF and its VFs for two."""
    assert isinstance(hosts, PlacementView)
    fit = DeviceFit(hosts, guest)
    excludes = exclusions(hosts.device_pf)
    usable = np.logical_or.reduce(
        [np.zeros(hosts.device_pf.shape, bool), *(wish.usable for wish in fit.wishes)]
    )
    fails = np.zeros(hosts.size, dtype=bool)
    for host in (excludes & usable & usable[:, None]).any(axis=(0, 1)).nonzero()[0].tolist():
        one = DeviceFit(hosts.subset(slice(host, host + 1)), guest)
        chosen = None
        if guest.cells:
            if (seats := cell_search.chosen_seats(one.fleet, guest)) is None:
                continue
            chosen = one.mask([seat.position for seat in seats])
        takings = one.takings(chosen, excludes[:, :, host : host + 1])
        fails[host] = one.has_devices(chosen)[0] and any(taking.missing[0] for taking in takings)
    return fails
