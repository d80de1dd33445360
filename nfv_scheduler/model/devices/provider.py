"""Placement's other resource classes, such as VGPU: a host's tree of providers, and groups of requests."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from typing import NamedTuple

#: The classes that a ``Host`` has fields for.
STANDARD_NAMES = frozenset({"VCPU", "PCPU", "MEMORY_MB", "DISK_GB"})
GROUP_POLICY = "group_policy"

_GROUP_KEY = re.compile(r"(resources|trait)([a-zA-Z0-9_-]{0,64}):(.+)")


@dataclasses.dataclass(frozen=True)
class Stock:
    """A provider's inventory of one class. ``used`` is what no listed server accounts for."""

    resource_class: str
    total: int
    used: int = 0
    reserved: int = 0
    ratio: float = 1.0
    #: The most that one request may take; by default the total.
    max_unit: int | None = None
    min_unit: int = 1
    step_size: int = 1

    @property
    def capacity(self) -> int:
        return int((self.total - self.reserved) * self.ratio)

    @property
    def most(self) -> int:
        return self.total if self.max_unit is None else self.max_unit

    def allows(self, amount: int) -> bool:
        """Say whether one request may take this amount, if it is free."""
        return self.min_unit <= amount <= self.most and amount % self.step_size == 0


@dataclasses.dataclass(frozen=True)
class Provider:
    """A provider in a host's tree, at any depth. The one with no name is the host itself, and has its traits."""

    name: str
    stocks: tuple[Stock, ...] = ()
    traits: frozenset[str] = frozenset()


class Allocation(NamedTuple):
    """What a server holds of one provider, by its name."""

    provider: str
    resource_class: str
    amount: int


@dataclasses.dataclass(frozen=True)
class RequestGroup:
    """Amounts of some classes. A numbered group takes them all from one provider, which has its traits.

    The unnumbered group takes each class from one provider, and its traits are the shape's own.
    """

    amounts: tuple[tuple[str, int], ...]
    #: Each trait that matters, and whether the provider must have it or lack it.
    traits: tuple[tuple[str, bool], ...] = ()
    is_numbered: bool = True


def groups_from_specs(specs: Mapping[str, str]) -> dict[str, RequestGroup]:
    """Return a flavor's groups by their suffix, without the standard classes.

    A numbered group that has a standard class, or no class, is not modelled and is left out.
    """
    amounts: dict[str, dict[str, int]] = {}
    traits: dict[str, dict[str, bool]] = {}
    for key, value in sorted(specs.items()):
        if not (match := _GROUP_KEY.fullmatch(key)):
            continue
        kind, suffix, name = match.groups()
        if kind == "trait":
            traits.setdefault(suffix, {})[name] = value == "required"
        elif not re.fullmatch(r"[0-9]{1,12}", value.strip()):
            raise ValueError(f"{key} cannot be {value[:40]!r}; give a whole number")
        elif int(value) and (suffix or name not in STANDARD_NAMES):
            amounts.setdefault(suffix, {})[name] = int(value)
    groups = {}
    for suffix, wanted in amounts.items():
        if STANDARD_NAMES.isdisjoint(wanted):
            own_traits = tuple(traits.get(suffix, {}).items()) if suffix else ()
            groups[suffix] = RequestGroup(tuple(wanted.items()), own_traits, is_numbered=bool(suffix))
    return groups


def group_suffix(key: str) -> str | None:
    """Return the suffix of the group that an extra spec belongs to, or None if it belongs to none."""
    match = _GROUP_KEY.fullmatch(key)
    return match[2] if match else None
