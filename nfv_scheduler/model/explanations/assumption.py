"""Which answers an inventory's assumptions bear on.

Saved files hold assumptions as plain sentences, so one is known by the words that an import gives it. Any other,
such as one written by hand, bears on every answer.
"""

from __future__ import annotations

import dataclasses
import enum
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.text_enum import TextEnum
from nfv_scheduler.model.units import name_some


class Unknown(TextEnum):
    """What few exports tell and few answers rest on, so that it is no assumption of the whole inventory."""

    #: Of servers.
    HINTS = "hints"
    #: Of hosts.
    HYPERVISOR_VERSION = "hypervisor_version"
    FAILED_BUILDS = "failed_builds"


class Topic(enum.Enum):
    #: What some listed servers hold, and so what room is left for any other.
    HOLDINGS = enum.auto()
    #: What some listed servers asked for, taken as nothing. It counts only when one of them is placed again.
    OLD_REQUEST = enum.auto()
    #: The same, but the guess may hold them back, and so be why a search falls short.
    OLD_NEEDS = enum.auto()
    OLD_ZONE = enum.auto()
    #: Some listed servers name a group that is not known.
    LOST_GROUP = enum.auto()
    #: Who is in a group. Any listed server may be.
    MEMBERS = enum.auto()
    #: The limit of some groups. The guess is the strictest that can be true.
    GROUP_LIMIT = enum.auto()
    TRAITS = enum.auto()
    #: Which requests a device suits.
    DEVICE_KINDS = enum.auto()
    #: How many devices each cell has free, which orders the cells of every NUMA guest.
    DEVICE_COUNTS = enum.auto()
    #: What some listed servers hold of providers, and so what is left of those.
    PROVIDERS = enum.auto()


PHRASES = {
    "and so to decide what it holds": Topic.HOLDINGS,
    "pinned CPUs that no server is known to hold": Topic.HOLDINGS,
    "asked for is unknown, and taken as the present one": Topic.OLD_ZONE,
    "is taken to ask for no trait, bus or machine type": Topic.OLD_REQUEST,
    "is taken to be unchanged since the boot.": Topic.OLD_NEEDS,
    "The image properties of": Topic.OLD_REQUEST,
    "is taken to refuse no host": Topic.OLD_REQUEST,
    "are unknown, and taken to suit any cell": Topic.OLD_REQUEST,
    "The physnet of a port of": Topic.OLD_NEEDS,
    "are unknown, and taken from the devices held": Topic.OLD_NEEDS,
    "is unknown, and taken as deleted": Topic.LOST_GROUP,
    "Servers are in groups, but no group is known": Topic.MEMBERS,
    "The members of": Topic.MEMBERS,
    "The limit per host of": Topic.GROUP_LIMIT,
    "Flavors ask for traits, but those of": Topic.TRAITS,
    "The physnet of some devices of": Topic.DEVICE_KINDS,
    "No nova.conf defines the PCI": Topic.DEVICE_KINDS,
    "Give only that of nova-api": Topic.DEVICE_KINDS,
    "The PCI devices of": Topic.DEVICE_COUNTS,
    "are on a cell that is not known": Topic.DEVICE_COUNTS,
    "The devices that servers hold on": Topic.DEVICE_COUNTS,
    "The providers of": Topic.PROVIDERS,
    "which is not counted.": Topic.PROVIDERS,
}
_OF_SERVERS = (Topic.OLD_REQUEST, Topic.OLD_NEEDS, Topic.OLD_ZONE, Topic.LOST_GROUP, Topic.PROVIDERS)
# These guesses only let servers move more freely than they may. Any other can keep one from moving.
_LENIENT = (Topic.OLD_REQUEST, Topic.LOST_GROUP, Topic.MEMBERS)
# These can hide a broken limit, or devices that are overbooked.
_HIDING_FAULTS = (Topic.LOST_GROUP, Topic.MEMBERS, Topic.GROUP_LIMIT, Topic.DEVICE_COUNTS, Topic.PROVIDERS)


def topic_of(text: str) -> Topic | None:
    return next((topic for phrase, topic in PHRASES.items() if phrase in text), None)


def depends_on_subjects(text: str) -> bool:
    """Say whether it takes the names of an assumption's servers or groups to tell which answers it bears on."""
    return topic_of(text) in (*_OF_SERVERS, Topic.MEMBERS, Topic.GROUP_LIMIT)


@dataclasses.dataclass(frozen=True)
class Scope:
    """What one answer places."""

    #: A request of each kind that it places.
    kinds: Collection[Request]
    #: The names of those requests' groups.
    groups: Collection[str]
    #: The names of the requests that an import may have guessed at.
    servers: Collection[str]
    #: Whether any of them is a listed server's.
    has_listed: bool
    #: Whether it says that less can be done than was asked, which a server that stays may be the cause of.
    falls_short: bool = False
    #: Whether it says what is wrong with the whole cloud, or that nothing is.
    finds_faults: bool = False


def bearing_on(
    scope: Scope, assumptions: Iterable[str], subjects_of: Mapping[str, Sequence[str]]
) -> Iterator[str]:
    """Yield the assumptions that can change an answer. One about servers then names only those that it places.

    ``subjects_of`` has the servers or groups that an assumption is about. Without an entry, they may be any.
    """
    for text in assumptions:
        topic, subjects = topic_of(text), subjects_of.get(text)
        if topic is None or _bears_whole(topic, scope, subjects):
            yield text
        elif topic in _OF_SERVERS and (scope.has_listed or topic is not Topic.OLD_ZONE):
            if subjects is None:
                if scope.has_listed:
                    yield text
            elif placed := [name for name in subjects if name in scope.servers]:
                yield text.replace(name_some(subjects, "server"), name_some(placed, "server"), 1)


def _bears_whole(topic: Topic, scope: Scope, subjects: Sequence[str] | None) -> bool:
    """Say whether an assumption bears on the answer, whichever servers it is about."""
    if topic is Topic.HOLDINGS:
        return True
    if (scope.falls_short and topic not in _LENIENT) or (scope.finds_faults and topic in _HIDING_FAULTS):
        return True
    if topic is Topic.MEMBERS and scope.has_listed:
        return True
    if topic in (Topic.MEMBERS, Topic.GROUP_LIMIT):
        return bool(scope.groups) if subjects is None else any(name in scope.groups for name in subjects)
    return any(_bears_on_kind(topic, request) for request in scope.kinds)


def _bears_on_kind(topic: Topic, request: Request) -> bool:
    match topic:
        case Topic.TRAITS:
            return bool(request.traits or request.shape.groups)
        case Topic.DEVICE_KINDS:
            return bool(request.guest.devices)
        case Topic.DEVICE_COUNTS:
            return bool(request.guest.devices or request.guest.cells)
        case Topic.PROVIDERS:
            return bool(request.shape.groups)
    return False
