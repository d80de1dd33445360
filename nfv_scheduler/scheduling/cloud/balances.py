"""What is left of each resource on a host. A balance below zero means that the host is overfilled."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.resource import CELL_MEMORY, HOST_PCPUS, SMALL_PAGES, Resource, Scope, Unit
from nfv_scheduler.scheduling.cloud.placement_view import PlacementView
from nfv_scheduler.scheduling.fleet import Fleet, Ints

MEMORY_OUTSIDE_HUGE_PAGES = Resource("host.small_pages", Scope.HOST, "memory outside huge pages", Unit.MIB)

# These are sums of other balances, the pages and the cells' dedicated CPUs, which show the same fault.
_SUMS = (CELL_MEMORY, HOST_PCPUS)


class Balance(NamedTuple):
    """What is left of one resource, as [cell, host] or [host] by its scope."""

    resource: Resource
    left: Ints


def balances(hosts: PlacementView) -> Iterator[Balance]:
    """Yield the balances of the cells, then those of whole hosts."""
    small_left = _small_pages_left(hosts)
    for resource in hosts.cell_resources:
        if resource not in _SUMS:
            yield Balance(resource, small_left if resource == SMALL_PAGES else hosts.free(resource))
    for resource in hosts.host_resources:
        if resource not in _SUMS:
            yield Balance(resource, hosts.allocatable(resource))
    yield Balance(MEMORY_OUTSIDE_HUGE_PAGES, _left_outside_huge_pages(hosts, small_left))


def excess(cloud: PlacementView, host: int) -> Ints:
    """Return by how much each of one host's balances is overdrawn, always in the same order."""
    left = [balance.left.ravel() for balance in balances(cloud.subset(slice(host, host + 1)))]
    return np.maximum(-np.concatenate(left), 0)


def _small_pages_left(hosts: Fleet) -> Ints:
    # Small pages can be swapped, so a memory ratio of 1.5 allows half of them again.
    overcommit = hosts.small_total_mib * np.maximum(hosts.ram_ratio - 1, 0)
    return hosts.small_free_mib + overcommit.astype(np.int64)


def _left_outside_huge_pages(hosts: Fleet, small_left: Ints) -> Ints:
    """Nova charges a guest with no NUMA topology to no cell, though it can only run on small pages."""
    used_on_host = hosts.ram_total_mib - hosts.ram_free_mib
    used_outside_cells = np.maximum(used_on_host - hosts.memory_used_mib.sum(axis=0), 0)
    has_huge_pages = (hosts.small_total_mib < hosts.memory_total_mib).any(axis=0)
    # Without huge pages the host's own balance says it, and so does that of a cell which is overfilled.
    is_unreported = has_huge_pages & (small_left >= 0).all(axis=0)
    return np.where(is_unreported, small_left.sum(axis=0) - used_outside_cells, 0)
