"""PCI devices: the pools that a host has, and what a guest asks of them. The rules are Nova's."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from nfv_scheduler.model.booleans import is_true
from nfv_scheduler.model.text_enum import TextEnum

ALIAS_SPEC, POLICY_SPEC = "pci_passthrough:alias", "hw:pci_numa_affinity_policy"
#: The most devices that one guest may ask for.
MAX_DEVICES = 1024

# Keys of a pool, as Nova spells them.
TYPE, PHYSNET, TRUSTED = "dev_type", "physical_network", "trusted"
REMOTE_MANAGED, LIVE_MIGRATABLE = "remote_managed", "live_migratable"
#: Keys that placement matches, where it tracks PCI devices. Nova's own pools lack them.
PLACEMENT_KEYS = RESOURCE_CLASS, TRAITS = "resource_class", "traits"

#: Keys and the values that a pool must have for them, sorted by key. None asks that a pool lack the key.
Spec = tuple[tuple[str, str | None], ...]


class DeviceType(TextEnum):
    """Nova's ``dev_type``. ``PCI`` is a card without SR-IOV."""

    PCI = "type-PCI"
    PF = "type-PF"
    VF = "type-VF"
    VDPA = "vdpa"

    @property
    def noun(self) -> str:
        return {"type-PCI": "card", "type-PF": "PF", "type-VF": "VF", "vdpa": "vDPA device"}[self.value]


class NumaPolicy(TextEnum):
    """How far from the guest's cells a device may be. A guest with no cells ignores it."""

    #: On one of the guest's cells.
    REQUIRED = "required"
    #: Or on another cell of the same socket.
    SOCKET = "socket"
    #: On one of the guest's cells, or on none.
    LEGACY = "legacy"
    #: Anywhere.
    PREFERRED = "preferred"


def parse_numa_policy(text: str, what: str = "a NUMA policy") -> NumaPolicy:
    if text not in tuple(NumaPolicy):
        raise ValueError(f"{what} cannot be {text[:40]!r}; use one of {', '.join(NumaPolicy)}")
    return NumaPolicy(text)


@dataclasses.dataclass(frozen=True)
class DevicePool:
    """Devices that are alike: the VFs of one NIC port, or one PF or card.

    ``used`` is what no listed server accounts for. ``cell`` is a cell's id, or None for no NUMA node.
    ``address`` is the PF's, for its VFs too: a PF and VFs of one address exclude each other, so ``total``
    includes devices that are blocked in that way. ``tags`` has the pool's other keys, such as ``trusted``.
    """

    total: int
    type: DeviceType = DeviceType.VF
    cell: int | None = None
    physnet: str | None = None
    vendor_id: str | None = None
    product_id: str | None = None
    used: int = 0
    address: str | None = None
    tags: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        tags = {key: value for key, value in self.tags if (key, value) != (REMOTE_MANAGED, "false")}
        object.__setattr__(self, "tags", tuple(sorted(tags.items())))
        object.__setattr__(self, "type", DeviceType(self.type))

    @functools.cached_property
    def properties(self) -> Mapping[str, str | None]:
        """What a request is matched against, under Nova's keys."""
        properties: dict[str, str | None] = {
            "vendor_id": self.vendor_id,
            "product_id": self.product_id,
            TYPE: self.type.value,
            "address": self.address,
        }
        if self.physnet is not None:
            properties[PHYSNET] = self.physnet
        if self.type is not DeviceType.PCI:
            properties[REMOTE_MANAGED] = "false"
        return {**properties, **dict(self.tags)}

    @property
    def label(self) -> str:
        """Such as ``VFs on left`` or ``cards 10de:1db4``."""
        if self.physnet:
            return f"{self.type.noun}s on {self.physnet}"
        ids = ":".join(filter(None, (self.vendor_id, self.product_id)))
        return f"{self.type.noun}s {ids}".strip()

    def excludes(self, other: DevicePool) -> bool:
        """Say whether one of the two pools is a PF and the other has its VFs."""
        types = {self.type, other.type}
        is_family = DeviceType.PF in types and not types.isdisjoint((DeviceType.VF, DeviceType.VDPA))
        return is_family and self.address is not None and self.address == other.address


def in_nova_order(pools: Iterable[DevicePool]) -> tuple[DevicePool, ...]:
    """Sort pools as Nova does, which drains them in turn: those with the fewest keys first."""
    return tuple(sorted(pools, key=lambda pool: len(pool.properties.keys() - PLACEMENT_KEYS)))


def make_spec(wanted: Mapping[str, Any]) -> Spec:
    return tuple(sorted((key, None if value is None else str(value)) for key, value in wanted.items()))


@dataclasses.dataclass(frozen=True)
class Alias:
    """The ``[pci] alias`` lines of one name. ``specs`` are alternatives, and have Nova's keys of a pool."""

    name: str
    specs: tuple[Spec, ...]
    numa_policy: NumaPolicy = NumaPolicy.LEGACY

    @property
    def is_live_migratable(self) -> bool:
        """Whether Nova lets a server with this alias migrate live."""
        return all((LIVE_MIGRATABLE, "true") in spec for spec in self.specs)


