"""Warn of the lines of a nova.conf that do not do what their writer meant."""

from __future__ import annotations

import difflib
import logging

from nfv_scheduler import conf
from nfv_scheduler.formats.nova_conf import Assignment
from nfv_scheduler.scheduling.policy import plugins

LOG = logging.getLogger(__name__)

_WEIGHERS = (
    *("ram", "cpu", "disk", "io_ops", "pci", "num_instances", "soft_affinity", "soft_anti_affinity"),
    *("build_failure", "cross_cell_move", "hypervisor_version", "image_props"),
)
#: The options that decide where servers go, by section. Nova ignores a misspelt or misplaced one in silence.
OPTIONS = {
    "filter_scheduler": (
        *(f"{name}_weight_multiplier" for name in _WEIGHERS),
        *("available_filters", "enabled_filters", "weight_classes", "max_instances_per_host"),
        *("host_subset_size", "shuffle_best_same_weighed_hosts", "pci_in_placement"),
    ),
    "scheduler": (
        "max_placement_results",
        "enable_isolated_aggregate_filtering",
        "limit_tenants_to_placement_aggregate",
        "placement_aggregate_required_for_tenants",
        "image_metadata_prefilter",
    ),
    "DEFAULT": ("default_availability_zone", "default_schedule_zone"),
    "compute": ("packing_host_numa_cells_allocation_strategy",),
}
_SECTION_OF = {option: section for section, options in OPTIONS.items() for option in options}
_OLD_NAMES = {
    "scheduler_default_filters": "enabled_filters",
    "scheduler_available_filters": "available_filters",
    "scheduler_weight_classes": "weight_classes",
    "scheduler_host_subset_size": "host_subset_size",
}
_OUR_OPTIONS = frozenset(option.dest for option in conf.OPTS)
STOCK_FILTERS = (
    *("AggregateImagePropertiesIsolation", "AggregateInstanceExtraSpecsFilter", "AggregateIoOpsFilter"),
    *("AggregateMultiTenancyIsolation", "AggregateNumInstancesFilter", "AggregateTypeAffinityFilter"),
    *("AllHostsFilter", "AvailabilityZoneFilter", "ComputeCapabilitiesFilter", "ComputeFilter"),
    *("DifferentHostFilter", "ImagePropertiesFilter", "IoOpsFilter", "IsolatedHostsFilter", "JsonFilter"),
    *("MetricsFilter", "NUMATopologyFilter", "NumInstancesFilter", "PciPassthroughFilter", "SameHostFilter"),
    *("ServerGroupAffinityFilter", "ServerGroupAntiAffinityFilter", "SimpleCIDRAffinityFilter"),
)


def warn_of_mistakes(assignment: Assignment, where: str) -> None:
    """Warn of an option that is misplaced or misspelt, and of a misspelt filter. No other value is quoted."""
    section, option = assignment.section, assignment.option
    name = _OLD_NAMES.get(option, option)
    home = _SECTION_OF.get(name)
    # Our options have plain names such as mode, which another service's section may have too.
    if name in _OUR_OPTIONS and section in OPTIONS:
        home = conf.GROUP.name
    if home and (home, name) != (section, option):
        LOG.warning("%s: Nova ignores %s here; write it as %s in [%s]", where, option, name, home)
    elif not home and (close := _spelt_like(option, OPTIONS.get(section, ()))):
        LOG.warning("%s: Nova ignores the option %r; did you mean %r?", where, option, close)
    elif name == "enabled_filters":
        _warn_of_misspelt_filters(assignment.value, where)


def warn_of_unread_section(section: str, where: str) -> None:
    """Warn of a section that is meant for us or for a plug-in, and that none reads."""
    ours = conf.GROUP.name
    if section == ours or not _spelt_like(section[: len(ours)].replace("-", "_"), (ours,)):
        return
    installed = (*plugins.names(plugins.FILTERS), *plugins.names(plugins.WEIGHERS))
    known = (ours, *map(conf.plugin_section, installed))
    if section not in known:
        close = _spelt_like(section, known)
        fix = f"did you mean [{close}]?" if close else "install its plug-in, or correct the name"
        LOG.warning("%s: nothing that is installed reads the section [%s]; %s", where, section[:80], fix)


def _warn_of_misspelt_filters(value: str, where: str) -> None:
    known = (*STOCK_FILTERS, *plugins.names(plugins.FILTERS))
    for name in map(str.strip, value.split(",")):
        # A name like ours is an error later on, since no other package could give it to Nova.
        if name not in known and not name.lower().startswith("nfv") and (close := _spelt_like(name, known)):
            LOG.warning("%s: no stock or installed filter is named %r; did you mean %r?", where, name, close)


def _spelt_like(word: str, known: tuple[str, ...]) -> str | None:
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:60].lower(), by_lower_case, 1, cutoff=0.9)
    return by_lower_case[close[0]] if close else None
