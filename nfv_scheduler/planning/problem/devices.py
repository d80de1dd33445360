"""Devices, local networks and providers as dimensions and masks.

They allow every placement that Nova does, so that bounds hold. They also allow a few that it does not, as
they leave out which pool a request drains first; the boot order then has the last word.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from nfv_scheduler.model.devices.device import NumaPolicy
from nfv_scheduler.model.guests.guest import Guest
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.resource import Resource, Scope
from nfv_scheduler.scheduling.cloud import Cloud, provider_books
from nfv_scheduler.scheduling.cloud.device_books import exclusions
from nfv_scheduler.scheduling.fleet import Bools, Ints
from nfv_scheduler.scheduling.fleet.devices import NO_CELL
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit, Wish

#: The resource, what is free of it, and each request's needs: what a ``Dimension`` is made of.
Supply = tuple[Resource, Ints, list[list[int]]]


def suitable_cells(cloud: Cloud, guest: Guest) -> Bools:
    """Return the [cell, host] that belong to some set which has the guest's networks, and its devices in reach."""
    fit = DeviceFit(cloud, guest)
    is_cell = np.arange(len(cloud.dedicated_free))[:, None] < cloud.cell_count
    suitable = np.zeros_like(is_cell)
    for chosen, hosts in fit.sets_with_room(dict.fromkeys(guest.kinds, is_cell)):
        hosts &= fit.has_networks(chosen)
        for wish in fit.wishes:
            within_reach = wish.usable & _reach(fit, chosen, _policy(wish))
            hosts &= (cloud.device_free * within_reach).sum(axis=0) >= wish.request.count
        suitable |= chosen & hosts
    return suitable


def _policy(wish: Wish) -> NumaPolicy:
    return wish.request.policy or NumaPolicy.LEGACY


def _reach(fit: DeviceFit, chosen: Bools, policy: NumaPolicy) -> Bools:
    """Return the [pool, host] that a policy may ever use from these cells."""
    local = fit.pools_on(chosen)
    if policy is NumaPolicy.SOCKET:
        return local | fit.pools_on(fit.same_socket(chosen))
    if policy is NumaPolicy.LEGACY:
        return local | (fit.fleet.device_cell == NO_CELL)
    return local | (policy is NumaPolicy.PREFERRED)


class DeviceLimits:
    """Each set of pools that some request may use is a resource: the requests confined to it share its devices."""

    def __init__(self, cloud: Cloud, requests: Sequence[Request]) -> None:
        self._cloud = cloud
        self._fits = [DeviceFit(cloud, request.guest) for request in requests if cloud.has_devices]
        self._kinds = {wish.usable.tobytes(): wish for fit in self._fits for wish in fit.wishes}.values()
        self._taken: dict[tuple[bytes, bytes], int] = {}

    def of_hosts(self) -> Iterator[Supply]:
        for kind in self._kinds:
            needs = [[self._need(fit.wishes, kind)] for fit in self._fits]
            resource = Resource("host.devices", Scope.HOST, kind.request.text(2))
            yield resource, (self._cloud.device_free * kind.usable).sum(axis=0), needs

    def of_cells(self) -> Iterator[Supply]:
        """Only a guest of one cell is charged here: a wider one may take from any of its cells."""
        asked = {_policy(wish) for fit in self._fits for wish in fit.wishes}
        near = (NumaPolicy.REQUIRED, NumaPolicy.LEGACY)
        for policies in (near, (*near, NumaPolicy.SOCKET)) if NumaPolicy.SOCKET in asked else (near,):
            for kind in self._kinds:
                needs = [self._cell_needs(fit, kind, policies) for fit in self._fits]
                if any(map(any, needs)):
                    resource = Resource("cell.devices", Scope.CELL, kind.request.text(2))
                    yield resource, self._free_within_reach(kind, policies), needs

    def _free_within_reach(self, kind: Wish, policies: Sequence[NumaPolicy]) -> Ints:
        fit, by_cell = self._fits[0], []
        for cell in range(len(self._cloud.dedicated_free)):
            pools = np.logical_or.reduce([_reach(fit, fit.mask([cell]), policy) for policy in policies])
            by_cell.append((self._cloud.device_free * (kind.usable & pools)).sum(axis=0))
        return np.array(by_cell)

    def _cell_needs(self, fit: DeviceFit, kind: Wish, policies: Sequence[NumaPolicy]) -> list[int]:
        if len(fit.guest.cells) != 1:
            return [0] * len(fit.guest.cells)
        return [self._need([wish for wish in fit.wishes if _policy(wish) in policies], kind)]

    def _need(self, wishes: Sequence[Wish], kind: Wish) -> int:
        return sum(wish.request.count * self._least_taken(wish, kind) for wish in wishes)

    def _least_taken(self, wish: Wish, kind: Wish) -> int:
        """Return the fewest devices of a kind that one device for the wish costs. A PF costs all its VFs."""
        key = wish.usable.tobytes(), kind.usable.tobytes()
        if key not in self._taken:
            cloud = self._cloud
            is_pf = cloud.device_pf < 0
            blocked = (exclusions(cloud.device_pf) * (cloud.device_free * kind.usable)).sum(axis=1) * is_pf
            costs = (kind.usable + blocked)[wish.usable & (cloud.device_free > 0)]
            self._taken[key] = int(costs.min()) if costs.size else int(wish is kind)
        return self._taken[key]


def provider_limits(cloud: Cloud, requests: Sequence[Request]) -> Iterator[Supply]:
    """Yield each class on the providers with some group's traits. Groups with those traits or more share it."""
    by_request = [provider_books.counted_groups(cloud, request.shape) for request in requests]
    kinds = dict.fromkeys(
        (name, traits)
        for groups in by_request
        for group in groups
        for name, _ in group.amounts
        for traits in ((), group.traits)
    )
    for name, traits in kinds:
        needs = [
            [sum(dict(group.amounts).get(name, 0) for group in groups if set(traits) <= set(group.traits))]
            for groups in by_request
        ]
        resource = Resource("host.resource_class", Scope.HOST, name)
        yield resource, provider_books.class_left(cloud, name, traits), needs
