"""What a flavor asks of a host's NUMA cells, read from its extra specs as Nova reads them."""

from __future__ import annotations

import collections
import dataclasses
import functools
import re
from collections.abc import Mapping

from nfv_scheduler.model.booleans import is_true
from nfv_scheduler.model.devices.device import (
    ALIAS_SPEC,
    POLICY_SPEC,
    DeviceRequest,
    NumaPolicy,
    alias_requests,
)
from nfv_scheduler.model.host import HYPERTHREADING
from nfv_scheduler.model.resource import (
    ANY_PAGES,
    CELL_MEMORY,
    DEDICATED_CPUS,
    LARGE_PAGES,
    SHARED_VCPUS,
    SMALL_PAGES,
    Amounts,
    Resource,
    Scope,
    counted_in,
    pages,
)
from nfv_scheduler.model.text_enum import TextEnum

MAX_GUEST_CELLS = 64
#: Fitting unequal guest cells tries every subset of their kinds.
MAX_KINDS_OF_CELL = 10

_PAGE_SIZE = re.compile(r"(\d{1,12})(?:([KMGT])i?B)?")
_CPU_RANGE = re.compile(r"(\^?)\s*(\d{1,5})(?:\s*-\s*(\d{1,5}))?")


class CpuPolicy(TextEnum):
    """The values of ``hw:cpu_policy``."""

    SHARED = "shared"
    DEDICATED = "dedicated"
    MIXED = "mixed"


class ThreadPolicy(TextEnum):
    """The values of ``hw:cpu_thread_policy``."""

    PREFER = "prefer"
    ISOLATE = "isolate"
    REQUIRE = "require"


class PageSize(TextEnum):
    """The words that ``hw:mem_page_size`` may hold in place of a size."""

    SMALL = "small"
    LARGE = "large"
    ANY = "any"


@dataclasses.dataclass(frozen=True)
class GuestCell:
    """One NUMA cell of a guest. ``dedicated_cpus`` includes ``emulator_cpus``."""

    memory_mib: int
    dedicated_cpus: int = 0
    shared_vcpus: int = 0
    emulator_cpus: int = 0
    #: The pages that back its memory.
    pages: Resource = SMALL_PAGES
    #: What it takes from the pools of its host cell.
    counted: Amounts = ()

    @functools.cached_property
    def needs(self) -> Mapping[Resource, int]:
        """What it takes from its host cell. Memory counts twice: against the cell, and against its pages."""
        amounts = {
            DEDICATED_CPUS: self.dedicated_cpus,
            SHARED_VCPUS: self.shared_vcpus,
            CELL_MEMORY: self.memory_mib,
            self.pages: self.memory_mib,
            **dict(self.counted),
        }
        return {resource: amount for resource, amount in amounts.items() if amount}


@dataclasses.dataclass(frozen=True)
class Guest:
    """With no cells, a guest floats over its host and only placement's totals limit it.

    ``page_size`` is in KiB, or a ``PageSize``.
    """

    cells: tuple[GuestCell, ...] = ()
    cpu_policy: CpuPolicy = CpuPolicy.SHARED
    thread_policy: ThreadPolicy = ThreadPolicy.PREFER
    page_size: int | PageSize | None = None
    #: What it asks of the host's PCI devices, in Nova's order: aliases, then ports.
    devices: tuple[DeviceRequest, ...] = ()
    #: The networks of its ports, sorted. A guest with no cells lists none, as none can bind it.
    networks: tuple[str, ...] = ()
    #: That of the flavor or the image, which a port without its own takes.
    device_policy: NumaPolicy | None = None

    @functools.cached_property
    def kinds(self) -> Mapping[GuestCell, int]:
        """Its different cells, and how many it has of each."""
        return collections.Counter(self.cells)

    @property
    def depends_on_devices(self) -> bool:
        """Whether it asks for a PCI device, or for a network that may be local to a cell."""
        return bool(self.devices or self.networks)

    @functools.cached_property
    def as_claimed_by_a_move(self) -> Guest:
        """The guest that a move's destination claims. Nova gives each alias its own policy there, not the flavor's."""
        if not (self.cells and self.device_policy and any(request.alias for request in self.devices)):
            return self
        devices = (
            dataclasses.replace(request, policy=None) if request.alias else request
            for request in self.devices
        )
        return dataclasses.replace(self, devices=tuple(devices))

    @property
    def is_pinned(self) -> bool:
        return self.cpu_policy != CpuPolicy.SHARED

    @property
    def has_choice_of_pages(self) -> bool:
        """Whether the compute node picks the page size, as it does under ``large`` and ``any``."""
        return self.page_size in (PageSize.LARGE, PageSize.ANY)

    @property
    def needs_free_pages(self) -> bool:
        """Whether Nova checks its memory against a cell's free pages. It checks others against the total."""
        return self.is_pinned or self.page_size is not None


