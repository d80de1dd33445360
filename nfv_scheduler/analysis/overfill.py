"""Cells and hosts that hold more than they have."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from nfv_scheduler.model.results.analysis import Finding
from nfv_scheduler.model.units import memory_text, page_text
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Ints
from nfv_scheduler.scheduling.numa import cell_fit


class Balance(NamedTuple):
    """What is left of one resource, as [cell, host] or [host]."""

    code: str
    what: str
    left: Ints
    text: Callable[[Any], str] = str


def balances(hosts: Any) -> Iterator[Balance]:
    """For a ``Cloud``, or a subset of one."""
    small = hosts.small_free_mib + (hosts.small_total_mib * np.maximum(hosts.ram_ratio - 1, 0)).astype(
        np.int64
    )
    yield Balance("cell.dedicated_cpus", "dedicated CPUs", hosts.dedicated_free)
    yield Balance("cell.shared_vcpus", "shared vCPUs", cell_fit.shared_room(hosts))
    yield Balance("cell.pages", "small pages", small, memory_text)
    for size, free in zip(hosts.huge_page_sizes, hosts.huge_free_mib):
        yield Balance("cell.pages", f"{page_text(size)} pages", free, memory_text)
    yield Balance("host.vcpus", "shared vCPUs", hosts.room[0])
    yield Balance("host.memory", "memory", hosts.room[2], memory_text)
    yield Balance("host.disk", "disk", hosts.room[3], lambda gib: memory_text(gib * 1024))
    # Nova charges a guest with no NUMA topology to no cell, though it can only run on small pages.
    floating = np.maximum(hosts.ram_total_mib - hosts.ram_free_mib - hosts.memory_used_mib.sum(axis=0), 0)
    has_huge_pages = (hosts.small_total_mib < hosts.memory_total_mib).any(axis=0)
    outside = np.where(has_huge_pages & (small >= 0).all(axis=0), small.sum(axis=0) - floating, 0)
    yield Balance("host.small_pages", "memory outside huge pages", outside, memory_text)


def excess(cloud: Cloud, host: int) -> Ints:
    """By how much each of one host's balances is overdrawn."""
    return np.maximum(
        -np.concatenate([each.left.ravel() for each in balances(cloud.subset(slice(host, host + 1)))]), 0
    )


def overfill_findings(cloud: Cloud) -> Iterator[Finding]:
    for balance in balances(cloud):
        for at in zip(*((balance.left < 0) & (cloud.servers > 0)).nonzero()):
            host = cloud.hosts[at[-1]]
            where = f"cell {host.cells[at[0]].id} of {host.name}" if len(at) > 1 else host.name
            text = f"{where} is overfilled: {balance.what} short by {balance.text(int(-balance.left[at]))}"
            yield Finding(balance.code, host.name, text, (host.name,))
