"""Which answers an inventory's assumptions bear on.

Saved files hold assumptions as plain sentences, so one is known by the words that an import gives it. Any other,
such as one written by hand, bears on every answer.
"""

from __future__ import annotations

import enum
from collections.abc import Collection, Iterable, Iterator

from nfv_scheduler.model.guests.request import Request


class Topic(enum.Enum):
    #: What a listed server asked for, which counts only when it moves.
    OLD_REQUEST = enum.auto()
    GROUPS = enum.auto()
    TRAITS = enum.auto()
    #: Which requests a device suits.
    DEVICE_KINDS = enum.auto()
    #: How many devices each cell has free, which orders the cells of every NUMA guest.
    DEVICE_COUNTS = enum.auto()
    PROVIDERS = enum.auto()


PHRASES = {
    "asked for is unknown, and taken as the present one": Topic.OLD_REQUEST,
    "is taken to ask for no trait, bus or machine type": Topic.OLD_REQUEST,
    "is taken to refuse no host": Topic.OLD_REQUEST,
    "are unknown, and taken to suit any cell": Topic.OLD_REQUEST,
    "Servers are in groups, but no group is known": Topic.GROUPS,
    "is unknown, and taken as deleted": Topic.GROUPS,
    "The members of": Topic.GROUPS,
    "The limit per host of": Topic.GROUPS,
    "Flavors ask for traits, but those of": Topic.TRAITS,
    "The physnet of some devices of": Topic.DEVICE_KINDS,
    "No nova.conf defines the PCI": Topic.DEVICE_KINDS,
    "Give only that of nova-api": Topic.DEVICE_KINDS,
    "The PCI devices of": Topic.DEVICE_COUNTS,
    "are on a cell that is not known": Topic.DEVICE_COUNTS,
    "The devices that servers hold on": Topic.DEVICE_COUNTS,
    "The providers of": Topic.PROVIDERS,
}


def bearing_on_boots(assumptions: Iterable[str], requests: Collection[Request]) -> Iterator[str]:
    """Yield the assumptions that can change where these new servers fit, while no listed one moves."""
    for text in assumptions:
        topic = next((topic for phrase, topic in PHRASES.items() if phrase in text), None)
        if topic is None or any(_bears_on(topic, request) for request in requests):
            yield text


def _bears_on(topic: Topic, request: Request) -> bool:
    match topic:
        case Topic.GROUPS:
            return request.group is not None
        case Topic.TRAITS:
            return bool(request.traits or request.shape.groups)
        case Topic.DEVICE_KINDS:
            return bool(request.guest.devices)
        case Topic.DEVICE_COUNTS:
            return bool(request.guest.devices or request.guest.cells)
        case Topic.PROVIDERS:
            return bool(request.shape.groups)
    return False
