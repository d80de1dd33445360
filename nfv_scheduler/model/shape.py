"""What one server asks of a host."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping

from nfv_scheduler.model.guest import Guest
from nfv_scheduler.model.resource import Amounts, Resource


@dataclasses.dataclass(frozen=True)
class Shape:
    """Servers of equal shape fit on the same hosts and take the same room, their groups and zones aside.

    Use it, and not the flavor, as the key of anything that is remembered about room.
    """

    #: The sizes that Nova adds to a ``HostState``, which extra specs cannot override.
    vcpus: int
    ram_mib: int
    # Shapes are looked up in every decision, so only the two sizes go into the hash.
    guest: Guest = dataclasses.field(hash=False)
    #: What placement books for the whole host.
    amounts: Amounts = dataclasses.field(hash=False)
    #: Each trait that matters, and whether a host must have it or lack it.
    traits: tuple[tuple[str, bool], ...] = dataclasses.field(default=(), hash=False)
    #: Metadata that a host's aggregates must match.
    aggregate_specs: tuple[tuple[str, str], ...] = dataclasses.field(default=(), hash=False)

    @functools.cached_property
    def needs(self) -> Mapping[Resource, int]:
        """``amounts`` as a mapping. What the cells need is in ``guest``."""
        return dict(self.amounts)
