"""Keep room for the flavors in demand. The manual's page on algorithms has the reasoning."""

from __future__ import annotations

import dataclasses
import heapq
import math
import operator

import numpy as np

from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.resource import HOST_MEMORY
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Floats, RoomKey, totals
from nfv_scheduler.scheduling.fleet.host_classes import HostClasses, classes_of
from nfv_scheduler.scheduling.rules import Weigher
from nfv_scheduler.scheduling.weighers.device_room import device_mix, device_slots
from nfv_scheduler.scheduling.weighers.flavor_capacity import slots_and_losses
from nfv_scheduler.scheduling.weighers.room import RoomChange
from nfv_scheduler.scheduling.weighers.sellable_room import scarcest_market

#: How many flavors stand for the demand: those that take the most memory in all.
_MIX_SIZE = 32
#: How much a host's free room counts against it, beside the slots that it would lose.
_FULLNESS = 0.01
#: How much the sellable room that a host would lose counts against it.
_SELLABLE = 2.0
#: How much a slot for a guest with devices counts, beside one for its flavor alone.
_DEVICES = 4.0
#: What free devices count against a host while no guest needs any: enough to settle a tie, and no more.
_IDLE_DEVICES = 1e-6
_PRECISION = 2**30
_sizes_of = operator.attrgetter("vcpus", "ram_mib")


class _Mix(tuple[Shape, ...]):
    """Shapes that are quick to hash, as each decision looks them up several times."""

    def __hash__(self) -> int:
        return hash(tuple(map(_sizes_of, self)))


@dataclasses.dataclass(frozen=True)
class MixImpact:
    """What one request would do to the room for the flavors in demand, on each candidate host."""

    #: Each [host] below stands for one of these classes.
    classes: HostClasses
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
    #: The guest's share of all free room, as the mean over CPUs and memory.
    size: float
    #: [host]: the sellable room lost, for each unit that the guest takes.
    sellable_lost: Floats
    #: [kind of guest that needs devices], and [before or after, that kind, host].
    device_demand: Floats
    device_slots: Floats
    #: [host]: whether it has a free device. None in a fleet without devices.
    has_devices: Bools | None

    @classmethod
    def of(cls, fleet: Fleet, request: Request, by_class: bool = False) -> MixImpact:
        """Work it out for each host or, with ``by_class``, for each class that the fleet keeps."""
        counts = _mix(fleet, request)
        mix, placed = _Mix(flavor.shape for flavor in counts), request.shape
        demand = np.array(list(counts.values()), dtype=float)
        names_a_rack = RACK in [spec for shape in mix for spec, _ in shape.aggregate_specs]
        classes = classes_of(fleet) if by_class and not names_a_rack else HostClasses(fleet)
        market = scarcest_market(classes, mix, demand, placed)
        device_counts = device_mix(fleet, request)
        users = tuple(device_counts)

        # All that depends on one host alone is stacked, so that one look-up serves for it.
        def compute(hosts: Fleet) -> Floats:
            change = RoomChange(hosts, placed)
            parts = (
                np.maximum((totals.cpus_free(hosts, placed.guest), hosts.free(HOST_MEMORY)), 0),
                *slots_and_losses(change, mix),
                *device_slots(change, users),
                *change.free_by_pool(market.resource),
            )
            return np.concatenate(parts, dtype=float)

        key = ("mix impact", mix, users, placed, market.resource)
        table = classes.per_class(key if names_a_rack else RoomKey(key), compute)
        columns = table.shape[-1]
        first_user, first_pool = 2 + 2 * len(mix), 2 + 2 * len(mix) + 2 * len(users)
        free, by_flavor, by_pool = table[:2], table[2:first_user], table[first_pool:]
        slots, losses = by_flavor.reshape(2, -1, columns)
        free_in_all = np.maximum(classes.total(free), 1)
        return cls(
            classes=classes,
            shapes=mix,
            demand=demand,
            slots=slots,
            losses=losses,
            free=free,
            free_in_all=free_in_all,
            supply=classes.total(slots),
            size=(placed.vcpus / free_in_all[0] + placed.ram_mib / free_in_all[1]) / 2,
            sellable_lost=market.share_lost(by_pool.reshape(2, -1, columns), demand),
            device_demand=np.array(list(device_counts.values()), dtype=float),
            device_slots=table[first_user:first_pool].reshape(2, len(users), columns),
            has_devices=classes.read("has a free device", _has_free_device) if fleet.has_devices else None,
        )

    def cost(self) -> Floats:
        """Return what the request would cost on each host. On a typical one, that is a few times ``size``."""
        return self._pressure_cost() + self._sellable_cost() + self._emptiness_cost()

    def _pressure_cost(self) -> Floats:
        """Return how much each host would raise the pressure, the sum of demand / supply, as a share of it."""
        # Losing one slot raises demand / supply by about demand / supply^2. The 1 allows for no supply.
        slot_prices = self.demand / (self.supply + 1) ** 2
        pressure = math.fsum(slot_prices * self.supply) or 1.0
        cost = exact_product(slot_prices / pressure, self.losses)
        return cost if self.has_devices is None else cost + self._device_cost(self.has_devices, pressure)

    def _device_cost(self, has_devices: Bools, pressure: float) -> Floats:
        """Price the slots for guests with devices as those of a flavor, by their demand and their supply."""
        before, after = self.device_slots
        # These slots are fractions, whose sum depends on its order.
        supply = self.classes.for_each_host(before).sum(axis=1)
        slot_prices = self.device_demand / (supply + 1) ** 2
        lost = (slot_prices[:, None] * (before - after)).sum(axis=0)
        return _DEVICES * lost / pressure + _IDLE_DEVICES * self.size * has_devices

    def _sellable_cost(self) -> Floats:
        return _SELLABLE * self.size * self.sellable_lost

    def _emptiness_cost(self) -> Floats:
        """Between hosts that lose the same, the fuller wins: a host's share of all free room counts a little."""
        free_cpus, free_memory = self.free * (_FULLNESS / 2 / self.free_in_all[:, None])
        return free_cpus + free_memory


def _has_free_device(hosts: Fleet) -> Bools:
    return hosts.device_free.sum(axis=0) > 0


def _mix(fleet: Fleet, request: Request) -> dict[Flavor, int]:
    """Count the servers of each flavor that stands for the demand, the request included."""
    demand = dict(fleet.demand())
    own = request.flavor.with_image(request.image)
    demand[own] = demand.get(own, 0) + 1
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
        impact = MixImpact.of(fleet, request, by_class=True)
        return impact.classes.for_each_host(-impact.cost())
