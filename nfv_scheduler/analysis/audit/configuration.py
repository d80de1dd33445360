"""Settings of a nova.conf that defeat our plug-ins, or that keep a flavor from booting."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from oslo_config import types

from nfv_scheduler.conf import GROUP, Mode
from nfv_scheduler.model.groups.topology import Topology
from nfv_scheduler.model.guests.flavor import AGGREGATE_PREFIX, Flavor
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies import presets
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.results.analysis import Finding
from nfv_scheduler.model.units import first_names
from nfv_scheduler.scheduling.fleet.aggregate_match import matches
from nfv_scheduler.scheduling.policy.build import enabled_filters, weight_classes
from nfv_scheduler.scheduling.policy.settings import options_of, setting
from nfv_scheduler.scheduling.stock.weighers import MODELLED

_SECTION = "filter_scheduler"
_MOST_NAMES = 5
_PACKING_WEIGHERS = ("NfvFlavorMixWeigher", "NfvConsolidateWeigher")

#: The stock weighers that spread by default, each with its multiplier's option and default.
_SPREADERS = {name: (str(MODELLED[name].option), 1.0) for name in ("RAMWeigher", "CPUWeigher", "DiskWeigher")}
_SPREADERS["IoOpsWeigher"] = ("io_ops_weight_multiplier", -1.0)


class BadSetting(NamedTuple):
    """``problem`` continues a sentence that starts with the option's name."""

    option: str
    problem: str
    section: str = _SECTION

    def __str__(self) -> str:
        return f"[{self.section}] {self.option} {self.problem}"


def setting_findings(policy: Policy, inventory: Inventory) -> Iterator[Finding]:
    """Yield each bad setting as a finding, with its file and line."""
    for bad in bad_settings(policy, inventory):
        yield Finding(f"setting.{bad.option}", bad.option, f"{policy.where(bad.section, bad.option)}: {bad}")


def bad_settings(policy: Policy, inventory: Inventory) -> Iterator[BadSetting]:
    yield from _missing_bridges(policy)
    yield from _missing_filters(policy)
    yield from _unbootable_flavors(policy, inventory)
    yield from _weakened_checks(policy, inventory)
    yield from _of_weighers(policy, inventory)


def _missing_bridges(policy: Policy) -> Iterator[BadSetting]:
    if not any(name.startswith("Nfv") for name in enabled_filters(policy)):
        return
    available = policy.values(_SECTION, "available_filters") or [presets.STOCK_FILTERS]
    # Stock filters may also be listed one by one.
    for path, prefix in ((presets.STOCK_FILTERS, "nova."), (presets.OUR_FILTERS, presets.OUR_FILTERS)):
        if not any(line.startswith(prefix) and "," not in line for line in available):
            yield BadSetting("available_filters", f"lacks a line for {path}, so the scheduler cannot start")


def _missing_filters(policy: Policy) -> Iterator[BadSetting]:
    filters = enabled_filters(policy)
    if "NfvResiliencyFilter" not in filters:
        yield BadSetting("enabled_filters", "lacks NfvResiliencyFilter, so no nfv: limit is kept")
    if "NUMATopologyFilter" not in filters:
        if options_of(policy).mode is Mode.OBSERVE:
            problem = "has no NUMA filter but one that observes, so builds fail on their host"
            yield BadSetting("enabled_filters", f"{problem}; add NUMATopologyFilter")
        elif "NfvNUMAFilter" not in filters:
            problem = "has no NUMA filter, so builds fail on their host"
            yield BadSetting("enabled_filters", f"{problem}; add NfvNUMAFilter")
    if "ServerGroupAntiAffinityFilter" not in filters:
        problem = "lacks ServerGroupAntiAffinityFilter, so Nova refuses anti-affinity groups"
        yield BadSetting("enabled_filters", problem)


def _unbootable_flavors(policy: Policy, inventory: Inventory) -> Iterator[BadSetting]:
    filters = enabled_filters(policy)
    # A server keeps its flavor after that is deleted, and needs it to move.
    flavors = dict.fromkeys([*inventory.flavors.values(), *(server.flavor for server in inventory.servers)])
    with_devices = sorted(
        {flavor.name for flavor in flavors if "pci_passthrough:alias" in flavor.extra_specs}
        | {
            server.flavor.name
            for server in inventory.servers
            if server.ports and server.request.guest.devices
        }
    )
    # Under observe, ours refuses no host.
    wanted = "PciPassthroughFilter" if options_of(policy).mode is Mode.OBSERVE else "NfvPciFilter"
    if with_devices and {"PciPassthroughFilter", wanted}.isdisjoint(filters):
        names = first_names(with_devices, _MOST_NAMES)
        problem = f"lacks PciPassthroughFilter, so servers of {names} are sent to hosts without their device"
        yield BadSetting("enabled_filters", f"{problem}; add {wanted}")
    if "AggregateInstanceExtraSpecsFilter" in filters:
        kinds_of_host = {frozenset(host.metadata.items()) for host in inventory.hosts}
        metadata = [dict(kind) for kind in kinds_of_host]
        for flavor in flavors:
            if metadata and (cause := _why_no_aggregate_matches(flavor, metadata)):
                problem = f"has AggregateInstanceExtraSpecsFilter, so flavor {flavor.name} cannot boot"
                yield BadSetting("enabled_filters", f"{problem}: {cause}")


