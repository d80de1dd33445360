"""The read-only view of hosts that every rule is written against."""

from nfv_scheduler.scheduling.fleet.view import (
    PACK,
    SPREAD,
    Bools,
    Fleet,
    Floats,
    Ints,
    Objects,
    RoomKey,
    Subset,
    object_array,
)

__all__ = [
    "PACK",
    "SPREAD",
    "Bools",
    "Fleet",
    "Floats",
    "Ints",
    "Objects",
    "RoomKey",
    "Subset",
    "object_array",
]
