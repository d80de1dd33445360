"""The hosts that could be bought: each offer, in each place where it may stand."""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.model.host import RACK, ZONE, Aggregate, Host
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.offer import Offer

#: Where a host stands: its failure domain of each kind, such as its rack and its zone.
Place = Mapping[str, str | None]
#: The hosts of an order, each as the number of its kind.
Basket = tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class HostKind:
    """An offer in places that no rule tells apart. Its hosts take turns over them."""

    offer: Offer
    places: tuple[Place, ...]


class Catalogue:
    """``keys`` are the kinds of failure domain that a place has, and ``telling_keys`` those that some rule reads.

    Offers that name no racks may also go into ``extra_racks`` new ones in each zone.
    """

    def __init__(
        self,
        inventory: Inventory,
        offers: Sequence[Offer],
        keys: Collection[str],
        telling_keys: Collection[str],
        extra_racks: int = 0,
    ) -> None:
        self.inventory, self._keys = inventory, sorted(keys)
        hosts_in = collections.Counter(tuple(map(host.domain, self._keys)) for host in inventory.hosts)
        # The emptiest racks come first.
        self._present: list[Place] = [
            dict(zip(self._keys, values)) for values in sorted(hosts_in, key=hosts_in.__getitem__)
        ]
        self.kinds: list[HostKind] = []
        for offer in offers:
            alike = collections.defaultdict(list)
            for place in self._places_of(offer, extra_racks):
                alike[tuple(place[key] for key in self._keys if key in telling_keys)].append(place)
            self.kinds += [HostKind(offer, tuple(places)) for places in alike.values()]
        self.prices = [kind.offer.price_in_steps for kind in self.kinds]
        self.one_of_each: Basket = tuple(range(len(self.kinds)))

    def price_of(self, basket: Basket) -> int:
        return sum(self.prices[kind] for kind in basket)

    def with_hosts(self, basket: Basket) -> Inventory:
        """Return the inventory with the basket's hosts after its own. A longer basket keeps their names and places."""
        taken = {host.name for host in self.inventory.hosts}
        names = (name for number in itertools.count(1) if (name := f"new-{number:02}") not in taken)
        turns = [itertools.cycle(kind.places) for kind in self.kinds]
        hosts = (self._host(self.kinds[kind].offer, next(turns[kind]), next(names)) for kind in basket)
        return dataclasses.replace(self.inventory, hosts=(*self.inventory.hosts, *hosts))

    def _host(self, offer: Offer, place: Place, name: str) -> Host:
        kept = [aggregate for aggregate in offer.shape.aggregates if not self._only_locates(aggregate)]
        others = {key: value for key, value in place.items() if value and key not in (RACK, ZONE)}
        return dataclasses.replace(
            offer.shape.emptied(),
            name=name,
            rack=place[RACK],
            zone=place[ZONE],
            aggregates=(*kept, *(Aggregate(f"{key}-{value}", {key: value}) for key, value in others.items())),
            enabled=True,
            up=True,
            hypervisor_hostname=None,
        )

    def _only_locates(self, aggregate: Aggregate) -> bool:
        return bool(aggregate.metadata) and all(key in self._keys for key in aggregate.metadata)

    def _places_of(self, offer: Offer, extra_racks: int) -> list[Place]:
        # An aggregate that gives a capability and a zone together ties the offer to that zone.
        tied = {
            key: value
            for aggregate in offer.shape.aggregates
            if not self._only_locates(aggregate)
            for key, value in aggregate.metadata.items()
            if key in self._keys
        }
        if offer.zone:
            tied[ZONE] = offer.zone
        present = [place for place in self._present if all(place[key] == tied[key] for key in tied)]
        if offer.racks:
            return [place for rack in offer.racks for place in self._named_rack(offer, rack, present, tied)]
        if offer.new_racks:
            return list(self._new_racks(offer.new_racks, present, tied))
        return [
            *(present or [dict.fromkeys(self._keys) | tied]),
            *self._new_racks(extra_racks, present, tied),
        ]

    def _named_rack(self, offer: Offer, rack: str, present: Sequence[Place], tied: Place) -> list[Place]:
        where = f"shape {offer.name}"
        if places := [place for place in present if place[RACK] == rack]:
            return places
        if any(place[RACK] == rack for place in self._present):
            raise InputError(f"rack {rack} is outside its zone or its aggregates", where, "name another")
        zones = {place[ZONE] for place in present}
        if len(zones) > 1:
            raise InputError(f"the new rack {rack} has no zone", where, "add zone=NAME, or check its name")
        return [self._new_place(rack, next(iter(zones), None), tied)]

    def _new_racks(self, count: int, present: Sequence[Place], tied: Place) -> Iterator[Place]:
        taken = {place[RACK] for place in self._present}
        for zone in dict.fromkeys(place[ZONE] for place in present) or [tied.get(ZONE)]:
            prefix = f"{zone}-" if zone else ""
            names = (f"{prefix}new-rack-{number}" for number in itertools.count(1))
            for rack in itertools.islice((name for name in names if name not in taken), count):
                yield self._new_place(rack, zone, tied)

    def _new_place(self, rack: str, zone: str | None, tied: Place) -> Place:
        """A new rack is a new domain of every other kind too, unless an aggregate says otherwise."""
        return {**dict.fromkeys(self._keys, rack), ZONE: zone, **tied}
