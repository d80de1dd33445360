"""How much of the CPU that a guest uses, and of memory, hosts have in all and free."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.guest import Guest
from nfv_scheduler.scheduling.fleet import Fleet, Ints


def shared_vcpus_total(fleet: Fleet) -> Ints:
    return (fleet.vcpus_total * fleet.cpu_ratio).astype(np.int64)


def shared_vcpus_free(fleet: Fleet) -> Ints:
    """``vcpus_used`` counts pinned guests too, so take those out again."""
    pinned = (fleet.dedicated_total - fleet.dedicated_free).sum(axis=0)
    return shared_vcpus_total(fleet) - np.maximum(fleet.vcpus_used - pinned, 0)


def cpus_total(fleet: Fleet, guest: Guest) -> Ints:
    return fleet.dedicated_total.sum(axis=0) if guest.is_pinned else shared_vcpus_total(fleet)


def cpus_free(fleet: Fleet, guest: Guest) -> Ints:
    return fleet.dedicated_free.sum(axis=0) if guest.is_pinned else shared_vcpus_free(fleet)


def memory_total_mib(fleet: Fleet) -> Ints:
    return (fleet.ram_total_mib * fleet.ram_ratio).astype(np.int64)


def memory_free_mib(fleet: Fleet) -> Ints:
    return memory_total_mib(fleet) - fleet.ram_total_mib + fleet.ram_free_mib
