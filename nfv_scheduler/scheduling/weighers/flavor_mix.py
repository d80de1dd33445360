"""Keep room for the flavors in demand. docs/reference/algorithms.rst has the reasoning."""

from __future__ import annotations

import dataclasses
import heapq
import math

import numpy as np

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.request import Request
from nfv_scheduler.scheduling.fleet import Fleet, Floats, totals
from nfv_scheduler.scheduling.rules import Weigher
from nfv_scheduler.scheduling.weighers.flavor_capacity import slots_and_losses

#: The flavors that stand for the demand: those that take the most room in all.
_MIX_SIZE = 32
#: How much a host's free room counts against it, beside the slots that it would lose.
_FULLNESS = 0.005
_PRECISION = 2**30


@dataclasses.dataclass(frozen=True)
class Outlook:
    """What one request means for the flavors of the mix, on these candidate hosts."""

    flavors: tuple[Flavor, ...]
    #: [flavor], the request included.
    demand: Floats
    #: [flavor, host]
    slots: Floats
    losses: Floats
    #: [CPU or memory, host], and each one's sum.
    free: Floats
    free_in_all: Floats
    #: [flavor]: the slots on all candidates.
    supply: Floats

    @classmethod
    def of(cls, fleet: Fleet, flavor: Flavor) -> Outlook:
        demand = dict(fleet.demand())
        demand[flavor] = demand.get(flavor, 0) + 1
        if len(demand) > _MIX_SIZE:
            kept = heapq.nlargest(
                _MIX_SIZE, demand, key=lambda each: (demand[each] * each.ram_mib, each.vcpus, each.name)
            )
            demand = {each: demand[each] for each in sorted(kept, key=lambda each: each.name)}
        mix = tuple(demand)

        def compute(hosts: Fleet) -> Floats:
            free = totals.cpus_free(hosts, flavor.guest), totals.memory_free_mib(hosts)
            table = slots_and_losses(hosts, mix, flavor).reshape(-1, hosts.size)
            return np.concatenate([table, np.maximum(free, 0)], dtype=float)

        table = fleet.per_host(("outlook", mix, flavor), compute)
        slots, losses, free = table[: len(mix)], table[len(mix) : -2], table[-2:]
        counts = np.array(list(demand.values()), dtype=float)
        return cls(mix, counts, slots, losses, free, np.maximum(free.sum(axis=1), 1), slots.sum(axis=1))

    def cost(self) -> Floats:
        """How much each host would raise the sum of demand / supply over the flavors, as a share of it."""
        prices = self.demand / (self.supply + 1) ** 2
        pressure = math.fsum(prices * self.supply) or 1.0
        cpu, ram = self.free * (_FULLNESS / 2 / self.free_in_all[:, None])
        return exact_product(prices / pressure, self.losses) + cpu + ram


def exact_product(prices: Floats, counts: Floats) -> Floats:
    """``prices @ counts`` in whole numbers, so that equal hosts tie whatever order a library sums in."""
    unit = prices.max() / _PRECISION or 1.0
    return (np.rint(prices / unit) @ counts) * unit


class FlavorMixWeigher(Weigher):
    """Prefers the host that loses the fewest slots of the flavors that are scarce for their demand."""

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        return -Outlook.of(fleet, request.flavor).cost()
