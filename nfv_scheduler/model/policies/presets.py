"""The named policies, each as the nova.conf settings that give it."""

from nfv_scheduler.model.policies.policy import Policy

STOCK_FILTERS = "nova.scheduler.filters.all_filters"
STOCK_WEIGHER_PACKAGE = "nova.scheduler.weights."
STOCK_WEIGHERS = "nova.scheduler.weights.all_weighers"
OUR_FILTERS = "nfv_scheduler.nova.filters.all_filters"
OUR_WEIGHERS = "nfv_scheduler.nova.weighers.all_weighers"

#: Nova's own default for [filter_scheduler] enabled_filters.
DEFAULT_FILTERS = (
    "ComputeFilter",
    "ComputeCapabilitiesFilter",
    "ImagePropertiesFilter",
    "ServerGroupAntiAffinityFilter",
    "ServerGroupAffinityFilter",
)

#: Each filter of ours that does the work of a stock one.
REPLACED_FILTERS = {"NfvNUMAFilter": "NUMATopologyFilter", "NfvPciFilter": "PciPassthroughFilter"}

RACK_SPREAD_WEIGHER = "NfvRackSpreadWeigher"
# It outranks our packing, and yields to a tenant's soft policy.
_RACK_SPREAD = f"{RACK_SPREAD_WEIGHER}:10.0"

#: The stock weighers that rank hosts by their load, as ours do.
LOAD_WEIGHERS = ("RAMWeigher", "CPUWeigher", "DiskWeigher", "IoOpsWeigher", "NumInstancesWeigher")
#: It keeps every guest off hosts with free devices, whether or not anyone needs them.
PCI_WEIGHER = "PCIWeigher"
#: The stock weighers that our presets leave out.
REPLACED_WEIGHERS = (*LOAD_WEIGHERS, PCI_WEIGHER)

# These two do nothing until an operator sets them up, and Nova 29 lacks the second, so no preset names them.
METRICS_WEIGHER = "nova.scheduler.weights.metrics.MetricsWeigher"
IMAGE_PROPERTIES_WEIGHER = "nova.scheduler.weights.image_props.ImagePropertiesWeigher"

#: The options for which a preset's value is a minimum, each with the reason for it.
MINIMUMS = {
    "max_placement_results": "Placement would otherwise cut the list of hosts before we weigh them",
    "soft_affinity_weight_multiplier": "A tenant's soft affinity must outrank our packing",
    "soft_anti_affinity_weight_multiplier": "A tenant's soft anti-affinity must outrank our packing",
}

# Nova refuses groups with a soft policy unless their weighers are listed by these very paths.
# A path that an installed Nova lacks stops its scheduler, so each must exist in every release from 29.
_KEPT_WEIGHERS = (
    "nova.scheduler.weights.affinity.ServerGroupSoftAffinityWeigher",
    "nova.scheduler.weights.affinity.ServerGroupSoftAntiAffinityWeigher",
    "nova.scheduler.weights.compute.BuildFailureWeigher",
    "nova.scheduler.weights.cross_cell.CrossCellWeigher",
    "nova.scheduler.weights.hypervisor_version.HypervisorVersionWeigher",
)


def _enabled(*filters: str) -> tuple[str, str, str]:
    return (
        "filter_scheduler",
        "enabled_filters",
        ",".join((*DEFAULT_FILTERS, "AggregateInstanceExtraSpecsFilter", *filters)),
    )


def _stock(name: str, **multipliers: float) -> Policy:
    weights = [
        ("filter_scheduler", f"{key}_weight_multiplier", str(value)) for key, value in multipliers.items()
    ]
    return Policy(name, (_enabled("PciPassthroughFilter", "NUMATopologyFilter"), *weights))


def _ours(name: str, weigher: str, *further_weighers: str) -> Policy:
    return Policy(
        name,
        (
            ("scheduler", "max_placement_results", "100000"),
            ("filter_scheduler", "available_filters", STOCK_FILTERS),
            ("filter_scheduler", "available_filters", OUR_FILTERS),
            _enabled("NfvPciFilter", "NfvNUMAFilter", "NfvResiliencyFilter"),
            # Ours come last, so that the rack-spreading weigher knows which host will be the heaviest.
            ("filter_scheduler", "weight_classes", ",".join((*_KEPT_WEIGHERS, OUR_WEIGHERS))),
            ("filter_scheduler", "soft_affinity_weight_multiplier", "100.0"),
            ("filter_scheduler", "soft_anti_affinity_weight_multiplier", "100.0"),
            ("nfv_scheduler", "weighers", ",".join((f"{weigher}:1.0", *further_weighers))),
        ),
    )


PRESETS = {
    policy.name: policy
    for policy in (
        _stock("nova-default"),
        _stock("nova-pack", ram=-1.0, cpu=-1.0, disk=-1.0, io_ops=0.0),
        _ours("least-load", "NfvLeastLoadWeigher"),
        _ours("top-gamma", "NfvTopGammaWeigher"),
        _ours("coloured", "NfvColouredWeigher"),
        _ours("nfv", "NfvFlavorMixWeigher", _RACK_SPREAD),
        _ours("nfv-consolidate", "NfvConsolidateWeigher", _RACK_SPREAD),
    )
}
PRESET_NAMES = tuple(PRESETS)
