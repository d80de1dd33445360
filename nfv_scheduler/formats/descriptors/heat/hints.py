"""A Heat server's hints that name other servers, in the stack or in the cloud."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.descriptors.heat.stack import Resource, ResourcePath, followed
from nfv_scheduler.model.guests.request import Hints

KEYS = ("same_host", "different_host")


class Named(NamedTuple):
    """A server that a hint names: by its path in the stack, or else by its id."""

    hint: str
    server: ResourcePath | str


def named_servers(hints: Mapping[str, Any], leave_out: Callable[[str], None]) -> tuple[Named, ...]:
    """List the servers that the hints name. ``leave_out`` is told of each hint that cannot be worked out."""
    named = []
    for key in KEYS:
        try:
            stated = followed(hints.get(key))
            targets = [followed(value) for value in stated] if isinstance(stated, list) else [stated]
        except InputError:
            leave_out(f"the hint {key}")
            continue
        for target in filter(None, targets):
            if isinstance(target, str):
                named.append(Named(key, target))
            elif isinstance(target, Resource) and target.kind == "OS::Nova::Server" and not target.nested:
                named.append(Named(key, target.path))
            else:
                leave_out(f"the hint {key}")
    return tuple(named)


def hints_of(named: tuple[Named, ...], replica_names: Mapping[ResourcePath, str]) -> Hints:
    """Return the hints with each server of the stack under the name of its replica."""
    names: dict[str, list[str]] = {key: [] for key in KEYS}
    for hint, server in named:
        names[hint].append(server if isinstance(server, str) else replica_names[server])
    return Hints(tuple(names["same_host"]), tuple(names["different_host"]))
