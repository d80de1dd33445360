"""How much hosts have, in all and free, of memory and of the kind of CPU that a guest uses."""

from __future__ import annotations

from nfv_scheduler.model.guests.guest import Guest
from nfv_scheduler.model.resource import HOST_MEMORY, HOST_PCPUS, HOST_VCPUS
from nfv_scheduler.scheduling.fleet.view import Fleet, Ints, with_ratio


def cpus_total(fleet: Fleet, guest: Guest) -> Ints:
    if guest.is_pinned:
        return fleet.dedicated_total.sum(axis=0)
    return with_ratio(fleet.vcpus_total, fleet.cpu_ratio)


def cpus_free(fleet: Fleet, guest: Guest) -> Ints:
    return fleet.free(HOST_PCPUS if guest.is_pinned else HOST_VCPUS)


def memory_total_mib(fleet: Fleet) -> Ints:
    return with_ratio(fleet.ram_total_mib, fleet.ram_ratio)


def memory_free_mib(fleet: Fleet) -> Ints:
    return fleet.free(HOST_MEMORY)