def guest_from_specs(vcpus: int, ram_mib: int, specs: Mapping[str, str]) -> Guest:
    """Derive a guest from a size and extra specs. Raises ValueError for what Nova would refuse."""
    cpu_policy = _cpu_policy(specs)
    thread_policy = _thread_policy(specs, cpu_policy)
    emulator = spec_keyword(specs, "hw:emulator_threads_policy", ("share", "isolate")) == "isolate"
    if emulator and cpu_policy == CpuPolicy.SHARED:
        raise ValueError("hw:emulator_threads_policy=isolate needs pinned CPUs; add hw:cpu_policy=dedicated")
    if spec_count(specs, "resources:PCPU") not in (0, vcpus + emulator):
        raise ValueError(f"resources:PCPU does not match the flavor's CPUs; set it to {vcpus + emulator}")
    page_size = _page_size(specs)
    dedicated = _dedicated_vcpus(vcpus, cpu_policy, specs)
    counted = counted_from_specs(specs, Scope.CELL)
    stated_policy = spec_keyword(specs, POLICY_SPEC, tuple(NumaPolicy))
    policy = NumaPolicy(stated_policy) if stated_policy else None
    devices = alias_requests(specs[ALIAS_SPEC], policy) if ALIAS_SPEC in specs else ()
    if not ("hw:numa_nodes" in specs or page_size or dedicated):
        if counted:
            raise ValueError(f"{counted[0][0].extra_spec} needs a guest with NUMA cells; add hw:numa_nodes=1")
        return Guest(devices=devices, device_policy=policy)
    cells = []
    for index, (cpus, memory_mib) in enumerate(_split(vcpus, ram_mib, specs)):
        # An isolated emulator thread takes one more dedicated CPU, in the first cell.
        emulator_cpus = 1 if emulator and index == 0 else 0
        dedicated_cpus, shared_vcpus = len(cpus & dedicated) + emulator_cpus, len(cpus - dedicated)
        cells.append(
            GuestCell(memory_mib, dedicated_cpus, shared_vcpus, emulator_cpus, _pages(page_size), counted)
        )
    if len(set(cells)) > MAX_KINDS_OF_CELL:
        raise ValueError(f"its NUMA cells come in more than {MAX_KINDS_OF_CELL} sizes, which is the limit")
    return Guest(tuple(cells), cpu_policy, thread_policy, page_size, devices, device_policy=policy)


def counted_from_specs(specs: Mapping[str, str], scope: Scope) -> Amounts:
    """Return the counted resources that extra specs ask of the host, or of each cell."""
    amounts = ((resource, spec_count(specs, resource.extra_spec)) for resource in counted_in(scope))
    return tuple((resource, amount) for resource, amount in amounts if amount)


def spec_count(specs: Mapping[str, str], key: str, default: int = 0) -> int:
    """Read an extra spec that holds a whole number."""
    if key not in specs:
        return default
    if not re.fullmatch(r"[0-9]{1,12}", specs[key].strip()):
        raise ValueError(f"{key} cannot be {specs[key][:40]!r}; give a whole number")
    return int(specs[key])


def parse_cpu_set(text: str) -> set[int]:
    """Parse a set of CPUs in Nova's notation, such as ``0-7,^3``."""
    included: set[int] = set()
    excluded: set[int] = set()
    for part in filter(None, map(str.strip, text.split(","))):
        match = _CPU_RANGE.fullmatch(part)
        if not match or int(match[3] or match[2]) < int(match[2]):
            raise ValueError(f"{text[:40]!r} is not a set of CPUs; write it like 0-3,8")
        cpus = range(int(match[2]), int(match[3] or match[2]) + 1)
        if match[1]:
            excluded.update(cpus)
        else:
            included.update(cpus)
    return included - excluded


def parse_page_kib(text: str) -> int:
    """Parse a page size as Nova takes it: KiB, or with a unit such as ``2MB``."""
    match = _PAGE_SIZE.fullmatch(text.strip())
    if not match or not int(match[1]):
        raise ValueError(f"{text[:40]!r} is not a page size; write small, large, any, 2MB or 1GB")
    return int(match[1]) * 1024 ** "KMGT".index(match[2] or "K")


def spec_keyword(specs: Mapping[str, str], key: str, choices: tuple[str, ...]) -> str | None:
    """Read an extra spec that holds one of a few words."""
    value = specs.get(key) or None
    if value is not None and value not in choices:
        raise ValueError(f"{key} cannot be {value[:40]!r}; use one of {', '.join(choices)}")
    return value