@dataclasses.dataclass(frozen=True)
class DeviceRequest:
    """Some devices that match any of ``specs``: Nova's ``InstancePCIRequest``.

    A flavor names only an ``alias``. Its request has no specs, and perhaps no policy, until ``resolved``.
    """

    count: int
    specs: tuple[Spec, ...] = ()
    policy: NumaPolicy | None = None
    alias: str | None = None

    @functools.cached_property
    def keys(self) -> frozenset[str]:
        """The keys of a pool that ``matches`` and ``accepts`` read."""
        return frozenset({TYPE, REMOTE_MANAGED, *(key for spec in self.specs for key, _ in spec)})

    def matches(self, pool: Mapping[str, Any]) -> bool:
        """Say whether a pool meets a spec. Nova counts such pools when it decides how far to look."""
        return any(all(_meets(key, pool.get(key), wanted) for key, wanted in spec) for spec in self.specs)

    def accepts(self, pool: Mapping[str, Any]) -> bool:
        """Say whether it may take from a pool. PFs, vDPA and remote-managed devices must be asked for."""
        if not self.matches(pool):
            return False
        specs = [dict(spec) for spec in self.specs]
        kind = pool.get(TYPE)
        if kind in (DeviceType.PF, DeviceType.VDPA) and all(spec.get(TYPE) != kind for spec in specs):
            return False
        if is_true(pool.get(REMOTE_MANAGED)) and not any(is_true(spec.get(REMOTE_MANAGED)) for spec in specs):
            return False
        # Nova compares this tag a second time, and then with case.
        stated = {spec.get(LIVE_MIGRATABLE) for spec in specs}
        return stated not in ({"true"}, {"false"}) or pool.get(LIVE_MIGRATABLE) in stated

    def text(self, count: int = 1) -> str:
        """Name what it asks for, such as ``VF on n3`` or, for several, ``qat devices``."""
        plural = "" if count == 1 else "s"
        if self.alias or not self.specs:
            return f"{self.alias} device{plural}"
        spec = dict(self.specs[0])
        kind = spec.get(TYPE) or DeviceType.VF
        noun = DeviceType(kind).noun if kind in tuple(DeviceType) else "device"
        if spec.get(TRUSTED) is not None:
            noun = f"trusted {noun}" if is_true(spec[TRUSTED]) else f"untrusted {noun}"
        if is_true(spec.get(REMOTE_MANAGED)):
            noun = f"remote-managed {noun}"
        return f"{noun}{plural} on {spec.get(PHYSNET) or 'no physnet'}"


def _meets(key: str, value: Any, wanted: str | None) -> bool:
    if key == TRAITS:
        return _trait_names(wanted) <= _trait_names(value)
    if not isinstance(value, str) or wanted is None:
        return value == wanted
    if key == RESOURCE_CLASS:
        return _placement_name(value) == _placement_name(wanted)
    return value.lower() == wanted.lower()


def _placement_name(text: str) -> str:
    return re.sub("[^0-9A-Z]+", "_", text.strip().upper()).removeprefix("CUSTOM_")


def _trait_names(text: str | None) -> set[str]:
    return {_placement_name(name) for name in (text or "").split(",") if name.strip()}


def traits_asked(request: DeviceRequest) -> set[str]:
    """Return the traits that an alias asks of placement, each as a standard and a custom one: it may be either."""
    names = {name for spec in request.specs for name in _trait_names(dict(spec).get(TRAITS))}
    return {*names, *(f"CUSTOM_{name}" for name in names)}


def alias_requests(text: str, policy: NumaPolicy | None) -> tuple[DeviceRequest, ...]:
    """Read the extra spec ``pci_passthrough:alias``, such as ``qat:2,gpu:1``."""
    requests = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([^:]*[^:\s])\s*:\s*([0-9]{1,9})\s*", part)
        if not match:
            raise ValueError(f"{ALIAS_SPEC} cannot be {text[:40]!r}; write it like qat:2,gpu:1")
        requests.append(DeviceRequest(int(match[2]), policy=policy, alias=match[1]))
    if sum(request.count for request in requests) > MAX_DEVICES:
        raise ValueError(f"{ALIAS_SPEC} asks for more than {MAX_DEVICES} devices, which is the limit")
    return tuple(requests)


def resolved(requests: Iterable[DeviceRequest], aliases: Mapping[str, Alias]) -> tuple[DeviceRequest, ...]:
    """Give each request its specs and its policy. One for an alias that is not defined is left out."""
    complete = []
    for request in requests:
        if request.specs:
            complete.append(request)
        elif alias := aliases.get(request.alias or ""):
            policy = request.policy or alias.numa_policy
            complete.append(DeviceRequest(request.count, alias.specs, policy, alias.name))
    return tuple(complete)