def _why_no_aggregate_matches(flavor: Flavor, hosts: list[dict[str, frozenset[str]]]) -> str | None:
    """``hosts`` has each host's aggregate metadata. Return None if one of them satisfies the flavor."""

    def satisfies(metadata: dict[str, frozenset[str]], key: str, wanted: str) -> bool:
        return any(matches(value, wanted) for value in metadata.get(key, ()))

    specs = flavor.aggregate_specs
    if any(all(satisfies(metadata, *spec) for spec in specs) for metadata in hosts):
        return None
    # Where each spec is met somewhere, it is their combination that no host has.
    unmet = [spec for spec in specs if not any(satisfies(metadata, *spec) for metadata in hosts)] or specs
    cause = "no host's aggregates have " + " and ".join(f"{key}={wanted}" for key, wanted in unmet)
    if any(AGGREGATE_PREFIX + key not in flavor.extra_specs for key, _ in unmet):
        cause += ", and the filter checks every extra spec that has no prefix"
    return f"{cause}; set that on an aggregate, or drop the spec or the filter"


def _weakened_checks(policy: Policy, inventory: Inventory) -> Iterator[BadSetting]:
    if "NfvResiliencyFilter" in enabled_filters(policy) and not options_of(policy).reservations:
        problem = "is off, so simultaneous boots and retries can break a limit"
        yield BadSetting("reservations", problem, GROUP.name)
    upcall = "disable_group_policy_check_upcall"
    if setting(policy, "workarounds", upcall, types.Boolean(), False):
        yield BadSetting(upcall, "is on, so no compute node re-checks a group", "workarounds")
    most = setting(policy, "scheduler", "max_placement_results", types.Integer(min=1), 1000)
    if most < len(inventory.hosts):
        problem = f"is {most}, which hides some of the {len(inventory.hosts)} hosts; raise it"
        yield BadSetting("max_placement_results", problem, "scheduler")


def _of_weighers(policy: Policy, inventory: Inventory) -> Iterator[BadSetting]:
    classes = weight_classes(policy)
    if presets.OUR_WEIGHERS not in classes:
        if policy.get(GROUP.name, "weighers"):
            problem = f"lacks {presets.OUR_WEIGHERS}, so [nfv_scheduler] weighers does nothing"
            yield BadSetting("weight_classes", problem)
        return

    def is_loaded(name: str) -> bool:
        return presets.STOCK_WEIGHERS in classes or any(path.endswith(f".{name}") for path in classes)

    policies = {group.policy for group in inventory.groups.values()}
    for group_policy, name in (("soft-affinity", "SoftAffinity"), ("soft-anti-affinity", "SoftAntiAffinity")):
        if group_policy in policies and not is_loaded(f"ServerGroup{name}Weigher"):
            problem = f"lacks ServerGroup{name}Weigher, so Nova refuses {group_policy} groups"
            yield BadSetting("weight_classes", problem)
    if options_of(policy).mode is Mode.OBSERVE:
        # The operator's own weighers are meant to decide.
        return
    yield from _weak_spreading(policy, inventory)
    opponents = dict(_SPREADERS)
    if any(host.devices for host in inventory.hosts) and any(
        map(options_of(policy).weighers.get, _PACKING_WEIGHERS)
    ):
        opponents[presets.PCI_WEIGHER] = ("pci_weight_multiplier", 1.0)
    for name, (option, usual) in opponents.items():
        if is_loaded(name) and (multiplier := setting(policy, _SECTION, option, types.Float(), usual)):
            yield BadSetting(option, f"is {multiplier:g}, so {name} works against our weigher; set it to 0")
    if (size := setting(policy, _SECTION, "host_subset_size", types.Integer(min=1), 1)) > 1:
        yield BadSetting(
            "host_subset_size", f"is {size}, so Nova picks at random among the best; set it to 1"
        )


def _weak_spreading(policy: Policy, inventory: Inventory) -> Iterator[BadSetting]:
    """A multiplier of 0 for the rack-spreading weigher is the operator's choice, and so no finding."""
    weighers, spreader = options_of(policy).weighers, presets.RACK_SPREAD_WEIGHER
    topology = Topology.of(inventory.hosts)
    racks = {topology.domain(host, RACK) for host in range(len(inventory.hosts))} - {None}
    if len(racks) < 2 or not any(group.keeps_apart for group in inventory.groups.values()):
        return
    if spreader not in weighers and any(map(weighers.get, _PACKING_WEIGHERS)):
        problem = f"lacks {spreader}, so packing gathers a group in one rack"
        yield BadSetting("weighers", f"{problem}; add {spreader}:10.0", GROUP.name)
    if weighers.get(spreader) and weight_classes(policy)[-1] != presets.OUR_WEIGHERS:
        problem = f"does not end with {presets.OUR_WEIGHERS}, so simultaneous boots may share a rack"
        yield BadSetting("weight_classes", f"{problem}; move it to the end")