def _cpu_policy(specs: Mapping[str, str]) -> CpuPolicy:
    stated = spec_keyword(specs, "hw:cpu_policy", tuple(CpuPolicy))
    pcpus, vcpus = spec_count(specs, "resources:PCPU"), spec_count(specs, "resources:VCPU")
    if (stated and (pcpus or vcpus)) or (pcpus and vcpus):
        raise ValueError("Nova takes only one of hw:cpu_policy, resources:PCPU and resources:VCPU; keep one")
    if stated:
        return CpuPolicy(stated)
    return CpuPolicy.DEDICATED if pcpus else CpuPolicy.SHARED


def _thread_policy(specs: Mapping[str, str], cpu_policy: CpuPolicy) -> ThreadPolicy:
    stated = spec_keyword(specs, "hw:cpu_thread_policy", tuple(ThreadPolicy))
    trait = specs.get(f"trait:{HYPERTHREADING}")
    if stated and trait:
        raise ValueError(f"Nova takes only one of hw:cpu_thread_policy and trait:{HYPERTHREADING}; keep one")
    if stated and cpu_policy == CpuPolicy.SHARED:
        raise ValueError("hw:cpu_thread_policy needs pinned CPUs; add hw:cpu_policy=dedicated")
    if cpu_policy == CpuPolicy.SHARED:
        return ThreadPolicy.PREFER
    if stated:
        return ThreadPolicy(stated)
    return {"required": ThreadPolicy.REQUIRE, "forbidden": ThreadPolicy.ISOLATE}.get(
        trait or "", ThreadPolicy.PREFER
    )


def _page_size(specs: Mapping[str, str]) -> int | PageSize | None:
    text = specs.get("hw:mem_page_size")
    if not text:
        return None
    return PageSize(text) if text in tuple(PageSize) else parse_page_kib(text)


def _pages(page_size: int | PageSize | None) -> Resource:
    if isinstance(page_size, int):
        return pages(page_size)
    if page_size == PageSize.LARGE:
        return LARGE_PAGES
    return ANY_PAGES if page_size == PageSize.ANY else SMALL_PAGES


def _masked(vcpus: int, mask: str) -> set[int]:
    """Return the vCPUs that a mask names. One that starts by excluding starts from all of them."""
    return parse_cpu_set(f"0-{vcpus - 1},{mask}" if mask.strip().startswith("^") else mask)


def _dedicated_vcpus(vcpus: int, cpu_policy: CpuPolicy, specs: Mapping[str, str]) -> set[int]:
    everything = set(range(vcpus))
    mask = specs.get("hw:cpu_dedicated_mask")
    if cpu_policy != CpuPolicy.MIXED:
        if mask:
            raise ValueError("hw:cpu_dedicated_mask needs hw:cpu_policy=mixed; set that or drop the mask")
        return everything if cpu_policy == CpuPolicy.DEDICATED else set()
    if not mask and is_true(specs.get("hw:cpu_realtime")):
        mask = specs.get("hw:cpu_realtime_mask")
    dedicated = _masked(vcpus, mask or "")
    if not dedicated or not dedicated < everything:
        raise ValueError(
            f"hw:cpu_policy=mixed needs a hw:cpu_dedicated_mask with some, not all, of 0-{vcpus - 1}"
        )
    return dedicated


def _split(vcpus: int, ram_mib: int, specs: Mapping[str, str]) -> list[tuple[set[int], int]]:
    """Return the vCPUs and the MiB of each guest cell."""
    count = spec_count(specs, "hw:numa_nodes", 1)
    if not 1 <= count <= MAX_GUEST_CELLS:
        raise ValueError(f"a guest cannot have {count} NUMA cells; give 1 to {MAX_GUEST_CELLS}")
    keys = [(f"hw:numa_cpus.{index}", f"hw:numa_mem.{index}") for index in range(count)]
    stated = [key in specs for pair in keys for key in pair]
    if not any(stated):
        if vcpus % count or ram_mib % count:
            raise ValueError(
                f"{vcpus} CPUs and {ram_mib} MiB do not split evenly over {count} cells; make both divide"
            )
        per_cell = vcpus // count
        return [
            (set(range(index * per_cell, (index + 1) * per_cell)), ram_mib // count) for index in range(count)
        ]
    if not all(stated):
        raise ValueError(
            f"some of hw:numa_cpus.N and hw:numa_mem.N are missing; give both for all {count} cells"
        )
    cells = [(parse_cpu_set(specs[cpus]), spec_count(specs, memory)) for cpus, memory in keys]
    if sorted(cpu for cpus, _ in cells for cpu in cpus) != list(range(vcpus)):
        raise ValueError(f"hw:numa_cpus.N must name each of the vCPUs 0-{vcpus - 1} once")
    if sum(memory for _, memory in cells) != ram_mib or not all(memory for _, memory in cells):
        raise ValueError(f"hw:numa_mem.N must be above 0 and add up to {ram_mib} MiB")
    return cells
