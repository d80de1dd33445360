"""The online form of the packing paper's COLOURED-APPROX. docs/reference/algorithms.rst has the adaptation."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.ordering import resources_of
from nfv_scheduler.model.resource import SHARED_VCPUS
from nfv_scheduler.scheduling.fleet import Fleet, Floats, totals
from nfv_scheduler.scheduling.numa import cell_choice
from nfv_scheduler.scheduling.rules import Weigher
from nfv_scheduler.scheduling.weighers import pairing
from nfv_scheduler.scheduling.weighers.ranking import ranks


class ColouredWeigher(Weigher):
    """A guest joins the cell whose load makes the heaviest large-and-small pair with it.

    With no partner it joins its colour class, the used hosts with the fewest members of its group, and
    takes the fullest of them. An empty host comes last.
    """

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        shape = request.shape
        key = ("pair", shape, self.options.aggregator, self.options.sorting_rule)
        pair, cpu, ram = fleet.per_host(key, lambda hosts: self._pair_and_load(hosts, shape))
        colour = fleet.members(request.group) if request.group and request.limits else np.zeros(fleet.size)
        loads = ({"cpu": cpu, "ram": ram}[resource] for resource in resources_of(self.options.sorting_rule))
        return ranks(pair, fleet.servers > 0, -colour, *loads)

    def _pair_and_load(self, fleet: Fleet, shape: Shape) -> Floats:
        """Return three rows over the hosts: the pair's weight, or 0, and the load in CPUs and in memory."""
        size, load = _shares(fleet, shape)
        large = pairing.is_large(size)
        weight = pairing.pair_weight(
            np.where(large, size, load),
            np.where(large, load, size),
            self.options.aggregator,
            self.options.sorting_rule,
        )
        # A pair is one large and one small, in a cell that is not empty.
        is_pair = (large != pairing.is_large(load)) & load.any(axis=0)
        return np.vstack([np.where(is_pair, weight, 0), load])


def _shares(fleet: Fleet, shape: Shape) -> tuple[Floats, Floats]:
    """Return the guest's size and the load, [CPU or memory, host], as shares of the cell that it would take.

    For a guest with no NUMA topology the host stands for the cell.
    """
    guest = shape.guest
    if guest.cells:
        cell, taken = guest.cells[0], cell_choice.likely_cells(fleet, guest)[0]
        if guest.is_pinned:
            cpus, cpus_free, cpus_total = cell.dedicated_cpus, fleet.dedicated_free, fleet.dedicated_total
        else:
            cpus, cpus_free = cell.shared_vcpus, fleet.free(SHARED_VCPUS)
            cpus_total = cpus_free + fleet.shared_used
        need = [cpus, cell.memory_mib]
        total = (np.array([cpus_total, fleet.memory_total_mib]) * taken).sum(axis=1)
        used = (np.array([cpus_total - cpus_free, fleet.memory_used_mib]) * taken).sum(axis=1)
    else:
        need = [shape.vcpus, shape.ram_mib]
        total = np.array([totals.cpus_total(fleet, guest), totals.memory_total_mib(fleet)])
        free = [totals.cpus_free(fleet, guest), totals.memory_free_mib(fleet)]
        # What an empty host has reserved is no load.
        used = np.where(fleet.servers > 0, total - free, 0)
    total = np.maximum(total, 1)
    return np.array(need)[:, None] / total, used / total
