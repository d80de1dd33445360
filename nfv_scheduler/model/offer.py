"""A kind of host that can be ordered."""

from __future__ import annotations

import dataclasses

from nfv_scheduler.model.host import Host

#: Prices are exact to a hundredth, and the search counts in hundredths.
PRICE_STEPS = 100
LEAST_PRICE, MOST_PRICE = 0.01, 100_000_000


@dataclasses.dataclass(frozen=True)
class Offer:
    """Hosts like ``shape``, at ``price`` each. The shape's own name, rack and zone play no part.

    They go into any rack of the cloud, unless ``racks`` names some, old or new, or ``new_racks`` asks for so many
    new ones in each zone. ``zone`` keeps them to one zone.
    """

    name: str
    shape: Host
    price: float = 1
    racks: tuple[str, ...] = ()
    new_racks: int = 0
    zone: str | None = None

    def __post_init__(self) -> None:
        if not LEAST_PRICE <= self.price <= MOST_PRICE:
            raise ValueError(f"the price is {self.price}; give one from {LEAST_PRICE} to {MOST_PRICE:,}")
        if abs(self.price * PRICE_STEPS - self.price_in_steps) > 1e-4:
            raise ValueError(f"the price {self.price} has more than two decimals; round it")

    @property
    def price_in_steps(self) -> int:
        return round(self.price * PRICE_STEPS)
