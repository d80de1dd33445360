"""Where a ``HostState`` holds each counted resource of its NUMA cells.

Every row of ``COUNTED`` with the scope CELL needs an entry in ``LOCATIONS``. Placement counts the others.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from nfv_scheduler.model.resource import Resource

#: The free amount in each cell of a host, by the cell's id. A cell that is left out has none.
FreeByCell = Mapping[int, int]


@dataclasses.dataclass(frozen=True)
class Location:
    """Both functions take a ``HostState``. The scheduler only reads; the offline engine also writes."""

    read: Callable[[Any], FreeByCell]
    write: Callable[[Any, FreeByCell], None]


LOCATIONS: dict[Resource, Location] = {}
