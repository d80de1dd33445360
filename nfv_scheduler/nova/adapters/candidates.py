"""With PCI in placement, each allocation candidate names the cards from which an alias must take its devices.

Placement knows no cells, and the scheduler claims a host's first candidate. So a filter judges each candidate,
and removes those that fail.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from nfv_scheduler.model.guests.guest import Guest
from nfv_scheduler.nova.adapters.device_requests import pci_requests
from nfv_scheduler.nova.adapters.fleet.request_fleet import RequestFleet
from nfv_scheduler.scheduling.fleet import Bools, Ints
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit


class Candidates:
    """The allocation candidates of all hosts in a row. ``owner`` is the position of each one's host."""

    def __init__(self, fleet: RequestFleet, providers: list[list[Sequence[str]]]) -> None:
        """``providers`` has, for each PCI request and each candidate, the provider of each device."""
        self._fleet, self._providers = fleet, providers
        counts = [len(state.allocation_candidates) for state in fleet.states]
        self.owner = np.repeat(np.arange(fleet.size), counts)
        self._pool_of = [_pools_by_provider(pools) for pools in fleet.pci_pools.by_host]

    @classmethod
    def of(cls, fleet: RequestFleet) -> Candidates | None:
        """Return None if no candidate names a card, as then a host's candidates all have one verdict."""
        wanted = pci_requests(fleet.spec)
        if all(pci.alias_name is None for pci in wanted):
            return None
        mappings = [found["mappings"] for state in fleet.states for found in state.allocation_candidates]
        providers = [_providers(pci, mappings) for pci in wanted]
        return cls(fleet, providers) if any(map(any, providers)) else None

    def unusual_hosts(self) -> Bools:
        """Return the hosts on which a provider has several pools, or a candidate lacks what others name."""
        unusual = np.array(
            [
                len(pool_of) < sum("rp_uuid" in pool for pool in pools)
                for pools, pool_of in zip(self._fleet.pci_pools.by_host, self._pool_of)
            ]
        )
        for by_candidate in filter(any, self._providers):
            unusual[self.owner[[not providers for providers in by_candidate]]] = True
        return unusual

    def keep(self, guest: Guest, judge: Callable[[DeviceFit], Bools], hosts: Bools) -> Bools:
        """Leave these hosts only the candidates that pass, and return the hosts that have some left."""
        fit = DeviceFit(self._fleet.subset(self.owner), guest)
        fit.wishes = [
            wish._replace(allocated=self._allocated(by_candidate)) if any(by_candidate) else wish
            for wish, by_candidate in zip(fit.wishes, self._providers)
        ]
        verdicts, has_some = iter(judge(fit).tolist()), []
        for state, is_judged in zip(self._fleet.states, hosts.tolist()):
            own = list(itertools.islice(verdicts, len(state.allocation_candidates)))
            if is_judged:
                state.allocation_candidates = list(itertools.compress(state.allocation_candidates, own))
            has_some.append(is_judged and any(own))
        return np.array(has_some)

    def _allocated(self, by_candidate: list[Sequence[str]]) -> Ints:
        """Count the devices that one request has of each [pool, candidate]."""
        allocated = np.zeros((len(self._fleet.device_free), len(self.owner)), dtype=np.int64)
        for candidate, (host, providers) in enumerate(zip(self.owner.tolist(), by_candidate)):
            for pool in map(self._pool_of[host].get, providers):
                if pool is not None:
                    allocated[pool, candidate] += 1
        return allocated


def _pools_by_provider(pools: Sequence[Mapping[str, Any]]) -> dict[str, int]:
    return {pool["rp_uuid"]: position for position, pool in enumerate(pools) if "rp_uuid" in pool}


def _providers(pci: Any, mappings: list[Mapping[str, list[str]]]) -> list[Sequence[str]]:
    """Return for each candidate the provider of each of the request's devices. A port's are not tracked."""
    if pci.alias_name is None:
        return [()] * len(mappings)
    # Each device is a request group, whose name starts with the request's id. With no mapping at all, Nova
    # reads the providers that an earlier claim has stored in the request.
    request_id, stored = pci.request_id, pci.spec[0].get("rp_uuids")
    earlier = stored.split(",") if stored else []
    return [
        [uuids[0] for group, uuids in mapping.items() if group.startswith(request_id)] if mapping else earlier
        for mapping in mappings
    ]
