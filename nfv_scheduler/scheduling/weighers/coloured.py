"""The online form of the packing paper's COLOURED-APPROX. docs/reference/algorithms.rst has the adaptation."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.ordering import resources_of
from nfv_scheduler.model.request import Request
from nfv_scheduler.scheduling.fleet import Fleet, Floats, totals
from nfv_scheduler.scheduling.numa import cell_choice, cell_fit
from nfv_scheduler.scheduling.rules import Weigher
from nfv_scheduler.scheduling.weighers import pairing
from nfv_scheduler.scheduling.weighers.ranking import ranks


class ColouredWeigher(Weigher):
    """A guest joins the cell whose load makes the heaviest large-and-small pair with it.

    With no partner it joins its colour class, the used hosts with the fewest members of its group, and
    takes the fullest of them. An empty host comes last.
    """

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        flavor = request.flavor
        key = ("pair", flavor, self.options.aggregator, self.options.sorting_rule)
        pair, cpu, ram = fleet.per_host(key, lambda hosts: self._pair_and_load(hosts, flavor))
        colour = fleet.members(request.group) if request.group and request.limits else np.zeros(fleet.size)
        loads = ({"cpu": cpu, "ram": ram}[resource] for resource in resources_of(self.options.sorting_rule))
        return ranks(pair, fleet.servers > 0, -colour, *loads)

    def _pair_and_load(self, fleet: Fleet, flavor: Flavor) -> Floats:
        size, load = _shares(fleet, flavor)
        large = pairing.is_large(size)
        weight = pairing.pair_weight(
            np.where(large, size, load),
            np.where(large, load, size),
            self.options.aggregator,
            self.options.sorting_rule,
        )
        is_pair = (large != pairing.is_large(load)) & load.any(axis=0)
        return np.vstack([weight * is_pair, load])


def _shares(fleet: Fleet, flavor: Flavor) -> tuple[Floats, Floats]:
    """The guest's size and the load, [CPU or memory, host], as shares of the cell that it would take.

    For a guest with no NUMA topology the host stands for the cell.
    """
    guest = flavor.guest
    if guest.cells:
        cell, taken = guest.cells[0], cell_choice.likely_cells(fleet, guest)[0]
        if guest.is_pinned:
            cpus, cpus_free, cpus_total = cell.dedicated_cpus, fleet.dedicated_free, fleet.dedicated_total
        else:
            cpus, cpus_free = cell.shared_vcpus, cell_fit.shared_room(fleet)
            cpus_total = cpus_free + fleet.shared_used
        need = [cpus, cell.memory_mib]
        total = (np.array([cpus_total, fleet.memory_total_mib]) * taken).sum(axis=1)
        used = (np.array([cpus_total - cpus_free, fleet.memory_used_mib]) * taken).sum(axis=1)
    else:
        need = [flavor.vcpus, flavor.ram_mib]
        total = np.array([totals.cpus_total(fleet, guest), totals.memory_total_mib(fleet)])
        used = (total - [totals.cpus_free(fleet, guest), totals.memory_free_mib(fleet)]) * (fleet.servers > 0)
    total = np.maximum(total, 1)
    return np.array(need)[:, None] / total, used / total
