"""Settings of a nova.conf that defeat our plug-ins."""

from __future__ import annotations

from collections.abc import Iterator

from oslo_config import types

from nfv_scheduler.model import presets
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policy import Policy
from nfv_scheduler.model.results.analysis import Finding
from nfv_scheduler.scheduling.policy.build import enabled_filters, weight_classes
from nfv_scheduler.scheduling.policy.settings import options_of, setting
from nfv_scheduler.scheduling.stock.weighers import MODELLED

_FILTERS = "filter_scheduler"
_SPREADERS = {name: (MODELLED[name].option, 1.0) for name in ("RAMWeigher", "CPUWeigher", "DiskWeigher")}
_SPREADERS["IoOpsWeigher"] = ("io_ops_weight_multiplier", -1.0)


def setting_findings(policy: Policy, inventory: Inventory) -> Iterator[Finding]:
    for section, option, text in (*_of_filters(policy, inventory), *_of_weighers(policy, inventory)):
        yield Finding(
            f"setting.{option}", option, f"{policy.where(section, option)}: [{section}] {option} {text}"
        )


def _of_filters(policy: Policy, inventory: Inventory) -> Iterator[tuple[str, str, str]]:
    filters, available = enabled_filters(policy), policy.values(_FILTERS, "available_filters")
    if any(name.startswith("Nfv") for name in filters):
        for path in (presets.STOCK_FILTERS, presets.OUR_FILTERS):
            if path not in (available or [presets.STOCK_FILTERS]):
                yield _FILTERS, "available_filters", f"lacks a line for {path}, so the scheduler cannot start"
    if "NfvResiliencyFilter" not in filters:
        yield _FILTERS, "enabled_filters", "lacks NfvResiliencyFilter, so no nfv: limit is kept"
    elif not options_of(policy).reservations:
        yield "nfv_scheduler", "reservations", "is off, so simultaneous boots and retries can break a limit"
    if {"NfvNUMAFilter", "NUMATopologyFilter"}.isdisjoint(filters):
        yield (
            _FILTERS,
            "enabled_filters",
            "has no NUMA filter, so builds fail on their host; add NfvNUMAFilter",
        )
    if "ServerGroupAntiAffinityFilter" not in filters:
        yield (
            _FILTERS,
            "enabled_filters",
            "lacks ServerGroupAntiAffinityFilter, so Nova refuses anti-affinity groups",
        )
    if setting(policy, "workarounds", "disable_group_policy_check_upcall", types.Boolean(), False):
        yield (
            "workarounds",
            "disable_group_policy_check_upcall",
            "is on, so no compute node re-checks a group",
        )
    most = setting(policy, "scheduler", "max_placement_results", types.Integer(min=1), 1000)
    if most < len(inventory.hosts):
        yield (
            "scheduler",
            "max_placement_results",
            f"is {most}, which hides some of the {len(inventory.hosts)} hosts; raise it",
        )


def _of_weighers(policy: Policy, inventory: Inventory) -> Iterator[tuple[str, str, str]]:
    classes = weight_classes(policy)
    if presets.OUR_WEIGHERS not in classes:
        if policy.get("nfv_scheduler", "weighers"):
            yield (
                _FILTERS,
                "weight_classes",
                f"lacks {presets.OUR_WEIGHERS}, so [nfv_scheduler] weighers does nothing",
            )
        return

    def is_loaded(name: str) -> bool:
        return presets.STOCK_WEIGHERS in classes or any(path.endswith(f".{name}") for path in classes)

    for name, (option, usual) in _SPREADERS.items():
        if is_loaded(name) and (multiplier := setting(policy, _FILTERS, str(option), types.Float(), usual)):
            yield (
                _FILTERS,
                str(option),
                f"is {multiplier:g}, so {name} works against our weigher; set it to 0",
            )
    policies = {group.policy for group in inventory.groups.values()}
    for group_policy, name in (("soft-affinity", "SoftAffinity"), ("soft-anti-affinity", "SoftAntiAffinity")):
        if group_policy in policies and not is_loaded(f"ServerGroup{name}Weigher"):
            yield (
                _FILTERS,
                "weight_classes",
                f"lacks ServerGroup{name}Weigher, so Nova refuses {group_policy} groups",
            )
    if (size := setting(policy, _FILTERS, "host_subset_size", types.Integer(min=1), 1)) > 1:
        yield _FILTERS, "host_subset_size", f"is {size}, so Nova picks at random among the best; set it to 1"
