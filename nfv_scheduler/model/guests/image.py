"""An image's properties, and what they add to a flavor, as Nova reads them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping

from nfv_scheduler.model.guests.guest import CpuPolicy, PageSize, ThreadPolicy
from nfv_scheduler.model.guests.image_fields import parse_properties

#: Glance keeps an image's format beside its properties. Here it is one of them.
DISK_FORMAT = "disk_format"

_TRAIT_PREFIX = "trait:"
#: A flavor or an image may give each of these, but not both.
_NUMA_LAYOUT = ("numa_nodes", "numa_cpus.", "numa_mem.")
#: A flavor and an image may both give each of these, if they agree.
_MUST_AGREE = ("os:secure_boot", "hw:pci_numa_affinity_policy")


@dataclasses.dataclass(frozen=True)
class Image:
    """The properties of the image that a server boots from, as Glance holds them.

    For example ``Image({"hw_cpu_policy": "dedicated", "trait:CUSTOM_FAST": "required"})``. An image with no
    properties is false.
    """

    properties: Mapping[str, str] = dataclasses.field(default_factory=dict)
    #: Whether the request's flavor holds the image's effect already, as inside Nova's scheduler.
    is_merged: bool = False

    def __post_init__(self) -> None:
        as_text = {key: str(value) for key, value in sorted(self.properties.items())}
        object.__setattr__(self, "properties", as_text)

    def __hash__(self) -> int:
        return hash(self._items)

    def __bool__(self) -> bool:
        return bool(self.properties)

    @functools.cached_property
    def _items(self) -> tuple[tuple[str, str], ...]:
        return tuple(self.properties.items())

    @functools.cached_property
    def parsed(self) -> Mapping[str, str]:
        """The properties that Nova knows and takes as set, each as its filters compare it."""
        return parse_properties(self.properties)

    def without(self, key: str) -> Image:
        """Return the image without one property."""
        if key not in self.properties:
            return self
        others = {name: value for name, value in self.properties.items() if name != key}
        return dataclasses.replace(self, properties=others)

    @property
    def required_traits(self) -> tuple[str, ...]:
        """Nova drops an image's forbidden traits without a word."""
        return tuple(
            key.removeprefix(_TRAIT_PREFIX)
            for key, value in self.properties.items()
            if key.startswith(_TRAIT_PREFIX) and value == "required"
        )

    def merged_into(self, extra_specs: Mapping[str, str]) -> dict[str, str]:
        """Return the extra specs that alone ask for what these ask for together with the image.

        Raises ValueError where Nova refuses the pair.
        """
        specs = dict(extra_specs)
        self._merge_cpu_policy(specs)
        self._merge_thread_policy(specs)
        self._merge_page_size(specs)
        self._merge_numa_layout(specs)
        if mask := self.properties.get("hw_cpu_realtime_mask"):
            specs["hw:cpu_realtime_mask"] = mask
        for key in _MUST_AGREE:
            wanted = self.properties.get(key.replace(":", "_"))
            if wanted and specs.setdefault(key, wanted) != wanted:
                raise self._conflict(specs, key)
        for trait in self.required_traits:
            if specs.setdefault(_TRAIT_PREFIX + trait, "required") != "required":
                raise ValueError(f"the image requires the trait {trait}, which the flavor forbids; drop one")
        return specs

    def _merge_cpu_policy(self, specs: dict[str, str]) -> None:
        wanted = self._keyword("hw_cpu_policy", tuple(CpuPolicy))
        if not wanted:
            return
        stated = specs.get("hw:cpu_policy")
        if not stated:
            specs["hw:cpu_policy"] = wanted
        elif stated != CpuPolicy.DEDICATED and wanted not in (stated, CpuPolicy.SHARED):
            # An image may ask for less pinning than the flavor gives, but not for more.
            raise self._conflict(specs, "hw:cpu_policy")

    def _merge_thread_policy(self, specs: dict[str, str]) -> None:
        wanted = self._keyword("hw_cpu_thread_policy", tuple(ThreadPolicy))
        if not wanted:
            return
        stated = specs.get("hw:cpu_thread_policy")
        if not stated:
            specs["hw:cpu_thread_policy"] = wanted
        elif stated not in (wanted, ThreadPolicy.PREFER):
            raise self._conflict(specs, "hw:cpu_thread_policy")

    def _merge_page_size(self, specs: dict[str, str]) -> None:
        wanted = self.properties.get("hw_mem_page_size")
        if not wanted:
            return
        if specs.get("hw:mem_page_size") not in (PageSize.LARGE, PageSize.ANY):
            raise ValueError(
                "Nova allows the image's hw_mem_page_size only if the flavor's hw:mem_page_size is large or "
                "any; set that, or drop the property"
            )
        specs["hw:mem_page_size"] = wanted

    def _merge_numa_layout(self, specs: dict[str, str]) -> None:
        for name in _NUMA_LAYOUT:
            wanted = {
                key.replace("_", ":", 1): value
                for key, value in self.properties.items()
                if key.startswith(f"hw_{name}")
            }
            if wanted and any(key.startswith(f"hw:{name}") for key in specs):
                both = name.rstrip(".")
                raise ValueError(
                    f"Nova refuses hw:{both} with the image's hw_{both}, even if equal; drop one"
                )
            specs.update(wanted)

    def _keyword(self, key: str, choices: tuple[str, ...]) -> str | None:
        value = self.properties.get(key)
        if value is not None and value not in choices:
            raise ValueError(f"the image's {key} cannot be {value[:40]!r}; use one of {', '.join(choices)}")
        return value

    def _conflict(self, specs: Mapping[str, str], key: str) -> ValueError:
        name = key.replace(":", "_")
        pair = f"{key}={specs[key]} with the image's {name}={self.properties[name][:40]}"
        return ValueError(f"Nova refuses {pair}; drop one")


NO_IMAGE = Image()
