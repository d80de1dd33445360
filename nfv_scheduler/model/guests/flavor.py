"""A Nova flavor, and what its extra specs mean for placement."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Collection, Mapping

from nfv_scheduler.model.devices.device import ALIAS_SPEC
from nfv_scheduler.model.devices.provider import GROUP_POLICY, group_suffix, groups_from_specs
from nfv_scheduler.model.groups.group import Limits, limits_from_specs
from nfv_scheduler.model.guests import guest as guests
from nfv_scheduler.model.guests.coverage import Coverage, coverage_of
from nfv_scheduler.model.guests.guest import CpuPolicy, PageSize, ThreadPolicy
from nfv_scheduler.model.guests.image import Image
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.host import HYPERTHREADING, Resources
from nfv_scheduler.model.resource import STANDARD_CLASSES, Scope, counted_in
from nfv_scheduler.model.units import memory_text

AGGREGATE_PREFIX = "aggregate_instance_extra_specs:"
SECURE_BOOT = "COMPUTE_SECURITY_UEFI_SECURE_BOOT"

_SECURE_BOOT_VALUES = ("required", "optional", "disabled")


@dataclasses.dataclass(frozen=True)
class Flavor:
    """Raises ValueError for extra specs that Nova would refuse."""

    name: str
    vcpus: int
    ram_mib: int
    disk_gib: int = 0
    ephemeral_gib: int = 0
    swap_mib: int = 0
    extra_specs: Mapping[str, str] = dataclasses.field(default_factory=dict, hash=False)
    #: Its id in the cloud, by which a template may name it. A server's own copy of its flavor has none.
    id: str | None = dataclasses.field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        # Extra specs go into YAML files and Nova's objects, which take plain text and no enum.
        object.__setattr__(self, "extra_specs", {key: str(value) for key, value in self.extra_specs.items()})
        try:
            if self.vcpus < 1 or self.ram_mib < 1:
                raise ValueError("it has no CPU or no memory; give it both")
            # Deriving these checks the extra specs.
            _ = self.guest, self.resources, self.limits, self.shape
        except ValueError as error:
            raise ValueError(f"flavor {self.name}: {error}") from None

    def with_image(self, image: Image) -> Flavor:
        """Return the flavor that alone asks for what this one does with the image.

        Raises ValueError where Nova refuses the pair.
        """
        if not image or image.is_merged:
            return self
        if image not in self._by_image:
            try:
                specs = image.merged_into(self.extra_specs)
            except ValueError as error:
                raise ValueError(f"flavor {self.name}: {error}") from None
            self._by_image[image] = (
                self if specs == self.extra_specs else dataclasses.replace(self, extra_specs=specs)
            )
        return self._by_image[image]

    @functools.cached_property
    def _by_image(self) -> dict[Image, Flavor]:
        return {}

    @functools.cached_property
    def shape(self) -> Shape:
        """What the flavor alone asks of a host. For a server, use ``Request.shape``."""
        standard = ((resource, self.resources.of(resource)) for resource in STANDARD_CLASSES)
        amounts = tuple((resource, amount) for resource, amount in standard if amount)
        amounts += guests.counted_from_specs(self.extra_specs, Scope.HOST)
        groups = tuple(groups_from_specs(self.extra_specs).values())
        isolates = self.extra_specs.get(GROUP_POLICY) == "isolate"
        return Shape(
            self.vcpus, self.ram_mib, self.guest, amounts, self.traits, self.aggregate_specs, groups, isolates
        )

    @functools.cached_property
    def guest(self) -> guests.Guest:
        return guests.guest_from_specs(self.vcpus, self.ram_mib, self.extra_specs)

    @functools.cached_property
    def resources(self) -> Resources:
        """What placement books for one server in the four standard classes."""
        cells = self.guest.cells
        shared = sum(cell.shared_vcpus for cell in cells) if cells else self.vcpus
        disk_gib = self.disk_gib + self.ephemeral_gib + math.ceil(self.swap_mib / 1024)
        return Resources(
            vcpus=guests.spec_count(self.extra_specs, "resources:VCPU", shared) if shared else 0,
            pcpus=sum(cell.dedicated_cpus for cell in cells),
            memory_mib=guests.spec_count(self.extra_specs, "resources:MEMORY_MB", self.ram_mib),
            disk_gib=guests.spec_count(self.extra_specs, "resources:DISK_GB", disk_gib),
        )

    @functools.cached_property
    def limits(self) -> Limits:
        return limits_from_specs(self.extra_specs)

    @functools.cached_property
    def traits(self) -> tuple[tuple[str, bool], ...]:
        """Each trait that matters, and whether a host must have it or lack it."""
        wanted = {}
        for key, value in self.extra_specs.items():
            if key.startswith("trait:"):
                if value not in ("required", "forbidden"):
                    raise ValueError(f"{key} cannot be {value[:40]!r}; use required or forbidden")
                wanted[key.removeprefix("trait:")] = value == "required"
        if self.guest.thread_policy != ThreadPolicy.PREFER:
            wanted[HYPERTHREADING] = self.guest.thread_policy == ThreadPolicy.REQUIRE
        if guests.spec_keyword(self.extra_specs, "os:secure_boot", _SECURE_BOOT_VALUES) == "required":
            wanted[SECURE_BOOT] = True
        return tuple(sorted(wanted.items()))

    @functools.cached_property
    def aggregate_specs(self) -> tuple[tuple[str, str], ...]:
        """Metadata that a host's aggregates must match. Nova checks keys without a prefix too."""
        return tuple(
            (key.removeprefix(AGGREGATE_PREFIX), value)
            for key, value in sorted(self.extra_specs.items())
            if key.startswith(AGGREGATE_PREFIX) or ":" not in key
        )

    @functools.cached_property
    def unmodelled(self) -> tuple[str, ...]:
        """Extra specs that narrow Nova's choice of hosts but not ours, so that our answers are upper bounds."""
        counted = {resource.extra_spec for scope in Scope for resource in counted_in(scope)}
        keys = sorted(self.extra_specs.keys() - counted)
        groups = {"", *groups_from_specs(self.extra_specs)}
        return tuple(
            key
            for key in keys
            if coverage_of(key) is Coverage.NAMED
            or (coverage_of(key) is Coverage.BY_GROUP and group_suffix(key) not in groups)
        )

    def left_out(self, aliases: Collection[str], resource_classes: Collection[str]) -> tuple[str, ...]:
        """Return ``unmodelled``, and the extra specs that name an alias or a class which is not among these."""
        keys = list(self.unmodelled)
        if any(request.alias not in aliases for request in self.guest.devices):
            keys.append(ALIAS_SPEC)
        for suffix, group in groups_from_specs(self.extra_specs).items():
            keys += [f"resources{suffix}:{name}" for name, _ in group.amounts if name not in resource_classes]
        return tuple(sorted(keys))


@functools.lru_cache(maxsize=65536)
def pinned_flavor(cpus: int, ram_mib: int, cells: int = 1) -> Flavor:
    """Return the flavor of the short file forms: pinned, on small pages, with no disk."""
    specs: dict[str, str] = {"hw:cpu_policy": CpuPolicy.DEDICATED, "hw:mem_page_size": PageSize.SMALL}
    size = (
        memory_text(ram_mib).replace(" ", "") if ram_mib % 1024 == 0 and ram_mib < 2**20 else f"{ram_mib}MiB"
    )
    name = f"pinned-{cpus}cpu-{size}"
    if cells != 1:
        specs["hw:numa_nodes"] = str(cells)
        name += f"-{cells}cells"
    return Flavor(name, cpus, ram_mib, extra_specs=specs)
