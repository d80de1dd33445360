"""Keep room for the flavors in demand. The manual's page on algorithms has the reasoning."""

from __future__ import annotations

import dataclasses
import heapq
import math

import numpy as np

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.resource import HOST_MEMORY
from nfv_scheduler.model.shape import Shape
from nfv_scheduler.scheduling.fleet import Fleet, Floats, totals
from nfv_scheduler.scheduling.rules import Weigher
from nfv_scheduler.scheduling.weighers.flavor_capacity import slots_and_losses

#: How many flavors stand for the demand: those that take the most memory in all.
_MIX_SIZE = 32
#: How much a host's free room counts against it, beside the slots that it would lose.
_FULLNESS = 0.005
_PRECISION = 2**30


@dataclasses.dataclass(frozen=True)
class MixImpact:
    """What one request would do to the room for the flavors in demand, on each candidate host."""

    #: The shape of each flavor of the mix.
    shapes: tuple[Shape, ...]
    #: [flavor]: how many servers it has, the request included.
    demand: Floats
    #: [flavor, host]: how many more would fit, and how many fewer once the request is there.
    slots: Floats
    losses: Floats
    #: [CPU or memory, host], and each one's sum over the hosts.
    free: Floats
    free_in_all: Floats
    #: [flavor]: the slots on all candidates.
    supply: Floats

    @classmethod
    def of(cls, fleet: Fleet, request: Request) -> MixImpact:
        demand = _mix(fleet, request)
        mix, placed = tuple(flavor.shape for flavor in demand), request.shape

        # Slots, losses and free room are stacked, so that one look-up serves all three.
        def compute(hosts: Fleet) -> Floats:
            free = totals.cpus_free(hosts, placed.guest), hosts.free(HOST_MEMORY)
            table = slots_and_losses(hosts, mix, placed).reshape(-1, hosts.size)
            return np.concatenate([table, np.maximum(free, 0)], dtype=float)

        table = fleet.per_host(("mix impact", mix, placed), compute)
        slots, losses, free = table[: len(mix)], table[len(mix) : -2], table[-2:]
        servers = np.array(list(demand.values()), dtype=float)
        return cls(mix, servers, slots, losses, free, np.maximum(free.sum(axis=1), 1), slots.sum(axis=1))

    def cost(self) -> Floats:
        """Return how much each host would raise the pressure, the sum of demand / supply, as a share of it."""
        # Losing one slot raises demand / supply by about demand / supply^2. The 1 allows for no supply.
        slot_prices = self.demand / (self.supply + 1) ** 2
        pressure = math.fsum(slot_prices * self.supply) or 1.0
        # Between hosts that lose the same, the fuller wins: a host's share of all free room counts a little.
        free_cpus, free_memory = self.free * (_FULLNESS / 2 / self.free_in_all[:, None])
        return exact_product(slot_prices / pressure, self.losses) + free_cpus + free_memory


def _mix(fleet: Fleet, request: Request) -> dict[Flavor, int]:
    """Count the servers of each flavor that stands for the demand, the request included."""
    demand = dict(fleet.demand())
    demand[request.flavor] = demand.get(request.flavor, 0) + 1
    if len(demand) <= _MIX_SIZE:
        return demand
    largest = heapq.nlargest(
        _MIX_SIZE, demand, key=lambda flavor: (demand[flavor] * flavor.ram_mib, flavor.vcpus, flavor.name)
    )
    return {flavor: demand[flavor] for flavor in sorted(largest, key=lambda flavor: flavor.name)}


def exact_product(prices: Floats, counts: Floats) -> Floats:
    """Return ``prices @ counts`` in whole numbers, so that equal hosts tie in any order of summing."""
    unit = prices.max() / _PRECISION or 1.0
    return (np.rint(prices / unit) @ counts) * unit


class FlavorMixWeigher(Weigher):
    """Prefers the host that loses the fewest slots of the flavors that are scarce for their demand."""

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        return -MixImpact.of(fleet, request).cost()
